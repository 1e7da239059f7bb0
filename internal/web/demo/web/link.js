// The sliders of one emulated link.

import { element, setText } from "/viewer/dom.js";
import { formatRate } from "/viewer/units.js";

/**
 * @typedef {object} Setting
 * @property {number} rate bits a second
 * @property {number} loss share of packets
 */

// Reports already on their way would pull a slider back from under the hand.
const settleMilliseconds = 1000;

// Round rates, about evenly spaced on a logarithmic scale.
const rates = [1e5, 1e6, 1e7].flatMap((decade) => [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8].map((step) => step * decade));
const losses = Array.from({ length: 101 }, (_, percent) => percent / 100);

export class LinkControls {
  #path;
  #rate;
  #loss;
  #changedAt = -Infinity;
  #sending = false;
  #unsent = false;

  /**
   * @param {string} path where the link takes its setting
   * @param {Setting} initial
   * @param {Setting} min
   * @param {Setting} max
   */
  constructor(path, initial, min, max) {
    this.#path = path;
    this.#rate = new Slider("Rate", rates.filter((rate) => rate >= min.rate && rate <= max.rate), formatRate);
    this.#loss = new Slider("Loss", losses.filter((loss) => loss <= max.loss), (loss) => `${Math.round(100 * loss)}%`);
    this.root = element("fieldset", "link", this.#rate.root, this.#loss.root);
    this.root.addEventListener("input", () => this.#send());
    this.#show(initial);
  }

  /** @param {Setting} setting */
  change(setting) {
    this.#show(setting);
    this.#send();
  }

  /**
   * Shows the link as it is, which another page may have changed.
   * @param {Setting} setting
   */
  follow(setting) {
    this.root.disabled = false;
    if (performance.now() - this.#changedAt > settleMilliseconds) this.#show(setting);
  }

  disconnect() {
    this.root.disabled = true;
  }

  /** @param {Setting} setting */
  #show({ rate, loss }) {
    this.#rate.value = rate;
    this.#loss.value = loss;
  }

  /** Keeps to one request at a time, so that the last position wins. */
  async #send() {
    this.#unsent = true;
    this.#changedAt = performance.now();
    if (this.#sending) return;
    this.#sending = true;
    while (this.#unsent) {
      this.#unsent = false;
      const body = JSON.stringify({ rate: this.#rate.value, loss: this.#loss.value });
      await fetch(this.#path, { method: "PUT", body }).catch(() => this.disconnect());
      this.#changedAt = performance.now();
    }
    this.#sending = false;
  }
}

/** A range input that stops at given values. */
class Slider {
  #input = element("input");
  #reading = element("b");
  #stops;
  #format;

  /**
   * @param {string} label
   * @param {number[]} stops rising
   * @param {(value: number) => string} format
   */
  constructor(label, stops, format) {
    this.#stops = stops;
    this.#format = format;
    Object.assign(this.#input, { type: "range", name: label.toLowerCase(), max: stops.length - 1, ariaLabel: label });
    this.#input.addEventListener("input", () => this.#describe(this.value));
    this.root = element("label", "slider", element("span", "", label), this.#input, this.#reading);
  }

  get value() {
    return this.#stops[this.#input.valueAsNumber];
  }

  set value(value) {
    this.#input.valueAsNumber = this.#stops.findLastIndex((stop) => stop <= value);
    this.#describe(value);
  }

  /** @param {number} value */
  #describe(value) {
    setText(this.#reading, this.#format(value));
    this.#input.ariaValueText = this.#format(value);
  }
}
