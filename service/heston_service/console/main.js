// Wires the form to the API. The address holds the ids of the jobs shown, so it can be shared.

import { Problem, ROUTES, asCurl, get, jobPath, post } from "./api.js";
import { byId } from "./dom.js";
import {
  chosenKind,
  clearErrors,
  fillFromFit,
  fillFromJobs,
  readFitOptions,
  readRequests,
  setUpForm,
  showErrors,
} from "./form.js";
import { cancelJobs, showJobs, shownJobs } from "./outcome.js";
import { buildPayoffFields } from "./payoff-fields.js";
import { readQuoteFiles, setUpQuoteFiles } from "./quote-files.js";
import { scriptErrorOf, setUpScriptEditor } from "./script-editor.js";
import { leaveExample, setUpExamples, suitExampleToModel } from "./script-examples.js";

/** Makes an event handler of an action, and shows in the form whatever goes wrong in it. */
function reportingErrors(action) {
  return async (event) => {
    event?.preventDefault();
    try {
      await action();
    } catch (error) {
      if (error instanceof Problem) {
        showErrors(error);
      } else {
        showErrors({ message: "The service does not answer. Try again." });
        console.error(error);
      }
    }
  };
}

let startedHere = []; // the ids of the jobs of the last run

const readCalibration = async () => ({ ...(await readQuoteFiles()), ...readFitOptions() });

/** Starts all the jobs that the form asks for, or none. */
async function submitJobs() {
  const jobs = [];
  try {
    const requests = chosenKind() === "calibration" ? [await readCalibration()] : readRequests();
    for (const request of requests) jobs.push(await post(ROUTES[chosenKind()], request));
  } catch (error) {
    await cancelJobs(jobs); // half a comparison would run unseen
    throw error;
  }
  return jobs;
}

/** Shows jobs to their end. If one failed in a script, marks the place. */
async function watchJobs(jobs) {
  const endedJobs = await showJobs(jobs);
  const error = endedJobs.map(scriptErrorOf).find(Boolean);
  if (error) showErrors({ errors: [error] });
}

async function run() {
  clearErrors();
  byId("copied").textContent = "";
  byId("copy-text").hidden = true;
  byId("outcome").classList.add("stale");
  // Jobs opened from a link may be someone else's, and are left running.
  await cancelJobs(shownJobs().filter(({ id }) => startedHere.includes(id)));
  const jobs = await submitJobs();
  startedHere = jobs.map(({ id }) => id);
  history.pushState(null, "", `#jobs=${startedHere.join(",")}`);
  const shown = watchJobs(jobs);
  byId("outcome").scrollIntoView({ block: "nearest" });
  await shown;
}

async function openAddress() {
  clearErrors();
  const ids = new URLSearchParams(location.hash.slice(1)).get("jobs")?.split(",") ?? [];
  const jobs = await Promise.all(ids.map((id) => get(jobPath(id))));
  if (jobs.some(({ kind }) => !ROUTES[kind] || kind !== jobs[0].kind)) {
    throw new Problem({ detail: "The console shows prices, studies and fits. Get a portfolio from its result.csv." });
  }
  if (jobs.length) fillFromJobs(jobs);
  if (jobs[0]?.request.payoff?.type === "script") leaveExample();
  await watchJobs(jobs);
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
    getSelection().selectAllChildren(byId("copy-text"));
  }
}

async function start() {
  const [paper, examples, catalogue, openapi] = await Promise.all([
    get("console/paper.json"),
    get("console/script-examples.json"),
    get("v1/schemes"),
    get("openapi.json"),
  ]);
  const { schemas } = openapi.components;
  buildPayoffFields(schemas);
  setUpForm(paper.models, catalogue.schemes, reportingErrors(suitExampleToModel));
  setUpScriptEditor(leaveExample);
  setUpExamples(examples, reportingErrors);
  setUpQuoteFiles(schemas, reportingErrors(run));
  byId("use-model").onclick = reportingErrors(() => {
    fillFromFit(shownJobs()[0].result);
    return run();
  });
  byId("run").disabled = false;
  byId("request").onsubmit = reportingErrors(run);
  byId("cancel").onclick = reportingErrors(() => cancelJobs(shownJobs()));
  byId("copy-link").onclick = () => copy(location.href);
  const asCurls = () => readRequests().map((request) => asCurl(chosenKind(), request));
  byId("copy-curl").onclick = reportingErrors(() => copy(asCurls().join("\n")));
  window.onhashchange = reportingErrors(openAddress);
  await openAddress();
}

reportingErrors(start)();
