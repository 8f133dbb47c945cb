// Lists of fields that each fold to one line: positions, scenarios and assets.

import { element } from "../dom.js";
import { button, clearErrors } from "./errors.js";
import { announceEdit, assignPaths, keyed } from "./fields.js";

/**
 * Makes a row of a field that has `words()` for its line.
 * The controls enter the page when the row is first opened, so that a book of 1,000 positions stays quick.
 */
function foldingRow(field, onRemove) {
  const index = element("code", {});
  const words = element("span", {});
  const summary = element("summary", {}, index, words);
  const details = element("details", {}, summary);
  const remove = button("×", onRemove, { className: "remove", title: "Remove" });
  const row = element("div", { className: "row" }, details, remove);

  function describe() {
    words.textContent = field.words();
    remove.ariaLabel = `Remove ${words.textContent}`;
  }

  function attach() {
    if (!details.contains(field.element)) details.append(field.element);
    if (row.isConnected) assignPaths();
  }

  function open() {
    attach();
    details.open = true;
  }

  function setIndex(number) {
    index.textContent = `[${number}]`;
    keyed(`[${number}]`, row);
  }

  summary.onclick = attach;
  row.oninput = describe;
  describe();
  return { field, element: row, describe, open, setIndex };
}

/** `onRemove` hears the index of each row that the user removes. */
export function rowList(key, fields, onRemove = () => {}) {
  const holder = keyed(key, element("div", { className: "whole rows", tabIndex: -1 }));
  let rows = [];

  function show(shownRows) {
    rows = shownRows;
    for (const [index, row] of rows.entries()) row.setIndex(index);
    holder.replaceChildren(...rows.map((row) => row.element));
  }

  function removeWhere(isRemoved) {
    show(rows.filter(({ field }) => !isRemoved(field)));
    announceEdit(holder);
  }

  function removeByHand(field) {
    const index = rows.findIndex((row) => row.field === field);
    clearErrors(); // they name rows by their index
    holder.focus({ preventScroll: true }); // the button that has the focus is about to go
    removeWhere((each) => each === field);
    onRemove(index);
  }

  function add(added) {
    show([...rows, ...added.map((field) => foldingRow(field, () => removeByHand(field)))]);
    announceEdit(holder);
  }

  function addOpen(field) {
    add([field]);
    rows.at(-1).open();
    field.element.querySelector("input").focus();
  }

  add(fields);
  return {
    key,
    element: holder,
    add,
    addOpen,
    removeWhere,
    rows: () => rows,
    read: () => rows.map(({ field }) => field.read()),
  };
}
