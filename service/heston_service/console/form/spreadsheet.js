// Positions from rows of a spreadsheet. The first row has titles: label, quantity, and the fields of a payoff.

import { catalogue } from "../catalogue.js";
import { refuse } from "./fields.js";
import { asJson } from "./values.js";

const SEPARATORS = ["\t", ";", ","];
const BOOLEANS = new Map([
  ["true", true],
  ["false", false],
]);

/** Cuts text into rows of cells. A cell in quotes may hold separators, line breaks and doubled quotes. */
function rowsOf(text) {
  const [firstLine] = text.trim().split("\n");
  const separator = SEPARATORS.find((each) => firstLine.includes(each)) ?? "\t";
  const cell = new RegExp(`(?:"(?<quoted>(?:[^"]|"")*)"|(?<plain>[^${separator}\\n]*))(?<end>[${separator}\\n])`, "gy");
  const rows = [[]];
  for (const { groups } of `${text}\n`.matchAll(cell)) {
    rows.at(-1).push((groups.quoted?.replaceAll('""', '"') ?? groups.plain).trim());
    if (groups.end === "\n") rows.push([]);
  }
  return rows.filter((cells) => cells.some(Boolean));
}

const asKey = (words) => words.toLowerCase().replace(/[\s-]+/g, "_");

/** Numbers and lists stay as text, which their fields read as if it were typed. */
function termOf(key, text) {
  if (/^[[{]/.test(text)) return asJson(text);
  if (key === "type") return asKey(text);
  if (key === "underlying") {
    const isCombination = catalogue.schemas.Combine.enum.includes(text.toLowerCase());
    return isCombination ? { combine: text.toLowerCase() } : { of: [text] };
  }
  const isFrequency = key.endsWith("_times") && /^[a-z_ ]+$/i.test(text);
  if (isFrequency) return { frequency: asKey(text) };
  return BOOLEANS.get(text.toLowerCase()) ?? text;
}

function positionOf(keys, cells, rowNumber) {
  const position = { payoff: {} };
  for (const [column, text] of cells.entries()) {
    if (!text) continue;
    const key = keys[column];
    if (!key) refuse(`Row ${rowNumber} has "${text}" in column ${column + 1}, which has no title.`);
    if (key === "label" || key === "quantity") position[key] = text;
    else position.payoff[key] = termOf(key, text);
  }
  if (keys.includes("quantity") && !position.quantity) refuse(`Row ${rowNumber} has no quantity.`);
  return position;
}

export function positionsInRows(text) {
  const [titles = [], ...rows] = rowsOf(text);
  const keys = titles.map(asKey);
  if (!keys.includes("type") || rows.length === 0) {
    refuse("Needs a row of titles, such as quantity, type, strike and maturity, and then a row for each position.");
  }
  const repeated = keys.find((key, column) => key && keys.indexOf(key) !== column);
  if (repeated) refuse(`Two columns have the title ${repeated}. Keep one of the two.`);
  return rows.map((cells, index) => positionOf(keys, cells, index + 2));
}
