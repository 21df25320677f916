// The answer of an analysis, in tabs: its words with the main picture, all its pictures, its checks, and the table.

import { Cells } from "./analyse-table.js";
import { card, documentCards, sectionCard } from "./document.js";
import { button, el, fill } from "./dom.js";
import { pictureCard } from "./picture.js";
import { WatchedJob } from "./progress.js";
import { tabs } from "./tabs.js";

const UNTITLED = "study.toml"; // the server's name for any study

export class AnalysisResults {
  table = null; // the last job's event
  sheets = null; // of its workbook
  numbers = null; // the last answer's
  node;
  header;
  #title = el("h1", { tabindex: -1 });
  #progress = el("div");
  #parts = { answer: el("div.stack"), main: el("div"), pictures: el("div.gallery"), checks: el("div.stack") };
  #cells = new Cells();
  #download = new WatchedJob("analysis report");
  #actions;
  #tabs;
  #wasSentToCells = false;

  /** `report(suffix)` gives the job and the body that write a report. `moreChecks` is a node to follow the checks. */
  constructor(name, report, moreChecks) {
    const { answer, pictures, checks } = this.#parts;
    const pages = [
      { name: "answer", label: "Answer", node: answer },
      { name: "pictures", label: "Pictures", node: el("div", {}, pictures) },
      { name: "checks", label: "Checks", node: el("div.stack", {}, checks, moreChecks) },
      { name: "table", label: "Table", node: this.#cells.node },
    ];
    const write = (suffix) => () => this.#download.run("Writing the report", ...report(suffix));
    this.#actions = [button("Workbook", write("xlsx")), button("Report", write("html"), "primary")];
    this.#tabs = tabs(`${name}'s answers`, pages, () => (this.#wasSentToCells = false));
    this.node = el(
      "div.analysis",
      {},
      pages.map((page) => page.node),
    );
    const status = el("div.status", {}, this.#progress, this.#download.node);
    this.header = el(
      "div.output-header",
      {},
      el("div.title-row", {}, this.#title, this.#actions),
      this.#tabs.bar,
      status,
    );
  }

  clear(title) {
    [this.table, this.sheets, this.numbers, this.#title.textContent] = [null, null, null, title];
    for (const part of Object.values(this.#parts)) fill(part);
    this.#cells.show(null);
    this.#tabs.show("answer");
  }

  outdate() {
    this.#setBusy(true);
    for (const action of this.#actions) action.disabled = true;
  }

  /** The handlers of one job. `onNews` hears when the table or the numbers are new. */
  handlers(onNews) {
    const { main, pictures, checks } = this.#parts;
    this.outdate();
    this.#showProgress("Fitting");
    return {
      progress: ({ stage, done, total }) => this.#showProgress(stage, { max: total || 1, value: done }),
      sheets: (event) => (this.sheets = event.sheets),
      table: (event) => {
        this.#cells.show((this.table = event));
        onNews();
      },
      answer: (event) => {
        this.#showAnswer(event);
        onNews();
      },
      picture: (event) => {
        if (!pictures.firstChild) fill(main, pictureCard(event)).ariaBusy = "false";
        pictures.append(pictureCard(event));
      },
      checks: ({ sections }) => {
        if (!pictures.firstChild) fill(main);
        fill(checks, sections.map(sectionCard));
      },
    };
  }

  /** The job has ended, with this fault or none. */
  finish(fault) {
    fill(this.#progress);
    this.#setBusy(false);
    if (!this.#cells.show(this.table, fault)) return;
    this.#tabs.show("table");
    this.#wasSentToCells = true;
    this.#cells.showFirstFault();
  }

  #showProgress(words, extent = {}) {
    fill(this.#progress, el("div.progress", {}, words, el("progress", { "aria-label": words, ...extent })));
  }

  #setBusy(isBusy) {
    this.node.ariaBusy = String(isBusy);
  }

  /** The old picture keeps its place, dimmed, until the new one comes, so that the page does not jump. */
  #showAnswer({ document, numbers, assumed = [] }) {
    const { answer, main, pictures, checks } = this.#parts;
    [this.numbers, main.ariaBusy] = [numbers, "true"];
    if (document.title !== UNTITLED) this.#title.textContent = document.title;
    const guesses =
      assumed.length > 0 &&
      card(
        "Assumed when the table was read",
        el(
          "ul",
          {},
          assumed.map((text) => el("li", {}, text)),
        ),
      );
    const leading = document.sections.filter((section) => section.first_page);
    const rest = { ...document, sections: document.sections.filter((section) => !section.first_page) };
    fill(answer, documentCards(rest, leading.map(sectionCard), main), guesses);
    for (const part of [pictures, this.#progress]) fill(part);
    fill(checks, el("p.empty", {}, "The checks follow the pictures, which are being drawn."));
    for (const action of this.#actions) action.disabled = false;
    this.#setBusy(false);
    if (this.#wasSentToCells) this.#tabs.show("answer");
  }
}
