// Each payoff's fields, from the OpenAPI document.

import { byId, element, titled } from "./dom.js";

const definitionOf = (schemas, reference) => schemas[reference?.split("/").pop()];

function labelledField(schemas, name, schema, isRequired) {
  const forms = (schema.anyOf ?? [schema]).flatMap((each) => each.anyOf ?? [each]);
  const choices = definitionOf(schemas, schema.$ref)?.enum;
  const [example] = schema.examples;
  const input = element(choices ? "select" : "input", { name: `payoff.${name}` });
  const label = (className, ...parts) => element("label", { className, title: schema.description }, ...parts);
  if (schema.type === "boolean") return label("double check", Object.assign(input, { type: "checkbox" }), titled(name));
  if (choices) {
    input.append(...choices.map((choice) => new Option(titled(choice), choice)));
    input.value = schema.default ?? example;
  } else if (isRequired) input.value = [example].flat().join(" ");
  else input.placeholder = String(schema.default ?? "") || "optional";
  const isList = forms.some(({ type }) => type === "array");
  input.toggleAttribute("data-list", isList);
  input.dataset.unit = schema.description.split("Unit: ")[1] ?? "";
  const takesSchedule = isList && forms.some(({ $ref }) => $ref);
  const text = titled(name) + (takesSchedule ? ", or start, end and frequency as JSON" : "");
  return label(takesSchedule ? "whole" : "double", text, input);
}

/** One fieldset for each family, shown for its types. */
export function buildPayoffFields(schemas) {
  const { mapping } = schemas.PriceRequest.properties.payoff.discriminator;
  for (const reference of schemas.PriceRequest.properties.payoff.oneOf.map(({ $ref }) => $ref)) {
    const { properties, required, description } = definitionOf(schemas, reference);
    const { type, ...terms } = properties;
    const types = type.enum ?? Object.keys(mapping).filter((name) => mapping[name] === reference);
    byId("request").elements["payoff.type"].append(...types.map((name) => new Option(titled(name), name)));
    const fields = Object.entries(terms).map(([name, each]) => labelledField(schemas, name, each, required.includes(name)));
    const group = element("fieldset", { ariaLabel: "Terms" }, element("p", { className: "whole hint" }, description), ...fields);
    group.dataset.for = types.join(" ");
    byId("terms").append(group);
  }
  // The maturity and the strike follow a change of type, where they mean the same.
  byId("terms").addEventListener("input", ({ target }) => shareTerm(target));
}

export function shareTerm({ name, value, dataset }) {
  if (!["payoff.strike", "payoff.maturity"].includes(name)) return;
  for (const other of byId("terms").querySelectorAll(`[name="${name}"]`)) {
    if (other.dataset.unit === dataset.unit && other.value !== value) other.value = value;
  }
}
