// The dialog in which a rule is written, tried on recorded data, and saved.
import { send } from "../api.js";
import { el, fill, soft } from "../dom.js";
import { count, DAY, unitOf } from "../format.js";
import { action, field, openDialog, problemLine, select, timeline } from "../forms.js";

const SIDES = [["above", "above"], ["below", "below"]];
const TRIAL_DAYS = 7;

/** Efficiencies are percentages on the page, and fractions in a rule. */
const scaleOf = (station, quantity) => (station.quantities[quantity]?.fraction ? 100 : 1);
const tidy = (number) => Number(number.toPrecision(10));
const numberInput = (name, value, scale) =>
  el("input", { name, type: "number", step: "any", value: value === undefined || value === null ? null : tidy(value * scale) });
const textInput = (name, value, more) => el("input", { name, value, autocomplete: "off", ...more });

export function editRule(station, rule, onSaved) {
  const settings = rule?.settings ?? {};
  const quantities = Object.entries(station.quantities).map(([name, quantity]) =>
    [name, unitOf(quantity) ? `${quantity.label} (${unitOf(quantity)})` : quantity.label]);
  const watchesReadings = !rule || settings.quantity;
  const scale = scaleOf(station, settings.quantity);
  const name = textInput("name", rule?.name, { placeholder: "low_output", disabled: rule && "" });
  const offered = settings.quantity && !(settings.quantity in station.quantities) ? [[settings.quantity, settings.quantity]] : quantities;
  const quantity = select(offered, settings.quantity ?? offered[0]?.[0], { name: "quantity", disabled: rule?.built_in && "" });
  const side = select(SIDES, "below" in settings ? "below" : "above", { name: "side", disabled: rule?.built_in && "" });
  const level = numberInput("level", settings.above ?? settings.below, scale);
  const clear = numberInput("clear", settings.clear, scale);
  const meanOver = textInput("window", settings.window, { placeholder: "10m" });
  const lasting = textInput("for", settings.for, { placeholder: "5m" });
  const severity = select(["info", "warning", "critical"].map((word) => [word, word]), settings.severity ?? "warning", { name: "severity" });

  const conditions = [];
  const conditionList = el("div");
  function addCondition(watched = "", bound = "above", value = null) {
    const parts = [
      select([["", "(no condition)"], ...quantities], watched, { "aria-label": "Quantity of the condition" }),
      select(SIDES, bound, { "aria-label": "Side of the condition" }),
      numberInput("condition", value, scaleOf(station, watched)),
    ];
    parts[2].setAttribute("aria-label", "Level of the condition");
    conditions.push(parts);
    conditionList.append(el("div", { class: "fields condition" }, parts));
  }
  for (const [watched, bounds] of Object.entries(settings.when ?? {})) {
    for (const [bound, value] of Object.entries(bounds)) if (value !== null) addCondition(watched, bound, value);
  }

  function written() {
    const number = (input, watched) => (input.value === "" ? undefined : tidy(input.value / scaleOf(station, watched)));
    const watched = watchesReadings ? quantity.value : undefined;
    const when = {};
    for (const [other, bound, value] of conditions) {
      if (other.value) when[other.value] = { ...when[other.value], [bound.value]: number(value, other.value) };
    }
    return {
      title: settings.title, clear_after: settings.clear_after, enabled: settings.enabled,
      quantity: watched, [side.value]: number(level, watched), clear: number(clear, watched),
      window: meanOver.value || "0s", for: lasting.value || "0s", severity: severity.value,
      ...(watchesReadings ? { when } : { window: undefined }),
    };
  }
  function path() {
    if (!/^[A-Za-z][\w-]*$/.test(name.value)) throw new Error("Give the rule a name of letters, digits, - and _.");
    return `api/stations/${station.id}/rules/${name.value}`;
  }

  const [report, trial] = [problemLine(), el("div", { id: "trial" })];
  async function tryIt() {
    fill(trial);
    const found = await send("POST", `${path()}/try`, { rule: written(), seconds: TRIAL_DAYS * DAY });
    fill(trial,
      el("p", {}, `In the last ${TRIAL_DAYS} days it would ${found.count ? `have fired ${count(found.count, "time")}` : "not have fired"}.`),
      timeline(found.start, found.end, found.alerts), found.alerts.slice(-3).map((alert) => soft(alert.text)));
  }
  async function finish(method, body) {
    await send(method, path(), body);
    dialog.close();
    onSaved();
  }
  const dialog = openDialog(rule ? settings.title ?? rule.name : "A new rule",
    el("div", { class: "fields" }, field("Name", name), field("Severity", severity)),
    watchesReadings && field("Quantity", quantity),
    el("div", { class: "fields" }, field("Fires when", side), field(rule?.unit ? `Level (${rule.unit})` : "Level", level), field("Clears at", clear)),
    el("div", { class: "fields" },
      watchesReadings && field("As a mean over", meanOver, "Such as 30s, 10m or 2h."), field("For at least", lasting)),
    watchesReadings && [conditionList, action("Only when ...", () => addCondition(), report)],
    trial, report,
    el("div", { class: "buttons" },
      rule?.edited && action(rule.built_in || rule.in_file ? "Undo my edits" : "Delete", () => finish("DELETE"), report),
      (watchesReadings || rule.name === "bad_sensor") && action("Try on recorded data", tryIt, report),
      action("Save", () => finish("PUT", written()), report, { class: "button primary" })));
}
