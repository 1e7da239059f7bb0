// Puts fragments of MP4 into a media element, through Media Source.

/** @import { Meter } from "./meter.js" */
/** @import { Rendition, Talk } from "./talk.js" */

/** @type {typeof MediaSource | undefined} An iPhone has only the second. */
const Source = globalThis.MediaSource ?? Reflect.get(globalThis, "ManagedMediaSource");

// Each rendition's own header says which profile it has.
export const videoType = 'video/mp4; codecs="avc1.640028"';
export const soundType = 'audio/mp4; codecs="mp4a.40.2"';

export const hasMediaSource = [videoType, soundType].every((type) => Source?.isTypeSupported(type));

const endless = 1e8; // seconds; with Infinity, it could not seek beyond what it holds
const kept = 30; // seconds behind what is being played
const boxHeaderSize = 8;
const mdat = 0x6d646174;

/** @param {Uint8Array} bytes returns how many make whole fragments */
function wholeFragments(bytes) {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let whole = 0;
  for (let at = 0; at + boxHeaderSize <= bytes.length; ) {
    const type = view.getUint32(at + 4);
    at += Math.max(view.getUint32(at), boxHeaderSize);
    if (type === mdat && at <= bytes.length) whole = at;
  }
  return whole;
}

export class MediaBuffer {
  #element;
  #talk;
  #meter;
  /** @type {Promise<SourceBuffer>} once all that was asked of it is done */
  #ready;
  #initialised = ""; // for this rendition

  /**
   * @param {HTMLVideoElement} element
   * @param {string} type
   * @param {Talk} talk
   * @param {Meter} meter
   */
  constructor(element, type, talk, meter) {
    this.#element = element;
    this.#talk = talk;
    this.#meter = meter;
    const source = new /** @type {typeof MediaSource} */ (Source)();
    element.disableRemotePlayback = true; // or an iPhone never opens the source
    element.src = URL.createObjectURL(source);
    this.#ready = new Promise((opened) => source.addEventListener("sourceopen", opened, { once: true })).then(() => {
      URL.revokeObjectURL(element.src);
      source.duration = endless;
      return source.addSourceBuffer(type);
    });
  }

  /**
   * Appends only whole fragments, so that a segment can be given up at any point.
   * @param {Rendition} rendition
   * @param {ReadableStreamDefaultReader<Uint8Array>} body
   * @param {AbortSignal} signal
   */
  async consume(rendition, body, signal) {
    const header = this.#initialised === rendition.id ? undefined : this.#fetchHeader(rendition, signal);
    let appended = Promise.resolve();
    let rest = new Uint8Array();
    try {
      for (let read = await body.read(); !read.done; read = await body.read()) {
        const bytes = new Uint8Array(rest.length + read.value.length);
        bytes.set(rest);
        bytes.set(read.value, rest.length);
        const whole = wholeFragments(bytes);
        rest = bytes.subarray(whole);
        this.#meter.add(body, read.value.length, rest.length > 0);
        // Reading goes on meanwhile, or the meter would time the appending.
        if (whole > 0) appended = appended.then(() => header).then((present) => this.#append(bytes.subarray(0, whole), present ?? true, signal));
      }
    } finally {
      this.#meter.forget(body);
    }
    await appended;
    if (header && !(await header)) throw new Error("the rendition's header did not come");
    this.#trim();
  }

  /**
   * Reports whether it was appended.
   * @param {Rendition} rendition
   * @param {AbortSignal} signal
   */
  async #fetchHeader(rendition, signal) {
    try {
      const answer = await fetch(this.#talk.address(rendition, "init.mp4"), { signal });
      const header = new Uint8Array(await answer.arrayBuffer());
      if (!answer.ok || signal.aborted) return false;
      this.#initialised = rendition.id;
      this.#change((buffer) => buffer.appendBuffer(header));
      return true;
    } catch {
      return false;
    }
  }

  /**
   * @param {Uint8Array<ArrayBuffer>} fragments
   * @param {boolean} initialised
   * @param {AbortSignal} signal
   */
  #append(fragments, initialised, signal) {
    if (initialised && !signal.aborted) this.#change((buffer) => buffer.appendBuffer(fragments));
  }

  #trim() {
    const { buffered, currentTime } = this.#element;
    if (buffered.length === 0) return;
    if (buffered.start(0) < currentTime - 2 * kept) this.#change((buffer) => buffer.remove(0, currentTime - kept));
  }

  /** Drops all that it holds. */
  clear() {
    this.#change((buffer) => buffer.remove(0, endless));
  }

  /**
   * A buffer does one thing at a time. If it refuses, the element has failed or will
   * run dry, and the player starts it afresh.
   * @param {(buffer: SourceBuffer) => void} change
   */
  #change(change) {
    this.#ready = this.#ready.then(
      (buffer) =>
        new Promise((done) => {
          buffer.onupdateend = () => done(buffer);
          try {
            change(buffer);
          } catch {
            done(buffer);
          }
        }),
    );
  }
}
