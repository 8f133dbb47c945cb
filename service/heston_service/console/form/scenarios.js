// The scenarios of a book: a spot ladder, shifts, and other models.

import { catalogue } from "../catalogue.js";
import { titled, unique } from "../dom.js";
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
import { jsonPasteBox } from "./paste-box.js";
import { rowList } from "./rows.js";
import { isAbsent, isObject } from "./values.js";

const RUNGS_EACH_WAY = 4;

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
  return [
    {
      key: "model",
      element: keyed("model", grid(hint(`In place of the book's model: ${modelWords(model)}.`))),
      read: () => model,
    },
  ];
}

function shiftField(key, size) {
  const label = PARAMETERS.includes(key) ? key : titled(key);
  const title = catalogue.schemas.Scenario.properties[key].description;
  return valueField(key, label, size === 0 ? undefined : size, { width: "single", placeholder: "0", title });
}

function scenarioFields(given, names) {
  checkObject(given, "A scenario", ["label", "asset", "model", ...SHIFTS]);
  const scenario = record("", [
    textField("label", "Label", given.label, { placeholder: "optional" }),
    assetMenu(given.asset, names),
    ...otherModel(given.model),
    hint("Relative spot is a share: -0.1 is down 10%. The others are added."),
    ...SHIFTS.map((key) => shiftField(key, given[key])),
  ]);
  return { ...scenario, words: () => scenarioWords(scenario.read()) };
}

function rungsOf({ reach, asset }) {
  const percent = reach.read();
  if (!(percent > 0 && percent < 100))
    throw problemAt(reach.control, "Must be a number above 0 and below 100, such as 20.");
  const rungs = [];
  for (let rung = -RUNGS_EACH_WAY; rung <= RUNGS_EACH_WAY; rung++) {
    const move = Number(((percent / 100) * (rung / RUNGS_EACH_WAY)).toPrecision(10));
    if (rung !== 0) rungs.push({ relative_spot: move, asset: asset.read() });
  }
  return rungs;
}

/** `givenNames` are those of the model's assets. */
export function scenarioList(given, givenNames) {
  let names = givenNames;
  const fieldsOf = (scenarios) => scenarios.map((scenario) => scenarioFields(scenario, names));
  checkList(given, "scenarios");
  const list = rowList("scenarios", fieldsOf(given));
  const ladder = record("ladder", [
    valueField("reach", "Ladder, % each way", 20),
    assetMenu(undefined, names),
    button("Add a spot ladder", addLadder, { className: "double" }),
  ]);

  /** It takes the place of an earlier ladder on the same asset. */
  function addLadder() {
    clearErrors();
    const rungs = rungsOf(ladder.fields);
    const isEarlierRung = (scenario) =>
      isOnSpotLadder(scenario) && !scenario.label && scenario.asset === rungs[0].asset;
    list.removeWhere((field) => isEarlierRung(field.read()));
    list.add(fieldsOf(rungs));
  }

  /** They take the place of an earlier calibration's, for the same asset. */
  function showOtherModels(scenarios, asset) {
    const isEarlier = (scenario) => scenario.model && (asset === undefined || scenario.asset === asset);
    list.removeWhere((field) => isEarlier(field.read()));
    list.add(fieldsOf(scenarios.map((scenario) => ({ ...scenario, asset }))));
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
    button("Add a scenario", () => list.addOpen(scenarioFields({}, names)), { className: "double" }),
    button("Remove all", () => list.removeWhere(() => true), {
      className: "double",
      ariaLabel: "Remove all scenarios",
    }),
    ladder.element,
    jsonPasteBox("pasted_scenarios", "Scenarios, as JSON", paste),
  );
  return { element: parts, read: list.read, followAssets, showOtherModels };
}
