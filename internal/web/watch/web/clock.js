// Plays the sound, which is the clock that the pictures follow. A talk with none has silence.

import { Feed } from "./feed.js";
import { MediaBuffer, soundType } from "./media-buffer.js";
import { now, rangeAt } from "./time.js";

/** @import { Meter } from "./meter.js" */
/** @import { Index, Talk } from "./talk.js" */

// Live is this far behind the source, but leaves the pictures time to come after the sound.
const liveDelay = 3.4;
const minDelay = 2.5; // behind the edge
const maxExtraDelay = 5; // that stalls and a slow link add
const stallDelay = 1;
const slowLink = 500_000; // bits a second, below which a key frame takes a while
const slowLinkDelay = 2;
const cacheDelay = 3;
const recoveryRate = 0.01; // at which the extra delay is given back

const driftTolerance = 0.2;
const driftSpeed = 0.05; // the change of speed that corrects it
const maxLag = 6; // beyond which it jumps to live

const minAhead = 0.15; // at which it waits
const resumeAhead = 1.5;
const edgeMemory = 5;
const maxEdgeAge = 2.5; // for which the edge is taken to go on moving
const gap = 0.1; // in the buffer, that a browser plays over

export class Clock {
  paused = false;
  live = true;
  speed = 1;
  /** Whether it is waiting for more to play. */
  waiting = true;
  #element;
  #talk;
  #buffer;
  #feed;
  #position = 0;
  #extraDelay = 0;
  #stepped = now();
  /** @type {{ at: number, edge: number }[]} */
  #edges = [];

  /**
   * @param {HTMLVideoElement} element
   * @param {Talk} talk
   * @param {Meter} meter
   */
  constructor(element, talk, meter) {
    this.#element = element;
    this.#talk = talk;
    this.#buffer = new MediaBuffer(element, soundType, talk, meter);
    this.#feed = new Feed(talk, "sound", this.#buffer, () => this.position);
    this.#adjustDelay(Infinity);
  }

  get #index() {
    return /** @type {Index} */ (this.#talk.index);
  }

  get position() {
    return this.waiting ? this.#position : this.#element.currentTime;
  }

  /** How fast the position is moving. */
  get rate() {
    return this.#element.paused || this.#element.seeking ? 0 : this.#element.playbackRate;
  }

  /** The newest that the server has. It is learned in steps, which this smooths. */
  get edge() {
    if (this.#index.state !== "playing") return this.#index.edge;
    return Math.max(this.#index.edge, ...this.#edges.map(({ at, edge }) => edge + Math.min(now() - at, maxEdgeAge)));
  }

  /** The position that counts as live. */
  get livePosition() {
    const delay = Math.max(liveDelay - this.#index.delay, minDelay) + this.#extraDelay;
    return this.#index.state === "playing" ? this.edge - delay : this.edge;
  }

  /** Whether it has played all that there is of a talk that has stopped. */
  get finished() {
    return this.#index.state !== "playing" && this.position > this.#index.edge - 2 * minAhead - gap;
  }

  /** @param {number} time */
  seek(time) {
    this.live = time >= this.livePosition - driftTolerance;
    this.#position = Math.max(Math.min(time, this.livePosition), this.#index.start);
    this.waiting = true;
    this.#element.pause();
    this.#buffer.clear();
    this.#feed.start(this.#position);
  }

  stop() {
    this.#feed.stop();
  }

  /**
   * Returns a time to seek, if the position cannot stay.
   * @param {number} linkRate
   */
  step(linkRate) {
    const element = this.#element;
    const range = rangeAt(element.buffered, this.position, gap);
    const ahead = (range?.end ?? 0) - this.position;
    this.#noteEdge(range?.end ?? 0);
    this.#adjustDelay(linkRate);

    const lag = this.livePosition - this.position;
    if (this.paused) this.live = false;
    else if (lag < driftTolerance) this.live = true;
    if (this.live) this.speed = 1;

    if (!this.waiting && ahead < minAhead) this.#wait();
    else if (this.waiting && range) this.#resumeIfReady(range, lag);
    const drift = this.live && this.#index.state === "playing" && Math.abs(lag) > driftTolerance ? Math.sign(lag) : 0;
    const rate = this.speed + drift * driftSpeed;
    if (element.playbackRate !== rate) element.playbackRate = rate;

    if (this.paused) return undefined;
    if (this.position < this.#index.start && !range) return this.#index.start;
    if (this.live && lag > maxLag && this.#index.state === "playing") return this.livePosition;
    // A run that failed may have left a hole.
    const passed = !range && element.buffered.length > 0 && element.buffered.end(element.buffered.length - 1) > this.position;
    if (passed && this.waiting) this.#position += gap;
    return undefined;
  }

  /** Whether the element should be playing. */
  get running() {
    return !this.paused && !this.waiting;
  }

  #wait() {
    this.#position = this.position;
    this.waiting = true;
    this.noteStall();
  }

  /** Keeps further behind live from now on, since the sound or a picture ran out. */
  noteStall() {
    if (this.live && this.#index.state === "playing") this.#extraDelay = Math.min(this.#extraDelay + stallDelay, maxExtraDelay);
  }

  /**
   * @param {{ start: number, end: number }} range
   * @param {number} lag behind live
   */
  #resumeIfReady(range, lag) {
    const ahead = range.end - this.position;
    const isAll = this.#index.state !== "playing" && range.end >= this.#index.edge - gap;
    const ready = isAll ? ahead > 2 * minAhead : ahead >= resumeAhead && lag > -driftTolerance - stallDelay;
    if (!ready) return;
    const from = Math.max(this.#position, range.start);
    if (Math.abs(this.#element.currentTime - from) > gap) this.#element.currentTime = from;
    this.waiting = false;
  }

  /** @param {number} received how far the sound in hand goes */
  #noteEdge(received) {
    const newest = Math.max(...this.#edges.map(({ edge }) => edge));
    this.#edges = this.#edges.filter(({ at }) => at > now() - edgeMemory);
    if (this.#index.edge > newest) this.#edges.push({ at: this.#talk.heard, edge: this.#index.edge });
    else if (received > newest) this.#edges.push({ at: now(), edge: received });
  }

  /** @param {number} linkRate */
  #adjustDelay(linkRate) {
    const floor = Math.max(linkRate < slowLink ? slowLinkDelay : 0, this.#talk.cached ? cacheDelay : 0);
    this.#extraDelay = Math.max(this.#extraDelay - recoveryRate * (now() - this.#stepped), floor);
    this.#stepped = now();
  }
}
