// The list of rules, the healthy period, and the demo's faults.
import { getJson, send } from "../api.js";
import { byId, el, fill, rowName, soft } from "../dom.js";
import { unitOf } from "../format.js";
import { action, field, openDialog, problemLine } from "../forms.js";
import { editRule } from "./rule-editor.js";
import { quantityOf } from "../sources.js";

function toggle(label, on, change, report) {
  const box = el("input", { type: "checkbox", role: "switch", "aria-label": label, checked: on && "" });
  box.onchange = () => change(box.checked).then(() => fill(report), (error) => {
    box.checked = !box.checked;
    fill(report, error.message);
  });
  return box;
}

function inWords(station, { name, settings, unit, idle, weighed }) {
  if (idle) return `Idle. ${idle}`;
  const quantity = quantityOf(station, settings.quantity);
  const side = "above" in settings ? "above" : "below";
  const level = Number((settings[side] * (quantity?.fraction ? 100 : 1)).toPrecision(10));
  const what = name === "bad_sensor" ? "Out of range, stuck or leaping"
    : `${quantity?.label ?? ""} ${side} ${level} ${quantity ? unitOf(quantity) : unit ?? ""}`.trim();
  return what[0].toUpperCase() + what.slice(1) + (settings.for && settings.for !== "0s" ? ` for ${settings.for}` : "") + (weighed ? ", longer when in doubt" : "");
}

function markHealthy(station, baseline, onSaved) {
  const [start, end] = [0, 1].map((index) => el("input", { type: "datetime-local", value: baseline?.[index].replace(" ", "T") }));
  const report = problemLine();
  async function finish(method, body) {
    if (body && !(body.start && body.end)) throw new Error("Give both ends of the period.");
    await send(method, `api/stations/${station.id}/baseline`, body);
    dialog.close();
    onSaved();
  }
  const dialog = openDialog("A healthy period",
    soft("Choose a few days when the plant was clean and sound. Slow losses are then judged against those, and are found sooner."),
    el("div", { class: "fields" }, field("From", start), field("To", end)), report,
    el("div", { class: "buttons" },
      baseline && action("Forget it", () => finish("DELETE"), report),
      action("Save", () => finish("PUT", { start: start.value, end: end.value }), report, { class: "button primary" })));
}

export async function showRules(station) {
  const { rules, baseline } = await getJson(`api/stations/${station.id}/rules`);
  const [report, again] = [problemLine(), () => showRules(station)];
  const row = (rule) => {
    const title = rule.settings.title ?? rule.name;
    const change = (enabled) => send("PUT", `api/stations/${station.id}/rules/${rule.name}`, { ...rule.settings, enabled }).then(again);
    return el("tr", { "data-rule": rule.name }, rowName(title, inWords(station, rule)),
      el("td", { class: "number controls" },
        action("Edit", () => editRule(station, rule, again), report), toggle(`${title}: on`, rule.settings.enabled !== false, change, report)));
  };
  const ownFirst = rules.toSorted((one, other) => one.built_in - other.built_in || Boolean(one.idle) - Boolean(other.idle));
  fill(byId("rules"),
    el("div", { class: "heading" },
      el("div", {}, el("h3", {}, "Rules"), soft(`Slow losses are judged against ${baseline ? `${baseline[0]} to ${baseline[1]}` : "the first year"}.`)),
      el("div", { class: "buttons" },
        action("Healthy period", () => markHealthy(station, baseline, again), report),
        action("Add a rule", () => editRule(station, null, again), report, { class: "button primary" }))),
    report, el("div", { class: "scrolling" }, el("table", {}, el("tbody", {}, ownFirst.map(row)))));
}

export async function showFaults() {
  const [faults, report] = [await getJson("api/faults"), problemLine()];
  const item = ({ name, meaning, on }) =>
    el("label", { class: "switch-label" }, toggle(name, on, (now) => send("PUT", `api/faults/${name}`, { on: now }), report),
      el("span", {}, name[0].toUpperCase() + name.slice(1).replace("-", " "), soft(meaning)));
  byId("faults").hidden = !faults.length;
  fill(byId("faults"), el("h3", {}, "Simulated faults"),
    soft("The readings change at once. The built-in rules on losses wait 20 minutes or more, to be sure."),
    report, el("div", { class: "grid tiles" }, faults.map(item)));
}
