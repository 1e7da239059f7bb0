// The pictures, and the words that go over them: captions, and notices of what is amiss.

import { element, setText } from "./dom.js";

/** One picture's place. What is put into its root is as large as that allows. */
export class Pane {
  #note = element("p", "absent");
  root = element("div", "pane", this.#note);

  /** @param {number} aspect width to height of the picture */
  setAspect(aspect) {
    this.root.style.setProperty("--aspect", String(aspect));
    if (!this.root.classList.contains("small")) this.root.parentElement?.style.setProperty("--aspect", String(aspect));
  }

  /** @param {string} why covers the picture, unless it is empty */
  setAbsent(why) {
    setText(this.#note, why);
  }
}

/**
 * Reports whether the second picture is the one to show larger, as stream.Large does.
 * @param {boolean | undefined} screen whether the main picture is one
 * @param {boolean | undefined} secondScreen
 * @param {boolean | undefined} swapped
 */
export function secondIsLarge(screen, secondScreen, swapped) {
  return Boolean(secondScreen && !screen) !== Boolean(swapped);
}

/** @template {Pane} P */
export class Stage {
  #headline = element("strong");
  #explanation = element("span");
  #words = element("div", "", this.#headline, this.#explanation);
  /** Takes whatever else a notice needs, such as a form. */
  notice = element("div", "notice", element("i", "pulse"), this.#words);
  #captions = element("div", "captions");
  #leave = element("button", "leave", "Leave full screen");

  /**
   * @param {HTMLElement} root
   * @param {P} main
   * @param {P} second
   * @param {() => void} [swap] for a click on the smaller picture
   */
  constructor(root, main, second, swap) {
    this.root = root;
    this.main = main;
    this.second = second;
    this.#words.role = "status";
    this.#captions.dir = "auto";
    second.root.hidden = true;
    root.classList.add("stage");
    root.prepend(main.root, second.root, this.notice, this.#captions, this.#leave);

    // The first click on the smaller picture swaps, and a second must add nothing.
    let firstClickUsed = false;
    root.addEventListener("click", ({ target, detail }) => {
      if (detail > 1 || !(target instanceof Element)) return;
      firstClickUsed = Boolean(target.closest(".small, button, form, [controls]"));
      if (target.closest(".small")) swap?.();
    });
    root.addEventListener("dblclick", () => firstClickUsed || this.toggleFullScreen());
    this.#leave.addEventListener("click", () => this.toggleFullScreen());
    root.addEventListener("fullscreenchange", () => root.classList.toggle("full", document.fullscreenElement === root));
    addEventListener("keydown", ({ key }) => key === "Escape" && !document.fullscreenElement && root.classList.remove("full"));
  }

  /**
   * @param {boolean} pair whether both pictures are shown
   * @param {boolean} secondLarge or if there is no pair, the only one
   */
  arrange(pair, secondLarge) {
    const [large, small] = secondLarge ? [this.second, this.main] : [this.main, this.second];
    large.root.hidden = false;
    large.root.classList.remove("small");
    small.root.hidden = !pair;
    small.root.classList.toggle("small", pair);
    const aspect = large.root.style.getPropertyValue("--aspect");
    if (aspect) this.root.style.setProperty("--aspect", aspect);
  }

  /**
   * @param {string} state for styles; while it is "playing", the notice takes only a strip
   * @param {string} headline
   * @param {string} explanation
   */
  showNotice(state, headline, explanation) {
    this.root.dataset.state = state;
    setText(this.#headline, headline);
    setText(this.#explanation, explanation.charAt(0).toUpperCase() + explanation.slice(1));
  }

  /** @param {string[]} captions oldest first */
  showCaptions(captions) {
    const maxShown = 3;
    const shown = captions.slice(-maxShown);
    if (this.#captions.textContent !== shown.join("")) this.#captions.replaceChildren(...shown.map((text) => element("p", "", text)));
  }

  /** Where a browser keeps full screen for itself, as on an iPhone, this fills the window. */
  toggleFullScreen() {
    if (document.fullscreenElement) document.exitFullscreen();
    else if (document.fullscreenEnabled) this.root.requestFullscreen();
    else this.root.classList.toggle("full");
  }
}
