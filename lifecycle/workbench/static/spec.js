// The open spec: its text in the editor, and the faults that are marked on it.

import { $, make } from "./elements.js";
import { ask } from "./server.js";
import { say } from "./words.js";

const { basicSetup, EditorView, EditorState, toml, setDiagnostics, lintGutter, hoverTooltip } = window.CodeMirror;

export const spec = { path: "", version: "", saved: "" };
let editor;

export const text = () => editor.state.doc.toString();
export const isUnsaved = () => Boolean(spec.path) && text() !== spec.saved;

async function complete({ state: { doc }, pos, explicit }) {
  const from = pos - doc.sliceString(doc.lineAt(pos).from, pos).match(/\w*$/)[0].length;
  if (from === pos && !explicit) return null;
  const { options } = await ask("complete", { path: spec.path, before: doc.sliceString(0, pos), after: doc.sliceString(pos) });
  return { from, options, validFor: /^\w*$/ };
}

async function help({ state }, at) {
  const word = state.wordAt(at);
  if (!word) return null;
  const { options } = await ask("complete", { path: spec.path, before: state.sliceDoc(0, word.to), after: state.sliceDoc(word.to) });
  const info = options.find(({ label }) => label === state.sliceDoc(word.from, word.to))?.info;
  return info ? { pos: word.from, end: word.to, create: () => ({ dom: make("div", { className: "note" }, info) }) } : null;
}

const SOURCES = [{ autocomplete: complete }];

/** `changed` is told of each change, and whether it was typed. */
export function openSpec({ path, text: opened, version }, changed) {
  Object.assign(spec, { path, version, saved: opened });
  editor?.destroy();
  const extensions = [
    basicSetup,
    toml,
    lintGutter(),
    hoverTooltip(help),
    EditorView.lineWrapping,
    EditorView.contentAttributes.of({ "aria-label": say("The spec's text") }),
    EditorView.domEventHandlers({ drop: ({ dataTransfer }) => dataTransfer.files.length > 0 }), // a file is data, and is not pasted
    EditorState.languageData.of(() => SOURCES),
    EditorView.updateListener.of(({ docChanged, transactions }) => docChanged && changed(!transactions.some((each) => each.isUserEvent("field")))),
  ];
  editor = new EditorView({ doc: opened, extensions, parent: $("editor") });
  $("problems").replaceChildren();
}

/** Change no more of the text than differs, and show where that is. */
export function replaceText(wanted) {
  const now = text();
  if (now === wanted) return false;
  let [from, same] = [0, 0];
  while (now[from] === wanted[from]) from += 1;
  while (from + same < Math.min(now.length, wanted.length) && now.at(-1 - same) === wanted.at(-1 - same)) same += 1;
  editor.dispatch({ changes: { from, to: now.length - same, insert: wanted.slice(from, wanted.length - same) }, userEvent: "field" });
  reveal(from);
  return true;
}

/** Scroll the editor alone, so that the page does not move under a slider. */
export function reveal(position) {
  editor.scrollDOM.scrollTop = editor.lineBlockAt(Math.min(position, editor.state.doc.length)).top - editor.scrollDOM.clientHeight / 3;
}

function goTo(line) {
  const { from, to } = editor.state.doc.line(Math.min(line, editor.state.doc.lines));
  editor.dispatch({ selection: { anchor: from, head: to }, scrollIntoView: true });
  editor.focus();
}

export function showMarks({ marks, severity }) {
  const { doc } = editor.state;
  const onLines = marks.filter(({ line }) => line && line <= doc.lines);
  editor.dispatch(setDiagnostics(editor.state, onLines.map(({ line, message }) => ({ from: doc.line(line).from, to: doc.line(line).to, severity, message }))));
  const said = ({ line, message }) => (line ? make("button", { className: "link", onclick: () => goTo(line) }, say("Line {line}: {message}", { line, message })) : message);
  $("problems").replaceChildren(...marks.map((mark) => make("li", { className: severity }, said(mark))));
}
