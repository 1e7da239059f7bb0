// The volume slider and the mute button. The browser remembers both.

import { byId, onKey, setText } from "./dom.js";

const keyStep = 10; // percent

/** @template {{ setGain(gain: number): void }} Output */
export class Volume {
  #button = /** @type {HTMLButtonElement} */ (byId("mute"));
  #slider = /** @type {HTMLInputElement} */ (byId("volume"));
  #muted = false;
  #blocked = false;
  #offered = false;
  #waiting = false;
  #touched = navigator.userActivation?.hasBeenActive ?? false;
  #open;
  /** @type {Output | undefined} */
  output; // opened for the first talk that has sound

  /** @param {(notify: (blocked: boolean) => void) => Output} open notify hears whether the browser wants a click first */
  constructor(open) {
    this.#open = open;
    for (const gesture of ["click", "keydown"]) {
      addEventListener(gesture, ({ isTrusted }) => {
        this.#touched ||= isTrusted;
        this.#show();
      });
    }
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

  /**
   * @param {boolean} offered whether the talk has sound
   * @param {boolean} [waiting] for a talk that may have
   */
  update(offered, waiting = false) {
    if (offered === this.#offered && waiting === this.#waiting) return;
    this.#offered = offered;
    this.#waiting = waiting;
    if (offered) {
      this.output ??= this.#open((blocked) => {
        this.#blocked = blocked;
        this.#show();
      });
    }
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
    const needsClick = this.#offered ? this.#blocked : this.#waiting && !this.#touched;
    byId("allow-sound").hidden = !needsClick || this.#muted;
    setText(byId("allow-sound-reason"), this.#offered ? "Your browser has held back the sound." : "Your browser will hold back the sound.");
    // Loudness is nearer to the square root of the gain than to the gain.
    this.output?.setGain(this.#muted ? 0 : (this.#slider.valueAsNumber / 100) ** 2);
  }
}
