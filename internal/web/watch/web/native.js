// For a browser with no Media Source: its own HLS player, with its own controls, and one
// picture at a time.

/** @import { View } from "./player.js" */
/** @import { Talk } from "./talk.js" */

import { now } from "./time.js";

const playlists = { main: "live.m3u8", second: "second.m3u8", none: "sound0.m3u8" };
const retryInterval = 3;

export class NativePlayer {
  #video;
  #source = "";
  #loaded = 0;

  /** @param {HTMLVideoElement} video */
  constructor(video) {
    this.#video = Object.assign(video, { controls: true, muted: false });
  }

  get supported() {
    return this.#video.canPlayType("application/vnd.apple.mpegurl") !== "";
  }

  /**
   * @param {Talk} talk
   * @param {View} view
   */
  step(talk, { pictures: [picture] }) {
    const video = this.#video;
    const address = talk.base + playlists[picture ?? "none"];
    const source = `${talk.index?.instance} ${address}`;
    const stopped = video.error !== null || (video.ended && talk.index?.state === "playing");
    if (source === this.#source && !(stopped && now() > this.#loaded + retryInterval)) return;
    this.#source = source;
    this.#loaded = now();
    video.src = address;
    video.play().catch(() => {}); // its controls have a button for it
  }
}
