// Plays the sound, both pictures and the captions of one server's time line.

import { Budget } from "./budget.js";
import { Clock } from "./clock.js";
import { Cues } from "./cues.js";
import { Feed } from "./feed.js";
import { Meter } from "./meter.js";
import { Picture } from "./picture.js";
import { slotOf } from "./time.js";

/** @import { Index, Talk } from "./talk.js" */

/** @typedef {"main" | "second"} PictureName */

/** @typedef {Record<PictureName | "sound", HTMLVideoElement>} Elements */

/**
 * What the visitor wants.
 * @typedef {object} View
 * @property {PictureName[]} pictures to show, the larger first
 * @property {number} quality the level of that one, or 0 to adapt
 * @property {boolean} captions
 */

/** Levels that overrun the link by this much are given up in mid-segment. */
const urgentOverrun = 1.3;

export class Player {
  clock;
  pictures;
  #talk;
  #elements;
  #meter = new Meter();
  #budget = new Budget();
  #cues = new Cues();
  #captions;
  #quality = 0;

  /**
   * Starts live, or at the start of a talk that has ended.
   * @param {Talk} talk with an index
   * @param {Elements} elements
   * @param {number} [from] a time to start at instead
   */
  constructor(talk, elements, from) {
    this.#talk = talk;
    this.#elements = elements;
    this.clock = new Clock(elements.sound, talk, this.#meter);
    const position = () => this.clock.position;
    this.pictures = {
      main: new Picture(elements.main, "main", talk, this.#meter, position),
      second: new Picture(elements.second, "second", talk, this.#meter, position),
    };
    this.#captions = new Feed(talk, "captions", this.#cues, position);
    const index = /** @type {Index} */ (talk.index);
    this.seek(from ?? (index.state === "playing" ? Infinity : index.start));
  }

  /** Whether the browser has given up on something that it was fed. */
  get failed() {
    return Object.values(this.#elements).some((element) => element.error !== null);
  }

  get captions() {
    return this.#cues.at(this.clock.position);
  }

  /** @param {number} time Infinity for live */
  seek(time) {
    this.clock.seek(time);
    this.#clearFollowers();
  }

  stop() {
    this.clock.stop();
    this.#clearFollowers();
  }

  #clearFollowers() {
    for (const picture of Object.values(this.pictures)) picture.clear();
    this.#captions.stop();
  }

  /**
   * Does what is due. It is to be called several times a second.
   * @param {View} view
   */
  step(view) {
    const { clock } = this;
    const link = this.#meter.measure();
    const jump = clock.step(link.steady);
    if (jump !== undefined) this.seek(jump);

    // Someone who has gone back wants to see the quality that they chose at once.
    const [large, small] = view.pictures;
    if (view.quality !== this.#quality && !clock.live && large) this.pictures[large].clear();
    this.#quality = view.quality;

    const slot = slotOf(clock.position);
    const offered = (/** @type {PictureName | undefined} */ name) => (name && !document.hidden ? this.#levelsNear(name, slot) : []);
    const claims = [{ levels: offered(large), pinned: view.quality }, { levels: offered(small) }];
    const { levels, overrun } = this.#budget.choose(claims, { steady: link.steady / clock.speed, current: link.current / clock.speed });
    for (const name of /** @type {const} */ (["main", "second"])) {
      this.pictures[name].take(levels[view.pictures.indexOf(name)] ?? 0, clock.position, overrun > urgentOverrun);
      const ranOut = this.pictures[name].follow(clock.position, clock.rate);
      if (ranOut) clock.noteStall();
    }

    if (!view.captions) this.#captions.stop();
    else if (!this.#captions.running) this.#captions.start(clock.position);
  }

  /**
   * Looks ahead, since a talk's levels may not all begin with it.
   * @param {PictureName} name
   * @param {number} slot
   */
  #levelsNear(name, slot) {
    const next = this.#talk.levels(name, slot + 1);
    return next.length > 0 ? next : this.#talk.levels(name, slot);
  }
}
