// The controls that move through the talk: pause, the time line, speed and back to live.

import { byId, fillMenu, onKey, setText } from "../../viewer/web/dom.js";
import { formatTime } from "./time.js";

/** @import { Player } from "./player.js" */
/** @import { Index } from "./talk.js" */

const speeds = [1, 1.25, 1.5, 1.75, 2];
const skip = 10; // seconds, for an arrow key

export class Timeline {
  #play = /** @type {HTMLButtonElement} */ (byId("play"));
  #slider = /** @type {HTMLInputElement} */ (byId("position"));
  #live = /** @type {HTMLButtonElement} */ (byId("live"));
  #speed = /** @type {HTMLSelectElement} */ (byId("speed"));
  #dragging = false;
  /** @type {Player | undefined} */
  #player;

  constructor() {
    this.#play.addEventListener("click", () => this.#setPaused(!this.#stopped));
    this.#live.addEventListener("click", () => {
      this.#setPaused(false);
      this.#player?.seek(Infinity);
    });
    this.#slider.addEventListener("input", () => (this.#dragging = true));
    this.#slider.addEventListener("change", () => {
      this.#dragging = false;
      this.#player?.seek(this.#slider.value === this.#slider.max ? Infinity : this.#slider.valueAsNumber);
    });
    for (const end of ["pointerup", "pointercancel", "blur"]) this.#slider.addEventListener(end, () => setTimeout(() => (this.#dragging = false)));
    this.#speed.addEventListener("change", () => this.#player && (this.#player.clock.speed = Number(this.#speed.value)));
    onKey("k", () => this.#play.click());
    onKey("l", () => this.#live.click());
    addEventListener("keydown", (event) => this.#skip(event));
    navigator.mediaSession?.setActionHandler("play", () => this.#setPaused(false));
    navigator.mediaSession?.setActionHandler("pause", () => this.#setPaused(true));
  }

  get #stopped() {
    return Boolean(this.#player?.clock.paused || this.#player?.clock.finished);
  }

  /** @param {boolean} paused */
  #setPaused(paused) {
    if (!this.#player) return;
    if (!paused && this.#player.clock.finished) this.#player.seek(0);
    this.#player.clock.paused = paused;
  }

  /** @param {KeyboardEvent} event */
  #skip(event) {
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const inField = event.target instanceof Element && event.target.matches("input:not(#position), select");
    if (!direction || inField || event.altKey || event.metaKey || !this.#player) return;
    event.preventDefault();
    this.#player.seek(this.#player.clock.position + direction * skip);
  }

  /**
   * @param {Player | undefined} player
   * @param {Index | undefined} index
   */
  update(player, index) {
    this.#player = player;
    for (const control of [this.#play, this.#slider, this.#live, this.#speed]) control.disabled = !player;
    if (!player || !index) return;
    const { clock } = player;
    const onAir = index.state === "playing";
    setText(byId("play-label"), this.#stopped ? "Play" : "Pause");
    if (!this.#dragging) {
      this.#slider.min = String(index.start);
      this.#slider.max = String(Math.max(Math.floor(clock.livePosition), index.start + 1));
      this.#slider.value = clock.live ? this.#slider.max : String(clock.position);
    }
    const time = formatTime(this.#dragging ? this.#slider.valueAsNumber : clock.position);
    setText(byId("time"), time);
    this.#slider.ariaValueText = clock.live && onAir ? "Live" : time;
    this.#live.hidden = !onAir;
    this.#live.classList.toggle("on", clock.live);
    setText(this.#live, clock.live ? "Live" : "Back to live");
    fillMenu(this.#speed, clock.speed, speeds, (speed) => `${speed}×`);
    this.#speed.disabled = clock.live; // nothing is faster than live
  }
}
