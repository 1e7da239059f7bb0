// The pictures, and the words that go over them when something is amiss.

import { CodedPicture } from "./coded-picture.js";
import { element, setText } from "./dom.js";
import { Renderer, parsePicture } from "./picture.js";

/** @import { Stats } from "./connection.js" */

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
  #renderer = new Renderer(this.#canvas);
  #video = element("video");
  #unsupported = element("p", "", "This talk is H.264, which this browser cannot decode. Open the page in another.");
  root = element("div", "pane", this.#canvas, this.#video, this.#unsupported);
  #setAspect;

  /**
   * @param {string} label
   * @param {(aspect: string) => void} setAspect
   */
  constructor(label, setAspect) {
    this.#setAspect = setAspect;
    this.#canvas.role = "img";
    this.#canvas.ariaLabel = label;
    this.#video.ariaLabel = label;
    this.#canvas.hidden = this.#video.hidden = this.#unsupported.hidden = true;
  }

  /**
   * Shows the H.264 at path, whenever there is any.
   * @param {string} path
   * @param {() => number | undefined} heard the sender's time of the sound
   */
  watchCoded(path, heard) {
    new CodedPicture(path, this.#video, heard, ({ aspect, unsupported }) => {
      this.#video.hidden = aspect === undefined;
      this.#unsupported.hidden = !unsupported;
      if (aspect !== undefined) this.#setAspect(String(aspect));
    });
  }

  /** @param {ArrayBuffer} message */
  draw(message) {
    this.#canvas.hidden = message.byteLength === 0;
    if (this.#canvas.hidden) return;
    const picture = parsePicture(message);
    this.#renderer.render(picture);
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
    root.addEventListener("click", ({ target, detail }) => {
      const singleClick = detail < 2;
      const onSmaller = target instanceof Element && target.closest(".small");
      if (singleClick && onSmaller) swap?.();
    });
    this.#showNotice("waiting");
  }

  /**
   * @param {Stats} stats
   * @param {{ soundOnly?: boolean, others?: boolean }} view others says that more talks are on
   */
  update({ state, trouble, level, sound, second_rates, second_large: swapped }, { soundOnly, others } = {}) {
    const pair = Boolean(second_rates);
    this.second.root.hidden = !pair;
    this.main.root.classList.toggle("small", pair && Boolean(swapped));
    this.second.root.classList.toggle("small", pair && !swapped);
    if (state === "playing" && soundOnly) this.#showNotice("listening", trouble);
    else if (state === "playing" && sound && level === 0) this.#showNotice("narrow", trouble);
    else if (state === "waiting" && others) this.#showNotice("choosing");
    else this.#showNotice(state, trouble);
  }

  /** @param {"crowded" | "gone"} reason */
  disconnect(reason) {
    const { state } = this.#root.dataset;
    const ended = state === "ended" || state === "finished";
    this.#showNotice(reason === "gone" && ended ? "finished" : reason);
  }

  toggleFullScreen() {
    if (document.fullscreenElement) document.exitFullscreen();
    else if (document.fullscreenEnabled) this.#root.requestFullscreen();
  }

  /**
   * @param {keyof typeof notices} state
   * @param {string} [trouble]
   */
  #showNotice(state, trouble = "") {
    const [headline, explanation] = notices[state];
    this.#root.dataset.state = state;
    setText(this.#headline, headline);
    setText(this.#explanation, trouble.charAt(0).toUpperCase() + trouble.slice(1) || explanation);
  }
}
