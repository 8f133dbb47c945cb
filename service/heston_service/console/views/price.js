// A price as it settles.

import { figure, rounded, table } from "../dom.js";
import { drawChart } from "./chart.js";
import { compact, correlationTables, errorFigures, greekTables, sizeWords } from "./estimate.js";
import { scriptFigures, scriptTables } from "./script.js";

const BLUE = "#1d5fa8";
const PALE_BLUE = "#1d5fa826";
const ORANGE = "#b4540a";

function priceNote(estimate) {
  const volatility = estimate.implied_volatility;
  return volatility ? `${sizeWords(estimate)}, volatility ${(100 * volatility).toFixed(2)}%` : sizeWords(estimate);
}

function forwardNote({ year_fraction: years, discount_factor: discount }) {
  return `${years.toPrecision(4)} years, discount ${discount.toFixed(5)}`;
}

function figures(estimate) {
  const error = estimate.standard_error;
  const shown = [figure("Price", rounded(estimate.price, error), priceNote(estimate)), ...errorFigures(estimate)];
  if (estimate.fair_strike) shown.push(figure("Fair strike", rounded(estimate.fair_strike, error), "a variance"));
  if (estimate.expected_life) shown.push(figure("Expected life", estimate.expected_life.toFixed(3), "years"));
  if (estimate.script) shown.push(...scriptFigures(estimate.script));
  if (estimate.forward) shown.push(figure("Forward", estimate.forward.toPrecision(6), forwardNote(estimate)));
  return shown;
}

function callChanceTable(callChances) {
  const rows = callChances.map(({ year_fraction: years, chance, standard_error: error }) => [
    years.toPrecision(4),
    rounded(chance, error),
    rounded(error, error),
  ]);
  return table("Chance of a call", ["Years", "Chance", "Standard error"], rows);
}

function scheduleTable(schedules) {
  const shownTime = (date, years) => date ?? `${years.toPrecision(4)} years`;
  const rows = schedules.map((each) => [
    each.field,
    String(each.dates),
    String(each.future_dates),
    shownTime(each.first, each.first_year_fraction),
    shownTime(each.last, each.last_year_fraction),
  ]);
  return table("Dates", ["Field", "Dates", "To come", "First", "Last"], rows);
}

function tables(estimate, model) {
  const shown = [...greekTables("Greeks", estimate.greeks), ...correlationTables(model, estimate)];
  if (estimate.call_chances?.length) shown.push(callChanceTable(estimate.call_chances));
  if (estimate.script) shown.push(...scriptTables(estimate.script));
  if (estimate.schedules?.length) shown.push(scheduleTable(estimate.schedules));
  return shown;
}

/** Lays the reference across all estimates, or to both sides of a single one. */
function referencePoints(history) {
  const { paths, reference } = history.at(-1);
  if (reference === null) return [];
  const ends = history.length === 1 ? [paths / 2, paths * 2] : [history[0].paths, paths];
  return ends.map((x) => ({ x, y: reference }));
}

function lines(history) {
  const prices = history.map(({ paths, price }) => ({ x: paths, y: price }));
  const intervals = history.map(({ paths, confidence_interval: [low, high] }) => ({ x: paths, low, high }));
  const edge = { colour: PALE_BLUE, width: 1 };
  // A finished job opened from a link has one estimate: a point, with its interval as a bar.
  const isSingle = history.length === 1;
  return [
    { ...edge, name: "95% interval", fill: PALE_BLUE, points: intervals.map(({ x, high }) => ({ x, y: high })) },
    { ...edge, points: intervals.map(({ x, low }) => ({ x, y: low })) },
    { name: "estimate", colour: BLUE, dots: isSingle, bars: isSingle ? intervals : [], points: prices },
    { name: "reference", colour: ORANGE, dash: [6, 4], points: referencePoints(history) },
  ];
}

export function showPrice([run]) {
  drawChart({
    description: "The estimate and its 95% interval against the number of paths",
    x: { label: "paths", isLog: true, format: compact },
    y: { label: "price" },
    lines: lines(run.history),
  });
  const latest = run.history.at(-1);
  return { figures: figures(latest), tables: tables(latest, run.job.request.model) };
}
