// The page holds one thing of its own, the text. All else is asked of the server, and shown as text.
const token = new URLSearchParams(location.search).get("token");
const PAUSE = 60; // ms after an edit, before it runs
const $ = (id) => document.getElementById(id);
const { basicSetup, EditorView, EditorState, toml, setDiagnostics, lintGutter, hoverTooltip } = window.CodeMirror;
const state = { path: "", version: "", saved: "", pinned: false, asked: 0, job: "", edits: 0, fields: [], answers: {} };
let editor, timer;

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function say(text, kind = "") {
  Object.assign($("message"), { textContent: text, className: kind });
}

async function ask(route, body) {
  const request = { method: "POST", headers: { "x-token": token }, body: body instanceof File ? body : JSON.stringify(body) };
  const response = await fetch(`api/${route}`, request).catch(() => null);
  const answer = await response?.json().catch(() => null);
  if (!response?.ok) throw new Error(answer?.error ?? "lifecycle has stopped. Copy any unsaved text, and run lifecycle open again.");
  return answer;
}

const text = () => editor.state.doc.toString();
const isUnsaved = () => Boolean(state.path) && text() !== state.saved;

// Starting

async function showStart() {
  const start = await ask("start", {});
  const opener = (path) => make("li", {}, make("button", { onclick: async () => edit(await ask("open", { path })) }, path));
  $("specs").replaceChildren(...(start.specs.length ? start.specs.map(opener) : [make("li", {}, "There are none yet.")]));
  $("shipped").replaceChildren(...start.shipped.map((name) => new Option(name, name, false, name === start.opening)));
  $("kind").replaceChildren(...Object.entries(start.kinds).map(([kind, title]) => new Option(title, kind)));
  nameCopy();
  showDesk(false);
  return start;
}

function nameCopy() {
  $("copy-name").value = `my_${$("shipped").value}`;
}

function showDesk(shown) {
  $("start").hidden = shown;
  $("desk").hidden = $("tools").hidden = !shown;
  $("path").textContent = shown ? state.path : "";
  history.replaceState(null, "", `${location.search}#${shown ? encodeURIComponent(state.path) : ""}`);
}

async function takeFile(file) {
  await ask(`upload?name=${encodeURIComponent(file.name)}`, file);
  $("name").value = file.name.replace(/\.[^.]*$/, "").replace(/[^\p{L}\d_-]+/gu, "_");
  state.answers = {};
  await interview();
  $("interview").hidden = false;
  $("kind").focus();
}

const askInterview = (write) => ask("interview", { kind: $("kind").value, name: $("name").value, answers: state.answers, write });

async function interview() {
  const asked = ++state.asked;
  const { said, trouble, questions } = await askInterview(false);
  if (asked !== state.asked) return;
  $("trouble").textContent = trouble;
  const shown = new Map([...$("questions").children].map((row) => [row.dataset.key, row]));
  $("said").textContent = said.join("\n");
  // Rows that stay are not made again, so that the keyboard keeps its place.
  for (const [key, row] of shown) if (!questions.some((question) => question.key === key)) row.remove();
  for (const { key, text, answer, choices, is_guess } of questions) {
    // A guess stays open until the user chooses, even if they choose what was guessed.
    const options = choices.map((choice) => new Option(choice, choice));
    if (is_guess && choices.length) options.unshift(new Option(`Please choose. Our guess is ${answer}`, ""));
    const value = is_guess ? "" : (state.answers[key] ?? answer);
    if (shown.has(key)) {
      const row = shown.get(key);
      row.className = is_guess ? "caution" : "";
      row.firstChild.textContent = row.lastChild.ariaLabel = text;
      if (choices.length) {
        row.lastChild.replaceChildren(...options);
        row.lastChild.value = value;
      }
      continue;
    }
    const field = make(choices.length ? "select" : "input", { ariaLabel: text }, ...options);
    field.value = value;
    if (is_guess && !choices.length) field.placeholder = `Our guess is ${answer}`;
    // Not on leaving the field, which would move the button that is being pressed.
    field.oninput = () => {
      state.answers[key] = field.value;
      return interview();
    };
    const row = make("label", { className: is_guess ? "caution" : "" }, text, field);
    row.dataset.key = key;
    $("questions").append(row);
  }
}

// Editing

async function complete({ state: { doc }, pos, explicit }) {
  const from = pos - doc.sliceString(doc.lineAt(pos).from, pos).match(/\w*$/)[0].length;
  if (from === pos && !explicit) return null;
  const { options } = await ask("complete", { path: state.path, before: doc.sliceString(0, pos), after: doc.sliceString(pos) });
  return { from, options, validFor: /^\w*$/ };
}

async function help({ state: view }, at) {
  const word = view.wordAt(at);
  if (!word) return null;
  const { options } = await ask("complete", { path: state.path, before: view.sliceDoc(0, word.to), after: view.sliceDoc(word.to) });
  const info = options.find(({ label }) => label === view.sliceDoc(word.from, word.to))?.info;
  return info ? { pos: word.from, end: word.to, create: () => ({ dom: make("div", { className: "note" }, info) }) } : null;
}

function edit({ path, text: opened, version }) {
  Object.assign(state, { path, version, saved: opened, fields: [] });
  editor?.destroy();
  const extensions = [
    basicSetup,
    toml,
    lintGutter(),
    hoverTooltip(help),
    EditorView.lineWrapping,
    EditorView.contentAttributes.of({ "aria-label": "The spec's text" }),
    EditorState.languageData.of(() => SOURCES),
    EditorView.updateListener.of(({ docChanged, changes }) => {
      if (!docChanged) return;
      for (const field of state.fields) Object.assign(field, { from: changes.mapPos(field.from, -1), to: changes.mapPos(field.to, 1) });
      changed();
    }),
  ];
  editor = new EditorView({ doc: opened, extensions, parent: $("editor") });
  for (const id of ["results", "fields", "problems"]) $(id).replaceChildren();
  showDesk(true);
  say("");
  pin(false);
  editor.focus();
}

const SOURCES = [{ autocomplete: complete }];

function showMarks({ marks, severity }) {
  const { doc } = editor.state;
  const diagnostics = marks.filter(({ line }) => line && line <= doc.lines).map(({ line, message }) => {
    const { from, to } = doc.line(line);
    return { from, to, severity, message };
  });
  editor.dispatch(setDiagnostics(editor.state, diagnostics));
  $("problems").replaceChildren(...marks.map(({ line, message }) => make("li", { className: severity }, line ? `Line ${line}: ${message}` : message)));
}

function fieldRow({ name }) {
  const number = make("input", { inputMode: "decimal", ariaLabel: name });
  const slider = make("input", { type: "range", ariaLabel: `${name}, slider` });
  number.oninput = slider.oninput = ({ target }) => {
    const field = state.fields.find((each) => each.name === name);
    if (target === slider) number.value = slider.value;
    const value = number.value.trim() ? Number(number.value) : Number.NaN;
    number.ariaInvalid = String(!Number.isFinite(value));
    if (!field) return;
    if (!Number.isFinite(value)) return say(`${name} is still ${editor.state.sliceDoc(field.from, field.to)}. Write a number with no commas, as in 2.5.`, "error");
    editor.dispatch({ changes: { from: field.from, to: field.to, insert: String(value) }, effects: EditorView.scrollIntoView(field.from) });
  };
  return make("div", { className: "field" }, make("span", {}, name), number, slider);
}

function showFields({ fields }) {
  const names = (each) => each.map(({ name }) => name).join("\n");
  if (names(fields) !== names(state.fields)) $("fields").replaceChildren(...fields.map(fieldRow));
  state.fields = fields;
  fields.forEach(({ value }, at) => {
    const [, number, slider] = $("fields").children[at].children;
    if (document.activeElement !== number) Object.assign(number, { value, ariaInvalid: "false" });
    if (document.activeElement === slider) return;
    const size = Math.abs(value) || 0.5;
    const step = Number.isInteger(value) && size >= 2 ? 10 ** Math.max(Math.floor(Math.log10(size)) - 2, 0) : 10 ** (Math.floor(Math.log10(size)) - 1);
    Object.assign(slider, { min: value < 0 ? -Math.ceil((2 * size) / step) * step : 0, max: size < 1 ? Math.min(2 * size, 1) : 2 * size, step });
    slider.value = value;
  });
}

// Running

function setStatus(words, kind, isRunning) {
  Object.assign($("status"), { textContent: words, className: kind });
  $("results").className = kind;
  $("results").inert = kind === "stale";
  $("stop").hidden = $("progress").hidden = !isRunning;
  $("report").disabled = kind !== "full";
  $("pin").disabled = kind === "stale" && !state.pinned;
}

function changed() {
  state.edits += 1;
  say("");
  $("again").hidden = true;
  $("save").textContent = isUnsaved() ? "Save •" : "Save";
  $("progress").removeAttribute("value");
  setStatus("Out of date: running…", "stale", true);
  clearTimeout(timer);
  timer = setTimeout(() => {
    // One request at a time, so that each run replaces the one before it.
    state.starting = Promise.allSettled([state.starting]).then(run);
  }, PAUSE);
}

async function run() {
  const edits = state.edits;
  ({ job: state.job } = await ask("run", { path: state.path, text: text(), pinned: state.pinned, replaces: state.job }));
  follow(state.job, edits);
}

async function follow(job, edits) {
  while (edits === state.edits) {
    const { events } = await ask("news", { job }).catch((error) => {
      setStatus("Out of date: lifecycle has stopped.", "stale", false);
      throw error;
    });
    for (const event of events) {
      if (edits !== state.edits) return;
      SHOW[event.kind](event);
      // A run that has ended is still followed, since its data may change on disk.
      if (event.kind === "cancelled") return;
    }
  }
}

function tableOf({ name, title, labels, across, headers, rows, note }) {
  const head = [...labels.map((label) => make("th", { className: "label" }, label)), ...headers.map((header) => make("th", {}, header))];
  const cell = ({ text, origin }) => make("td", {}, origin ? make("button", { title: "Where does this come from?", onclick: () => why(origin, text) }, text) : text);
  const row = (each) => make("tr", {}, ...each.labels.map((label) => make("th", { className: "label", scope: "row" }, label)), ...each.cells.map(cell));
  const table = make("table", {}, make("caption", {}, across), make("thead", {}, make("tr", {}, ...head)), make("tbody", {}, ...rows.map(row)));
  return make("section", { id: `table-${name}` }, make("h2", {}, title), make("div", { className: "scroll" }, table), make("p", { className: "note" }, note), make("div"));
}

function showNumbers({ full, waiting, replicates, findings, changes, tables }) {
  const count = replicates ? `, ${replicates.toLocaleString("en")} replicates` : "";
  const finding = ({ text, cautions }) => make("li", {}, text, ...cautions.map((line) => make("p", { className: "caution" }, line)));
  $("results").replaceChildren(
    make("ul", { className: "findings", hidden: !findings.length }, ...findings.map(finding)),
    make("ul", { className: "changes" }, ...changes.map((line) => make("li", {}, line))),
    ...tables.map(tableOf),
    make("section", { id: "table-life-cycle", hidden: true }, make("h2", {}, "The life cycle"), make("div")),
  );
  setStatus(full ? `Full run${count}.` : `Quick run only${count}${waiting ? ": the fits are still to come" : ": rough numbers"}.`, full ? "full" : "quick", !full);
}

function showFigures({ name, images }) {
  const section = $(`table-${name}`);
  section.lastChild.replaceChildren(...images.map((image) => make("img", { src: `data:image/svg+xml;base64,${image}`, alt: section.firstChild.textContent })));
  if (images.length) section.hidden = false;
}

const SHOW = {
  fields: showFields,
  marks: showMarks,
  numbers: showNumbers,
  figures: showFigures,
  progress: ({ what, share }) => Object.assign($("progress"), { value: share, title: what }),
  done: () => {},
  outdated: changed,
  failed: () => setStatus("Out of date: mend the fault that is marked.", "stale", false),
  cancelled: () => {
    const isQuick = $("status").className === "quick";
    setStatus(isQuick ? "Cancelled. These are a quick run's rough numbers." : "Cancelled. These results are out of date.", isQuick ? "quick" : "stale", false);
    $("again").hidden = false;
  },
};

async function why(origin, shown) {
  $("why-title").textContent = `Where ${shown} comes from`;
  $("trace").textContent = (await ask("why", { job: state.job, ...origin })).lines.join("\n");
  $("why").showModal();
}

function pin(pinned) {
  state.pinned = pinned;
  Object.assign($("pin"), { ariaPressed: String(pinned), textContent: pinned ? "Unpin" : "Pin this result" });
  changed();
}

async function save() {
  const saving = text();
  const { version } = await ask("save", { path: state.path, text: saving, version: state.version });
  Object.assign(state, { version, saved: saving });
  $("save").textContent = isUnsaved() ? "Save •" : "Save";
  say(`Saved ${state.path}.`);
}

const instead = (work) => (event) => {
  event.preventDefault();
  return work(event);
};

$("file").onchange = ({ target }) => target.files[0] && takeFile(target.files[0]);
$("start").ondragover = instead(() => {});
$("start").ondrop = instead(({ dataTransfer }) => dataTransfer.files[0] && takeFile(dataTransfer.files[0]));
$("kind").onchange = interview;
$("interview").onsubmit = instead(async () => edit(await askInterview(true)));
$("copy").onsubmit = instead(async () => edit(await ask("copy", { spec: $("shipped").value, name: $("copy-name").value })));
$("pin").onclick = () => pin(!state.pinned);
$("save").onclick = save;
$("save-as").onclick = async () => {
  const name = prompt("Save beside this spec, under what name?", `${state.path.match(/([^/]*)\.toml$/)[1]}_2`);
  if (name) edit(await ask("save_as", { path: state.path.replace(/[^/]*$/, () => `${name.replace(/\.toml$/, "")}.toml`), text: text() }));
};
$("shipped").onchange = nameCopy;
$("skip").onclick = () => $("reading").focus();
$("stop").onclick = () => ask("cancel", { job: state.job });
$("again").onclick = changed;
$("close").onclick = () => $("why").close();
$("report").onclick = async () => {
  const write = (replace) => {
    say("Writing the report…");
    return ask("report", { job: state.job, language: $("language").value, replace });
  };
  let { path, taken } = await write(false);
  if (taken && confirm(`Replace the report in ${taken}?`)) ({ path } = await write(true));
  say(path ? `Saved ${path}, with a Word copy and the tables.` : "");
};
$("home").onclick = async () => {
  if (isUnsaved() && !confirm("Leave without saving your edits?")) return;
  state.path = "";
  state.edits += 1;
  say("");
  await Promise.all([ask("cancel", { job: state.job }), showStart()]);
};
addEventListener("keydown", (event) => (event.ctrlKey || event.metaKey) && event.key === "s" && state.path && instead(save)(event));
addEventListener("beforeunload", (event) => isUnsaved() && event.preventDefault());
addEventListener("unhandledrejection", instead(({ reason }) => say(reason.message, "error")));

const reloaded = decodeURIComponent(location.hash.slice(1));
const { opening, shipped } = await showStart();
const path = reloaded || (shipped.includes(opening) ? "" : opening);
if (path) edit(await ask("open", { path }));
else if (opening) $("copy-name").focus();
