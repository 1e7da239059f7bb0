// The connection to a receiver: frames and reports in, acknowledgements out.

/**
 * A receiver.Stats. Rates are bits a second; counts run from the start.
 * @typedef {object} Stats
 * @property {number} time seconds
 * @property {"waiting" | "playing" | "reconnecting" | "ended"} state
 * @property {string} [name] chosen by the sender
 * @property {string} [trouble]
 * @property {number} level
 * @property {number[] | null} rates cumulative, for each level
 * @property {number[] | null} parity groups held, for each layer
 * @property {number} rate
 * @property {number} parity_rate
 * @property {number} loss
 * @property {number} delay_ms
 * @property {number} lost
 * @property {number} repaired
 */

/**
 * @template {Stats} Report
 * @typedef {object} Watcher
 * @property {(message: ArrayBuffer) => void} frame
 * @property {(report: Report) => void} report
 * @property {(reason: "crowded" | "gone") => void} lost
 */

const tryAgainLater = 1013;
const retryMilliseconds = 1000;

/**
 * Follows the feed at path for as long as the page is open.
 * @template {Stats} Report
 * @param {string} path
 * @param {Watcher<Report>} watcher
 */
export function watch(path, watcher) {
  const socket = new WebSocket(`ws://${location.host}${path}`);
  socket.binaryType = "arraybuffer";

  // The receiver sends only a few frames ahead of our acknowledgements. That
  // bounds this queue, and a hidden tab, which draws nothing, is sent nothing.
  /** @type {ArrayBuffer[]} */
  const undrawn = [];
  function drawNext() {
    const message = undrawn.shift();
    if (undrawn.length > 0) requestAnimationFrame(drawNext);
    if (socket.readyState === WebSocket.OPEN) socket.send("");
    if (message) watcher.frame(message);
  }

  socket.onmessage = ({ data }) => {
    if (typeof data === "string") watcher.report(JSON.parse(data));
    else if (undrawn.push(data) === 1) requestAnimationFrame(drawNext);
  };
  socket.onclose = ({ code }) => {
    watcher.lost(code === tryAgainLater ? "crowded" : "gone");
    setTimeout(watch, retryMilliseconds, path, watcher);
  };
}
