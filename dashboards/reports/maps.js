// Maps: their shape, a forecast's fields at the chosen moment, and names that do not cover each other.
const MAP_FRAME = 150; // px, above and below the map itself: its legend, axis and colour bar
const LEGEND_LINE = 19;
const NARROWEST_KEY = 340;
const NO_VALUE = 255;
const SIDES = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1]];
const LABEL_STYLE = { bgcolor: "rgba(255,255,255,0.72)", borderpad: 0, arrowhead: 0, arrowwidth: 0.7, arrowcolor: "#16212e", standoff: 4 };
const slider = document.querySelector(".slider input");
const moments = JSON.parse(document.getElementById("moments")?.textContent ?? "[]"); // the period's mean comes first

const momentNumber = () => Number(slider.value) + 1;
const chosenMoment = () => moments[momentNumber()];

function onSlide(redraw) {
  slider?.addEventListener("input", () => {
    slider.previousElementSibling.textContent = chosenMoment().label;
    redraw();
  });
}

/** Sets the margins that centre a map under its legend, and returns the chart's height. */
function fitMap(layout, data, width, tallest) {
  const { xaxis, yaxis, margin } = layout;
  const extent = ({ range: [low, high] }) => high - low;
  const shape = (extent(yaxis) * yaxis.scaleratio) / extent(xaxis);
  const keys = data.filter(({ type }) => type !== "heatmap").length;
  const frame = MAP_FRAME + (keys > 2 ? LEGEND_LINE * (Math.ceil(keys / Math.floor(width / 230)) - 1) : 0);
  const room = width - margin.l - margin.r;
  const across = Math.min(room, (tallest - frame) / shape);
  const spare = (room - Math.max(across, Math.min(room, NARROWEST_KEY))) / 2;
  Object.assign(margin, { l: margin.l + spare, r: margin.r + spare });
  xaxis.nticks = Math.max(2, Math.floor(across / 60));
  return Math.round(frame + Math.max(120, shape * across));
}

/** A field keeps its cells as bytes between a low and a high value. */
function unpacked({ low, high, cells }, columns, factor = 1) {
  const values = Array.from(atob(cells), (cell) => cell.charCodeAt(0))
    .map((level) => (level === NO_VALUE ? null : factor * (low + (level / (NO_VALUE - 1)) * (high - low))));
  return Array.from({ length: values.length / columns }, (_, row) => values.slice(row * columns, (row + 1) * columns));
}

/** Each is centred on its cell, and the longest fills most of the room between two. */
function arrows({ longitude, latitude, east, north, fastest }, stretch) {
  const [eastward, northward] = [east, north].map((field) => unpacked(field, longitude.length));
  const perSpeed = (0.45 * (longitude[1] - longitude[0])) / (fastest || 1);
  const trace = { x: [], y: [] };
  latitude.forEach((y, row) => longitude.forEach((x, column) => {
    const [dx, dy] = [eastward[row][column] * perSpeed, (northward[row][column] * perSpeed) / stretch];
    trace.x.push(x - dx, x + dx, null);
    trace.y.push(y - dy, y + dy, null);
  }));
  const size = trace.x.map((_, place) => (place % 3 === 1 && (trace.x[place] !== trace.x[place - 1] || trace.y[place] !== trace.y[place - 1]) ? 6 : 0));
  return { ...trace, name: `Wind, up to ${fastest.toFixed(1)} m/s`, marker: { symbol: "arrow", angleref: "previous", size, line: { width: 0 }, opacity: 1 } };
}

const edges = (centres) => [1.5 * centres[0] - 0.5 * centres[1], 1.5 * centres.at(-1) - 0.5 * centres.at(-2)];

/** With its outer cells repeated at the map's edge, or the coast would stop short of that. */
function landMask({ longitude, latitude, mask }) {
  const padded = (items, [first, last] = [items[0], items.at(-1)]) => [first, ...items, last];
  const z = padded(unpacked(mask, longitude.length).map((row) => padded(row)));
  return { x: padded(longitude, edges(longitude)), y: padded(latitude, edges(latitude)), z };
}

function atMoment({ data, layout }) {
  const number = momentNumber();
  const { longitude, latitude, places, wind } = moments[number];
  // These two are kept only where they change.
  const [land, skew] = ["land", "skew"].map((key) => moments.slice(0, number + 1).findLast((moment) => moment[key])?.[key]);
  const filled = (trace) => {
    if (trace.frames) {
      const [zmin, zmax] = trace.scales[Math.min(number, 1)];
      return { ...trace, frames: undefined, skew, zmin, zmax, x: longitude, y: latitude, z: unpacked(trace.frames[number], longitude.length, trace.factor) };
    }
    if (trace.layer === "coast") return { ...trace, ...landMask(land) };
    if (trace.layer === "wind") return { ...trace, ...arrows(wind, layout.yaxis.scaleratio) };
    return trace.layer ? { ...trace, ...(places[trace.layer] ?? { x: [], y: [], labels: [] }) } : trace;
  };
  [layout.xaxis.range, layout.yaxis.range] = [edges(longitude), edges(latitude)];
  return { data: data.map(filled), layout };
}

const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

/** Each name takes the nearest free place round its marker. One with no room gets a number. Returns their key. */
function placeLabels(element, data, fontSize) {
  const { xaxis, yaxis, font } = element._fullLayout;
  const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: `${fontSize}px ${font.family}` });
  const boxAt = (x, y, width, height) => ({ left: x - width / 2, right: x + width / 2, top: y - height / 2, bottom: y + height / 2 });
  const isOnMap = (box) => box.left >= 0 && box.top >= 0 && box.right <= xaxis._length && box.bottom <= yaxis._length;
  const spots = data.filter(({ labels }) => labels).reverse()
    .flatMap(({ x, y, labels, marker: { size } }) => labels.map((label, row) => ({ label, size, x: x[row], y: y[row], px: xaxis.l2p(x[row]), py: yaxis.l2p(y[row]) })))
    .filter(({ px, py }) => isOnMap(boxAt(px, py, 0, 0)));
  const taken = spots.map(({ px, py, size }) => boxAt(px, py, size + 3, size + 3));
  const annotations = [];

  function place({ size, x, y, px, py }, label, gaps) {
    const [width, height] = [ruler.measureText(label).width + 4, fontSize + 5];
    const shifts = gaps.flatMap((gap) => SIDES.map(([across, down]) => {
      const away = (size / 2 + gap) * (across && down ? 0.75 : 1);
      return { ax: across * (away + width / 2), ay: down * (away + height / 2) };
    }));
    const boxOf = ({ ax, ay }) => boxAt(px + ax, py + ay, width, height);
    const shift = shifts.find((one) => isOnMap(boxOf(one)) && !taken.some((other) => overlap(boxOf(one), other)));
    if (!shift) return false;
    taken.push(boxOf(shift));
    const text = label.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll("%{", "%&#123;");
    annotations.push({ x, y, text, ...shift, ...LABEL_STYLE, font: { size: fontSize, color: LABEL_STYLE.arrowcolor } });
    return true;
  }

  const numbered = [];
  for (const spot of spots.filter((one) => !place(one, one.label, [3, 12]))) {
    if (place(spot, String(numbered.length + 1), [3, 12, 26, 42])) numbered.push(spot.label);
  }
  if (annotations.length) Plotly.relayout(element, { annotations });
  return numbered.map((label, row) => `${row + 1}\u00a0${label}`);
}
