// The Plan view. A slider waits only for one plan and its glance; all that is slower follows when the study rests.

import { Charts } from "./chart.js";
import { blocks, documentCards, sectionCard, tiles, warningBoxes } from "./document.js";
import { button, el, fill, setBusy, toast } from "./dom.js";
import { recall, remember } from "./memory.js";
import { pictureCard } from "./picture.js";
import { Pins } from "./plan-pins.js";
import { runSheetDialog } from "./plan-run-sheet.js";
import { planSimulation } from "./plan-simulation.js";
import { planSliders } from "./plan-sliders.js";
import { planStart } from "./plan-start.js";
import { WatchedJob } from "./progress.js";
import { StudyStore } from "./study.js";
import { tabs } from "./tabs.js";
import { workspace } from "./workspace.js";

const REST_MS = 350;
const SLOW_TABS = ["all", "pictures"];
// By how a plan is found, where the sliders of the test do not simply set it.
const HINTS = {
  listed: "This plan lists its own conditions, so the sliders of the test may not move it. ",
  cheapest: "This plan is the cheapest that is precise enough, so the sliders of the test may only limit it. ",
  demonstration: "This plan finds its own units for the duration, or its own duration for the units. ",
};

export const planView = { name: "plan", label: "Plan", make: (app) => new PlanPage(app) };

class PlanPage {
  node = el("div");
  #study = new StudyStore("plan");
  #plan = recall("plan"); // the name of the one on show
  #answer = null; // the last for that plan, or null while it is out of date
  #glance = null;
  #shownAs = null; // what a pin of it would keep
  #done = new Set(); // the tabs that are up to date
  #restTimer;
  #runs = 0;

  #sliders = planSliders(this.#study);
  #pins = new Pins(
    () => this.#showPins(),
    (pin) => this.#restore(pin),
  );
  #simulation = planSimulation(() => this.#request);
  #charts = new Charts(200);
  #jobs = { later: new WatchedJob("later"), download: new WatchedJob("download") };
  #parts = {
    title: el("h1"),
    chooser: el("select", { onchange: (event) => this.#choose(event.target.value) }),
    hint: el("div"),
    searching: el("div"),
    figures: el("div", { "aria-live": "polite" }),
    words: el("div.stack"),
    all: el("div.stack"),
    pictures: el("div.gallery"),
    pinCount: el("span"),
  };
  #actions = [
    button("Pin", () => toast(this.#pins.add(this.#shownAs)), "", { title: "Keep this plan, to compare with others" }),
    button("Report", () => this.#report(), "", { title: "Download what is in view, as a page to print or send" }),
    button("Run sheet", () => this.#runSheet.showModal(), "primary"),
  ];
  #runSheet = runSheetDialog(({ format, start }) => this.#download("run-sheet", `run-sheet.${format}`, { start }));
  #app;
  #tabs;
  #results;
  #workspace;

  constructor(app) {
    this.#app = app;
    this.#workspace = this.#layOut();
    this.#study.on("open", () => this.#clear());
    this.#study.on("edit", () => this.#outdate());
    this.#study.on("due", () => this.#compute());
    this.#showStart(this.#study.text === null || recall("starting", false));
    this.#showPins();
    if (this.#study.text !== null) this.#compute();
  }

  shown() {
    this.#workspace.shown();
  }

  open(text, fileName, plan = null) {
    remember("plan", (this.#plan = plan));
    this.#showStart(false);
    this.#study.open(text, fileName);
  }

  #layOut() {
    const { title, chooser, hint, searching, figures, words, all, pictures, pinCount } = this.#parts;
    const pages = [
      { name: "plan", label: "The plan", node: el("div.stack", {}, figures, this.#charts.node, words) },
      { name: "all", label: "All plans", node: all },
      { name: "pictures", label: "Pictures", node: el("div", {}, pictures) },
      { name: "simulate", label: "Simulate", node: this.#simulation.node },
      { name: "pins", label: ["Pinned", pinCount], node: this.#pins.node },
    ];
    this.#tabs = tabs("Plan's answers", pages, () => this.#catchUp());
    this.#results = el(
      "div",
      {},
      pages.map((page) => page.node),
    );
    const status = el("div.status", {}, searching, this.#jobs.later.node, this.#jobs.download.node);
    const made = workspace({
      name: "Plan",
      study: this.#study,
      schema: this.#app.start.schema,
      inputs: {
        label: "Sliders",
        node: el("div", {}, el("label.plan-chooser", {}, "Plan", chooser), hint, this.#sliders.node),
      },
      first: ["test", "goal", "stress", "values", "model", "plans"],
      header: el(
        "div.output-header",
        {},
        el("div.title-row", {}, title, this.#actions),
        this.#tabs.bar,
        status,
        this.#runSheet,
      ),
      results: this.#results,
      hasAnswer: () => this.#glance !== null,
      open: (text, fileName) => this.open(text, fileName),
    });
    this.tools = el(
      "div.tools",
      {},
      button("New", () => this.#showStart(true)),
      made.tools,
    );
    return made;
  }

  #showStart(isStarting) {
    remember("starting", isStarting);
    const resume = this.#study.text !== null && (() => this.#showStart(false));
    const open = (text, fileName) => this.open(text, fileName);
    fill(this.node, isStarting ? planStart(this.#app.start.examples, open, resume) : this.#workspace.node);
    this.tools.hidden = isStarting;
    this.shown();
  }

  get #request() {
    return { ...this.#study.request, plan: this.#plan };
  }

  #choose(name) {
    remember("plan", (this.#plan = name));
    this.#compute();
  }

  #restore({ text, fileName, plan, letter }) {
    this.open(text, fileName, plan);
    this.#tabs.show("plan");
    toast(`This is pin ${letter}.`);
  }

  #clear() {
    const { title, chooser, hint, figures, words, all, pictures } = this.#parts;
    for (const part of [title, chooser, hint, figures, words, all, pictures]) fill(part);
    this.#glance = null;
    this.#charts.show([]);
    this.#pins.compareWith(null);
    this.#simulation.clear();
  }

  #outdate() {
    clearTimeout(this.#restTimer);
    this.#jobs.later.cancel();
    this.#done.clear();
    for (const tab of SLOW_TABS) this.#parts[tab].classList.add("stale");
    this.#setAnswer(null);
  }

  #setAnswer(answer) {
    this.#answer = answer;
    setBusy(this.#results, answer === null);
    for (const action of this.#actions) action.disabled = answer === null;
  }

  async #compute() {
    this.#outdate();
    const [run, { searching }] = [++this.#runs, this.#parts];
    const begun = Date.now();
    const progress = ({ stage, done, total }) => {
      if (Date.now() - begun < REST_MS) return;
      fill(
        searching,
        el("div.progress", {}, stage, el("progress", { "aria-label": stage, max: total || 1, value: done })),
      );
    };
    const handlers = { plans: (event) => this.#showPlans(event), answer: (event) => this.#show(event), progress };
    const outcome = await this.#study.compute("plan", { plan: this.#plan }, handlers);
    if (outcome === "cancelled" || run !== this.#runs) return;
    fill(searching);
    this.#parts.title.textContent = this.#study.get(["title"]) || this.#study.fileName;
    this.#simulation.recheck();
    if (outcome === "fault") setBusy(this.#results, false);
    else if (this.#answer) this.#restTimer = setTimeout(() => this.#catchUp(), REST_MS);
  }

  #showPlans({ finds, chosen }) {
    const { chooser, hint } = this.#parts;
    const names = Object.keys(finds);
    if ([...chooser.options].map((option) => option.value).join("\n") !== names.join("\n")) {
      fill(
        chooser,
        names.map((name) => el("option", { value: name }, name)),
      );
    }
    remember("plan", (chooser.value = this.#plan = chosen));
    const addRecommended = () => {
      this.#plan = "recommended";
      this.#study.change({ key: ["plans", "recommended"], value: { find: "recommended" } });
    };
    const offer = !("recommended" in finds) && button("Add a recommended plan", addRecommended, "small");
    fill(hint, HINTS[finds[chosen]] && el("p.help.hint", {}, HINTS[finds[chosen]], offer));
  }

  #show(event) {
    const { answer, sections, warnings } = event.document;
    this.#glance = event.glance;
    this.#shownAs = this.#snapshotOf(event);
    fill(this.#parts.figures, tiles(event.glance.figures));
    const waiting =
      event.needs_rehearsal && el("p.help", {}, "This test is small, so it will be checked by simulation.");
    fill(
      this.#parts.words,
      warningBoxes(warnings),
      sections.filter((section) => section.first_page).map(sectionCard),
      el("section.card", {}, blocks(answer), waiting),
      sections.filter((section) => !section.first_page).map(sectionCard),
    );
    this.#setAnswer(this.#study.isCurrent ? event : null);
    this.#pins.compareWith(this.#shownAs);
    this.#showPins();
  }

  #showPins() {
    fill(this.#parts.pinCount, this.#pins.count > 0 && el("span.badge", {}, this.#pins.count));
    const marked = (chart) => (chart.kind === "precision" ? this.#pins.markedOn(chart) : chart);
    this.#charts.show(this.#glance?.charts.map(marked) ?? []);
  }

  #snapshotOf({ plan, goal, glance, conditions, document }) {
    const chart = glance.charts.find(({ kind }) => kind === "precision");
    const [disc] = chart?.series.find(({ style }) => style === "discs")?.points ?? [];
    const { text, fileName } = this.#study;
    const [point, warnings] = [disc && { ...disc, axis: chart.y.label }, document.warnings.map(({ code }) => code)];
    const { title } = document;
    return {
      text,
      fileName,
      title,
      plan,
      goal,
      figures: glance.figures,
      conditions,
      warnings,
      settings: this.#sliders.settings(),
      point,
    };
  }

  /** The slow work for the tab in view, once the study rests: the rehearsal of a small plan comes first. */
  async #catchUp() {
    clearTimeout(this.#restTimer);
    const { later } = this.#jobs;
    const { all, pictures } = this.#parts;
    if (this.#answer?.needs_rehearsal) {
      const answer = (event) => this.#show({ ...event, needs_rehearsal: false });
      if (
        (await later.run("Checking by simulation", "plan", { ...this.#request, rehearse: true }, { answer })) !== "done"
      )
        return;
    }
    const tab = this.#tabs.current;
    if (!this.#answer || this.#done.has(tab) || !SLOW_TABS.includes(tab)) return;
    const answer = ({ document }) => fill(all, documentCards(document));
    const picture = (event) => pictures.append(pictureCard(event));
    fill(this.#parts[tab]).classList.remove("stale");
    const [words, job] = tab === "all" ? ["Finding every plan", "all-plans"] : ["Drawing", "plan-pictures"];
    if ((await later.run(words, job, this.#request, { answer, picture })) === "done") this.#done.add(tab);
  }

  #report() {
    const tab = this.#tabs.current;
    if (tab === "simulate") this.#download("simulation-report", "simulation.html", this.#simulation.options);
    else this.#download("plan-report", "report.html", { all: tab === "all" });
  }

  #download(job, ending, options) {
    const name = `${this.#study.fileName.replace(/\.toml$/i, "")}-${ending}`;
    this.#jobs.download.run(`Writing ${name}`, job, { ...this.#request, name, ...options });
  }
}
