// A chart as an SVG file, and its numbers as a CSV file.
const SAVED = { width: 760, fontSize: 12 };
const KEY_LINE = 16;

function download(figure, ending, type, content) {
  const stem = figure.name.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "").slice(0, 100);
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(new Blob([content], { type })), download: `${stem}.${ending}` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** With a map's key in columns under it. */
function withKey(svg, height, key) {
  const picture = new DOMParser().parseFromString(svg, "image/svg+xml").documentElement;
  const columns = Math.max(1, Math.floor((SAVED.width - 20) / (8 * Math.max(...key.map(({ length }) => length)) + 16)));
  const taller = height + KEY_LINE * Math.ceil(key.length / columns) + 8;
  key.forEach((entry, place) => {
    const text = picture.appendChild(document.createElementNS(picture.namespaceURI, "text"));
    const [x, y] = [20 + (place % columns) * ((SAVED.width - 20) / columns), height + KEY_LINE * (1 + Math.floor(place / columns))];
    for (const [name, value] of Object.entries({ x, y, style: "font: 11px Inter, system-ui, sans-serif; fill: #4b5766" })) text.setAttribute(name, value);
    text.textContent = entry;
  });
  for (const sheet of [picture, picture.querySelector("rect")]) sheet.setAttribute("height", taller);
  picture.setAttribute("viewBox", `0 0 ${SAVED.width} ${taller}`);
  return new XMLSerializer().serializeToString(picture);
}

/** It is drawn afresh, so that a phone saves what a wide screen would. */
async function saveSvg(figure) {
  const sheet = document.body.appendChild(Object.assign(document.createElement("div"), { style: "position:fixed;left:-9999px;top:0" }));
  const { height, key } = figure.drawIn(sheet, SAVED.width, figure.keepsHeight ? figure.height : 420, SAVED.fontSize);
  const svg = await Plotly.toImage(sheet, { format: "svg", width: SAVED.width, height, imageDataOnly: true });
  Plotly.purge(sheet);
  sheet.remove();
  download(figure, "svg", "image/svg+xml", key.length ? withKey(svg, height, key) : svg);
}

/** A label as it reads, without the markup that Plotly wants. */
const asRead = (label = "") => new DOMParser().parseFromString(label.replaceAll("<br>", " "), "text/html").body.textContent;

function csvCell(value) {
  if (typeof value === "number") return String(Number(value.toPrecision(10)));
  // A spreadsheet would run a text that begins like a formula.
  const words = (value ?? "").replace(/^[=+\-@\t\r]/, "'$&");
  return /[",\n\r]/.test(words) ? `"${words.replaceAll('"', '""')}"` : words;
}

/** One for each point: of a line, a bar, a polar trace or a map's cell. */
function rowsOf(trace, { withBand, withNames }) {
  if (trace.z) {
    const name = asRead(trace.name);
    const [east, north] = trace.skew ? [trace.skew.east, trace.skew.north].map((field) => unpacked(field, trace.x.length)) : [];
    const moved = (degrees, by) => (by ? Number((degrees + by).toFixed(3)) : degrees);
    return trace.z.flatMap((values, row) => values.map((value, column) =>
      [name, moved(trace.x[column], east?.[row][column]), moved(trace.y[row], north?.[row][column]), value]));
  }
  const [name, xs, ys] = [asRead(trace.name), trace.x ?? trace.theta, trace.y ?? trace.r];
  const rows = ys.map((y, row) => [
    name, xs[row], y,
    ...(withBand ? [trace.band?.low[row], trace.band?.high[row]] : []),
    ...(withNames ? [trace.names?.[row]] : []),
  ]);
  return rows.filter(([, , y]) => y !== null);
}

/** A chart whose traces are not its plain numbers gives those as `meta.table`. */
function tableOf({ data, layout }) {
  if (layout.meta?.table) return layout.meta.table;
  const traces = data.filter(({ meta }) => meta !== "decoration");
  const field = traces.find(({ z }) => z);
  const extras = { withBand: traces.some(({ band }) => band), withNames: traces.some(({ names }) => names) };
  const axes = layout.meta?.columns ?? [layout.xaxis, layout.yaxis].map(({ title }) => asRead(title.text));
  const more = field ? [asRead(field.colorbar.title.text)] : [...(extras.withBand ? ["Low", "High"] : []), ...(extras.withNames ? ["Name"] : [])];
  const ofPlace = (trace) => trace.y.map((y, row) => [trace.labels?.[row] ?? asRead(trace.name), trace.x[row], y, trace.values?.[row]]);
  return [["Series", ...axes, ...more], ...traces.flatMap((trace) => (field && !trace.z ? ofPlace(trace) : rowsOf(trace, extras)))];
}

function saveCsv(figure) {
  const lines = tableOf(figure.view).map((row) => `${row.map(csvCell).join(",")}\r\n`);
  download(figure, "csv", "text/csv", `\ufeff${lines.join("")}`); // the mark tells Excel that it is UTF-8
}
