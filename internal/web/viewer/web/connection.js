// The connection to a receiver: frames and reports in, acknowledgements and commands out.

import { FrameQueue } from "./frame-queue.js";

/**
 * A receiver.Stats. Rates are bits a second; counts run from the start.
 * @typedef {object} Stats
 * @property {number} time seconds
 * @property {"waiting" | "playing" | "reconnecting" | "ended"} state
 * @property {string} [name] chosen by the sender
 * @property {string} [link] likewise, but always http or https
 * @property {string} [trouble]
 * @property {number} level
 * @property {number[] | null} rates cumulative, for each level
 * @property {number[] | null} parity groups held, for each layer
 * @property {number} [second_level]
 * @property {number[]} [second_rates]
 * @property {boolean} [screen]
 * @property {boolean} [second_screen]
 * @property {boolean} sound
 * @property {boolean} [captions]
 * @property {number} rate
 * @property {number} parity_rate
 * @property {number} loss
 * @property {number} delay_ms
 * @property {number} lost
 * @property {number} repaired
 */

/** @typedef {(reason: "crowded" | "gone") => void} Lost */

/**
 * @template {Stats} Report
 * @typedef {object} Watcher
 * @property {(message: ArrayBuffer) => void} frame an empty one takes the picture away
 * @property {() => number | undefined} [heard] the sender's time of the sound, which frames wait for
 * @property {(report: Report) => void} [report]
 * @property {Lost} [lost]
 */

const tryAgainLater = 1013;
const retryMilliseconds = 1000;

/**
 * Keeps a WebSocket to path for as long as the page is open.
 * @param {string} path
 * @param {(socket: WebSocket) => (event: MessageEvent) => void} listen returns each new socket's handler
 * @param {Lost} [lost]
 */
export function connect(path, listen, lost) {
  const socket = new WebSocket(`ws://${location.host}${path}`);
  socket.binaryType = "arraybuffer";
  socket.onmessage = listen(socket);
  socket.onclose = ({ code }) => {
    lost?.(code === tryAgainLater ? "crowded" : "gone");
    setTimeout(connect, retryMilliseconds, path, listen, lost);
  };
}

/**
 * Follows the pictures at path.
 * @template {Stats} Report
 * @param {string} path
 * @param {Watcher<Report>} watcher
 */
export function watch(path, watcher) {
  /** @param {WebSocket} socket */
  function listen(socket) {
    /** @type {FrameQueue<ArrayBuffer>} */
    const queue = new FrameQueue(() => socket.readyState === WebSocket.OPEN && socket.send(""));
    function refresh() {
      const message = queue.next(watcher.heard?.());
      if (!queue.empty) requestAnimationFrame(refresh);
      if (message) watcher.frame(message);
    }
    return (/** @type {MessageEvent} */ { data }) => {
      if (typeof data === "string") return watcher.report?.(JSON.parse(data));
      if (queue.empty) requestAnimationFrame(refresh);
      queue.add(data.byteLength > 0 ? new DataView(data).getFloat64(0) : -Infinity, data);
    };
  }
  connect(path, listen, watcher.lost);
}

/**
 * Gives the receiver a command, and returns why it was refused, or nothing.
 * @param {string} path
 * @param {unknown} body
 */
export async function put(path, body) {
  try {
    return await (await fetch(path, { method: "PUT", body: JSON.stringify(body) })).text();
  } catch {
    return "layercast did not answer";
  }
}
