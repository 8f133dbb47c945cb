// Convergence studies, of one scheme or several, on one log-log plot.

import { COLOURS, figure, rounded, spoken, sum, table, unique } from "../dom.js";
import { drawChart } from "./chart.js";
import { correlationTables } from "./estimate.js";

const STANDARD_ERRORS_IN_95_PERCENT = 1.96;
// A noise-free level is good to ten digits or so, which nobody reads and no phone has room for.
const LEAST_SHOWN_ERROR = 1e-5;

const mean = (values) => sum(values) / values.length;

/** Gives a level's bias or, without a reference, its difference from the level before. */
const weakError = (level) => level.bias ?? level.difference;

/** Says how well a level's weak error is known. */
function uncertaintyOf(level) {
  const ofPrice = level.standard_error ?? level.error_estimate;
  if (level.bias === null) return level.difference_standard_error ?? ofPrice;
  return ofPrice;
}

const pointOf = (level) => ({ x: level.steps, y: Math.abs(weakError(level)) });

function errorBarOf(level) {
  const { x, y } = pointOf(level);
  const margin = level.error_estimate ?? STANDARD_ERRORS_IN_95_PERCENT * uncertaintyOf(level);
  return { x, low: y - margin, high: y + margin };
}

/** Picks, of the resolved levels, those that the order was fitted to: all past the last change of sign. */
function fittedLevels(resolved) {
  const isPositive = (level) => weakError(level) > 0;
  const lastOfOtherSign = resolved.findLastIndex((level) => isPositive(level) !== isPositive(resolved.at(-1)));
  return resolved.slice(lastOfOtherSign + 1);
}

/** Gives the ends of a line of this order through the centre of the points, where a least-squares line passes. */
function lineThrough(points, order) {
  if (order === null || points.length < 2) return [];
  const intercept = mean(points.map(({ x, y }) => Math.log(y) + order * Math.log(x)));
  return [points[0], points.at(-1)].map(({ x }) => ({ x, y: Math.exp(intercept) / x ** order }));
}

function lines({ job, history }, index) {
  const study = history.at(-1);
  const colour = COLOURS[index % COLOURS.length];
  const levels = study.levels.filter(weakError); // a logarithmic axis has no place for zero
  const resolved = levels.filter((level) => level.resolved);
  const unresolved = levels.filter((level) => !level.resolved);
  const fitted = fittedLevels(resolved).map(pointOf);
  const bars = levels.map(errorBarOf);
  const namedOnce = (name) => (index === 0 ? name : undefined);
  return [
    { name: spoken(job.request.scheme), colour, dots: true, points: resolved.map(pointOf), bars },
    { name: "unresolved", colour, dots: true, hollow: true, points: unresolved.map(pointOf), bars },
    { name: namedOnce("fitted order"), colour, points: lineThrough(fitted, study.order) },
    {
      name: namedOnce("theoretical order"),
      colour,
      dash: [6, 4],
      points: lineThrough(fitted, study.theoretical_order),
    },
  ];
}

function orderNote({ order_standard_error: error, theoretical_order: theoreticalOrder }) {
  const theory = theoreticalOrder === null ? "no theorem" : `theory ${theoreticalOrder.toFixed(3)}`;
  return error ? `± ${rounded(error, error)}, ${theory}` : theory;
}

function figures({ job, history }) {
  const study = history.at(-1);
  const scheme = spoken(job.request.scheme);
  const shown = [figure(`Order of ${scheme}`, study.order?.toFixed(3) ?? "none", orderNote(study))];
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

/** Writes a level's price, its weak error and the uncertainty of that. */
function levelNumbers(level) {
  if (level.error_estimate) {
    const price = rounded(level.price, Math.max(level.error_estimate, LEAST_SHOWN_ERROR));
    return [price, level.bias.toExponential(2), level.error_estimate.toExponential(0)];
  }
  const uncertainty = uncertaintyOf(level);
  return [level.price, weakError(level), uncertainty].map((number) => rounded(number, uncertainty));
}

function levelTable({ job, history }) {
  const study = history.at(-1);
  const rows = study.levels.map((level) => [level.steps, ...levelNumbers(level), level.local_order?.toFixed(2) ?? ""]);
  const errorName = study.fitted_from === "bias" ? "Bias" : "Difference";
  return table(spoken(job.request.scheme), ["Steps", "Price", errorName, "Error", "Local order"], rows);
}

export function showStudies(runs) {
  const studies = runs.map(({ history }) => history.at(-1));
  const steps = studies.flatMap((study) => study.levels).map((level) => level.steps);
  drawChart({
    description: "The size of the bias against the number of steps, on logarithmic axes",
    x: { label: "steps", isLog: true, ticks: unique(steps) },
    y: { label: studies[0].fitted_from === "bias" ? "|bias|" : "|difference from the level before|", isLog: true },
    lines: runs.flatMap(lines),
  });
  const correlations = correlationTables(runs[0].job.request.model, studies[0]);
  return { figures: runs.flatMap(figures), tables: [...runs.map(levelTable), ...correlations] };
}
