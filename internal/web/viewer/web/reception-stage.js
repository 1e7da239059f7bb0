// The stage of a receiver: its pictures, and what its reports have to say of them.

import { CodedPicture } from "./coded-picture.js";
import { element } from "./dom.js";
import { Renderer, parsePicture } from "./picture.js";
import { Pane, Stage, secondIsLarge } from "./stage.js";

/** @import { Stats } from "./connection.js" */

const notices = {
  waiting: ["Waiting for the broadcast", "The picture appears as soon as the sender starts."],
  choosing: ["Choose a talk", "Nothing has been heard at this address yet, but other talks are on the list."],
  refused: ["This talk cannot be shown", ""],
  private: ["This talk is private", "Ask the speaker for its passphrase."],
  "wrong key": ["That is not this talk's passphrase", "Check it with the speaker, and try again."],
  open: ["This talk is not encrypted", "You gave a passphrase, but anyone on the network could be sending this."],
  playing: ["", ""],
  listening: ["Sound only", "The picture is not being received. Turn off Sound only to have it back."],
  narrow: ["Sound only, for now", "The link or the rate cap has no room for a picture."],
  reconnecting: ["Reconnecting", "The sender has gone quiet. The picture resumes when it is heard again."],
  ended: ["The broadcast has ended", "If it starts again, it plays here."],
  finished: ["The broadcast has ended", "You can close this page."],
  gone: ["layercast has stopped", "Start it again and open the address that it prints."],
  crowded: ["Too many pages are open", "Close another copy of this page, and this one takes its place."],
};

/** A picture that comes decoded, or as H.264. */
class ReceivedPane extends Pane {
  #canvas = element("canvas");
  #renderer = new Renderer(this.#canvas);
  #video = element("video");
  #unsupported = false;

  /** @param {string} label */
  constructor(label) {
    super();
    this.#canvas.role = "img";
    this.#canvas.ariaLabel = this.#video.ariaLabel = label;
    this.#canvas.hidden = this.#video.hidden = true;
    this.root.prepend(this.#canvas, this.#video);
  }

  /**
   * Shows the H.264 at path, whenever there is any.
   * @param {string} path
   * @param {() => number | undefined} heard the sender's time of the sound
   */
  watchCoded(path, heard) {
    new CodedPicture(path, this.#video, heard, ({ aspect, unsupported = false }) => {
      this.#video.hidden = aspect === undefined;
      this.#unsupported = unsupported;
      if (aspect !== undefined) this.setAspect(aspect);
    });
  }

  /** @param {ArrayBuffer} message */
  draw(message) {
    this.#canvas.hidden = message.byteLength === 0;
    if (this.#canvas.hidden) return;
    const picture = parsePicture(message);
    this.#renderer.render(picture);
    this.setAspect(picture.aspect);
  }

  /** @param {boolean} leftOut whether the receiver has the other picture and not this */
  update(leftOut) {
    if (this.#unsupported) this.setAbsent("This talk is H.264, which this browser cannot decode. Open the page in another.");
    else this.setAbsent(leftOut ? "No room for this picture on the link" : "");
  }
}

/** @extends {Stage<ReceivedPane>} */
export class ReceptionStage extends Stage {
  /**
   * @param {HTMLElement} root
   * @param {() => void} [swap]
   */
  constructor(root, swap) {
    super(root, new ReceivedPane("The broadcast picture"), new ReceivedPane("The second picture"), swap);
    this.#explain("waiting");
  }

  /**
   * @param {Stats} stats
   * @param {object} view
   * @param {boolean} [view.soundOnly]
   * @param {boolean} [view.swapped]
   * @param {boolean} [view.others] more talks are on
   * @param {"private" | "wrong key" | "open"} [view.lock] why the talk is held back
   */
  update(stats, { soundOnly, swapped, others, lock } = {}) {
    const { state, trouble, level, second_level: secondLevel = 0 } = stats;
    const pair = Boolean(stats.second_rates);
    this.arrange(pair, pair && secondIsLarge(stats.screen, stats.second_screen, swapped));
    this.main.update(level === 0 && secondLevel > 0);
    this.second.update(level > 0 && secondLevel === 0);
    if (lock) this.#explain(lock);
    else if (state === "playing" && soundOnly) this.#explain("listening", trouble);
    else if (state === "playing" && stats.sound && level + secondLevel === 0) this.#explain("narrow", trouble);
    else if (state === "waiting" && trouble) this.#explain("refused", trouble);
    else if (state === "waiting" && others) this.#explain("choosing");
    else this.#explain(state, trouble);
  }

  /** @param {"crowded" | "gone"} reason */
  disconnect(reason) {
    const { state } = this.root.dataset;
    const ended = state === "ended" || state === "finished";
    this.#explain(reason === "gone" && ended ? "finished" : reason);
  }

  /**
   * @param {keyof typeof notices} state
   * @param {string} [trouble]
   */
  #explain(state, trouble) {
    const [headline, explanation] = notices[state];
    this.showNotice(state, headline, trouble || explanation);
  }
}
