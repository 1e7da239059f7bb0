// What every page shows of a talk besides its pictures: name, link and captions.

import { byId, onKey } from "./dom.js";

/** @param {{ name?: string, link?: string }} talk */
export function showHeading({ name = "", link = "" }) {
  if (byId("name").textContent !== name) {
    byId("name").textContent = name;
    document.title = name ? `${name} · layercast` : "layercast";
  }
  byId("name").hidden = !name;
  const anchor = /** @type {HTMLAnchorElement} */ (byId("link"));
  anchor.hidden = !/^https?:\/\//i.test(link);
  if (!anchor.hidden && anchor.title !== link) anchor.href = anchor.title = link;
}

/** The button that turns captions on and off. */
export class CaptionsButton {
  #button = byId("captions");

  constructor() {
    this.#button.addEventListener("click", () => (this.#button.ariaPressed = String(!this.on)));
    onKey("c", () => this.#button.hidden || this.#button.click());
  }

  get on() {
    return this.#button.ariaPressed === "true";
  }

  /** @param {boolean} offered whether the talk has captions */
  update(offered) {
    this.#button.hidden = !offered;
  }
}
