// Shows the value of a picture's nearest mark under the pointer, or of each in turn by the arrow keys.

import { el } from "./dom.js";

const REACH = 60; // pixels
const STEPS = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1, PageUp: 10, PageDown: -10 };

/** Wraps a drawing. Each mark is {x, y, text}, where x and y are fractions of it from its top left. */
export function withValues(drawing, marks, label) {
  if (!marks.length) return el("div.plot", {}, drawing);
  const ring = el("div.plot-ring", { hidden: true });
  const tip = el("div.plot-tip", { role: "status" });
  const name = `${label} The arrow keys read its values.`;
  const node = el("div.plot", { tabindex: 0, role: "group", "aria-label": name }, drawing, ring, tip);
  let current = -1;

  function show(index) {
    const mark = marks[(current = index)];
    ring.hidden = !mark;
    tip.textContent = mark?.text ?? "";
    if (!mark) return;
    const [x, y] = [mark.x * node.clientWidth, mark.y * node.clientHeight];
    const left = Math.max(0, Math.min(x - tip.offsetWidth / 2, node.clientWidth - tip.offsetWidth));
    const top = y > tip.offsetHeight + 12 ? y - tip.offsetHeight - 12 : y + 14;
    Object.assign(ring.style, { left: `${x}px`, top: `${y}px` });
    Object.assign(tip.style, { left: `${left}px`, top: `${top}px` });
  }

  node.addEventListener("pointermove", (event) => {
    const { left, top, width, height } = node.getBoundingClientRect();
    let [nearest, least] = [-1, REACH];
    marks.forEach(({ x, y, pull = 0 }, index) => {
      const distance = Math.hypot(left + x * width - event.clientX, top + y * height - event.clientY) - pull;
      if (distance < least) [nearest, least] = [index, distance];
    });
    show(nearest);
  });
  node.addEventListener("keydown", (event) => {
    if (event.key === "Escape") show(-1);
    if (!(event.key in STEPS)) return;
    event.preventDefault();
    show(current < 0 ? 0 : (current + STEPS[event.key] + 10 * marks.length) % marks.length);
  });
  for (const name of ["pointerleave", "blur"]) node.addEventListener(name, () => show(-1));
  return node;
}
