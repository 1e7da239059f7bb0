// What the server has of the talk, and the way to it if the talk is private.

import { now, sleep, slotOf } from "./time.js";

/** @typedef {"main" | "second" | "sound" | "captions"} Medium */

/**
 * One level of a medium. Its segments are in the slots from first to last.
 * @typedef {object} Rendition
 * @property {string} id
 * @property {Medium} medium
 * @property {number} [level]
 * @property {boolean} [screen]
 * @property {number} [height]
 * @property {number} first
 * @property {number} last
 * @property {boolean} [ended]
 * @property {number} phase how far into their slots its segments start
 * @property {number} nominal bits a second
 * @property {number} rate bits a second, lately
 */

/**
 * As index.go in package hls writes it.
 * @typedef {object} Index
 * @property {string} instance changes when the server restarts, and the time line with it
 * @property {"waiting" | "playing" | "reconnecting" | "ended"} state
 * @property {string} [name]
 * @property {string} [link]
 * @property {string} [trouble]
 * @property {boolean} [silent] the talk has no sound of its own
 * @property {number} start of the window
 * @property {number} edge its end
 * @property {number} delay of the edge behind the source
 * @property {Rendition[]} renditions
 */

const pollInterval = 2;
const eagerInterval = 0.5; // while there is no picture to play
const requestTimeout = 10;
const maxIdleSlots = 3; // after which a level that has not ended is taken to have stopped
const maxFailures = 2; // in a row, before the visitor is told
const cacheHeaders = ["Age", "Via", "X-Cache", "X-Cache-Status"];
const forbidden = 403;
const notFound = 404;

export class Talk {
  /** @type {Index | undefined} */
  index;
  /** When the index came. */
  heard = 0;
  /** What goes before the address of any media. */
  base = "";
  locked = false;
  /** Whether a cache stands in between. It may hold a segment back until that is whole. */
  cached = false;
  #passphrase = ""; // for a server that restarts, and so has a new token
  #failures = 0;
  /** @type {Promise<void> | undefined} */
  #refreshing;

  get unreachable() {
    return this.#failures >= maxFailures;
  }

  /** Keeps the index fresh for as long as the page is open. */
  async follow() {
    for (;;) {
      await this.refresh();
      const starting = this.index?.state === "playing" && this.levels("main", slotOf(this.index.edge)).length === 0;
      await sleep(starting ? eagerInterval : pollInterval);
    }
  }

  refresh() {
    return (this.#refreshing ??= this.#fetchIndex().finally(() => (this.#refreshing = undefined)));
  }

  async #fetchIndex() {
    try {
      const get = () => fetch(`${this.base}talk.json`, { cache: "no-store", signal: AbortSignal.timeout?.(1000 * requestTimeout) });
      let answer = await get();
      if (answer.status === forbidden && this.#passphrase && !(await this.#askForToken(this.#passphrase))) answer = await get();
      if (answer.status === notFound) this.base = ""; // the server is back, with an open talk
      this.locked = answer.status === forbidden;
      if (!this.locked) this.index = await answer.json();
      this.cached = cacheHeaders.some((name) => answer.headers.has(name));
      this.heard = now();
      this.#failures = 0;
    } catch {
      this.#failures++;
    }
  }

  /**
   * Returns why the passphrase was refused, or nothing.
   * @param {string} passphrase
   */
  async unlock(passphrase) {
    const refusal = await this.#askForToken(passphrase).catch(() => "The server did not answer. Try again.");
    await this.#refreshing; // which lacks the token
    if (!refusal) await this.refresh();
    return refusal;
  }

  /** @param {string} passphrase */
  async #askForToken(passphrase) {
    const answer = await fetch("unlock", { method: "POST", body: passphrase });
    const text = await answer.text();
    if (answer.status === forbidden) this.#passphrase = ""; // or asking again would use up the guesses
    if (!answer.ok) return text;
    this.base = text;
    this.#passphrase = passphrase;
    return "";
  }

  /**
   * Returns a medium's renditions that have a slot, or may be expected to, from the lowest.
   * @param {Medium} medium
   * @param {number} slot
   */
  levels(medium, slot) {
    const all = this.index?.renditions.filter((r) => r.medium === medium) ?? [];
    const newest = Math.max(...all.map((r) => r.last));
    const growing = (/** @type {Rendition} */ r) => !r.ended && r.last >= newest - maxIdleSlots;
    return all.filter((r) => r.first <= slot && (slot <= r.last || growing(r))).sort((a, b) => (a.level ?? 0) - (b.level ?? 0));
  }

  /**
   * @param {Rendition} rendition
   * @param {string} name
   */
  address(rendition, name) {
    return `${this.base}media/${rendition.id}/${name}`;
  }
}
