// Shares one budget between the two pictures, as a receiver's ladder does.

import { now } from "./time.js";

/** @import { Rendition } from "./talk.js" */

/**
 * What is on offer of a picture, and wanted.
 * @typedef {object} Claim
 * @property {Rendition[]} levels rising; empty if it is not to be shown
 * @property {number} [pinned] a level
 */

const soundRate = 64_000; // with its fragments, the captions and the index
const riseShare = 0.85; // of the link, that a new choice may take
const holdShare = 0.97; // that a choice may keep
const onlyShare = 1.2; // that the only picture may claim: a still slide takes less, and the sound holds its own
const largeWeight = 2; // bits, for each one of the smaller picture
const riseInterval = 2;
const fallMemory = 6; // in which it does not rise again

/**
 * Returns a level of each picture, or 0. The larger one's lowest comes first, then the
 * smaller one's, and then they rise in proportion for as long as either fits.
 * @param {Claim[]} claims the larger picture's first
 * @param {number} budget bits a second
 */
export function allocate(claims, budget) {
  const steps = claims.map(({ levels, pinned }) => (pinned ? levels.findLastIndex((r, i) => i === 0 || (r.level ?? 0) <= pinned) : -1));
  const rate = (/** @type {number} */ n, step = steps[n]) => claims[n].levels[step]?.rate ?? 0;
  const canRise = (/** @type {number} */ n) => {
    const exists = !claims[n].pinned && steps[n] + 1 < claims[n].levels.length;
    const inTurn = n === 0 || steps[0] >= 0 || claims[0].levels.length === 0;
    return exists && inTurn && rate(n, steps[n] + 1) + rate(1 - n) <= budget;
  };
  const price = (/** @type {number} */ n) => (steps[n] < 0 ? 0 : rate(n, steps[n] + 1) / (n === 0 ? largeWeight : 1));
  for (;;) {
    const [next] = [0, 1].filter(canRise).sort((a, b) => price(a) - price(b));
    if (next === undefined) return claims.map(({ levels }, n) => levels[steps[n]]?.level ?? 0);
    steps[next]++;
  }
}

/**
 * @param {Claim[]} claims
 * @param {number[]} chosen
 */
function costOf(claims, chosen) {
  return claims.reduce((sum, { levels }, n) => sum + (levels.find((r) => r.level === chosen[n])?.rate ?? 0), soundRate);
}

/** Keeps a choice until the link has clearly changed. */
export class Budget {
  #chosen = [0, 0];
  #terms = "";
  #riseAt = 0;

  /**
   * Returns the levels, and by how much the last ones overran the link if they did.
   * @param {Claim[]} claims
   * @param {{ steady: number, current: number }} link bits for each second that is played
   */
  choose(claims, { steady, current }) {
    const terms = JSON.stringify(claims.map(({ levels, pinned }) => [levels.map((r) => r.id), pinned]));
    const overrun = costOf(claims, this.#chosen) / current;
    const fitting = allocate(claims, riseShare * current - soundRate);

    // A moment's lull takes no picture away.
    let needed = soundRate;
    claims.forEach(({ levels: [lowest] }, n) => {
      if (!lowest) return;
      const share = needed === soundRate ? onlyShare : riseShare;
      needed += lowest.rate;
      if (fitting[n] === 0 && needed <= share * steady) fitting[n] = lowest.level ?? 0;
    });

    const falls = overrun > holdShare && costOf(claims, fitting) < costOf(claims, this.#chosen);
    const rises = now() >= this.#riseAt && costOf(claims, fitting) > costOf(claims, this.#chosen);
    if (falls || rises || terms !== this.#terms) {
      this.#chosen = fitting;
      this.#terms = terms;
      this.#riseAt = now() + (falls ? fallMemory : riseInterval);
    }
    return { levels: this.#chosen, overrun: falls ? overrun : 0 };
  }
}
