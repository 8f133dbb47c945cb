// The form: reading a request from it, filling it from one, and showing errors beside their fields.

import { Problem } from "./api.js";
import { markMistake } from "./code-box.js";
import { byId, counted, element, spoken } from "./dom.js";
import { asJson, isObject, setValue, valueOf } from "./field-values.js";
import { shareTerm } from "./payoff-fields.js";
import { clearMarks, fillScript, isInEditor, readScript } from "./script-editor.js";

const form = byId("request");
const NOT_SENT = ["kind", "preset", "compare", "curves"];
const OWN_MODEL = "Your own";
// The fields of a model that stand in the box of curves.
const CURVE_FIELD = /^model\.(\w+_curve|cash_dividends|dividend_drop|calendar|holidays|leverage)/;
// An entry of a script's variables or values, which stands in their box.
const NAMED_FIELD = /^(?<box>payoff\.variables|payoff\.events\[\d+\]\.values)\./;
let schemes = [];

// Several controls can have one name, such as each family's strike. At most one of those is enabled.
const enabledControls = () => [...form.elements].filter((each) => each.name && !each.matches(":disabled"));
const control = (name) => enabledControls().find((each) => each.name === name);
// The editor of scripts reads and fills its own.
const plainControls = () => enabledControls().filter((each) => !isInEditor(each));
export const chosenKind = () => form.elements.kind.value;

/** Reads what the model has beyond the form's own fields. */
function readCurves() {
  const text = control("curves").value.trim();
  const curves = text ? asJson(text) : {};
  if (isObject(curves)) return curves;
  const message = "Must be one JSON object, in braces, such as a model or its curves.";
  throw new Problem({ errors: [{ field: "curves", message }] });
}

function readPlainControls() {
  const request = {};
  for (const input of plainControls()) {
    if (NOT_SENT.includes(input.name)) continue;
    const [outer, inner] = input.name.split(".");
    if (inner) {
      request[outer] ??= {};
      request[outer][inner] = valueOf(input);
    } else {
      request[outer] = valueOf(input);
    }
  }
  return request;
}

export const readModel = () => ({ ...readPlainControls().model, ...readCurves() });

/** Reads one request for the chosen scheme, and one for each that it is compared with. */
export function readRequests() {
  const request = { ...readPlainControls(), model: readModel() };
  if (request.payoff.type === "script") request.payoff = readScript();
  const others = enabledControls().filter((input) => input.name === "compare" && input.checked);
  return [request, ...others.map((input) => ({ ...request, scheme: input.value }))];
}

/** Reads what a calibration asks for beyond its market and quotes. */
export function readFitOptions() {
  const { leverage, "leverage.mixing": mixing } = form.elements;
  return { leverage: leverage.checked ? { mixing: valueOf(mixing) } : null };
}

/** Fills the form from a request, or from some of its fields. */
function fill(values) {
  for (const input of plainControls()) {
    const [outer, inner] = input.name.split(".");
    if (!(outer in values)) continue;
    setValue(input, inner ? values[outer][inner] : values[outer]);
    shareTerm(input);
  }
  if (values.model) fillCurves(values.model);
  if (values.payoff?.type === "script") fillScript(values.payoff);
}

export function addToModel(fields) {
  if (Object.keys(fields).length) fill({ model: { ...readModel(), ...fields } });
}

/** Writes what the model has beyond the form's own fields. */
function fillCurves(model) {
  // The service fills in the default drop, which would stand in the box of every model.
  const isDefault = (name, value) => value === null || (name === "dividend_drop" && value === "proportional");
  const curves = Object.entries(model).filter(([name, value]) => !isDefault(name, value) && !control(`model.${name}`));
  control("curves").value = curves.length ? JSON.stringify(Object.fromEntries(curves)) : "";
}

export function fillFromJobs([{ kind, request }, ...comparedJobs]) {
  form.elements.kind.value = kind;
  if (kind === "calibration") {
    form.elements.leverage.checked = Boolean(request.leverage);
    form.elements["leverage.mixing"].value = request.leverage?.mixing ?? 1;
    refresh();
    return;
  }
  form.elements.preset.value = OWN_MODEL;
  // These decide which controls are enabled, and only those are filled.
  form.elements["payoff.type"].value = request.payoff.type;
  form.elements.target_error.value = request.target_error ?? "";
  refresh();
  fill(request);
  for (const box of form.elements.compare) box.checked = comparedJobs.some((job) => job.request.scheme === box.value);
  refresh();
}

/** Fills the form with a call at the money, to the last expiry of a fitted model. */
export function fillFromFit({ model, expiries }) {
  const strike = Number(model.spot.toPrecision(3));
  const maturity = Number(expiries.at(-1).year_fraction.toPrecision(3));
  const payoff = { type: "call", strike, maturity };
  const request = { model, payoff, scheme: "quadratic_exponential", steps: null, paths: 1e6 };
  fillFromJobs([{ kind: "price", request }]);
}

/** Finds the control that an error's field belongs to, if any, and the words that say where in it. */
function locate(field) {
  const { path, index } = field.match(/^(?<path>.*?)(?:\[(?<index>\d+)\])?$/).groups;
  const entry = index ? `, entry ${Number(index) + 1}` : "";
  const isCurve = CURVE_FIELD.test(path);
  const name = isCurve ? path.slice("model.".length) : spoken(path.split(".").pop());
  const withoutSchedulePart = path.replace(/\.(start|end|frequency|roll)$/, "");
  const sharedBox = isCurve ? "curves" : path.match(NAMED_FIELD)?.groups.box;
  const input = control(sharedBox ?? path) ?? control(withoutSchedulePart);
  return { input, where: name + entry };
}

/** Calls the methods of a study what their menu calls them: the service knows only their values. */
function worded(message, input) {
  if (input.name !== "method") return message;
  return [...input.options].reduce((words, { value, text }) => words.replaceAll(value, text), message);
}

const bottom = (cell) => Math.round(cell.getBoundingClientRect().bottom);

/** Puts a note under the control's own row of the grid, so that the row stays as it is. */
function markInvalid(input, note) {
  const label = input.closest("label");
  label.hidden = false;
  input.setAttribute("aria-invalid", "true");
  input.setAttribute("aria-errormessage", note.id);
  const lastInRow = [...label.parentNode.children].findLast((cell) => bottom(cell) === bottom(label));
  lastInRow.after(note);
}

export function clearErrors() {
  for (const note of form.querySelectorAll("fieldset .error")) note.remove();
  for (const input of form.querySelectorAll("[aria-invalid]")) {
    input.removeAttribute("aria-invalid");
    input.removeAttribute("aria-errormessage");
  }
  clearMarks();
  byId("problem").textContent = "";
}

/** Shows each error beside its field. What belongs to no field stands under the form. */
export function showErrors({ message = "", errors = [] }) {
  clearErrors();
  const unplaced = errors.length ? [] : [message];
  for (const [number, error] of errors.entries()) {
    const { input, where } = locate(error.field);
    if (input) {
      const properties = { className: "error", id: `error-${number}`, role: "alert" };
      markInvalid(input, element("p", properties, `${where}: ${worded(error.message, input)}`));
      if (input.matches(".code textarea")) markMistake(input, error.message);
    } else {
      unplaced.push(`${error.field}: ${error.message}`);
    }
  }
  byId("problem").textContent = unplaced.join(" ");
  form.querySelector("[aria-invalid]")?.focus();
}

/** Brings everything that depends on a choice in the form up to date. */
function refresh() {
  // A target chooses steps and paths itself.
  const size = form.querySelector('[data-for="price"]').elements;
  const hasTarget = size.target_error.value.trim() !== "";
  size.steps.disabled = hasTarget;
  size.paths.disabled = hasTarget;

  const isCalibration = chosenKind() === "calibration";
  byId("copy-curl").hidden = isCalibration;
  if (isCalibration) {
    showFieldsetsFor(["calibration"]);
    form.elements["leverage.mixing"].disabled = !form.elements.leverage.checked;
    return;
  }
  showFieldsetsFor([chosenKind(), form.elements["payoff.type"].value]);
  showScheme(form.elements.scheme.value);
  byId("feller").value = fellerText();
  showLeverage();
}

/** Says whether the box of curves holds a leverage, which its one line does not show. */
function showLeverage() {
  const slices = asJson(control("curves").value)?.leverage;
  const isInUse = Array.isArray(slices);
  byId("leverage-in-use").hidden = !isInUse;
  if (isInUse) byId("leverage-size").textContent = `Leverage in use: ${counted(slices.length, "slice")}`;
}

function removeLeverage() {
  fillCurves({ ...readCurves(), leverage: null });
  clearErrors();
  refresh();
  control("curves").focus(); // the button that had the focus is gone
}

/** Shows and enables the fieldsets whose `data-for` has one of these kinds of job or types of payoff. */
function showFieldsetsFor(choices) {
  for (const part of document.querySelectorAll("[data-for]")) {
    const isShown = part.dataset.for.split(" ").some((name) => choices.includes(name));
    part.disabled = !isShown;
    part.hidden = !isShown;
  }
}

/** Shows a scheme's advice, and offers the other schemes for comparison. */
function showScheme(scheme) {
  byId("advice").textContent = schemes.find(({ name }) => name === scheme).advice;
  for (const box of form.elements.compare) {
    const isChosen = box.value === scheme;
    box.disabled = isChosen;
    box.parentNode.hidden = isChosen;
  }
}

function fellerText() {
  const parameter = (name) => valueOf(control(`model.${name}`));
  const index = (2 * parameter("kappa") * parameter("theta")) / parameter("sigma") ** 2;
  if (Number.isNaN(index) || index < 0) return "undefined";
  if (index === Infinity) return "infinite";
  return index > 1 ? index.toFixed(3) : `${index.toFixed(3)}, reaches zero`;
}

function applyPreset(presets) {
  const chosen = presets.find(({ name }) => name === form.elements.preset.value);
  if (!chosen) return;
  fill({ model: chosen.model });
  for (const term of ["strike", "maturity"]) {
    const input = form.querySelector(`[name="payoff.${term}"]`);
    input.value = chosen[term];
    shareTerm(input);
  }
}

/** Spreads a whole model over the fields, also if it was pasted as part of a request or a result. */
function spreadPastedModel(text, onSpread) {
  const pasted = asJson(text);
  const model = pasted?.model ?? pasted;
  if (!isObject(model) || !("spot" in model)) return;
  fill({ model });
  onSpread();
}

/** `onChoice` hears of each new preset, pasted model or type of payoff. */
export function setUpForm(presets, offeredSchemes, onChoice) {
  schemes = offeredSchemes;
  const { preset, scheme } = form.elements;
  preset.append(...presets.map(({ name }) => new Option(name)), new Option(OWN_MODEL));
  for (const { name } of schemes) {
    scheme.append(new Option(spoken(name), name));
    const box = element("input", { type: "checkbox", name: "compare", value: name });
    byId("compare").append(element("label", { className: "check" }, box, spoken(name)));
  }
  form.addEventListener("input", ({ target }) => {
    if (target === preset) applyPreset(presets);
    if (target.name === "curves") spreadPastedModel(target.value, onChoice);
    if (target.name.startsWith("model.") || target.name === "curves") preset.value = OWN_MODEL;
    refresh();
    if (["preset", "payoff.type"].includes(target.name)) onChoice();
  });
  byId("remove-leverage").onclick = removeLeverage;
  applyPreset(presets);
  refresh();
}
