// Decides when each piece of sound plays, and so when each picture is due.
//
// Sound comes at the receiver's pace, which is neither steady nor the sound
// card's. It is cut into grains that fade in and out and overlap by half. In
// order, they add up to the sound as it came. Now and then one is taken from a
// similar stretch a little earlier or later, which changes the delay and keeps the
// pitch (Verhelst and Roelands, "An overlap-add technique based on waveform
// similarity (WSOLA) for high quality time-scale modification of speech").
// However the sound stops or starts, it fades, and does not click.
//
// Times are in seconds. "Now" and "start" are on the sound card's clock.

import { PCMBuffer, maxJump, sampleRate, toSamples } from "./pcm-buffer.js";

/**
 * @typedef {object} Grain
 * @property {number} start
 * @property {Float32Array[]} channels not yet faded; valid until the next packet
 */

const hop = toSamples(0.01);
export const hannWindow = Float32Array.from({ length: 2 * hop }, (_, i) => Math.sin((Math.PI * i) / (2 * hop)) ** 2);

// The delay covers the slowest of the recent packets, with a margin in which to
// learn that three in a row are lost.
const jitterWindow = 150; // packets
const margin = 0.1;
const maxJitter = 0.25;
const tolerance = 0.025; // of excess; more than a jump, so that jumps do not undo each other

// Grains between jumps, enough for 25% slower or 10% faster with the shortest.
const minGrainsBeforeRepeat = 3;
const minGrainsBeforeSkip = 6;

const minLead = 0.005;
const maxLead = 0.5;
const maxSilence = 1; // after which pictures stop waiting for sound

export class Playout {
  /** @type {PCMBuffer | undefined} */
  #pcm;
  #position = 0; // of the next grain on the buffer
  #nextStart = 0; // its start, in samples
  #sinceJump = 0;
  /** @type {number[]} */
  #transits = []; // arrival less sender's time
  /** @type {{ start: number, time: number }[]} */
  #syncPoints = [];

  /**
   * Takes a packet's sound, and returns the grains that it completes.
   * @param {number} now
   * @param {number} time the sender's
   * @param {Int16Array} samples left and right in turn
   */
  add(now, time, samples) {
    if (!this.#pcm?.continuesAt(time)) {
      this.#pcm = new PCMBuffer(time);
      this.#position = this.#sinceJump = 0;
      this.#transits = [];
      this.#nextStart = -Infinity;
    }
    const pcm = this.#pcm;
    pcm.append(time, samples);
    this.#transits.push(now - time);
    if (this.#transits.length > jitterWindow) this.#transits.shift();
    const targetDelay = Math.min(Math.max(...this.#transits), now - time + maxJitter) + margin;
    const underrun = this.#nextStart < toSamples(now + minLead);
    if (underrun) this.#nextStart = toSamples(pcm.timeAt(this.#position) + targetDelay);

    /** @type {Grain[]} */
    const grains = [];
    while (this.#position + hannWindow.length <= pcm.end && this.#adjustDelay(pcm, targetDelay)) {
      const start = this.#nextStart / sampleRate;
      if (start < now + maxLead) {
        if (start >= now) grains.push({ start, channels: pcm.slice(this.#position, hannWindow.length) });
        this.#addSyncPoint(now, start, pcm.timeAt(this.#position));
        this.#nextStart += hop;
      }
      this.#position += hop;
      this.#sinceJump++;
    }
    return grains;
  }

  /**
   * Returns the sender's time of what is heard at a moment, unless all is silent.
   * @param {number} moment
   */
  timeAt(moment) {
    const point = this.#syncPoints.findLast(({ start }) => start <= moment) ?? this.#syncPoints[0];
    return point && moment < point.start + maxSilence ? point.time + moment - point.start : undefined;
  }

  /**
   * Jumps towards a delay, if it is time to. It returns false to wait for more sound.
   * @param {PCMBuffer} pcm
   * @param {number} targetDelay
   */
  #adjustDelay(pcm, targetDelay) {
    const excess = this.#nextStart / sampleRate - pcm.timeAt(this.#position) - targetDelay;
    if (excess < 0 && this.#sinceJump >= minGrainsBeforeRepeat) {
      this.#position -= pcm.bestJump(this.#position, -1);
      this.#sinceJump = 0;
    } else if (excess > tolerance && this.#sinceJump >= minGrainsBeforeSkip) {
      if (this.#position + maxJump + hannWindow.length > pcm.end) return false;
      this.#position += pcm.bestJump(this.#position, 1);
      this.#sinceJump = 0;
    }
    return true;
  }

  /**
   * @param {number} now
   * @param {number} start
   * @param {number} time
   */
  #addSyncPoint(now, start, time) {
    while (this.#syncPoints[0]?.start < now - maxSilence) this.#syncPoints.shift();
    while ((this.#syncPoints.at(-1)?.start ?? -Infinity) >= start) this.#syncPoints.pop();
    this.#syncPoints.push({ start, time });
  }
}
