// Drafts a study from a table. This page shows only when that takes an answer that cannot be guessed.

import { acceptDrops, dataFile } from "./analyse-files.js";
import { Cells, columnAtFault, columnFields, sheetField } from "./analyse-table.js";
import { button, el, fill } from "./dom.js";
import { faultBox, markFault } from "./faults.js";
import { dropDown, field, numberFrom, textInput } from "./fields.js";
import { recall, remember } from "./memory.js";
import { WatchedJob } from "./progress.js";

const STATUSES = [
  [null, "Choose…"],
  ["failed", "Failed"],
  ["suspended", "Still working"],
  ["excluded", "Leave out"],
];

export class ReadingPage {
  #job = new WatchedJob("draft");
  #cells = new Cells();
  #inputs = el("div.pane-body");
  #banner = el("div.banner");
  #draft = recall("draft"); // {job, body, questions}, where the body holds all that the user has said
  #listeners;
  node = el("div.workspace", {}, [
    el("section.pane.inputs", { "aria-label": "Inputs" }, this.#inputs),
    el("section.pane.output", { "aria-label": "The table" }, [
      el("div.output-header", {}, el("div.title-row", {}, el("h1", { tabindex: -1 }, "How the table is read"))),
      el("div.pane-body", {}, this.#banner, this.#cells.node),
    ]),
  ]);

  /** The listeners are onQuestions(), onDrafted(text, fileName or null for a correction) and onCancel(hasStudy). */
  constructor(listeners) {
    this.#listeners = listeners;
    document.body.append(el("div.status.floating", {}, this.#job.node));
    acceptDrops(this.node, (file) => this.#replace(file));
  }

  begin(file, job) {
    this.#start(job, { file });
  }

  /** Reads a study's table again. `body` has the study, how it is `read` now, and other `roles`, `file` or `sheet`. */
  correct(body) {
    this.#start("draft", body);
  }

  /** Forgets any reading that is under way, without a word to the listeners. */
  cancel() {
    this.#draft = null;
    this.#job.cancel();
  }

  resume() {
    this.#run();
  }

  #start(job, body) {
    this.#draft = { job, body: { roles: {}, use: {}, codes: {}, ...body }, questions: [] };
    this.#run();
  }

  /** What has been said of a table holds for a mended one of its name, but not for any other. */
  #replace(file, sheet = null) {
    const { job, body } = this.#draft;
    if (file === this.#file && !sheet) return this.#run();
    const { text, changes, read } = body;
    this.#start(job, { text, changes, read, file, sheet });
  }

  get #file() {
    return this.#draft.body.file;
  }

  async #run() {
    const { job, body } = this.#draft;
    remember("draft", this.#draft);
    let [table, sheets, fault, text] = [null, null, null, null];
    const outcome = await this.#job.run("Reading the table", job, body, {
      table: (event) => (table = event),
      sheets: (event) => ({ sheets } = event),
      drafted: (event) => (text = event.text),
      wanted: ({ wanted }) => this.#ask(wanted),
      fault: (found) => (fault = found),
    });
    this.#job.node.querySelector(".notice")?.remove(); // the page shows it
    if (outcome === "cancelled") {
      if (this.#draft && !this.#job.isRunning) this.#listeners.onCancel(Boolean(body.text));
      return;
    }
    if (text !== null)
      return this.#listeners.onDrafted(text, body.text ? null : `${body.file.replace(/\.\w+$/, "")}.toml`);
    this.#listeners.onQuestions();
    this.#show(table, sheets, fault);
  }

  /** A question stays on the page once it is answered, so that the answer can be changed. */
  #ask(wanted) {
    const isNew = (each) =>
      !this.#draft.questions.some(({ option, column }) => option === each.option && column === each.column);
    this.#draft.questions.push(...wanted.filter(isNew));
    remember("draft", this.#draft);
  }

  #setRole(header, role) {
    const { body, questions } = this.#draft;
    const isSingle = !["stress", "factor", "ignore"].includes(role);
    const others = Object.entries(body.roles).filter(([, each]) => !(isSingle && each === role));
    body.roles = Object.fromEntries([...others, [header, role]]);
    for (const { option, name } of questions.filter(({ column }) => column === header)) {
      if (option === "use") delete body.use[name];
      else body[option] = option === "codes" ? {} : null;
    }
    this.#draft.questions = questions.filter(({ column }) => column !== header);
    this.#run();
  }

  #show(table, sheets, fault) {
    const { body, questions } = this.#draft;
    const onsubmit = (event) => {
      event.preventDefault();
      this.#run();
    };
    const cancel = button("Cancel", () => this.#listeners.onCancel(Boolean(body.text)));
    fill(this.#inputs, [
      el("h2.subheading", {}, "Data"),
      dataFile(this.#file, table?.size, (file) => this.#replace(file)),
      sheetField(sheets, table?.sheet ?? body.sheet, (sheet) => this.#replace(this.#file, sheet)),
      el("form.needs", { onsubmit }, [
        questions.length > 0 && el("h2.subheading", {}, "What the table does not say"),
        questions.map((question) => questionFields(question, body)),
        el("div.actions", {}, el("button.primary", {}, "Analyse"), cancel),
      ]),
      table && [el("h2.subheading", {}, "Columns"), columnFields(table, (header, role) => this.#setRole(header, role))],
    ]);
    const advice = el(
      "div.notice.advice",
      {},
      el("strong", {}, "Nearly there"),
      el("p", {}, "Check how each column is read, and answer what the table cannot."),
    );
    fill(this.#banner, fault ? faultBox(fault, "The table cannot be read yet") : advice);
    const marked = markFault(this.#inputs, fault, fault?.key ?? columnAtFault(fault) ?? [fault?.about]);
    if (this.#cells.show(table, fault)) this.#cells.showFirstFault();
    const empty = [...this.#inputs.querySelectorAll(".needs :required")].find((control) => !control.checkValidity());
    (marked?.querySelector("input, select") ?? empty)?.focus();
  }
}

/** Each answer goes into the job's `body`. */
function questionFields({ option, column, name, unit, labels }, body) {
  if (option === "codes") {
    const choose = (label) => (status) => (status ? (body.codes[label] = status) : delete body.codes[label]);
    return labels.map((label) => {
      const control = dropDown(STATUSES, body.codes[label] ?? null, choose(label), { required: true });
      control.options[0].value = "";
      return field(`${label} in ${column} means`, control, { key: ["codes"] });
    });
  }
  if (option === "use") {
    const control = textInput(body.use[name], (text) => (body.use[name] = text), {
      required: true,
      inputmode: "decimal",
    });
    return field(`${column} in use`, control, { key: ["use"], unit, help: "The answer is for this level." });
  }
  const control = textInput(body[option], (text) => (body[option] = numberFrom(text)), {
    required: true,
    inputmode: "decimal",
  });
  return field(`${column} at failure`, control, {
    key: [option],
    unit,
    help: "A unit has failed once it reaches this.",
  });
}
