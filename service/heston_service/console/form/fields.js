// What the form is made of. A field is built from a value, and has an `element` to show and a `read` that gives the
// value back. To fill the form is to build new fields. A field refuses a value that it cannot show, and never drops it.

import { Problem } from "../api.js";
import { element, titled } from "../dom.js";
import { asList, asNumber, isAbsent, isObject, listText } from "./values.js";

export function refuse(detail) {
  throw new Problem({ detail });
}

export function checkObject(value, what, knownKeys) {
  if (!isObject(value)) refuse(`${what} must be a JSON object, in braces.`);
  const unknown = Object.keys(value).find((key) => !knownKeys.includes(key));
  if (unknown !== undefined) refuse(`${what} has no field "${unknown}". Its fields are: ${knownKeys.join(", ")}.`);
}

export function checkList(value, what) {
  if (!Array.isArray(value)) refuse(`${what} must be a list, in brackets.`);
}

function checkSingle(value, key) {
  if (isObject(value) || Array.isArray(value)) refuse(`${key} must be one value, not ${JSON.stringify(value)}.`);
}

/** Marks an element as the part of the request that has this key, within the part around it. */
export function keyed(key, part) {
  part.dataset.key = key;
  return part;
}

/** Gives each keyed element its path in the request, which is also how errors name it. */
export function assignPaths() {
  for (const part of document.querySelectorAll("[data-key]")) {
    const outerPath = part.parentElement.closest("[data-key]")?.dataset.path;
    const path = [outerPath, part.dataset.key].filter(Boolean).join(".").replace(".[", "[");
    if (part.dataset.path === path) continue;
    part.dataset.path = path;
    if (part.matches("input, select, textarea")) part.name = path;
  }
}

/** Tells the form of an edit that was made with a button, as the browser does of one that is typed. */
export const announceEdit = (part) => part.dispatchEvent(new Event("input", { bubbles: true }));

export const hint = (text) => element("p", { className: "whole hint" }, text);
export const grid = (...parts) => element("div", { className: "whole fields" }, ...parts);

/** `width` is "single", "double" or "whole": one, two or all four columns. */
export function labelledField(key, label, control, read, { width = "double", title = "" } = {}) {
  return { key, control, read, element: element("label", { className: width, title }, label, keyed(key, control)) };
}

function typedField(key, label, text, parse, options) {
  const input = element("input", { value: text, placeholder: options.placeholder ?? "" });
  const read = () => (input.value.trim() ? parse(input.value.trim()) : undefined);
  return labelledField(key, label, input, read, options);
}

/** For a number, or a time. */
export function valueField(key, label, value, options = {}) {
  checkSingle(value, key);
  return typedField(key, label, value ?? "", asNumber, options);
}

/** For a name, which stays text even if it is all digits. */
export function textField(key, label, value, options = {}) {
  checkSingle(value, key);
  return typedField(key, label, value ?? "", String, options);
}

export function listField(key, label, values, options = {}) {
  const entries = [values ?? []].flat();
  for (const entry of entries) checkSingle(entry, `Each entry of ${key}`);
  return typedField(key, label, listText(entries), (text) => asList(text, options.separator), options);
}

/** Pairs each choice with its words. */
export const titledChoices = (choices) => choices.map((choice) => [choice, titled(choice)]);

/** `choices` are pairs of a value and its words. Any other value is shown as it is, for the service to judge. */
export function choiceField(key, label, value, choices, options = {}) {
  checkSingle(value, key);
  const select = element("select", {}, ...choices.map(([choice, words]) => new Option(words, choice)));
  const given = String(value ?? "");
  const known = choices.find(([choice]) => choice === given || choice === given.toLowerCase());
  if (!known) select.prepend(new Option(given || "Choose", given));
  select.value = known ? known[0] : given;
  return labelledField(key, label, select, () => select.value || undefined, options);
}

export function checkField(key, label, value, { width = "double", title = "" } = {}) {
  if (!isAbsent(value) && typeof value !== "boolean") refuse(`${key} must be true or false.`);
  const box = keyed(key, element("input", { type: "checkbox", checked: value === true }));
  const labelled = element("label", { className: `${width} check`, title }, box, label);
  return { key, control: box, element: labelled, read: () => box.checked };
}

/** Makes one field of several, which reads as an object. Parts that are plain elements are only shown. */
export function record(key, parts) {
  const fields = parts.filter((part) => part.read);
  return {
    key,
    element: keyed(key, grid(...parts.map((part) => part.element ?? part))),
    fields: Object.fromEntries(fields.map((field) => [field.key, field])),
    read: () => Object.fromEntries(fields.map((field) => [field.key, field.read()])),
  };
}

/** A place for one field at a time. The focus passes to the control of the same name in the next. */
export function slot() {
  const place = {
    element: element("div", { className: "whole slot" }),
    field: null,
    read: () => place.field.read(),
    show(field) {
      const focusedName = place.element.contains(document.activeElement) && document.activeElement.name;
      place.field = field;
      place.element.replaceChildren(field.element);
      if (!place.element.isConnected) return;
      assignPaths();
      if (focusedName) place.element.querySelector(`[name="${CSS.escape(focusedName)}"]`)?.focus();
    },
  };
  return place;
}

const setAside = new WeakMap(); // what each overruled input held

/** Empties and disables an input while something else decides its value. `reason` stands in its place. */
export function overrule(input, isOverruled, reason) {
  if (isOverruled === input.disabled) return;
  if (isOverruled) setAside.set(input, { value: input.value, placeholder: input.placeholder });
  Object.assign(input, isOverruled ? { value: "", placeholder: reason } : setAside.get(input));
  input.disabled = isOverruled;
}
