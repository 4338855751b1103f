// One Sankey of the whole chain: from the wind and the sun, through the station's wiring, to where the power is used.
import { el, fill, soft, svg } from "../dom.js";
import { amountText, flagChips } from "../format.js";
import { ribbon } from "./sankey.js";

const FLOW_HEIGHT = 200;
const NODE = 10;
const LINE = 22;
const LABEL_HEIGHT = 36;
const GAP = 8;
const UNCONVERTED = "#8a99ab";

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const size = (flow) => flow.amount + (flow.unconverted ?? 0);

/** Slots of these heights, spread over `height`. Gives the top of each. */
function spread(slots, height) {
  const gap = (height - sum(slots)) / (slots.length + 1);
  return slots.map((_, index) => sum(slots.slice(0, index)) + gap * (index + 1));
}

function drawing({ in: inflows, out: outflows }, width, unit) {
  const scale = FLOW_HEIGHT / sum(inflows.map(size));
  const thick = (amount) => Math.max(1, amount * scale);
  // What the wind leaves goes off at the top, and what the sun leaves at the bottom, so that no flows cross.
  const leftOver = (name) => inflows.filter((flow) => flow.quantity === name && flow.unconverted > 0)
    .map((source) => ({ label: `${source.label} not converted`, amount: source.unconverted, colour: UNCONVERTED, source }));
  const ends = [...leftOver("turbine_power"), ...outflows, ...leftOver("pv_power")];
  const [leftSlots, rightSlots] = [inflows.map((flow) => LINE + thick(size(flow))), ends.map((flow) => Math.max(LABEL_HEIGHT, thick(flow.amount)))];
  const height = Math.max(...[leftSlots, rightSlots].map((slots) => sum(slots) + GAP * (slots.length + 1)));
  const [lefts, rights] = [spread(leftSlots, height).map((top) => top + LINE), spread(rightSlots, height)];
  const right = width - (width < 480 ? 150 : 180);
  const [hub, electricity] = [Math.max(0.5 * right, Math.min(135, right - 40)), sum(inflows.map((flow) => flow.amount))];
  const middles = ends.map((_, index) => rights[index] + rightSlots[index] / 2);
  const used = middles.filter((_, index) => !ends[index].source);
  const hubTop = (used[0] + used.at(-1) - electricity * scale) / 2;

  const [flows, marks] = [[], []];
  const band = (colour, isUseful, ...shape) => flows.push(svg("g", { class: isUseful ? "useful" : null }, svg("path", { class: "flow", fill: colour, d: ribbon(...shape) })));
  const node = (x, y, thickness, colour) => marks.push(svg("rect", { x, y, width: NODE, height: Math.max(2, thickness), rx: 2, fill: colour }));
  const unconvertedTop = new Map();
  let [arriving, leaving] = [hubTop, hubTop];
  inflows.forEach((flow, index) => {
    const [top, spent] = [lefts[index], (flow.unconverted ?? 0) * scale];
    const isWind = flow.quantity === "turbine_power";
    unconvertedTop.set(flow, isWind ? top : top + flow.amount * scale);
    if (flow.amount) band(flow.colour, true, NODE, isWind ? top + spent : top, hub, arriving, thick(flow.amount));
    arriving += flow.amount * scale;
    node(0, top, thick(size(flow)), flow.colour);
    marks.push(svg("text", { x: 0, y: top - 6, class: "over", "data-flow": flow.quantity }, `${flow.label} `, svg("tspan", { class: "amount" }, amountText(size(flow), unit))));
  });
  node(hub, hubTop, electricity * scale, "var(--ink)");
  ends.forEach((flow, index) => {
    const top = middles[index] - thick(flow.amount) / 2;
    if (flow.source) band(flow.colour, false, NODE, unconvertedTop.get(flow.source), right, top, thick(flow.amount));
    else {
      band(flow.colour, true, hub + NODE, leaving, right, top, thick(flow.amount));
      leaving += flow.amount * scale;
    }
    node(right, top, thick(flow.amount), flow.colour);
    const x = right + NODE + 8;
    marks.push(svg("g", { "data-flow": flow.quantity },
      svg("text", { x, y: middles[index] - 3, "font-weight": flow.quantity === "load_power" ? 650 : 450 }, flow.label),
      svg("text", { x, y: middles[index] + 13, class: "amount" }, amountText(flow.amount, unit))));
  });
  const spoken = [...inflows, ...ends].map((flow) => `${flow.label} ${amountText(size(flow), unit)}`).join("; ");
  return svg("svg", { class: "sankey", height, role: "img", "aria-label": spoken }, flows, marks);
}

/** `chain` has the flows and their flags, or is missing. */
export function showChain(card, station, chain, unit, note) {
  const style = getComputedStyle(card);
  const width = card.clientWidth - parseFloat(style.paddingLeft) - parseFloat(style.paddingRight);
  const flows = chain?.flows;
  const electricity = flows && sum(flows.in.map((flow) => flow.amount));
  const isUnmeasured = flows && [...flows.in, ...flows.out].some((flow) => flow.quantity === "system_unmeasured");
  fill(card, el("h3", {}, "From the wind and the sun to the socket"),
    soft(flows ? `${amountText(electricity, unit)} of electricity passes the dark bar.` : "\u00a0"),
    flows ? drawing(flows, width, unit) : el("p", { class: "empty" }, "No power flows, or its readings are missing."),
    soft(flagChips(station, chain?.flags), note, isUnmeasured && " A flow has no reading, so the rest is unmeasured, and need not be lost."));
}
