// Plotly figures from a period's history. Each gives { data, layout }, or null when there is nothing to draw.
import { isNumber, shown, unitOf, wallTime } from "../format.js";
import { withinModel } from "../rotor-model.js";
import { axis, layout, plain, style, titled } from "./plotly.js";

/** `values`, with a break wherever records are missing. */
function broken(history, values, filler) {
  const gaps = new Set(history.gaps);
  return values.flatMap((value, row) => (gaps.has(row) ? [value, filler(value)] : [value]));
}

/** The uncertainty round a line, as one closed shape for each unbroken stretch. */
function band(x, y, margins, colour) {
  const outline = { x: [], y: [] };
  for (let first = 0, row = 0; row <= y.length; row++) {
    if (isNumber(y[row]) && isNumber(margins[row])) continue;
    const rows = Array.from({ length: row - first }, (_, offset) => first + offset);
    const edges = [...rows.map((at) => [at, 1]), ...rows.reverse().map((at) => [at, -1])];
    if (edges.length) {
      outline.x.push(...edges.map(([at]) => x[at]), null);
      outline.y.push(...edges.map(([at, side]) => y[at] + side * margins[at]), null);
    }
    first = row + 1;
  }
  return { ...outline, mode: "none", fill: "toself", fillcolor: `${colour}2e`, hoverinfo: "skip", showlegend: false };
}

/** Its revision makes Plotly give up a range that was dragged, once the period that it asked for has come. */
export function timeAxis({ start, end, end_offsets: offsets }) {
  const range = [start, end].map((time, side) => wallTime(time, offsets[side]));
  return axis({ type: "date", showgrid: false, nticks: 6, tickangle: 0, fixedrange: false, range, uirevision: range.join() });
}

/** As a station and a period with one more quantity, which is the panel's first less its second. */
function differenceFigure(station, { title, quantities: [first, second], difference_unit: unit }, history) {
  const values = history.means[first].map((value, row) => (isNumber(value) && isNumber(history.means[second][row]) ? value - history.means[second][row] : null));
  const quantities = { difference: { label: title, unit } };
  const period = { ...history, means: { difference: values }, flags: { difference: [...history.flags[first], ...history.flags[second]] } };
  return timeFigure({ quantities }, { quantities: ["difference"], colours: [station.quantities[second].colour], dashed: [] }, period);
}

/** A record that is longer than a step gets a second point, where it ends. */
function withLastEnd(history) {
  if (history.last_seconds <= 1.5 * history.step) return history;
  const repeated = (column) => [...column, column.at(-1)];
  const end = new Date(Date.parse(history.time.at(-1)) + 1000 * history.last_seconds).toISOString();
  const means = Object.fromEntries(Object.entries(history.means).map(([name, values]) => [name, repeated(values)]));
  return { ...history, means, time: [...history.time, end], utc_offset: repeated(history.utc_offset) };
}

export function timeFigure(station, panel, period) {
  if (panel.difference_unit) return differenceFigure(station, panel, period);
  const history = withLastEnd(period);
  const offsets = history.utc_offset;
  const x = broken(history, history.time.map((time, row) => wallTime(time, offsets[row])), (time) => time);
  const unit = plain(unitOf(station.quantities[panel.quantities[0]]));
  const isDirection = station.quantities[panel.quantities[0]].direction;
  const bands = [];
  const data = panel.quantities.map((name, place) => {
    const quantity = { ...station.quantities[name], colour: panel.colours[place] };
    const y = broken(history, withinModel(station, name, history).map((value) => shown(quantity, value)), () => null);
    // A line needs two points, so one that stands alone gets a dot.
    const sizes = y.map((value, row) => (isDirection || (!isNumber(y[row - 1]) && !isNumber(y[row + 1])) ? 4 : 0));
    const hasDots = sizes.some((size, row) => size && isNumber(y[row]));
    const estimated = history.flags[name].includes("estimated");
    const margins = history.means[`${name}_uncertainty`]?.map((value) => shown(quantity, value));
    if (margins) bands.push({ ...band(x, y, broken(history, margins, () => null), quantity.colour), legendgroup: name });
    return {
      x, y,
      legendgroup: name,
      name: plain(quantity.label) + (estimated ? " (estimated)" : ""),
      mode: isDirection ? "markers" : hasDots ? "lines+markers" : "lines",
      line: { color: quantity.colour, width: 1.6, dash: panel.dashed.includes(name) ? "dot" : "solid" },
      marker: { color: quantity.colour, size: sizes, line: { width: 0 }, opacity: 1 },
      hovertemplate: `%{y:,.4~r} ${unit}`,
    };
  });
  if (!data.some(({ y }) => y.some(isNumber))) return null;
  const compass = { range: [0, 360], tickvals: [0, 90, 180, 270, 360], ticktext: ["N", "E", "S", "W", "N"] };
  const offsetAt = (moment) => offsets[history.time.findIndex((time) => time >= moment)] ?? history.end_offsets[1];
  const fromZero = ["W", "W/m²", "m/s", "%"].includes(unit);
  return {
    data: [...data, ...bands],
    layout: layout({
      hovermode: "x unified",
      shapes: history.alerts.map(({ start, end }) => ({
        type: "rect", x0: wallTime(start, offsetAt(start)), x1: wallTime(end, offsetAt(end)), yref: "paper", y0: 0.975, y1: 1,
        fillcolor: "#d1435b99", line: { width: 0 }, layer: "below",
      })),
      xaxis: timeAxis(history),
      yaxis: axis(isDirection ? compass : { ticksuffix: ` ${unit}`, rangemode: fromZero ? "tozero" : "normal", exponentformat: "none", separatethousands: true }),
    }),
  };
}

export function powerCurveFigure(station, history) {
  const { speed, power, seconds } = history.power_curve;
  if (!speed.length) return null;
  const rated = (station.turbine ?? Object.values(station.turbines)[0])?.power_curve ?? [];
  const most = Math.max(...seconds);
  const data = [
    { name: "Rated", x: rated.map(([x]) => x), y: rated.map(([, y]) => y), mode: "lines",
      line: { color: style("--soft"), width: 1.5, dash: "dot" }, hovertemplate: "%{y:,.0f} W at %{x} m/s" },
    { name: "Measured", x: speed, y: power, mode: "markers", customdata: seconds.map((time) => time / 60),
      marker: { color: station.quantities.turbine_power.colour, size: seconds.map((time) => 5 + 8 * Math.sqrt(time / most)), line: { width: 0 }, opacity: 0.9 },
      hovertemplate: "%{y:,.0f} W at %{x:.1f} m/s, over %{customdata:,.1f} min" },
  ];
  return { data, layout: layout({ xaxis: axis({ ...titled("Wind speed, m/s"), rangemode: "tozero" }), yaxis: axis({ ticksuffix: " W", rangemode: "tozero", separatethousands: true }) }) };
}

export function roseFigure(station, history) {
  const { seconds, speed_classes: edges, calm_seconds: calm } = history.rose;
  const blowing = seconds.flat().reduce((sum, time) => sum + time, 0);
  if (!blowing) return null;
  const points = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split(" ");
  const colours = ["#b7d7f2", "#72b0e6", "#2f86d6", "#5b56c0", "#b8408f"];
  const data = seconds.map((sectors, index) => ({
    type: "barpolar", theta: points, r: sectors.map((time) => (100 * time) / (blowing + calm)),
    name: edges[index + 1] ? `${edges[index]}–${edges[index + 1]}` : `over ${edges[index]}`,
    marker: { color: colours[index], line: { color: style("--card"), width: 0.5 } },
    hovertemplate: "%{theta}: %{r:.1f} % of the time",
  }));
  const lines = { gridcolor: style("--line"), linecolor: style("--line"), ticks: "" };
  return {
    data,
    layout: layout({
      margin: { l: 28, r: 28, t: 24, b: 24 },
      dragmode: false,
      legend: { x: 1.05, y: 0.5, title: { text: `m/s (calm ${Math.round((100 * calm) / (blowing + calm))} %)` } },
      polar: {
        bgcolor: "transparent",
        angularaxis: { ...lines, direction: "clockwise", tickvals: points.filter((_, index) => index % 2 === 0) },
        radialaxis: { ...lines, ticksuffix: " %", nticks: 4, angle: 247.5, tickangle: 247.5, showline: false, tickfont: { size: 10 } },
      },
    }),
  };
}

export function cellFigure(station, history) {
  const { cell_temp: temperature, pv_energy_efficiency: efficiency, poa_irradiance: light } = history.means;
  const rows = [...temperature.keys()].filter((row) => isNumber(temperature[row]) && isNumber(efficiency[row]));
  if (!rows.length) return null;
  const x = rows.map((row) => temperature[row]);
  const ends = [Math.min(...x) - 3, Math.max(...x) + 3];
  const { rated_power: rated, area, temperature_coefficient: slope } = station.pv;
  const data = [
    { name: "Measured", x, y: rows.map((row) => 100 * efficiency[row]), mode: "markers",
      marker: { size: 5, opacity: 0.75, color: rows.map((row) => light[row]), cmin: 0, cmax: 1000, colorscale: [[0, "#8a99ab"], [1, "#e39a12"]],
        colorbar: { title: { text: "W/m²" }, thickness: 8, outlinewidth: 0 } },
      hovertemplate: "%{y:.2f} % at %{x:.1f} °C and %{marker.color:.0f} W/m²" },
    { name: "Data sheet", x: ends, y: ends.map((cell) => (rated / area / 10) * (1 + slope * (cell - 25))), mode: "lines",
      line: { color: style("--soft"), width: 1.5, dash: "dot" }, hoverinfo: "skip" },
  ];
  return { data, layout: layout({ xaxis: axis(titled("Cell temperature, °C")), yaxis: axis({ ticksuffix: " %" }) }) };
}
