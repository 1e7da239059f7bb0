// Keeps the screen on during a talk. Browsers do that for a video, but not for a canvas.

/** @type {Promise<WakeLockSentinel | void> | undefined} */
let lock;

// The browser takes the lock back from a hidden page.
document.addEventListener("visibilitychange", () => keepAwake(false));

/** @param {boolean} wanted */
export function keepAwake(wanted) {
  if (wanted) {
    lock ??= navigator.wakeLock?.request().catch(() => {}); // refused on a low battery, for one
  } else {
    lock?.then((held) => held?.release());
    lock = undefined;
  }
}
