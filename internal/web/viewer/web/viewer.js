// The page of one reception.

import { keepAwake } from "./awake.js";
import { Choices } from "./choices.js";
import { put, watch } from "./connection.js";
import { byId, element, onKey } from "./dom.js";
import { Gauges } from "./gauges.js";
import { passphraseForm } from "./passphrase.js";
import { ReceptionStage } from "./reception-stage.js";
import { Sound } from "./sound.js";
import { CaptionsButton, showHeading } from "./talk-details.js";
import { showTalks } from "./talks.js";
import { Volume } from "./volume.js";

/** @import { Choice } from "./choices.js" */
/** @import { Stats } from "./connection.js" */
/** @import { TalkList } from "./talks.js" */

/**
 * What viewer.go adds to the statistics.
 * @typedef {object} Additions
 * @property {Choice} [choice]
 * @property {TalkList} [programme]
 * @property {string[]} [cues] the captions on show
 * @property {"private" | "wrong key" | "open"} [lock] why the talk is held back
 * @property {boolean} [unprotected] an open talk is being watched in spite of a key
 */

const choices = new Choices();
/** @type {Volume<Sound>} */
const volume = new Volume((notify) => new Sound(notify));
const captions = new CaptionsButton();
const stage = new ReceptionStage(byId("stage"), () => choices.swap());
const gauges = new Gauges(byId("gauges"));
const heard = () => volume.output?.heard();

const passphrase = passphraseForm((text) => put("/key", text));
const watchAnyway = Object.assign(element("button", "primary", "Watch it anyway"), { id: "watch-anyway", hidden: true });
watchAnyway.addEventListener("click", () => put("/key", ""));
stage.notice.append(passphrase, watchAnyway);
volume.update(false, true);

stage.main.watchCoded("/feed/coded", heard);
stage.second.watchCoded("/second/coded", heard);
watch("/second", { heard, frame: (message) => stage.second.draw(message) });
watch("/feed", {
  heard,
  frame: (message) => stage.main.draw(message),
  lost: (reason) => {
    stage.disconnect(reason);
    stage.showCaptions([]);
    gauges.disconnect();
    choices.disconnect();
    volume.update(false);
    showTalks(undefined);
    keepAwake(false);
    passphrase.hidden = watchAnyway.hidden = true;
  },
  report: (/** @type {Stats & Additions} */ report) => {
    const { choice, programme: talkList, lock, cues = [] } = report;
    const soundOnly = report.sound && Boolean(choice?.sound_only);
    const others = talkList?.talks.some((talk) => talk.session !== talkList.tuned);
    stage.update(report, { soundOnly, swapped: choice?.swapped, others, lock });
    stage.showCaptions(captions.on ? cues : []);
    captions.update(Boolean(report.captions));
    gauges.update(report);
    choices.update(report, choice);
    volume.update(report.sound, report.state === "waiting" && !lock);
    showTalks(talkList);
    showHeading(report);
    keepAwake(report.state === "playing" && !soundOnly);
    passphrase.hidden = lock !== "private" && lock !== "wrong key";
    watchAnyway.hidden = lock !== "open";
    byId("unprotected").hidden = !report.unprotected;
  },
});

function toggleDetails() {
  const details = byId("details");
  details.hidden = !details.hidden;
  byId("toggle-details").ariaExpanded = String(!details.hidden);
}

byId("toggle-details").addEventListener("click", toggleDetails);
byId("full-screen").addEventListener("click", () => stage.toggleFullScreen());
onKey("d", toggleDetails);
onKey("f", () => stage.toggleFullScreen());
