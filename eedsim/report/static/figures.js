// Draws every figure of a page from the JSON inside it, in one style.
"use strict";

const AXIS = {
  automargin: true,
  exponentformat: "none",
  gridcolor: "#e9edf1",
  linecolor: "#c5ced6",
  separatethousands: true,
  title: { standoff: 10, font: { size: 13, color: "#55626e" } },
  zeroline: false,
};

const TEMPLATE = {
  layout: {
    colorway: ["#1f6f9f", "#d9822b", "#2e9470", "#8a5fb0", "#b8558a", "#7a6a3a", "#3aa5b8", "#5d6b78"],
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1b2733" },
    hoverlabel: { bgcolor: "#fff", bordercolor: "#c5ced6", font: { color: "#1b2733" }, namelength: -1 },
    hovermode: "closest",
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    margin: { l: 10, r: 14, t: 30, b: 10 },
    modebar: { bgcolor: "rgba(0,0,0,0)", color: "#9aa6b1", activecolor: "#1f6f9f" },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    xaxis: { ...AXIS, showline: true },
    yaxis: AXIS,
  },
};

// The buttons are listed one by one, because plotly's default set can upload a figure.
const CONFIG = { displaylogo: false, showTips: false, modeBarButtons: [["toImage", "resetScale2d"]] };

function fit(figure) {
  if (figure.clientWidth && figure.clientWidth !== figure.layout.width) {
    Plotly.relayout(figure, { width: figure.clientWidth });
  }
}

const figures = [...document.querySelectorAll(".figure")];
const resizing = new ResizeObserver((entries) => entries.forEach((entry) => fit(entry.target)));

for (const figure of figures) {
  const { data, layout } = JSON.parse(figure.querySelector("script").textContent);
  Plotly.newPlot(figure, data, { template: TEMPLATE, height: 340, width: figure.clientWidth, ...layout }, CONFIG);
  resizing.observe(figure);
}

// Printing does not wait for the observer.
matchMedia("print").addEventListener("change", () => figures.forEach(fit));
