// The controls that decide what the receiver takes from the network.

import { byId, fillMenu, onKey } from "./dom.js";
import { put } from "./connection.js";
import { secondIsLarge } from "./stage.js";
import { formatRate } from "./units.js";

/** @import { Stats } from "./connection.js" */

/**
 * A receiver.Choice.
 * @typedef {object} Choice
 * @property {number} layers 0 adapts
 * @property {number} second_layers
 * @property {number} max_rate 0 is no limit
 * @property {boolean} sound_only
 * @property {boolean} swapped
 */

const caps = [1e5, 2e5, 3e5, 5e5, 1e6, 2e6, 3e6, 5e6, 1e7, 2e7];

export class Choices {
  #quality = /** @type {HTMLSelectElement} */ (byId("quality"));
  #cap = /** @type {HTMLSelectElement} */ (byId("cap"));
  #soundOnly = /** @type {HTMLButtonElement} */ (byId("sound-only"));
  #swap = /** @type {HTMLButtonElement} */ (byId("swap"));
  /** @type {Choice | undefined} */
  #choice;
  /** @type {"layers" | "second_layers"} the pin of the larger picture, which Quality sets */
  #pin = "layers";
  #asking = Promise.resolve();
  #unanswered = 0;

  constructor() {
    this.#quality.addEventListener("change", () => this.#change({ layers: 0, second_layers: 0, [this.#pin]: Number(this.#quality.value) }));
    this.#cap.addEventListener("change", () => this.#change({ max_rate: Number(this.#cap.value) }));
    this.#soundOnly.addEventListener("click", () => this.#change({ sound_only: !this.#choice?.sound_only }));
    this.#swap.addEventListener("click", () => this.swap());
    onKey("a", () => this.#soundOnly.click());
    onKey("s", () => this.swap());
  }

  /** A pin goes, as it would hold the rate for a thumbnail. */
  swap() {
    if (!this.#swap.hidden) this.#change({ swapped: !this.#choice?.swapped, [this.#pin]: 0 });
  }

  /**
   * @param {Stats} stats
   * @param {Choice} [choice]
   */
  update(stats, choice) {
    if (!choice) return this.disconnect();
    if (this.#unanswered > 0) return; // the report is from before the change
    this.#choice = choice;
    const second = stats.second_rates && secondIsLarge(stats.screen, stats.second_screen, choice.swapped);
    this.#pin = second ? "second_layers" : "layers";
    const rates = (second ? stats.second_rates : stats.rates) ?? [];
    const pinned = Math.min(choice[this.#pin], rates.length || Infinity);
    fillMenu(this.#quality, pinned, [0, ...rates.map((_, n) => n + 1)], (n) => {
      if (n === 0) return "Automatic";
      return `${n} ${n === 1 ? "layer" : "layers"}` + (n <= rates.length ? `, ${formatRate(rates[n - 1])}` : "");
    });
    fillMenu(this.#cap, choice.max_rate, [0, ...caps], (rate) => (rate ? formatRate(rate) : "None"));
    this.#soundOnly.disabled = !stats.sound;
    this.#soundOnly.ariaPressed = String(choice.sound_only && stats.sound);
    this.#swap.disabled = false;
    this.#swap.hidden = !stats.second_rates;
  }

  disconnect() {
    for (const control of [this.#quality, this.#cap, this.#soundOnly, this.#swap]) control.disabled = true;
  }

  /**
   * Asks in order. What the receiver took comes back in its reports.
   * @param {Partial<Choice>} part
   */
  #change(part) {
    if (!this.#choice) return;
    const choice = Object.assign(this.#choice, part);
    this.#unanswered++;
    this.#asking = this.#asking.then(async () => {
      await put("/choice", choice);
      this.#unanswered--;
    });
  }
}
