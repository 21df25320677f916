// A thermal index from oven-ageing data. It needs no study, so the page gives the command that repeats it.

import { fieldsOver, FormPart, heading, settingsStore } from "./analyse-fields.js";
import { acceptDrops, chooseButton, dataFile } from "./analyse-files.js";
import { AnalysisResults } from "./analyse-results.js";
import { columnAtFault, columnFields, sheetField } from "./analyse-table.js";
import { Channel } from "./api.js";
import { button, el, fill } from "./dom.js";
import { faultBox, markFault } from "./faults.js";
import { recall, remember } from "./memory.js";

const DEGREES = [
  [null, "As headed, or C"],
  ["C", "C"],
  ["K", "K"],
  ["F", "F"],
];

export class ThermalPage {
  #settings = settingsStore(recall("thermal index", {}), () => this.#compute());
  #channel = new Channel("thermal index");
  #results = new AnalysisResults("Thermal index", (suffix) => [
    "rating-report",
    { ...this.#settings.values, name: `thermal-index.${suffix}` },
  ]);
  #parts = { file: new FormPart(), columns: new FormPart(), settings: new FormPart(), control: new FormPart() };
  #command = el("pre.listing.wrapped");
  #inputs = el("div.pane-body.analysis-inputs", {}, [
    Object.values(this.#parts).map((part) => part.node),
    el("div.form-part", {}, heading("The same at the command line"), this.#command),
  ]);
  #banner = el("div.banner");
  #answer = el("div.results", {}, this.#results.node);
  #fault = null;
  node = el("div.workspace", {}, [
    el("section.pane.inputs", { "aria-label": "Inputs" }, this.#inputs),
    el(
      "section.pane.output",
      { "aria-label": "Answer" },
      this.#results.header,
      el("div.pane-body", {}, this.#banner, this.#answer),
    ),
  ]);

  constructor() {
    acceptDrops(this.node, (file) => this.#use(file));
  }

  open(file) {
    const { values } = this.#settings;
    for (const name of Object.keys(values)) delete values[name];
    this.#results.clear("Thermal index");
    this.#settings.set(["file"], file);
  }

  resume() {
    this.#compute();
  }

  /** A sheet and the names of columns belong to one table. */
  #use(file) {
    const { values } = this.#settings;
    if (file !== values.file) [values.sheet, values.columns] = [null, null];
    this.#settings.set(["file"], file);
  }

  async #compute() {
    remember("thermal index", this.#settings.values);
    this.#showFault(null);
    const handlers = { ...this.#results.handlers(() => this.#showInputs()), fault: (fault) => this.#showFault(fault) };
    if ((await this.#channel.run("rate", this.#settings.values, handlers)) !== "cancelled")
      this.#results.finish(this.#fault);
  }

  #showFault(fault) {
    const isStale = fault && this.#results.numbers !== null;
    fill(
      this.#banner,
      fault && faultBox(fault, undefined, isStale && el("span.stale-note", {}, "The answer below is out of date.")),
    );
    this.#answer.classList.toggle("stale", Boolean((this.#fault = fault)));
    this.#showInputs();
  }

  #setRole(header, role) {
    const others = Object.entries(this.#settings.get(["columns"]) ?? {}).filter(([, each]) => each !== header);
    this.#settings.set(["columns"], Object.fromEntries([...others, [role, header]]));
  }

  #showInputs() {
    const [store, { table, sheets }, { file, columns, settings, control }] = [
      this.#settings,
      this.#results,
      this.#parts,
    ];
    const [{ values }, { number, percent, words, choice, tick }] = [store, fieldsOver(store)];
    const sheet = values.sheet ?? table?.sheet;
    file.show([values.file, table?.size, sheets, sheet], () => [
      heading("Data"),
      dataFile(values.file, table?.size, (name) => this.#use(name)),
      sheetField(sheets, sheet, (name) => store.set(["sheet"], name)),
    ]);
    columns.show(table?.columns, () => table && columnFields(table, (header, role) => this.#setRole(header, role)));
    settings.show(values, () => [
      heading("The question"),
      percent("Property kept", ["retained"], { placeholder: "50" }),
      number("For a life of", ["life"], { unit: "hours", placeholder: "100,000" }),
      percent("Confidence", ["confidence"], { placeholder: "95" }),
      tick("Add the spline method", ["spline"]),
      heading("The table"),
      number("Unaged value", ["initial"], { placeholder: "from time 0" }),
      words("Unit of time", ["time_unit"], { placeholder: "as headed, or hours" }),
      choice("Degrees", ["temperature_unit"], DEGREES),
      words("Material", ["material"], { placeholder: "all" }),
    ]);
    const removeControl = () => {
      values.control_index = null;
      store.set(["control"], null);
    };
    control.show([values.control, values.control_index], () => [
      heading("Against a control material"),
      values.control && [
        el("p.data-file", {}, el("strong", {}, values.control)),
        number("Its index", ["control_index"], { unit: "C" }),
      ],
      values.control
        ? button("Remove", removeControl, "small")
        : chooseButton("Choose its table…", (name) => store.set(["control"], name), "small"),
    ]);
    this.#command.textContent = commandFor(values);
    markFault(this.#inputs, this.#fault, this.#fault?.key ?? columnAtFault(this.#fault) ?? [this.#fault?.about]);
  }
}

function commandFor({ file, columns, ...options }) {
  const quoted = (text) => (/^[\w=.,+-]+$/.test(text) ? text : `'${String(text).replaceAll("'", "'\\''")}'`);
  const flag = ([name, value]) => `--${name.replaceAll("_", "-")}${value === true ? "" : ` ${quoted(value)}`}`;
  const given = Object.entries(options).filter(([, value]) => value !== null);
  const named = Object.entries(columns ?? {}).map((pair) => ["column", pair.join("=")]);
  return ["relplan thermal-index", quoted(file), ...[...given, ...named].map(flag)].join(" ");
}
