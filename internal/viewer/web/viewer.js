// The page of one reception.

import { byId } from "./dom.js";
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
  },
  report: (stats) => {
    stage.update(stats);
    gauges.update(stats);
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

addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
  if (event.key.toLowerCase() === "f") stage.toggleFullScreen();
  if (event.key.toLowerCase() === "d") toggleDetails();
});
