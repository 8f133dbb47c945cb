// Dates of a payoff: a list of times, or the fields of a schedule.

import { catalogue } from "../catalogue.js";
import { element } from "../dom.js";
import {
  checkObject,
  choiceField,
  keyed,
  listField,
  record,
  slot,
  textField,
  titledChoices,
  valueField,
} from "./fields.js";
import { isAbsent, isObject } from "./values.js";

function scheduleFields(schedule) {
  checkObject(schedule, "A schedule", ["frequency", "start", "end", "roll"]);
  const rolls = [["", "None"], ...titledChoices(catalogue.schemas.Roll.enum)];
  const frequency = textField("frequency", "Frequency", schedule.frequency, { placeholder: "a word or a tenor" });
  frequency.control.setAttribute("list", "frequencies");
  return record("", [
    frequency,
    choiceField("roll", "Roll", schedule.roll, rolls),
    valueField("start", "Start", schedule.start, { placeholder: "after one period" }),
    valueField("end", "End", schedule.end, { placeholder: "the maturity" }),
  ]);
}

function formOf(times, isOptional) {
  if (isObject(times)) return "schedule";
  return isOptional && isAbsent(times) ? "none" : "list";
}

/** Times that may be left out have `wordsForNone`, which say what that means. */
export function timesField(key, label, times, { wordsForNone, title = "" } = {}) {
  const isSchedule = isObject(times);
  const listOptions = { width: "whole", placeholder: "years, dates or tenors, with spaces between" };
  const forms = {
    none: { element: element("div", {}), read: () => undefined },
    list: listField("", "Times", isSchedule ? [] : times, listOptions),
    schedule: scheduleFields(isSchedule ? times : { frequency: "monthly" }),
  };
  const choices = [
    ["list", "A list of times"],
    ["schedule", "A schedule"],
  ];
  if (wordsForNone) choices.unshift(["none", wordsForNone]);
  const menu = choiceField("form", label, formOf(times, Boolean(wordsForNone)), choices, { width: "whole", title });
  const shown = slot();
  const showChosenForm = () => shown.show(forms[menu.read()]);
  menu.control.oninput = showChosenForm;
  showChosenForm();

  // An emptied list is sent as one, or it would pass for none.
  const read = () => (menu.read() === "list" ? (shown.read() ?? []) : shown.read());
  const group = element(
    "div",
    { className: "whole fields times", role: "group", ariaLabel: label },
    menu.element,
    shown.element,
  );
  return { key, element: keyed(key, group), read };
}
