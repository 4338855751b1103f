// One ledger as a Sankey diagram. Its nodes are kept between updates, so that the flows glide.
import { el, fill, soft, svg, swatch } from "../dom.js";
import { amountText, digits, flagChips, giveOrTake, isBroken, isNumber, percent } from "../format.js";

const HEIGHT = 290;
const FLOW_HEIGHT = 150;
const NODE = 10;
const LABEL_HEIGHT = 34;
const NEGLIGIBLE = 0.002; // of the inflow. Rounding alone leaves a balance a little off
const TITLES = { wind: "Wind", pv: "Sun" };
const USEFUL = new Set(["turbine_power", "pv_power"]);
// Outside the rotor model its terms cannot be told apart, but their sum is still measured.
const REST = { name: "rest", label: "Destroyed or passed on", meaning: "The rotor model does not hold, so this cannot be divided.", colour: "#8a99ab" };

function set(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
}

export function ribbon(left, leftTop, right, rightTop, thickness) {
  const middle = (left + right) / 2;
  const [leftBottom, rightBottom] = [leftTop + thickness, rightTop + thickness];
  return `M${left} ${leftTop}C${middle} ${leftTop} ${middle} ${rightTop} ${right} ${rightTop}` +
    `L${right} ${rightBottom}C${middle} ${rightBottom} ${middle} ${leftBottom} ${left} ${leftBottom}Z`;
}

export class Sankey {
  constructor(station, kind, title = TITLES[kind]) {
    Object.assign(this, { station, kind, terms: station.ledgers[kind] });
    const quantity = (name) => station.quantities[name];
    this.inflow = svg("rect", { width: NODE, rx: 2, fill: quantity(this.terms[0]).colour });
    this.makeUp = svg("rect", { width: NODE, rx: 2, fill: "none", stroke: "var(--soft)", "stroke-dasharray": "3 2" });
    this.modelled = this.terms.filter((name) => quantity(name).on_rotor_model);
    this.branches = [...this.terms.slice(1), ...(this.modelled.length ? [REST.name] : [])].map((name) => {
      const { colour, label, meaning } = name === REST.name ? REST : quantity(name);
      const parts = {
        flow: svg("path", { class: "flow", fill: colour }),
        node: svg("rect", { width: NODE, rx: 2, fill: colour }),
        label: svg("text", { "font-weight": USEFUL.has(name) ? 650 : 450 }, USEFUL.has(name) ? "Electricity" : label),
        amount: svg("text", { class: "amount" }),
      };
      const group = svg("g", { class: USEFUL.has(name) ? "useful" : null, "data-term": name }, svg("title", {}, meaning), Object.values(parts));
      return { name, group, ...parts };
    });
    this.drawing = svg("svg", { class: "sankey", height: HEIGHT, role: "img" }, this.branches.map((b) => b.group), this.inflow, this.makeUp);
    this.total = soft();
    this.empty = el("p", { class: "empty", style: `height:${HEIGHT + 8}px` });
    this.note = soft();
    this.card = el("article", { class: "card ledger", id: `ledger-${kind}` },
      el("h3", {}, swatch(quantity(this.terms[0]).colour), title), this.total, this.drawing, this.empty, this.note);
  }

  whyNot(values, flags, isLive) {
    const [first] = this.terms;
    if (flags[first]?.includes("reversed")) return "The wind has swung round behind the rotor, so there is no balance to draw.";
    if (this.terms.some((name) => isBroken(flags[name]))) return "A sensor gives a doubtful reading, so there is no balance to draw.";
    if (!this.terms.every((name) => isNumber(values[name]))) return "A reading that this balance needs is missing.";
    if (isLive && this.terms.some((name) => flags[name]?.includes("partial"))) return "One of the sources has no balance just now. Choose each by its name above.";
    return values[first] > 0 ? null : this.kind === "pv" ? "No sunlight." : "No wind.";
  }

  show({ values, flags }, unit, isOutsideModel, note) {
    const reason = this.whyNot(values, flags, unit === "W");
    const left = isOutsideModel ? this.modelled : [REST.name];
    const branches = this.branches.filter(({ name }) => !left.includes(name));
    for (const branch of this.branches) branch.group.toggleAttribute("hidden", !branches.includes(branch));
    const margins = this.terms.filter((name) => !this.modelled.includes(name)).map((name) => values[`${name}_uncertainty`] ?? 0);
    const amounts = { ...values, rest: this.modelled.reduce((sum, name) => sum + values[name], 0), rest_uncertainty: Math.hypot(...margins) || null };
    const input = values[this.terms[0]];
    this.drawing.toggleAttribute("hidden", Boolean(reason));
    this.empty.hidden = !reason;
    this.empty.textContent = reason;
    const what = this.kind === "pv" ? "of exergy in the sunlight on the array" : "of exergy in front of the rotor";
    fill(this.total, reason ? "\u00a0" : `${amountText(input, unit)} ${what}`);
    const allFlags = [...new Set(this.terms.flatMap((name) => flags[name] ?? []))];
    const negative = !reason && branches.some(({ name }) => amounts[name] < -NEGLIGIBLE * input);
    fill(this.note, flagChips(this.station, allFlags), note, negative && " A negative term adds to the inflow (dashed).");
    if (!reason) this.draw(branches, amounts, input, unit);
  }

  draw(branches, values, input, unit) {
    const width = this.drawing.clientWidth;
    const right = width - Math.min(190, Math.max(172, 0.36 * width));
    const outflow = branches.reduce((sum, { name }) => sum + Math.max(0, values[name]), 0);
    const scale = FLOW_HEIGHT / Math.max(outflow, input);
    const top = (HEIGHT - FLOW_HEIGHT) / 2;
    set(this.inflow, { y: top, height: input * scale });
    set(this.makeUp, { y: top + input * scale, height: outflow - input > NEGLIGIBLE * input ? (outflow - input) * scale : 0 });

    const thicknesses = branches.map(({ name }) => Math.max(0, values[name]) * scale);
    const slots = thicknesses.map((thickness) => Math.max(thickness, LABEL_HEIGHT));
    const gap = (HEIGHT - slots.reduce((sum, slot) => sum + slot)) / (slots.length - 1);
    let [from, slotTop] = [top, 0];
    branches.forEach((branch, index) => {
      const thickness = thicknesses[index];
      const middle = slotTop + slots[index] / 2;
      const visible = values[branch.name] > 0 ? Math.max(thickness, 1) : 0;
      set(branch.flow, { d: ribbon(NODE, from, right, middle - visible / 2, visible) });
      set(branch.node, { x: right, y: middle - Math.max(thickness, 2) / 2, height: Math.max(thickness, 2) });
      set(branch.label, { x: right + NODE + 8, y: middle - 3 });
      set(branch.amount, { x: right + NODE + 8, y: middle + 13 });
      const margin = giveOrTake(values[`${branch.name}_uncertainty`], unit);
      branch.amount.textContent = `${digits(values[branch.name], unit)}${margin} ${unit} · ${percent(values[branch.name] / input)}`;
      from += thickness;
      slotTop += slots[index] + gap;
    });
    const spoken = branches.map(({ label, amount }) => `${label.textContent} ${amount.textContent}`);
    this.drawing.setAttribute("aria-label", spoken.join("; "));
  }
}
