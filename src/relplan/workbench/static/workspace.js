// The frame of a view that has a study: its inputs, its answer and its file, side by side, and the file's tools.

import { Refusal, upload } from "./api.js";
import { button, el, fileButton, fill, toast } from "./dom.js";
import { download } from "./download.js";
import { studyEditor } from "./editor.js";
import { asLabelled, faultBox, fieldAt, markFault } from "./faults.js";
import { StudyForm } from "./form.js";
import { recall, remember } from "./memory.js";
import { tabs } from "./tabs.js";
import { timeUnitNotice } from "./time-unit.js";

const LARGEST_STUDY = 1_000_000; // bytes
const WIDE = 1280; // pixels: from here on, the file starts in view

/** Hands a study file's text and its name to `open`. */
export async function readStudy(file, open) {
  if (file.size > LARGEST_STUDY) return toast(`${file.name} is too large to be a study file.`);
  open(await file.text(), file.name);
}

export function openButton(open, look = "") {
  return fileButton("Open study…", ".toml", (file) => readStudy(file, open), look);
}

/**
 * Options: `name`; `study`, a StudyStore; `schema`; `inputs`, the view's own {label, node}, which go beside the whole
 * form; `first`, the tables that lead that form; `header` and `results`, nodes; `hasAnswer()`; and
 * `open(text, fileName)`. Returns {node, tools, shown()}. While the study has a fault, an answer is marked out of date.
 */
export function workspace({ name, study, schema, inputs, first, header, results, hasAnswer, open }) {
  const [form, editor] = [new StudyForm(study, schema, first), studyEditor(study)];
  const pages = [
    { name: "own", ...inputs },
    { name: "all", label: "All settings", node: form.node },
  ];
  const inputsBody = el("div.pane-body", {}, inputs.node, form.node);
  const chooser = tabs(`${name} inputs`, pages, () => {
    inputsBody.scrollTop = 0; // the two pages share it
    form.redraw();
  });
  const banner = el("div.banner");
  const stale = el("div.results", {}, results);
  const timeUnit = timeUnitNotice(study);
  const fileName = el("span.file-name");
  const filePane = el("section.pane.file", { "aria-label": "The study as a file" }, [
    el("h2.pane-heading", {}, "Study file", fileName),
    editor.node,
  ]);
  const node = el("div.workspace", {}, [
    el("section.pane.inputs", { "aria-label": "Inputs" }, chooser.bar, inputsBody),
    el("section.pane.output", { "aria-label": "Answer" }, header, el("div.pane-body", {}, banner, timeUnit, stale)),
    filePane,
  ]);

  const undo = button("Undo", () => study.undo());
  const save = button("Save study", async () => download(study.fileName, await study.finalText(), "application/toml"));
  const toggle = button("Show file", () => showFile(filePane.hidden));

  function showFile(isShown) {
    filePane.hidden = !isShown;
    toggle.textContent = isShown ? "Hide file" : "Show file";
    remember(`${name} file shown`, isShown);
  }

  function showField(key) {
    const own = fieldAt(inputs.node, key);
    chooser.show(own ? "own" : "all");
    if (own) own.querySelector("input[type=text], select")?.focus();
    else form.reveal(key);
  }

  function showLine(line) {
    showFile(true);
    editor.goTo(line);
  }

  async function supply(fileName, file) {
    try {
      await upload(fileName, file);
      study.refresh();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      toast(error.message);
    }
  }

  function showFault() {
    const { fault } = study;
    const missing = fault?.upload;
    const links = fault && [
      missing && fileButton(`Upload ${missing}…`, null, (file) => supply(missing, file), "small"),
      fault.key?.length > 0 && study.mapping && button("Go to the setting", () => showField(fault.key), "small"),
      fault.line && button(`Go to line ${fault.line}`, () => showLine(fault.line), "small"),
      study.canUndo && button("Undo", () => study.undo(), "small"),
    ];
    const marked = markFault(inputs.node, fault);
    const isUsingField = marked?.checkVisibility() && !editor.node.contains(document.activeElement);
    const isAboutKey = fault?.key && !fault.row && !missing;
    const told = isUsingField && isAboutKey ? asLabelled(fault, marked) : fault;
    const note = hasAnswer() && el("span.stale-note", {}, "The last answer is out of date.");
    fill(banner, fault && faultBox(told, undefined, el("div.actions", {}, links, note)));
    stale.classList.toggle("stale", Boolean(fault));
  }

  function showState() {
    [undo.disabled, save.disabled, fileName.textContent] = [!study.canUndo, study.text === null, study.fileName];
  }

  study.on("fault", showFault);
  study.on("study", showState);
  showFile(recall(`${name} file shown`, innerWidth >= WIDE));
  showState();
  return { node, tools: [undo, openButton(open), save, toggle], shown: () => form.redraw() };
}
