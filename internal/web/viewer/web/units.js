// Writes figures for people.

/**
 * @param {number} rate bits a second
 * @returns {[figure: string, unit: string]}
 */
export function rateParts(rate) {
  if (rate < 999_500) return [String(Math.round(rate / 1e3)), "kbit/s"];
  return [(rate / 1e6).toFixed(rate < 9_950_000 ? 1 : 0), "Mbit/s"];
}

/** @param {number} rate bits a second */
export function formatRate(rate) {
  return rateParts(rate).join(" ");
}

/** @param {number} rate bits a second */
export function shortRate(rate) {
  const [figure, unit] = rateParts(rate);
  return figure + unit[0];
}

/** @param {number} count */
export function formatCount(count) {
  const notation = count < 10_000 ? "standard" : "compact";
  return count.toLocaleString("en-GB", { notation });
}
