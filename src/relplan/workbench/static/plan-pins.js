// Pinned plans. A pin keeps the whole study, so that it can be compared, and gone back to.

import { card } from "./document.js";
import { button, el, fill } from "./dom.js";
import { recall, remember } from "./memory.js";

const LETTERS = [..."ABCDEFGH"];

export class Pins {
  node = el("div.stack");
  #pins = recall("pins", []);
  #now = null;
  #onChange;
  #onRestore;

  /** `onRestore` gets a pin, which is what `add` was given. */
  constructor(onChange, onRestore) {
    [this.#onChange, this.#onRestore] = [onChange, onRestore];
    this.compareWith(null);
  }

  get count() {
    return this.#pins.length;
  }

  /** A snapshot is {text, fileName, plan, goal, figures, conditions, settings, point}. Returns words for what was done. */
  add(snapshot) {
    const same = this.#pins.find((pin) => isSame(pin, snapshot));
    const letter = LETTERS.find((each) => !this.#pins.some((pin) => pin.letter === each));
    if (same) return `This plan is already pinned, as ${same.letter}.`;
    if (!letter) return `${LETTERS.length} plans are pinned. Remove one to make room.`;
    this.#keep([...this.#pins, { ...snapshot, letter }]);
    return `Pinned as ${letter}. Move a slider, and compare.`;
  }

  /** The chart of precision, with a dot for each other pin that has the same goal. */
  markedOn(chart) {
    const isAlike = (pin) => pin.point && pin.goal === this.#now.goal && pin.point.axis === chart.y.label;
    const others = this.#pins.filter((pin) => isAlike(pin) && !isSame(pin, this.#now));
    const points = others.map(({ point, letter }) => ({
      ...point,
      label: letter,
      text: `Pin ${letter}\n${point.text}`,
    }));
    return { ...chart, series: chart.series.toSpliced(-1, 0, { style: "dots", points, colour: 2 }) };
  }

  /** `now` is the snapshot of the plan on show. */
  compareWith(now) {
    this.#now = now;
    const invitation = "Pin a plan, then change it. Each pin appears here, beside the plan as it stands.";
    fill(this.node, this.count ? card("Pinned plans", this.#table()) : el("p.card.empty", {}, invitation));
  }

  #keep(pins) {
    remember("pins", (this.#pins = pins));
    this.compareWith(this.#now);
    this.#onChange();
  }

  #table() {
    const columns = [this.#now, ...this.#pins].filter(Boolean);
    const row = (label, cells) =>
      el(
        "tr",
        {},
        el("th", { scope: "row" }, label),
        cells.map((cell) => el("td", {}, cell)),
      );
    const byLabel = (pairsOf) => {
      const tables = columns.map((column) => new Map(pairsOf(column)));
      const labels = new Set(tables.flatMap((table) => [...table.keys()]));
      return [...labels].map((label) => [label, tables.map((table) => table.get(label) ?? "-")]);
    };
    const figure = ({ label, value, unit, note }) => [
      label,
      [el("strong", {}, `${value} ${unit}`), el("div.help", {}, note)],
    ];
    const figures = byLabel((column) => column.figures.map(figure));
    const differs = ([label, cells]) => new Set(cells).size > 1 && !figures.some(([other]) => other === label);
    const actions = (pin) =>
      pin.letter &&
      el("div.actions", {}, [
        button("Restore", () => this.#onRestore(pin), "small", { "aria-label": `Restore pin ${pin.letter}` }),
        button("Remove", () => this.#keep(this.#pins.filter((each) => each !== pin)), "small", {
          "aria-label": `Remove pin ${pin.letter}`,
        }),
      ]);
    const head = columns.map(({ letter }) => el("th", { scope: "col" }, letter ? `Pin ${letter}` : "Now"));
    const body = [
      byLabel(({ title, plan }) => [
        ["Study", title],
        ["Plan", plan],
      ])
        .filter(differs)
        .map((each) => row(...each)),
      figures.map((each) => row(...each)),
      byLabel((column) => column.settings)
        .filter(differs)
        .map((each) => row(...each)),
      row(
        "Conditions",
        columns.map(({ conditions }) => conditions.map((each) => el("div", {}, each))),
      ),
      row(
        "Warnings",
        columns.map(({ warnings }) => warnings.join(", ") || "none"),
      ),
      row("Pin", columns.map(actions)),
    ];
    return el(
      "div.table.pins",
      {},
      el("table", {}, el("thead", {}, el("tr", {}, el("td"), head)), el("tbody", {}, body)),
    );
  }
}

function isSame(one, other) {
  return one.text === other.text && one.plan === other.plan;
}
