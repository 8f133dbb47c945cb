// The scenarios of a book: a spot ladder, shifts, and other models.

import { Problem } from "../api.js";
import { catalogue } from "../catalogue.js";
import { counted, element, titled, unique } from "../dom.js";
import { PARAMETERS, SHIFTS, isOnSpotLadder, modelWords, scenarioWords } from "../wording.js";
import { button, clearErrors, problemAt } from "./errors.js";
import {
  checkList,
  checkObject,
  choiceField,
  grid,
  hint,
  keyed,
  record,
  refuse,
  slot,
  textField,
  valueField,
} from "./fields.js";
import { namesIn, readModel } from "./model.js";
import { jsonPasteBox } from "./paste-box.js";
import { rowList } from "./rows.js";
import { isAbsent, isObject } from "./values.js";

const RUNGS_EACH_WAY = 4;
const STALE_EFFECT = "Each change would include the difference between the two models.";

/** A choice of one asset or all, which shows only where there is a choice. */
function assetMenu(given, names) {
  const menu = Object.assign(slot(), { key: "asset" });
  menu.element.className = "double slot";

  function show(asset, offered) {
    const choices = [["", "All"], ...unique(offered).map((name) => [name, name])];
    menu.show(choiceField("asset", "Asset", asset, choices));
    menu.element.hidden = offered.length === 0 && !asset;
  }

  menu.followAssets = (presentNames, renamed) => show(renamed(menu.read()), presentNames);
  show(given, names);
  return menu;
}

/** A scenario's model comes from a calibration or is pasted, and is sent as it came. */
function otherModel(model) {
  if (isAbsent(model)) return [];
  if (!isObject(model)) refuse("A scenario's model must be a JSON object, in braces.");
  const summary = grid(hint(`In place of the book's model: ${modelWords(model)}.`));
  return [{ key: "model", element: keyed("model", summary), read: () => model }];
}

/** Gives what a scenario's model can replace, as JSON: each asset's model by its name, and the whole by none. */
function replaceableIn(model) {
  const ofAssets = (model.assets ?? []).map((asset) => [asset.name, JSON.stringify(asset.model)]);
  return new Map([...ofAssets, [undefined, JSON.stringify(model)]]);
}

function shiftField(key, size) {
  const label = PARAMETERS.includes(key) ? key : titled(key);
  const title = catalogue.schemas.Scenario.properties[key].description;
  return valueField(key, label, size === 0 ? undefined : size, { width: "single", placeholder: "0", title });
}

/** A scenario that has a model remembers which one of `replaceable` it was made to replace. */
function scenarioFields(given, names, replaceable) {
  checkObject(given, "A scenario", ["label", "asset", "model", ...SHIFTS]);
  const scenario = record("", [
    textField("label", "Label", given.label, { placeholder: "optional" }),
    assetMenu(given.asset, names),
    ...otherModel(given.model),
    hint("Relative spot is a share: -0.1 is down 10%. The others are added."),
    ...SHIFTS.map((key) => shiftField(key, given[key])),
  ]);
  const replacedIn = (models) => models.get(scenario.fields.asset.read());
  let replaced = replacedIn(replaceable);

  function keepFor(models) {
    replaced = replacedIn(models);
  }

  const isStaleIn = (models) => !isAbsent(given.model) && replacedIn(models) !== replaced;
  return { ...scenario, words: () => scenarioWords(scenario.read()), isStaleIn, keepFor };
}

/** A change is measured from the book's model. Once that is another, a fit's "vega" would be mostly the gap. */
function staleNotice(list) {
  const words = element("p", { className: "whole hint changes", role: "status" });
  const removal = button("Remove them", remove, { className: "double" });
  const notice = grid(words, removal, button("Keep them", keep, { className: "double" }));
  const presentModels = () => replaceableIn(readModel());

  function staleFields() {
    const models = presentModels();
    const fields = list.rows().map((row) => row.field);
    return fields.filter((field) => field.isStaleIn(models));
  }

  function refresh() {
    const count = staleFields().length;
    const text = `The book's model is not the one that ${counted(count, "scenario")} came with. ${STALE_EFFECT}`;
    if (words.textContent !== text) words.textContent = text; // or a screen reader would repeat it at each key
    notice.hidden = count === 0;
  }

  function close() {
    clearErrors();
    list.element.focus({ preventScroll: true }); // the button that has the focus is about to go
    refresh();
  }

  function remove() {
    const stale = staleFields();
    list.removeWhere((field) => stale.includes(field));
    close();
  }

  function keep() {
    const models = presentModels();
    for (const field of staleFields()) field.keepFor(models);
    close();
  }

  function check() {
    if (staleFields().length === 0) return;
    const message = "Some came with another model of the book. Remove them, or keep them.";
    throw new Problem({ errors: [{ field: list.key, message }] });
  }

  return { element: notice, refresh, check };
}

function rungsOf({ reach, asset }) {
  const percent = reach.read();
  const isInRange = percent > 0 && percent < 100;
  if (!isInRange) throw problemAt(reach.control, "Must be a number above 0 and below 100, such as 20.");
  const rungs = [];
  for (let rung = -RUNGS_EACH_WAY; rung <= RUNGS_EACH_WAY; rung++) {
    const move = Number(((percent / 100) * (rung / RUNGS_EACH_WAY)).toPrecision(10));
    if (rung !== 0) rungs.push({ relative_spot: move, asset: asset.read() });
  }
  return rungs;
}

/** `givenModel` is the one that the scenarios come with. It may not be in the form yet. */
export function scenarioList(given, givenModel) {
  let names = namesIn(givenModel);
  checkList(given, "scenarios");
  const list = rowList("scenarios", fieldsOf(given, replaceableIn(givenModel)));
  const stale = staleNotice(list);
  const ladder = record("ladder", [
    valueField("reach", "Ladder, % each way", 20),
    assetMenu(undefined, names),
    button("Add a spot ladder", addLadder, { className: "double" }),
  ]);

  function fieldsOf(scenarios, replaceable = replaceableIn(readModel())) {
    return scenarios.map((scenario) => scenarioFields(scenario, names, replaceable));
  }

  function read() {
    stale.check();
    return list.read();
  }

  /** It takes the place of an earlier ladder on the same asset. */
  function addLadder() {
    clearErrors();
    const rungs = rungsOf(ladder.fields);
    const isEarlierRung = (scenario) =>
      isOnSpotLadder(scenario) && !scenario.label && scenario.asset === rungs[0].asset;
    list.removeWhere((field) => isEarlierRung(field.read()));
    list.add(fieldsOf(rungs));
  }

  /** They take the place of an earlier calibration's, for the same asset. `fitted` is the model that they vary. */
  function showOtherModels(scenarios, asset, fitted) {
    const isEarlier = (scenario) => scenario.model && (asset === undefined || scenario.asset === asset);
    list.removeWhere((field) => isEarlier(field.read()));
    const ofAsset = scenarios.map((scenario) => ({ ...scenario, asset }));
    list.add(fieldsOf(ofAsset, new Map([[asset, JSON.stringify(fitted)]])));
  }

  function followAssets(presentNames, renamed) {
    names = presentNames;
    ladder.fields.asset.followAssets(names, renamed);
    for (const row of list.rows()) {
      row.field.fields.asset.followAssets(names, renamed);
      row.describe();
    }
  }

  const paste = (pasted) => list.add(fieldsOf([pasted?.scenarios ?? pasted].flat()));
  const parts = grid(
    list.element,
    stale.element,
    button("Add a scenario", () => list.addOpen(...fieldsOf([{}])), { className: "double" }),
    button("Remove all", () => list.removeWhere(() => true), {
      className: "double",
      ariaLabel: "Remove all scenarios",
    }),
    ladder.element,
    jsonPasteBox("pasted_scenarios", "Scenarios, as JSON", paste),
  );
  return { element: parts, read, followAssets, showOtherModels, showWhetherStale: stale.refresh };
}
