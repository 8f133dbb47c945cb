// Boxes that take pasted text into the form. Nothing is sent from a box itself.

import { Problem } from "../api.js";
import { byId, element } from "../dom.js";
import { button, clearErrors, problemAt, reportingErrors } from "./errors.js";
import { announceEdit, grid, labelledField, refuse } from "./fields.js";
import { asJson } from "./values.js";

export function parseJson(text) {
  try {
    return JSON.parse(text);
  } catch (error) {
    return refuse(`Is not JSON. ${error.message}`);
  }
}

function newBox(key, label, placeholder) {
  const box = element("textarea", { className: "paste", rows: 1, placeholder, spellcheck: false });
  return labelledField(key, label, box, null, { width: "whole" });
}

/** Empties the box, unless its text is refused. */
function takeFrom(box, take) {
  const text = box.value;
  clearErrors();
  box.value = ""; // first, as a box that is replaced hears of one more change
  try {
    take(text);
  } catch (error) {
    box.value = text;
    throw error instanceof Problem ? problemAt(box, error.message) : error;
  }
  announceEdit(byId("request"));
}

/** Makes a box that gives `take` its JSON as soon as that is whole. */
export function jsonPasteBox(key, label, take) {
  const { control: box, element: labelled } = newBox(key, label, "Paste here");
  const takeText = reportingErrors(() => takeFrom(box, (text) => take(parseJson(text))));
  box.oninput = () => {
    if (typeof asJson(box.value) === "object") takeText();
  };
  box.onchange = () => {
    if (box.value.trim()) takeText(); // to say what is wrong with it
  };
  return labelled;
}

/** Makes a box that gives `take` its text at the press of a button: rows never show that they are whole. */
export function textPasteBox(key, label, placeholder, take) {
  const { control: box, element: labelled } = newBox(key, label, placeholder);
  box.rows = 2;
  const takeButton = button("Add these", () => takeFrom(box, take), { className: "double" });
  return grid(labelled, takeButton);
}

/** Refuses to run while a box shows text, which would look as if it were sent. */
export function checkNothingIsLeftPasted() {
  const box = [...document.querySelectorAll(".paste:enabled")].find(({ value }) => value.trim());
  if (!box) return;
  const isBrokenJson = /^\s*[[{]/.test(box.value) && typeof asJson(box.value) === "string";
  const fault = isBrokenJson ? "Is not whole JSON" : "Has not been taken into the form";
  throw problemAt(box, `${fault}, and would not be sent. Mend it, add it or clear it.`);
}
