// The sound of the last moments, unbroken: lost packets are concealed.

export const sampleRate = 48000;

/** @param {number} seconds */
export const toSamples = (seconds) => Math.round(seconds * sampleRate);

// A jump of some length in this range lands on a similar stretch of any voice: it spans a pitch period.
export const minJump = toSamples(0.006);
export const maxJump = toSamples(0.02);

const correlationLength = toSamples(0.01);
const capacity = toSamples(1);
const history = toSamples(0.25); // when it is full
const minGap = toSamples(0.002); // less is only a sender's clock being set right
const maxGap = toSamples(0.2);
const crossFade = toSamples(0.01);
const fadeHalfLife = toSamples(0.03);
const stepDecay = 0.98; // for each sample
const fullScale = 32768; // of 16-bit samples

// The search for a jump looks at few lags and few samples, to stay cheap.
const coarseStep = 4;
const sampleStep = 5;

/** Positions count samples, and keep their meaning as old sound is let go. */
export class PCMBuffer {
  #channels = [new Float32Array(capacity), new Float32Array(capacity)];
  #start = -history; // position of the first sample held; silence comes before the sound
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
  continuesAt(time) {
    const gap = toSamples(time - this.#endTime);
    return gap >= -maxJump && gap <= maxGap;
  }

  /**
   * @param {number} time one that passes continuesAt
   * @param {Int16Array} samples left and right in turn, for at most 120 ms
   */
  append(time, samples) {
    const length = samples.length / 2;
    const gap = toSamples(time - this.#endTime);
    const seamless = Math.abs(gap) < minGap;
    const missing = seamless ? 0 : Math.max(gap, 0);
    this.#makeRoom(missing + Math.max(length, crossFade));
    if (!seamless) this.#conceal(missing + crossFade);

    const at = this.end + missing - this.#start;
    const blended = seamless ? 0 : Math.min(crossFade, length);
    this.#channels.forEach((channel, side) => {
      for (let i = 0; i < length; i++) {
        const sample = samples[2 * i + side] / fullScale;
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
   * Returns the distance to the stretch that is most like the one at a position.
   * @param {number} position
   * @param {1 | -1} direction
   */
  bestJump(position, direction) {
    const [left, right] = this.#channels;
    const here = position - this.#start;
    /** @type {(from: number, to: number, step: number) => number} */
    const search = (from, to, step) => {
      let [best, minDifference] = [to, Infinity];
      for (let jump = Math.min(to, maxJump); jump >= Math.max(from, minJump); jump -= step) {
        const there = direction * jump;
        let difference = 0;
        for (let i = here; i < here + correlationLength && difference < minDifference; i += sampleStep) {
          difference += (left[i] - left[i + there]) ** 2 + (right[i] - right[i + there]) ** 2;
        }
        if (difference < minDifference) [best, minDifference] = [jump, difference];
      }
      return best;
    };
    const rough = search(minJump, maxJump, coarseStep);
    return search(rough - coarseStep + 1, rough + coarseStep - 1, 1);
  }

  /**
   * Conceals a loss: repeats the last pitch period past the end, fading out.
   * @param {number} length
   */
  #conceal(length) {
    const period = this.bestJump(this.end - correlationLength, -1);
    const at = this.end - this.#start;
    for (const channel of this.#channels) {
      let step = channel[at - 1] - channel[at - 1 - period]; // which would click, so it is eased out
      for (let i = at; i < at + length; i++) {
        step *= stepDecay;
        channel[i] = channel[i - period] + step;
      }
      for (let i = 0; i < length; i++) channel[at + i] *= 0.5 ** ((i / fadeHalfLife) ** 2);
    }
  }

  /** @param {number} length */
  #makeRoom(length) {
    const used = this.end - this.#start;
    if (used + length <= capacity) return;
    for (const channel of this.#channels) channel.copyWithin(0, used - history, used);
    this.#start = this.end - history;
  }
}
