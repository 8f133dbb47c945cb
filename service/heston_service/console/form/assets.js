// A model of several assets: each one's own model and quanto, their correlation, and the payments' rates.

import { catalogue } from "../catalogue.js";
import { element } from "../dom.js";
import { tableField } from "./curves.js";
import {
  checkList,
  checkObject,
  choiceField,
  grid,
  hint,
  keyed,
  labelledField,
  overrule,
  record,
  refuse,
  textField,
  valueField,
} from "./fields.js";
import { hestonFields, mergedModel } from "./heston.js";
import { jsonPasteBox } from "./paste-box.js";
import { rowList } from "./rows.js";
import { asList, isAbsent, isObject, listText } from "./values.js";

const MOST_OPEN_ASSETS = 2;
const CORRELATIONS = [
  ["return_correlation", "Daily returns"],
  ["correlation", "Brownian motions"],
];

/** Finds the model in pasted JSON, which may be a job, a request or a result. Some fields alone are added to `present`. */
export function pastedModel(pasted, present) {
  const model = pasted?.result?.model ?? pasted?.request?.model ?? pasted?.model ?? pasted;
  if (!isObject(model)) refuse("Must be one JSON object, in braces, such as a model or its curves.");
  const isWhole = "spot" in model || "assets" in model;
  return isWhole ? model : mergedModel(present, model);
}

function quantoFields(quanto) {
  checkObject(quanto, "A quanto", ["fx_volatility", "correlation"]);
  const fields = record("quanto", [
    valueField("fx_volatility", "Quanto: FX volatility", quanto.fx_volatility, { placeholder: "no quanto" }),
    valueField("correlation", "Correlation with FX", quanto.correlation, {
      title: catalogue.schemas.Quanto.properties.correlation.description,
    }),
  ]);
  const read = () => (Object.values(fields.read()).every(isAbsent) ? undefined : fields.read());
  return { ...fields, read };
}

/** `onPaste` is given the asset as the pasted text would make it. */
function assetFields(given, onPaste) {
  checkObject(given, "An asset", ["name", "model", "quanto"]);
  const asset = record("", [
    textField("name", "Name", given.name, { width: "whole" }),
    hestonFields("model", given.model),
    quantoFields(given.quanto ?? {}),
    jsonPasteBox("pasted_model", "This asset's model or curves, as JSON", paste),
  ]);

  function paste(pasted) {
    const present = asset.read();
    const isWholeAsset = isObject(pasted) && "name" in pasted;
    onPaste(isWholeAsset ? pasted : { ...present, model: pastedModel(pasted, present.model) });
  }

  function words() {
    const { name, model, quanto } = asset.fields;
    const parts = [name.read() ?? "No name", `spot ${model.fields.spot.read() ?? "missing"}`];
    if (quanto.read()) parts.push("quanto");
    return parts.join(", ");
  }

  return { ...asset, words };
}

function correlationText(correlation) {
  if (!Array.isArray(correlation)) return String(correlation ?? "");
  return correlation.map((row) => listText([row].flat())).join("\n");
}

function readCorrelation(text) {
  const rows = text
    .split("\n")
    .map((line) => asList(line))
    .filter((row) => row.length);
  if (rows.length === 0) return undefined;
  const isOneNumber = rows.flat().length === 1;
  return isOneNumber ? rows[0][0] : rows;
}

/** Reads as an object with the one of the two correlations that is chosen. */
function correlationFields(model) {
  const givenKeys = CORRELATIONS.map(([key]) => key).filter((key) => !isAbsent(model[key]));
  if (givenKeys.length > 1) refuse("Give correlation or return_correlation, and not both.");
  const [givenKey = "return_correlation"] = givenKeys;
  const menu = choiceField("correlation_of", "Correlation of", givenKey, CORRELATIONS, { width: "whole" });
  const box = element("textarea", { className: "named", rows: 1, value: correlationText(model[givenKey]) });
  const label = "One number, or a row of the matrix for each asset";
  const entries = labelledField(givenKey, label, box, () => readCorrelation(box.value), { width: "whole" });
  menu.control.oninput = () => keyed(menu.read(), box);

  function removeAsset(index) {
    const matrix = entries.read();
    if (!Array.isArray(matrix)) return;
    const otherRows = matrix.toSpliced(index, 1);
    box.value = correlationText(otherRows.map((row) => row.toSpliced(index, 1)));
  }

  return { element: grid(menu.element, entries.element), read: () => ({ [menu.read()]: entries.read() }), removeAsset };
}

function paymentFields(model) {
  const rate = valueField("rate", "Rate of the payments", model.rate, { placeholder: "the first asset's" });
  const curve = tableField("rate_curve", model.rate_curve);
  const payments = record("", [rate, curve]);
  const refresh = () => overrule(rate.control, Boolean(curve.read()) && !rate.read(), "curve");
  payments.element.oninput = refresh;
  refresh();
  return payments;
}

/** Gives what is left of a model that has lost an asset. One that is no quanto needs no list. */
function afterRemoval(model) {
  const [first, ...others] = model.assets;
  if (others.length) return model;
  const alone = { ...model, correlation: undefined, return_correlation: undefined };
  const hasOwnRates = !isAbsent(model.rate) || !isAbsent(model.rate_curve);
  return first.quanto || hasOwnRates ? alone : first.model;
}

/** `replace` is given the new model, when an asset is pasted over or removed. */
export function severalAssetsFields(model, replace) {
  checkObject(model, "A model of several assets", Object.keys(catalogue.schemas.SeveralAssets.properties));
  checkList(model.assets, "assets");
  if (model.assets.length === 0) refuse("assets is empty.");
  const correlation = correlationFields(model);
  const payments = paymentFields(model);
  const eachAsset = model.assets.map((asset, index) => assetFields(asset, (pasted) => replaceAsset(index, pasted)));
  const assets = rowList("assets", eachAsset, removeAsset);
  const read = () => ({ assets: assets.read(), ...correlation.read(), ...payments.read() });

  function replaceAsset(index, asset) {
    replace({ ...read(), assets: assets.read().with(index, asset) });
  }

  function removeAsset(index) {
    correlation.removeAsset(index);
    replace(assets.rows().length ? afterRemoval(read()) : eachAsset[index].read().model);
  }

  if (eachAsset.length <= MOST_OPEN_ASSETS) for (const row of assets.rows()) row.open();
  const advice = hint("Returns are less correlated than Brownian motions. A measured figure is one of daily returns.");
  return { element: keyed("model", grid(assets.element, correlation.element, advice, payments.element)), read };
}
