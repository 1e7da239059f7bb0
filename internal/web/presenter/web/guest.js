// The guest's page: choose a screen, ask, and send it while admitted.

import { byId, setText } from "/viewer/dom.js";
import { captureScreen, Publisher } from "./publisher.js";
import { attempt, post, Refusal, request, sleep } from "./state.js";

const pollInterval = 400; // milliseconds
const maxFailedPolls = 10;

/** @type {import("./state.js").Format & { name: string }} */
const talk = await (await request("talk")).json();
const own = /** @type {HTMLVideoElement} */ (byId("own"));

/**
 * @param {string} status
 * @param {MediaStreamTrack} [track] that is being offered
 */
function show(status, track) {
  setText(byId("status"), status);
  byId("ask").hidden = track !== undefined;
  byId("stop").hidden = own.hidden = track === undefined;
}

/**
 * Follows the speaker's decisions, and returns why sharing is over.
 * @param {string} path of this guest
 * @param {MediaStreamTrack} track
 */
async function follow(path, track) {
  /** @type {Publisher | undefined} */
  let publisher;
  const disconnect = () => {
    publisher?.close();
    publisher = undefined;
  };
  try {
    for (let failures = 0; track.readyState === "live"; await sleep(pollInterval)) {
      /** @type {import("./state.js").Guest | Error} */
      const guest = await request(path).then((response) => response.json(), (error) => error);
      if (guest instanceof Refusal) return "The speaker has ended your sharing";
      failures = guest instanceof Error ? failures + 1 : 0;
      if (failures === maxFailedPolls) return "The link has been withdrawn, or cannot be reached";
      if (guest instanceof Error) continue;
      show(guest.admitted ? "Your screen is being shared" : "Waiting for the speaker to admit you", track);
      if (!guest.admitted) {
        disconnect();
      } else if (!publisher) {
        publisher = new Publisher(["video"], disconnect);
        await publisher.connect(`${path}/whip`);
        await publisher.send(track);
      }
    }
    return "You have stopped sharing";
  } finally {
    disconnect();
  }
}

async function share() {
  const track = await captureScreen(talk);
  let outcome = "Share your screen";
  try {
    const name = /** @type {HTMLInputElement} */ (byId("guest-name")).value;
    const path = `guests/${(await (await post("guests", { text: name })).json()).id}`;
    const leave = () => fetch(path, { method: "DELETE", keepalive: true }).catch(() => undefined);
    own.srcObject = new MediaStream([track]);
    byId("stop").onclick = () => track.stop();
    onpagehide = leave;
    outcome = await follow(path, track).finally(leave);
  } finally {
    track.stop();
    show(outcome);
  }
}

if (talk.name) setText(byId("name"), talk.name);
byId("ask").addEventListener("submit", (event) => {
  event.preventDefault();
  attempt(share);
});
