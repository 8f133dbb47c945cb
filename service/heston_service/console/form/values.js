// From the text of a field to a value of the request, and back.

// A comma inside a number, as in "0,5" or "4,512.50", must not make two numbers of it. So a comma parts
// entries only before a space or a semicolon, or after a number's decimals. Steps are whole, and any comma does.
const LIST_SEPARATOR = /,?[\s;]+|(?<=\.\d+),/;
export const STEPS_SEPARATOR = /[\s,;]+/;

/** Reads a number. What is not plainly one stays as it was typed: the service says best what is wrong with it. */
export function asNumber(text) {
  const isNumber = /^[-+.\de]+$/i.test(text) && Number.isFinite(Number(text));
  return isNumber ? Number(text) : text;
}

export function asList(text, separator = LIST_SEPARATOR) {
  const entries = text.split(separator).filter((entry) => entry !== "");
  return entries.map((entry) => (entry === "null" ? null : asNumber(entry)));
}

export function asJson(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

export const isObject = (value) => value?.constructor === Object;

export const isAbsent = (value) => value === undefined || value === null;

// Spaces part the entries of a list, so a date and its time of day are joined by a T.
const asListEntry = (value) => String(value).replace(/(?<=\d{4}-\d\d-\d\d) /, "T");

export const listText = (values) => values.map(asListEntry).join(" ");

/** Leaves out the nulls, with which the service answers for what was not given. */
export function withoutAbsent(object) {
  return Object.fromEntries(Object.entries(object).filter(([, value]) => !isAbsent(value)));
}
