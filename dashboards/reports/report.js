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
charts.forEach((chart, index) => Plotly.newPlot(chart, figures[index].data, { template, ...figures[index].layout }, options));

document.querySelector(".slider input")?.addEventListener("input", ({ target }) => {
  target.previousElementSibling.textContent = JSON.parse(target.dataset.moments)[target.value];
  charts.forEach((chart, index) => figures[index].data.forEach(({ moments }, trace) => {
    if (moments) Plotly.restyle(chart, { z: [moments[target.value]] }, [trace]);
  }));
});

const resize = (size) => charts.forEach((chart) => Plotly.relayout(chart, size));
addEventListener("beforeprint", () => resize({ width: 640, height: 250 }));
addEventListener("afterprint", () => resize({ width: null, height: null }));
