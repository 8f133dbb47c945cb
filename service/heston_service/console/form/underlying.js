// What a payoff is on, among several assets: one's price, or a combination of their performances.

import { element, unique } from "../dom.js";
import { checkObject, choiceField, grid, hint, keyed, listField, refuse } from "./fields.js";
import { isAbsent } from "./values.js";

const COMBINATIONS = [
  ["worst", "The worst performance"],
  ["best", "The best performance"],
  ["average", "The average performance"],
];
const PRICE_OF = "price of "; // before a name in the menu's values, as an asset may be called "best"

function memberBoxes(names, chosen) {
  const boxes = names.map((name) =>
    element("input", { type: "checkbox", value: name, checked: chosen.includes(name) }),
  );
  const labels = boxes.map((box) => element("label", { className: "check" }, box, box.value));
  const group = element(
    "div",
    { className: "whole checks", role: "group", ariaLabel: "Assets that are combined" },
    ...labels,
  );
  return { element: keyed("of", group), read: () => boxes.filter((box) => box.checked).map((box) => box.value) };
}

function choiceOf({ combine, weights, initial_prices: initialPrices }, named = []) {
  if (combine) return combine;
  if (named.length > 1 || weights || initialPrices) refuse("The underlying needs `combine`: worst, best or average.");
  return named.length ? PRICE_OF + named[0] : "";
}

/** `assetNames` are the model's. With none, and no underlying given, there is nothing to show. */
export function underlyingField(given, assetNames) {
  if (isAbsent(given) && assetNames.length === 0) return { element: "", read: () => undefined };
  const underlying = given ?? {};
  checkObject(underlying, "An underlying", ["of", "combine", "weights", "initial_prices"]);
  const named = isAbsent(underlying.of) ? undefined : [underlying.of].flat().map(String);
  // The given order comes first, as weights and initial prices follow it.
  const names = unique([...(underlying.combine ? (named ?? []) : []), ...assetNames, ...(named ?? [])]);

  const prices = names.map((name) => [PRICE_OF + name, `The price of ${name}`]);
  const choices = [["", "Not given"], ...COMBINATIONS, ...prices];
  const menu = choiceField("combine", "Underlying", choiceOf(underlying, named), choices, { width: "whole" });
  const members = memberBoxes(names, (underlying.combine && named) || assetNames);
  const weights = listField("weights", "Weights, in order", underlying.weights, { placeholder: "equal" });
  const initialPrices = listField("initial_prices", "Initial prices, in order", underlying.initial_prices, {
    placeholder: "the spots",
  });
  const advice = hint("A performance starts at 1, so strikes and barriers are fractions.");
  const combination = grid(members.element, weights.element, initialPrices.element, advice);

  const isCombined = () => Boolean(menu.read()) && !menu.read().startsWith(PRICE_OF);

  function refresh() {
    combination.hidden = !isCombined();
    weights.element.hidden = menu.read() !== "average" && !weights.read();
  }

  function read() {
    if (!menu.read()) return undefined;
    if (!isCombined()) return { of: [menu.read().slice(PRICE_OF.length)] };
    const isAllByDefault = !named && members.read().length === assetNames.length;
    const of = isAllByDefault ? undefined : members.read();
    return { of, combine: menu.read(), weights: weights.read(), initial_prices: initialPrices.read() };
  }

  menu.control.oninput = refresh;
  refresh();
  return { element: keyed("underlying", grid(menu.element, combination)), read };
}
