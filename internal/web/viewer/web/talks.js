// The talks that are announced on the network, to click on.

import { byId, element, setText } from "./dom.js";
import { put } from "./feed.js";

/**
 * @typedef {object} Programme
 * @property {string} tuned the session being received
 * @property {{ session: string, name: string, private: boolean }[]} talks
 * @property {string} [failure]
 */

let shown = "";

/** @param {Programme} [programme] */
export function showTalks(programme) {
  const key = JSON.stringify(programme ?? null);
  if (key === shown) return;
  shown = key;
  byId("talks").hidden = !programme;
  if (!programme) return;

  const list = byId("talk-list");
  const focused = list.querySelector("button:focus")?.getAttribute("value");
  const buttons = programme.talks.map((talk) => {
    const name = element("bdi", "", talk.name || "Untitled");
    const button = element("button", "", name, element("small", "", talk.session + (talk.private ? " · private" : "")));
    button.value = talk.session;
    button.title = talk.name;
    button.ariaCurrent = String(talk.session === programme.tuned);
    button.addEventListener("click", async () => setText(byId("talk-failure"), await put("/talk", talk.session)));
    return button;
  });
  list.replaceChildren(...buttons.map((button) => element("li", "", button)));
  buttons.find((button) => button.value === focused)?.focus();
  setText(byId("talk-failure"), programme.failure ?? "");
}
