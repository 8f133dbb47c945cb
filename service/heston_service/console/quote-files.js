// Quote files: sending them, showing how they were read, and asking for what they do not say.

import { upload } from "./api.js";
import { byId, element, spoken, titled } from "./dom.js";

const form = byId("request");
// The other settings appear when a file needs them.
const ALWAYS_SHOWN = ["valuation_date", "spot", "rate", "dividend", "min_days", "max_spread", "min_delta", "min_quotes"];

/** The settings' fields come from the OpenAPI document. `onFiles` hears of each new choice of files. */
export function setUpQuoteFiles(schemas, onFiles) {
  const { file: _, ...settings } = schemas.QuoteFileUpload.properties;
  for (const [name, schema] of Object.entries(settings).sort(([, a], [, b]) => ("default" in a) - ("default" in b))) {
    const choices = schema.enum ?? schemas[schema.$ref?.split("/").pop()]?.enum;
    const input = choices
      ? element("select", { name }, ...["", ...choices].map((choice) => new Option(spoken(choice), choice)))
      : element("input", { name, placeholder: schema.default ?? "from the files" });
    const label = { className: "double", title: schema.description, hidden: !ALWAYS_SHOWN.includes(name) };
    byId("file-settings").append(element("label", label, titled(name), input));
  }
  const picker = form.elements.file;
  picker.onchange = onFiles;
  picker.parentNode.ondragover = (event) => event.preventDefault();
  picker.parentNode.ondrop = (event) => {
    picker.files = event.dataTransfer.files;
    onFiles(event);
  };
}

/** Resolves to the request for a calibration. */
export async function readQuoteFiles() {
  const sent = new FormData();
  for (const file of form.elements.file.files) sent.append("file", file);
  for (const { name, value } of byId("file-settings").elements) if (value.trim()) sent.append(name, value.trim());
  byId("reading").replaceChildren();
  const { request, files, notes, dropped, warnings } = await upload("v1/quote-files", sent);
  const [{ name, layout, format, columns }] = files;
  const total = files.reduce((sum, { quotes }) => sum + quotes, 0);
  const lines = [
    `${name}${files.length > 1 ? ` and ${files.length - 1} more` : ""}: ${spoken(layout)}, in ${format}.`,
    `Columns: ${columns.join("; ")}.`,
    notes.join(" "),
    `Using ${request.quotes.length} of ${total} quotes. ` +
      `Dropped: ${dropped.map(({ reason, count }) => `${count} ${spoken(reason)}`).join(", ") || "none"}.`,
  ];
  byId("reading").append(
    ...lines.map((line) => element("p", {}, line)),
    ...warnings.map(({ message }) => element("p", { className: "doubt" }, `Warning: ${message}`)),
  );
  return request;
}
