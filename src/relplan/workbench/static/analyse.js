// The Analyse view. It goes from the start page, through any questions about the table, to a study or a thermal index.

import { ReadingPage } from "./analyse-reading.js";
import { analyseStart } from "./analyse-start.js";
import { StudyPage } from "./analyse-study.js";
import { ThermalPage } from "./analyse-thermal.js";
import { button, el, fill } from "./dom.js";
import { recall, remember } from "./memory.js";
import { StudyStore } from "./study.js";

export const analyseView = { name: "analyse", label: "Analyse", make: (app) => new AnalyseView(app) };

/** The text and the file's name of the study in Plan, or null. */
function plannedStudy() {
  const { text, fileName } = new StudyStore("plan");
  return text === null ? null : [text, fileName];
}

class AnalyseView {
  node = el("div");
  tools = el("div.tools");
  #app;
  #pages;
  #stage;

  constructor(app) {
    this.#app = app;
    const reading = new ReadingPage({
      onQuestions: () => this.#show("reading"),
      onDrafted: (text, name) => (name ? this.open(text, name) : this.#show("study").revise(text)),
      onCancel: (hasStudy) => this.#show(hasStudy ? "study" : "start")?.resume(), // its table may have been replaced
    });
    const study = new StudyPage(app.start.schema, {
      correct: (body) => reading.correct(body),
      open: (text, fileName) => this.open(text, fileName),
    });
    this.#pages = { reading, study, thermal: new ThermalPage() };
    this.#show(recall("analysis stage", "start"))?.resume();
  }

  /** The start page is made afresh, since Plan may have gained a study. */
  shown() {
    if (this.#stage === "start") fill(this.node, this.#startPage());
    this.#pages[this.#stage]?.shown?.();
  }

  open(text, fileName, dataFile) {
    this.#pages.reading.cancel();
    this.#show("study").open(text, fileName, dataFile);
  }

  #startAgain() {
    this.#pages.reading.cancel();
    this.#show("start");
  }

  #begin(purpose, file) {
    if (purpose === "thermal") this.#show("thermal").open(file);
    else if (purpose === "plan") this.open(...plannedStudy(), file);
    else this.#pages.reading.begin(file, purpose === "fleet" ? "draft-fleet" : "draft");
  }

  #show(stage) {
    if (["study", "thermal"].includes(stage)) remember("last analysis", stage);
    if (stage === this.#stage) return this.#pages[stage];
    remember("analysis stage", (this.#stage = stage));
    const page = this.#pages[stage];
    fill(this.node, page?.node);
    fill(this.tools, page && [button("New", () => this.#startAgain()), page.tools]);
    this.shown();
    this.node.querySelector("h1")?.focus();
    return page;
  }

  #startPage() {
    const last = recall("last analysis");
    return analyseStart({
      examples: this.#app.start.examples,
      hasPlan: plannedStudy() !== null,
      onTable: (purpose, file) => this.#begin(purpose, file),
      onStudy: (text, fileName) => this.open(text, fileName),
      onResume: last && (() => this.#show(last).resume()),
    });
  }
}
