// The pictures, and the words that go over them when something is amiss.

import { element, setText } from "./dom.js";
import { Painter, parsePicture } from "./picture.js";

/** @import { Stats } from "./feed.js" */

const notices = {
  waiting: ["Waiting for the broadcast", "The picture appears as soon as the sender starts."],
  choosing: ["Choose a talk", "Nothing has been heard at this address yet, but other talks are on the list."],
  playing: ["", ""],
  listening: ["Sound only", "The picture is not being received. Press A to have it back."],
  narrow: ["Sound only, for now", "The link or the rate cap has no room for a picture."],
  reconnecting: ["Reconnecting", "The sender has gone quiet. The picture resumes when it is heard again."],
  ended: ["The broadcast has ended", "If it starts again, it plays here."],
  finished: ["The broadcast has ended", "You can close this page."],
  gone: ["layercast has stopped", "Start it again and open the address that it prints."],
  crowded: ["Too many pages are open", "Close another copy of this page, and this one takes its place."],
};

/** One picture, as large as its place allows. */
class Pane {
  #canvas = element("canvas");
  #painter = new Painter(this.#canvas);
  root = element("div", "pane", this.#canvas);
  #setAspect;

  /**
   * @param {string} label
   * @param {(aspect: string) => void} setAspect
   */
  constructor(label, setAspect) {
    this.#setAspect = setAspect;
    this.#canvas.role = "img";
    this.#canvas.ariaLabel = label;
    this.#canvas.hidden = true;
  }

  /** @param {ArrayBuffer} message */
  draw(message) {
    this.#canvas.hidden = message.byteLength === 0;
    if (this.#canvas.hidden) return;
    const picture = parsePicture(message);
    this.#painter.paint(picture);
    this.#setAspect(String(picture.aspect));
  }
}

export class Stage {
  #root;
  main = new Pane("The broadcast picture", (aspect) => this.#root.style.setProperty("--aspect", aspect));
  /** @type {Pane} */
  second = new Pane("The second picture", (aspect) => this.second.root.style.setProperty("--aspect", aspect));
  #headline = element("strong");
  #explanation = element("span");

  /**
   * @param {HTMLElement} root
   * @param {() => void} [swap] for a click on the smaller picture
   */
  constructor(root, swap) {
    this.#root = root;
    const notice = element("div", "notice", element("i", "pulse"), this.#headline, this.#explanation);
    notice.role = "status";
    this.second.root.hidden = true;
    root.classList.add("stage");
    root.prepend(this.main.root, this.second.root, notice);
    root.addEventListener("dblclick", () => this.toggleFullScreen());
    root.addEventListener("click", ({ target, detail }) => detail < 2 && target instanceof Element && target.closest(".small") && swap?.());
    this.#announce("waiting");
  }

  /**
   * @param {Stats} stats
   * @param {{ soundOnly?: boolean, swapped?: boolean, others?: boolean }} view others says that more talks are on
   */
  update({ state, trouble, level, sound, second_rates }, { soundOnly, swapped, others } = {}) {
    const pair = Boolean(second_rates);
    this.second.root.hidden = !pair;
    this.main.root.classList.toggle("small", pair && Boolean(swapped));
    this.second.root.classList.toggle("small", pair && !swapped);
    if (state === "playing" && soundOnly) this.#announce("listening", trouble);
    else if (state === "playing" && sound && level === 0) this.#announce("narrow", trouble);
    else if (state === "waiting" && others) this.#announce("choosing");
    else this.#announce(state, trouble);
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
