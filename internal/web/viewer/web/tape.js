// The sound of the last moments, unbroken: what was lost is made up.

export const sampleRate = 48000;

/** @param {number} seconds */
export const toSamples = (seconds) => Math.round(seconds * sampleRate);

// A jump of some length in this range lands on a like stretch of any voice.
export const shortestJump = toSamples(0.006);
export const longestJump = toSamples(0.02);

const compared = toSamples(0.01);
const capacity = toSamples(1);
const kept = toSamples(0.25); // when it is full
const smallestGap = toSamples(0.002); // less is only a sender's clock being set right
const longestGap = toSamples(0.2);
const blend = toSamples(0.01);
const fadeHalfLife = toSamples(0.03);

/** Positions count samples, and keep their meaning as old sound is let go. */
export class Tape {
  #channels = [new Float32Array(capacity), new Float32Array(capacity)];
  #start = -kept; // position of the first sample held; silence comes before the sound
  end = 0;
  #endTime;

  /** @param {number} time the sender's, at position 0 */
  constructor(time) {
    this.#endTime = time;
  }

  /** @param {number} position */
  timeAt(position) {
    return this.#endTime - (this.end - position) / sampleRate;
  }

  /**
   * Reports whether sound of this time carries on from what is here.
   * @param {number} time
   */
  leadsTo(time) {
    const gap = toSamples(time - this.#endTime);
    return gap >= -longestJump && gap <= longestGap;
  }

  /**
   * @param {number} time one that the tape leads to
   * @param {Int16Array} samples left and right in turn, for at most 120 ms
   */
  append(time, samples) {
    const length = samples.length / 2;
    const gap = toSamples(time - this.#endTime);
    const seamless = Math.abs(gap) < smallestGap;
    const missing = seamless ? 0 : Math.max(gap, 0);
    this.#makeRoom(missing + Math.max(length, blend));
    if (!seamless) this.#invent(missing + blend);

    const at = this.end + missing - this.#start;
    const blended = seamless ? 0 : Math.min(blend, length);
    this.#channels.forEach((channel, side) => {
      for (let i = 0; i < length; i++) {
        const sample = samples[2 * i + side] / 32768;
        channel[at + i] = i < blended ? channel[at + i] + ((sample - channel[at + i]) * i) / blended : sample;
      }
    });
    this.end += missing + length;
    this.#endTime = time + length / sampleRate;
  }

  /**
   * @param {number} position
   * @param {number} length
   */
  slice(position, length) {
    return this.#channels.map((channel) => channel.subarray(position - this.#start, position - this.#start + length));
  }

  /**
   * Returns how far off the sound is most like that at a position.
   * @param {number} position
   * @param {1 | -1} direction
   */
  bestJump(position, direction) {
    const [left, right] = this.#channels;
    const here = position - this.#start;
    /** @type {(from: number, to: number, step: number) => number} */
    const search = (from, to, step) => {
      let [best, least] = [to, Infinity];
      for (let jump = Math.min(to, longestJump); jump >= Math.max(from, shortestJump); jump -= step) {
        const there = direction * jump;
        let difference = 0;
        for (let i = here; i < here + compared && difference < least; i += 5) {
          difference += (left[i] - left[i + there]) ** 2 + (right[i] - right[i + there]) ** 2;
        }
        if (difference < least) [best, least] = [jump, difference];
      }
      return best;
    };
    const rough = search(shortestJump, longestJump, 4);
    return search(rough - 3, rough + 3, 1);
  }

  /**
   * Writes past the end: the last cycles of the sound again, dying away.
   * @param {number} length
   */
  #invent(length) {
    const period = this.bestJump(this.end - compared, -1);
    const at = this.end - this.#start;
    for (const channel of this.#channels) {
      let step = channel[at - 1] - channel[at - 1 - period]; // which would click, so it is eased out
      for (let i = at; i < at + length; i++) channel[i] = channel[i - period] + (step *= 0.98);
      for (let i = 0; i < length; i++) channel[at + i] *= 0.5 ** ((i / fadeHalfLife) ** 2);
    }
  }

  /** @param {number} length */
  #makeRoom(length) {
    const used = this.end - this.#start;
    if (used + length <= capacity) return;
    for (const channel of this.#channels) channel.copyWithin(0, used - kept, used);
    this.#start = this.end - kept;
  }
}
