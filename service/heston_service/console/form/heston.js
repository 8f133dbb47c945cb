// The fields of one asset's model.

import { catalogue } from "../catalogue.js";
import { element } from "../dom.js";
import { PARAMETERS } from "../wording.js";
import { TABLE_KEYS, tableField } from "./curves.js";
import {
  checkObject,
  choiceField,
  listField,
  overrule,
  record,
  textField,
  titledChoices,
  valueField,
} from "./fields.js";
import { isAbsent } from "./values.js";

const DAY_COUNTS = [
  ["act_365", "ACT/365"],
  ["act_360", "ACT/360"],
  ["act_act", "ACT/ACT"],
];
// What each curve takes the place of.
const REPLACED_BY = {
  rate_curve: ["rate"],
  dividend_curve: ["dividend"],
  forward_curve: ["dividend", "dividend_curve", "cash_dividends"],
};

/** Adds some fields to a model. A curve and what it replaces never stay together. */
export function mergedModel(model, added) {
  const merged = { ...model };
  for (const [curve, replaced] of Object.entries(REPLACED_BY)) {
    if (added[curve]) for (const key of replaced) delete merged[key];
    else if (replaced.some((key) => added[key])) delete merged[curve];
  }
  return { ...merged, ...added };
}

function fellerText({ kappa, theta, sigma }) {
  const index = (2 * kappa.read() * theta.read()) / sigma.read() ** 2;
  if (Number.isNaN(index) || index < 0) return "undefined";
  if (index === Infinity) return "infinite";
  return index > 1 ? index.toFixed(3) : `${index.toFixed(3)}, reaches zero`;
}

/** A flat rate that is not 0 stays beside its curve, for the service to refuse. */
function overruleFlatRate(fields, key) {
  const hasCurve = Object.entries(REPLACED_BY).some(
    ([curve, replaced]) => replaced.includes(key) && fields[curve].read(),
  );
  overrule(fields[key].control, hasCurve && !fields[key].read(), "curve");
}

function dropField({ cash_dividends: dividends, dividend_drop: given }) {
  const drop = given ?? "proportional";
  const choices = titledChoices(catalogue.schemas.DividendDrop.enum);
  const field = choiceField("dividend_drop", "Drop on an ex-date", drop, choices);
  field.element.hidden = isAbsent(dividends) && drop === "proportional";
  return field;
}

export function hestonFields(key, model) {
  checkObject(model, "A model", Object.keys(catalogue.schemas.HestonModel.properties));
  const number = (name, label, placeholder) => valueField(name, label, model[name], { width: "single", placeholder });
  const feller = element("output", {});
  const heston = record(key, [
    number("spot", "Spot"),
    ...PARAMETERS.map((name) => number(name, name)),
    number("rate", "Rate", "0"),
    number("dividend", "Dividend", "0"),
    element("p", { className: "whole feller" }, "Feller index ", feller),
    textField("valuation_date", "Valuation date", model.valuation_date, { placeholder: "YYYY-MM-DD" }),
    choiceField("day_count", "Day count", model.day_count ?? "act_365", DAY_COUNTS),
    textField("calendar", "Calendar", model.calendar, {
      placeholder: "none",
      title: "An exchange's code, such as XNYS",
    }),
    listField("holidays", "Holidays", model.holidays, { placeholder: "none" }),
    ...TABLE_KEYS.map((name) => tableField(name, model[name])),
    dropField(model),
  ]);

  function refresh() {
    feller.value = fellerText(heston.fields);
    overruleFlatRate(heston.fields, "rate");
    overruleFlatRate(heston.fields, "dividend");
  }

  heston.element.oninput = refresh;
  refresh();
  return heston;
}
