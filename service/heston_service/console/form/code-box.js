// A box of code, with line numbers and a mark on a mistake.
// A textarea can show neither, so it lies over an unseen copy of its text that does. The copy also sets its height.

import { setUpCodeKeys } from "./code-keys.js";
import { element } from "../dom.js";

const PLACE = /Line (?<line>\d+), column (?<column>\d+):/;
const FIRST_TOKEN = /^([\w.]+|.)/u;

const copyOf = (box) => box.parentNode.querySelector(".lines");

/** Makes the copy match the text, without any mark. */
export function redrawCode(box) {
  const lines = box.value.split("\n").map((line) => element("span", {}, line));
  copyOf(box).replaceChildren(...lines);
}

/** Lays a textarea over its copy, and gives the two together. */
export function codeBox(box) {
  const copy = element("span", { className: "lines", ariaHidden: "true" });
  const both = element("span", { className: "code" }, copy, box);
  setUpCodeKeys(box);
  box.addEventListener("input", () => redrawCode(box));
  redrawCode(box);
  return both;
}

/** Marks the line and the column that a message names, if any, and puts the caret there. */
export function markMistake(box, message) {
  const place = message.match(PLACE)?.groups;
  if (!place) return;
  const lines = box.value.split("\n");
  const lineIndex = Math.min(Number(place.line), lines.length) - 1;
  const line = lines[lineIndex];
  const before = line.slice(0, Number(place.column) - 1);
  const rest = line.slice(before.length);
  const token = rest.match(FIRST_TOKEN)?.[0] ?? " "; // what is missing is marked after the line's end

  const copy = copyOf(box).children[lineIndex];
  copy.className = "mistaken";
  copy.replaceChildren(before, element("mark", {}, token), rest.slice(token.length));

  const caret = [...lines.slice(0, lineIndex), before].join("\n").length;
  box.setSelectionRange(caret, caret);
}
