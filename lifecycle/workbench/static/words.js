// The page's own words, from the catalogues that the reports use.

export const speech = { language: "en", catalogue: {} };
const english = new Map(); // what each text of page.html said at first

function translated(text) {
  const found = speech.catalogue[text[0].toLowerCase() + text.slice(1)];
  if (!found) return text;
  return text[0] === text[0].toLowerCase() ? found : found[0].toUpperCase() + found.slice(1);
}

/** Translate a template, and fill its {places}. */
export function say(template, values = {}) {
  return translated(template).replace(/\{(\w+)\}/g, (_, name) => values[name]);
}

export function speak(language, catalogue) {
  Object.assign(speech, { language, catalogue });
  document.documentElement.lang = language;
  if (!english.size) noteTexts();
  for (const [node, text] of english) node.nodeValue = text.replace(text.trim(), translated(text.trim()));
}

function noteTexts() {
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const node = texts.currentNode;
    if (node.nodeValue.trim() && !node.parentElement.closest("[translate=no]")) english.set(node, node.nodeValue);
  }
  for (const element of document.querySelectorAll("[aria-label]")) english.set(element.getAttributeNode("aria-label"), element.ariaLabel);
}
