// A fitted model: its parameters, and its smiles beside the market's.

import { drawChart } from "./chart.js";
import { COLOURS, figure, table } from "./dom.js";

const percent = (share, digits) => (share === null ? "none" : `${(100 * share).toFixed(digits)}%`);
const short = (value, digits) => String(Number(value.toPrecision(digits)));
const days = (years) => short(365 * years, 4);

export function showCalibration([{ history }]) {
  const { parameters, expiries, quotes, rmse, within_bid_ask: within } = history.at(-1);
  // As many expiries as there are colours, spread from the first to the last.
  const places = COLOURS.map((_, index) => Math.round((index * (expiries.length - 1)) / (COLOURS.length - 1)));
  const lines = [...new Set(places)].flatMap((place, index) => {
    const years = expiries[place].year_fraction;
    const smile = quotes.filter((quote) => quote.year_fraction === years);
    const points = (side) => smile.map((quote) => [quote.strike, 100 * quote[side]]);
    return [
      { colour: COLOURS[index], dots: true, hollow: true, points: points("market_volatility") },
      { colour: COLOURS[index], name: `${days(years)} days`, points: points("model_volatility") },
    ];
  });
  drawChart({
    description: "Implied volatility by strike: the market's as dots, and the model's as lines",
    x: { label: "strike" },
    y: { label: "implied volatility, %: market ○, model —" },
    lines,
  });
  const rows = expiries.map((each) => [
    days(each.year_fraction),
    short(each.forward, 6),
    each.quotes,
    percent(each.rmse, 2),
    percent(each.within_bid_ask, 0),
  ]);
  return {
    figures: [
      ...parameters.map(({ name, value, low, high, fixed }) =>
        figure(name, short(value, 4), fixed ? "fixed" : `${short(low, 3)} to ${short(high, 3)}`),
      ),
      figure("Error in volatility", percent(rmse, 2), within === null ? "" : `${percent(within, 0)} within bid and ask`),
    ],
    tables: [table("By expiry", ["Days", "Forward", "Quotes", "Error", "In spread"], rows)],
  };
}
