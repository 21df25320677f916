// Builds elements. A string always becomes text, and never markup.

const SVG = "http://www.w3.org/2000/svg";
let lastId = 0;

/** `el("button.primary", {onclick}, "Save")`. Attributes and children that are null or false are left out. */
export function el(name, attributes, ...children) {
  return build((tag) => document.createElement(tag), name, attributes, children);
}

/** The same, inside an SVG drawing. */
export function svg(name, attributes, ...children) {
  return build((tag) => document.createElementNS(SVG, tag), name, attributes, children);
}

function build(create, name, attributes, children) {
  const [tag, ...classes] = name.split(".");
  const node = create(tag);
  for (const [key, value] of Object.entries(attributes ?? {})) {
    if (value === null || value === undefined || value === false) continue;
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else if (key === "value" && "value" in node) node.value = value;
    else node.setAttribute(key, value === true ? "" : value);
  }
  if (classes.length) node.classList.add(...classes);
  return fill(node, children);
}

/** Replaces the children of `node`. Lists are flattened. */
export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

export function newId() {
  return `id-${++lastId}`;
}

/** `look` is any of "primary", "quiet" and "small", joined by dots. */
export function button(label, onclick, look = "", attributes = {}) {
  return el(look ? `button.${look}` : "button", { type: "button", onclick, ...attributes }, label);
}

/** A button that asks for a file, and hands it to `onFile`. */
export function fileButton(label, accept, onFile, look = "") {
  const input = el("input", { type: "file", accept, hidden: true, "aria-label": label });
  input.addEventListener("change", () => {
    const [file] = input.files;
    input.value = "";
    if (file) onFile(file);
  });
  return el(
    "span",
    {},
    button(label, () => input.click(), look),
    input,
  );
}

const SLOW_MS = 400;
const busyTimers = new WeakMap();

/** Marks an answer as on its way. It fades only if that takes a while, so that a dragged slider does not flicker. */
export function setBusy(node, isBusy) {
  if (node.ariaBusy === String(isBusy)) return;
  node.ariaBusy = String(isBusy);
  node.classList.remove("slow");
  clearTimeout(busyTimers.get(node));
  if (isBusy)
    busyTimers.set(
      node,
      setTimeout(() => node.classList.add("slow"), SLOW_MS),
    );
}

let toastTimer;

/** Says briefly what has just been done. */
export function toast(text) {
  const node = document.getElementById("toast");
  node.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => node.replaceChildren(), 2500 + 40 * text.length);
}

export function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}
