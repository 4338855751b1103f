// For each column of a file: its channel, its unit, and the kind of its energy.
import { el, fill } from "../dom.js";
import { select } from "../forms.js";

const KINDS = [["", "Kind: as its values show"], ["interval", "Energy of each interval"], ["counter", "A running total"]];
const digits = (number) => number.toLocaleString("en", { maximumSignificantDigits: 6 });
const isSame = (one, other) => one.column === other.column && one.series === other.series;

function choiceFor(found, survey, onChange) {
  const proposed = Object.entries({ ...survey.doubts, ...survey.columns })
    .find(([channel, spec]) => channel in survey.channels && (channel === found.channel || isSame(spec, found.spec)));
  const [firstChannel, firstSpec] = proposed ?? ["", {}];
  const labelled = (what) => ({ "aria-label": `${what} of ${found.name}`, name: what.toLowerCase() });
  const channels = Object.entries(survey.channels).map(([name, { label }]) => [name, label]);
  const channel = select([["", "Not used"], ...channels], firstChannel, labelled("Channel"));
  const [unit, kind] = [select([], "", labelled("Unit")), select(KINDS, firstSpec.kind ?? "", labelled("Kind"))];
  const known = () => survey.channels[channel.value];
  function offerUnits(chosen) {
    const { unit: ours, units = [], energies = [] } = known() ?? {};
    const all = [...new Set([...units, ...energies, chosen].filter(Boolean))];
    fill(unit, el("option", { value: "" }, found.unit ?? `${ours}, assumed`), all.filter((one) => one !== found.unit).map((one) => el("option", {}, one)));
    unit.value = chosen === found.unit ? "" : chosen ?? "";
    unit.hidden = !all.length;
  }
  function showKind() {
    kind.hidden = !(unit.value ? known()?.energies.includes(unit.value) : found.is_energy && known()?.energies.length);
  }
  channel.onchange = () => {
    offerUnits();
    unit.onchange();
  };
  unit.onchange = kind.onchange = () => {
    showKind();
    onChange(channel.value);
  };
  offerUnits(firstSpec.unit);
  showKind();
  const range = `${[...new Set([found.low, found.high])].map(digits).join(" to ")} ${found.unit ?? ""}`;
  const isTwin = typeof found.spec.column === "number" && found.name !== `column ${found.place}`;
  const node = el("div", { class: "column", "data-column": found.name },
    el("div", { class: "name" }, el("strong", {}, found.name), el("span", { class: "soft" }, isTwin ? `${range} · column ${found.place}` : range)),
    channel, unit, kind);
  const spec = () => ({
    ...(channel.value === firstChannel && firstSpec), ...found.spec, unit: unit.value || null, kind: (!kind.hidden && kind.value) || null,
  });
  return { node, channel: () => channel.value, spec, name: found.name, isProposed: Boolean(proposed) };
}

/** The controls, and a function that gives `[files.columns]` as they stand. */
export function columnChoices(survey, onChange) {
  const every = survey.files.flatMap((file) => file.found).filter((found) => found.count);
  const distinct = every.filter((found, place) => every.findIndex((other) => isSame(other.spec, found.spec)) === place);
  const choices = distinct.map((found) => choiceFor(found, survey, onChange));
  function chosen() {
    const columns = {};
    for (const choice of choices.filter((one) => one.channel())) {
      if (choice.channel() in columns) throw new Error(`Two columns are ${survey.channels[choice.channel()].label}. Choose one.`);
      columns[choice.channel()] = choice.spec();
    }
    return columns;
  }
  return [choices.toSorted((one, other) => other.isProposed - one.isProposed).map((choice) => choice.node), chosen];
}
