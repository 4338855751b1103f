// Draws each chart from the JSON that follows it, at the size that the screen, the paper or a saved file gives it.
const ON_PAPER = { wide: 658, narrow: 314, fontSize: 10, shrinking: 0.8, tallest: 860 }; // px; see report.css
const OPTIONS = { displayModeBar: false, showTips: false };

const isNumber = (value) => typeof value === "number";

function template(width, fontSize, isOverTime) {
  const title = { standoff: 8, font: { size: fontSize } };
  const axis = { gridcolor: "#e9edf1", zerolinecolor: "#c9d1da", automargin: true, title, separatethousands: true, exponentformat: "none", ticklabelstandoff: 4 };
  return { data: { heatmap: [{ colorbar: { title: { font: title.font } } }] }, layout: {
    font: { family: "Inter, system-ui, sans-serif", size: fontSize, color: "#4b5766" },
    margin: { l: 10, r: 20, t: 10, b: isOverTime ? 5.5 * fontSize : 10 }, // Plotly can miss a date's second line
    showlegend: true,
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must be able to scroll past a chart
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal", maxheight: 0.6 },
    hoverlabel: { namelength: -1 },
    xaxis: { ...axis, nticks: isOverTime ? Math.max(3, Math.floor(width / 115)) : Math.max(4, Math.floor(width / 85)), tickangle: 0 },
    yaxis: { ...axis, hoverformat: ",.4~r" },
  } };
}

/** A line's range, as one closed shape for each unbroken stretch. */
function bandOf({ x, band: { low, high }, line, name }) {
  const outline = { x: [], y: [] };
  for (let first = 0, row = 0; row <= x.length; row++) {
    if (isNumber(low[row]) && isNumber(high[row])) continue;
    if (row > first) {
      outline.x.push(...x.slice(first, row), ...x.slice(first, row).reverse(), null);
      outline.y.push(...high.slice(first, row), ...low.slice(first, row).reverse(), null);
    }
    first = row + 1;
  }
  return { ...outline, mode: "none", fill: "toself", fillcolor: `${line.color}2e`, hoverinfo: "skip", showlegend: false, legendgroup: name };
}

/** A line needs two points, so one that stands alone gets a dot. */
function withLonePoints(trace) {
  const { y } = trace;
  if (trace.mode !== "lines" || !y || trace.type) return trace;
  const size = y.map((value, row) => (isNumber(value) && !isNumber(y[row - 1]) && !isNumber(y[row + 1]) ? 4 : 0));
  return size.some(Boolean) ? { ...trace, mode: "lines+markers", marker: { size, line: { width: 0 }, opacity: 1 } } : trace;
}

/** Plotly rounds the step between ticks up, which can leave a narrow chart with one, and so with no scale. */
function addTicksUntilTwo(element) {
  for (let most = 4; most <= 6 && element.querySelectorAll(".xtick").length < 2; most++) Plotly.relayout(element, { "xaxis.nticks": most });
}

class Figure {
  constructor(element) {
    Object.assign(this, JSON.parse(element.nextElementSibling.textContent), { element, card: element.closest(".card") });
    this.select = this.card.querySelector("select");
    this.select?.addEventListener("change", () => this.drawOnScreen());
    for (const button of this.card.querySelectorAll(".saving button")) {
      button.addEventListener("click", () => (button.value === "SVG" ? saveSvg : saveCsv)(this));
    }
  }

  /** As the reader has chosen it. */
  get view() {
    const view = structuredClone(this.views[this.select?.value ?? ""]);
    return this.followsSlider ? atMoment(view) : view;
  }

  get followsSlider() {
    return Object.values(this.views)[0].data.some((trace) => trace.frames);
  }

  /** Whether its height is part of its design. */
  get keepsHeight() {
    const [first] = Object.values(this.views)[0].data;
    return this.isMap || first.type === "sankey" || first.orientation === "h";
  }

  get name() {
    const parts = [this.card.querySelector("h3").textContent, this.select?.value, this.followsSlider && chosenMoment().label];
    return parts.filter(Boolean).join(", ");
  }

  drawIn(element, width, tallest, fontSize) {
    const { data, layout } = this.view;
    const height = this.isMap ? fitMap(layout, data, width, tallest) : tallest;
    const lines = data.map((trace) => withLonePoints(trace.band ? { ...trace, legendgroup: trace.name } : trace));
    element.style.height = `${height}px`;
    // Not `react`, whose Sankeys glide into place, and so would be printed half drawn.
    Plotly.newPlot(element, [...lines, ...data.filter(({ band }) => band).map(bandOf)],
      { template: template(width, fontSize, layout.xaxis?.type === "date"), ...layout, width, height }, OPTIONS);
    if (layout.xaxis?.type === "date") addTicksUntilTwo(element);
    return { height, key: this.isMap ? placeLabels(element, data, Math.min(fontSize - 1, width < 450 ? 9 : 11)) : [] };
  }

  drawInCard(...size) {
    const { key } = this.drawIn(this.element, ...size);
    if (this.isMap) this.card.querySelector(".key").textContent = key.join(" · ");
  }

  drawOnScreen() {
    this.width = this.element.clientWidth;
    this.drawInCard(this.width, this.height, 12);
  }

  drawOnPaper() {
    const height = Math.min(ON_PAPER.tallest, this.height * (this.keepsHeight ? 1 : ON_PAPER.shrinking));
    this.drawInCard(this.card.matches(".wide") ? ON_PAPER.wide : ON_PAPER.narrow, height, ON_PAPER.fontSize);
  }
}

const figures = [...document.querySelectorAll(".chart")].map((element) => new Figure(element));
let isPrinting = false;
for (const figure of figures) figure.drawOnScreen();
onSlide(() => figures.filter((figure) => figure.followsSlider).forEach((figure) => figure.drawOnScreen()));

addEventListener("resize", () => {
  if (!isPrinting) figures.filter(({ element, width }) => element.clientWidth !== width).forEach((figure) => figure.drawOnScreen());
});
addEventListener("beforeprint", () => {
  isPrinting = true;
  for (const figure of figures) figure.drawOnPaper();
});
addEventListener("afterprint", () => {
  isPrinting = false;
  for (const figure of figures) figure.drawOnScreen();
});
