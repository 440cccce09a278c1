// The questions about a dropped spreadsheet.

import { $, announce, instead, make } from "./elements.js";
import { ask, upload } from "./server.js";
import { say, speech } from "./words.js";

let ticket = "";
let answers = {};
let asked = 0; // so that a slow answer never overwrites a later one

const request = (write) => ask("interview", { kind: $("kind").value, name: $("name").value, answers, write, upload: ticket, language: speech.language });

export function forgetFile() {
  ticket = "";
  answers = {};
  asked += 1;
  $("interview").hidden = true;
  $("questions").replaceChildren();
}

export async function takeFile(file) {
  forgetFile();
  announce("");
  const mine = asked;
  const uploaded = await upload(file);
  if (mine !== asked) return;
  ticket = uploaded;
  $("dropped").textContent = file.name;
  $("name").value = file.name.replace(/\.[^.]*$/, "").replace(/[^\p{L}\d_-]+/gu, "_");
  await interview();
  $("kind").focus();
}

export async function interview() {
  if (!ticket) return;
  const mine = ++asked;
  const { said, trouble, questions } = await request(false);
  if (mine !== asked) return;
  $("trouble").textContent = trouble;
  $("said").textContent = said.join("\n");
  // Rows that stay are not made again, so that the keyboard keeps its place.
  const rows = new Map([...$("questions").children].map((row) => [row.dataset.key, row]));
  const gone = [...rows.keys()].filter((key) => !questions.some((question) => question.key === key));
  for (const key of gone) rows.get(key).remove();
  questions.forEach((question, at) => {
    const row = rows.get(question.key) ?? rowFor(question);
    if ($("questions").children[at] !== row) $("questions").insertBefore(row, $("questions").children[at] ?? null);
    fill(row, question);
  });
  $("interview").hidden = false;
  // An answer that is no longer shown must not be used. A fault only hides the questions after it.
  const hidden = Object.keys(answers).filter((key) => !questions.some((question) => question.key === key));
  if (trouble || !hidden.length) return;
  for (const key of hidden) delete answers[key];
  await interview();
}

function rowFor({ key, choices }) {
  const field = make(choices.length ? "select" : "input", { value: answers[key] ?? "" });
  // Not on leaving the field, which would move the button that is being pressed.
  field.oninput = () => {
    answers[key] = field.value;
    return interview();
  };
  const row = make("label", {}, make("span"), field);
  row.dataset.key = key;
  return row;
}

function fill(row, { text, answer, usual, choices, labels, is_guess: isGuess }) {
  const [words, field] = row.children;
  row.className = isGuess ? "caution" : "";
  words.textContent = field.ariaLabel = text;
  if (!choices.length) {
    field.placeholder = isGuess ? say("Our guess is {answer}", { answer }) : usual;
    return;
  }
  // A guess stays open until the user chooses, even if they choose what was guessed.
  const open = isGuess ? [new Option(say("Please choose. Our guess is {answer}", { answer: labels[choices.indexOf(answer)] ?? answer }), "")] : [];
  field.replaceChildren(...open, ...choices.map((choice, at) => new Option(labels[at], choice)));
  field.value = isGuess ? "" : answer;
}

export function onCreating(open) {
  $("kind").onchange = interview;
  $("interview").onsubmit = instead(async () => {
    $("create").disabled = true;
    const created = await request(true).finally(() => Object.assign($("create"), { disabled: false }));
    forgetFile();
    open(created);
    announce(say("Your file was copied to {copy}, and the model reads that copy. When you have a newer file, drop it on this page.", { copy: created.copied }));
  });
}
