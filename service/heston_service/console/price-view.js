// A price as it settles.

import { drawChart } from "./chart.js";
import { figure, rounded, table } from "./dom.js";

const [BLUE, BAND, ORANGE] = ["#1d5fa8", "#1d5fa826", "#b4540a"];
const compact = new Intl.NumberFormat("en", { notation: "compact" }).format;

const METHODS = { fourier: "Fourier", pde: "PDE", closed_form: "Closed form" };
const atMaturity = ({ year_fraction: years, discount_factor: discount }) =>
  `${years.toPrecision(4)} years, discount ${discount.toFixed(5)}`;

function figures({ price, standard_error: error, reference, bias, error_bound: bound, paths, steps, ...rest }) {
  const verdict = rest.bias_significant ? "beyond the noise" : "within the noise";
  const volatility = rest.implied_volatility ? `, volatility ${(100 * rest.implied_volatility).toFixed(2)}%` : "";
  return [
    figure("Price", rounded(price, error), `${compact(paths)} paths, ${steps} steps${volatility}`),
    figure("Error bound", rounded(bound ?? null, error), "noise and bias together"),
    figure("Standard error", rounded(error, error)),
    figure("Reference", rounded(reference, error), METHODS[rest.reference_method]),
    figure("Bias", rounded(bias, error), bias === null ? "" : verdict),
    ...(rest.fair_strike ? [figure("Fair strike", rounded(rest.fair_strike, error), "a variance")] : []),
    ...(rest.expected_life ? [figure("Expected life", rest.expected_life.toFixed(3), "years")] : []),
    ...(rest.forward ? [figure("Forward", rest.forward.toPrecision(6), atMaturity(rest))] : []),
  ];
}

/** `history` holds every estimate seen so far. */
export function showPrice([{ history }]) {
  const latest = history.at(-1);
  const along = (read) => history.map((estimate) => [estimate.paths, read(estimate)]);
  // A finished job opened from a link has one estimate: a point, with its interval as a bar.
  const isAlone = history.length === 1;
  const ends = [history[0].paths / (isAlone ? 2 : 1), latest.paths * (isAlone ? 2 : 1)];
  const bars = isAlone ? [[latest.paths, ...latest.confidence_interval]] : [];
  const edge = { colour: BAND, width: 1 };
  drawChart({
    description: "The estimate and its 95% interval against the number of paths",
    x: { label: "paths", isLog: true, format: compact },
    y: { label: "price" },
    lines: [
      { ...edge, name: "95% interval", fill: BAND, points: along(({ confidence_interval: [, high] }) => high) },
      { ...edge, points: along(({ confidence_interval: [low] }) => low) },
      { name: "estimate", colour: BLUE, dots: isAlone, bars, points: along(({ price }) => price) },
      {
        name: "reference",
        colour: ORANGE,
        dash: [6, 4],
        points: latest.reference === null ? [] : ends.map((paths) => [paths, latest.reference]),
      },
    ],
  });
  const greeks = latest.greeks.map(({ name, value, standard_error: error, reference, bias, unit }) => [
    name,
    ...[value, error, reference, bias ?? null].map((number) => rounded(number, error)),
    unit,
  ]);
  const headings = ["Name", "Value", "Standard error", "Reference", "Bias", "Unit"];
  const calls = (latest.call_chances ?? []).map(({ year_fraction: years, chance, standard_error: error }) => [
    years.toPrecision(4),
    rounded(chance, error),
    rounded(error, error),
  ]);
  const tables = [
    ["Greeks", headings, greeks],
    ["Chance of a call", ["Years", "Chance", "Standard error"], calls],
  ];
  return { figures: figures(latest), tables: tables.filter(([, , rows]) => rows.length).map((each) => table(...each)) };
}
