// A first trade of each type that suits the model: in its levels, its dates and its underlying.

import { isTable } from "./curves.js";
import { modelsIn } from "./model.js";

const DAY = 1 / 365;
const YEARS_IN = { Y: 1, M: 1 / 12, W: 7 * DAY, D: DAY };
const MILLISECONDS_A_DAY = 86_400_000;
const USUAL_SPOT = 100;
const USUAL_VARIANCE = 0.04;
// In deviations of the log-price at maturity: 130 and 80, for a year at 20%.
const UP_DEVIATIONS = 1.3;
const DOWN_DEVIATIONS = -1.1;
const SHARE_OF_LEVERAGE_TABLE = 0.7; // that is centred on the forward, and levels are on the spot

// From long to short. Both periods go evenly into the maturity, so no schedule has a stub.
const LENGTHS = [
  { maturity: 1, fixings: "monthly", observations: "quarterly", start: 0.25 },
  { maturity: "6M", fixings: "monthly", observations: "monthly", start: "1M" },
  { maturity: "3M", fixings: "monthly", observations: "monthly", start: "1M" },
  { maturity: "4W", fixings: "weekly", observations: "weekly", start: "1W" },
  { maturity: "1W", fixings: "daily", observations: "daily", start: "1D" },
  { maturity: "2D", fixings: "daily", observations: "daily", start: "1D" },
];

const positiveOr = (value, fallback) => (Number.isFinite(value) && value > 0 ? value : fallback);
const round = (value, digits) => Number(value.toPrecision(digits));

/** Turns a time into years, near enough to choose an example. Gives NaN for what is no time. */
function roughYears(time, model) {
  if (typeof time === "number") return time;
  const text = String(time).toUpperCase();
  const isTenor = /^(\d+[YMWD])+$/.test(text);
  if (!isTenor) return (Date.parse(text) - Date.parse(model.valuation_date)) / MILLISECONDS_A_DAY / 365;
  return [...text.matchAll(/(\d+)(\D)/g)].reduce((years, [, count, unit]) => years + count * YEARS_IN[unit], 0);
}

/** Gives the years for which quotes stand behind a fitted model. */
function horizonOf(model) {
  const tables = [model.leverage, model.forward_curve].filter(isTable);
  return Math.min(...tables.map((table) => positiveOr(roughYears(table.at(-1).time, model), Infinity)));
}

const lengthWithin = (years, model) =>
  LENGTHS.find(({ maturity }) => roughYears(maturity, model) <= years + DAY) ?? LENGTHS.at(-1);

/** Gives the leverage's slice for a time, if the model has one that can be read. */
function sliceAt(years, model) {
  if (!isTable(model.leverage)) return undefined;
  const slice = model.leverage.find(({ time }) => roughYears(time, model) >= years) ?? model.leverage.at(-1);
  return Array.isArray(slice.moneyness) && Array.isArray(slice.values) ? slice : undefined;
}

/** Gives the mean variance of the price over so many years, with the leverage as it is at the money. */
function meanVariance(years, model) {
  const { v0, theta, kappa } = model;
  const shareOfV0 = kappa ? -Math.expm1(-kappa * years) / (kappa * years) : 1;
  const slice = sliceAt(years, model);
  const leverage = slice ? slice.values.at(slice.moneyness.findIndex((moneyness) => moneyness >= 1)) : 1;
  return positiveOr((theta + (v0 - theta) * shareOfV0) * leverage ** 2, USUAL_VARIANCE);
}

/** Gives a barrier's level over today's. It stays within the table of each leverage. */
function relativeLevel(deviations, years, models) {
  const variance = Math.max(...models.map((model) => meanVariance(years, model)));
  const distances = [Math.abs(deviations) * Math.sqrt(variance * years)];
  for (const model of models) {
    const edge = sliceAt(years, model)?.moneyness.at(deviations > 0 ? -1 : 0);
    distances.push(positiveOr(SHARE_OF_LEVERAGE_TABLE * Math.sign(deviations) * Math.log(edge), Infinity));
  }
  return Math.exp(Math.sign(deviations) * Math.min(...distances));
}

function modelsUnder(underlying, model) {
  const named = model.assets?.filter(({ name }) => underlying?.of?.includes(name)) ?? [];
  return named.length ? named.map((asset) => asset.model) : modelsIn(model);
}

/** Finds what examples are made of. Without a `wantedMaturity`, it takes the longest that the model reaches. */
export function settingOf(model, underlying, wantedMaturity) {
  const models = modelsUnder(underlying, model);
  const [first] = models;
  const maturity = wantedMaturity ?? lengthWithin(Math.min(...models.map(horizonOf)), first).maturity;
  const years = positiveOr(roughYears(maturity, first), 1);
  const level = underlying?.combine ? 1 : positiveOr(first.spot, USUAL_SPOT);
  return {
    ...lengthWithin(years, first),
    maturity,
    years,
    level,
    up: relativeLevel(UP_DEVIATIONS, years, models),
    down: relativeLevel(DOWN_DEVIATIONS, years, models),
    variance: meanVariance(years, first),
    isOnAnAverage: underlying?.combine === "average",
  };
}

/** Rounds a level as a term sheet would, but never so far that it loses its distance from today's. */
function barrierAt(share, level) {
  const exact = share * level;
  const isNearEnough = (rounded) => Math.abs(rounded - exact) < Math.abs(exact - level) / 10;
  return [2, 3, 4].map((digits) => round(exact, digits)).find(isNearEnough) ?? exact;
}

/** Gives the terms of a type other than a script. */
export function exampleTerms(type, setting) {
  const { maturity, level, up, down } = setting;
  const option = { strike: round(level, 3), maturity };
  const upper = barrierAt(up, level);
  const lower = barrierAt(down, level);
  const fixings = { frequency: setting.fixings };
  const observations = { frequency: setting.observations };
  // A barrier on an average cannot be watched continuously.
  const watch = setting.isOnAnAverage ? { monitoring_times: fixings } : {};
  switch (type) {
    case "asian_call":
    case "asian_put":
      return { ...option, fixing_times: fixings };
    case "barrier_call":
      return { ...option, ...watch, barrier: upper, direction: "up", knock: "out" };
    case "barrier_put":
      return { ...option, ...watch, barrier: lower, direction: "down", knock: "in" };
    case "double_barrier_call":
    case "double_barrier_put":
      return { ...option, ...watch, lower_barrier: lower, upper_barrier: upper, knock: "out" };
    case "one_touch":
    case "no_touch":
      return { maturity, ...watch, lower_barrier: lower };
    case "forward_start_call":
    case "forward_start_put":
      return { maturity, start_time: setting.start, moneyness: 1 };
    case "variance_swap":
      return { maturity, strike: round(setting.variance, 2), fixing_times: fixings };
    case "cliquet":
      return { maturity, reset_times: observations, local_floor: -0.03, local_cap: 0.05, global_floor: 0 };
    case "autocallable": {
      const barrier = barrierAt(down, 1);
      const coupon = round(0.08 * roughYears(setting.start), 1); // 8% a year
      return {
        maturity,
        observation_times: observations,
        call_levels: [1],
        coupon,
        coupon_barrier: barrier,
        knock_in_barrier: barrier,
      };
    }
    default:
      return option;
  }
}

/** Tells the types that the service prices only on one asset that is no quanto. */
export const needsPlainAsset = (type) => /^(american|forward_start|variance_swap)/.test(type);

/** On several assets, an example is on the worst. One that takes returns would then not mean what it seems to. */
export function exampleUnderlying(type, { assets }) {
  if (!assets) return undefined;
  if (needsPlainAsset(type)) return { of: [(assets.find(({ quanto }) => !quanto) ?? assets[0]).name] };
  const isOnOneAsset = assets.length === 1 || ["cliquet", "script"].includes(type);
  return isOnOneAsset ? { of: [assets[0].name] } : { combine: "worst" };
}
