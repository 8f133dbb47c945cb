// The right-hand side: follows jobs and shows them.

import { follow, isActive, isGone } from "../api.js";
import { byId, element, spoken, sum, titled } from "../dom.js";
import { showBook } from "./book.js";
import { showCalibration } from "./calibration.js";
import { clearChart } from "./chart.js";
import { showPrice } from "./price.js";
import { showStudies } from "./study.js";

// A view takes the runs that have an estimate, draws the chart, and returns its figures and tables.
const VIEWS = { price: showPrice, portfolio: showBook, convergence_study: showStudies, calibration: showCalibration };
let following = new AbortController();
// One for each job that is shown: the `job` as it stands, and the `history` of its estimates, oldest first.
let runs = [];

export const shownJobs = () => runs.map(({ job }) => job);

/** Gives the status of the job that most needs attention: an active one, or else one without a result. */
function statusText(jobs) {
  const { status } = jobs.find(isActive) ?? jobs.find((job) => !job.result) ?? jobs[0];
  const text = titled(status);
  if (status !== "succeeded") return text;
  const seconds = sum(jobs.map((job) => job.compute_seconds));
  return `${text}, ${seconds.toFixed(2)} s of compute`;
}

/** Each table keeps its place and its focus while a running job replaces it. */
function showTables(tables) {
  const places = [...byId("tables").children].map((each) => ({
    top: each.scrollTop,
    left: each.scrollLeft,
    hasFocus: each === document.activeElement,
  }));
  byId("tables").replaceChildren(...tables);
  for (const [index, { top, left, hasFocus }] of places.entries()) {
    tables[index]?.scrollTo({ top, left });
    if (hasFocus) tables[index]?.focus({ preventScroll: true });
  }
}

function showButtons(jobs) {
  const fit = jobs[0].kind === "calibration" ? jobs[0].result : null;
  byId("fit-actions").hidden = !fit;
  byId("use-scenarios").hidden = !fit?.scenarios?.length;
  byId("cancel").hidden = !jobs.some(isActive);
  byId("download").hidden = !jobs.every((job) => job.result);
}

function render() {
  const jobs = shownJobs();
  const status = statusText(jobs);
  // Written only on a change, or a screen reader would repeat it ten times a second.
  if (byId("status").textContent !== status) byId("status").textContent = status;
  byId("progress").value = sum(jobs.map((job) => job.progress)) / jobs.length;
  showButtons(jobs);

  const begun = runs.filter(({ history }) => history.length);
  const view = VIEWS[jobs[0].kind];
  const { scrollTop } = byId("outcome"); // it would be lost while the chart is away
  clearChart();
  const { figures, tables } = begun.length ? view(begun) : { figures: [], tables: [] };
  byId("figures").replaceChildren(...figures);
  showTables(tables);
  byId("warnings").replaceChildren(...failureNotes(jobs), ...warningNotes(begun));
  byId("outcome").scrollTop = scrollTop;
}

const schemeOf = (job) => spoken(job.request.scheme ?? "");

/** Names the schemes that a note is about, unless it is about all that are shown. */
const schemesPrefix = (schemes) => (schemes.length < runs.length ? `${schemes.join(", ")}: ` : "");

function failureNotes(jobs) {
  const failed = jobs.filter((job) => job.error);
  return failed.map((job) =>
    element("li", { className: "failure" }, schemesPrefix([schemeOf(job)]), job.error.message),
  );
}

/** Lists each warning once, however many of the runs have it. */
function warningNotes(begun) {
  const schemesByMessage = new Map();
  for (const { job, history } of begun) {
    for (const { message } of history.at(-1).warnings) {
      if (!schemesByMessage.has(message)) schemesByMessage.set(message, []);
      schemesByMessage.get(message).push(schemeOf(job));
    }
  }
  return [...schemesByMessage].map(([message, schemes]) => element("li", {}, schemesPrefix(schemes), message));
}

/** Takes in a job's new state. A price keeps the estimates that led to it, and other jobs only their last. */
function update(run, job) {
  run.job = job;
  const estimate = job.result ?? job.partial_result;
  if (!estimate) return;
  const ledHere = ({ paths, steps }) => paths < estimate.paths && steps === estimate.steps;
  const earlier = job.kind === "price" ? run.history.filter(ledHere) : [];
  run.history = [...earlier, estimate];
}

async function followRun(run) {
  try {
    await follow(run.job.id, following.signal, (job) => {
      update(run, job);
      render();
    });
  } catch (error) {
    if (isGone(error) && runs.includes(run)) showJobs([]); // or it would seem to run for ever
    throw error;
  }
  return run.job;
}

/** Shows these jobs, all of one kind, until they end or others are shown. Resolves to their last states. */
export async function showJobs(jobs) {
  following.abort();
  following = new AbortController();
  runs = jobs.map((job) => ({ job, history: [] }));
  byId("outcome").classList.remove("stale");
  byId("add-asset").hidden = false;
  byId("added-asset").textContent = "";
  byId("reference").hidden = true;
  byId("welcome").hidden = jobs.length > 0;
  byId("job").hidden = jobs.length === 0;
  if (jobs.length) render();
  return Promise.all(runs.map(followRun));
}

/** Beside the form the result is always in view. Under it, on a narrow screen, the page must go there. */
export function bringIntoView() {
  const outcome = byId("outcome");
  const isBesideForm = getComputedStyle(outcome).position === "sticky";
  outcome.scrollTop = 0;
  if (!isBesideForm) outcome.scrollIntoView();
}
