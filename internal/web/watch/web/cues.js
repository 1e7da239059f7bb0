// The captions, from segments of WebVTT as package packager writes them.

/** @import { Rendition } from "./talk.js" */

const maxCues = 256;
const cuePattern = /^(\S+) --> (\S+)\n((?:.+\n)+)/gm;
/** @type {Record<string, string>} */
const entities = { "&amp;": "&", "&lt;": "<", "&gt;": ">" };

/** @param {string} stamp */
function parseTime(stamp) {
  return stamp.split(":").reduce((sum, part) => 60 * sum + Number(part), 0);
}

export class Cues {
  /** @type {Map<string, { start: number, end: number, text: string }>} each once, though several segments have it */
  #cues = new Map();

  /**
   * @param {Rendition} _
   * @param {ReadableStreamDefaultReader<Uint8Array>} body
   */
  async consume(_, body) {
    const decoder = new TextDecoder();
    let segment = "";
    for (let read = await body.read(); !read.done; read = await body.read()) {
      segment += decoder.decode(read.value, { stream: true });
      for (const [, start, end, lines] of segment.matchAll(cuePattern)) {
        const text = lines.trim().replace(/&\w+;/g, (entity) => entities[entity] ?? entity);
        // A cue that was cut between two lines is replaced when the rest comes.
        this.#cues.set(`${start} ${end} ${text.split("\n")[0]}`, { start: parseTime(start), end: parseTime(end), text });
      }
    }
    for (const key of [...this.#cues.keys()].slice(0, -maxCues)) this.#cues.delete(key);
  }

  /** @param {number} time returns the captions on show, oldest first */
  at(time) {
    const shown = [...this.#cues.values()].filter(({ start, end }) => start <= time && time < end);
    return shown.sort((a, b) => a.start - b.start).map(({ text }) => text);
  }
}
