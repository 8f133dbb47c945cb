// A book: its total, its positions, their Greeks, and its scenarios with their spot ladder.

import { COLOURS, figure, rounded, table, withError } from "../dom.js";
import { isOnSpotLadder, payoffWords, scenarioWords, signed } from "../wording.js";
import { drawChart } from "./chart.js";
import { correlationTables, errorFigures, greekTables, sizeWords } from "./estimate.js";

// A book's changes can run to ten digits, for which the axis has no room.
const shortAmount = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 }).format;

/** Has the index by which warnings name a position. */
const positionName = ({ label, payoff }, index) => `[${index}] ${label || payoffWords(payoff)}`;

function positionTable(names, positions) {
  const rows = positions.map((position, index) => {
    const error = position.standard_error;
    const ofOneOption = [position.price, error, position.error_bound ?? null, position.reference];
    const value = rounded(position.value, Math.abs(position.quantity) * error);
    return [names[index], position.quantity, value, ...ofOneOption.map((number) => rounded(number, error))];
  });
  const headings = ["Position", "Quantity", "Value", "Price", "Standard error", "Error bound", "Reference"];
  return table(`Positions (${rows.length}): the price and its errors are for one option`, headings, rows);
}

function positionGreekTables(names, positions) {
  const { greeks = [] } = positions[0];
  if (greeks.length === 0) return [];
  const headings = greeks.map(({ name, asset }) => (asset ? `${name}, ${asset}` : name));
  const rows = positions.map((position, index) => [
    names[index],
    ...position.greeks.map((greek) => withError(greek.value, greek.standard_error)),
  ]);
  return [table("Greeks of one option, ± a standard error", ["Position", ...headings], rows)];
}

function scenarioTables(scenarios) {
  if (scenarios.length === 0) return [];
  const rows = scenarios.map(({ asked, change, standard_error: error, error_bound: bound, reference }) => [
    scenarioWords(asked),
    ...[change, error, bound, reference].map((number) => rounded(number, error)),
  ]);
  return [
    table(`Scenarios (${rows.length})`, ["Scenario", "Change", "Standard error", "Error bound", "Reference"], rows),
  ];
}

function ladderLine(name, rungs, colour) {
  const moveOf = (rung) => 100 * rung.asked.relative_spot;
  const points = rungs.map((rung) => ({ x: moveOf(rung), y: rung.change }));
  const bars = rungs.map((rung) => ({
    x: moveOf(rung),
    low: rung.change - rung.error_bound,
    high: rung.change + rung.error_bound,
  }));
  return { name, colour, dots: true, width: 1.5, points: [{ x: 0, y: 0 }, ...points], bars };
}

/** Draws a line for each asset that has a ladder. */
function drawLadders(scenarios, model) {
  const rungs = scenarios.filter(({ asked }) => isOnSpotLadder(asked));
  const ladders = [...Map.groupBy(rungs, ({ asked }) => asked.asset ?? (model.assets ? "all spots" : "spot"))];
  drawChart({
    description: "The change in the book's value against the move of the spot, with its error bound as a bar",
    x: { label: "move of the spot", format: (move) => `${signed(move)}%` },
    y: { label: "change in value, ± its error bound", format: shortAmount },
    lines: ladders.map(([name, itsRungs], index) => ladderLine(name, itsRungs, COLOURS[index % COLOURS.length])),
  });
}

export function showBook([{ job, history }]) {
  const { request } = job;
  const book = history.at(-1);
  const { total } = book;
  const names = request.positions.map(positionName);
  const scenarios = (book.scenarios ?? []).map((result, index) => ({ ...result, asked: request.scenarios[index] }));
  drawLadders(scenarios, request.model);
  return {
    figures: [figure("Total", rounded(total.price, total.standard_error), sizeWords(book)), ...errorFigures(total)],
    tables: [
      ...greekTables("Greeks of the total", total.greeks),
      positionTable(names, book.positions),
      ...positionGreekTables(names, book.positions),
      ...scenarioTables(scenarios),
      ...correlationTables(request.model, book),
    ],
  };
}
