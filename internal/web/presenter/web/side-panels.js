// The audience, the link, the recording and the guests.

import { byId, element, setText } from "/viewer/dom.js";
import { formatCount, rateParts } from "/viewer/units.js";
import { attempt, post } from "./state.js";

/** @typedef {import("./state.js").State} State */

/** @param {State} state */
export function showLink({ link, command }) {
  setText(byId("command"), command);
  byId("no-link").hidden = link !== "";
  if (!link) return;
  Object.assign(byId("qr"), { src: "link.png", hidden: false });
  Object.assign(byId("link"), { href: link, textContent: link, hidden: false });
}

/** @param {State} state */
export function showAudience({ stats, webViewers }) {
  setText(byId("viewers"), formatCount(stats.viewers + webViewers));
  setText(byId("web-viewers"), webViewers > 0 ? `${formatCount(webViewers)} on the web` : "");
  const [figure, unit] = rateParts(stats.rate + stats.parity_rate);
  setText(byId("rate"), figure);
  setText(byId("rate-unit"), unit);
  const lines = (stats.audience ?? []).flatMap(({ viewers, loss }, level) => {
    const percent = Math.round(100 * loss);
    const where = level === 0 ? "with sound only" : `on level ${level}`;
    return viewers === 0 ? [] : [`${formatCount(viewers)} ${where}${percent > 0 ? `, losing ${percent}%` : ""}`];
  });
  rebuild(byId("levels"), lines.reverse(), (line) => element("li", "", line));
}

/** @param {State} state */
export function showRecording({ recording }) {
  byId("recording").hidden = !recording;
  if (!recording) return;
  setText(byId("recorded"), formatBytes(recording.size));
  setText(byId("free"), recording.free < 0 ? "Unknown" : formatBytes(recording.free));
  setText(byId("recording-name"), recording.name);
}

/** @param {number} bytes */
function formatBytes(bytes) {
  if (bytes >= 999.5e6) return `${(bytes / 1e9).toFixed(bytes < 99.95e9 ? 1 : 0)} GB`;
  return `${(bytes / 1e6).toFixed(bytes < 9.95e6 ? 1 : 0)} MB`;
}

/** @param {State} state */
export function showGuests({ guests: { link, list }, pictures }) {
  byId("invite").hidden = link !== "";
  byId("withdraw").hidden = link === "";
  byId("guest-link").hidden = link === "";
  setText(byId("guest-link"), link);
  const place = pictures.length > 1 ? "second" : "main";
  const invitation = "Open this on the guest's laptop. Its browser may warn of the certificate, which was made for this talk.";
  setText(byId("guest-hint"), link ? invitation : `A guest can share a screen from another laptop, in place of the ${place} picture.`);
  rebuild(byId("guests"), list, ({ id, name, admitted }) => {
    const row = element("li", "row", element("span", "", element("bdi", "", name || "A guest"), admitted ? " is admitted" : " is waiting"));
    if (!admitted) row.append(button("primary admit", "Admit", "guests/admit", id));
    row.append(button("dismiss", "Remove", "guests/dismiss", id));
    return row;
  });
}

/**
 * @param {string} className
 * @param {string} label
 * @param {string} path
 * @param {string} id
 */
function button(className, label, path, id) {
  const node = element("button", className, label);
  node.addEventListener("click", () => attempt(() => post(path, { id })));
  return node;
}

/** @type {WeakMap<Element, string>} */
const built = new WeakMap();

/**
 * Leaves a list alone unless its items have changed, so that a button keeps the focus.
 * @template T
 * @param {Element} list
 * @param {T[]} items
 * @param {(item: T) => Node} build
 */
function rebuild(list, items, build) {
  const key = JSON.stringify(items);
  if (built.get(list) === key) return;
  built.set(list, key);
  list.replaceChildren(...items.map(build));
}
