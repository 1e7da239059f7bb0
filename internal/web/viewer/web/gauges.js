// What a receiver is getting: its figures, its ladder of layers and its history.

import { element, setText } from "./dom.js";
import { History } from "./history.js";
import { formatCount, formatRate, rateParts, shortRate } from "./units.js";

/** @import { Stats } from "./connection.js" */

export class Gauges {
  #root;
  #level = new Figure("Layers", "How many layers of the picture this receiver has joined");
  #rate = new Figure("Rate", "Everything received, parity included");
  #loss = new Figure("Loss", "Packets lost lately, before repair");
  #repaired = new Figure("Repaired", "Lost packets that were rebuilt from parity");
  #delay = new Figure("Buffer", "How long pictures are held back, to wait for late packets and for parity");
  #second = new Figure("Second picture", "How many layers of the second picture this receiver has joined");
  #ladder = element("ol", "ladder");
  #ladderKey = "";
  #history = new History();

  /** @param {HTMLElement} root */
  constructor(root) {
    this.#root = root;
    root.classList.add("gauges");
    this.#second.root.hidden = true;
    const figures = [this.#level, this.#rate, this.#loss, this.#repaired, this.#delay, this.#second];
    root.append(
      element("dl", "figures", ...figures.map((figure) => figure.root)),
      element("section", "", element("h3", "", element("span", "", "Layers joined"), element("span", "key", "parity group")), this.#ladder),
      this.#history.root,
    );
  }

  /**
   * @param {Stats} stats
   * @param {number} [capacity] of the link, in bits a second, where it is known
   */
  update(stats, capacity) {
    const rates = stats.rates ?? [];
    this.#root.classList.remove("stale");
    this.#root.dataset.level = String(stats.level);
    if (rates.length > 0) this.#level.set(String(stats.level), `of ${rates.length}`);
    else this.#level.set("–", "");
    this.#second.root.hidden = !stats.second_rates;
    this.#second.set(String(stats.second_level ?? 0), `of ${stats.second_rates?.length}`);
    this.#rate.set(...rateParts(stats.rate));
    this.#loss.set((100 * stats.loss).toFixed(1), "%");
    this.#repaired.set(formatCount(stats.repaired), `of ${formatCount(stats.lost)}`);
    this.#delay.set((stats.delay_ms / 1000).toFixed(2), "s");
    this.#updateLadder(rates, stats.level, stats.parity ?? []);
    this.#history.add(stats, capacity);
  }

  disconnect() {
    this.#root.classList.add("stale");
  }

  /**
   * @param {number[]} rates
   * @param {number} level
   * @param {number[]} parity
   */
  #updateLadder(rates, level, parity) {
    const key = JSON.stringify([rates, level, parity]);
    if (key === this.#ladderKey) return;
    this.#ladderKey = key;
    const steps = rates.map((rate, layer) => {
      const groups = parity[layer] ?? 0;
      const bar = element("span", "bar");
      bar.style.setProperty("--rise", String((layer + 1) / rates.length));
      const pips = element("span", "pips", ...Array.from({ length: groups }, () => element("i")));
      const step = element("li", layer < level ? "joined" : "", pips, bar, element("span", "rate", shortRate(rate)));
      step.title = `Layer ${layer + 1}, up to ${formatRate(rate)}: ${layer < level ? "joined" : "not joined"}. Parity groups: ${groups}`;
      return step;
    });
    this.#ladder.replaceChildren(...steps);
  }
}

/** A labelled number with its unit. */
class Figure {
  #value = element("b", "", "–");
  #unit = element("small");

  /**
   * @param {string} label
   * @param {string} meaning
   */
  constructor(label, meaning) {
    this.root = element("div", "", element("dt", "", label), element("dd", "", this.#value, " ", this.#unit));
    this.root.title = meaning;
  }

  /**
   * @param {string} value
   * @param {string} unit
   */
  set(value, unit) {
    setText(this.#value, value);
    setText(this.#unit, unit);
  }
}
