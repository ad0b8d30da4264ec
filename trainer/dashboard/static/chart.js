// Draws a site's chart. Plotly reads tags in its labels, so it is given numbers and times alone; the legend
// and the cursor are ours. The axis counts seconds, so that a clock change leaves no fold or hole in a line.

import { localTime } from "./times.js";

const HOUR = 3600;
const NARROW_PX = 640;
const TICK_PX = 72; // a date beside a time needs this much
const MARGIN = { l: 46, r: 8, t: 8, b: 24 };
const DEGREES_PX = 44; // for the axis on the right
const LINES = {
  solar: { width: 1.4 },
  wind: { width: 1.4 },
  "hot-spot": { width: 1.4, yaxis: "y2" },
  yesterday: { dash: "dot", width: 1.8 },
  schedule: { dash: "dashdot", width: 1.4 },
  measured: { width: 2 },
  forecast: { width: 2.4 },
};
const BANDS = { outer: ["q05", "q95"], inner: ["q10", "q90"] };

const source = document.getElementById("chart-data");
const [plot, chart, cursor, legend] = ["plot", "chart", "cursor", "legend"].map((id) => document.getElementById(id));
const number = new Intl.NumberFormat("en-GB", { maximumSignificantDigits: 3, maximumFractionDigits: 0, roundingPriority: "morePrecision" });
let data = null;
let pointedAt = null; // the start of the chosen interval

const colour = (name) => getComputedStyle(chart).getPropertyValue(`--${name}`).trim();

// A value is an interval's mean, so it is drawn at the interval's middle.
function trace({ start, step, values }, more) {
  const y = values.slice(0, Math.max(0, Math.ceil((data.until - start) / step)));
  return { x: y.map((_, row) => start + (row + 0.5) * step), y, mode: "lines", ...more };
}

function traces() {
  const { lines } = data;
  const drawn = [];
  for (const [key, [low, high]] of Object.entries(BANDS)) {
    if (!lines[low] || !lines[high]) continue;
    drawn.push(trace(lines[low], { name: low, line: { width: 0 } }));
    drawn.push(trace(lines[high], { name: high, line: { width: 0 }, fill: "tonexty", fillcolor: colour(key) }));
  }
  for (const [name, steps] of Object.entries(data.limits)) {
    const line = { color: colour(name), width: 1.5, dash: "dash", shape: "hv" };
    drawn.push({ name, x: steps.map(([at]) => at), y: steps.map(([, y]) => y), mode: "lines", line });
  }
  for (const [name, { dash, width, yaxis }] of Object.entries(LINES)) {
    if (!lines[name]) continue;
    // A reading between two gaps has no line to show it.
    const alone = lines[name].values.map((_, row, all) => (all[row - 1] ?? all[row + 1] ?? null) === null);
    const marker = { size: alone.map((one) => (one ? 5 : 0)), color: colour(name), line: { width: 0 }, opacity: 1 };
    drawn.push(trace(lines[name], { name, yaxis, mode: "lines+markers", marker, line: { color: colour(name), dash, width } }));
  }
  return drawn;
}

function ticks(from) {
  const pxPerHour = pxPerSecond() * HOUR;
  const everyHours = [6, 12].find((hours) => hours * pxPerHour >= TICK_PX) ?? 24;
  const dateForm = 24 * pxPerHour >= TICK_PX ? "date" : "weekday";
  const axis = { tickvals: [], ticktext: [] };
  for (let at = Math.ceil(from / 900) * 900; at <= data.until; at += 900) {
    const clock = localTime(at, data.zone, "clock");
    if (!clock.endsWith(":00") || parseInt(clock, 10) % everyHours) continue;
    axis.tickvals.push(at);
    axis.ticktext.push(clock === "00:00" ? `<b>${localTime(at, data.zone, dateForm)}</b>` : clock);
  }
  return axis;
}

const firstShown = () => (plot.clientWidth < NARROW_PX ? data.start - 24 * HOUR : data.from);
const rightMargin = () => (data.lines["hot-spot"] ? DEGREES_PX : MARGIN.r);
const pxPerSecond = () => (plot.clientWidth - MARGIN.l - rightMargin()) / (data.until - firstShown());

function layout() {
  const axis = { gridcolor: colour("grid"), zerolinecolor: colour("quiet") };
  const upright = { yref: "paper", y0: 0, y1: 1, layer: "below" };
  return {
    height: plot.clientHeight,
    width: plot.clientWidth,
    margin: { ...MARGIN, r: rightMargin() },
    font: { family: "system-ui, sans-serif", size: 12, color: colour("quiet") },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: false,
    xaxis: { ...axis, ...ticks(firstShown()), range: [firstShown(), data.until], tickangle: 0 },
    yaxis: { ...axis, tickformat: Math.max(...data.lines.forecast.values.map(Math.abs)) < 1e4 ? ",~r" : "~s", ticksuffix: " " },
    yaxis2: { overlaying: "y", side: "right", showgrid: false, zeroline: false, tickmode: "auto", ticksuffix: "°C", color: colour("hot-spot") },
    shapes: [
      ...data.episodes.map(([x0, x1]) => (
        { ...upright, type: "rect", x0, x1, fillcolor: colour("episode"), line: { width: 0 } }
      )),
      { ...upright, type: "line", x0: data.start, x1: data.start, line: { color: colour("quiet"), width: 1 } },
    ],
  };
}

function valueAt(name, at) {
  const line = data.lines[name];
  if (line) return line.values[Math.floor((at - line.start) / line.step)];
  return data.limits[name]?.findLast(([since]) => since <= at)?.[1];
}

// The legend doubles as the readout. With no interval chosen it holds the limits in force.
function showReadout() {
  cursor.hidden = !data || pointedAt === null;
  if (!data) return;
  const at = pointedAt ?? data.start;
  for (const slot of legend.querySelectorAll("[data-lines]")) {
    const names = slot.dataset.lines.split(" ").filter((name) => pointedAt !== null || name in data.limits);
    const values = names.map((name) => valueAt(name, at)).filter((value) => value != null);
    slot.textContent = values.map(number.format).join(" to ");
  }
  const when = document.getElementById("pointed-at");
  if (when) when.textContent = pointedAt === null ? "" : localTime(at, data.zone, "day");
  cursor.style.transform = `translateX(${MARGIN.l + (at + data.step / 2 - firstShown()) * pxPerSecond()}px)`;
  plot.ariaValueNow = at;
  plot.ariaValueText = legend.innerText;
}

function choose(seconds) {
  const within = Math.min(Math.max(seconds, firstShown()), data.until - 1);
  pointedAt = data.start + Math.floor((within - data.start) / data.step) * data.step;
  showReadout();
}

function chooseNone() {
  pointedAt = null;
  showReadout();
}

function followPointer({ clientX }) {
  choose(firstShown() + (clientX - plot.getBoundingClientRect().left - MARGIN.l) / pxPerSecond());
}

function followKey(event) {
  const moves = { ArrowLeft: -data.step, ArrowRight: data.step, PageUp: -6 * HOUR, PageDown: 6 * HOUR, Home: -Infinity, End: Infinity };
  if (event.key === "Escape") chooseNone();
  if (!(event.key in moves) || event.altKey) return;
  event.preventDefault();
  choose((pointedAt ?? data.start) + moves[event.key]);
}

async function draw() {
  data = JSON.parse(source.textContent || "null");
  plot.parentElement.hidden = !data;
  if (!data) return;
  if (pointedAt === null) showReadout();
  else choose(pointedAt);
  await Plotly.react(chart, traces(), layout(), { staticPlot: true });
  chart.dataset.start = data.start;
}

plot.addEventListener("pointerdown", followPointer);
plot.addEventListener("pointermove", followPointer);
// A finger leaves when it is lifted, and its figures should stay.
plot.addEventListener("pointerleave", ({ pointerType }) => pointerType === "mouse" && chooseNone());
plot.addEventListener("focus", () => pointedAt === null && choose(data.start));
plot.addEventListener("blur", chooseNone);
plot.addEventListener("keydown", followKey);
source.addEventListener("refreshed", draw);
legend.addEventListener("refreshed", showReadout);
addEventListener("resize", draw);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
draw();
