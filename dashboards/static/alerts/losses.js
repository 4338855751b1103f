// Losses by cause, and what each source has learned.
import { getJson, send } from "../api.js";
import { plotly, themed } from "../charts/plotly.js";
import { byId, choice, el, fill, rowName, soft } from "../dom.js";
import { DAY } from "../format.js";
import { action, field, openDialog, problemLine, timeInput } from "../forms.js";
import { askedPeriod, onChange, restate, view } from "../history/view.js";

const AS_ABOVE = "history";
const RANGES = [[DAY, "Day"], [7 * DAY, "Week"], [30 * DAY, "Month"], [365 * DAY, "Year"], [AS_ABOVE, "As above"]];
const REFRESH_MS = 60_000;

let station, found, timer, newest = 0;
let chosen = "all";

const chosenRange = () => RANGES.find(([range]) => String(range) === view.losses)?.[0] ?? 7 * DAY;

export function acceptAsNormal(id, source) {
  const [start, report] = [timeInput(), problemLine()];
  async function finish() {
    await send("POST", `api/stations/${id}/new-normal`, { source, start: start.value });
    dialog.close();
    setTimeout(refresh, 2000);
  }
  const dialog = openDialog("This is the new normal",
    soft("Say so when you have changed the plant, or will not mend a loss. Its alerts end, and it learns anew; for a day, only an outage or a stop is found."),
    field("Since", start, "If empty, from now on."), report,
    el("div", { class: "buttons" }, action("Accept", finish, report, { class: "button primary" })));
}

function learningCard(sources) {
  const report = problemLine();
  const row = ({ source, label, progress, days_learned: days, days_to_learn: needed, yearly_change: change, yearly_change_text: changeText }) =>
    el("tr", { "data-source": source },
      rowName(label, [progress, change && ` Yearly change: ${changeText}.`,
        days < needed && el("span", { class: "meter" }, el("span", { style: `width:${(100 * days) / needed}%` }))]),
      el("td", { class: "number controls" }, !station.replay && action("New normal", () => acceptAsNormal(station.id, source), report)));
  return el("article", { class: "card whole-row", id: "learning" },
    el("h3", {}, "What each source has learned"), soft("Alerts on losses judge it against this."), report,
    el("table", {}, el("tbody", {}, sources.map(row))));
}

export async function drawLosses() {
  if (!found) return;
  const { sources, charts, judged, local_hours: hours } = found;
  byId("loss-hours").textContent = `In whole hours: ${hours.join(" to ")}.`;
  byId("losses-incomplete").hidden = judged;
  byId("losses").hidden = !sources.length;
  if (sources.length === 1 || !(chosen in charts)) chosen = sources.length === 1 ? sources[0].source : "all";
  byId("loss-source").hidden = sources.length < 2;
  choice(byId("loss-source"), [["all", "All"], ...sources.map(({ source, label }) => [source, label])], chosen, (source) => {
    chosen = source;
    drawLosses();
  });
  const shown = Object.entries(charts[chosen]).map(([id, chart]) => ({ ...chart, id, plot: el("div", { class: "chart", style: `height:${chart.height ?? 320}px` }) }));
  const cards = shown.map(({ id, title, note, plot }) => el("article", { class: "card", id: `chart-${id}` }, el("h3", {}, title), soft(note), plot));
  const learning = learningCard(sources.filter(({ source }) => chosen === "all" || source === chosen));
  for (const old of document.querySelectorAll("#loss-cards .chart")) window.Plotly?.purge(old);
  if (!charts[chosen].waterfall) cards.unshift(el("p", { class: "card empty" }, "No usable readings in this period."));
  if (cards.length === 1) cards[0].classList.add("whole-row");
  fill(byId("loss-cards"), cards, learning);
  const Plotly = await plotly;
  for (const { plot, data, layout } of shown) {
    if (plot.isConnected) await Plotly.newPlot(plot, data, themed(layout), { displayModeBar: false, responsive: true });
  }
}

async function refresh() {
  clearTimeout(timer);
  const request = ++newest;
  const period = new URLSearchParams(view.losses === AS_ABOVE ? askedPeriod() : { seconds: chosenRange() });
  const fetched = (!found || !document.hidden) && await getJson(`api/stations/${station.id}/losses?${period}`).catch(() => null);
  if (request !== newest) return;
  timer = setTimeout(refresh, fetched?.judged && fetched.sources.length ? REFRESH_MS : REFRESH_MS / 4);
  byId("losses").classList.toggle("failed", fetched === null);
  if (!fetched) return;
  found = fetched;
  await drawLosses();
}

export function setUpLosses(described) {
  station = described;
  choice(byId("loss-range"), RANGES, chosenRange(), (range) => { restate({ losses: String(range) }); refresh(); });
  refresh();
}

onChange(() => station && view.losses === AS_ABOVE && refresh());
