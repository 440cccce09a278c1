// The start screen: the folder's models, and those that can be copied.

import { $, instead, make, onDropping } from "./elements.js";
import { ask } from "./server.js";
import { say } from "./words.js";

const chosen = () => $("shipped").querySelector(":checked")?.value;

function nameTheCopy() {
  $("copy-name").value = `my_${chosen()}`;
}

export function showStart({ specs, shipped, summaries, kinds, opening }, { open, update }) {
  const described = (name) => make("span", { className: "note" }, summaries[name]);
  const own = (path) => {
    const opened = async () => open(await ask("open", { path }));
    const item = make("li", {}, make("button", { className: "link", onclick: opened }, path), described(path));
    onDropping(item, (file) => opened().then(() => update(file)));
    return item;
  };
  $("specs").replaceChildren(...(specs.length ? specs.map(own) : [make("li", { className: "note" }, say("There are none yet."))]));

  const wanted = [chosen(), opening, ...shipped].find((name) => shipped.includes(name));
  const choice = (name) => make("label", {}, make("input", { type: "radio", name: "shipped", value: name, checked: name === wanted }), make("span", {}, name, described(name)));
  $("shipped").replaceChildren(...shipped.map(choice));
  $("shipped").onchange = nameTheCopy;
  nameTheCopy();
  $("copy").onsubmit = instead(async () => open(await ask("copy", { spec: chosen(), name: $("copy-name").value })));

  const kind = $("kind").value;
  $("kind").replaceChildren(...Object.entries(kinds).map(([name, title]) => new Option(title, name, false, name === kind)));
}
