// Errors, each beside its field.

import { Problem, messageOf } from "../api.js";
import { byId, element, newId, spoken } from "../dom.js";
import { markMistake, redrawCode } from "./code-box.js";
import { assignPaths } from "./fields.js";

const form = byId("request");
const LAST_STEP = /[.[]?[^.[]*$/; // of a path: its last key or index

/** Makes the refusal of what a control holds. */
export const problemAt = (control, message) => new Problem({ errors: [{ field: control.name, message }] });

/** Finds the innermost part of the form that holds a field. The parts of other tabs are disabled. */
function partHolding(field) {
  for (let path = field; path; path = path.replace(LAST_STEP, "")) {
    const parts = [...form.querySelectorAll(`[data-path="${CSS.escape(path)}"]`)];
    const part = parts.findLast((each) => !each.closest(":disabled"));
    if (part) return part;
  }
  return undefined;
}

/** Opens whatever hides a field, and gives its part. A row has no controls until it is first opened. */
function reveal(field) {
  partHolding(field)?.querySelector(":scope.row > details:not([open]) > summary")?.click();
  assignPaths();
  const part = partHolding(field);
  for (let outer = part; outer; outer = outer.parentElement) {
    if (outer.matches("details")) outer.open = true;
    if (outer.matches("label")) outer.hidden = false;
  }
  return part;
}

/** Says where in a part an error is: by its last name or, within a box of JSON, by its path. */
function placeWords(field, part) {
  const { path, index } = field.match(/^(?<path>.*?)(?:\[(?<index>\d+)\])?$/s).groups;
  const entry = index ? `, entry ${Number(index) + 1}` : "";
  const inner = path.slice(part.dataset.path.length);
  const name = inner.includes("[") ? part.dataset.key + inner : spoken(path.split(".").pop());
  return name + entry;
}

/** Calls the methods of a study what their menu calls them: the service knows only their values. */
function worded(message, part) {
  if (part.name !== "method") return message;
  return [...part.options].reduce((words, { value, text }) => words.replaceAll(value, text), message);
}

const bottom = (cell) => Math.round(cell.getBoundingClientRect().bottom);

/** Puts a note under the control's own row of the grid, so that the row stays as it is. */
function markInvalid(control, note) {
  const label = control.closest("label");
  control.setAttribute("aria-invalid", "true");
  control.setAttribute("aria-errormessage", note.id);
  const lastInRow = [...label.parentNode.children].findLast((cell) => bottom(cell) === bottom(label));
  lastInRow.after(note);
}

/** Shows an error in its part, and gives what should take the focus. */
function showError({ field, message }, part) {
  const properties = { className: "error note", id: newId(), role: "alert", tabIndex: -1 };
  const note = element("p", properties, `${placeWords(field, part)}: ${worded(message, part)}`);
  if (!part.matches("input, select, textarea")) {
    part.append(note);
    return note;
  }
  markInvalid(part, note);
  if (part.matches(".code textarea")) markMistake(part, message);
  return part;
}

export function clearErrors() {
  for (const note of form.querySelectorAll(".note")) note.remove();
  for (const control of form.querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-errormessage");
    if (control.matches(".code textarea")) redrawCode(control);
  }
  byId("problem").textContent = "";
}

/** Shows each error beside its field. What belongs to no field stands by the button Run. */
export function showErrors({ message = "", errors = [] }) {
  clearErrors();
  const unplaced = errors.length ? [] : [message];
  const marked = [];
  for (const error of errors) {
    const part = reveal(error.field);
    if (part) marked.push(showError(error, part));
    else unplaced.push(`${error.field}: ${error.message}`);
  }
  byId("problem").textContent = unplaced.join(" ");
  marked[0]?.focus();
}

/** Makes an event handler of an action, and shows in the form whatever goes wrong in it. */
export function reportingErrors(action) {
  return async (event) => {
    event?.preventDefault();
    try {
      await action();
    } catch (error) {
      showErrors({ message: messageOf(error), errors: error.errors });
    }
  };
}

export function button(text, action, properties = {}) {
  return element("button", { type: "button", onclick: reportingErrors(action), ...properties }, text);
}
