// Runs the page's scheduling of sound and pictures in virtual time.

import { FrameQueue } from "/viewer/frame-queue.js";
import { Playout, hannWindow } from "/viewer/playout.js";
import { sampleRate, toSamples } from "/viewer/pcm-buffer.js";

const packetTime = 0.02;
const packetLength = toSamples(packetTime);
const hop = hannWindow.length / 2;
const refreshTime = 1 / 60;

/** @param {number} state */
const seeded = (state) => () => (state = (state * 48271) % 0x7fffffff) / 0x7fffffff;

/**
 * Returns how far a receiver has fallen behind: in each period, it plays 18% slower
 * for three seconds, and later 6% faster for nine.
 * @param {number} time
 * @param {number} period
 */
function playoutShift(time, period) {
  const since = (/** @type {number} */ from, /** @type {number} */ max) => Math.min(Math.max((time % period) - from, 0), max);
  return 0.18 * since(2, 3) - 0.06 * since(7, 9);
}

/**
 * Plays 30 pictures a second with a sound whose samples are their own time, and
 * compares each picture, as it reaches the screen, with the sample then heard.
 * @param {number} seconds
 * @param {number} drift how much faster the sound card's clock runs than the sender's
 * @param {number} period of changes to the playout delay
 */
export function follow(seconds, drift, period) {
  const outputLatency = 0.15; // as of wireless headphones
  const wrap = 32000; // milliseconds
  const random = seeded(1);
  const arrival = (/** @type {number} */ time) => 7 + (time + playoutShift(time, period)) * (1 + drift) + 0.01 * random();
  const playout = new Playout();
  let unacknowledged = 0;
  /** @type {FrameQueue<number>} */
  const queue = new FrameQueue(() => unacknowledged--);
  const samples = new Int16Array(2 * packetLength);
  /** @type {{ start: number, milliseconds: number }[]} */
  const playing = [];
  const result = { frames: 0, drawn: 0, breaks: 0, worstGap: 0, longestDelay: 0 };

  let [packet, packetAt, frameAt] = [0, arrival(0), arrival(0)];
  for (let now = 7; packet * packetTime < seconds; now += refreshTime) {
    for (; packetAt <= now; packetAt = arrival(++packet * packetTime)) {
      for (let ms = 0; ms < 20; ms++) samples.fill((20 * packet + ms) % wrap, 96 * ms, 96 * (ms + 1));
      for (const { start, channels } of playout.add(packetAt, packet * packetTime, samples)) {
        const before = playing.at(-1);
        if (before && toSamples(start - before.start) !== hop) result.breaks++;
        playing.push({ start, milliseconds: channels[0][hop] * 32768 });
        result.longestDelay = Math.max(result.longestDelay, start - packetAt);
      }
    }
    for (; frameAt <= now; frameAt = arrival(++result.frames / 30)) {
      if (unacknowledged++ < 3) queue.add(result.frames / 30, result.frames / 30);
      else unacknowledged--;
    }
    const shown = queue.next(playout.timeAt(now - outputLatency));
    if (shown === undefined) continue;
    result.drawn++;
    const heardAt = now + refreshTime - outputLatency - hop / sampleRate; // a grain is loudest in its middle
    while (playing[1]?.start <= heardAt) playing.shift();
    if (shown < 0.1) continue; // before the sound began
    const gap = playing[0].milliseconds + 1000 * (heardAt - playing[0].start - shown);
    result.worstGap = Math.max(result.worstGap, Math.abs(gap - wrap * Math.round(gap / wrap)) / 1000);
  }
  return result;
}

/**
 * Plays a held vowel through changes of pace, and measures what comes out against
 * what went in.
 * @param {number} pitch in hertz
 * @param {(packet: number) => boolean} lost
 * @param {number} stall seconds for which the page stops, once
 */
export function listen(pitch, lost, stall) {
  const seconds = 20;
  const voice = Float32Array.from({ length: toSamples(seconds) }, (_, i) => {
    const phase = (2 * Math.PI * pitch * i) / sampleRate + 2 * Math.sin((2 * Math.PI * 3 * i) / sampleRate);
    return 0.4 * Math.sin(phase) + 0.15 * Math.sin(2 * phase + 1) + 0.05 * Math.sin(3 * phase);
  });
  const random = seeded(2);
  const playout = new Playout();
  const output = new Float32Array(toSamples(seconds + 2));
  let [now, end] = [0, 0];
  for (let packet = 0; packet * packetTime < seconds; packet++) {
    const time = packet * packetTime;
    now = Math.max(now, time + playoutShift(time, seconds) + 0.03 * random(), time > 10 ? 10 + stall : 0);
    if (lost(packet)) continue;
    const samples = Int16Array.from({ length: 2 * packetLength }, (_, i) => 32767 * voice[packet * packetLength + (i >> 1)]);
    for (const { start, channels } of playout.add(now, time, samples)) {
      if (start < now) throw new Error("a grain starts in the past");
      hannWindow.forEach((gain, i) => (output[toSamples(start) + i] += gain * channels[0][i]));
      end = start;
    }
  }
  const [given, whole, heard] = [measure(voice), measure(output), measure(output.subarray(toSamples(0.3), toSamples(end)))];
  return { sharpness: whole.sharpest / given.sharpest, level: heard.quietest / given.quietest, pitch: heard.pitch / given.pitch, delay: end - now };
}

/**
 * Returns a sound's largest step between samples, which a click raises; the level
 * of its quietest 20 ms, which a stutter lowers; and its cycles a second.
 * @param {Float32Array} sound
 */
function measure(sound) {
  let [sharpest, quietest, cycles, energy, high] = [0, Infinity, 0, 0, false];
  for (let i = 1; i < sound.length; i++) {
    sharpest = Math.max(sharpest, Math.abs(sound[i] - sound[i - 1]));
    if (high ? sound[i] < -0.15 : sound[i] > 0.15) [high, cycles] = [!high, cycles + 0.5];
    energy += sound[i] ** 2;
    if (i % packetLength === 0) [quietest, energy] = [Math.min(quietest, Math.sqrt(energy)), 0];
  }
  return { sharpest, quietest, pitch: (cycles * sampleRate) / sound.length };
}
