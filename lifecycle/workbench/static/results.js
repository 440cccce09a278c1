// Findings, tables and figures. Sections outlast a run, so that the scroll and the focus do too.

import { $, make } from "./elements.js";
import { cancellable, isStale, run } from "./running.js";
import { ask } from "./server.js";
import { say } from "./words.js";

const LIFE_CYCLE = "life-cycle";

export function clearResults() {
  $("results").replaceChildren(make("ul", { className: "findings", hidden: true }), make("div", { className: "changes" }));
}

function numberIn({ text, origin }) {
  if (!origin) return text;
  const button = make("button", { title: say("Where does this come from?") }, text);
  button.onclick = () => isStale() || button.closest(".stale") || explain(origin, text);
  button.dataset.origin = JSON.stringify(origin);
  return button;
}

function tableOf({ labels, across, headers, rows }) {
  const head = [...labels.map((label) => make("th", { className: "label" }, label)), ...headers.map((header) => make("th", {}, header))];
  const row = ({ labels, cells }) => make("tr", {}, ...labels.map((label) => make("th", { className: "label", scope: "row" }, label)), ...cells.map((cell) => make("td", {}, numberIn(cell))));
  return make("table", {}, make("caption", {}, across), make("thead", {}, make("tr", {}, ...head)), make("tbody", {}, ...rows.map(row)));
}

function sectionFor(name) {
  const parts = [make("h2"), make("div", { className: "scroll" }), make("p", { className: "note" }), make("div")];
  return $(`table-${name}`) ?? $("results").appendChild(make("section", { id: `table-${name}` }, ...parts));
}

function showTable(table) {
  const section = sectionFor(table.name);
  const [title, numbers, note] = section.children;
  section.classList.remove("stale");
  title.textContent = table.title;
  numbers.replaceChildren(tableOf(table));
  note.textContent = table.note;
  return section;
}

export function showNumbers({ full, findings, changes, left_out: leftOut, tables }) {
  const focused = document.activeElement.dataset.origin;
  const [found, changed] = $("results").children;
  const finding = ({ text, cautions }) => make("li", {}, text, ...cautions.map((line) => make("p", { className: "caution" }, line)));
  found.replaceChildren(...findings.map(finding));
  found.hidden = !findings.length;
  const list = (lines) => make("ul", {}, ...lines.map((line) => make("li", {}, line)));
  changed.replaceChildren(list(changes), make("details", { hidden: !leftOut.length }, make("summary", {}, say("Not compared as stated")), list(leftOut)));

  // What this run has not yet replaced keeps its place, in grey.
  const earlier = [...$("results").querySelectorAll("section")];
  for (const section of earlier) for (const part of [section, section.lastChild]) part.classList.add("stale");
  const sections = tables.map(showTable);
  if (full) {
    for (const section of earlier) if (!sections.includes(section) && section.id !== `table-${LIFE_CYCLE}`) section.remove();
    sections.forEach((section, at) => {
      const before = sections[at - 1] ?? changed;
      if (before.nextSibling !== section) before.after(section);
    });
  }
  if (focused) [...$("results").querySelectorAll("button")].find((button) => button.dataset.origin === focused)?.focus({ preventScroll: true });
}

export async function showFigures({ name, images, captions, failures }) {
  const section = sectionFor(name);
  const figure = (image, at) => make("figure", {}, make("img", { src: `data:image/svg+xml;base64,${image}`, alt: captions[at] }), make("figcaption", {}, captions[at]));
  const figures = [...images.map(figure), ...failures.map((line) => make("p", { className: "caution" }, line))];
  if (name === LIFE_CYCLE) {
    section.firstChild.textContent = say("The life cycle");
    Object.assign(section, { hidden: !images.length, className: "" });
  }
  // An image has no height until it is decoded, and the page would jump.
  section.figures = figures;
  await Promise.allSettled(figures.map((each) => each.querySelector("img")?.decode()));
  if (section.figures !== figures) return;
  section.lastChild.replaceChildren(...figures);
  section.lastChild.classList.remove("stale");
}

async function explain(origin, shown) {
  const answer = await cancellable(() => ask("why", { job: run.job, ...origin }));
  if (!answer) return;
  const { sentences, table, trace } = answer;
  $("why-title").textContent = say("Where {number} comes from", { number: shown });
  $("trace").replaceChildren(...sentences.map((sentence) => make("p", {}, sentence)));
  if (table) $("trace").append(make("h3", {}, say("What went into it")), tableOf(table), make("p", { className: "note" }, table.note));
  if (trace.length) $("trace").append(make("h3", {}, say("Step by step")), make("pre", {}, trace.join("\n")));
  $("why").showModal();
}
