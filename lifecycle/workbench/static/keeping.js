// What is written to the folder: the spec, its reports, and a new year's data.

import { $, announce, inTurn, make } from "./elements.js";
import { cancellable, currentJob, run } from "./running.js";
import { ask, token, upload } from "./server.js";
import { isUnsaved, spec, text } from "./spec.js";
import { fieldsWritten } from "./what_if.js";
import { say, speech } from "./words.js";

const LANGUAGES = ["en", "fr"];

export const markUnsaved = () => $("save").classList.toggle("unsaved", isUnsaved());

export const save = inTurn(async () => {
  await fieldsWritten();
  const saving = text();
  const { version } = await ask("save", { path: spec.path, text: saving, version: spec.version });
  Object.assign(spec, { version, saved: saving });
  markUnsaved();
  announce(say("Saved {file}.", { file: spec.path }));
});

/** Give the new spec, if the user names one. */
export async function saveAs() {
  const name = prompt(say("Save beside this spec, under what name?"), `${spec.path.match(/([^/]*)\.toml$/)[1]}_2`);
  if (!name) return null;
  await fieldsWritten();
  return ask("save_as", { path: spec.path.replace(/[^/]*$/, () => `${name.replace(/\.toml$/, "")}.toml`), text: text() });
}

export async function showReports() {
  const { reports } = await ask("reports", { path: spec.path });
  const item = ({ folder, files, saved }) => {
    const link = (file) => {
      const href = `saved/${[...folder.split("/"), file].map(encodeURIComponent).join("/")}?token=${token}`;
      return make("a", { href, target: "_blank" }, file.endsWith(".html") ? say("Read") : "Word");
    };
    const when = new Date(1000 * saved).toLocaleString(`${speech.language}-CA`, { dateStyle: "medium", timeStyle: "short" });
    return make("li", {}, folder.split("/").at(-1), " ", make("span", { className: "note" }, when), ...files.map(link));
  };
  $("reports").replaceChildren(...reports.map(item));
  $("saved").hidden = !reports.length;
}

export async function saveReports() {
  const job = run.job;
  const paths = [];
  let replace = false;
  announce(say("Writing the reports…"));
  const isDone = await cancellable(async () => {
    for (const language of LANGUAGES) {
      let { path, taken } = await ask("report", { job, language, replace });
      if (taken) {
        replace = confirm(say("Replace the report in {folder}, and its translation?", { folder: taken }));
        if (!replace) return false;
        ({ path } = await ask("report", { job, language, replace }));
      }
      paths.push(path);
    }
    return true;
  }).finally(showReports);
  announce(isDone ? say("Saved {english} in English and {french} in French, each with a Word copy and the tables.", { english: paths[0], french: paths[1] }) : "");
}

/** Ask a question in a dialog, and give the value of the button that was pressed. */
function choose(lines, choices) {
  const button = ([value, words], at) => make("button", { value, className: at ? "" : "main", autofocus: !value }, words);
  $("update-text").replaceChildren(...lines.map((line) => make("p", {}, line)));
  $("update-choices").replaceChildren(...[...choices, ["", say("Leave it as it is")]].map(button));
  $("update").returnValue = "";
  $("update").showModal();
  return new Promise((resolve) => $("update").addEventListener("close", () => resolve($("update").returnValue), { once: true }));
}

/** Put a file in the place of the spec's data, once the user has seen what it changes. Give the spec as it then is. */
export async function updateData(file) {
  announce("");
  const ticket = await upload(file);
  let table = "";
  const request = (write) => cancellable(async () => ask("update", { job: await currentJob(), upload: ticket, table, write }));
  announce(say("Reading {file}…", { file: file.name }));
  let found = await request(false);
  if (found?.tables) {
    table = await choose([say("Which file does {file} replace?", { file: file.name })], Object.entries(found.tables));
    found = table ? await request(false) : null;
  }
  announce("");
  if (!found) return null;
  const plan = say("It will be copied to {file}. The present result and its data will be kept in {folder}.", { file: found.file, folder: found.kept });
  if (!(await choose([...found.changes, plan], [["yes", say("Update")]]))) return null;
  announce(say("Keeping the present result…"));
  run.isUpdating = true;
  const done = await request(true).finally(() => Object.assign(run, { isUpdating: false }));
  announce("");
  return done;
}
