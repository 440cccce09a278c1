// Running the text after each change, and saying whether what is shown is current.

import { $, inTurn } from "./elements.js";
import { ask, tab } from "./server.js";
import { spec, text } from "./spec.js";
import { say, speech } from "./words.js";

const PAUSE = 40; // ms after an edit, before it runs

export const run = { job: "", isPinned: false, isUpdating: false };
const listeners = {};
let edits = 0; // what was started before the latest edit is not listened to
let timer;
let starting;
let tasks = 0; // the things under way that Cancel would stop, besides the run
let isRunning = false;

export const onEvents = (handlers) => Object.assign(listeners, handlers);
export const isStale = () => $("status").className === "stale";

function showButtons() {
  $("stop").hidden = $("progress").hidden = !isRunning && !tasks;
  $("report").disabled = $("status").className !== "full" || tasks > 0 || !$("again").hidden;
  $("pin").disabled = isStale() && !run.isPinned;
  Object.assign($("pin"), { ariaPressed: String(run.isPinned), textContent: run.isPinned ? say("Unpin") : say("Pin this result") });
}

function setStatus(words, kind) {
  Object.assign($("status"), { textContent: words, className: kind });
  Object.assign($("results"), { className: kind, ariaBusy: String(kind === "stale") });
  showButtons();
}

function halt(words, kind = "stale") {
  isRunning = $("again").hidden = false;
  setStatus(words, kind);
}

export function stopListening() {
  edits += 1;
  clearTimeout(timer);
  timer = undefined;
}

export function showAsStale() {
  stopListening();
  isRunning = $("again").hidden = true;
  $("progress").removeAttribute("value");
  setStatus(say("Out of date: running…"), "stale");
}

// One request at a time, so that each run replaces the one before it.
const startLatest = inTurn(async (mine) => {
  if (mine !== edits) return;
  const order = { path: spec.path, text: text(), pinned: run.isPinned, replaces: run.job, tab, language: speech.language };
  run.job = (await ask("run", order).catch(lost)).job;
  follow(run.job, mine);
});

function start() {
  clearTimeout(timer);
  timer = undefined;
  starting = startLatest(edits);
}

export function rerun() {
  showAsStale();
  timer = setTimeout(start, PAUSE);
}

/** Give the job of the text as it stands. */
export async function currentJob() {
  if (timer) start();
  await starting;
  return run.job;
}

function lost(error) {
  halt(say("Out of date: the run was lost."));
  throw error;
}

// A run that has ended is still followed, since its data may change on disk.
async function follow(job, mine) {
  while (mine === edits) {
    const { events } = await ask("news", { job }).catch((error) => (mine === edits ? lost(error) : { events: [] }));
    for (const event of events) {
      if (mine !== edits) return;
      listeners[event.kind]?.(event);
      EVENTS[event.kind]?.(event);
    }
  }
}

function interrupted() {
  stopListening();
  halt(say("Out of date: the run was lost."));
}

const EVENTS = {
  numbers({ full, waiting, replicates }) {
    const count = replicates ? say("{count} replicates.", { count: replicates.toLocaleString(speech.language) }) : "";
    const quick = waiting ? say("Quick run only: the fits are still to come.") : say("Quick run only: rough numbers.");
    setStatus(`${full ? say("Full run.") : quick} ${count}`, full ? "full" : "quick");
  },
  progress: ({ what, share }) => Object.assign($("progress"), { value: share, title: what }),
  done() {
    isRunning = false;
    showButtons();
  },
  failed() {
    isRunning = false;
    setStatus(say("Out of date: mend the fault that is marked."), "stale");
  },
  outdated: () => run.isUpdating || rerun(),
  cancelled: interrupted,
  crashed: interrupted,
};

/** Show that some work is under way, and let it be cancelled. A cancelled one gives nothing. */
export async function cancellable(work) {
  const mine = edits;
  tasks += 1;
  $("progress").removeAttribute("value");
  showButtons();
  try {
    return await work();
  } catch (error) {
    if (mine === edits || isRunning) throw error;
  } finally {
    tasks -= 1;
    showButtons();
  }
}

export async function cancel() {
  const kind = $("status").className;
  stopListening();
  const words = {
    full: say("Cancelled. These are the full run's numbers."),
    quick: say("Cancelled. These are a quick run's rough numbers."),
    stale: say("Cancelled. These results are out of date."),
  };
  const mine = edits;
  isRunning = false;
  await Promise.allSettled([starting]);
  await ask("cancel", { job: run.job });
  if (mine === edits) halt(words[kind], kind);
}

export function pin(isPinned) {
  run.isPinned = isPinned;
  rerun();
}

/** Stop this tab's work, even as the page closes. */
export function leave() {
  stopListening();
  return ask("leave", { tab }, { keepalive: true });
}
