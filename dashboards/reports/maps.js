// Maps: their shape, a forecast's fields at the chosen moment, and names that do not cover each other.
const MAP_FRAME = { width: 62, height: 150 }; // px, round the map itself: axes, legend and colour bar
const NO_VALUE = 255;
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

function mapHeight({ xaxis, yaxis }, width, tallest) {
  const extent = ({ range: [low, high] }) => high - low;
  const shape = (extent(yaxis) * yaxis.scaleratio) / extent(xaxis);
  return Math.round(Math.min(tallest, MAP_FRAME.height + Math.max(120, shape * (width - MAP_FRAME.width))));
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

function atMoment({ data, layout }) {
  const number = momentNumber();
  const { longitude, latitude, places, wind } = moments[number];
  const land = moments.slice(0, number + 1).findLast((moment) => moment.land)?.land; // it is kept only where it changes
  const filled = (trace) => {
    if (trace.frames) {
      const [zmin, zmax] = trace.scales[Math.min(number, 1)];
      return { ...trace, frames: undefined, zmin, zmax, x: longitude, y: latitude, z: unpacked(trace.frames[number], longitude.length, trace.factor) };
    }
    if (trace.layer === "coast") return { ...trace, x: land.longitude, y: land.latitude, z: unpacked(land.mask, land.longitude.length) };
    if (trace.layer === "wind") return { ...trace, ...arrows(wind, layout.yaxis.scaleratio) };
    return trace.layer ? { ...trace, ...(places[trace.layer] ?? { x: [], y: [], labels: [] }) } : trace;
  };
  const edges = (centres) => [1.5 * centres[0] - 0.5 * centres[1], 1.5 * centres.at(-1) - 0.5 * centres.at(-2)];
  [layout.xaxis.range, layout.yaxis.range] = [edges(longitude), edges(latitude)];
  return { data: data.map(filled), layout };
}

const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

/** Each name takes the nearest free place round its marker. One with no room is left to the tooltip. */
function placeLabels(element, data, fontSize) {
  const { xaxis, yaxis, font } = element._fullLayout;
  const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: `${fontSize}px ${font.family}` });
  const boxAt = (x, y, width, height) => ({ left: x - width / 2, right: x + width / 2, top: y - height / 2, bottom: y + height / 2 });
  const spots = data.filter(({ labels }) => labels).reverse()
    .flatMap(({ x, y, labels }) => labels.map((label, row) => ({ label, x: x[row], y: y[row], px: xaxis.l2p(x[row]), py: yaxis.l2p(y[row]) })));
  const taken = spots.map(({ px, py }) => boxAt(px, py, 9, 9));
  const sides = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1]];
  const annotations = spots.flatMap(({ label, x, y, px, py }) => {
    const [width, height] = [ruler.measureText(label).width + 4, fontSize + 5];
    const shifts = [6, 16, 30, 46].flatMap((gap) => sides.map(([across, down]) => {
      const away = across && down ? gap * 0.75 : gap;
      return { gap, dx: across * (away + width / 2), dy: down * (away + height / 2) };
    }));
    const isFree = (box) => box.left >= 0 && box.top >= 0 && box.right <= xaxis._length && box.bottom <= yaxis._length && !taken.some((other) => overlap(box, other));
    const shift = shifts.find(({ dx, dy }) => isFree(boxAt(px + dx, py + dy, width, height)));
    if (!shift) return [];
    taken.push(boxAt(px + shift.dx, py + shift.dy, width, height));
    const text = label.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll("%{", "%&#123;");
    const style = { font: { size: fontSize, color: "#16212e" }, bgcolor: "rgba(255,255,255,0.72)", borderpad: 0, arrowhead: 0, arrowwidth: 0.7, arrowcolor: "#16212e", standoff: 4 };
    return [{ x, y, text, ax: shift.dx, ay: shift.dy, ...style }];
  });
  Plotly.relayout(element, { annotations });
}
