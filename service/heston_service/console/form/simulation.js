// How a job is simulated: its scheme, its size or its levels, and its random numbers.

import { catalogue } from "../catalogue.js";
import { element, newId, spoken } from "../dom.js";
import { checkField, choiceField, hint, listField, overrule, record, valueField } from "./fields.js";
import { STEPS_SEPARATOR } from "./values.js";

const METHODS = [
  ["monte_carlo", "Monte Carlo"],
  ["deterministic", "Noise-free"],
];

const defaultOf = (request, key) => catalogue.schemas[request].properties[key].default;

export function schemeFields(request) {
  const choices = catalogue.schemes.map(({ name }) => [name, spoken(name)]);
  const given = request.scheme ?? defaultOf("PriceRequest", "scheme");
  const scheme = choiceField("scheme", "Scheme", given, choices, { width: "whole" });
  const advice = Object.assign(hint(""), { id: newId() });

  function showAdvice() {
    advice.textContent = catalogue.schemes.find(({ name }) => name === scheme.read())?.advice ?? "";
  }

  scheme.control.setAttribute("aria-describedby", advice.id);
  scheme.control.oninput = showAdvice;
  showAdvice();
  return record("", [scheme, advice]);
}

export function sizeFields(request) {
  const steps = valueField("steps", "Steps", request.steps, { placeholder: "128 or more" });
  const paths = valueField("paths", "Paths", request.paths, { placeholder: "1e6" });
  const target = (key, label) => valueField(key, label, request[key], { placeholder: "none" });
  const error = target("target_error", "Or a target error");
  const standardError = target("target_standard_error", "Or a standard error");
  const size = record("", [steps, paths, error, standardError]);

  function refresh() {
    const hasTargetError = error.read() !== undefined;
    overrule(standardError.control, hasTargetError, "by the target");
    overrule(steps.control, hasTargetError, "by the target");
    overrule(paths.control, hasTargetError || standardError.read() !== undefined, "by the target");
  }

  size.element.oninput = refresh;
  refresh();
  return size;
}

export function levelFields(request) {
  const givenSteps = request.steps ?? defaultOf("StudyRequest", "steps");
  const steps = listField("steps", "Steps of each level", givenSteps, { width: "whole", separator: STEPS_SEPARATOR });
  const method = choiceField("method", "Method", request.method ?? "monte_carlo", METHODS);
  const paths = valueField("paths", "Paths", request.paths, { width: "single", placeholder: "1e6" });
  const targetBias = valueField("target_bias", "Target bias", request.target_bias, {
    width: "single",
    placeholder: "none",
  });
  const refresh = () => overrule(paths.control, method.read() === "deterministic", "none");
  method.control.oninput = refresh;
  refresh();
  return record("", [steps, method, paths, targetBias]);
}

/** The schemes that a study is repeated with. */
export function comparedSchemes(given) {
  const boxes = catalogue.schemes.map(({ name }) =>
    element("input", { type: "checkbox", value: name, checked: given.includes(name) }),
  );
  const labels = boxes.map((box) => element("label", { className: "check" }, box, spoken(box.value)));

  function offerAllBut(scheme) {
    for (const box of boxes) box.parentNode.hidden = box.value === scheme;
  }

  return {
    element: element(
      "div",
      { className: "whole checks", role: "group", ariaLabel: "Compare with" },
      hint("Compare with"),
      ...labels,
    ),
    read: () => boxes.filter((box) => box.checked && !box.parentNode.hidden).map((box) => box.value),
    offerAllBut,
  };
}

export function randomFields(request) {
  return record("", [
    valueField("seed", "Seed", request.seed, { placeholder: "drawn" }),
    checkField("variance_reduction", "Variance reduction", request.variance_reduction ?? true),
  ]);
}
