// A plot of any quantity against time or against another, coloured by a third.
import { scatterFigure } from "../charts/scatter.js";
import { timeFigure } from "../charts/figures.js";
import { el } from "../dom.js";
import { unitOf } from "../format.js";
import { field, select } from "../forms.js";
import { change, view } from "./view.js";

const TIME = "time";
const FIRST_CHOICES = [["turbine_power", "wind_speed_front"], ["pv_power", "poa_irradiance"]];

/** What the link asks for, as far as this station has it. */
function chosen({ quantities }) {
  const [y, x] = FIRST_CHOICES.find((pair) => pair.every((name) => name in quantities)) ?? [Object.keys(quantities)[0], TIME];
  const known = (name, other, ...more) => (Object.hasOwn(quantities, name) || more.includes(name) ? name : other);
  return { y: known(view.y, y), x: known(view.x, x, TIME), colour: known(view.colour, "", TIME) };
}

function controls(station, axes) {
  const options = Object.entries(station.quantities)
    .map(([name, quantity]) => [name, [quantity.label, unitOf(quantity)].filter(Boolean).join(", ")])
    .sort(([, one], [, other]) => one.localeCompare(other));
  const control = (key, label, ...more) =>
    field(label, select([...more, ...options], axes[key], { name: key, onchange: ({ target }) => change({ ...axes, [key]: target.value }) }));
  return el("div", { class: "fields" },
    control("y", "Plot"), control("x", "Against", [TIME, "Time"]), control("colour", "Coloured by", ["", "Nothing"], [TIME, "Time"]));
}

export function exploreChart(station) {
  const axes = chosen(station);
  const line = { quantities: [axes.y], colours: [station.quantities[axes.y].colour], dashed: [] };
  return {
    id: "explore",
    controls: () => controls(station, axes),
    size: "tallest",
    quantities: Object.values(axes).filter((name) => name && name !== TIME),
    isScatter: axes.x !== TIME,
    figure: (_, period) => (axes.x === TIME && !axes.colour ? timeFigure(station, line, period) : scatterFigure(station, axes, period)),
  };
}
