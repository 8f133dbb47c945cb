// Parts of a request in a few words. The form and the results call them the same.

import { counted, spoken, titled } from "./dom.js";

export const PARAMETERS = ["v0", "theta", "kappa", "sigma", "rho"];
export const SHIFTS = ["relative_spot", "spot", ...PARAMETERS, "rate", "dividend", "correlation"];

function underlyingWords({ combine, of }) {
  const names = [of ?? "all"].flat().join(", ");
  return combine ? `${combine} of ${names}` : names;
}

export function payoffWords({ type, strike, maturity, underlying }) {
  const words = [titled(type)];
  if (strike !== undefined) words.push(strike);
  if (underlying) words.push(`on ${underlyingWords(underlying)}`);
  if (maturity !== undefined) words.push(`to ${maturity}${typeof maturity === "number" ? "Y" : ""}`);
  return words.join(" ");
}

const short = (value) => (typeof value === "number" ? Number(value.toPrecision(6)) : value);

export function modelWords(model) {
  if (model.assets) return counted(model.assets.length, "asset");
  const parameters = ["spot", ...PARAMETERS].map((name) => `${name} ${short(model[name])}`);
  return [...parameters, ...(model.leverage ? ["a leverage"] : [])].join(", ");
}

export const signed = (value) => (value > 0 ? `+${value}` : String(value));

function shiftWords(name, size) {
  if (name === "relative_spot" && typeof size === "number") return `spot ${signed(short(100 * size))}%`;
  return `${spoken(name)} ${signed(size)}`;
}

const shiftsOf = (scenario) => SHIFTS.filter((name) => scenario[name]);

export function scenarioWords(scenario) {
  const changes = shiftsOf(scenario).map((name) => shiftWords(name, scenario[name]));
  if (scenario.model) changes.unshift("another model");
  const what = changes.join(", ") || "no change";
  const where = scenario.asset ? `${scenario.asset} ${what}` : what;
  return scenario.label ? `${scenario.label}: ${where}` : where;
}

/** Tells a scenario that moves the spot by a share, and does nothing else. */
export const isOnSpotLadder = (scenario) => !scenario.model && shiftsOf(scenario).join() === "relative_spot";
