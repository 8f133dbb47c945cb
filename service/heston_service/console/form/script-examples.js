// The example scripts. An example gives its trade, and is priced under the model that the form has.

import { catalogue } from "../catalogue.js";
import { spoken, titled, unique } from "../dom.js";
import { addToEachModel, modelsIn, readModel } from "./model.js";

export const OWN_SCRIPT = "";

export function scriptChoices() {
  return [[OWN_SCRIPT, "Your own"], ...Object.keys(catalogue.scriptExamples).map((name) => [name, titled(name)])];
}

/** What the editor starts with. Its times are years, so any model will do. */
function firstScript({ level, years }) {
  const maturity = Math.min(1, Number(years.toPrecision(2)));
  const coupon = Number((0.08 * maturity).toPrecision(2));
  return {
    maturity,
    variables: { initial: level },
    events: [
      {
        times: [maturity / 2, maturity],
        values: { coupon: [coupon / 2, coupon] },
        script: ["# Repaid with a coupon, once it is up.", "if spot >= initial:", "    pay(1 + coupon)", "    stop()"],
      },
      { times: [maturity], script: ["# Otherwise it bears the fall.", "pay(spot / initial)"] },
    ],
  };
}

/** Finds the dates and business days that the example has and the model lacks. */
function missingFrom(model, exampleModel) {
  const missing = {};
  if (exampleModel.valuation_date && !model.valuation_date) missing.valuation_date = exampleModel.valuation_date;
  if (exampleModel.calendar && !model.calendar && !model.holidays?.length) missing.calendar = exampleModel.calendar;
  return missing;
}

/** Gives the form's model what it lacks for an example, and says what that was. */
function lendDates(exampleModel) {
  const missing = modelsIn(readModel()).flatMap((model) => Object.entries(missingFrom(model, exampleModel)));
  if (missing.length) addToEachModel((model) => missingFrom(model, exampleModel));
  return unique(missing.map(([key, value]) => `The model had no ${spoken(key)}, and now has ${value}.`));
}

/** Gives an example's terms at today's level, and the `changes` that it took to suit the model. */
export function scriptExample(name, setting) {
  if (name === OWN_SCRIPT) return { terms: firstScript(setting), changes: [] };
  const { model, payoff } = catalogue.scriptExamples[name];
  const changes = lendDates(model);
  const variables = { ...payoff.variables };
  for (const [variable, value] of Object.entries(variables)) {
    // An example's only price levels are its own spot.
    if (value !== model.spot || value === setting.level) continue;
    variables[variable] = setting.level;
    changes.push(`${variable} is set to today's level, ${setting.level}.`);
  }
  const { type, ...terms } = payoff;
  return { terms: { ...terms, variables }, changes };
}
