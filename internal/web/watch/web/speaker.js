// Starts and stops the element that plays the sound. Where the browser wants a click
// before it makes any, the talk plays muted until there is one.

export class Speaker {
  #element;
  #gain = 1;
  #blocked = false;
  #starting = false;
  /** @type {(blocked: boolean) => void} */
  #notify = () => {};

  /** @param {HTMLVideoElement} element */
  constructor(element) {
    this.#element = element;
    const unblock = (/** @type {Event} */ { isTrusted }) => {
      if (!isTrusted) return;
      this.#setBlocked(false);
      // Safari allows only an element that is played during a gesture. The next step pauses it.
      if (element.paused) element.play().catch(() => {});
    };
    for (const gesture of ["click", "keydown"]) addEventListener(gesture, unblock);
  }

  /** @param {(blocked: boolean) => void} notify hears whether the browser wants a click */
  observe(notify) {
    this.#notify = notify;
    notify(this.#blocked);
    return this;
  }

  /** @param {number} gain */
  setGain(gain) {
    this.#gain = gain;
    this.#element.volume = gain;
    this.#element.muted = this.#blocked || gain === 0; // an iPhone heeds only this
  }

  /** @param {boolean} running */
  async run(running) {
    if (!running) return this.#element.pause();
    if (!this.#element.paused || this.#starting) return;
    this.#starting = true;
    try {
      await this.#element.play();
    } catch (error) {
      if (error instanceof DOMException && error.name === "NotAllowedError") this.#setBlocked(true);
    }
    this.#starting = false;
  }

  /** @param {boolean} blocked */
  #setBlocked(blocked) {
    this.#blocked = blocked;
    this.setGain(this.#gain);
    this.#notify(blocked);
  }
}
