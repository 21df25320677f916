// The analysis of a study: its data and settings, its answer, and its file.

import { fleetFields, FormPart, heading, settingsStore, tableFields, testFields } from "./analyse-fields.js";
import { acceptDrops, dataFile } from "./analyse-files.js";
import { AnalysisResults } from "./analyse-results.js";
import { columnAtFault, columnFields, sheetField } from "./analyse-table.js";
import { card, documentCards } from "./document.js";
import { button, el, fill } from "./dom.js";
import { markFault } from "./faults.js";
import { recall, remember } from "./memory.js";
import { WatchedJob } from "./progress.js";
import { StudyStore } from "./study.js";
import { workspace } from "./workspace.js";

export class StudyPage {
  #study = new StudyStore("analyse");
  #asked = settingsStore(recall("asked of the fit", {}), () => this.#compute());
  #parts = { file: new FormPart(), columns: new FormPart(), settings: new FormPart() };
  #inputs = el(
    "div.analysis-inputs",
    {},
    Object.values(this.#parts).map((part) => part.node),
  );
  #comparing = new WatchedJob("other models");
  #comparison = el("div.stack");
  #results = new AnalysisResults("Analysis", (suffix) => this.#report(suffix), [
    this.#comparison,
    this.#comparing.node,
  ]);
  #corrections = 0; // so that a drop-down goes back if its correction is cancelled
  #pending = null; // the corrections that are on their way, and whether the study has been edited since
  #correct;
  #workspace;

  /** `correct(body)` is asked to read the table again, as `ReadingPage.correct` does, and `open` to open a study. */
  constructor(schema, { correct, open }) {
    this.#correct = correct;
    this.#workspace = workspace({
      name: "Analyse",
      study: this.#study,
      schema,
      inputs: { label: "Data and question", node: this.#inputs },
      first: ["goal", "model", "stress", "factor", "modes", "data"],
      header: this.#results.header,
      results: this.#results.node,
      hasAnswer: () => this.#results.numbers !== null,
      open,
    });
    ({ node: this.node, tools: this.tools } = this.#workspace);
    acceptDrops(this.node, (file) => this.#use(file), open);
    this.#study.on("open", () => this.#results.clear(this.#study.fileName));
    this.#study.on("edit", () => {
      if (this.#pending) this.#pending.isOvertaken = true;
      this.#results.outdate();
    });
    this.#study.on("study", () => this.#showInputs());
    this.#study.on("due", () => this.#compute());
  }

  shown() {
    this.#workspace.shown();
    this.#showInputs();
  }

  resume() {
    this.#pending = null;
    this.#compute();
  }

  /** With `dataFile`, the study reads that upload in place of its own data. */
  open(text, fileName, dataFile) {
    this.#pending = null;
    for (const name of Object.keys(this.#asked.values)) delete this.#asked.values[name];
    this.#study.open(text, fileName);
    if (dataFile) this.#use(dataFile);
  }

  /** The study after a correction. That is made again if the text would undo a later edit. */
  revise(text) {
    if (this.#pending?.isOvertaken) return this.#readAgain({});
    this.#pending = null;
    this.#study.revise(text);
  }

  /** A drafted study is drafted again for another table, which may have other columns. Any other only names it. */
  #use(file, sheet = null) {
    const study = this.#study;
    if (study.text.startsWith("# Drafted") && study.mapping && !study.get(["components"]))
      return this.#readAgain({ file, sheet });
    const changes = [{ key: ["data", "file"], value: file }];
    if (sheet || !/\.xls[xm]$/i.test(file)) changes.push({ key: ["data", "sheet"], value: sheet });
    if (study.get(["title"]) && study.get(["title"]) === study.get(["data", "file"]))
      changes.push({ key: ["title"], value: file });
    study.change(...changes);
  }

  #readAgain(latest) {
    const earlier = this.#pending?.corrections;
    const corrections = { ...earlier, ...latest, roles: { ...earlier?.roles, ...latest.roles } };
    this.#pending = { corrections, isOvertaken: false };
    const [study, read] = [this.#study, this.#results.table?.read];
    this.#corrections++;
    this.#results.outdate();
    this.#correct({ ...study.request, file: study.get(["data", "file"]), read, ...corrections });
  }

  /** A level that was asked for goes when its stress or factor does. */
  get #options() {
    const { values } = this.#asked;
    const isKnown = ([name]) =>
      ["stress", "factor"].some((table) => this.#study.get([table, name])) || name === "history";
    return { ...values, at: Object.fromEntries(Object.entries(values.at ?? {}).filter(isKnown)) };
  }

  #report(suffix) {
    const name = `${this.#study.fileName.replace(/\.toml$/i, "")}-report.${suffix}`;
    return ["analysis-report", { ...this.#study.request, ...this.#options, name }];
  }

  async #compute() {
    remember("asked of the fit", this.#asked.values);
    this.#comparing.cancel();
    fill(this.#comparison);
    const handlers = this.#results.handlers(() => this.#showInputs());
    const outcome = await this.#study.compute("analyse", this.#options, handlers);
    if (outcome === "cancelled") return;
    this.#results.finish(this.#study.fault);
    this.#showInputs();
    if (outcome === "done" && !this.#study.get(["components"])) this.#offerComparison();
  }

  #offerComparison() {
    const answer = ({ document }) => fill(this.#comparison, documentCards(document));
    const compare = () =>
      this.#comparing.run("Fitting other models", "compare-models", this.#study.request, { answer });
    const words = el("p", {}, "See whether another distribution or scale fits better, and what it would answer.");
    fill(this.#comparison, card("Other models", words, button("Compare models", compare)));
  }

  #showInputs() {
    const [study, asked, { table, sheets, numbers }] = [this.#study, this.#asked, this.#results];
    const { file, columns, settings } = this.#parts;
    const name = study.get(["data", "file"]);
    const size = table?.file === name ? table?.size : null;
    const sheet = study.get(["data", "sheet"]) ?? table?.sheet;
    const setRole = (header, role) => this.#readAgain({ roles: { [header]: role } });
    file.show([name, size, sheets, sheet, this.#corrections], () => [
      heading("Data"),
      dataFile(name, size, (each) => this.#use(each)),
      sheetField(sheets, sheet, (each) => this.#use(name, each)),
    ]);
    columns.show([table?.columns, table?.offered, this.#corrections], () => table && columnFields(table, setRole));
    const levels = Object.values(numbers?.factors ?? {}).map((factor) => Object.keys(factor.levels));
    settings.show([study.mapping, asked.values, levels], () => {
      if (!study.mapping) return null;
      if (study.get(["components"])) return fleetFields(study, asked);
      return [testFields(study, numbers), tableFields(study, numbers, asked)];
    });
    const { fault } = study;
    markFault(this.#inputs, fault, fault?.key ?? columnAtFault(fault) ?? this.#keyOfOption(fault?.about));
  }

  /** A fault in `at` names no one field, so it shows at the first that is filled in. */
  #keyOfOption(about) {
    const [name, part] = about?.split(".") ?? [];
    return name === "at" ? [name, part ?? Object.keys(this.#options.at)[0]] : [name];
  }
}
