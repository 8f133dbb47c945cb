// Convergence studies, of one scheme or several, on one log-log plot.

import { drawChart } from "./chart.js";
import { COLOURS, figure, rounded, spoken, table } from "./dom.js";

const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;
const gapOf = (level) => level.bias ?? level.difference;
const errorOf = (level) =>
  (level.bias === null ? level.difference_standard_error : null) ?? level.standard_error ?? level.error_estimate;

function lines({ job, history }, index) {
  const study = history.at(-1);
  const colour = COLOURS[index % COLOURS.length];
  const levels = study.levels.filter(gapOf);
  const point = (level) => [level.steps, Math.abs(gapOf(level))];
  const resolved = levels.filter((level) => level.resolved).map(point);
  const unresolved = levels.filter((level) => !level.resolved).map(point);
  const bars = levels.map((level) => {
    const [steps, size] = point(level);
    const margin = level.error_estimate ?? 1.96 * errorOf(level);
    return [steps, size - margin, size + margin];
  });
  // Through the centre of the resolved points past the last change of sign, as the least-squares line goes.
  const signs = levels.filter((level) => level.resolved).map((level) => gapOf(level) > 0);
  const fitted = resolved.slice(signs.lastIndexOf(!signs.at(-1)) + 1);
  const slope = (order) => {
    if (order === null || fitted.length < 2) return [];
    const intercept = mean(fitted.map(([steps, size]) => Math.log(size) + order * Math.log(steps)));
    return [fitted[0], fitted.at(-1)].map(([steps]) => [steps, Math.exp(intercept) / steps ** order]);
  };
  const named = (name) => (index === 0 ? name : undefined);
  return [
    { name: spoken(job.request.scheme), colour, dots: true, points: resolved, bars },
    { name: "unresolved", colour, dots: true, hollow: true, points: unresolved, bars },
    { name: named("fitted order"), colour, points: slope(study.order) },
    { name: named("theoretical order"), colour, dash: [6, 4], points: slope(study.theoretical_order) },
  ];
}

function figures({ job, history }) {
  const { order, order_standard_error: error, theoretical_order: theory, ...study } = history.at(-1);
  const notes = [error && `± ${rounded(error, error)}`, theory === null ? "no theorem" : `theory ${theory.toFixed(3)}`];
  const scheme = spoken(job.request.scheme);
  const shown = [figure(`Order of ${scheme}`, order?.toFixed(3) ?? "none", notes.filter(Boolean).join(", "))];
  if (study.extrapolated_price) {
    const { price, uncertainty } = study.extrapolated_price;
    shown.push(figure(`Limit of ${scheme}`, rounded(price, uncertainty), `± ${rounded(uncertainty, uncertainty)}`));
  }
  if (study.steps_for_target) {
    const { steps, extrapolated } = study.steps_for_target;
    shown.push(figure("Steps for the target", String(steps), scheme + (extrapolated ? ", extrapolated" : "")));
  }
  return shown;
}

function levelNumbers(level) {
  const { price, bias, error_estimate: error } = level;
  // A noise-free level is good to ten digits or so, which nobody reads and no phone has room for.
  if (error) return [rounded(price, Math.max(error, 1e-5)), bias.toExponential(2), error.toExponential(0)];
  return [price, gapOf(level), errorOf(level)].map((number) => rounded(number, errorOf(level)));
}

function levelTable({ job, history }) {
  const study = history.at(-1);
  const rows = study.levels.map((level) => [
    level.steps,
    ...levelNumbers(level),
    level.local_order?.toFixed(2) ?? "",
  ]);
  const gap = study.fitted_from === "bias" ? "Bias" : "Difference";
  return table(spoken(job.request.scheme), ["Steps", "Price", gap, "Error", "Local order"], rows);
}

export function showStudies(runs) {
  const studies = runs.map(({ history }) => history.at(-1));
  drawChart({
    description: "The size of the bias against the number of steps, on logarithmic axes",
    x: { label: "steps", isLog: true, ticks: [...new Set(studies.flatMap(({ levels }) => levels.map((e) => e.steps)))] },
    y: { label: studies[0].fitted_from === "bias" ? "|bias|" : "|difference from the level before|", isLog: true },
    lines: runs.flatMap(lines),
  });
  return { figures: runs.flatMap(figures), tables: runs.map(levelTable) };
}
