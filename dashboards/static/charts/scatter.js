// One quantity against another or against time, as points.
import { isNumber, shown, unitOf, wallTime } from "../format.js";
import { withinModel } from "../rotor-model.js";
import { timeAxis } from "./figures.js";
import { axis, layout, plain, style, titled } from "./plotly.js";

// Viridis without its ends, which would vanish on a dark or a light page; and a ring of hues for a direction.
const RISING = [[0, "#5b3f9e"], [0.35, "#2f86b6"], [0.7, "#3fb57a"], [1, "#e3c217"]];
const ROUND = [[0, "#2f86d6"], [0.25, "#1f9d74"], [0.5, "#e39a12"], [0.75, "#c259a6"], [1, "#2f86d6"]];

function columnOf(station, name, period) {
  if (name === "time") return { values: period.time.map((time, row) => wallTime(time, period.utc_offset[row])), title: "Time", unit: "" };
  const quantity = station.quantities[name];
  const [label, unit] = [quantity.label, unitOf(quantity)].map(plain);
  const note = period.flags[name].includes("estimated") ? " (estimated)" : "";
  return { values: withinModel(station, name, period).map((value) => shown(quantity, value)), label, unit, direction: quantity.direction, title: [label + note, unit].filter(Boolean).join(", ") };
}

const isNarrow = () => innerWidth < 560;

function colouring(name, { title, direction }, values) {
  const place = isNarrow() ? { orientation: "h", y: 1, yanchor: "bottom", ypad: 6, tickangle: 0, nticks: 5 } : {};
  const colorbar = { title: { text: title, side: isNarrow() ? "top" : "right", font: { size: 12 } }, thickness: 10, outlinewidth: 0, ...place };
  if (name !== "time") return { color: values, colorbar, ...(direction ? { colorscale: ROUND, cmin: 0, cmax: 360 } : { colorscale: RISING }) };
  const color = values.map((time) => Date.parse(`${time.replace(" ", "T")}Z`));
  const span = color.at(-1) - color[0];
  const tickvals = (isNarrow() ? [0.2, 0.8] : [0.05, 0.5, 0.95]).map((share) => color[0] + share * span);
  const ticktext = tickvals.map((moment) => wallTime(new Date(moment).toISOString(), 0).slice(...(span > 3 * 86_400_000 ? [0, 10] : [5, 16])));
  return { color, colorscale: RISING, colorbar: { ...colorbar, tickvals, ticktext } };
}

export function scatterFigure(station, axes, period) {
  const [x, y, third, time] = [axes.x, axes.y, axes.colour, "time"].map((name) => name && columnOf(station, name, period));
  const rows = [...period.time.keys()].filter((row) => x.values[row] !== null && isNumber(y.values[row]));
  if (!rows.length) return null;
  const described = (column, key) => (column?.label ? `<br>${column.label}: %{${key}:,.4~r} ${column.unit}` : "");
  function points(own, marker, isColoured) {
    const of = (column) => own.map((row) => column.values[row]);
    return {
      x: of(x), y: of(y), customdata: of(time).map((moment) => moment.slice(0, 19)), mode: "markers",
      marker: { size: rows.length > 1000 ? 4 : 6, opacity: 0.75, ...marker, ...(isColoured && colouring(axes.colour, third, of(third))) },
      hovertemplate: `%{customdata}${described(y, "y")}${described(x, "x")}${isColoured ? described(third, "marker.color") : ""}<extra></extra>`,
    };
  }
  const coloured = third ? rows.filter((row) => third.values[row] !== null) : [];
  const others = third ? rows.filter((row) => third.values[row] === null) : rows;
  const data = [
    others.length && points(others, third ? { color: style("--soft"), opacity: 0.3 } : { color: station.quantities[axes.y].colour }),
    coloured.length && points(coloured, {}, true),
  ].filter(Boolean);
  const numbered = ({ title }) => axis({ ...titled(title), exponentformat: "none", separatethousands: true });
  const margin = { l: 44, r: 8, t: coloured.length && isNarrow() ? 76 : 20, b: 48 };
  return { data, layout: layout({ margin, showlegend: false, hovermode: "closest", xaxis: axes.x === "time" ? timeAxis(period) : numbered(x), yaxis: numbered(y) }) };
}
