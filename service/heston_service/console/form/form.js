// The whole form: which parts each kind of job has, reading requests from them, and filling them from one.

import { catalogue } from "../catalogue.js";
import { byId, unique } from "../dom.js";
import { fillCalibration, readCalibration, setUpCalibration } from "./calibration.js";
import { assignPaths, checkObject, slot } from "./fields.js";
import { greekChoice } from "./greeks.js";
import {
  assetNames,
  assetWithFit,
  modelFields,
  namesIn,
  readModel,
  replaceModel,
  setUpModel,
  showModel,
} from "./model.js";
import { checkNothingIsLeftPasted } from "./paste-box.js";
import { examplePayoffEditor, payoffEditorOf } from "./payoff.js";
import { positionList } from "./positions.js";
import { scenarioList } from "./scenarios.js";
import { comparedSchemes, levelFields, randomFields, schemeFields, sizeFields } from "./simulation.js";

const form = byId("request");
// Each stands in the fieldset that has its name as id.
const PART_NAMES = ["payoff", "positions", "scenarios", "greeks", "scheme", "size", "levels", "compared", "random"];
const parts = Object.fromEntries(PART_NAMES.map((name) => [name, slot()]));
let offeredNames = []; // of the assets, as the parts last heard them
let payoffAwaitsModel = false; // an example may add dates to the model, so it follows a new one only while it is in view

export const chosenKind = () => form.elements.kind.value;

const isNoiseFree = () => chosenKind() === "convergence_study" && parts.levels.read().method === "deterministic";

/** Reads the payoff or the positions, whichever the chosen kind of job has. */
export function readTrades() {
  if (chosenKind() === "calibration") return {};
  return chosenKind() === "portfolio" ? { positions: parts.positions.read() } : { payoff: parts.payoff.read() };
}

/** Reads the request of a price or a book, or one for each scheme of a study. */
export function readSimulations() {
  checkNothingIsLeftPasted();
  const request = { model: readModel(), ...readTrades(), ...parts.scheme.read() };
  if (!isNoiseFree()) Object.assign(request, parts.random.read());
  if (chosenKind() === "convergence_study") {
    const schemes = [request.scheme, ...parts.compared.read()];
    return schemes.map((scheme) => ({ ...request, ...parts.levels.read(), scheme }));
  }
  if (chosenKind() === "portfolio") request.scenarios = parts.scenarios.read();
  return [{ ...request, ...parts.size.read(), greeks: parts.greeks.read() }];
}

/** Reads the request for the reference of the payoff, with its Greeks. */
export function readReference() {
  checkNothingIsLeftPasted();
  return { model: readModel(), payoffs: [parts.payoff.read()], greeks: parts.greeks.read() };
}

export const readRequests = async () =>
  chosenKind() === "calibration" ? [await readCalibration()] : readSimulations();

function showParts(fieldsByName) {
  for (const [name, fields] of Object.entries(fieldsByName)) parts[name].show(fields);
}

/** Builds the parts that a kind of job has. `model` is the request's, as the form reads it. */
function partsOf(kind, request, model, otherSchemes) {
  const names = namesIn(model);
  const built = { scheme: schemeFields(request), random: randomFields(request) };
  if (kind === "portfolio") {
    built.positions = positionList(request.positions, names, fillFromPastedBook);
    built.scenarios = scenarioList(request.scenarios ?? [], model);
  } else {
    built.payoff = payoffEditorOf(request.payoff, names);
  }
  if (kind === "convergence_study") {
    return { ...built, levels: levelFields(request), compared: comparedSchemes(otherSchemes) };
  }
  return { ...built, size: sizeFields(request), greeks: greekChoice(request.greeks ?? [], names) };
}

/** Every part is built before any is shown, so a request that is refused changes nothing. */
function fillSimulation(kind, request, otherSchemes = []) {
  const model = modelFields(request.model);
  const built = partsOf(kind, request, model.read(), otherSchemes);
  showModel(model);
  onNewModel(); // for the parts of the other kinds
  if (built.payoff) payoffAwaitsModel = false;
  showParts(built);
}

function fillFromPastedBook(request) {
  checkObject(request, "A book's request", Object.keys(catalogue.schemas.PortfolioRequest.properties));
  fillSimulation("portfolio", { ...request, model: request.model ?? readModel() });
}

function chooseKind(kind) {
  form.elements.kind.value = kind;
  refresh();
}

/** Several jobs are studies that differ in their scheme. */
export function fillFromJobs([{ kind, request }, ...otherJobs]) {
  const otherSchemes = otherJobs.map((job) => job.request.scheme);
  if (kind === "calibration") fillCalibration(request);
  else fillSimulation(kind, request, otherSchemes);
  chooseKind(kind);
}

/** Fills the form with a call at the money under a fitted model, at the service's own scheme and size. */
export function fillFromFit({ model }) {
  showParts({ payoff: examplePayoffEditor(), scheme: schemeFields({}), size: sizeFields({}) });
  replaceModel(model);
  chooseKind("price");
}

/** Gives the book a fit's model and scenarios. Where the fit is one of several assets, they are that asset's. */
export function fillFromFittedScenarios({ model, scenarios }) {
  const asset = assetWithFit(model);
  chooseKind("portfolio");
  if (!asset) replaceModel(model);
  parts.scenarios.field.showOtherModels(scenarios, asset?.name, modelFields(model).read());
  parts.positions.field.addExampleIfEmpty();
}

function offerAssets(names, renamed) {
  offeredNames = names;
  for (const part of ["payoff", "positions", "scenarios", "greeks"]) parts[part].field.followAssets(names, renamed);
}

function onNewModel() {
  offerAssets(assetNames(), (name) => name);
  payoffAwaitsModel = true;
}

/** Lets trades and scenarios keep their asset while its name is typed over. */
function followRenaming() {
  const earlierNames = offeredNames;
  const names = assetNames();
  const tellsAssetsApart = names.every(Boolean) && unique(names).length === names.length;
  if (tellsAssetsApart) offerAssets(names, (name) => names[earlierNames.indexOf(name)] ?? name);
}

/** Whether the payoff is one whose PDE is both quicker and more exact than its simulation. */
function isBestSolved() {
  if (chosenKind() !== "price") return false;
  const type = form.elements["payoff.type"].value;
  return type.startsWith("american") || (type === "autocallable" && offeredNames.length === 0);
}

/** Brings everything that depends on a choice in the form up to date. */
function refresh() {
  for (const part of document.querySelectorAll("[data-for]")) {
    const isShown = part.dataset.for.split(" ").includes(chosenKind());
    part.disabled = !isShown;
    part.hidden = !isShown;
  }
  if (isNoiseFree()) byId("random").hidden = true;
  if (payoffAwaitsModel && !byId("payoff").hidden) {
    payoffAwaitsModel = false;
    parts.payoff.field.suitModel();
  }
  parts.scenarios.field.showWhetherStale();
  parts.compared.field.offerAllBut(parts.scheme.read().scheme);
  assignPaths();
  byId("reference-hint").hidden = !isBestSolved();
}

/** `onFiles` hears of each new choice of quote files, or of a role in them. */
export function setUpForm(onFiles) {
  setUpModel(onNewModel);
  setUpCalibration(onFiles);
  for (const name of PART_NAMES) byId(name).append(parts[name].element);
  showParts({
    payoff: examplePayoffEditor(),
    positions: positionList([], [], fillFromPastedBook),
    scenarios: scenarioList([], readModel()),
    greeks: greekChoice([], []),
    scheme: schemeFields({}),
    size: sizeFields({}),
    levels: levelFields({}),
    compared: comparedSchemes([]),
    random: randomFields({}),
  });
  form.addEventListener("input", ({ target }) => {
    if (target.matches('#model [data-key="name"]')) followRenaming();
    refresh();
  });
  refresh();
}
