// A hub's stations, with the state of each. Those that need a look come first.
import { getJson } from "./api.js";
import { byId, el, fill, rowName } from "./dom.js";
import { count, duration } from "./format.js";
import { linkToStation } from "./history/view.js";

const REFRESH_MS = 15_000;
const MOST_OPEN_AT_FIRST = 6;
const STATES = { silent: ["Silent", "bad"], waiting: ["No reading yet", "warn"], live: ["Live", "good"], asleep: ["Asleep", ""] };
const SEVERITIES = { critical: "bad", warning: "warn", info: "" };

const urgency = ({ state, worst_alert: worst }) =>
  (state === "silent" || worst?.severity === "critical" ? 0 : worst || state === "waiting" ? 1 : 2);

function row({ id, name, state, age, alerts, worst_alert: worst }, current) {
  const [text, tone] = STATES[state];
  const alert = worst && el("span", { class: SEVERITIES[worst.severity] }, worst.title, alerts > 1 && `, and ${alerts - 1} more`);
  return el("tr", { "data-station": id },
    rowName(id === current ? el("strong", {}, name) : el("a", { href: linkToStation(id), onclick: ({ target }) => { target.href = linkToStation(id); } }, name), alert),
    el("td", { class: "number" }, el("span", { class: `pill ${tone}` }, text, state === "silent" && ` for ${duration(age)}`)));
}

function summary(stations) {
  const alerting = stations.filter(({ alerts }) => alerts).length;
  const states = Object.entries(STATES).map(([state, [text, tone]]) => [stations.filter((one) => one.state === state).length, text.toLowerCase(), tone]);
  return [count(stations.length, "station"), [...states, [alerting, "with alerts", "warn"]].filter(([number]) => number)
    .map(([number, text, tone]) => el("span", { class: `pill ${tone}` }, `${number} ${text}`))];
}

export async function showHub(current) {
  const hub = byId("hub");
  const stations = (hub.hidden || !document.hidden) && await getJson("api/hub").catch(() => null);
  setTimeout(showHub, REFRESH_MS, current);
  hub.classList.toggle("failed", stations === null);
  if (!stations) return;
  if (hub.hidden) Object.assign(hub, { hidden: false, open: stations.length <= MOST_OPEN_AT_FIRST && innerWidth > 560 });
  fill(hub.querySelector("summary"), summary(stations));
  const focused = document.activeElement.closest("[data-station]")?.dataset.station;
  fill(hub.querySelector("tbody"), stations.sort((one, other) => urgency(one) - urgency(other)).map((station) => row(station, current)));
  if (focused) hub.querySelector(`[data-station="${focused}"] a`)?.focus({ preventScroll: true });
}
