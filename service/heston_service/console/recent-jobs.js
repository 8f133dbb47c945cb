// The service's latest jobs, to reopen, cancel or delete.

import { ROUTES, cancelJobs, deleteJob, get, isActive, messageOf } from "./api.js";
import { byId, element, tableRow, titled } from "./dom.js";

const PAGE_SIZE = 20;
const REFRESH_MILLISECONDS = 1000;
const KIND_WORDS = { price: "Price", portfolio: "Book", convergence_study: "Study", calibration: "Calibration" };
const dateAndTime = new Intl.DateTimeFormat(undefined, {
  month: "short",
  day: "numeric",
  hour: "2-digit",
  minute: "2-digit",
  second: "2-digit",
});

const dialog = byId("jobs-dialog");
const cursors = []; // one for each page that is newer than the one shown
let nextCursor = null;
let rowsById = new Map();
let refreshTimer;
let latestLoad;
let listeners;

function pagePath() {
  // Without `kind`, the service lists only what a client of its first release can read.
  const query = new URLSearchParams(Object.keys(ROUTES).map((kind) => ["kind", kind]));
  query.set("limit", PAGE_SIZE);
  if (cursors.length) query.set("cursor", cursors.at(-1));
  return `v1/jobs?${query}`;
}

/** Makes an event handler of an action, after which the list is read again. */
function thenReload(action = () => {}) {
  return async () => {
    byId("jobs-problem").textContent = "";
    try {
      await action();
      if (dialog.open) await load();
    } catch (error) {
      byId("jobs-problem").textContent = messageOf(error);
    }
  };
}

function open({ id }) {
  dialog.close();
  listeners.onOpen(id);
}

async function remove({ id }, name) {
  if (!confirm(`Delete ${name} and its result, for all users?`)) return;
  listeners.onDelete(id);
  await deleteJob(id);
}

function newRow(job) {
  const shortId = job.id.slice(0, 8);
  const name = `${KIND_WORDS[job.kind].toLowerCase()} ${shortId}`;
  const button = (text, action) =>
    element("button", { ariaLabel: `${text} ${name}`, onclick: thenReload(action) }, text);
  const cancel = button("Cancel", () => cancelJobs([job]));
  const buttons = element(
    "div",
    { className: "actions" },
    button("Open", () => open(job)),
    cancel,
    button("Delete", () => remove(job, name)),
  );
  const what = element("span", {}, `${KIND_WORDS[job.kind]} `, element("code", {}, shortId));
  const status = element("span", {});
  const row = tableRow("td", [what, dateAndTime.format(new Date(job.created_at)), status, buttons]);

  function update(present) {
    const progress = present.status === "running" ? `, ${Math.floor(100 * present.progress)}%` : "";
    status.textContent = titled(present.status) + progress;
    status.title = present.error?.message ?? "";
    cancel.hidden = !isActive(present);
  }

  return { element: row, update };
}

/** A job keeps its row, so that a button keeps the focus while the list is refreshed. */
function show(jobs) {
  const focused = document.activeElement;
  const isSameList = jobs.map(({ id }) => id).join() === [...rowsById.keys()].join();
  rowsById = new Map(jobs.map((job) => [job.id, rowsById.get(job.id) ?? newRow(job)]));
  for (const job of jobs) rowsById.get(job.id).update(job);
  if (!isSameList) byId("job-rows").replaceChildren(...[...rowsById.values()].map((row) => row.element));
  byId("no-jobs").hidden = jobs.length > 0;
  byId("newer-jobs").hidden = cursors.length === 0;
  byId("older-jobs").hidden = !nextCursor;
  const keepsFocus = dialog.contains(focused) && focused.checkVisibility();
  (keepsFocus ? focused : byId("close-jobs")).focus({ preventScroll: true });
}

async function load() {
  clearTimeout(refreshTimer);
  const thisLoad = get(pagePath());
  latestLoad = thisLoad;
  const page = await thisLoad;
  if (thisLoad !== latestLoad || !dialog.open) return;
  nextCursor = page.next_cursor;
  show(page.jobs);
  if (page.jobs.some(isActive)) refreshTimer = setTimeout(thenReload(), REFRESH_MILLISECONDS);
}

/** `onOpen` and `onDelete` are given the id of a job. */
export function setUpRecentJobs(onOpen, onDelete) {
  listeners = { onOpen, onDelete };
  byId("recent-jobs").onclick = thenReload(() => {
    cursors.length = 0;
    dialog.showModal();
  });
  byId("older-jobs").onclick = thenReload(() => cursors.push(nextCursor));
  byId("newer-jobs").onclick = thenReload(() => cursors.pop());
  byId("close-jobs").onclick = () => dialog.close();
  byId("recent-jobs").disabled = false;
}
