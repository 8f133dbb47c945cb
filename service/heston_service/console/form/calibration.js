// A calibration: its quotes, from files or from a reopened job, and what is asked of the fit.

import { catalogue } from "../catalogue.js";
import { byId, counted, element, unique } from "../dom.js";
import { PARAMETERS } from "../wording.js";
import { checkField, hint, overrule, record, slot, valueField } from "./fields.js";
import { chosenFileName, forgetQuoteFiles, readQuoteFiles, setUpQuoteFiles } from "./quote-files.js";

const LEVERAGE_HINT =
  "A leverage scales the volatility by time and price, to meet quotes that Heston alone misses. The mixing is the " +
  "share of sigma that is kept: 0 is pure local volatility.";
const SCENARIOS_HINT =
  "Scenarios are other models that fit about as well, and one for quotes a point higher. A book can run them.";

const options = slot();
let reopenedQuotes = null; // the `market` and `quotes` of a job, until files are chosen

function parameterRow(key, title, given = {}) {
  const fields = PARAMETERS.map((name) => valueField(name, name, given[name], { width: "single" }));
  const row = record(key, [hint(title), ...fields]);
  Object.assign(row.element, { className: "whole fields parameters", role: "group", ariaLabel: title });
  return row;
}

/** They are folded away unless the request has any. */
function constraintFields(request) {
  const usualPull = catalogue.schemas.CalibrationRequest.properties.pull.default;
  const pull = request.pull === usualPull ? undefined : request.pull;
  const constraints = record("", [
    parameterRow("fixed", "Fixed at", request.fixed),
    record("bounds", [
      parameterRow("lower", "At least", request.bounds?.lower),
      parameterRow("upper", "At most", request.bounds?.upper),
    ]),
    parameterRow("start", "Also start from", request.start),
    parameterRow("previous", "Previous fit, to stay near", request.previous),
    valueField("pull", "Pull toward that", pull, { placeholder: usualPull }),
    checkField("feller", "Feller condition", request.feller),
  ]);
  const inputs = [...constraints.element.querySelectorAll("input")];
  const open = inputs.some((input) => (input.type === "checkbox" ? input.checked : input.value));
  const folded = element(
    "details",
    { className: "whole", open },
    element("summary", {}, "Constraints"),
    constraints.element,
  );
  return { element: folded, read: constraints.read };
}

function optionFields(request) {
  const leverage = checkField("leverage", "Fit a leverage", Boolean(request.leverage));
  const mixing = valueField("leverage.mixing", "Mixing, 0 to 1", request.leverage?.mixing ?? 1, { placeholder: "1" });
  const scenarios = checkField("scenarios", "Fit scenarios too", request.scenarios, { width: "whole" });
  const constraints = constraintFields(request);
  const all = record("", [leverage, mixing, hint(LEVERAGE_HINT), scenarios, hint(SCENARIOS_HINT), constraints.element]);
  const refresh = () => overrule(mixing.control, !leverage.read(), "no leverage");
  leverage.control.oninput = refresh;
  refresh();
  const read = () => ({
    leverage: leverage.read() ? { mixing: mixing.read() } : null,
    scenarios: scenarios.read(),
    ...constraints.read(),
  });
  return { element: all.element, read };
}

function reopenedWords({ market, quotes }) {
  const expiries = unique(quotes.map(({ maturity }) => maturity)).length;
  const date = market.valuation_date ? ` on ${market.valuation_date}` : "";
  const size = `${counted(quotes.length, "quote")} of ${counted(expiries, "date")}`;
  return `Using the reopened job's market and its ${size}, at a spot of ${market.spot}${date}. Choose files to replace them.`;
}

/** The settings of files say nothing of a job's quotes, so they are hidden beside those. */
function useReopenedQuotes(quotes) {
  reopenedQuotes = quotes;
  byId("reopened-quotes").textContent = quotes ? reopenedWords(quotes) : "";
  byId("file-settings").hidden = Boolean(quotes);
}

export function fillCalibration({ market, quotes, ...request }) {
  forgetQuoteFiles();
  useReopenedQuotes({ market, quotes });
  options.show(optionFields(request));
}

export async function readCalibration() {
  return { ...(reopenedQuotes ?? (await readQuoteFiles())), ...options.read() };
}

/** Suggests a name for the fitted asset: that of its file, within what a name may hold. */
export function nameOfQuotes() {
  const stem = chosenFileName()?.replace(/\.\w+$/, "");
  return stem
    ?.replace(/["'\\#]/g, "")
    .slice(0, 40)
    .trim();
}

/** `onFiles` hears of each new choice of files, or of a role in them. */
export function setUpCalibration(onFiles) {
  byId("fit").append(options.element);
  options.show(optionFields({}));
  setUpQuoteFiles((event) => {
    useReopenedQuotes(null);
    onFiles(event);
  });
}
