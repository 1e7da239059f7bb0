// Times, which are all in seconds.

/** The time line is cut into slots of this length, as in package hls. */
export const slotDuration = 2;

/** @param {number} time */
export function slotOf(time) {
  return Math.floor(time / slotDuration);
}

export function now() {
  return performance.now() / 1000;
}

/** @param {number} duration */
export function sleep(duration) {
  return new Promise((resolve) => setTimeout(resolve, 1000 * duration));
}

/**
 * Returns the range that holds a time or starts soon after it, if there is one.
 * @param {TimeRanges} ranges
 * @param {number} time
 * @param {number} soon
 */
export function rangeAt(ranges, time, soon) {
  for (let i = 0; i < ranges.length; i++) {
    if (ranges.start(i) <= time + soon && time < ranges.end(i)) return { start: ranges.start(i), end: ranges.end(i) };
  }
  return undefined;
}

/**
 * Writes M:SS or H:MM:SS.
 * @param {number} time
 */
export function formatTime(time) {
  const whole = Math.max(Math.floor(time), 0);
  const [hours, minutes, seconds] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60];
  const pad = (/** @type {number} */ n) => String(n).padStart(2, "0");
  return hours > 0 ? `${hours}:${pad(minutes)}:${pad(seconds)}` : `${minutes}:${pad(seconds)}`;
}
