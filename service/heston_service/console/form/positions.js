// The positions of a book.

import { Problem } from "../api.js";
import { button, clearErrors } from "./errors.js";
import { checkList, checkObject, grid, record, refuse, textField, valueField } from "./fields.js";
import { assetNames } from "./model.js";
import { parseJson, textPasteBox } from "./paste-box.js";
import { examplePayoffEditor, payoffEditorOf } from "./payoff.js";
import { rowList } from "./rows.js";
import { positionsInRows } from "./spreadsheet.js";

function positionFields({ label, quantity }, payoff) {
  const position = record("", [
    textField("label", "Label", label, { placeholder: "optional" }),
    valueField("quantity", "Quantity", quantity ?? 1, { placeholder: "1" }),
    payoff,
  ]);

  function words() {
    const holding = `${position.fields.quantity.read() ?? 1} x ${payoff.words()}`;
    return position.fields.label.read() ? `${position.fields.label.read()}: ${holding}` : holding;
  }

  return { ...position, words, payoff };
}

function givenPositions(positions, names) {
  checkList(positions, "positions");
  return positions.map((position, index) => {
    try {
      checkObject(position, "A position", ["label", "quantity", "payoff"]);
      return positionFields(position, payoffEditorOf(position.payoff, names));
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      return refuse(`Position ${index + 1}: ${error.message}`);
    }
  });
}

/** `names` are those of the model's assets. `onPastedRequest` is given a request that has more than positions. */
export function positionList(given, names, onPastedRequest) {
  const list = rowList("positions", givenPositions(given, names));
  const add = (positions) => list.add(givenPositions(positions, assetNames()));
  const newPosition = () => positionFields({}, examplePayoffEditor());

  function addByHand() {
    clearErrors();
    list.addOpen(newPosition());
  }

  function paste(text) {
    if (!/^\s*[[{]/.test(text)) return add(positionsInRows(text));
    const pasted = parseJson(text);
    const request = pasted.request ?? pasted;
    if (!request.positions) return add([pasted].flat());
    const hasOnlyPositions = Object.keys(request).length === 1;
    return hasOnlyPositions ? add(request.positions) : onPastedRequest(request);
  }

  function followAssets(presentNames, renamed) {
    for (const row of list.rows()) {
      row.field.payoff.followAssets(presentNames, renamed);
      row.describe();
    }
  }

  function addExampleIfEmpty() {
    if (list.rows().length === 0) list.add([newPosition()]);
  }

  const label = "Rows of a spreadsheet, or JSON of positions or of a whole request";
  const parts = grid(
    list.element,
    button("Add a position", addByHand, { className: "double" }),
    button("Remove all", () => list.removeWhere(() => true), {
      className: "double",
      ariaLabel: "Remove all positions",
    }),
    textPasteBox(
      "pasted_positions",
      label,
      "Paste here. Rows need titles, such as quantity, type, strike and maturity.",
      paste,
    ),
  );
  return { element: parts, read: list.read, followAssets, addExampleIfEmpty };
}
