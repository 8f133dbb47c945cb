// Quote files: sending them, showing how they were read, and asking for what they do not say.

import { upload } from "./api.js";
import { byId, element, spoken, sum, titled } from "./dom.js";
import { definitionOf } from "./payoff-fields.js";

const form = byId("request");
// The other settings appear when a file needs them.
const ALWAYS_SHOWN = ["valuation_date", "spot", "rate", "dividend", "min_days", "max_spread", "min_delta", "min_quotes"];

function settingInput(schemas, name, schema) {
  const choices = schema.enum ?? definitionOf(schemas, schema.$ref)?.enum;
  if (!choices) return element("input", { name, placeholder: schema.default ?? "from the files" });
  const options = ["", ...choices].map((choice) => new Option(spoken(choice), choice));
  return element("select", { name }, ...options);
}

/** Builds a field for each setting in the OpenAPI document. Those with a default come last. */
function buildSettingFields(schemas) {
  const settings = Object.entries(schemas.QuoteFileUpload.properties).filter(([name]) => name !== "file");
  const withDefault = settings.filter(([, schema]) => "default" in schema);
  const withoutDefault = settings.filter(([, schema]) => !("default" in schema));
  for (const [name, schema] of [...withoutDefault, ...withDefault]) {
    const properties = { className: "double", title: schema.description, hidden: !ALWAYS_SHOWN.includes(name) };
    byId("file-settings").append(element("label", properties, titled(name), settingInput(schemas, name, schema)));
  }
}

/** Sets up the settings and the file picker. `onFiles` hears of each new choice of files. */
export function setUpQuoteFiles(schemas, onFiles) {
  buildSettingFields(schemas);
  const picker = form.elements.file;
  picker.onchange = onFiles;
  picker.parentNode.ondragover = (event) => event.preventDefault();
  picker.parentNode.ondrop = (event) => {
    picker.files = event.dataTransfer.files;
    onFiles(event);
  };
}

function filesAndSettings() {
  const data = new FormData();
  for (const file of form.elements.file.files) data.append("file", file);
  for (const { name, value } of byId("file-settings").elements) {
    if (value.trim()) data.append(name, value.trim());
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

/** Sends the chosen files, shows how they were read, and resolves to the request for a calibration. */
export async function readQuoteFiles() {
  byId("reading").replaceChildren();
  const reading = await upload("v1/quote-files", filesAndSettings());
  showReading(reading);
  return reading.request;
}
