// Fields that write numbers into the spec's text. Each is a change to a base text, so each can be undone.

import { $, inTurn, make } from "./elements.js";
import { readings, written } from "./numbers.js";
import { rerun, showAsStale } from "./running.js";
import { ask } from "./server.js";
import { replaceText, reveal, spec, text } from "./spec.js";
import { say, speech } from "./words.js";

let base = "";
let layout = "";
let revision = 0;
const changes = new Map(); // by the field's name
const originals = new Map(); // each field's value in the base text
const controls = new Map();
const groups = [];

/** Take the text as it stands for what a reset goes back to. */
export function rebase() {
  base = text();
  revision += 1;
  changes.clear();
  originals.clear();
  markChanges();
}

export function clearFields() {
  layout = "";
  $("fields").replaceChildren();
  $("other-fields").replaceChildren();
  rebase();
}

const writeLatest = inTurn(async (mine) => {
  if (mine !== revision) return;
  const answer = changes.size ? await ask("what_if", { path: spec.path, text: base, changes: [...changes.values()] }) : { text: base };
  if (mine === revision && !replaceText(answer.text)) rerun();
});

let writing;
export const fieldsWritten = () => writing;

function write() {
  markChanges();
  showAsStale();
  revision += 1;
  writing = writeLatest(revision);
  return writing;
}

function markChanges() {
  for (const { row, names } of groups) row.classList.toggle("changed", names.some((name) => changes.has(name)));
  $("reset").hidden = !changes.size;
}

function reset(names) {
  for (const name of names) {
    changes.delete(name);
    controls.get(name)?.refuse("");
  }
  return write();
}

function controlsFor({ name, key, item, title, is_percent: isShare }, refusal) {
  const label = item === null ? title : `${title} ${item + 1}`;
  const number = make("input", { inputMode: "decimal", ariaLabel: label });
  const slider = make("input", { type: "range", ariaLabel: say("{what}, slider", { what: label }) });
  const own = { number, slider };
  let before; // the change that stood when the typing began
  own.refuse = (words) => {
    number.ariaInvalid = String(Boolean(words));
    refusal.textContent = words;
  };
  const set = (value) => {
    own.refuse("");
    // Back at its first value, a number has its first source too.
    if (value === originals.get(name)) changes.delete(name);
    else changes.set(name, { key, item, value });
    return write();
  };
  number.onfocus = () => {
    before = { change: changes.get(name), value: changes.get(name)?.value ?? own.field.value };
    if ("from" in own.field) reveal(own.field.from);
  };
  number.oninput = () => {
    const found = readings(number.value, isShare);
    if (found.length === 1) return set(found[0]);
    // What was typed on the way here, such as the 1 of "1,250", was never meant.
    const values = { what: label, value: written(before?.value ?? own.field.value), typed: number.value, one: written(found[0]), other: found[1] };
    own.refuse(found.length ? say("{what} is still {value}. Is {typed} meant as {one}, or as {other}? Type one of those.", values) : say("{what} is still {value}. Type a number.", values));
    if (before?.change) changes.set(name, before.change);
    else changes.delete(name);
    return write();
  };
  slider.oninput = () => {
    number.value = written(Number(slider.value));
    return set(Number(slider.value));
  };
  controls.set(name, own);
  return own;
}

/** Make the row of one number, or of all the labels of a scenario. */
function rowFor(fields) {
  const [{ heading, title, unit, help, item, is_percent: isShare }] = fields;
  const names = fields.map(({ name }) => name);
  const refusal = make("span", { className: "refusal", role: "alert" });
  const inputs = fields.map((field) => controlsFor(field, refusal));
  const inUnit = isShare ? say("as a share: 0.1 is 10%") : unit;
  const words = make("span", { title: item === null ? help : "" }, heading, " ", make("span", { className: "note" }, inUnit && `(${inUnit})`));
  const undo = make("button", { className: "link", title: say("Reset"), ariaLabel: say("Reset {what}", { what: title }), onclick: () => reset(names) }, "↺");
  const middle = item === null ? [inputs[0].number, inputs[0].slider] : [make("span", { className: "labels" }, ...inputs.map(({ number }) => number))];
  const row = make("div", { className: item === null ? "field" : "field listed" }, words, ...middle, undo, refusal);
  groups.push({ row, names });
  return row;
}

function rowsFor(fields) {
  const byKey = new Map();
  for (const field of fields) byKey.set(String(field.key), [...(byKey.get(String(field.key)) ?? []), field]);
  return [...byKey.values()].map(rowFor);
}

function setRange(slider, key, value) {
  const size = Math.abs(value) || 0.5;
  const digits = Math.floor(Math.log10(size));
  const step = Number.isInteger(value) && size >= 2 ? 10 ** Math.max(digits - 2, 0) : 10 ** (digits - 1);
  const range = { min: value < 0 ? -Math.ceil((2 * size) / step) * step : 0, max: size < 1 ? Math.min(2 * size, 1) : 2 * size, step };
  const ofYears = { end: { min: value - 10, max: value + 40, step: 1 }, ahead: { min: 1, max: Math.max(2 * value, 30), step: 1 } };
  Object.assign(slider, key[0] === "time" ? ofYears[key[1]] : { ...range, step: value === 1 ? 0.05 : step });
}

export function showFields({ fields }) {
  const wanted = JSON.stringify([speech.language, fields.map(({ name, title, unit }) => [name, title, unit]).sort()]);
  if (wanted !== layout) {
    layout = wanted;
    controls.clear();
    groups.length = 0;
    const leads = (field) => field.leads || !fields.some((each) => each.leads);
    $("fields").replaceChildren(...rowsFor(fields.filter(leads)));
    $("other-fields").replaceChildren(...rowsFor(fields.filter((field) => !leads(field))));
    $("more").hidden = fields.every(leads);
    markChanges();
  }
  for (const field of fields) {
    const own = Object.assign(controls.get(field.name), { field });
    own.number.title = field.help;
    if (document.activeElement !== own.number && own.number.ariaInvalid !== "true") own.number.value = written(field.value);
    if (!changes.has(field.name)) originals.set(field.name, field.value);
    if (document.activeElement === own.slider) continue;
    setRange(own.slider, field.key, originals.get(field.name) ?? field.value);
    if (field.value < own.slider.min || field.value > own.slider.max) setRange(own.slider, field.key, field.value);
    own.slider.value = field.value;
  }
}

$("reset").onclick = () => reset([...controls.keys()]);
