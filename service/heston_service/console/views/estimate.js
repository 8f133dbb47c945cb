// What the results of a price and of a book share: an estimate's errors, its Greeks, and the correlations of its assets.

import { figure, rounded, table } from "../dom.js";

export const METHODS = { fourier: "Fourier", pde: "PDE", closed_form: "Closed form" };

export const compact = new Intl.NumberFormat("en", { notation: "compact" }).format;
export const sizeWords = ({ paths, steps }) => `${compact(paths)} paths, ${steps} steps`;

function biasNote({ bias, bias_significant: isSignificant }) {
  if (bias === null) return "";
  return isSignificant ? "beyond the noise" : "within the noise";
}

export function errorFigures(estimate) {
  const error = estimate.standard_error;
  return [
    figure("Error bound", rounded(estimate.error_bound ?? null, error), "noise and bias together"),
    figure("Standard error", rounded(error, error)),
    figure("Reference", rounded(estimate.reference, error), METHODS[estimate.reference_method]),
    figure("Bias", rounded(estimate.bias, error), biasNote(estimate)),
  ];
}

export function greekTables(caption, greeks = []) {
  if (greeks.length === 0) return [];
  const isByAsset = greeks.some(({ asset }) => asset);
  const rows = greeks.map((greek) => {
    const error = greek.standard_error;
    const asset = isByAsset ? [greek.asset ?? "all"] : [];
    const numbers = [greek.value, greek.error_bound ?? null, error, greek.reference].map((number) => rounded(number, error));
    const bias = rounded(greek.bias ?? null, error) + (greek.bias_significant ? " *" : "");
    return [greek.name, ...asset, ...numbers, bias, greek.unit];
  });
  const ofNumbers = ["Value", "Error bound", "Standard error", "Reference", "Bias"];
  const headings = ["Name", ...(isByAsset ? ["Asset"] : []), ...ofNumbers, "Unit"];
  const key = greeks.some((greek) => greek.bias_significant) ? " (* a bias beyond the noise)" : "";
  return [table(caption + key, headings, rows)];
}

/** Has a row for each pair of assets, so that the two correlations stand side by side. */
export function correlationTables({ assets = [] }, { correlation, return_correlation: ofReturns }) {
  if (assets.length < 2 || !correlation) return [];
  const rows = [];
  for (const [row, first] of assets.entries()) {
    for (const [column, second] of assets.entries()) {
      if (column <= row) continue;
      rows.push([
        `${first.name}, ${second.name}`,
        correlation[row][column].toFixed(4),
        ofReturns[row][column].toFixed(3),
      ]);
    }
  }
  return [table("Correlations", ["Assets", "Of Brownian motions", "Of daily returns"], rows)];
}
