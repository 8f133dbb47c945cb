// The first rows of quote files, with a menu of roles above each column.

import { byId, element, spoken, tableRow } from "../dom.js";

const MOST_TABLES = 4;

/** Names a column as the setting `column` does: by its title, unless that is empty or not its own. */
function nameOf({ title, position }, sheet) {
  const namesakes = sheet.columns.filter((other) => other.title.toLowerCase() === title.toLowerCase());
  return title && !title.includes("\n") && namesakes.length === 1 ? title : `#${position}`;
}

/** Gives the role that was chosen for the column, or else the one that it is read in, with its side and without. */
function rolesOf(column, name, sheet, choices) {
  const chosen = choices.findLast((choice) => choice.slice(choice.indexOf("=") + 1) === name);
  if (chosen) return [chosen.split("=")[0]];
  const blocks = sheet.blocks.filter(({ columns }) => columns.includes(column.position));
  const side = blocks.length === 1 && blocks[0].values.find(({ role }) => role === "type")?.text;
  return [`${side}_${column.role}`, column.role];
}

function roleMenu(column, sheet, roles, choices) {
  const name = nameOf(column, sheet);
  const menu = element(
    "select",
    { ariaLabel: `Role of ${name}` },
    ...roles.map((role) => new Option(spoken(role), role)),
  );
  menu.dataset.column = name;
  menu.value = rolesOf(column, name, sheet, choices).find((role) => roles.includes(role)) ?? "ignore";
  menu.classList.toggle("unused", menu.value === "ignore");
  return menu;
}

function previewTable(fileName, sheet, roles, choices) {
  const place = sheet.sheet === null ? fileName : `${fileName}, ${sheet.sheet}`;
  const state = sheet.missing.length ? `lacks ${sheet.missing.join("; ")}` : spoken(sheet.kind);
  const cellOf = (cells, { position }) => cells[position - 1];
  const columns = sheet.columns.filter((each) => each.title || sheet.preview.some((cells) => cellOf(cells, each)));
  const table = element(
    "table",
    {},
    element("caption", {}, `${place}: ${state}`),
    tableRow(
      "th",
      columns.map((column) => roleMenu(column, sheet, roles, choices)),
    ),
    tableRow(
      "th",
      columns.map(({ title, unit }) => (unit ? `${title} (${spoken(unit)})` : title)),
    ),
    ...sheet.preview.map((cells) =>
      tableRow(
        "td",
        columns.map((each) => cellOf(cells, each)),
      ),
    ),
  );
  return element("div", {}, table);
}

/** Shows one table for each distinct header. `choices` are the lines of the setting `column`. */
export function showPreview({ files, roles }, choices) {
  const byHeader = new Map();
  for (const { name, sheets } of files) {
    for (const sheet of sheets) {
      const header = JSON.stringify(sheet.columns.map(({ title }) => title));
      if (!byHeader.has(header)) byHeader.set(header, [name, sheet]);
    }
  }
  const shown = [...byHeader.values()].slice(0, MOST_TABLES);
  byId("preview").replaceChildren(...shown.map(([name, sheet]) => previewTable(name, sheet, roles, choices)));
}
