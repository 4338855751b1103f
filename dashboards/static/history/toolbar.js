// Choosing the period, and what can be done with it.
import { byId, choice, el, fill, soft } from "../dom.js";
import { DAY, wallTime } from "../format.js";
import { action, field, openDialog, periodInputs, problemLine, submitOnEnter } from "../forms.js";
import { newSession, replayDialog } from "../sessions.js";
import { isFixed, link, showLast, showPeriod, view } from "./view.js";

const RANGES = [[600, "10 min"], [3600, "1 h"], [6 * 3600, "6 h"], [DAY, "Day"], [7 * DAY, "Week"], [30 * DAY, "Month"], [365 * DAY, "Year"]];
const IS_TOUCH = matchMedia("(pointer: coarse)").matches;

let loaded, ends; // `ends` runs ahead of what is loaded, so that quick presses add up
export let dragMode = IS_TOUCH ? false : "zoom"; // a finger must be able to scroll past a chart

const localEnds = (offsets) => [loaded.start, loaded.end].map((time, side) => wallTime(time, offsets[side]).slice(0, 19));
const selection = () => ({ start: loaded.start, end: loaded.end, local: localEnds(loaded.true_offsets ?? loaded.end_offsets) });

/** By shares of the period: each end moves by its own. */
export function move(ofStart, ofEnd) {
  if (!loaded) return;
  const span = ends[1] - ends[0];
  ends = [ends[0] + ofStart * span, ends[1] + ofEnd * span];
  showPeriod(...ends, Date.parse(loaded.present));
}

/** Between two times on a chart's axis, which is in the station's time. */
export function showBetween(...walls) {
  const offsetAt = (wall) => {
    const row = loaded.time.findIndex((time, place) => wallTime(time, loaded.utc_offset[place]) >= wall);
    return row < 0 ? loaded.end_offsets[1] : loaded.utc_offset[row];
  };
  const whole = (wall) => wall + "0000-01-01 00:00:00".slice(wall.length);
  const [from, to] = walls.map(whole).map((wall) => Date.parse(`${wall.slice(0, 23).replace(" ", "T")}Z`) - 60_000 * offsetAt(wall));
  showPeriod(Math.min(from, to), Math.max(from, to), Date.parse(loaded.present));
}

function periodDialog(onPeriod) {
  const [[fields, given], report] = [periodInputs(loaded && selection()), problemLine()];
  async function show() {
    const { start, end } = given();
    if (!start || !end) throw new Error("Give both ends of the period.");
    await onPeriod(start, end);
    dialog.close();
  }
  const dialog = openDialog("A period", fields, soft("In the station's time."), report,
    el("div", { class: "buttons" }, action("Show", show, report, { class: "button primary" })));
  submitOnEnter(dialog);
}

/** The clipboard is closed to a page that came over plain HTTP, so the link is always shown too. */
function linkDialog() {
  const address = (changes) => location.origin + link(changes);
  const text = el("input", { name: "link", readonly: "", value: address(), onfocus: () => text.select() });
  const pin = el("input", { type: "checkbox", role: "switch", name: "pinned" });
  pin.onchange = () => { text.value = address(pin.checked ? { from: loaded.start, to: loaded.end } : {}); };
  const report = problemLine();
  async function copy() {
    text.select();
    if (navigator.clipboard) await navigator.clipboard.writeText(text.value);
    else if (!document.execCommand("copy")) throw new Error("Copy it by hand; this browser does not let the page do it.");
    dialog.close();
  }
  const dialog = openDialog("A link to this view", field("Link", text),
    !isFixed() && loaded && el("label", { class: "switch-label" }, pin, "Keep to these times, and do not follow the present"),
    report, el("div", { class: "buttons" }, action("Copy", copy, report, { class: "button primary" })));
}

export function showPeriodOf(period) {
  loaded = period;
  // Not the server's, which it widens to whole days for a long period.
  ends = (isFixed() ? [view.from, view.to] : [period.start, period.end]).map(Date.parse);
  const [from, to] = localEnds(period.end_offsets).map((wall) => wall.slice(0, ends[1] - ends[0] > 3_600_000 ? 16 : 19));
  fill(byId("period"), el("span", {}, from), " ", el("span", {}, `to ${isFixed() ? to.replace(from.slice(0, 11), "") : "now"}`));
}

export function showRange() {
  choice(byId("range"), RANGES, view.from ? null : Number(view.last), showLast);
  byId("later").disabled = !isFixed();
}

export function setUpToolbar(station, onDragMode, onPeriod) {
  const report = problemLine();
  const step = (id, label, sign, onclick) => el("button", { id, type: "button", class: "icon", title: label, "aria-label": label, onclick }, sign);
  const zoomIn = step("zoom-in", "Zoom in", "+", () => (isFixed() ? move(0.25, -0.25) : move(0.5, 0)));
  const drag = el("div", { class: "choice", role: "group", "aria-label": "What dragging on a chart does" });
  choice(drag, [...(IS_TOUCH ? [[false, "Scroll"]] : []), ["zoom", IS_TOUCH ? "Select" : "Drag to select"], ["pan", "Pan"]], dragMode, (mode) => { dragMode = mode; onDragMode(); });
  fill(byId("toolbar"),
    el("div", { class: "buttons period" },
      step("earlier", "Earlier", "‹", () => move(-0.5, -0.5)),
      el("button", { id: "period", type: "button", class: "button", title: "Choose a period", onclick: () => periodDialog(onPeriod) }, "Choose a period"),
      step("later", "Later", "›", () => move(0.5, 0.5))),
    el("div", { class: "buttons" }, step("zoom-out", "Zoom out", "−", () => move(-0.5, 0.5)), zoomIn, drag),
    el("div", { class: "buttons uses" },
      action("Link", linkDialog, report),
      !station.replay && action("Mark as a session", () => loaded && newSession(station, selection()), report),
      !station.replay && action("Replay this", () => loaded && replayDialog(station, [], selection()), report)),
    report);
}
