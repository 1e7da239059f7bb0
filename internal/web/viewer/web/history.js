// A graph of the last minute: rates and level above, losses and repairs below.

import { element, setText, shape } from "./dom.js";
import { formatRate } from "./units.js";

/** @import { Stats } from "./connection.js" */

/**
 * @typedef {object} Sample
 * @property {Stats} stats
 * @property {number} capacity of the link; 0 if unknown
 */

const seconds = 60;
const maxSamples = 600;
const minRateScale = 1e5; // bits a second
const minLossScale = 10; // packets a second
const height = 100; // of both plots, in their own units; x is in seconds before now

export class History {
  /** @type {Sample[]} */
  #samples = [];
  #top = element("span", "scale");
  #paths = {
    parity: shape("path", { class: "parity" }),
    video: shape("path", { class: "video" }),
    level: shape("path", { class: "level" }),
    capacity: shape("path", { class: "capacity" }),
    lost: shape("path", { class: "lost" }),
    repaired: shape("path", { class: "repaired" }),
  };
  #capacityKey = element("li", "capacity", "link");

  constructor() {
    const { parity, video, level, capacity, lost, repaired } = this.#paths;
    this.#capacityKey.hidden = true;
    const keys = ["video", "parity", "level", "repaired", "lost"].map((name) => element("li", name, name));
    this.root = element(
      "section",
      "history",
      element("h3", "", element("span", "", "Last minute"), this.#top),
      plot("rates", "Rate received over the last minute", parity, video, level, capacity),
      plot("losses", "Packets lost and repaired over the last minute", lost, repaired),
      element("ul", "legend", this.#capacityKey, ...keys),
    );
  }

  /**
   * @param {Stats} stats
   * @param {number} [capacity]
   */
  add(stats, capacity = 0) {
    const recent = (/** @type {Sample} */ s) => s.stats.time < stats.time && s.stats.time > stats.time - seconds - 1;
    this.#samples = [...this.#samples.filter(recent).slice(-maxSamples), { stats, capacity }];
    this.#capacityKey.hidden = capacity === 0;
    this.#drawRates(stats);
    this.#drawLosses(stats.time);
  }

  /** @param {Stats} now */
  #drawRates(now) {
    // The scale has room for all that is on offer, unless the link has not.
    const offered = now.rates?.at(-1) ?? 0;
    const peaks = this.#samples.map((s) => Math.max(s.stats.rate, Math.min(offered, s.capacity || offered)));
    const top = roundUp(Math.max(minRateScale, ...peaks));
    setText(this.#top, `0 to ${formatRate(top)}`);
    const line = (/** @type {(sample: Sample) => number} */ rate) =>
      this.#samples.map((s) => `${(s.stats.time - now.time).toFixed(2)},${(height * (1 - rate(s) / top)).toFixed(1)}`).join(" ");
    const area = (/** @type {string} */ points) => `M0,${height}H${this.#samples[0].stats.time - now.time}L${points}Z`;

    const { parity, video, level, capacity } = this.#paths;
    parity.setAttribute("d", area(line((s) => s.stats.rate)));
    video.setAttribute("d", area(line((s) => s.stats.rate - s.stats.parity_rate)));
    level.setAttribute("d", "M" + line((s) => s.stats.rates?.[s.stats.level - 1] ?? 0));
    capacity.setAttribute("d", this.#capacityKey.hidden ? "" : "M" + line((s) => s.capacity));
  }

  /**
   * Draws a bar for each second: packets lost, and over it those repaired.
   * @param {number} now
   */
  #drawLosses(now) {
    /** @type {Map<number, Stats>} */
    const lastOfSecond = new Map(this.#samples.map((s) => [Math.floor(s.stats.time), s.stats]));
    const counts = [...lastOfSecond].slice(1).map(([second, stats]) => {
      const before = lastOfSecond.get(second - 1) ?? stats;
      return { x: second - now, lost: stats.lost - before.lost, repaired: stats.repaired - before.repaired };
    });
    const maxCount = Math.max(minLossScale, ...counts.map((c) => Math.max(c.lost, c.repaired)));
    for (const kind of /** @type {const} */ (["lost", "repaired"])) {
      const bars = counts.map((c) => `M${c.x.toFixed(2)},${height}v${((-height * c[kind]) / maxCount).toFixed(1)}h0.7V${height}Z`);
      this.#paths[kind].setAttribute("d", bars.join(""));
    }
  }
}

/**
 * @param {string} name
 * @param {string} label
 * @param {...SVGElement} paths
 */
function plot(name, label, ...paths) {
  const viewBox = `${-seconds} 0 ${seconds} ${height}`;
  return shape("svg", { class: name, viewBox, preserveAspectRatio: "none", role: "img", "aria-label": label }, ...paths);
}

/**
 * Returns a round figure a little above value, so that the scale seldom moves.
 * @param {number} value
 */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1.5, 2, 3, 4, 6, 8, 10].find((step) => step * power > 1.05 * value) ?? 15);
}
