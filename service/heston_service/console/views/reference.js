// The model's own price and Greeks, from a formula or a PDE, without a job.

import { byId, element, figure, rounded, table } from "../dom.js";
import { METHODS } from "./estimate.js";

const errorText = (error) => error.toPrecision(2);

function figures({ price, error_estimate: error, reference_method: method, implied_volatility: volatility }) {
  const shown = [
    figure("Reference", rounded(price, error), METHODS[method]),
    figure("Its error", errorText(error), "numerical, estimated"),
  ];
  if (volatility) shown.push(figure("Volatility", `${(100 * volatility).toFixed(2)}%`, "implied"));
  return shown;
}

function greekTables(greeks) {
  if (greeks.length === 0) return [];
  const rows = greeks.map(({ name, asset, value, error_estimate: error, unit }) => [
    asset ? `${name}, ${asset}` : name,
    rounded(value, error),
    errorText(error),
    unit,
  ]);
  return [table("Greeks", ["Name", "Value", "Its error", "Unit"], rows)];
}

/** Shows an answer of the route for reference prices, which has one payoff. */
export function showReference({ prices: [reference], warnings }) {
  byId("reference").replaceChildren(
    element("dl", { className: "figures" }, ...figures(reference)),
    element("ul", { className: "warnings" }, ...warnings.map(({ message }) => element("li", {}, message))),
    ...greekTables(reference.greeks),
  );
  byId("reference").hidden = false;
  byId("welcome").hidden = true;
}
