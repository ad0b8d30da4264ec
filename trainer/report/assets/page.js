"use strict";

const DAY_MS = 86400000;
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showSendToCloud: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

// Dates go to Plotly as text. It would shift numbers by the time zone of whoever reads the report.
function clockText(milliseconds) {
  return new Date(milliseconds).toISOString().slice(0, 16).replace("T", " ");
}

function timeAxis(runs) {
  return runs.flatMap(([first, step, count]) =>
    Array.from({ length: count }, (_, index) => clockText(1000 * (first + index * step))),
  );
}

async function drawCharts() {
  for (const chart of document.querySelectorAll(".chart")) {
    const { data, layout, clock } = JSON.parse(chart.nextElementSibling.textContent);
    if (clock.length) {
      const times = timeAxis(clock);
      for (const trace of data) trace.x = times;
      chart.classList.add("over-time");
    }
    await new Promise((resolve) => setTimeout(resolve)); // so the page can be read meanwhile
    await Plotly.newPlot(chart, data, layout, CONFIG);
  }
  document.body.dataset.drawn = "all";
}

async function showDay(day) {
  const chart = document.querySelector(".over-time");
  const midnight = Date.parse(`${day}T00:00Z`);
  await Plotly.relayout(chart, { "xaxis.range": [midnight - DAY_MS, midnight + 2 * DAY_MS].map(clockText) });
  chart.closest("figure").scrollIntoView();
}

const drawn = drawCharts();
for (const button of document.querySelectorAll("[data-day]")) {
  button.addEventListener("click", () => drawn.then(() => showDay(button.dataset.day)));
}
