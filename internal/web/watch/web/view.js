// The controls that say what this visitor wants to see.

import { byId, fillMenu, onKey } from "../../viewer/web/dom.js";
import { secondIsLarge } from "../../viewer/web/stage.js";
import { CaptionsButton } from "../../viewer/web/talk-details.js";
import { formatRate } from "../../viewer/web/units.js";

/** @import { PictureName, View } from "./player.js" */
/** @import { Rendition, Talk } from "./talk.js" */

const [everything, slides, soundOnly] = [0, 1, 2];

export class ViewControls {
  #show = /** @type {HTMLSelectElement} */ (byId("show"));
  #quality = /** @type {HTMLSelectElement} */ (byId("quality"));
  #swap = byId("swap");
  #captions = new CaptionsButton();
  #shown = everything;
  #pinned = 0;
  #swapped = false;
  /** @type {PictureName | undefined} */
  #large;

  constructor() {
    this.#show.addEventListener("change", () => (this.#shown = Number(this.#show.value)));
    this.#quality.addEventListener("change", () => (this.#pinned = Number(this.#quality.value)));
    this.#swap.addEventListener("click", () => this.swap());
    onKey("s", () => this.swap());
    onKey("a", () => (this.#shown = this.#shown === soundOnly ? everything : soundOnly));
  }

  swap() {
    if (!this.#swap.hidden) this.#swapped = !this.#swapped;
  }

  /**
   * Offers what the talk has in a slot, and returns what is chosen of that.
   * @param {Talk} talk
   * @param {number} slot
   * @returns {View}
   */
  update(talk, slot) {
    const levels = { main: talk.levels("main", slot), second: talk.levels("second", slot) };
    const pair = levels.main.length > 0 && levels.second.length > 0;
    const [screen, secondScreen] = [levels.main[0]?.screen, levels.second[0]?.screen];
    const offers = [everything, ...(pair ? [slides] : []), ...(talk.index?.silent ? [] : [soundOnly])];
    const shown = offers.includes(this.#shown) ? this.#shown : everything;
    const names = ["Everything", screen || secondScreen ? "Slides and sound" : "One picture", "Sound only"];
    fillMenu(this.#show, shown, offers, (n) => names[n]);

    const second = pair ? secondIsLarge(screen, secondScreen, this.#swapped && shown === everything) : levels.second.length > 0;
    /** @type {PictureName[]} */
    const both = second ? ["second", "main"] : ["main", "second"];
    const pictures = both.slice(0, shown === soundOnly ? 0 : pair && shown === everything ? 2 : 1);
    this.#swap.hidden = pictures.length < 2;
    if (both[0] !== this.#large) this.#pinned = 0; // it was the other picture's
    this.#large = both[0];
    this.#offerQualities(levels[both[0]]);
    this.#quality.disabled = pictures.length === 0;

    const hasCaptions = talk.levels("captions", slot).length > 0;
    this.#captions.update(hasCaptions);
    return { pictures, quality: this.#pinned, captions: hasCaptions && this.#captions.on };
  }

  /** @param {Rendition[]} levels */
  #offerQualities(levels) {
    const describe = (/** @type {number} */ level) => {
      const rendition = levels.find((r) => r.level === level);
      if (!rendition) return level === 0 ? "Automatic" : `Level ${level}`;
      return `${rendition.height}p, ${formatRate(rendition.nominal)}`;
    };
    fillMenu(this.#quality, this.#pinned, [0, ...levels.map((r) => r.level ?? 0)], describe);
  }
}
