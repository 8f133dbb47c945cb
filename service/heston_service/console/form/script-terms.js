// The terms of a script: its variables and its list of events.

import { element, newId } from "../dom.js";
import { codeBox } from "./code-box.js";
import { button, problemAt } from "./errors.js";
import {
  announceEdit,
  checkList,
  checkObject,
  hint,
  keyed,
  labelledField,
  record,
  refuse,
  textField,
  valueField,
} from "./fields.js";
import { timesField } from "./times.js";
import { asList, asNumber, isObject } from "./values.js";

const NAMED_LINE = /^(?<name>[^=]+?)\s*=\s*(?<text>.+)$/;
const FAILURE =
  /^(?<field>(?:positions\[(?<position>\d+)\]\.)?payoff\.events\[(?<event>\d+)\]\.script)\W*(?<message>.*)$/s;
const NEW_EVENT = { times: [], script: "" };
const LANGUAGE_HINT =
  "A script is written as in Python. It reads spot, time, the variables and its event's values, and can pay(amount) " +
  "and stop(). Events of one date run in this order.";
const KEYS_HINT = "Once you edit a script, Tab indents. Escape and then Tab leaves its box.";

const codeArea = (properties) => element("textarea", { spellcheck: false, autocapitalize: "off", ...properties });

/** Reads a box that has `name = text` on each line. */
function readNamed(box, readText) {
  const named = new Map();
  for (const [index, line] of box.value.split("\n").entries()) {
    if (!line.trim()) continue;
    const refusal = (fault) => problemAt(box, `Line ${index + 1} ${fault}`);
    const parts = line.trim().match(NAMED_LINE)?.groups;
    if (!parts) throw refusal(`needs a name, = and a value, ${box.placeholder}.`);
    if (named.has(parts.name)) throw refusal(`gives ${parts.name} again. Keep one of the two.`);
    named.set(parts.name, readText(parts.text));
  }
  return Object.fromEntries(named);
}

function namedField(key, label, named, placeholder, readText) {
  if (!isObject(named)) refuse(`${key} must be a JSON object, in braces.`);
  const lines = Object.entries(named).map(([name, numbers]) => `${name} = ${[numbers].flat().join(" ")}`);
  const box = codeArea({ className: "named", placeholder, value: lines.join("\n") });
  // For browsers that do not size a box to its text.
  const fitRows = () => (box.rows = box.value.split("\n").length);
  box.oninput = fitRows;
  fitRows();
  return labelledField(key, label, box, () => readNamed(box, readText), { width: "whole" });
}

/** A script is text with any kind of line break, or a list of lines. */
const scriptText = (script) => [script].flat().join("\n").replace(/\r\n?/g, "\n");

function scriptField(script, keysHintId) {
  const box = keyed("script", codeArea({ rows: 1, value: scriptText(script) }));
  box.setAttribute("aria-describedby", keysHintId);
  box.setAttribute("autocorrect", "off");
  const read = () => box.value; // not trimmed, or a mistake's line and column would be off
  return { key: "script", element: element("label", { className: "whole" }, "Script", codeBox(box)), read };
}

function eventFields(given, keysHintId, onRemove) {
  checkObject(given, "An event", ["times", "values", "script"]);
  const title = element("strong", {});
  const path = element("code", {});
  const remove = button("Remove", onRemove);
  const event = record("", [
    element("div", { className: "whole actions" }, title, path, remove),
    timesField("times", "When", given.times),
    namedField(
      "values",
      "Values, with a number for each time",
      given.values ?? {},
      "such as coupon = 0.04 0.08",
      asList,
    ),
    scriptField(given.script, keysHintId),
  ]);
  event.element.classList.add("event");
  event.element.role = "group";

  function setPlace(index, count) {
    keyed(`[${index}]`, event.element);
    title.textContent = `Event ${index + 1}`;
    event.element.ariaLabel = title.textContent;
    path.textContent = `events[${index}]`;
    remove.ariaLabel = `Remove event ${index + 1}`;
    remove.disabled = count === 1;
  }

  return { ...event, setPlace };
}

function eventList(givenEvents, keysHintId) {
  checkList(givenEvents, "events");
  const holder = element("div", {});
  const addButton = button("Add event", add);
  let events = [];

  function show(shownEvents) {
    events = shownEvents;
    for (const [index, event] of events.entries()) event.setPlace(index, events.length);
    holder.replaceChildren(...events.map((event) => event.element));
    announceEdit(holder);
  }

  function newEvent(given) {
    const event = eventFields(given, keysHintId, () => {
      show(events.filter((other) => other !== event));
      addButton.focus(); // the button that had the focus is gone
    });
    return event;
  }

  function add() {
    show([...events, newEvent(NEW_EVENT)]);
    events.at(-1).element.querySelector("input").focus();
  }

  show(givenEvents.map(newEvent));
  const whole = keyed("events", element("div", { className: "whole" }, holder, addButton));
  return { key: "events", element: whole, read: () => events.map((event) => event.read()) };
}

/** `given` is a script's payoff without its type and its underlying. */
export function scriptTerms(given) {
  checkObject(given, "The script", ["maturity", "variables", "events", "payment_lag"]);
  const keysHint = Object.assign(hint(KEYS_HINT), { id: newId() });
  return record("", [
    valueField("maturity", "Maturity", given.maturity),
    textField("payment_lag", "Payment lag", given.payment_lag, { placeholder: "optional" }),
    namedField("variables", "Variables, as they stand today", given.variables ?? {}, "such as strike = 100", asNumber),
    eventList(given.events, keysHint.id),
    hint(LANGUAGE_HINT),
    keysHint,
  ]);
}

/** Turns a job's failure in a script into an error of that field, unless the form has moved on from that script. */
export function scriptErrorOf({ error, request }, readTrades) {
  const failure = error?.code === "script_error" && error.message.match(FAILURE)?.groups;
  if (!failure) return undefined;
  const scriptIn = ({ payoff, positions }) =>
    (positions?.[failure.position]?.payoff ?? payoff)?.events?.[failure.event]?.script;
  const shownScript = scriptIn(readTrades());
  if (shownScript !== scriptText(scriptIn(request))) return undefined;
  return { field: failure.field, message: failure.message };
}
