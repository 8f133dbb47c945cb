// A model's tables: curves, cash dividends and a leverage. Each shows as a summary that opens to its JSON.

import { counted, element, significant, spoken, sum, titled } from "../dom.js";
import { button, clearErrors } from "./errors.js";
import { announceEdit, hint, labelledField } from "./fields.js";
import { asJson, isAbsent, isObject, withoutAbsent } from "./values.js";

const HINTS = {
  forward_curve: "These forwards stay as they are if you type another spot. To move both, use a book's scenario.",
  leverage:
    "It belongs with these parameters. Change them or remove it, and the model no longer meets the quotes that it " +
    "was fitted to.",
};

const percent = (rate) => `${significant(100 * rate, 3)}%`;
const amount = (number) => significant(number, 5);

/** Gives the lowest and the highest, in words. */
function range(numbers, format) {
  const low = format(numbers.reduce((a, b) => Math.min(a, b)));
  const high = format(numbers.reduce((a, b) => Math.max(a, b)));
  return low === high ? low : `${low} to ${high}`;
}

/** Describes the values of one column, if any entry has it. */
function column(entries, key, words, format) {
  const numbers = entries.flatMap((entry) => entry[key] ?? []).map(Number);
  return numbers.length ? [`${words} ${range(numbers, format)}`] : [];
}

// For each table, what an entry is called, and how its numbers are summed up.
const TABLES = {
  rate_curve: {
    noun: "pillar",
    numbers: (all) => [...column(all, "rate", "rates", percent), ...column(all, "discount", "discounts", amount)],
  },
  dividend_curve: { noun: "pillar", numbers: (all) => column(all, "rate", "yields", percent) },
  forward_curve: { noun: "pillar", numbers: (all) => column(all, "forward", "forwards", amount) },
  cash_dividends: {
    noun: "dividend",
    numbers: (all) => [`${amount(sum(all.map((each) => Number(each.amount))))} in all`],
  },
  leverage: { noun: "slice", numbers: (all) => column(all, "values", "values", (value) => significant(value, 3)) },
};

export const TABLE_KEYS = Object.keys(TABLES);
export const isTable = (entries) => Array.isArray(entries) && entries.length > 0 && entries.every(isObject);

function summaryOf(key, entries) {
  if (isAbsent(entries)) return "none";
  if (!isTable(entries)) return "not a JSON list of entries";
  const { noun, numbers } = TABLES[key];
  return [`${counted(entries.length, noun)} to ${entries.at(-1).time}`, ...numbers(entries)].join(", ");
}

/** Writes an entry on each line. Text that was not JSON stays as it was typed. */
function tableText(entries) {
  if (isTable(entries)) return `[${entries.map((entry) => JSON.stringify(withoutAbsent(entry))).join(",\n ")}]`;
  return typeof entries === "string" ? entries : JSON.stringify(entries);
}

/** Shows nothing for a table that the model does not have. */
export function tableField(key, entries) {
  const text = isAbsent(entries) ? "" : tableText(entries);
  const box = element("textarea", { className: "json", rows: 6, value: text, spellcheck: false });
  const read = () => (box.value.trim() ? asJson(box.value) : undefined);
  const json = labelledField(key, `${titled(key)}, as JSON`, box, read, { width: "whole" });
  const words = element("span", {});
  const summary = element("summary", {}, element("strong", {}, `${titled(key)}: `), words);
  const removal = button("×", remove, { className: "remove", title: "Remove", ariaLabel: `Remove ${spoken(key)}` });
  const row = element("div", { className: "whole row curve" });
  row.append(element("details", {}, summary, json.element), removal);
  if (HINTS[key]) row.append(hint(HINTS[key]));

  function describe() {
    words.textContent = summaryOf(key, read());
  }

  function remove() {
    const neighbours = row.parentNode;
    clearErrors();
    box.value = "";
    announceEdit(box);
    row.remove();
    neighbours.querySelector("input:enabled")?.focus(); // the button that had the focus is gone
  }

  box.oninput = describe;
  describe();
  return { key, element: isAbsent(entries) ? "" : row, read };
}
