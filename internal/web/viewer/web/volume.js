// The volume slider and the mute button. The browser remembers both.

import { byId, onKey, setText } from "./dom.js";
import { Sound } from "./sound.js";

const keyStep = 10; // percent

export class Volume {
  #button = /** @type {HTMLButtonElement} */ (byId("mute"));
  #slider = /** @type {HTMLInputElement} */ (byId("volume"));
  #muted = false;
  #blocked = false;
  #offered = false;
  /** @type {Sound | undefined} */
  sound; // made for the first talk that has any

  constructor() {
    try {
      this.#slider.value = localStorage.getItem("volume") ?? this.#slider.value;
      this.#muted = localStorage.getItem("muted") === "true";
    } catch {
      // Storage is turned off.
    }
    this.#slider.addEventListener("input", () => this.#change(false));
    this.#button.addEventListener("click", () => this.#change(!this.#muted));
    onKey("m", () => this.#button.click());
    onKey("-", () => this.#nudge(-keyStep));
    for (const key of "+=") onKey(key, () => this.#nudge(keyStep));
    this.#show();
  }

  /** @param {boolean} offered whether the talk has sound */
  update(offered) {
    if (offered === this.#offered) return;
    this.#offered = offered;
    this.sound ??= new Sound((blocked) => {
      this.#blocked = blocked;
      this.#show();
    });
    this.#show();
  }

  /** @param {number} step */
  #nudge(step) {
    if (!this.#offered) return;
    this.#slider.valueAsNumber += step;
    this.#change(false);
  }

  /** @param {boolean} muted */
  #change(muted) {
    this.#muted = muted;
    this.#show();
    try {
      localStorage.setItem("volume", this.#slider.value);
      localStorage.setItem("muted", String(muted));
    } catch {
      // As above.
    }
  }

  #show() {
    this.#button.disabled = this.#slider.disabled = !this.#offered;
    this.#button.classList.toggle("on", this.#offered && this.#muted);
    setText(byId("mute-label"), !this.#offered ? "No sound" : this.#muted ? "Unmute" : "Mute");
    byId("allow-sound").hidden = !(this.#offered && this.#blocked && !this.#muted);
    // Loudness is nearer to the square root of the gain than to the gain.
    this.sound?.setGain(this.#muted ? 0 : (this.#slider.valueAsNumber / 100) ** 2);
  }
}
