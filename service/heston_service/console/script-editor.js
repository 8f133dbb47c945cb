// The terms of a script: its variables and its list of events.

import { Problem } from "./api.js";
import { redrawCode, setUpCodeBox } from "./code-box.js";
import { byId } from "./dom.js";
import { asList, asNumber, isObject, setValue, valueOf } from "./field-values.js";

const editor = byId("script-editor");
const NAMED_LINE = /^(?<name>[^=]+?)\s*=\s*(?<text>.+)$/;
const FAILURE = /^(?<field>payoff\.events\[(?<index>\d+)\]\.script)\W*(?<message>.*)$/s;
const NEW_EVENT = { times: [], script: "" };

const term = (name) => editor.elements[`payoff.${name}`];
const eventFieldsets = () => [...byId("events").children];
const partOf = (fieldset, name) => fieldset.querySelector(`[data-part="${name}"]`);

export const isInEditor = (input) => editor.contains(input);

/** Reads a box that has `name = text` on each line. */
function readNamed(box, readText) {
  const named = new Map();
  for (const [index, line] of box.value.split("\n").entries()) {
    if (!line.trim()) continue;
    const refusal = (fault) => new Problem({ errors: [{ field: box.name, message: `Line ${index + 1} ${fault}` }] });
    const parts = line.trim().match(NAMED_LINE)?.groups;
    if (!parts) throw refusal(`needs a name, = and a value, ${box.placeholder}.`);
    if (named.has(parts.name)) throw refusal(`gives ${parts.name} again. Keep one of the two.`);
    named.set(parts.name, readText(parts.text));
  }
  return Object.fromEntries(named);
}

function fillNamed(box, named = {}) {
  const lines = Object.entries(named).map(([name, numbers]) => `${name} = ${[numbers].flat().join(" ")}`);
  box.value = lines.join("\n");
  fitRows(box);
}

/** For browsers that do not size a box to its text. */
function fitRows(box) {
  box.rows = box.value.split("\n").length;
}

function readEvent(fieldset) {
  return {
    times: valueOf(partOf(fieldset, "times")),
    values: readNamed(partOf(fieldset, "values"), asList),
    script: partOf(fieldset, "script").value, // not trimmed, or a mistake's line and column would be off
  };
}

export function readScript() {
  return {
    type: "script",
    maturity: valueOf(term("maturity")),
    variables: readNamed(term("variables"), asNumber),
    events: eventFieldsets().map(readEvent),
    payment_lag: valueOf(term("payment_lag")),
  };
}

/** The service fills in a schedule's missing parts as null, which would crowd its field. */
function withoutNulls(times) {
  if (!isObject(times)) return times;
  return Object.fromEntries(Object.entries(times).filter(([, value]) => value !== null));
}

/** A script is text with any kind of line break, or a list of lines. */
const scriptText = (script) => [script].flat().join("\n").replace(/\r\n?/g, "\n");

function eventFieldset({ times, values, script }) {
  const fieldset = document.importNode(byId("event").content.firstElementChild, true);
  setValue(partOf(fieldset, "times"), withoutNulls(times));
  fillNamed(partOf(fieldset, "values"), values);
  partOf(fieldset, "script").value = scriptText(script);
  setUpCodeBox(partOf(fieldset, "script"));
  return fieldset;
}

/** Names each event's fields by its place in the list, as errors do. */
function numberEvents() {
  const fieldsets = eventFieldsets();
  for (const [index, fieldset] of fieldsets.entries()) {
    fieldset.ariaLabel = `Event ${index + 1}`;
    fieldset.querySelector("strong").textContent = fieldset.ariaLabel;
    fieldset.querySelector("code").textContent = `events[${index}]`;
    fieldset.querySelector("button").ariaLabel = `Remove event ${index + 1}`;
    fieldset.querySelector("button").disabled = fieldsets.length === 1;
    for (const input of fieldset.querySelectorAll("[data-part]")) {
      input.name = `payoff.events[${index}].${input.dataset.part}`;
    }
  }
}

export function fillScript(payoff) {
  setValue(term("maturity"), payoff.maturity);
  setValue(term("payment_lag"), payoff.payment_lag);
  fillNamed(term("variables"), payoff.variables);
  byId("events").replaceChildren(...payoff.events.map(eventFieldset));
  numberEvents();
}

/** Gives a function that puts the editor back as it is now, even with text that cannot be read yet. */
export function snapshot() {
  const fieldsets = eventFieldsets();
  const texts = new Map(["maturity", "payment_lag", "variables"].map((name) => [name, term(name).value]));
  return () => {
    for (const [name, text] of texts) term(name).value = text;
    fitRows(term("variables"));
    byId("events").replaceChildren(...fieldsets);
  };
}

export function clearMarks() {
  for (const fieldset of eventFieldsets()) redrawCode(partOf(fieldset, "script"));
}

/** Turns a job's failure in a script into an error of that field, unless the editor has moved on from that script. */
export function scriptErrorOf({ error, request }) {
  if (error?.code !== "script_error" || editor.disabled) return undefined;
  const failure = error.message.match(FAILURE)?.groups;
  if (!failure) return undefined;
  const failedScript = scriptText(request.payoff.events[failure.index].script);
  if (editor.elements[failure.field]?.value !== failedScript) return undefined;
  return { field: failure.field, message: failure.message };
}

function addEvent() {
  const fieldset = eventFieldset(NEW_EVENT);
  byId("events").append(fieldset);
  numberEvents();
  partOf(fieldset, "times").focus();
}

function removeEvent(fieldset) {
  fieldset.remove();
  numberEvents();
  byId("add-event").focus(); // the button that had the focus is gone
}

/** `onEdit` hears of each change that the user makes to the terms. */
export function setUpScriptEditor(onEdit) {
  editor.addEventListener("input", ({ target }) => {
    if (target.matches(".named")) fitRows(target);
    onEdit();
  });
  byId("add-event").onclick = () => {
    addEvent();
    onEdit();
  };
  byId("events").onclick = ({ target }) => {
    if (!target.matches("button")) return;
    removeEvent(target.closest("fieldset"));
    onEdit();
  };
}
