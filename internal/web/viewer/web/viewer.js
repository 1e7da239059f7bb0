// The page of one reception.

import { keepAwake } from "./awake.js";
import { Choices } from "./choices.js";
import { byId, onKey } from "./dom.js";
import { watch } from "./connection.js";
import { Gauges } from "./gauges.js";
import { Stage } from "./stage.js";
import { showTalks } from "./talks.js";
import { Volume } from "./volume.js";

/** @import { Choice } from "./choices.js" */
/** @import { Stats } from "./connection.js" */
/** @import { TalkList } from "./talks.js" */

const choices = new Choices();
const volume = new Volume();
const stage = new Stage(byId("stage"), () => choices.swap());
const gauges = new Gauges(byId("gauges"));
const heard = () => volume.sound?.heard();

stage.main.watchCoded("/feed/coded", heard);
stage.second.watchCoded("/second/coded", heard);
watch("/second", { heard, frame: (message) => stage.second.draw(message) });
watch("/feed", {
  heard,
  frame: (message) => stage.main.draw(message),
  lost: (reason) => {
    stage.disconnect(reason);
    gauges.disconnect();
    choices.disconnect();
    volume.update(false);
    showTalks(undefined);
    keepAwake(false);
  },
  report: (/** @type {Stats & { choice?: Choice, programme?: TalkList }} */ report) => {
    const { choice, programme: talkList, name = "" } = report;
    const soundOnly = report.sound && Boolean(choice?.sound_only);
    const others = talkList?.talks.some((talk) => talk.session !== talkList.tuned);
    stage.update(report, { soundOnly, others });
    gauges.update(report);
    choices.update(report, choice);
    volume.update(report.sound);
    showTalks(talkList);
    keepAwake(report.state === "playing" && !soundOnly);
    if (byId("name").textContent !== name) {
      byId("name").textContent = name;
      document.title = name ? `${name} · layercast` : "layercast";
    }
  },
});

function toggleDetails() {
  const details = byId("details");
  details.hidden = !details.hidden;
  byId("toggle-details").ariaExpanded = String(!details.hidden);
}

byId("toggle-details").addEventListener("click", toggleDetails);
byId("full-screen").addEventListener("click", () => stage.toggleFullScreen());
byId("full-screen").hidden = !document.fullscreenEnabled;
onKey("d", toggleDetails);
onKey("f", () => stage.toggleFullScreen());
