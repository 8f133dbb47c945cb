// The one chart, on uPlot. A view describes its lines; this draws them and their key.

import { byId, element, significant, unique } from "../dom.js";

const HEIGHT = 340;
const LOG_PADDING = 1.3; // the factor by which a logarithmic axis reaches beyond its values
const DISTRIBUTION = { linear: 1, logarithmic: 3 }; // uPlot's codes
const AXIS = { stroke: "#59656f", grid: { stroke: "#e9ecef", width: 1 }, ticks: { show: false } };
const TEXT = { font: "12px system-ui", labelFont: "13px system-ui" };
const holder = byId("chart");
let plot = null;

new ResizeObserver(() => plot?.setSize({ width: holder.clientWidth, height: HEIGHT })).observe(holder);

const shortNumber = (value) => significant(value, 8);

export function clearChart() {
  plot?.destroy();
  plot = null;
  holder.hidden = true;
  byId("key").replaceChildren();
}

function linearPadding(low, high) {
  if (high > low) return (high - low) / 12;
  if (high !== 0) return Math.abs(high) / 1000;
  return 1;
}

function paddedRange(values, isLog) {
  const low = Math.min(...values);
  const high = Math.max(...values);
  if (isLog) return [low / LOG_PADDING, high * LOG_PADDING];
  const padding = linearPadding(low, high);
  return [low - padding, high + padding];
}

function roundLogTicks([low, high]) {
  const digits = high / low > 1e4 ? [1] : [1, 2, 5];
  const ticks = [];
  for (let power = Math.floor(Math.log10(low)); 10 ** power < high; power++) {
    ticks.push(...digits.map((digit) => digit * 10 ** power));
  }
  return ticks.filter((tick) => tick > low && tick < high);
}

function scaleOptions({ isLog }, range) {
  return { distr: isLog ? DISTRIBUTION.logarithmic : DISTRIBUTION.linear, range };
}

function axisOptions({ label, format = shortNumber, isLog, ticks }, range) {
  const options = { ...AXIS, ...TEXT, label, values: (_, splits) => splits.map(format) };
  if (isLog) {
    const splits = ticks ?? roundLogTicks(range);
    options.splits = () => splits;
    options.filter = (_, all) => all; // uPlot would label only some of them
  }
  return options;
}

function seriesOptions({ colour, dash, dots, hollow, width }) {
  return {
    stroke: colour,
    width: width ?? (dots ? 0 : 1.5),
    dash,
    spanGaps: true,
    points: { show: Boolean(dots), size: 8, width: 1.5, fill: hollow ? "white" : colour },
  };
}

/** Shades the area between each line that has a `fill` and the next line. */
function bandOptions(lines) {
  const bands = [];
  for (const [index, { fill }] of lines.entries()) {
    const series = index + 1; // uPlot's series 0 holds the x values
    if (fill) bands.push({ series: [series, series + 1], fill });
  }
  return bands;
}

function drawErrorBars(chart, lines) {
  const pen = chart.ctx;
  const pixel = (value, scale) => chart.valToPos(value, scale, true);
  for (const { colour, bars = [] } of lines) {
    pen.beginPath();
    for (const { x, low, high } of bars) {
      const visibleLow = Math.max(low, chart.scales.y.min);
      pen.moveTo(pixel(x, "x"), pixel(visibleLow, "y"));
      pen.lineTo(pixel(x, "x"), pixel(high, "y"));
    }
    pen.strokeStyle = colour;
    pen.lineWidth = 1.5 * devicePixelRatio;
    pen.setLineDash([]);
    pen.stroke();
  }
}

function keyEntry({ name, colour, dash, fill, dots, hollow }) {
  const sample = element("span", {});
  sample.style.color = colour;
  if (dots) sample.append(hollow ? "○" : "●");
  else if (fill) sample.style.borderTop = `10px solid ${fill}`;
  else sample.style.borderTop = `2px ${dash ? "dashed" : "solid"} ${colour}`;
  sample.style.textAlign = "right";
  return element("li", {}, sample, name);
}

/** Gives a line's height at each of the chart's x values, and null where it has no point. */
function heightsAt(xs, { points }) {
  const heightByX = new Map(points.map(({ x, y }) => [x, y]));
  return xs.map((x) => heightByX.get(x) ?? null);
}

/**
 * Draws lines against the axes `x` and `y`, in place of whatever the chart showed.
 *
 * A line has a `colour` and `points` {x, y}. It can have a `name` for the key, error `bars` {x, low, high},
 * a `dash`, a `width`, `dots` that may be `hollow`, and a `fill` that shades it down to the next line.
 */
export function drawChart({ description, x, y, lines: allLines }) {
  clearChart();
  const lines = allLines.filter((line) => line.points.length > 0);
  if (lines.length === 0) return;
  holder.hidden = false;
  const points = lines.flatMap((line) => line.points);
  const bars = lines.flatMap((line) => line.bars ?? []);
  const xs = unique(points.map((point) => point.x)).sort((a, b) => a - b);
  const barEnds = bars.flatMap(({ low, high }) => (y.isLog ? [high] : [low, high])); // a low end may have no logarithm
  const heights = [...points.map((point) => point.y), ...barEnds];
  const xRange = paddedRange(xs, x.isLog);
  const yRange = paddedRange(heights, y.isLog);
  const options = {
    width: holder.clientWidth,
    height: HEIGHT,
    padding: [12, 16, 0, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: { x: { time: false, ...scaleOptions(x, xRange) }, y: scaleOptions(y, yRange) },
    axes: [
      { ...axisOptions(x, xRange), size: 30 },
      { ...axisOptions(y, yRange), size: 66 },
    ],
    series: [{}, ...lines.map(seriesOptions)],
    bands: bandOptions(lines),
    hooks: { draw: [(chart) => drawErrorBars(chart, lines)] },
  };
  plot = new uPlot(options, [xs, ...lines.map((line) => heightsAt(xs, line))], holder);
  holder.ariaLabel = description;
  byId("key").append(...lines.filter((line) => line.name).map(keyEntry));
}
