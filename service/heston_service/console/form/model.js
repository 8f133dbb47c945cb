// The form's model, of one asset or several. Prices, books and studies share it.

import { catalogue } from "../catalogue.js";
import { byId } from "../dom.js";
import { PARAMETERS } from "../wording.js";
import { pastedModel, severalAssetsFields } from "./assets.js";
import { button, clearErrors } from "./errors.js";
import { announceEdit, hint, slot } from "./fields.js";
import { hestonFields } from "./heston.js";
import { jsonPasteBox } from "./paste-box.js";
import { isAbsent, isObject } from "./values.js";

const OWN_MODEL = "Your own";
const FIRST_RETURN_CORRELATION = 0.5;

const presetMenu = byId("request").elements.preset;
const shown = slot();
let startingPreset; // the one that the model began as, however it was edited since
let onNewModel;

export const readModel = () => shown.read();
export const namesIn = ({ assets = [] }) => assets.map(({ name }) => name ?? "");
export const assetNames = () => namesIn(readModel());
export const modelsIn = (model) => model.assets?.map((asset) => asset.model) ?? [model];

/** Gives the maturity that the paper has for the model, if it began as a preset. */
export const presetMaturity = () => startingPreset?.maturity;

export function modelFields(model) {
  const hasSeveralAssets = isObject(model) && "assets" in model;
  return hasSeveralAssets ? severalAssetsFields(model, replaceModel) : hestonFields("model", model);
}

/** Shows a model that came with its trades, which so need not hear of it. */
export function showModel(fields, preset) {
  startingPreset = preset;
  presetMenu.value = preset?.name ?? OWN_MODEL;
  shown.show(fields);
}

export function replaceModel(model, preset) {
  const hadFocus = shown.element.contains(document.activeElement);
  showModel(modelFields(model), preset);
  if (hadFocus && !shown.element.contains(document.activeElement)) presetMenu.focus();
  clearErrors();
  onNewModel();
  announceEdit(byId("request"));
}

/** Adds fields to the model of each asset. `fieldsFor` is given that model. */
export function addToEachModel(fieldsFor) {
  const model = readModel();
  for (const each of modelsIn(model)) Object.assign(each, fieldsFor(each));
  shown.show(modelFields(model));
}

function unusedName(wanted, assets) {
  const isUsed = (name) => assets.some((asset) => asset.name === name);
  if (wanted && !isUsed(wanted)) return wanted;
  return [..."ABCDEFGHIJKLMNOPQRSTUVWXYZ"].find((letter) => !isUsed(letter));
}

function withAsset(several, model, wantedName) {
  const assets = [...several.assets, { name: unusedName(wantedName, several.assets), model }];
  const lacksCorrelation = assets.length > 1 && isAbsent(several.correlation ?? several.return_correlation);
  return { ...several, assets, ...(lacksCorrelation ? { return_correlation: FIRST_RETURN_CORRELATION } : {}) };
}

const asSeveral = (model) => (model.assets ? model : { assets: [{ name: "A", model }] });

/** Tells whether a model of the form is a fitted one. No two fits share all their digits. */
const isFit = (model, fitted) => PARAMETERS.every((key) => model[key] === fitted[key]);

/** Finds the asset that has a fitted model, if there is one. */
export const assetWithFit = (fitted) => readModel().assets?.find(({ model }) => isFit(model, fitted));

/** Adds a fitted model to the assets. A lone model becomes the first of them, unless it is a preset or that very fit. */
export function addFittedAsset(fitted, wantedName) {
  const present = readModel();
  const givesWay = !present.assets && (startingPreset !== undefined || isFit(present, fitted));
  replaceModel(withAsset(givesWay ? { assets: [] } : asSeveral(present), fitted, wantedName));
}

function addCopyOfLastAsset() {
  const several = asSeveral(readModel());
  replaceModel(withAsset(several, several.assets.at(-1).model));
}

/** `listener` hears of each model that is chosen or pasted, and of each change to the list of assets. */
export function setUpModel(listener) {
  const { presets } = catalogue;
  onNewModel = listener;
  presetMenu.append(...presets.map(({ name }) => new Option(name)), new Option(OWN_MODEL));
  presetMenu.oninput = () => {
    const preset = presets.find(({ name }) => name === presetMenu.value);
    if (preset) replaceModel(preset.model, preset);
  };
  shown.element.oninput = () => {
    presetMenu.value = OWN_MODEL;
  };
  const paste = (pasted) => replaceModel(pastedModel(pasted, readModel()));
  byId("model").append(
    button("Add an asset", addCopyOfLastAsset, { className: "double" }),
    shown.element,
    jsonPasteBox("pasted_model", "A model, curves, dividends or a leverage, as JSON", paste),
    hint("v0 and theta are variances; rates are fractions. Times are years, dates or tenors such as 6M."),
  );
  showModel(modelFields(presets[0].model), presets[0]);
}
