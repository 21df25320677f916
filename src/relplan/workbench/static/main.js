// The shell: it loads what the server offers, and shows one view at a time.
//
// A view is {name, label, make(app)}. `make` runs when the view is first shown, and returns {node, tools, shown(),
// open(text, fileName)}, of which only `node` is needed. `app` is {start, show(name), open(name, text, fileName)}.

import { analyseView } from "./analyse.js";
import { get, Refusal } from "./api.js";
import { demonstrateView } from "./demonstrate.js";
import { el, fill } from "./dom.js";
import { faultBox } from "./faults.js";
import { recall, remember } from "./memory.js";
import { planView } from "./plan.js";

const VIEWS = [planView, analyseView, demonstrateView];
const [main, nav, tools] = ["main", "views", "tools"].map((id) => document.getElementById(id));
const made = new Map();
const app = { start: null, show, open };

function show(name) {
  const view = VIEWS.find((each) => each.name === name) ?? VIEWS[0];
  if (!made.has(view)) made.set(view, view.make(app));
  const page = made.get(view);
  if (location.hash !== `#${view.name}`) history.replaceState(null, "", `#${view.name}`);
  if (page.node.parentNode !== main) fill(main, page.node);
  fill(tools, page.tools);
  for (const link of nav.children) link.ariaCurrent = link.hash === location.hash ? "page" : null;
  document.title = `${view.label} · relplan`;
  page.shown?.();
  return page;
}

function open(name, text, fileName) {
  show(name).open?.(text, fileName);
}

/** A study from the command line is opened once, so that a reload does not undo the edits since. */
function openFirstStudy({ study }) {
  const launch = new URL("..", import.meta.url).pathname.slice(1, 9);
  if (study === null || recall("launch") === launch) return;
  remember("launch", launch);
  const isPlanned = /^\s*(\[test\]|\[plans\.|test\s*[.=])/m.test(study) || !/^\s*(\[data\]|data\s*[.=])/m.test(study);
  open(isPlanned ? "plan" : "analyse", study, app.start.study_name ?? undefined);
}

try {
  app.start = await get("start");
  fill(
    nav,
    VIEWS.map(({ name, label }) => el("a", { href: `#${name}` }, label)),
  );
  addEventListener("hashchange", () => show(location.hash.slice(1)));
  show(location.hash.slice(1));
  openFirstStudy(app.start);
} catch (error) {
  if (!(error instanceof Refusal)) throw error;
  fill(main, el("div.welcome", {}, faultBox(error.fault, "The workbench cannot start")));
}
