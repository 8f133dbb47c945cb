// The right-hand side: follows jobs and shows them.

import { follow, isActive, jobPath, post } from "./api.js";
import { showCalibration } from "./calibration-view.js";
import { clearChart } from "./chart.js";
import { byId, element, spoken } from "./dom.js";
import { showPrice } from "./price-view.js";
import { showStudies } from "./study-view.js";

const VIEWS = { price: showPrice, convergence_study: showStudies, calibration: showCalibration };
let following = new AbortController();
let runs = [];

export const cancelJobs = (jobs) => Promise.all(jobs.filter(isActive).map(({ id }) => post(`${jobPath(id)}/cancel`)));
export const shownJobs = () => runs.map(({ job }) => job);

function render() {
  const jobs = shownJobs();
  const seconds = jobs.reduce((sum, job) => sum + job.compute_seconds, 0);
  const { status } = jobs.find(isActive) ?? jobs.find((job) => !job.result) ?? jobs[0];
  const headline = status === "succeeded" ? `succeeded, ${seconds.toFixed(2)} s of compute` : status;
  // Written only on a change, or a screen reader would repeat it ten times a second.
  const text = headline[0].toUpperCase() + headline.slice(1);
  if (byId("status").textContent !== text) byId("status").textContent = text;
  byId("progress").value = jobs.reduce((sum, job) => sum + job.progress, 0) / jobs.length;
  byId("use-model").hidden = !(jobs[0].kind === "calibration" && jobs[0].result);
  byId("cancel").hidden = !jobs.some(isActive);

  const begun = runs.filter(({ history }) => history.length);
  clearChart();
  const { figures = [], tables = [] } = begun.length ? VIEWS[jobs[0].kind](begun) : {};
  byId("figures").replaceChildren(...figures);
  byId("tables").replaceChildren(...tables);
  byId("warnings").replaceChildren(...notes(begun));
}

function notes(begun) {
  const failures = shownJobs().filter(({ error }) => error);
  const schemesOf = new Map();
  for (const { job, history } of begun) {
    for (const { message } of history.at(-1).warnings) {
      schemesOf.set(message, [...(schemesOf.get(message) ?? []), spoken(job.request.scheme ?? "")]);
    }
  }
  const about = (schemes) => (schemes.length < runs.length ? `${schemes.join(", ")}: ` : "");
  return [
    ...failures.map(({ error, request }) =>
      element("li", { className: "failure" }, about([spoken(request.scheme ?? "")]), error.message),
    ),
    ...[...schemesOf].map(([message, schemes]) => element("li", {}, about(schemes), message)),
  ];
}

/** Show these jobs, all of one kind, until they end or others are shown. */
export async function showJobs(jobs) {
  following.abort();
  following = new AbortController();
  runs = jobs.map((job) => ({ job, history: [] }));
  byId("outcome").classList.remove("stale");
  byId("welcome").hidden = jobs.length > 0;
  byId("job").hidden = jobs.length === 0;
  if (jobs.length) render();
  const update = (run) => (job) => {
    const estimate = job.result ?? job.partial_result;
    // A price is drawn along its way; a study only as it stands.
    const leadsHere = ({ paths, steps }) => paths < estimate?.paths && steps === estimate.steps;
    const earlier = job.kind === "price" ? run.history.filter(leadsHere) : [];
    if (estimate) run.history = [...earlier, estimate];
    run.job = job;
    render();
  };
  await Promise.all(runs.map((run) => follow(run.job.id, following.signal, update(run))));
}
