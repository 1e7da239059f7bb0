// Decides when each piece of sound plays, and so when each picture is due.
//
// Sound comes at the receiver's pace, which is neither steady nor the sound
// card's. It is cut into grains that fade in and out and overlap by half. In
// order, they add up to the sound as it came. Now and then one is taken from a
// like stretch a little earlier or later, which changes the delay and keeps the
// pitch (Verhelst and Roelands, "An overlap-add technique based on waveform
// similarity (WSOLA) for high quality time-scale modification of speech").
// However the sound stops or starts, it fades, and does not click.
//
// Times are in seconds. "Now" and "start" are on the sound card's clock.

import { Tape, longestJump, sampleRate, toSamples } from "./tape.js";

/**
 * @typedef {object} Grain
 * @property {number} start
 * @property {Float32Array[]} channels not yet faded; valid until the next packet
 */

const hop = toSamples(0.01);
export const fade = Float32Array.from({ length: 2 * hop }, (_, i) => Math.sin((Math.PI * i) / (2 * hop)) ** 2);

// The delay covers the latest of the recent packets, with a margin in which to
// learn that three in a row are lost.
const remembered = 150;
const margin = 0.1;
const mostJitter = 0.25;
const tolerance = 0.025; // of excess; more than a jump, so that jumps do not undo each other

// Grains between jumps, enough for 25% slower or 10% faster with the shortest.
const beforeRepeat = 3;
const beforeSkip = 6;

const leastAhead = 0.005;
const mostAhead = 0.5;
const silence = 1; // after which pictures go their own way

export class Schedule {
  /** @type {Tape | undefined} */
  #tape;
  #position = 0; // of the next grain on the tape
  #next = 0; // its start, in samples
  #sinceJump = 0;
  /** @type {number[]} */
  #transits = []; // arrival less sender's time
  /** @type {{ start: number, time: number }[]} */
  #marks = [];

  /**
   * Takes a packet's sound, and returns the grains that it completes.
   * @param {number} now
   * @param {number} time the sender's
   * @param {Int16Array} samples left and right in turn
   */
  add(now, time, samples) {
    if (!this.#tape?.leadsTo(time)) {
      this.#tape = new Tape(time);
      this.#position = this.#sinceJump = 0;
      this.#transits = [];
      this.#next = -Infinity;
    }
    const tape = this.#tape;
    tape.append(time, samples);
    if (this.#transits.push(now - time) > remembered) this.#transits.shift();
    const wanted = Math.min(Math.max(...this.#transits), now - time + mostJitter) + margin;
    if (this.#next < toSamples(now + leastAhead)) this.#next = toSamples(tape.timeAt(this.#position) + wanted);

    /** @type {Grain[]} */
    const grains = [];
    while (this.#position + fade.length <= tape.end && this.#approach(tape, wanted)) {
      const start = this.#next / sampleRate;
      if (start < now + mostAhead) {
        if (start >= now) grains.push({ start, channels: tape.slice(this.#position, fade.length) });
        this.#mark(now, start, tape.timeAt(this.#position));
        this.#next += hop;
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
    const mark = this.#marks.findLast(({ start }) => start <= moment) ?? this.#marks[0];
    return mark && moment < mark.start + silence ? mark.time + moment - mark.start : undefined;
  }

  /**
   * Jumps towards a delay, if it is time to. It returns false to wait for more sound.
   * @param {Tape} tape
   * @param {number} wanted
   */
  #approach(tape, wanted) {
    const excess = this.#next / sampleRate - tape.timeAt(this.#position) - wanted;
    if (excess < 0 && this.#sinceJump >= beforeRepeat) {
      this.#position -= tape.bestJump(this.#position, -1);
      this.#sinceJump = 0;
    } else if (excess > tolerance && this.#sinceJump >= beforeSkip) {
      if (this.#position + longestJump + fade.length > tape.end) return false;
      this.#position += tape.bestJump(this.#position, 1);
      this.#sinceJump = 0;
    }
    return true;
  }

  /**
   * @param {number} now
   * @param {number} start
   * @param {number} time
   */
  #mark(now, start, time) {
    while (this.#marks[0]?.start < now - silence) this.#marks.shift();
    while ((this.#marks.at(-1)?.start ?? -Infinity) >= start) this.#marks.pop();
    this.#marks.push({ start, time });
  }
}
