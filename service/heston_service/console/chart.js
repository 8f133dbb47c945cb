// The one chart, on uPlot. A view describes its lines; this draws them and their key.

import { byId, element } from "./dom.js";

const HEIGHT = 380;
const AXIS = { stroke: "#59656f", grid: { stroke: "#e9ecef", width: 1 }, ticks: { show: false } };
const TEXT = { font: "12px system-ui", labelFont: "13px system-ui" };
const holder = byId("chart");
let plot = null;

new ResizeObserver(() => plot?.setSize({ width: holder.clientWidth, height: HEIGHT })).observe(holder);

export const shortNumber = (value) => String(Number(value.toPrecision(8)));

export function clearChart() {
  plot?.destroy();
  plot = null;
  byId("key").replaceChildren();
}

function paddedRange(values, isLog) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  if (isLog) return [low / 1.3, high * 1.3];
  const margin = (high - low) / 12 || Math.abs(high) / 1000 || 1;
  return [low - margin, high + margin];
}

function roundLogTicks([low, high]) {
  const digits = high / low > 1e4 ? [1] : [1, 2, 5];
  const ticks = [];
  for (let power = Math.floor(Math.log10(low)); 10 ** power < high; power++) {
    ticks.push(...digits.map((digit) => digit * 10 ** power));
  }
  return ticks.filter((tick) => tick > low && tick < high);
}

function axis({ label, format = shortNumber, isLog, ticks }, range) {
  const values = (_, splits) => splits.map(format);
  const splits = ticks ?? roundLogTicks(isLog ? range : [1, 1]);
  return { ...AXIS, ...TEXT, label, values, ...(isLog && { splits: () => splits, filter: (_, all) => all }) };
}

function drawErrorBars(chart, lines) {
  const { ctx: pen } = chart;
  for (const { colour, bars = [] } of lines) {
    pen.beginPath();
    for (const [x, low, high] of bars) {
      const across = chart.valToPos(x, "x", true);
      const [from, to] = [Math.max(low, chart.scales.y.min), high].map((y) => chart.valToPos(y, "y", true));
      pen.moveTo(across, from);
      pen.lineTo(across, to);
    }
    Object.assign(pen, { strokeStyle: colour, lineWidth: 1.5 * devicePixelRatio });
    pen.setLineDash([]);
    pen.stroke();
  }
}

function keyEntry({ name, colour, dash, fill, dots, hollow }) {
  const sample = element("span", {}, dots ? (hollow ? "○" : "●") : "");
  const line = dots ? "" : fill ? `10px solid ${fill}` : `2px ${dash ? "dashed" : "solid"} ${colour}`;
  Object.assign(sample.style, { color: colour, borderTop: line, textAlign: "right" });
  return element("li", {}, sample, name);
}

/** Each line has `points` [x, y] and a `colour`. One with a `fill` is shaded down to the next line. */
export function drawChart({ description, x, y, lines }) {
  clearChart();
  lines = lines.filter(({ points }) => points.length);
  if (!lines.length) return;
  const xs = [...new Set(lines.flatMap(({ points }) => points.map(([at]) => at)))].sort((a, b) => a - b);
  const heights = lines.flatMap(({ points, bars = [] }) => [...points, ...bars].map((point) => point.at(-1)));
  const [xRange, yRange] = [paddedRange(xs, x.isLog), paddedRange(heights, y.isLog)];
  const series = lines.map(({ colour, dash, dots, hollow, width = dots ? 0 : 1.5 }) => ({
    stroke: colour,
    width,
    dash,
    spanGaps: true,
    points: { show: Boolean(dots), size: 8, width: 1.5, fill: hollow ? "white" : colour },
  }));
  const options = {
    width: holder.clientWidth,
    height: HEIGHT,
    padding: [12, 16, 0, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: { x: { time: false, distr: x.isLog ? 3 : 1, range: xRange }, y: { distr: y.isLog ? 3 : 1, range: yRange } },
    axes: [{ ...axis(x, xRange), size: 30 }, { ...axis(y, yRange), size: 66 }],
    series: [{}, ...series],
    bands: lines.flatMap(({ fill }, index) => (fill ? [{ series: [index + 1, index + 2], fill }] : [])),
    hooks: { draw: [(chart) => drawErrorBars(chart, lines)] },
  };
  const columns = lines.map(({ points }) => new Map(points)).map((at) => xs.map((each) => at.get(each) ?? null));
  plot = new uPlot(options, [xs, ...columns], holder);
  holder.ariaLabel = description;
  byId("key").append(...lines.filter(({ name }) => name).map(keyEntry));
}
