// One of the talk's pictures, with its controls.

import { element, onKey, setText } from "/viewer/dom.js";
import { browserDevices, BrowserSource } from "./browser-source.js";
import { DeviceMenu } from "./device-menu.js";
import { attempt, post, request, sleep } from "./state.js";

const previewInterval = 100; // milliseconds

export class PicturePanel {
  node = element("section", "card picture");
  /** @type {BrowserSource | undefined} */
  source;
  #path;
  #hidden = false;
  #stopped = false;
  #canvas = element("canvas");
  #badge = element("span", "badge");
  #hideLabel = element("span");
  #hide = element("button", "cut hide");
  #stop = element("button", "stop", "Stop");
  /** @type {DeviceMenu | undefined} */
  #menu;

  /**
   * @param {number} index
   * @param {import("./state.js").PictureState} picture
   */
  constructor(index, picture) {
    const title = index === 0 ? "Main picture" : "Second picture";
    const key = String(index + 1);
    this.#path = `pictures/${index}`;
    this.node.ariaLabel = title;
    Object.assign(this.#canvas, { width: 640, height: 360, role: "img", ariaLabel: `Preview of the ${title.toLowerCase()}` });

    const toggle = () => attempt(() => post(`${this.#path}/hide`, { on: !this.#hidden }));
    this.#hide.append(this.#hideLabel, " ", element("kbd", "", key));
    this.#hide.ariaKeyShortcuts = key;
    this.#hide.addEventListener("click", toggle);
    onKey(key, toggle);

    const row = element("div", "row", element("h2", "", title), this.#hide);
    this.node.append(this.#canvas, this.#badge, row);
    if (picture.browser) this.node.append(this.#browserControls(picture));
    if (picture.camera) this.#hide.before(this.#cameraMenu());
    this.#preview();
  }

  /**
   * @param {import("./state.js").PictureState} picture
   * @param {boolean} live
   */
  show(picture, live) {
    this.#hidden = picture.hidden;
    this.node.classList.toggle("covered", picture.hidden);
    this.#hide.classList.toggle("active", picture.hidden);
    setText(this.#hideLabel, picture.hidden ? "Show" : "Hide");
    const shown = live ? "Going out" : "Preview";
    setText(this.#badge, picture.hidden ? "Hidden" : shown);
    if (picture.camera) this.#menu?.show(picture.camera);
  }

  stop() {
    this.#stopped = true;
    this.source?.stop();
  }

  #cameraMenu() {
    const select = Object.assign(element("select"), { ariaLabel: "Camera" });
    const list = async () => (await (await request("devices")).json()).cameras;
    this.#menu = new DeviceMenu(select, "", list, (id) => post(`${this.#path}/camera`, { id }));
    return select;
  }

  /** @param {import("./state.js").PictureState} picture */
  #browserControls(picture) {
    const camera = element("button", "use-camera", "Use a camera");
    const screen = element("button", "use-screen", "Share a screen");
    const select = Object.assign(element("select"), { ariaLabel: "Camera" });
    const update = () => {
      const video = source.tracks.video;
      const filming = video !== undefined && !source.isScreen;
      camera.hidden = filming;
      select.hidden = !filming;
      this.#stop.hidden = !video;
      this.#menu?.show(filming ? (video.getSettings().deviceId ?? "") : "", video?.label);
    };
    const source = new BrowserSource(`${this.#path}/whip`, picture, update);
    this.source = source;
    this.#menu = new DeviceMenu(select, "Camera", () => browserDevices("videoinput"), (id) => source.useCamera(id));
    camera.addEventListener("click", () => attempt(() => source.useCamera()));
    screen.addEventListener("click", () => attempt(() => source.useScreen()));
    this.#stop.addEventListener("click", () => attempt(() => source.stopPicture()));
    update();
    return element("div", "row sources", camera, select, screen, this.#stop);
  }

  /** Draws only while the page can be seen, as animation frames stop otherwise. */
  async #preview() {
    while (!this.#stopped) {
      await new Promise(requestAnimationFrame);
      const pause = sleep(previewInterval);
      try {
        const bitmap = await createImageBitmap(await (await request(`${this.#path}/preview`)).blob());
        this.#canvas.getContext("2d")?.drawImage(bitmap, 0, 0);
        bitmap.close();
      } catch {
        // The page says so if the sender has gone.
      }
      await pause;
    }
  }
}
