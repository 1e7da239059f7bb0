// A picture, and perhaps the sound, that this page captures and sends.

import { captureScreen, Publisher } from "./publisher.js";
import { attempt } from "./state.js";

export class BrowserSource {
  /** @type {{ video?: MediaStreamTrack, audio?: MediaStreamTrack }} */
  tracks = {};
  isScreen = false;
  /** @type {Publisher | undefined} */
  #publisher;
  #endpoint;
  #picture;
  #onChange;

  /**
   * @param {string} endpoint
   * @param {import("./state.js").PictureState} picture
   * @param {() => void} onChange
   */
  constructor(endpoint, picture, onChange) {
    this.#endpoint = endpoint;
    this.#picture = picture;
    this.#onChange = onChange;
  }

  /** @param {string} [id] */
  async useCamera(id) {
    const { width, height, frameRate } = this.#picture;
    await this.#usePicture(await captureDevice({ video: { width, height, frameRate, ...device(id) } }), false);
  }

  async useScreen() {
    await this.#usePicture(await captureScreen(this.#picture), true);
  }

  /** @param {string} [id] */
  async useMicrophone(id) {
    // Nothing is played here, so there is no echo to cancel.
    await this.#use("audio", await captureDevice({ audio: { echoCancellation: false, ...device(id) } }));
  }

  /** Ends the picture, which gives way to the card. The sound goes on. */
  async stopPicture() {
    this.tracks.video?.stop();
    delete this.tracks.video;
    await this.#reconnect();
  }

  stop() {
    for (const track of Object.values(this.tracks)) track.stop();
    this.tracks = {};
    this.#publisher?.close();
  }

  /** Says what is wrong that only the browser can know. */
  get trouble() {
    if (this.tracks.video?.muted && !this.isScreen) return "The camera is frozen: the browser gets no pictures from it.";
    if (this.tracks.audio?.readyState === "ended") return "The microphone is gone: choose one again.";
    return "";
  }

  /**
   * @param {MediaStreamTrack} track
   * @param {boolean} isScreen
   */
  async #usePicture(track, isScreen) {
    this.isScreen = isScreen;
    track.addEventListener("ended", () => attempt(() => this.stopPicture()));
    await this.#use("video", track);
    if (this.#picture.withSound && !this.tracks.audio) await this.useMicrophone();
  }

  /**
   * @param {"video" | "audio"} kind
   * @param {MediaStreamTrack} track
   */
  async #use(kind, track) {
    this.tracks[kind]?.stop();
    this.tracks[kind] = track;
    this.#onChange();
    await (this.#publisher ? this.#publisher.send(track) : this.#reconnect());
  }

  async #reconnect() {
    this.#publisher?.close();
    this.#publisher = undefined;
    this.#onChange();
    const tracks = Object.values(this.tracks);
    if (tracks.length === 0) return;
    const publisher = new Publisher(this.#picture.withSound ? ["video", "audio"] : ["video"], () => attempt(() => this.#reconnect()));
    await publisher.connect(this.#endpoint);
    this.#publisher = publisher;
    for (const track of Object.values(this.tracks)) await publisher.send(track);
  }
}

/** @param {string} [id] */
function device(id) {
  return id ? { deviceId: { exact: id } } : {};
}

/** @param {MediaStreamConstraints} constraints */
async function captureDevice(constraints) {
  if (!navigator.mediaDevices) throw new Error("a browser shares its camera only with a page on its own machine");
  return (await navigator.mediaDevices.getUserMedia(constraints)).getTracks()[0];
}

/**
 * A browser names its devices only once one of the kind has been allowed.
 * @param {MediaDeviceKind} kind
 * @returns {Promise<import("./state.js").Device[]>}
 */
export async function browserDevices(kind) {
  const devices = (await navigator.mediaDevices?.enumerateDevices()) ?? [];
  return devices.filter((d) => d.kind === kind && d.deviceId).map((d) => ({ id: d.deviceId, name: d.label }));
}
