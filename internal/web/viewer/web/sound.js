// Plays the sound, and tells the pictures what is being heard. message.go lays the messages out.

import { connect } from "./connection.js";
import { Playout, hannWindow } from "./playout.js";
import { sampleRate } from "./pcm-buffer.js";

const headerSize = 8;
const volumeTimeConstant = 0.015; // seconds; a sudden change would click
const startTimeout = 500; // milliseconds that a sound card may take to open

export class Sound {
  #context = new AudioContext({ sampleRate });
  #volume = new GainNode(this.#context, { gain: 0 });
  #playout = new Playout();

  /** @param {(blocked: boolean) => void} notify hears whether the browser wants a click first */
  constructor(notify) {
    this.#volume.connect(this.#context.destination);
    const check = () => notify(this.#context.state !== "running");
    setTimeout(check, startTimeout);
    this.#context.onstatechange = () => (this.#context.state === "running" ? check() : setTimeout(check, startTimeout));
    for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => this.#context.resume());
    connect("/sound", (socket) => ({ data }) => {
      socket.send("");
      if (this.#context.state === "running") this.#play(data);
    });
  }

  /** @param {number} gain */
  setGain(gain) {
    this.#volume.gain.setTargetAtTime(gain, this.#context.currentTime, volumeTimeConstant);
  }

  /** Returns the sender's time of what is leaving the loudspeaker, if anything is. */
  heard() {
    const { contextTime, performanceTime } = this.#context.getOutputTimestamp();
    if (this.#context.state !== "running" || !contextTime || !performanceTime) return undefined;
    return this.#playout.timeAt(contextTime + (performance.now() - performanceTime) / 1000);
  }

  /** @param {ArrayBuffer} message */
  #play(message) {
    const time = new DataView(message).getFloat64(0);
    for (const { start, channels } of this.#playout.add(this.#context.currentTime, time, new Int16Array(message, headerSize))) {
      const buffer = new AudioBuffer({ sampleRate, length: hannWindow.length, numberOfChannels: channels.length });
      channels.forEach((samples, side) => buffer.copyToChannel(hannWindow.map((gain, i) => gain * samples[i]), side));
      const source = new AudioBufferSourceNode(this.#context, { buffer });
      source.connect(this.#volume);
      source.onended = () => source.disconnect();
      source.start(start);
    }
  }
}
