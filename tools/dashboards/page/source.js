// A stand-in for Grafana's InfluxDB data source and its variables.
import { createDataFrame, FieldType, rangeUtil } from "@grafana/data";

export const interpolate = (text, values) =>
  text.replace(/\$\{(\w+)\}|\$(\w+)/g, (whole, braced, bare) => values[braced ?? bare] ?? whole);

async function ask(query) {
  const unknown = query.match(/\$\{?\w+/);
  if (unknown) throw new Error(`there is no variable ${unknown[0]}`);
  const answer = JSON.parse(await window.askInflux(query));
  const error = answer.error ?? answer.results[0].error;
  if (error) throw new Error(`${error}, in ${query}`);
  return answer.results[0].series ?? [];
}

/** As Grafana does it: a choice from the address stands, and else the saved one if it is still offered. */
export async function variablesOf(board, chosen, range) {
  const [from, to] = [range.from.valueOf(), range.to.valueOf()];
  const values = { __from: from, __to: to, timeFilter: `time >= ${from}ms and time <= ${to}ms` };
  for (const { name, type, query, current } of board.templating.list) {
    const offered = type === "query"
      ? (await ask(interpolate(query, values))).flatMap((series) => series.values.map((row) => row[1]))
      : query.split(",");
    const wanted = chosen[name] ?? current.value;
    if (!offered.length || (name in chosen && !offered.includes(wanted))) throw new Error(`$${name} does not offer ${wanted}`);
    values[name] = offered.includes(wanted) ? wanted : offered[0];
  }
  return values;
}

const typeOf = (values) => (values.some((value) => typeof value === "string") ? FieldType.string : FieldType.number);
const column = (series, place) => series.values.map((row) => row[place]);

function asTimeSeries(found, { alias, refId }) {
  return found.flatMap((series) => series.columns.slice(1).map((name, place) => {
    const shown = alias.replace("$col", name).replace(/\$tag_(\w+)/, (_, tag) => series.tags[tag]);
    const values = column(series, place + 1);
    return createDataFrame({
      name: shown,
      refId,
      fields: [
        { name: "Time", type: FieldType.time, values: column(series, 0) },
        { name: "Value", type: typeOf(values), values, labels: series.tags, config: { displayNameFromDS: shown } },
      ],
    });
  }));
}

function asTable(found, { refId }) {
  if (!found.length) return [];
  const tags = Object.keys(found[0].tags ?? {});
  const rows = found.flatMap(({ values, tags: own }) => values.map(([time, ...rest]) => [time, ...tags.map((tag) => own[tag]), ...rest]));
  const fields = ["Time", ...tags, ...found[0].columns.slice(1)].map((name, place) => {
    const values = rows.map((row) => row[place]);
    return { name, values, type: place ? typeOf(values) : FieldType.time };
  });
  return [createDataFrame({ refId, fields })];
}

export async function framesOf(panel, variables, range, width) {
  const least = panel.interval && interpolate(panel.interval, variables);
  const { interval, intervalMs } = rangeUtil.calculateInterval(range, panel.maxDataPoints ?? width, least);
  const values = { ...variables, __interval: interval, __interval_ms: intervalMs };
  const frames = [];
  for (const target of panel.targets ?? []) {
    const found = await ask(interpolate(target.query, values));
    frames.push(...(target.resultFormat === "table" ? asTable : asTimeSeries)(found, target));
  }
  return frames;
}

/** Each as its start and its end. */
export async function marksOf(board, variables) {
  const [{ target }] = board.annotations.list;
  const [series] = await ask(interpolate(target.query, variables));
  const roles = [target.titleColumn, target.textColumn, target.tagsColumn, target.timeEndColumn];
  if (series && !roles.every((name) => series.columns.includes(name))) throw new Error("the alert marks lack a column");
  return series?.values.map((row) => [row[0], row[series.columns.indexOf(target.timeEndColumn)]]) ?? [];
}
