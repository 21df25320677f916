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
    if (!isTyped) input.value = text;
    const lines = text.split("\n");
    const most = Math.min(lines.length, shown.length);
    let [head, tail] = [0, 0];
    while (head < most && lines[head] === shown[head]) head++;
    while (tail < most - head && lines.at(-1 - tail) === shown.at(-1 - tail)) tail++;
    if (head === lines.length && head === shown.length) return;
    for (const line of copy.querySelectorAll(".changed")) line.classList.remove("changed");
    for (const line of [...copy.children].slice(head, shown.length - tail)) line.remove();
    const [fresh, after] = [lines.slice(head, lines.length - tail).map(coloured), copy.children[head] ?? null];
    for (const line of fresh) copy.insertBefore(line, after);
    if (!isTyped && shown.length && fresh.length <= 8) {
      for (const line of fresh) line.classList.add("changed");
      reveal(fresh[0]);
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
