// The demo: one sender above, and a card for each receiver.

import { byId, element, onKey, setText } from "/viewer/dom.js";
import { watch } from "/viewer/connection.js";
import { Gauges } from "/viewer/gauges.js";
import { ReceptionStage } from "/viewer/reception-stage.js";
import { formatRate } from "/viewer/units.js";
import { LinkControls } from "./link.js";

/** @import { Stats } from "/viewer/connection.js" */
/** @import { Setting } from "./link.js" */

/**
 * @typedef {object} Profile
 * @property {string} name
 * @property {Setting} initial
 */

/**
 * @typedef {object} Setup
 * @property {string} session
 * @property {string} interface
 * @property {number[]} rates
 * @property {number} groups
 * @property {Profile[]} places
 * @property {Setting} least
 * @property {Setting} most
 */

/** @type {Setup} */
const setup = await (await fetch("/setup")).json();

setText(byId("address"), `${setup.session} on ${setup.interface}`);
setText(byId("offer"), `${setup.rates.length} layers up to ${formatRate(Math.max(...setup.rates))} and their parity, in ${setup.groups} groups`);

const links = setup.places.map(addCard);

function reset() {
  links.forEach((link, n) => link.change(setup.places[n].initial));
}
byId("reset").addEventListener("click", reset);
onKey("r", reset);

/**
 * @param {Profile} profile
 * @param {number} n
 */
function addCard(profile, n) {
  const link = new LinkControls(`/seats/${n}/link`, profile.initial, setup.least, setup.most);
  const [picture, details] = [element("div"), element("div")];
  const stage = new ReceptionStage(picture);
  const gauges = new Gauges(details);
  const heading = element("header", "", element("h2", "", profile.name), element("span", "tag", "emulated link"));
  const host = element("section", "card host", heading, link.root, picture, details);
  host.ariaLabel = link.root.ariaLabel = profile.name;
  byId("hosts").append(host);

  watch(`/seats/${n}/feed`, {
    frame: (message) => stage.main.draw(message),
    report: (/** @type {Stats & { link: Setting }} */ report) => {
      stage.update(report);
      gauges.update(report, report.link.rate);
      link.follow(report.link);
    },
    lost: (reason) => {
      stage.disconnect(reason);
      gauges.disconnect();
      link.disconnect();
    },
  });
  return link;
}
