// The form: reading a request from it, filling it from one, and showing errors beside their fields.

import { Problem } from "./api.js";
import { byId, element, spoken } from "./dom.js";
import { shareTerm } from "./payoff-fields.js";

const form = byId("request");
const NOT_SENT = ["kind", "preset", "compare", "curves"];
const OWN_MODEL = "Your own";
let schemes = [];

const inUse = () => [...form.elements].filter((control) => control.name && !control.matches(":disabled"));
const control = (name) => inUse().find((each) => each.name === name);
export const chosenKind = () => form.elements.kind.value;

// What is not plainly a number goes as it was typed: the service says best what is wrong with it.
const asNumber = (text) => (/^[-+.\de]+$/i.test(text) && Number.isFinite(Number(text)) ? Number(text) : text);

function asJson(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

const isObject = (value) => value?.constructor === Object;

/** What the model has beyond the form's own fields. */
function readCurves() {
  const text = control("curves").value.trim();
  const curves = text ? asJson(text) : {};
  if (isObject(curves)) return curves;
  const message = "Must be one JSON object, in braces, such as a model or its curves.";
  throw new Problem({ errors: [{ field: "curves", message }] });
}

function valueOf(input) {
  if (input.type === "checkbox") return input.checked;
  const text = input.value.trim();
  if (text.startsWith("{")) return asJson(text);
  if (!input.hasAttribute("data-list")) return text ? asNumber(text) : undefined;
  // A comma inside a number, as in "0,5" or "4,512.50", must not make two numbers of it.
  const separator = input.name === "steps" ? /[\s,;]+/ : /,?[\s;]+|(?<=\.\d+),/;
  return text ? text.split(separator).filter(Boolean).map((each) => (each === "null" ? null : asNumber(each))) : undefined;
}

/** One request for the chosen scheme, and one for each that it is compared with. */
export function readRequests() {
  const request = {};
  for (const input of inUse().filter(({ name }) => !NOT_SENT.includes(name))) {
    const [outer, inner] = input.name.split(".");
    if (inner) (request[outer] ??= {})[inner] = valueOf(input);
    else request[outer] = valueOf(input);
  }
  Object.assign(request.model, readCurves());
  const others = inUse().filter((input) => input.name === "compare" && input.checked);
  return [request, ...others.map((input) => ({ ...request, scheme: input.value }))];
}

function fill(values) {
  for (const input of inUse()) {
    const [outer, inner] = input.name.split(".");
    if (!(outer in values)) continue;
    const value = inner ? values[outer][inner] : values[outer];
    if (input.type === "checkbox") input.checked = value;
    else if (isObject(value)) input.value = JSON.stringify(value);
    else if (Array.isArray(value)) input.value = value.map((each) => String(each).replace(" ", "T")).join(" ");
    else input.value = value ?? input.options?.[0].value ?? "";
    shareTerm(input);
  }
  if (!values.model) return;
  const curves = Object.entries(values.model).filter(([name, value]) => value !== null && !control(`model.${name}`));
  control("curves").value = curves.length ? JSON.stringify(Object.fromEntries(curves)) : "";
}

export function fillFromJobs(jobs) {
  const [{ kind, request }] = jobs;
  form.elements.kind.value = kind;
  if (kind === "calibration") return refresh();
  form.elements.preset.value = OWN_MODEL;
  form.elements["payoff.type"].value = request.payoff.type;
  form.elements.target_error.value = request.target_error ?? "";
  refresh();
  fill(request);
  for (const box of form.elements.compare) box.checked = jobs.slice(1).some((job) => job.request.scheme === box.value);
  refresh();
}

/** An option at the money, on a fitted model. */
export function fillFromFit({ model, expiries }) {
  const payoff = { type: "call", strike: Number(model.spot.toPrecision(3)), maturity: Number(expiries.at(-1).year_fraction.toPrecision(3)) };
  fillFromJobs([{ kind: "price", request: { model, payoff, scheme: "quadratic_exponential", steps: 128, paths: 1e6 } }]);
}

const bottom = (cell) => Math.round(cell.getBoundingClientRect().bottom);

export function showErrors({ message = "", errors = [] } = {}) {
  for (const note of form.querySelectorAll("fieldset .error")) note.remove();
  for (const input of form.querySelectorAll("[aria-invalid]")) {
    input.removeAttribute("aria-invalid");
    input.removeAttribute("aria-errormessage");
  }
  const unplaced = errors.length ? [] : [message];
  errors.forEach((error, index) => {
    const [, name, entry] = error.field.match(/^(.*?)(?:\[(\d+)\])?$/);
    const isCurve = /^model\.(\w+_curve|cash_dividends)/.test(name);
    const input = control(isCurve ? "curves" : name) ?? control(name.replace(/\.(start|end|frequency)$/, ""));
    if (!input) return unplaced.push(`${error.field}: ${error.message}`);
    input.closest("label").hidden = false;
    const where = (isCurve ? name.slice("model.".length) : spoken(name.split(".").pop())) + (entry ? `, entry ${Number(entry) + 1}` : "");
    const note = element("p", { className: "error", id: `error-${index}`, role: "alert" }, `${where}: ${error.message}`);
    input.setAttribute("aria-invalid", "true");
    input.setAttribute("aria-errormessage", note.id);
    // Under the field's own row, which stays as it is.
    const label = input.closest("label");
    [...label.parentNode.children].findLast((cell) => bottom(cell) === bottom(label)).after(note);
  });
  byId("problem").textContent = unplaced.join(" ");
  form.querySelector("[aria-invalid]")?.focus();
}

function refresh() {
  // A target chooses steps and paths itself.
  const size = form.querySelector('[data-for="price"]').elements;
  size.steps.disabled = size.paths.disabled = Boolean(size.target_error.value.trim());
  const isFit = chosenKind() === "calibration";
  const shown = [chosenKind(), !isFit && form.elements["payoff.type"].value];
  for (const group of form.querySelectorAll("[data-for]")) {
    group.hidden = group.disabled = !group.dataset.for.split(" ").some((name) => shown.includes(name));
  }
  byId("copy-curl").hidden = isFit;
  if (isFit) return;
  const scheme = form.elements.scheme.value;
  byId("advice").textContent = schemes.find(({ name }) => name === scheme).advice;
  for (const box of form.elements.compare) box.parentNode.hidden = box.disabled = box.value === scheme;

  const [kappa, theta, sigma] = ["kappa", "theta", "sigma"].map((name) => valueOf(control(`model.${name}`)));
  const index = (2 * kappa * theta) / sigma ** 2;
  const reading = Number.isFinite(index) ? `${index.toFixed(3)}${index > 1 ? "" : ", reaches zero"}` : "infinite";
  byId("feller").value = index >= 0 ? reading : "undefined";
}

export function setUpForm(models, offeredSchemes) {
  schemes = offeredSchemes;
  const { preset, scheme } = form.elements;
  preset.append(...[...models.map(({ name }) => name), OWN_MODEL].map((name) => new Option(name)));
  for (const { name } of schemes) {
    scheme.append(new Option(spoken(name), name));
    const box = element("input", { type: "checkbox", name: "compare", value: name });
    byId("compare").append(element("label", { className: "check" }, box, spoken(name)));
  }
  const applyPreset = () => {
    const chosen = models.find(({ name }) => name === preset.value);
    if (!chosen) return;
    fill({ model: chosen.model });
    for (const term of ["strike", "maturity"]) {
      shareTerm(Object.assign(form.querySelector(`[name="payoff.${term}"]`), { value: chosen[term] }));
    }
  };
  form.addEventListener("input", ({ target }) => {
    if (target === preset) applyPreset();
    if (target.name === "curves") {
      // A whole model, or a request or a result that has one, is spread over the fields.
      const pasted = asJson(target.value);
      const model = pasted?.model ?? pasted;
      if (isObject(model) && "spot" in model) fill({ model });
    }
    if (target.name.startsWith("model.") || target.name === "curves") preset.value = OWN_MODEL;
    refresh();
  });
  applyPreset();
  refresh();
}
