// The charts: which are on show, for what period, and when they are fetched again.
import { getJson } from "./api.js";
import { byId, choice, el, fill, soft } from "./dom.js";
import { cellFigure, plotly, powerCurveFigure, roseFigure, timeFigure } from "./charts/figures.js";
import { amountText, duration, isNumber } from "./format.js";

const DAY = 86400;
const RANGES = [[600, "10 min"], [3600, "1 h"], [6 * 3600, "6 h"], [DAY, "Day"], [7 * DAY, "Week"], [30 * DAY, "Month"], [365 * DAY, "Year"]];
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

let station, charts = [], timer, newest = 0, history;
let seconds = 600;
let topic = "overview";

function chartsOf(subject) {
  const overTime = station.panels.filter((panel) => panel.topic === subject)
    .map((panel) => ({ ...panel, figure: (_, period) => timeFigure(station, panel, period) }));
  const others = OTHER_CHARTS.filter(({ topics, quantities, fits = () => true }) =>
    topics.includes(subject) && fits() && quantities.every((name) => name in station.quantities));
  return [...overTime, ...others.map((chart) => ({ ...chart, tall: true }))];
}

function layOut() {
  for (const chart of charts) window.Plotly?.purge(chart.plot);
  history = null;
  charts = chartsOf(topic).map((chart) => ({
    ...chart,
    plot: el("div", { class: chart.tall ? "chart tall" : "chart" }),
    empty: el("p", { class: "empty", hidden: "" }, "No usable readings in this period."),
  }));
  fill(byId("charts"), charts.map(({ id, title, description, plot, empty }) =>
    el("article", { class: "card", id: `chart-${id}` }, el("h3", {}, title), soft(description), plot, empty)));
  refresh();
}

function note() {
  const { energy_kwh: energy, coverage } = history.summary;
  const made = [["turbine_power", "wind"], ["pv_power", "sun"]].filter(([name]) => isNumber(energy[name]));
  const totals = made.map(([name, source]) => `${amountText(energy[name], "kWh")} from ${source}`).join(" and ");
  const covered = Math.round(100 * Math.min(...made.map(([name]) => coverage[name])));
  const battery = topic === "battery" && history.battery_text ? ` ${history.battery_text}` : "";
  const step = history.step >= DAY ? "Daily means" : history.step > 1 ? `Means of ${duration(history.step)}` : "Every second";
  return `${step}, in the station's time; bands are uncertainty, and red bars alerts.${totals && ` ${totals}, with readings for ${covered || "under 1"} % of the period.`}${battery}`;
}

export async function drawCharts() {
  const Plotly = await plotly;
  const drawn = history;
  for (const chart of charts) {
    if (!drawn || drawn !== history) return;
    const figure = chart.figure(station, drawn);
    chart.plot.hidden = !figure;
    chart.empty.hidden = Boolean(figure);
    if (figure) await Plotly.react(chart.plot, figure.data, figure.layout, { displayModeBar: false, responsive: true });
    await new Promise((resolve) => setTimeout(resolve)); // let a live value through between two charts
  }
}

export async function refresh() {
  clearTimeout(timer);
  const request = ++newest;
  const withMargin = (name) => (station.quantities[name].uncertain ? [name, `${name}_uncertainty`] : [name]);
  const quantities = [...new Set(charts.flatMap((chart) => chart.quantities.flatMap(withMargin)))];
  let failure;
  if (!document.hidden && quantities.length) {
    try {
      const fetched = await getJson(`api/stations/${station.id}/history?seconds=${seconds}&quantities=${quantities}`);
      if (request !== newest) return;
      history = fetched;
    } catch (error) {
      failure = error;
    }
    byId("history").classList.toggle("failed", Boolean(failure));
    byId("history-note").textContent = failure ? "The charts could not be brought up to date." : note();
    await drawCharts();
  }
  // Readings come on whole seconds, so drawing starts just after one and is done before the next.
  const wait = 1000 * (failure || station.replay ? 2 : Math.min(60, Math.max(3, Math.round(seconds / 400))));
  if (request === newest) timer = setTimeout(refresh, wait - (Date.now() % 1000) + 250);
}

export function setUpHistory(described) {
  station = described;
  const topics = Object.entries(station.topics).filter(([subject]) => chartsOf(subject).length);
  byId("history").hidden = !topics.length;
  if (!topics.some(([subject]) => subject === topic) && topics.length) topic = topics[0][0];
  choice(byId("range"), RANGES, seconds, (chosen) => { seconds = chosen; refresh(); });
  choice(byId("topics"), topics, topic, (chosen) => { topic = chosen; layOut(); });
  layOut();
}

document.addEventListener("visibilitychange", () => station && refresh());
