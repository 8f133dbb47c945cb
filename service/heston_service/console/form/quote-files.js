// Quote files: sending them, showing how they were read, and asking for what they do not say.

import { upload } from "../api.js";
import { catalogue, definitionOf } from "../catalogue.js";
import { byId, element, spoken, sum, titled } from "../dom.js";
import { keyed } from "./fields.js";
import { showPreview } from "./quote-preview.js";

const form = byId("request");
// The other settings appear when a file needs them, or when all are asked for.
const ALWAYS_SHOWN = [
  "valuation_date",
  "spot",
  "rate",
  "dividend",
  "min_days",
  "max_spread",
  "min_delta",
  "min_quotes",
];

function settingInput(name, schema) {
  if (schema.type === "array") return element("textarea", { name, rows: 2, placeholder: "one on each line" });
  const choices = schema.enum ?? definitionOf(schema.$ref)?.enum;
  if (!choices) return element("input", { name, placeholder: schema.default ?? "from the files" });
  const options = ["", ...choices].map((choice) => new Option(spoken(choice), choice));
  return element("select", { name }, ...options);
}

/** Builds a field for each setting in the OpenAPI document. Those with a default come last. */
function buildSettingFields() {
  const settings = Object.entries(catalogue.schemas.QuoteFileUpload.properties).filter(([name]) => name !== "file");
  const withDefault = settings.filter(([, schema]) => "default" in schema);
  const withoutDefault = settings.filter(([, schema]) => !("default" in schema));
  for (const [name, schema] of [...withoutDefault, ...withDefault]) {
    const properties = { className: "double", title: schema.description, hidden: !ALWAYS_SHOWN.includes(name) };
    byId("file-settings").append(element("label", properties, titled(name), keyed(name, settingInput(name, schema))));
  }
  const showAll = element("button", { type: "button", className: "double" }, "All settings");
  showAll.onclick = () => {
    for (const label of byId("file-settings").querySelectorAll("label")) label.hidden = false;
    showAll.remove();
  };
  byId("file-settings").append(showAll);
}

/** Sets up the settings and the file picker. `onChange` hears of each new choice of files, or of a role. */
export function setUpQuoteFiles(onChange) {
  buildSettingFields();
  byId("preview").onchange = (event) => {
    chooseRole(event.target.dataset.column, event.target.value);
    onChange(event);
  };
  const onFiles = (event) => {
    form.elements.column.value = ""; // those roles were of other files' columns
    onChange(event);
  };
  const picker = form.elements.file;
  picker.onchange = onFiles;
  picker.parentNode.ondragover = (event) => event.preventDefault();
  picker.parentNode.ondrop = (event) => {
    picker.files = event.dataTransfer.files;
    onFiles(event);
  };
}

const linesOf = (text) =>
  text
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);

/** Writes the choice into the setting `column`, in place of any earlier one for that column. */
function chooseRole(column, role) {
  const field = form.elements.column;
  const others = linesOf(field.value).filter((line) => line.slice(line.indexOf("=") + 1) !== column);
  field.value = [...others, `${role}=${column}`].join("\n");
  field.closest("label").hidden = false;
}

function filesAndSettings() {
  const data = new FormData();
  for (const file of form.elements.file.files) data.append("file", file);
  for (const { name, value } of byId("file-settings").elements) {
    for (const line of linesOf(value)) data.append(name, line);
  }
  return data;
}

function showReading({ request, files, notes, dropped, warnings }) {
  const [first, ...others] = files;
  const names = others.length ? `${first.name} and ${others.length} more` : first.name;
  const total = sum(files.map((file) => file.quotes));
  const reasons = dropped.map(({ reason, count }) => `${count} ${spoken(reason)}`).join(", ") || "none";
  const lines = [
    `${names}: ${spoken(first.layout)}, in ${first.format}.`,
    `Columns: ${first.columns.join("; ")}.`,
    notes.join(" "),
    `Using ${request.quotes.length} of ${total} quotes. Dropped: ${reasons}.`,
  ];
  byId("reading").append(
    ...lines.map((line) => element("p", {}, line)),
    ...warnings.map(({ message }) => element("p", { className: "doubt" }, `Warning: ${message}`)),
  );
}

export const chosenFileName = () => form.elements.file.files[0]?.name;

function clearReading() {
  byId("reading").replaceChildren();
  byId("preview").replaceChildren();
}

export function forgetQuoteFiles() {
  form.elements.file.value = "";
  clearReading();
}

/** Sends the chosen files, shows how they were read, and resolves to the request for a calibration. */
export async function readQuoteFiles() {
  clearReading();
  showPreview(await upload("v1/quote-layouts", filesAndSettings()), linesOf(form.elements.column.value));
  const reading = await upload("v1/quote-files", filesAndSettings());
  showReading(reading);
  return reading.request;
}
