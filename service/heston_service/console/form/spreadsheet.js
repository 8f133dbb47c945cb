// Positions from rows of a spreadsheet. The first row has titles: label, quantity, and the fields of a payoff.

import { catalogue } from "../catalogue.js";
import { spoken } from "../dom.js";
import { refuse } from "./fields.js";
import { asJson } from "./values.js";

const SEPARATORS = ["\t", ";", ","];
const BOOLEANS = new Map([
  ["true", true],
  ["false", false],
]);
const MAYBE_THOUSANDS = /^[-+]?[1-9]\d{0,2}\.\d{3}$/;
const TENOR = /^(\d+[YMWDB])+$/i;

function separatorOf(text) {
  const [firstLine] = text.trim().split("\n");
  return SEPARATORS.find((each) => firstLine.includes(each)) ?? "\t";
}

/** Cuts text into rows of cells. A cell in quotes may hold separators, line breaks and doubled quotes. */
function rowsOf(text, separator) {
  const quoted = ` *"(?<quoted>(?:[^"]|"")*)" *`;
  const plain = `(?<plain>[^${separator}\\n]*)`;
  const cell = new RegExp(`(?:${quoted}|${plain})(?<end>[${separator}\\n])`, "gy");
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

/** Says how else a cell could be meant, where the service would take it without a word. */
function doubtOf(key, text, separator) {
  // Semicolons come from spreadsheets that write a thousand as 1.000. Few quantities have three decimals anywhere.
  const mayGroupDigits = key === "quantity" || (separator === ";" && key !== "label");
  if (mayGroupDigits && MAYBE_THOUSANDS.test(text)) {
    return `Write ${text.replace(".", "")} if the point marks thousands, or else ${text}0.`;
  }
  if (key.endsWith("_times") && TENOR.test(text)) {
    return `Write {"frequency": "${text}"} for a schedule, or ["${text}"] for that one date.`;
  }
  return undefined;
}

function positionOf(keys, cells, rowNumber, separator) {
  const position = { payoff: {} };
  for (const [column, text] of cells.entries()) {
    if (!text) continue;
    const key = keys[column];
    if (!key) refuse(`Row ${rowNumber} has "${text}" in column ${column + 1}, which has no title.`);
    const doubt = doubtOf(key, text, separator);
    if (doubt) refuse(`Row ${rowNumber} has ${text} for ${spoken(key)}, which can be read in two ways. ${doubt}`);
    if (key === "label" || key === "quantity") position[key] = text;
    else position.payoff[key] = termOf(key, text);
  }
  // The comma of 1,000 pushes the later cells along, and the last of them may be empty.
  if (separator === "," && cells.length > keys.length) {
    refuse(`Row ${rowNumber} has more cells than there are titles. Write numbers without commas.`);
  }
  if (keys.includes("quantity") && !position.quantity) refuse(`Row ${rowNumber} has no quantity.`);
  return position;
}

export function positionsInRows(text) {
  const separator = separatorOf(text);
  const [titles = [], ...rows] = rowsOf(text, separator);
  const keys = titles.map(asKey);
  if (!keys.includes("type") || rows.length === 0) {
    refuse("Needs a row of titles, such as quantity, type, strike and maturity, and then a row for each position.");
  }
  const repeated = keys.find((key, column) => key && keys.indexOf(key) !== column);
  if (repeated) refuse(`Two columns have the title ${repeated}. Keep one of the two.`);
  return rows.map((cells, index) => positionOf(keys, cells, index + 2, separator));
}
