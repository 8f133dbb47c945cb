// A fitted model: its parameters, and its smiles beside the market's.

import { COLOURS, counted, figure, significant, table, unique } from "../dom.js";
import { PARAMETERS } from "../wording.js";
import { drawChart } from "./chart.js";

const percent = (share, digits) => (share === null ? "none" : `${(100 * share).toFixed(digits)}%`);
const days = (years) => significant(365 * years, 4);

/** Picks as many expiries as there are colours, spread from the first to the last. */
function drawnExpiries(expiries) {
  const indices = COLOURS.map((_, number) => Math.round((number * (expiries.length - 1)) / (COLOURS.length - 1)));
  return unique(indices).map((index) => expiries[index]);
}

function smileLines(quotes, years, colour) {
  const smile = quotes.filter((quote) => quote.year_fraction === years);
  const market = smile.map((quote) => ({ x: quote.strike, y: 100 * quote.market_volatility }));
  const model = smile.map((quote) => ({ x: quote.strike, y: 100 * quote.model_volatility }));
  return [
    { colour, dots: true, hollow: true, points: market },
    { colour, name: `${days(years)} days`, points: model },
  ];
}

function parameterFigure({ name, value, low, high, fixed }) {
  const note = fixed ? "fixed" : `${significant(low, 3)} to ${significant(high, 3)}`;
  return figure(name, significant(value, 4), note);
}

function errorFigure({ rmse, within_bid_ask: share }) {
  const note = share === null ? "" : `${percent(share, 0)} within bid and ask`;
  return figure("Error in volatility", percent(rmse, 2), note);
}

function leverageFigures({ leverage, model }) {
  if (!leverage) return [];
  return [
    figure("Without leverage", percent(leverage.rmse_without, 2), "plain Heston's error"),
    figure("Leverage", counted(model.leverage.length, "slice"), `at a mixing of ${leverage.mixing}`),
  ];
}

function expiryTable(expiries) {
  const rows = expiries.map((expiry) => [
    days(expiry.year_fraction),
    significant(expiry.forward, 6),
    expiry.quotes,
    percent(expiry.rmse, 2),
    percent(expiry.within_bid_ask, 0),
  ]);
  return table("By expiry", ["Days", "Forward", "Quotes", "Error", "In spread"], rows);
}

function scenarioTables({ scenarios = [] }) {
  if (scenarios.length === 0) return [];
  const rows = scenarios.map(({ label, model }) => [label, ...PARAMETERS.map((name) => significant(model[name], 4))]);
  return [table("Scenarios", ["Label", ...PARAMETERS], rows)];
}

export function showCalibration([run]) {
  const fit = run.history.at(-1);
  drawChart({
    description: "Implied volatility by strike: the market's as dots, and the model's as lines",
    x: { label: "strike" },
    y: { label: "implied volatility, %: market ○, model —" },
    lines: drawnExpiries(fit.expiries).flatMap((expiry, index) =>
      smileLines(fit.quotes, expiry.year_fraction, COLOURS[index]),
    ),
  });
  return {
    figures: [...fit.parameters.map(parameterFigure), errorFigure(fit), ...leverageFigures(fit)],
    tables: [expiryTable(fit.expiries), ...scenarioTables(fit)],
  };
}
