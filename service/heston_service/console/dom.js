// Small helpers. Text only ever enters the page as text nodes, never as markup.

export const COLOURS = ["#1d5fa8", "#b4540a", "#2e7d4f", "#7b4ba8", "#a8305f"];
const MOST_DECIMALS = 12;

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

let idsGiven = 0;

export const newId = () => `made-${idsGiven++}`;

export function tableRow(tag, cells) {
  return element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
}

/** A table scrolls in a box of its own, where it is long or the window is narrow. */
export function table(caption, headings, rows) {
  const body = rows.map((cells) => tableRow("td", cells));
  const whole = element("table", {}, element("caption", {}, caption), tableRow("th", headings), ...body);
  return element("div", { className: "scrolling", tabIndex: 0, role: "region", ariaLabel: caption }, whole);
}

export function figure(name, value, note = "") {
  return element("div", {}, element("dt", {}, name), element("dd", {}, value, element("small", {}, note)));
}

/** Writes a number to so many significant digits, without trailing zeros. */
export const significant = (value, digits) => String(Number(value.toPrecision(digits)));

/** Writes a number with as many decimals as show two digits of its error. */
export function rounded(value, error) {
  // A bias or an error of "none" would read as zero.
  if (value === null) return "unknown";
  if (!error) return significant(value, 8);
  const decimals = 1 - Math.floor(Math.log10(error));
  return value.toFixed(Math.min(MOST_DECIMALS, Math.max(0, decimals)));
}

/** What is the same on every path has no error to show. */
export function withError(mean, error) {
  if (!error) return rounded(mean, error);
  return `${rounded(mean, error)} ± ${rounded(error, error)}`;
}

export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const unique = (values) => [...new Set(values)];

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const spoken = (name) => name.replaceAll("_", " ");
export const titled = (name) => spoken(name).replace(/./, (first) => first.toUpperCase());
