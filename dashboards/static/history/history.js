// The charts: which are on show, and when they are fetched again.
import { cellFigure, powerCurveFigure, roseFigure, timeFigure } from "../charts/figures.js";
import { plotly } from "../charts/plotly.js";
import { byId, choice, el, fill, soft } from "../dom.js";
import { DAY } from "../format.js";
import { outsideShareOf } from "../rotor-model.js";
import { exploreChart } from "./explore.js";
import { loadHistory, loadScatter } from "./loading.js";
import { note } from "./note.js";
import { dragMode, move, setUpToolbar, showBetween, showPeriodOf, showRange } from "./toolbar.js";
import { askedPeriod, change, isFixed, onChange, restate, view } from "./view.js";

const EXPLORE = "explore";
const OTHER_CHARTS = [
  { id: "power-curve", topics: ["overview", "wind"], title: "Measured against rated power curve", figure: powerCurveFigure,
    description: "Mean power in steps of 0.5 m/s, at standard air density. Larger dots hold more time.",
    quantities: ["turbine_power", "wind_speed_front"], fits: () => Object.keys(station.turbines).length < 2 },
  { id: "rose", topics: ["overview", "weather"], title: "Wind rose", figure: roseFigure,
    description: "How often the wind came from each side, and how strong.", quantities: ["wind_direction", "wind_speed_front"] },
  { id: "cell-efficiency", topics: ["pv"], title: "Cell efficiency against temperature", figure: cellFigure,
    description: "Points below the line are losses that heat does not explain.",
    quantities: ["cell_temp", "pv_energy_efficiency", "poa_irradiance"], fits: () => station.pv },
];

let station, topic, laidOutAs, charts = [], timer, newest = 0, loaded, isDragging, lastReading;
let loadedAhead; // for the refresh that a change of period sets off

export const noteLastReading = (time) => { lastReading = time; };

function chartsOf(subject) {
  if (subject === EXPLORE) return Object.keys(station.quantities).length ? [exploreChart(station)] : [];
  const overTime = station.panels.filter((panel) => panel.topic === subject)
    .map((panel) => ({ ...panel, figure: (_, period) => timeFigure(station, panel, period) }));
  const others = OTHER_CHARTS.filter(({ topics, quantities, fits = () => true }) =>
    topics.includes(subject) && fits() && quantities.every((name) => name in station.quantities));
  return [...overTime, ...others.map((chart) => ({ ...chart, size: "tall" }))];
}

function layOut() {
  const focused = byId("charts").contains(document.activeElement) && document.activeElement.name;
  for (const chart of charts) window.Plotly?.purge(chart.plot);
  loaded = null;
  charts = chartsOf(topic).map((chart) => ({
    ...chart, plot: el("div", { class: `chart ${chart.size ?? ""}` }), empty: el("div", { class: "empty", hidden: "" }),
  }));
  fill(byId("charts"), charts.map(({ id, title, description, controls, plot, empty }) =>
    el("article", { class: "card", id: `chart-${id}` }, controls?.() ?? [el("h3", {}, title), soft(description)], plot, empty)));
  if (focused) byId("charts").querySelector(`[name=${focused}]`)?.focus();
}

/** A station that was imported, or has fallen silent, has nothing in the last minutes. */
function emptyNote({ start }) {
  const last = Date.parse(lastReading);
  const dayUpTo = () => change({ from: new Date(last + 1000 - 1000 * DAY).toISOString(), to: new Date(last + 1000).toISOString() });
  return el("p", {}, "No usable readings in this period.",
    last < Date.parse(start) && el("button", { type: "button", class: "button", onclick: dayUpTo }, "Show the last day recorded"));
}

function followDrags(plot) {
  plot.on("plotly_relayout", ({ "xaxis.range[0]": from, "xaxis.range[1]": to }) => typeof from === "string" && showBetween(from, to));
  plot.on("plotly_doubleclick", () => dragMode && plot.layout.xaxis?.type === "date" && move(-0.5, 0.5));
  // While a finger scrolls, Plotly would take a tap and the mouse events that follow it for a double click.
  plot.addEventListener("touchend", (event) => {
    if (dragMode || !event.cancelable || !event.target.matches(".nsewdrag")) return;
    event.preventDefault();
    const [{ left, top }, { clientX, clientY }] = [event.target.getBoundingClientRect(), event.changedTouches[0]];
    setTimeout(() => Plotly.Fx.hover(plot, { xpx: clientX - left, ypx: clientY - top }, "xy"));
  });
}

export async function drawCharts() {
  const Plotly = await plotly;
  const drawn = loaded;
  for (const chart of charts) {
    if (!drawn || drawn !== loaded || isDragging) return;
    const figure = chart.figure(station, drawn);
    chart.plot.hidden = !figure;
    fill(chart.empty, !figure && emptyNote(drawn)).hidden = Boolean(figure);
    if (figure) {
      const layout = { ...figure.layout, dragmode: figure.layout.xaxis?.type === "date" && dragMode };
      await Plotly.react(chart.plot, figure.data, layout, { displayModeBar: false, responsive: true, doubleClick: false, showTips: false, showAxisDragHandles: false });
      if (!chart.isFollowed) followDrags(chart.plot);
      chart.isFollowed = true;
    }
    await new Promise((resolve) => setTimeout(resolve)); // let a live value through between two charts
  }
}

function load(period) {
  const [{ isScatter, quantities: own }] = charts;
  const withShares = (names) => [...new Set([...names, ...names.map((name) => outsideShareOf(station, name)).filter(Boolean)])];
  if (isScatter) return loadScatter(station.id, period, withShares(own));
  const withMargin = (name) => (station.quantities[name].uncertain ? [name, `${name}_uncertainty`] : [name]);
  return loadHistory(station.id, period, withShares(charts.flatMap((chart) => chart.quantities.flatMap(withMargin))));
}

/** In seconds. A scatter plot is fetched whole, so less often. */
function pause() {
  if (isFixed()) return 120;
  if (station.replay) return 2;
  return Math.min(60, Math.max(3, Math.round((view.from ? DAY : view.last) / 400))) * (charts[0]?.isScatter ? 5 : 1);
}

export async function refresh() {
  clearTimeout(timer);
  const request = ++newest;
  let failure;
  if (!document.hidden && charts.length) {
    const fetched = await (loadedAhead ?? load(askedPeriod())).catch((error) => { failure = error; });
    if (request !== newest) return;
    if (fetched) {
      loaded = fetched;
      if (isFixed() && ![view.from, view.to].every((time) => time.endsWith("Z"))) restate({ from: fetched.start, to: fetched.end });
      showPeriodOf(fetched);
    }
    byId("history").classList.remove("loading");
    byId("history").classList.toggle("failed", Boolean(failure));
    byId("history-note").textContent = !failure ? note(loaded, topic) : failure.isRefusal ? `This view cannot be shown: ${failure.message}.` : "The charts could not be brought up to date.";
    await drawCharts();
  }
  // Readings come on whole seconds, so drawing starts just after one and is done before the next.
  const wait = 1000 * (failure && !failure.isRefusal ? 2 : pause() || 60);
  if (request === newest) timer = setTimeout(refresh, wait - (Date.now() % 1000) + 250);
}

/** The period is loaded first, so that a refusal is thrown and leaves the view as it was. */
async function showIfAccepted(start, end) {
  const [shown, loading] = [charts, load({ start, end })];
  await loading;
  if (charts === shown) loadedAhead = loading;
  change({ from: start, to: end });
  loadedAhead = null;
}

function show() {
  const [first, ...others] = Object.entries(station.topics);
  const topics = [first, [EXPLORE, "Explore"], ...others].filter(([subject]) => chartsOf(subject).length);
  byId("history").hidden = !topics.length;
  topic = topics.some(([subject]) => subject === view.topic) ? view.topic : (topics.find(([subject]) => subject !== EXPLORE) ?? topics[0])?.[0];
  const shownAs = [topic, view.x, view.y, view.colour].join();
  if (shownAs !== laidOutAs) {
    choice(byId("topics"), topics, topic, (chosen) => change({ topic: chosen }));
    byId("topics").scrollLeft = (byId("topics").querySelector("[aria-pressed=true]")?.offsetLeft ?? 0) - byId("topics").clientWidth / 2;
    layOut();
  }
  laidOutAs = shownAs;
  showRange();
  byId("history").classList.add("loading");
  refresh();
}

export function setUpHistory(described) {
  [station, laidOutAs] = [described, null];
  setUpToolbar(station, drawCharts, showIfAccepted);
  show();
}

onChange(() => station && show());
document.addEventListener("visibilitychange", () => station && refresh());
// Drawing would take a chart away from under the pointer.
byId("charts").addEventListener("pointerdown", ({ target }) => { isDragging = Boolean(target.closest(".chart")); }, true);
for (const kind of ["pointerup", "pointercancel"]) addEventListener(kind, () => { isDragging = false; }, true);
