// A menu of cameras or microphones.

import { attempt } from "./state.js";

export class DeviceMenu {
  #select;
  #list;
  #prompt;
  #current = "";
  #currentName = "";
  #choosing = false;

  /**
   * @param {HTMLSelectElement} select
   * @param {string} prompt stands in the menu while nothing is chosen
   * @param {() => Promise<import("./state.js").Device[]>} list
   * @param {(id: string) => Promise<unknown>} choose
   */
  constructor(select, prompt, list, choose) {
    this.#select = select;
    this.#prompt = prompt;
    this.#list = list;
    select.hidden = false;
    // Something may have been plugged in since it was last filled.
    select.addEventListener("pointerenter", () => this.#fill());
    select.addEventListener("focus", () => this.#fill());
    select.addEventListener("change", async () => {
      this.#choosing = true;
      await attempt(() => choose(select.value));
      this.#choosing = false;
      select.blur(); // or the shortcuts would choose from it
    });
    this.#fill();
  }

  /**
   * @param {string} id of the device in use, or ""
   * @param {string} name stands for it if it is not listed
   */
  show(id, name = id) {
    this.#currentName = name;
    if (id !== this.#current) {
      this.#current = id;
      this.#fill();
    }
    if (!this.#choosing && document.activeElement !== this.#select) this.#select.value = id;
  }

  async #fill() {
    /** @type {import("./state.js").Device[]} */
    const devices = await this.#list().catch(() => []);
    if (!devices.some((d) => d.id === this.#current)) devices.unshift({ id: this.#current, name: this.#currentName || this.#prompt });
    const shown = [...this.#select.options];
    if (devices.length === shown.length && devices.every((d, i) => d.id === shown[i].value && d.name === shown[i].text)) return;
    this.#select.replaceChildren(...devices.map((d) => new Option(d.name, d.id, false, d.id === this.#current)));
  }
}
