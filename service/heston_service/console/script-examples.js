// The menu of example scripts. An example gives its trade, and is priced under the model that the form has.

import { byId, titled } from "./dom.js";
import { addToModel, clearErrors, readModel } from "./form.js";
import { fillScript, snapshot } from "./script-editor.js";

const menu = byId("example");
const OWN_SCRIPT = "";
// What the editor starts with. Its times are years, so any model will do.
const FIRST_TRADE = {
  model: { spot: 100 },
  payoff: {
    maturity: 1,
    variables: { initial: 100 },
    events: [
      {
        times: [0.5, 1],
        values: { coupon: [0.04, 0.08] },
        script: ["# Repaid with a coupon, once it is up.", "if spot >= initial:", "    pay(1 + coupon)", "    stop()"],
      },
      { times: [1], script: ["# Otherwise it bears the fall.", "pay(spot / initial)"] },
    ],
  },
};

let uneditedExample = FIRST_TRADE; // null once the editor holds the user's own terms
let restoreOwnScript = null; // set when an example takes their place

/** Finds the dates and business days that the example has and the model lacks. */
function missingFrom(model, exampleModel) {
  const missing = {};
  if (exampleModel.valuation_date && !model.valuation_date) missing.valuation_date = exampleModel.valuation_date;
  if (exampleModel.calendar && !model.calendar && !model.holidays?.length) missing.calendar = exampleModel.calendar;
  return missing;
}

/** Finds the variables that must move to the model's spot. An example's only price levels are its own spot. */
function levelsAt(spot, { model, payoff }) {
  const isOtherSpot = typeof spot === "number" && spot !== model.spot;
  if (!isOtherSpot) return {};
  const names = Object.keys(payoff.variables).filter((name) => payoff.variables[name] === model.spot);
  return Object.fromEntries(names.map((name) => [name, spot]));
}

function changesText(missing, levels) {
  const changes = [];
  if (missing.valuation_date) changes.push(`The model had no valuation date, and now has ${missing.valuation_date}.`);
  if (missing.calendar) changes.push(`The model had no calendar, and now has ${missing.calendar} beside its curves.`);
  for (const [name, spot] of Object.entries(levels)) changes.push(`${name} is set to the model's spot, ${spot}.`);
  return changes.join(" ");
}

/** Shows the example so that it suits the model, and says what that took. Edited terms are left alone. */
export function suitExampleToModel() {
  if (!uneditedExample || byId("script-editor").disabled) return;
  const { payoff } = uneditedExample;
  fillScript(payoff); // also if the model cannot be read
  const model = readModel();
  const missing = missingFrom(model, uneditedExample.model);
  const levels = levelsAt(model.spot, uneditedExample);
  addToModel(missing);
  fillScript({ ...payoff, variables: { ...payoff.variables, ...levels } });
  byId("example-changes").textContent = changesText(missing, levels);
}

/** Notes that the editor no longer holds an example. */
export function leaveExample() {
  uneditedExample = null;
  menu.value = OWN_SCRIPT;
  byId("example-changes").textContent = "";
}

function choose(example) {
  clearErrors();
  if (!uneditedExample) restoreOwnScript = snapshot();
  if (!example && restoreOwnScript) {
    restoreOwnScript();
    leaveExample();
    return;
  }
  uneditedExample = example ?? FIRST_TRADE;
  suitExampleToModel();
}

/** `examples` has a request for each name. `reportingErrors` makes an event handler of an action. */
export function setUpExamples(examples, reportingErrors) {
  const options = Object.keys(examples).map((name) => new Option(titled(name), name));
  menu.append(new Option("Your own", OWN_SCRIPT), ...options);
  menu.onchange = reportingErrors(() => choose(examples[menu.value]));
}
