// The sound's meter, its mute button and its menu.

import { byId, onKey, setText } from "/viewer/dom.js";
import { browserDevices } from "./browser-source.js";
import { DeviceMenu } from "./device-menu.js";
import { attempt, post, request } from "./state.js";

const floor = -60; // decibels

export class SoundPanel {
  #muted = false;
  #source;
  /** @type {DeviceMenu | undefined} */
  #menu;

  /**
   * @param {import("./state.js").SoundState | null} sound
   * @param {import("./browser-source.js").BrowserSource} [source] if the sound comes from this page
   */
  constructor(sound, source) {
    this.#source = source;
    const toggle = () => attempt(() => post("mute", { on: !this.#muted }));
    byId("mute").addEventListener("click", toggle);
    onKey("m", toggle);
    const select = /** @type {HTMLSelectElement} */ (byId("microphone"));
    if (source) {
      this.#menu = new DeviceMenu(select, "Microphone", () => browserDevices("audioinput"), (id) => source.useMicrophone(id));
    } else if (sound?.microphone) {
      const list = async () => (await (await request("devices")).json()).microphones;
      this.#menu = new DeviceMenu(select, "Choose a microphone", list, (id) => post("microphone", { id }));
    }
  }

  /** @param {import("./state.js").SoundState | null} sound */
  show(sound) {
    byId("sound").hidden = !sound;
    if (!sound) return;
    this.#muted = sound.muted;
    byId("mute").classList.toggle("active", sound.muted);
    setText(byId("mute-label"), sound.muted ? "Unmute" : "Mute");

    const decibels = Math.max(20 * Math.log10(sound.level), floor);
    const meter = byId("meter");
    meter.style.setProperty("--level", `${100 * (1 - decibels / floor)}%`);
    meter.ariaValueNow = decibels.toFixed(0);
    meter.classList.toggle("muted", sound.muted);

    const track = this.#source?.tracks.audio;
    this.#menu?.show(this.#source ? (track?.getSettings().deviceId ?? "") : sound.source, track?.label);
    setText(byId("sound-source"), this.#menu ? "" : sound.source);
  }
}
