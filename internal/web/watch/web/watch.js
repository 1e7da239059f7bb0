// The audience's page.

import { keepAwake } from "../../viewer/web/awake.js";
import { byId, element, onKey } from "../../viewer/web/dom.js";
import { passphraseForm } from "../../viewer/web/passphrase.js";
import { Pane, Stage } from "../../viewer/web/stage.js";
import { showHeading } from "../../viewer/web/talk-details.js";
import { Volume } from "../../viewer/web/volume.js";
import { hasMediaSource } from "./media-buffer.js";
import { NativePlayer } from "./native.js";
import { Player } from "./player.js";
import { Speaker } from "./speaker.js";
import { Talk } from "./talk.js";
import { now, slotDuration, slotOf } from "./time.js";
import { Timeline } from "./timeline.js";
import { ViewControls } from "./view.js";

/** @import { PictureName, View } from "./player.js" */
/** @import { Index } from "./talk.js" */

const stepMilliseconds = 80;
const restartInterval = 2; // seconds, for a player that keeps failing

const notices = {
  playing: ["", ""],
  connecting: ["Connecting", ""],
  waiting: ["The talk has not begun", "Keep this page open, and it plays here."],
  private: ["This talk is private", "Ask the speaker for its passphrase."],
  listening: ["Sound only", "Choose Everything under Show to have the picture back."],
  narrow: ["Sound only, for now", "Your connection has no room for a picture."],
  reconnecting: ["The talk has been interrupted", "It carries on here when the speaker is back."],
  ended: ["The talk has ended", "Play shows it again. If another begins, it plays here."],
  gone: ["The server cannot be reached", "This page keeps trying, and carries on when it is back."],
  unsupported: ["This browser cannot play the talk", "Open the link below in VLC, or this page in another browser."],
};

/** @param {string} label */
function newVideo(label) {
  return Object.assign(element("video"), { ariaLabel: label, muted: true, playsInline: true });
}

const talk = new Talk();
const elements = { main: newVideo("The main picture"), second: newVideo("The second picture"), sound: newVideo("The sound") };
const controls = new ViewControls();
const timeline = new Timeline();
const stage = new Stage(byId("stage"), new Pane(), new Pane(), () => controls.swap());
const passphrase = passphraseForm((text) => talk.unlock(text));
const speaker = new Speaker(elements.sound);
const volume = new Volume((notify) => speaker.observe(notify));
const native = hasMediaSource ? undefined : new NativePlayer(elements.main);

/** @type {{ player: Player, instance: string, started: number } | undefined} */
let playing;

/**
 * Returns the player, made afresh for a new server or after a failure.
 * @param {Index} index
 */
function playerFor({ instance }) {
  const old = playing;
  const sameServer = old?.instance === instance;
  if (sameServer && !(old.player.failed && now() > old.started + restartInterval)) return old.player;
  // What failed once would fail again.
  const from = sameServer && !old.player.clock.live ? old.player.clock.position + slotDuration : undefined;
  old?.player.stop();
  playing = { player: new Player(talk, elements, from), instance, started: now() };
  return playing.player;
}

/**
 * @param {keyof typeof notices} state
 * @param {string} [trouble]
 */
function explain(state, trouble) {
  stage.showNotice(state, notices[state][0], trouble || notices[state][1]);
}

/**
 * @param {Player} player
 * @param {View} view
 * @param {Index} index
 */
function show(player, view, index) {
  const { clock, pictures } = player;
  const left = (/** @type {PictureName} */ name) => pictures[name].level === 0 && !pictures[name].shows(clock.position);
  stage.arrange(view.pictures.length > 1, view.pictures[0] === "second");
  for (const name of /** @type {const} */ (["main", "second"])) {
    const reason = left(name) && !clock.waiting ? "No room for this picture on your connection" : "Waiting for this picture";
    stage[name].setAbsent(pictures[name].shows(clock.position) ? "" : reason);
    stage[name].root.dataset.level = String(pictures[name].level);
  }
  stage.showCaptions(view.captions && !clock.finished ? player.captions : []);
  const offered = view.pictures.some((name) => talk.levels(name, slotOf(clock.position)).length > 0);
  if (clock.waiting && talk.unreachable) explain("gone");
  else if (clock.finished) explain(index.state === "ended" ? "ended" : "reconnecting");
  else if (view.pictures.length === 0) explain("listening");
  else if (offered && !clock.waiting && view.pictures.every(left)) explain("narrow");
  else explain("playing");
  keepAwake(clock.running && view.pictures.length > 0);
}

function step() {
  const { index } = talk;
  const begun = index !== undefined && index.edge > index.start && !talk.locked;
  passphrase.hidden = !talk.locked;
  byId("controls").hidden = talk.locked;
  Object.assign(byId("playlist"), { href: `${talk.base}live.m3u8`, hidden: !begun });
  showHeading(index ?? {});
  volume.update(begun && !native && !index.silent, index !== undefined && !begun && !native && !talk.locked);
  if (!begun) {
    playing?.player.stop();
    playing = undefined;
    speaker.run(false);
    timeline.update(undefined, index);
    stage.showCaptions([]);
    explain(talk.locked ? "private" : talk.unreachable ? "gone" : index ? "waiting" : "connecting", talk.locked ? "" : index?.trouble);
    return;
  }
  if (native) {
    native.step(talk, controls.update(talk, slotOf(index.edge) - 1));
    explain(native.supported ? "playing" : "unsupported");
    return;
  }
  const player = playerFor(index);
  const view = controls.update(talk, Math.min(slotOf(player.clock.position), slotOf(index.edge - 0.001)));
  player.step(view);
  speaker.run(player.clock.running);
  timeline.update(player, index);
  show(player, view, index);
}

for (const name of /** @type {const} */ (["main", "second"])) {
  const video = elements[name];
  stage[name].root.prepend(video);
  video.addEventListener("resize", () => video.videoHeight > 0 && stage[name].setAspect(video.videoWidth / video.videoHeight));
}
elements.sound.muted = false;
elements.sound.ariaHidden = "true";
stage.root.prepend(elements.sound);
stage.notice.append(passphrase);
document.body.classList.toggle("native", !hasMediaSource);
byId("full-screen").addEventListener("click", () => stage.toggleFullScreen());
onKey("f", () => stage.toggleFullScreen());

talk.follow();
talk.refresh().then(step);
setInterval(step, stepMilliseconds);
