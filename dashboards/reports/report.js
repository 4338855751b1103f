// Draws each chart from the JSON that follows it.
const axis = { gridcolor: "#e9edf1", zerolinecolor: "#c9d1da", automargin: true, title: { standoff: 8 } };
const template = { layout: {
  font: { family: "Inter, system-ui, sans-serif", size: 12, color: "#5a6777" },
  margin: { l: 10, r: 10, t: 10, b: 10 },
  legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
  xaxis: axis,
  yaxis: axis,
} };
const options = { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud"] };
const charts = [...document.querySelectorAll(".chart")];
const figures = charts.map((chart) => JSON.parse(chart.nextElementSibling.textContent));
const slider = document.querySelector(".slider input");
const moments = JSON.parse(slider?.dataset.moments ?? "[]");

/** A map keeps each moment's cells as bytes between a low and a high value. */
function atMoment(trace, index) {
  const { longitude, latitude, station } = moments[index] ?? {};
  if (trace.meta === "station") return { ...trace, x: [station?.[0]], y: [station?.[1]] };
  if (!trace.moments) return trace;
  const { low, high, cells } = trace.moments[index];
  const values = Array.from(atob(cells), (cell) => cell.charCodeAt(0))
    .map((level) => (level === 255 ? null : trace.factor * (low + (level / 254) * (high - low))));
  const z = latitude.map((_, row) => values.slice(row * longitude.length, (row + 1) * longitude.length));
  return { ...trace, moments: undefined, x: longitude, y: latitude, z };
}

function draw(index, onlyMaps) {
  figures.forEach(({ data, layout }, number) => {
    if (onlyMaps && !data[0].moments) return;
    Plotly.react(charts[number], data.map((trace) => atMoment(trace, index)), { template, ...layout }, options);
  });
}

draw(0, false);
slider?.addEventListener("input", () => {
  slider.previousElementSibling.textContent = moments[slider.value].label;
  draw(slider.value, true);
});

const resize = (size) => charts.forEach((chart) => Plotly.relayout(chart, size(chart)));
addEventListener("beforeprint", () => resize((chart) => ({ width: 640, height: parseInt(chart.style.height) || 250 })));
addEventListener("afterprint", () => resize(() => ({ width: null, height: null })));
