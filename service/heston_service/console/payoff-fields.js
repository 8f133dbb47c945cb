// Each payoff's fields, from the OpenAPI document.

import { byId, element, titled } from "./dom.js";

// These follow a change of type, where they mean the same.
const SHARED_TERMS = ["payoff.strike", "payoff.maturity"];

/** Looks up what a `$ref` refers to. Gives nothing without one. */
export const definitionOf = (schemas, reference) => schemas[reference?.split("/").pop()];

/** Lists the schemas of which a value may fit any, from a union that may hold unions. */
const alternativesOf = (schema) => (schema.anyOf ?? [schema]).flatMap((each) => each.anyOf ?? [each]);

function choiceInput(name, schema, choices) {
  const select = element("select", { name }, ...choices.map((choice) => new Option(titled(choice), choice)));
  const isOptional = schema.anyOf !== undefined;
  if (isOptional) select.prepend(new Option("Default", ""));
  select.value = isOptional ? "" : (schema.default ?? schema.examples[0]);
  return select;
}

/** A required field starts with its example, and an optional one shows its default. */
function textInput(name, schema, isRequired) {
  const input = element("input", { name });
  if (isRequired) {
    const [example] = schema.examples;
    input.value = Array.isArray(example) ? example.join(" ") : String(example);
  } else {
    input.placeholder = String(schema.default ?? "") || "optional";
  }
  return input;
}

function labelledField(schemas, term, schema, isRequired) {
  const name = `payoff.${term}`;
  const label = (className, ...parts) => element("label", { className, title: schema.description }, ...parts);
  if (schema.type === "boolean") {
    return label("double check", element("input", { name, type: "checkbox" }), titled(term));
  }
  const alternatives = alternativesOf(schema);
  const choices = definitionOf(schemas, alternatives[0].$ref)?.enum;
  const input = choices ? choiceInput(name, schema, choices) : textInput(name, schema, isRequired);
  const isList = alternatives.some(({ type }) => type === "array");
  input.toggleAttribute("data-list", isList);
  input.dataset.unit = schema.description.split("Unit: ")[1] ?? "";
  const takesSchedule = isList && alternatives.some(({ $ref }) => $ref);
  if (takesSchedule) return label("whole", `${titled(term)}, or start, end and frequency as JSON`, input);
  return label("double", titled(term), input);
}

function familyFieldset(schemas, family, types) {
  // The form's model has one asset, so its payoffs name no underlying.
  const terms = Object.entries(family.properties).filter(([term]) => !["type", "underlying"].includes(term));
  const fields = terms.map(([term, schema]) => labelledField(schemas, term, schema, family.required.includes(term)));
  const hint = element("p", { className: "whole hint" }, family.description);
  const fieldset = element("fieldset", { ariaLabel: "Terms" }, hint, ...fields);
  fieldset.dataset.for = types.join(" ");
  return fieldset;
}

/** Builds one fieldset for each family of payoffs, which is shown for its types. */
export function buildPayoffFields(schemas) {
  const { oneOf: families, discriminator } = schemas.PriceRequest.properties.payoff;
  const { mapping } = discriminator;
  for (const { $ref: reference } of families) {
    const family = definitionOf(schemas, reference);
    // A family of one type has no enum.
    const types = family.properties.type.enum ?? Object.keys(mapping).filter((type) => mapping[type] === reference);
    byId("request").elements["payoff.type"].append(...types.map((type) => new Option(titled(type), type)));
    const hasOwnEditor = types.includes("script");
    if (!hasOwnEditor) byId("terms").append(familyFieldset(schemas, family, types));
  }
  byId("terms").addEventListener("input", ({ target }) => shareTerm(target));
}

/** Copies a strike or a maturity to the other families that have it in the same unit. */
export function shareTerm({ name, value, dataset }) {
  if (!SHARED_TERMS.includes(name)) return;
  for (const other of byId("terms").querySelectorAll(`[name="${name}"]`)) {
    if (other.dataset.unit === dataset.unit && other.value !== value) other.value = value;
  }
}
