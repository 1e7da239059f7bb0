// The picture, and the words that go over it when something is amiss.

import { element, setText } from "./dom.js";
import { Painter, parsePicture } from "./picture.js";

/** @import { Stats } from "./feed.js" */

const notices = {
  waiting: ["Waiting for the broadcast", "The picture appears as soon as the sender starts."],
  playing: ["", ""],
  reconnecting: ["Reconnecting", "The sender has gone quiet. The picture resumes when it is heard again."],
  ended: ["The broadcast has ended", "If it starts again, it plays here."],
  finished: ["The broadcast has ended", "You can close this page."],
  gone: ["layercast has stopped", "Start it again and open the address that it prints."],
  crowded: ["Too many pages are open", "Close another copy of this page, and this one takes its place."],
};

export class Stage {
  #root;
  #canvas = element("canvas");
  #painter = new Painter(this.#canvas);
  #headline = element("strong");
  #explanation = element("span");

  /** @param {HTMLElement} root */
  constructor(root) {
    this.#root = root;
    this.#canvas.role = "img";
    this.#canvas.ariaLabel = "The broadcast picture";
    this.#canvas.hidden = true;
    const notice = element("div", "notice", element("i", "pulse"), this.#headline, this.#explanation);
    notice.role = "status";
    root.classList.add("stage");
    root.append(this.#canvas, notice);
    root.addEventListener("dblclick", () => this.toggleFullScreen());
    this.#announce("waiting");
  }

  /** @param {ArrayBuffer} message */
  draw(message) {
    const picture = parsePicture(message);
    this.#painter.paint(picture);
    this.#root.style.setProperty("--aspect", String(picture.aspect));
    this.#canvas.hidden = false;
  }

  /** @param {Stats} stats */
  update({ state, trouble }) {
    this.#announce(state, trouble);
  }

  /** @param {"crowded" | "gone"} reason */
  disconnect(reason) {
    const { state } = this.#root.dataset;
    this.#announce(reason === "gone" && (state === "ended" || state === "finished") ? "finished" : reason);
  }

  toggleFullScreen() {
    if (document.fullscreenElement) document.exitFullscreen();
    else if (document.fullscreenEnabled) this.#root.requestFullscreen();
  }

  /**
   * @param {keyof typeof notices} state
   * @param {string} [trouble]
   */
  #announce(state, trouble = "") {
    const [headline, explanation] = notices[state];
    this.#root.dataset.state = state;
    setText(this.#headline, headline);
    setText(this.#explanation, trouble.charAt(0).toUpperCase() + trouble.slice(1) || explanation);
  }
}
