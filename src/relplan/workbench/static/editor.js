// The study file as text. A plain textarea takes the typing, over a copy that has the colours and the line numbers.

import { el, fill } from "./dom.js";
import { faultWords } from "./faults.js";

const TOKENS =
  /("(?:[^"\\]|\\.)*"|'[^']*')|(#.*)|(^\s*\[+[A-Za-z"][^\]]*\]+)|((?<![\w.])[-+]?\d[\w.:+-]*|\btrue\b|\bfalse\b)/g;
const LOOKS = ["text", "comment", "table", "number"];

function coloured(line) {
  const parts = [];
  let end = 0;
  for (const match of line.matchAll(TOKENS)) {
    const look = LOOKS[match.slice(1).findIndex(Boolean)];
    parts.push(line.slice(end, match.index), el(`span.toml-${look}`, {}, match[0]));
    end = match.index + match[0].length;
  }
  return el("div.line", {}, parts, line.slice(end));
}

/** Replaces only the stretch that differs, so that the caret keeps its place in the rest. */
function rewrite(input, text) {
  const { value } = input;
  const [head, tail] = sharedEnds(value, text);
  input.setRangeText(text.slice(head, text.length - tail), head, value.length - tail, "preserve");
}

/** How much two texts, or two lists of lines, have in common at their start and at their end. */
function sharedEnds(one, other) {
  const most = Math.min(one.length, other.length);
  let [head, tail] = [0, 0];
  while (head < most && one[head] === other[head]) head++;
  while (tail < most - head && one.at(-1 - tail) === other.at(-1 - tail)) tail++;
  return [head, tail];
}

/** Returns {node, goTo(line)}. */
export function studyEditor(study) {
  const copy = el("div.editor-copy", { "aria-hidden": "true" });
  const note = el("p.editor-fault");
  const options = { spellcheck: "false", autocapitalize: "off", "aria-label": "Study file" };
  const input = el("textarea", { ...options, oninput: () => study.type(input.value) });
  const scroller = el("div.editor-scroller", {}, el("div.editor-sheet", {}, copy, input));
  let shown = [];

  /** Redraws only the lines that differ, and marks them if it was not the user who typed them. */
  function redraw() {
    const text = (study.text ?? "").replaceAll("\r\n", "\n");
    const isTyped = input.value === text;
    if (!isTyped) rewrite(input, text);
    const lines = text.split("\n");
    const [head, tail] = sharedEnds(lines, shown);
    if (head === lines.length && head === shown.length) return;
    for (const line of copy.querySelectorAll(".changed")) line.classList.remove("changed");
    for (const line of [...copy.children].slice(head, shown.length - tail)) line.remove();
    const [fresh, after] = [lines.slice(head, lines.length - tail).map(coloured), copy.children[head] ?? null];
    for (const line of fresh) copy.insertBefore(line, after);
    if (!isTyped && shown.length && fresh.length <= 8) {
      for (const line of fresh) line.classList.add("changed");
      if (document.activeElement !== input) reveal(fresh[0]);
    }
    shown = lines;
  }

  function reveal(line) {
    const top = line?.offsetTop - scroller.scrollTop;
    if (top < 0 || top > scroller.clientHeight - 40) scroller.scrollTop = line.offsetTop - scroller.clientHeight / 2;
  }

  function markFault() {
    const { fault } = study;
    copy.querySelector(".at-fault")?.classList.remove("at-fault");
    const line = fault?.line ? copy.children[Math.min(fault.line, shown.length) - 1] : null;
    line?.classList.add("at-fault");
    input.setAttribute("aria-invalid", String(Boolean(line)));
    fill(note, line && [el("strong", {}, `Line ${fault.line}. `), faultWords(fault)]);
    if (document.activeElement !== input) reveal(line);
  }

  function goTo(line) {
    const start = shown.slice(0, line - 1).reduce((sum, each) => sum + each.length + 1, 0);
    input.setSelectionRange(start, start + (shown[line - 1]?.length ?? 0));
    input.focus({ preventScroll: true });
    reveal(copy.children[line - 1]);
  }

  study.on("open", () => {
    [shown, scroller.scrollTop] = [[], 0];
    fill(copy);
  });
  study.on("study", redraw);
  study.on("fault", markFault);
  redraw();
  return { node: el("div.editor", {}, scroller, note), goTo };
}
