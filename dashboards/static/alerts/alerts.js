// Active alerts at the top of the page, and the past ones below.
import { send } from "../api.js";
import { byId, el, fill, rowName, soft } from "../dom.js";
import { count } from "../format.js";
import { action, problemLine } from "../forms.js";
import { acceptAsNormal } from "./losses.js";

const SEVERITIES = ["critical", "warning", "info"];

let shownAs;

function card(id, alert, silencedUntil) {
  const report = problemLine();
  const post = (path, body = {}) => send("POST", `api/stations/${id}/${path}`, body);
  const silence = (label, duration) => action(label, () => post(`rules/${alert.rule}/silence`, { for: duration }), report);
  const quiet = alert.acknowledged || silencedUntil;
  return el("article", { class: `card alert ${alert.severity}${quiet ? " quiet" : ""}`, "data-rule": alert.rule },
    el("div", {},
      el("h3", {}, el("span", { class: "severity" }, alert.severity), alert.title),
      el("p", {}, `Since ${alert.local_start}. `, el("strong", {}, alert.cost_text), " ", !quiet && alert.cause),
      !quiet && soft(alert.evidence_text),
      quiet && soft(alert.acknowledged && "Acknowledged. ", silencedUntil && `Silenced until ${silencedUntil}.`),
      report),
    el("div", { class: "buttons" },
      !alert.acknowledged && action("Acknowledge", () => post(`alerts/${alert.id}/acknowledge`), report),
      alert.source && !["outage", "stop", "snow", "ice"].includes(alert.cause_kind) && action("New normal", () => acceptAsNormal(id, alert.source), report),
      silencedUntil ? silence("End silence", "0s") : silence("Silence for a day", "1d")));
}

const pastRow = (alert) =>
  el("tr", { title: alert.text },
    rowName(alert.title, `${alert.local_start} to ${alert.local_end}${alert.cause_label ? ` · ${alert.cause_label}` : ""}`),
    el("td", { class: "number" }, alert.lost_kwh === null ? "" : `${alert.lost_kwh.toFixed(2)} kWh`));

export function showAlerts(id, alerts) {
  // Drawn again only on news, so that a button stays under the pointer and keeps the focus.
  const words = JSON.stringify(alerts, (key, value) => (["worst", "lost_kwh", "lost_money"].includes(key) ? undefined : value));
  if (words === shownAs) return;
  shownAs = words;
  const { active, past, silenced, unsent } = alerts;
  const rank = (alert) => (alert.acknowledged || silenced[alert.rule] ? SEVERITIES.length : 0) + SEVERITIES.indexOf(alert.severity);
  fill(byId("active-alerts"), [...active].sort((one, other) => rank(one) - rank(other)).map((alert) => card(id, alert, silenced[alert.rule])));
  fill(byId("alert-count"), active.length > 0 && count(active.length, "alert"));
  fill(byId("past-alerts"),
    el("h3", {}, "Past alerts"),
    unsent > 0 && el("p", { class: "soft warn" }, `${count(unsent, "notification")} not sent yet; Exergon keeps trying.`),
    past.length ? el("div", { class: "scrolling" }, el("table", {}, el("tbody", {}, past.map(pastRow)))) : soft("None so far."));
}
