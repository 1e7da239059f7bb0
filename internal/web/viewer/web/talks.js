// The talks that are announced on the network, to click on.

import { byId, element, setText } from "./dom.js";
import { put } from "./connection.js";

/**
 * @typedef {object} TalkList
 * @property {string} tuned the session being received
 * @property {{ session: string, name: string, private: boolean }[]} talks
 * @property {string} [failure]
 */

let shown = "";

/** @param {TalkList} [talkList] */
export function showTalks(talkList) {
  const key = JSON.stringify(talkList ?? null);
  if (key === shown) return;
  shown = key;
  byId("talks").hidden = !talkList;
  if (!talkList) return;

  const list = byId("talk-list");
  const focused = list.querySelector("button:focus")?.getAttribute("value");
  const buttons = talkList.talks.map((talk) => {
    const name = element("bdi", "", talk.name || "Untitled");
    const button = element("button", "", name, element("small", "", talk.session + (talk.private ? " · private" : "")));
    button.value = talk.session;
    button.title = talk.name;
    button.ariaCurrent = String(talk.session === talkList.tuned);
    button.addEventListener("click", async () => setText(byId("talk-failure"), await put("/talk", talk.session)));
    return button;
  });
  list.replaceChildren(...buttons.map((button) => element("li", "", button)));
  buttons.find((button) => button.value === focused)?.focus();
  setText(byId("talk-failure"), talkList.failure ?? "");
}
