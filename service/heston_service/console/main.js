// Wires the form to the API. The address holds the ids of the jobs shown, so it can be shared.

import { Problem, ROUTES, asCurl, cancelJobs, downloadCsv, get, jobPath, post } from "./api.js";
import { loadCatalogue } from "./catalogue.js";
import { byId } from "./dom.js";
import { nameOfQuotes } from "./form/calibration.js";
import { clearErrors, reportingErrors, showErrors } from "./form/errors.js";
import {
  chosenKind,
  fillFromFit,
  fillFromFittedScenarios,
  fillFromJobs,
  readReference,
  readRequests,
  readSimulations,
  readTrades,
  setUpForm,
} from "./form/form.js";
import { addFittedAsset, assetNames } from "./form/model.js";
import { scriptErrorOf } from "./form/script-terms.js";
import { setUpRecentJobs } from "./recent-jobs.js";
import { bringIntoView, showJobs, shownJobs } from "./views/outcome.js";
import { showReference } from "./views/reference.js";

let pressesOfRun = 0;
let lastRun = { ids: [] }; // the `ids` of its jobs, and the `quotesName` that a calibration had when it started

const isOfLastRun = ({ id }) => lastRun.ids.includes(id);
const shownResult = () => shownJobs()[0].result;

/** Starts all the jobs that the form asks for, or none. */
async function submitJobs() {
  const route = ROUTES[chosenKind()];
  const jobs = [];
  try {
    for (const request of await readRequests()) jobs.push(await post(route, request));
  } catch (error) {
    await cancelJobs(jobs); // half a comparison would run unseen
    throw error;
  }
  return jobs;
}

/** Shows jobs to their end. If one failed in a script, marks the place. */
async function watchJobs(jobs) {
  const ended = showJobs(jobs);
  if (jobs.length) bringIntoView();
  const error = (await ended).map((job) => scriptErrorOf(job, readTrades)).find(Boolean);
  if (error) showErrors({ errors: [error] });
}

/** Marks what is shown as out of date, and stops it. Jobs opened from a link may be someone else's, and run on. */
function leaveLastRun() {
  clearErrors();
  byId("copied").textContent = "";
  byId("copy-text").hidden = true;
  byId("outcome").classList.add("stale");
  return cancelJobs(shownJobs().filter(isOfLastRun));
}

/** The route takes a list of payoffs, and the form has one. A refusal's cure is put in the console's words. */
async function fetchReference() {
  byId("run-reference").textContent = "Solving…";
  try {
    return await post("v1/reference-prices", readReference());
  } catch (error) {
    for (const each of error.errors ?? []) {
      each.field = each.field.replace(/^payoffs\[0\]/, "payoff");
      each.message = each.message.replace(/Price it by Monte Carlo.*/, "Press Run to simulate it.");
    }
    throw error;
  } finally {
    byId("run-reference").textContent = "Reference only";
  }
}

async function runReference() {
  const thisPress = ++pressesOfRun;
  byId("reference").hidden = true; // beside a refusal, it would seem to be that of the new trade
  await leaveLastRun();
  const answer = await fetchReference();
  if (thisPress !== pressesOfRun) return;
  history.pushState(null, "", location.pathname);
  await showJobs([]);
  showReference(answer);
  bringIntoView();
}

async function run() {
  const thisPress = ++pressesOfRun;
  const quotesName = nameOfQuotes();
  await leaveLastRun();
  const jobs = await submitJobs();
  if (thisPress !== pressesOfRun) {
    await cancelJobs(jobs); // a later press has taken over, and these would run unseen
    return;
  }
  lastRun = { ids: jobs.map(({ id }) => id), quotesName };
  history.pushState(null, "", `#jobs=${lastRun.ids.join(",")}`);
  await watchJobs(jobs);
}

async function openAddress() {
  clearErrors();
  const ids = new URLSearchParams(location.hash.slice(1)).get("jobs")?.split(",") ?? [];
  const jobs = await Promise.all(ids.map((id) => get(jobPath(id))));
  if (jobs.length > 1 && jobs.some(({ kind }) => kind !== "convergence_study")) {
    throw new Problem({ detail: "Only convergence studies can be shown together. Open these jobs one at a time." });
  }
  if (jobs.length) fillFromJobs(jobs);
  await watchJobs(jobs);
}

/** Also fills the form again from the job that is already shown, for which the address would not change. */
function reopen(id) {
  history.pushState(null, "", `#jobs=${id}`);
  return openAddress();
}

/** Stops showing a job that is about to be deleted. */
function forget(id) {
  if (!shownJobs().some((job) => job.id === id)) return;
  history.replaceState(null, "", location.pathname);
  showJobs([]);
}

function addShownFitAsAsset() {
  const [fit] = shownJobs();
  // The file that is chosen by now may be another, which could not be fitted.
  const name = isOfLastRun(fit) ? lastRun.quotesName : undefined;
  addFittedAsset(fit.result.model, name);
  const names = assetNames();
  const next = names.length > 1 ? "Price on them in the other tabs." : "Fit another, and add that too.";
  byId("added-asset").textContent = `The model's assets are now: ${names.join(", ")}. ${next}`;
  byId("add-asset").hidden = true;
  byId("added-asset").focus(); // the button that had the focus is gone
}

/** Copies text, and also shows it: browsers give no clipboard to a page on plain HTTP, except on localhost. */
async function copy(text) {
  byId("copy-text").textContent = text;
  byId("copy-text").hidden = false;
  try {
    await navigator.clipboard.writeText(text);
    byId("copied").textContent = "Copied";
  } catch {
    byId("copied").textContent = "Copy it from below";
    byId("copy-text").scrollIntoView({ block: "nearest" });
    getSelection().selectAllChildren(byId("copy-text"));
  }
}

function runAfter(fill) {
  fill(shownResult());
  return run();
}

const asCurls = () => readSimulations().map((request) => asCurl(chosenKind(), request));

// What each button does, by its id.
const ACTIONS = {
  "run-reference": runReference,
  cancel: () => cancelJobs(shownJobs()),
  "use-model": () => runAfter(fillFromFit),
  "use-scenarios": () => runAfter(fillFromFittedScenarios),
  "add-asset": addShownFitAsAsset,
  download: () => Promise.all(shownJobs().map(({ id }) => downloadCsv(id))),
  "copy-link": () => copy(location.href),
  "copy-curl": () => copy(asCurls().join("\n")),
};

async function start() {
  await loadCatalogue();
  setUpForm(reportingErrors(run));
  setUpRecentJobs((id) => reportingErrors(() => reopen(id))(), forget);
  for (const [id, action] of Object.entries(ACTIONS)) byId(id).onclick = reportingErrors(action);
  byId("request").onsubmit = reportingErrors(run);
  window.onhashchange = reportingErrors(openAddress);
  byId("run").disabled = false;
  await openAddress();
}

reportingErrors(start)();
