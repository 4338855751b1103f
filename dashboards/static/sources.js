// A named array or turbine, as if it were the station's only one, so that the same cards can show it.

/** The station and the record under the source's bare names. With no source, they are as they were. */
export function viewOf(station, source, record = { values: {}, flags: {} }) {
  if (!source) return { station, record };
  const pairs = Object.entries(source.columns);
  const pick = (table) => Object.fromEntries(pairs.filter(([, name]) => name in table).map(([bare, name]) => [bare, table[name]]));
  const quantities = pick(station.quantities);
  for (const [bare, quantity] of Object.entries(quantities)) {
    quantities[bare] = { ...quantity, name: source.columns[bare], label: quantity.label.replace(`${source.label}: `, "") };
  }
  return { station: { ...station, quantities }, record: { values: pick(record.values), flags: pick(record.flags) } };
}

export const ratingOf = (station, kind) => {
  const own = station.sources.filter((source) => source.kind === kind).map((source) => source.rated_power);
  return own.length ? own.every(Boolean) && own.reduce((sum, rated) => sum + rated) : station[kind === "pv" ? "pv" : "turbine"]?.rated_power;
};

/** The station's quantity; or, where only its sources have it, the first one's without that name. */
export const quantityOf = (station, name) =>
  [undefined, ...station.sources].map((source) => viewOf(station, source).station.quantities[name]).find(Boolean);
