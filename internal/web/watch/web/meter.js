// Measures the link. A live segment comes only as fast as it is made, but each of its
// fragments is sent at once. So only the time in which some fragment is on its way counts.

import { now } from "./time.js";

const initialRate = 700_000; // bits a second; a wrong guess costs a slow link a second
const longSpan = 4;
const shortSpan = 0.8;
const minBusy = 0.4; // of the short span, for it to show a fall
const minBytes = 1000;

// Nothing says when the first packet of a fragment set out, or how long the bytes that
// came with it took.
const packetSize = 1500;
const readTime = 0.004;

export class Meter {
  /** @type {{ at: number, bytes: number, duration: number }[]} */
  #samples = [];
  /** @type {Set<object>} those in the middle of a fragment */
  #busy = new Set();
  #last = 0;
  #steady = initialRate;

  /**
   * @param {object} reader
   * @param {number} bytes that have just come
   * @param {boolean} partial whether more of a fragment is to come
   */
  add(reader, bytes, partial) {
    const at = now();
    if (this.#busy.size > 0) this.#samples.push({ at, bytes, duration: at - this.#last });
    else if (bytes > packetSize) this.#samples.push({ at, bytes: bytes - packetSize, duration: readTime });
    this.#last = at;
    if (partial) this.#busy.add(reader);
    else this.#busy.delete(reader);
  }

  /** @param {object} reader whose request has ended */
  forget(reader) {
    this.#busy.delete(reader);
  }

  /** Returns bits a second: over some seconds, and the same or less if it has just fallen. */
  measure() {
    const at = now();
    this.#samples = this.#samples.filter((sample) => sample.at > at - longSpan);
    const [long, short] = [longSpan, shortSpan].map((span) => {
      const sum = { bytes: 0, duration: this.#busy.size > 0 ? at - this.#last : 0 };
      for (const sample of this.#samples.filter((s) => s.at > at - span)) {
        sum.bytes += sample.bytes;
        sum.duration += sample.duration;
      }
      return { ...sum, rate: (8 * sum.bytes) / sum.duration };
    });
    if (long.bytes >= minBytes) this.#steady = long.rate;
    return { steady: this.#steady, current: short.duration >= minBusy ? Math.min(short.rate, this.#steady) : this.#steady };
  }
}
