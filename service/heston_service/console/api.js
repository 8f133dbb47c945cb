// The public API, with the API key asked for when the service wants one.

import { byId, element } from "./dom.js";

export const ROUTES = {
  price: "v1/prices",
  portfolio: "v1/portfolios",
  convergence_study: "v1/convergence-studies",
  calibration: "v1/calibrations",
};

const RECONNECT_MILLISECONDS = 1000;
const DOWNLOAD_MILLISECONDS = 60_000; // some browsers read the file only after they have asked where to save it
const DATA_PREFIX = "data: ";

/** A refusal, made from a problem document of the service or by the form itself. */
export class Problem extends Error {
  constructor({ detail, status, errors = [] }) {
    super(detail);
    this.status = status;
    this.errors = errors;
  }
}

let openQuestion = null;

/** Resolves to whether a key was given. Requests that fail together share one question. */
function askForKey() {
  const dialog = byId("key-dialog");
  openQuestion ??= new Promise((resolve) => {
    const wasRefused = sessionStorage.apiKey;
    byId("key-reason").textContent = wasRefused ? "That key was refused." : "This service needs an API key.";
    byId("api-key").value = "";
    dialog.returnValue = "";
    dialog.onclose = () => {
      if (dialog.returnValue) sessionStorage.apiKey = byId("api-key").value.trim();
      openQuestion = null;
      resolve(Boolean(dialog.returnValue));
    };
    dialog.showModal();
  });
  return openQuestion;
}

async function send(path, options = {}) {
  const headers = sessionStorage.apiKey ? { Authorization: `Bearer ${sessionStorage.apiKey}` } : {};
  const response = await fetch(path, { ...options, headers });
  if (response.status === 401 && (await askForKey())) return send(path, options);
  if (response.ok) return response;
  const { status } = response;
  const withoutDocument = { status, detail: `The service answered ${status}.` }; // as from a proxy
  throw new Problem(await response.json().catch(() => withoutDocument));
}

export const get = async (path) => (await send(path)).json();
export const post = async (path, body) => (await send(path, { method: "POST", body: JSON.stringify(body) })).json();
export const upload = async (path, form) => (await send(path, { method: "POST", body: form })).json();
export const jobPath = (id) => `v1/jobs/${encodeURIComponent(id)}`;
export const isActive = (job) => job.status === "queued" || job.status === "running";
export const isGone = (error) => error instanceof Problem && error.status === 404;
export const deleteJob = (id) => send(jobPath(id), { method: "DELETE" });

async function cancelJob({ id }) {
  try {
    await post(`${jobPath(id)}/cancel`);
  } catch (error) {
    if (!isGone(error)) throw error; // a job that was deleted has stopped too
  }
}

export const cancelJobs = (jobs) => Promise.all(jobs.filter(isActive).map(cancelJob));

/** Saves a job's result as a file. A plain link could not send the key. */
export async function downloadCsv(id) {
  const response = await send(`${jobPath(id)}/result.csv`);
  const address = URL.createObjectURL(await response.blob());
  element("a", { href: address, download: `heston-${id}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(address), DOWNLOAD_MILLISECONDS);
}

/** Says what went wrong in a call to the service. */
export function messageOf(error) {
  if (error instanceof Problem) return error.message;
  console.error(error);
  return "The service does not answer. Try again.";
}

/** Yields the job of each event. EventSource cannot send a key, so the stream is read with fetch. */
async function* jobStates(id, signal) {
  const response = await send(`${jobPath(id)}/events`, { signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinishedLine = "";
  while (true) {
    const { done, value: text } = await reader.read();
    if (done) return;
    const lines = (unfinishedLine + text).split("\n");
    unfinishedLine = lines.pop();
    for (const line of lines) {
      if (line.startsWith(DATA_PREFIX)) yield JSON.parse(line.slice(DATA_PREFIX.length));
    }
  }
}

/** Resolves to the next state of the job, or to nothing if the stream has ended and is worth opening again. */
async function nextState(states) {
  try {
    const { value: job } = await states.next();
    return job;
  } catch (error) {
    const isLasting = error instanceof Problem && error.status < 429; // 429 and 5xx can pass
    if (isLasting) throw error;
    return undefined;
  }
}

/** Calls `onState` with each state of the job, to its last. Reconnects when the service restarts. */
export async function follow(id, signal, onState) {
  while (!signal.aborted) {
    const states = jobStates(id, signal);
    while (true) {
      const job = await nextState(states);
      if (!job || signal.aborted) break;
      onState(job);
      if (!isActive(job)) return;
    }
    await new Promise((resolve) => setTimeout(resolve, RECONNECT_MILLISECONDS));
  }
}

export function asCurl(kind, request) {
  const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const key = sessionStorage.apiKey ? ' -H "Authorization: Bearer $HESTON_API_KEY"' : "";
  const address = new URL(`${ROUTES[kind]}?wait=60`, location.href).href;
  return `curl ${quote(address)}${key} -d ${quote(JSON.stringify(request))}`;
}
