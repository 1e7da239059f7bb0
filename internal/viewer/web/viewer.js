// The page of one reception.

import { keepAwake } from "./awake.js";
import { byId, onKey } from "./dom.js";
import { watch } from "./feed.js";
import { Gauges } from "./gauges.js";
import { Stage } from "./stage.js";

const stage = new Stage(byId("stage"));
const gauges = new Gauges(byId("details"));

watch("/feed", {
  frame: (message) => stage.draw(message),
  lost: (reason) => {
    stage.disconnect(reason);
    gauges.disconnect();
    keepAwake(false);
  },
  report: (stats) => {
    stage.update(stats);
    gauges.update(stats);
    keepAwake(stats.state === "playing");
    if (byId("name").textContent !== (stats.name ?? "")) {
      byId("name").textContent = stats.name ?? "";
      document.title = stats.name ? `${stats.name} · layercast` : "layercast";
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
