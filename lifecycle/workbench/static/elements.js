// Making and finding elements. Whatever the server sends is shown as text, and never as markup.

export const $ = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** Put a line under the header, or clear it. */
export function announce(text, kind = "") {
  Object.assign($("message"), { textContent: text, className: kind });
}

/** Handle an event in place of the browser. */
export const instead = (work) => (event) => {
  event.preventDefault();
  return work(event);
};

/** Give a function whose calls wait for one another. */
export function inTurn(work) {
  let last;
  return (...given) => {
    last = Promise.allSettled([last]).then(() => work(...given));
    return last;
  };
}

export function onChoosing(input, take) {
  input.onchange = () => {
    const [file] = input.files;
    input.value = ""; // or choosing the same file again, once it is corrected, would do nothing
    return file && take(file);
  };
}

export function onDropping(element, take) {
  const claim = (event) => {
    if (!event.dataTransfer.types.includes("Files")) return false;
    event.preventDefault();
    event.stopPropagation();
    return true;
  };
  element.ondragover = (event) => claim(event) && element.classList.add("over");
  element.ondragleave = () => element.classList.remove("over");
  element.ondrop = (event) => {
    element.classList.remove("over");
    return claim(event) ? take(event.dataTransfer.files[0]) : undefined;
  };
}
