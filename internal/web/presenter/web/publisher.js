// Sends a picture and sound to the sender, by WHIP (RFC 9725).

import { request } from "./state.js";

// The link is a local one, so the browser need not feel its way up from 300 kbit/s.
const startKilobits = 3000;
const maxBitrate = 8_000_000;

/** @param {import("./state.js").Format} format */
export async function captureScreen(format) {
  if (!navigator.mediaDevices?.getDisplayMedia) throw new Error("this browser cannot share a screen");
  const video = { width: { max: format.width }, height: { max: format.height }, frameRate: { max: Math.ceil(format.frameRate) } };
  const [track] = (await navigator.mediaDevices.getDisplayMedia({ video })).getVideoTracks();
  track.contentHint = "detail";
  return track;
}

export class Publisher {
  #peer = new RTCPeerConnection({ bundlePolicy: "max-bundle" });
  #senders = new Map();

  /**
   * @param {("video" | "audio")[]} kinds
   * @param {() => void} onLost is called if the connection fails, or the sender ends it
   */
  constructor(kinds, onLost) {
    for (const kind of kinds) {
      const { sender } = this.#peer.addTransceiver(kind, { direction: "sendonly", sendEncodings: kind === "video" ? [{ maxBitrate }] : [] });
      this.#senders.set(kind, sender);
    }
    this.#peer.addEventListener("connectionstatechange", () => {
      if (this.#peer.connectionState === "failed") onLost();
    });
  }

  /**
   * The sender learns this end's addresses from its packets, so the offer waits for none.
   * @param {string} endpoint
   */
  async connect(endpoint) {
    await this.#peer.setLocalDescription();
    const response = await request(endpoint, { method: "POST", headers: { "Content-Type": "application/sdp" }, body: this.#peer.localDescription?.sdp });
    const answer = await response.text();
    const sdp = answer.replace(/^a=rtpmap:(\d+) VP8\/90000\r\n/im, `$&a=fmtp:$1 x-google-start-bitrate=${startKilobits}\r\n`);
    await this.#peer.setRemoteDescription({ type: "answer", sdp });
  }

  /**
   * Sends a track in place of any other of its kind.
   * @param {MediaStreamTrack} track
   */
  async send(track) {
    /** @type {RTCRtpSender} */
    const sender = this.#senders.get(track.kind);
    await sender.replaceTrack(track);
    if (track.kind !== "video") return;
    // A change of size would cost the sender a new start, and a slide its sharpness.
    await sender.setParameters({ ...sender.getParameters(), degradationPreference: "maintain-resolution" });
  }

  close() {
    this.#peer.close();
  }
}
