// Enter and Tab in a box of indented code.

const INDENT = "    ";
const ONE_LEVEL = /^( {1,4}|\t)/;

/** Types over the selection. Unlike a change of `value`, this can be undone. */
const type = (text) => document.execCommand("insertText", false, text);

const startOfLine = (text, index) => text.slice(0, index).lastIndexOf("\n") + 1;

function endOfLine(text, index) {
  const lineBreak = text.indexOf("\n", index);
  return lineBreak === -1 ? text.length : lineBreak;
}

/** Starts a line as deep as this one, or deeper after a colon. */
function breakLine({ value, selectionStart }) {
  const line = value.slice(startOfLine(value, selectionStart), selectionStart);
  const [indent] = line.match(/^\s*/);
  const [code] = line.split("#");
  const opensBlock = code.trimEnd().endsWith(":");
  type(opensBlock ? `\n${indent}${INDENT}` : `\n${indent}`);
}

/** Rewrites the lines that the selection touches, or that of the caret. */
function changeLines(box, change) {
  const { value, selectionStart, selectionEnd } = box;
  const isCaret = selectionStart === selectionEnd;
  const start = startOfLine(value, selectionStart);
  // A selection that ends at the start of a line has nothing of that line.
  const end = endOfLine(value, isCaret ? selectionEnd : selectionEnd - 1);
  const before = value.slice(start, end);
  const after = before.split("\n").map(change).join("\n");
  if (after === before) return;
  box.setSelectionRange(start, end);
  type(after);
  if (isCaret) {
    const caret = Math.max(start, selectionStart + after.length - before.length);
    box.setSelectionRange(caret, caret);
  } else {
    box.setSelectionRange(start, start + after.length);
  }
}

function indent(box) {
  if (box.selectionStart === box.selectionEnd) type(INDENT);
  else changeLines(box, (line) => INDENT + line);
}

const unindent = (box) => changeLines(box, (line) => line.replace(ONE_LEVEL, ""));

/** Tab indents only from a click or an edit in the box until Escape, so that the keyboard is never trapped. */
export function setUpCodeKeys(box) {
  let tabIndents = false;
  for (const name of ["click", "input"]) box.addEventListener(name, () => (tabIndents = true));
  box.addEventListener("blur", () => (tabIndents = false));
  box.addEventListener("keydown", (event) => {
    if (event.isComposing || event.ctrlKey || event.altKey || event.metaKey) return;
    if (event.key === "Escape") {
      tabIndents = false;
    } else if (event.key === "Enter") {
      event.preventDefault();
      breakLine(box);
    } else if (event.key === "Tab" && tabIndents) {
      event.preventDefault();
      if (event.shiftKey) unindent(box);
      else indent(box);
    }
  });
}
