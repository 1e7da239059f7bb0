// Fetches one medium's segments in turn, each while it is still being made.

import { sleep, slotDuration, slotOf } from "./time.js";

/** @import { Medium, Rendition, Talk } from "./talk.js" */

/**
 * Where segments go.
 * @typedef {object} Consumer
 * @property {(rendition: Rendition, body: ReadableStreamDefaultReader<Uint8Array>, signal: AbortSignal) => Promise<void>} consume
 */

const maxAhead = 12; // of what is being played
const idleWait = 0.1;
const retryWait = 0.5;
const segmentTimeout = 30; // a connection that a phone has left behind never fails by itself
const notFound = 404;

export class Feed {
  /** The level to take from the next segment on. */
  level = 0;
  /** The slot being fetched. */
  slot = 0;
  #talk;
  #medium;
  #consumer;
  #position;
  /** @type {AbortController | undefined} */
  #running;

  /**
   * @param {Talk} talk
   * @param {Medium} medium
   * @param {Consumer} consumer
   * @param {() => number} position of what is being played
   */
  constructor(talk, medium, consumer, position) {
    this.#talk = talk;
    this.#medium = medium;
    this.#consumer = consumer;
    this.#position = position;
  }

  get running() {
    return this.#running !== undefined;
  }

  /** @param {number} time to start from, dropping whatever is on its way */
  start(time) {
    this.stop();
    const [rendition] = this.#talk.levels(this.#medium, slotOf(time));
    this.slot = Math.max(slotOf(time - (rendition?.phase ?? 0)), rendition?.first ?? 0);
    this.#running = new AbortController();
    this.#run(this.#running.signal);
  }

  stop() {
    this.#running?.abort();
    this.#running = undefined;
  }

  /** @param {AbortSignal} signal */
  async #run(signal) {
    /** @type {Set<string>} renditions that lack the slot */
    const lacking = new Set();
    while (!signal.aborted) {
      const levels = this.#talk.levels(this.#medium, this.slot).filter((r) => !lacking.has(r.id));
      const rendition = levels.findLast((r) => (r.level ?? 0) <= this.level) ?? levels[0];
      const wanted = this.slot * slotDuration < this.#position() + maxAhead;
      let done = !rendition && this.slot < slotOf(this.#talk.index?.edge ?? 0); // as nothing has it
      if (wanted && rendition) {
        const status = await this.#fetch(rendition, signal).catch(() => 0);
        done = status === 200;
        if (status === notFound) lacking.add(rendition.id);
        if (!done && !signal.aborted) await (status === notFound ? this.#talk.refresh() : sleep(retryWait));
      } else if (!wanted || !done) {
        await sleep(idleWait);
      }
      if (wanted && done && !signal.aborted) {
        this.slot++;
        lacking.clear();
      }
    }
  }

  /**
   * Returns the HTTP status, once all is consumed.
   * @param {Rendition} rendition
   * @param {AbortSignal} stopped
   */
  async #fetch(rendition, stopped) {
    const request = new AbortController();
    const abort = () => request.abort();
    const timer = setTimeout(abort, 1000 * segmentTimeout);
    stopped.addEventListener("abort", abort);
    try {
      const name = `${this.slot}.${this.#medium === "captions" ? "vtt" : "m4s"}`;
      // The browser's cache would make one tab wait for another, and hide the link's rate.
      const answer = await fetch(this.#talk.address(rendition, name), { cache: "no-store", signal: request.signal });
      if (answer.ok && answer.body) await this.#consumer.consume(rendition, answer.body.getReader(), request.signal);
      else await answer.text();
      return answer.status;
    } finally {
      clearTimeout(timer);
      stopped.removeEventListener("abort", abort);
    }
  }
}
