// One picture, which keeps in step with the sound.

import { Feed } from "./feed.js";
import { MediaBuffer, videoType } from "./media-buffer.js";
import { rangeAt, slotDuration } from "./time.js";

/** @import { Meter } from "./meter.js" */
/** @import { Talk } from "./talk.js" */

const tolerance = 0.012; // of error, within which the speed is left alone
const catchUpTime = 0.4;
const maxSpeedChange = 0.4;
const maxError = 0.4; // beyond which it seeks
const pausedError = 0.05;
const maxStale = 1; // beyond which the frame on show is not to be believed

export class Picture {
  #video;
  #buffer;
  #feed;

  /**
   * @param {HTMLVideoElement} video
   * @param {"main" | "second"} medium
   * @param {Talk} talk
   * @param {Meter} meter
   * @param {() => number} position of the sound
   */
  constructor(video, medium, talk, meter, position) {
    this.#video = video;
    this.#buffer = new MediaBuffer(video, videoType, talk, meter);
    this.#feed = new Feed(talk, medium, this.#buffer, position);
  }

  get level() {
    return this.#feed.running ? this.#feed.level : 0;
  }

  /**
   * @param {number} level 0 for none
   * @param {number} time that is being played
   * @param {boolean} urgent whether the segment on its way is too large to wait for
   */
  take(level, time, urgent) {
    const feed = this.#feed;
    const lower = level < feed.level;
    feed.level = level;
    const overtaken = (feed.slot + 2) * slotDuration < time;
    if (level === 0) feed.stop();
    else if (!feed.running || overtaken || (urgent && lower)) feed.start(rangeAt(this.#video.buffered, time, 0)?.end ?? time);
  }

  /** Drops what it holds, so that the next call of take starts afresh. */
  clear() {
    this.#feed.stop();
    this.#buffer.clear();
  }

  /**
   * Plays a little faster or slower to meet a time, or else seeks it. Reports whether
   * it has just run out of frames.
   * @param {number} time
   * @param {number} speed 0 while the sound stands still
   */
  follow(time, speed) {
    const video = this.#video;
    const range = rangeAt(video.buffered, time, slotDuration);
    const target = Math.max(time, range?.start ?? 0);
    const moving = range !== undefined && speed > 0 && target === time;
    const ranOut = !range && !video.paused && this.#feed.running && video.buffered.length > 0;
    if (!moving) video.pause();
    if (!range || (video.seeking && rangeAt(video.buffered, video.currentTime, 0))) return ranOut;
    const error = target - video.currentTime;
    if (Math.abs(error) > (moving ? maxError : pausedError) || video.currentTime < range.start - tolerance) {
      video.currentTime = target;
    } else if (moving) {
      const change = Math.abs(error) < tolerance ? 0 : error / catchUpTime;
      video.playbackRate = speed * (1 + Math.min(Math.max(change, -maxSpeedChange), maxSpeedChange));
    }
    if (moving && video.paused) video.play().catch(() => {}); // the next call tries again
    return false;
  }

  /** @param {number} time reports whether the frame on show is of about then */
  shows(time) {
    const video = this.#video;
    const hasFrame = video.readyState >= HTMLMediaElement.HAVE_CURRENT_DATA || (video.seeking && video.played.length > 0);
    return hasFrame && Math.abs(video.currentTime - time) < maxStale;
  }
}
