// The presenter's page. The sender holds all state, so a reload loses only what this page itself captures.

import { byId, setText } from "/viewer/dom.js";
import { PicturePanel } from "./picture-panel.js";
import { showAudience, showGuests, showLink, showRecording } from "./side-panels.js";
import { SoundPanel } from "./sound-panel.js";
import { attempt, post, request, sleep } from "./state.js";

/** @typedef {import("./state.js").State} State */

const pollInterval = 80; // milliseconds, for a lively meter
const maxFailedPolls = 10;

/** @returns {Promise<State>} */
async function fetchState() {
  return (await request("state")).json();
}

const first = await fetchState();
const pictures = first.pictures.map((picture, i) => new PicturePanel(i, picture));
const sound = new SoundPanel(first.sound, pictures.find((_, i) => first.pictures[i].withSound)?.source);
const caption = /** @type {HTMLInputElement} */ (byId("caption"));
const confirmation = /** @type {HTMLDialogElement} */ (byId("confirm-end"));
let ended = false;

/** @param {State} state */
function show(state) {
  document.body.classList.toggle("live", state.live);
  setText(byId("phase"), state.live ? "Live" : "Nothing is going out");
  setText(byId("clock"), state.live ? formatClock(state.stats.time) : "");
  byId("go-live").hidden = state.live;
  byId("end").hidden = false;
  byId("captions").hidden = !state.captions;
  caption.disabled = !state.live;
  caption.placeholder = state.live ? "Type a line, and press Enter" : "You can type them once you are live";
  pictures.forEach((panel, i) => panel.show(state.pictures[i], state.live));
  sound.show(state.sound);
  setText(byId("trouble"), [state.stats.trouble, ...pictures.map((panel) => panel.source?.trouble)].filter(Boolean).join(" "));
  showAudience(state);
  showRecording(state);
  showGuests(state);
}

/** @param {number} seconds */
function formatClock(seconds) {
  const whole = Math.floor(seconds);
  const pad = (/** @type {number} */ n) => String(n % 60).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  return minutes < 60 ? `${minutes}:${pad(whole)}` : `${Math.floor(minutes / 60)}:${pad(minutes)}:${pad(whole)}`;
}

/** @param {string} heading */
function finish(heading) {
  if (ended) return;
  ended = true;
  for (const panel of pictures) panel.stop();
  document.body.classList.remove("live");
  for (const id of ["desk", "go-live", "end", "clock"]) byId(id).hidden = true;
  byId("farewell").hidden = false;
  setText(byId("phase"), "Ended");
  setText(byId("farewell-heading"), heading);
}

byId("go-live").addEventListener("click", () => attempt(() => post("live")));
byId("end").addEventListener("click", () => confirmation.showModal());
byId("really-end").addEventListener("click", () => attempt(() => post("end").then(() => finish("The talk has ended"))));
byId("invite").addEventListener("click", () => attempt(() => post("guests/invite")));
byId("withdraw").addEventListener("click", () => attempt(() => post("guests/withdraw")));
byId("captions").addEventListener("submit", (event) => {
  event.preventDefault();
  const text = caption.value;
  caption.value = "";
  attempt(() => post("caption", { text }));
});
addEventListener("beforeunload", (event) => {
  const capturing = pictures.some((panel) => Object.keys(panel.source?.tracks ?? {}).length > 0);
  if (capturing) event.preventDefault();
});

if (first.name) {
  setText(byId("name"), first.name);
  document.title = `${first.name} · Presenter`;
}
byId("pictures").append(...pictures.map((panel) => panel.node));
showLink(first);
for (let failures = 0; !ended; await sleep(pollInterval)) {
  const state = await fetchState().catch(() => undefined);
  failures = state ? 0 : failures + 1;
  if (state && !ended) show(state);
  if (failures === maxFailedPolls) finish("The sender has stopped");
}
