// Joins the page's parts, and moves between the start screen and an open model.

import { $, announce, instead, onChoosing, onDropping } from "./elements.js";
import { interview, onCreating, takeFile } from "./interview.js";
import { markUnsaved, save, saveAs, saveReports, showReports, updateData } from "./keeping.js";
import { clearResults, showFigures, showNumbers } from "./results.js";
import { cancel, leave, onEvents, pin, rerun, run } from "./running.js";
import { ask } from "./server.js";
import { isUnsaved, openSpec, showMarks, spec } from "./spec.js";
import { showStart } from "./start.js";
import { clearFields, rebase, showFields } from "./what_if.js";
import { say, speak } from "./words.js";

function showDesk(isShown) {
  $("start").hidden = isShown;
  $("desk").hidden = $("tools").hidden = !isShown;
  $("path").textContent = spec.path;
  document.title = spec.path ? `${spec.path.split("/").at(-1)} · lifecycle` : "lifecycle";
  history.replaceState(null, "", `${location.search}#${encodeURIComponent(spec.path)}`);
}

function changed(isTyped) {
  if (isTyped) rebase();
  announce("");
  markUnsaved();
  rerun();
}

function open(opened, isPinned = false) {
  openSpec(opened, changed);
  clearFields();
  clearResults();
  showDesk(true);
  announce("");
  markUnsaved();
  pin(isPinned);
  $("reading").focus();
  return showReports();
}

async function update(file) {
  const updated = await updateData(file);
  if (!updated) return;
  await open(updated, true);
  announce(say("Your file was copied to {file}, and the earlier result is kept in {folder}. Below is what changed. Unpin to see the new result alone, and to save its reports.", { file: updated.file, folder: updated.kept }));
}

async function load() {
  const language = $("language").value;
  const start = await ask("start", { language });
  speak(language, start.words);
  showStart(start, { open, update });
  return start;
}

async function goHome() {
  if (isUnsaved() && !confirm(say("Leave without saving your edits?"))) return;
  spec.path = "";
  announce("");
  await Promise.all([leave(), load()]);
  showDesk(false);
}

async function changeLanguage() {
  sessionStorage.language = $("language").value;
  announce("");
  await load();
  if (spec.path) rerun();
  await (spec.path ? showReports() : interview());
}

onEvents({ fields: showFields, marks: showMarks, numbers: showNumbers, figures: showFigures });
onCreating(open);
onChoosing($("file"), takeFile);
onChoosing($("new-data"), update);
onDropping(document.body, (file) => (spec.path ? update(file) : takeFile(file)));
$("home").onclick = goHome;
$("language").onchange = changeLanguage;
$("pin").onclick = () => pin(!run.isPinned);
$("save").onclick = save;
$("save-as").onclick = () => saveAs().then((saved) => saved && open(saved));
$("report").onclick = saveReports;
$("skip").onclick = () => $("reading").focus();
$("stop").onclick = cancel;
$("again").onclick = rerun;
addEventListener("keydown", (event) => (event.ctrlKey || event.metaKey) && event.key === "s" && spec.path && instead(save)(event));
addEventListener("beforeunload", (event) => isUnsaved() && event.preventDefault());
addEventListener("pagehide", leave);
addEventListener("pageshow", ({ persisted }) => persisted && spec.path && rerun());
addEventListener("unhandledrejection", instead(({ reason }) => announce(reason.message, "error")));

$("language").value = sessionStorage.language ?? (navigator.language.startsWith("fr") ? "fr" : "en");
const reloaded = decodeURIComponent(location.hash.slice(1));
const { opening, shipped } = await load();
const path = reloaded || (shipped.includes(opening) ? "" : opening);
if (path) open(await ask("open", { path }));
else if (opening) $("copy-name").focus();
