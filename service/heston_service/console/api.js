// The public API, with the API key asked for when the service wants one.

import { byId } from "./dom.js";

export const ROUTES = { price: "v1/prices", convergence_study: "v1/convergence-studies", calibration: "v1/calibrations" };

export class Problem extends Error {
  constructor({ detail, status, errors = [] }) {
    super(detail);
    Object.assign(this, { status, errors });
  }
}

let asking = null;

/** Resolves to whether a key was given. Requests that fail together share one question. */
function askForKey() {
  const dialog = byId("key-dialog");
  asking ??= new Promise((resolve) => {
    const wasRefused = sessionStorage.apiKey;
    byId("key-reason").textContent = wasRefused ? "That key was refused." : "This service needs an API key.";
    dialog.returnValue = byId("api-key").value = "";
    dialog.onclose = () => {
      if (dialog.returnValue) sessionStorage.apiKey = byId("api-key").value.trim();
      asking = null;
      resolve(Boolean(dialog.returnValue));
    };
    dialog.showModal();
  });
  return asking;
}

async function send(path, options = {}) {
  const headers = sessionStorage.apiKey ? { Authorization: `Bearer ${sessionStorage.apiKey}` } : {};
  const response = await fetch(path, { ...options, headers });
  if (response.status === 401 && (await askForKey())) return send(path, options);
  if (response.ok) return response;
  const { status } = response;
  throw new Problem(await response.json().catch(() => ({ status, detail: `The service answered ${status}.` })));
}

export const get = async (path) => (await send(path)).json();
export const post = async (path, body) => (await send(path, { method: "POST", body: JSON.stringify(body) })).json();
export const upload = async (path, form) => (await send(path, { method: "POST", body: form })).json();
export const jobPath = (id) => `v1/jobs/${encodeURIComponent(id)}`;
export const isActive = (job) => job.status === "queued" || job.status === "running";

// EventSource cannot send a key, so the stream is read with fetch.
async function* events(id, signal) {
  const response = await send(`${jobPath(id)}/events`, { signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
    const lines = (unfinished + piece.value).split("\n");
    unfinished = lines.pop();
    for (const line of lines) if (line.startsWith("data: ")) yield JSON.parse(line.slice("data: ".length));
  }
}

/** Calls `onState` with each state of the job, to its last. Reconnects when the service restarts. */
export async function follow(id, signal, onState) {
  while (!signal.aborted) {
    const stream = events(id, signal);
    for (;;) {
      const { value: job } = await stream.next().catch((error) => {
        if (error instanceof Problem && error.status < 429) throw error;
        return {};
      });
      if (!job || signal.aborted) break;
      onState(job);
      if (!isActive(job)) return;
    }
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
}

export function asCurl(kind, request) {
  const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const key = sessionStorage.apiKey ? ' -H "Authorization: Bearer $HESTON_API_KEY"' : "";
  const address = new URL(`${ROUTES[kind]}?wait=60`, location.href).href;
  return `curl ${quote(address)}${key} -d ${quote(JSON.stringify(request))}`;
}
