// What the service offers: its schemas, schemes, presets and example scripts. The form is built from these.

import { get } from "./api.js";

export const catalogue = { schemas: {}, schemes: [], presets: [], scriptExamples: {} };

export async function loadCatalogue() {
  const [openapi, { schemes }, paper, scriptExamples] = await Promise.all([
    get("openapi.json"),
    get("v1/schemes"),
    get("console/paper.json"),
    get("console/script-examples.json"),
  ]);
  Object.assign(catalogue, { schemas: openapi.components.schemas, schemes, presets: paper.models, scriptExamples });
}

/** Looks up what a `$ref` refers to. Gives nothing without one. */
export const definitionOf = (reference) => catalogue.schemas[reference?.split("/").pop()];

const referenceByPayoffType = () => catalogue.schemas.PriceRequest.properties.payoff.discriminator.mapping;

/** Gives the schema of the family that a type of payoff belongs to. */
export const familyOf = (type) => definitionOf(referenceByPayoffType()[type]);

export function payoffTypes() {
  const families = catalogue.schemas.PriceRequest.properties.payoff.oneOf.map(({ $ref }) => definitionOf($ref));
  return families.flatMap(({ properties: { type } }) => type.enum ?? [type.const]);
}
