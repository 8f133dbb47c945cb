// The terms of a family of payoffs, as fields made from its schema.

import { definitionOf, familyOf } from "../catalogue.js";
import { spoken, titled } from "../dom.js";
import { checkField, checkObject, choiceField, hint, listField, record, titledChoices, valueField } from "./fields.js";
import { timesField } from "./times.js";

// What it means to leave these times out.
const WORDS_FOR_NO_TIMES = {
  monitoring_times: "Continuously",
  exercise_times: "At any time",
  knock_in_times: "None of its own",
};

/** Lists the schemas of which a value may fit any, from a union that may hold unions. */
const alternativesOf = (schema) => (schema.anyOf ?? [schema]).flatMap((each) => each.anyOf ?? [each]);

function termField(term, schema, isRequired, value) {
  const label = titled(term);
  const title = schema.description;
  if (schema.type === "boolean") return checkField(term, label, value ?? schema.default, { title });

  const alternatives = alternativesOf(schema);
  const choices = definitionOf(alternatives[0].$ref)?.enum;
  if (choices) {
    const none = schema.anyOf ? [["", "Default"]] : [];
    return choiceField(term, label, value ?? schema.default, [...none, ...titledChoices(choices)], { title });
  }

  const isList = alternatives.some(({ type }) => type === "array");
  const takesSchedule = isList && alternatives.some(({ $ref }) => $ref);
  if (takesSchedule) {
    const wordsForNone = isRequired ? undefined : (WORDS_FOR_NO_TIMES[term] ?? "None");
    return timesField(term, label, value, { wordsForNone, title });
  }

  const placeholder = isRequired ? "" : String(schema.default ?? "") || "optional";
  return (isList ? listField : valueField)(term, label, value, { placeholder, title });
}

/** `given` is a payoff without its type and its underlying. */
export function familyTerms(type, given) {
  const { properties, required, description } = familyOf(type);
  const terms = Object.keys(properties).filter((term) => !["type", "underlying"].includes(term));
  checkObject(given, `The ${spoken(type)}`, terms);
  const fields = terms.map((term) => termField(term, properties[term], required.includes(term), given[term]));
  return record("", [hint(description), ...fields]);
}
