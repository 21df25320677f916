// A form for the whole study, made from its schema. It shows the keys that are set, and offers the rest.

import { button, el, fill, toast } from "./dom.js";
import { fieldAt, keyName, markFault } from "./faults.js";
import { dropDown, field, takeOver, textInput, textOf, valueFrom } from "./fields.js";
import { Shape } from "./schema.js";

const WORDS = { true: "yes", false: "no" };
const FIRST_OFFERED = 3; // keys of a table that has just been added
const CONTROLS = "input, select, button, summary";

export class StudyForm {
  node = el("div.study-form");
  #asked = new Map(); // by a table's path, the keys that are shown although they are not set
  #opened = new Set();
  #study;
  #shape;
  #first;

  /** The tables named in `first` lead the form, and start open. */
  constructor(study, schema, first = []) {
    [this.#study, this.#shape, this.#first] = [study, new Shape(schema), first];
    this.#opened = new Set(first.map((name) => keyName([name])));
    study.on("open", () => this.#asked.clear());
    study.on("study", () => this.redraw());
    study.on("fault", () => this.reveal(study.fault?.key, false));
  }

  /** Call it when the form comes into view: while hidden, it does no work. */
  redraw() {
    if (!this.node.checkVisibility()) return;
    const fresh = el("div", {}, this.#study.mapping && this.#table([], this.#shape));
    const [before, after] = [this.node, fresh].map((root) => [...root.querySelectorAll(CONTROLS)]);
    const names = (controls) => controls.map((control) => control.dataset.name).join("\n");
    const active = before.find((control) => control === document.activeElement);
    if (names(before) === names(after)) {
      before.forEach(
        (control, index) => control !== active && "value" in control && (control.value = after[index].value),
      );
    } else {
      fill(this.node, [...fresh.childNodes]);
      const successor = after.find((control) => active && control.dataset.name === active.dataset.name);
      takeOver(successor, active, true);
    }
    markFault(this.node, this.#study.fault);
  }

  /** Opens the tables on the way to a key, and shows its field even if it is not set. */
  reveal(key, withFocus = true) {
    let shape = this.#shape;
    for (const [index, part] of (key ?? []).entries()) {
      const [path, table] = [key.slice(0, index), this.#study.get(key.slice(0, index))];
      if (typeof part === "string" && (shape.namesFor(table).includes(part) || shape.isOpenFor(table))) {
        const isMissing = this.#study.get([...path, part]) === undefined;
        if (isMissing && (shape.formFor(table) === "table" || index < key.length - 1)) this.#ask(path, part);
      }
      this.#opened.add(keyName([...path, part]));
      shape = typeof part === "number" ? shape.items : shape.child(part, table);
    }
    this.redraw();
    const found = fieldAt(this.node, key);
    found?.scrollIntoView({ block: "nearest" });
    if (withFocus) (found?.querySelector("input, select") ?? found?.querySelector(CONTROLS))?.focus();
  }

  #ask(path, name) {
    this.#asked.set(keyName(path), new Set([...this.#askedAt(path), name]));
  }

  #askedAt(path) {
    return this.#asked.get(keyName(path)) ?? new Set();
  }

  #set(key, value) {
    if (typeof key.at(-1) === "string") this.#ask(key.slice(0, -1), key.at(-1));
    if (value !== null || this.#study.get(key) !== undefined) this.#study.change({ key, value });
  }

  #remove(key) {
    this.#askedAt(key.slice(0, -1)).delete(key.at(-1));
    if (this.#study.get(key) !== undefined) this.#study.change({ key, value: null });
    this.redraw();
    fieldAt(this.node, key.slice(0, -1))?.querySelector(CONTROLS)?.focus();
  }

  #table(path, shape) {
    const table = this.#study.get(path) ?? {};
    const declared = shape.namesFor(table);
    if (this.#study.get(path) === undefined && !this.#asked.has(keyName(path))) {
      const isField = (name) => shape.child(name, table).formFor() === "field";
      for (const name of declared.filter(isField).slice(0, FIRST_OFFERED)) this.#ask(path, name);
    }
    const wanted = new Set([...Object.keys(table), ...shape.requiredFor(table), ...this.#askedAt(path)]);
    const order = new Set([...(path.length ? [] : this.#first), ...declared, ...wanted]);
    const entries = [...order]
      .filter((name) => wanted.has(name))
      .map((name) => {
        const [key, child] = [[...path, name], shape.child(name, table)];
        const form = child.formFor(this.#study.get(key));
        const isNamedByUser = !declared.includes(name) && form !== "field";
        return { key, child, form, title: isNamedByUser ? name : child.titleFor(name) };
      });
    const fields = entries.filter(({ form, key, child }) => form === "field" && (key.length > 1 || !child.isFixed));
    return [
      fields.map(({ key, child, title }) => field(title, this.#control(key, child), { key, help: child.help })),
      entries.filter(({ form }) => form !== "field").map((entry) => this.#group(entry)),
      this.#adder(
        path,
        shape,
        declared.filter((name) => !wanted.has(name)),
      ),
    ];
  }

  #control(key, shape, attributes = {}) {
    const [value, named] = [this.#study.get(key), { "data-name": keyName(key), ...attributes }];
    const usual = shape.default === null ? "" : textOf(shape.default);
    if (!shape.choices) {
      const onChange = (text) => this.#set(key, valueFrom(text, shape, Array.isArray(this.#study.get(key))));
      return textInput(value, onChange, { placeholder: usual, ...named });
    }
    const label = (each) => WORDS[each] ?? String(each).replaceAll("_", " ");
    const listed = [...new Set([...shape.choices, value ?? shape.choices[0]])].map((each) => [each, label(each)]);
    const choices = [[null, usual ? `${label(usual)} (default)` : "not set"], ...listed];
    const name = `${keyName(key)} ${listed.map(([each]) => each)}`;
    return dropDown(choices, value ?? null, (each) => this.#set(key, each), { ...named, "data-name": name });
  }

  #group({ key, child, form, title }) {
    const name = keyName(key);
    const isLong = JSON.stringify(this.#study.get(key) ?? null).length > 400;
    const isOpen = this.#opened.has(name) || (key.length > 1 && !isLong && !this.#opened.has(`not ${name}`));
    const onclick = (event) => {
      event.preventDefault();
      this.#opened.delete(isOpen ? name : `not ${name}`);
      this.#opened.add(isOpen ? `not ${name}` : name);
      this.redraw();
    };
    const remove = button("Remove", () => this.#remove(key), "quiet.small.remove", {
      "aria-label": `Remove ${title}`,
      "data-name": `- ${name}`,
    });
    const body = isOpen && [
      remove,
      child.help && el("p.help", {}, child.help),
      form === "rows" ? this.#rows(key, child.items, title) : this.#table(key, child),
    ];
    const summary = el("summary", { onclick, "data-name": name }, title);
    return el("details.group", { open: isOpen, "data-key": name }, summary, body && el("div.group-body", {}, body));
  }

  /**
   * A list of tables, as a grid. Entries that hold tables of their own are shown one under another.
   * An entry's keys that the schema does not name are levels, so a new list starts with a column for each stress.
   */
  #rows(path, shape, title) {
    const rowsNow = () => this.#study.get(path) ?? [];
    const rows = rowsNow();
    const add = () => this.#set(path, [...rowsNow(), rowsNow().at(-1) ?? {}]);
    const drop = (index) => this.#set(path, rowsNow().length > 1 ? rowsNow().toSpliced(index, 1) : null);
    const dropButton = (index) => {
      const names = {
        "aria-label": `Remove entry ${index + 1} of ${title}`,
        "data-name": `- ${keyName([...path, index])}`,
      };
      return button("×", () => drop(index), "quiet.small", names);
    };
    const addButton = button("Add an entry", add, "small", { "data-name": `+ entry ${keyName(path)}` });
    const declared = shape.namesFor({});
    const isNew = rows.every((row) => Object.keys(row).length === 0);
    const stresses = isNew && shape.isOpenFor({}) ? Object.keys(this.#study.get(["stress"]) ?? {}) : [];
    for (const name of stresses) this.#ask(path, name);
    const columns = [...new Set([...shape.requiredFor({}), ...this.#askedAt(path), ...rows.flatMap(Object.keys)])];
    const holdsTables = (name) => rows.some((row) => shape.child(name, row).formFor(row[name]) !== "field");
    if ([...declared, ...columns].some(holdsTables)) {
      const entry = (_, index) => {
        const heading = el("div.group-heading", {}, `Entry ${index + 1}`, dropButton(index));
        return el(
          "div.row-entry",
          { "data-key": keyName([...path, index]) },
          heading,
          this.#table([...path, index], shape),
        );
      };
      return [rows.map(entry), addButton];
    }
    const cell = (name, index) => {
      const [key, label] = [[...path, index, name], `${name}, entry ${index + 1} of ${title}`];
      return el("td", { "data-key": keyName(key) }, this.#control(key, shape.child(name, {}), { "aria-label": label }));
    };
    const row = (_, index) => {
      const cells = [...columns.map((name) => cell(name, index)), el("td", {}, dropButton(index))];
      return el("tr", { "data-key": keyName([...path, index]) }, cells);
    };
    const head = el(
      "tr",
      {},
      columns.map((name) => el("th", { scope: "col" }, name.replaceAll("_", " "))),
      el("td"),
    );
    const grid = el("div.grid", {}, el("table", {}, el("thead", {}, head), el("tbody", {}, rows.map(row))));
    return [
      grid,
      addButton,
      this.#adder(
        path,
        shape,
        declared.filter((name) => !columns.includes(name)),
        "column",
      ),
    ];
  }

  /** Offers the declared keys that are not shown, and takes a new name if the table allows any. */
  #adder(path, shape, spare, noun = path.length ? "setting" : "section") {
    const table = noun === "column" ? {} : this.#study.get(path);
    const where = path.length ? ` to ${path.join(" ")}` : "";
    const add = (...names) => {
      if (noun !== "column") return this.reveal([...path, ...names]);
      this.#ask(path, names[0]);
      this.redraw();
    };
    const choices = [[null, `Add a ${noun}…`], ...spare.map((name) => [name, shape.child(name, table).titleFor(name)])];
    const listed = { "aria-label": `Add a ${noun}${where}`, "data-name": `+ ${keyName(path)}` };
    const named = { "aria-label": `Add by name${where}`, "data-name": `+ name ${keyName(path)}` };
    const input = textInput(
      "",
      (text) => {
        input.value = "";
        if (/^[^.]+(\.[^.]+)*$/.test(text.trim())) add(...text.trim().split("."));
        else if (text.trim()) toast("A name cannot start or end with a dot.");
      },
      { placeholder: `Add ${noun === "column" ? "a column" : `to ${path.at(-1)}`} by name…`, ...named },
    );
    const offers = spare.length > 0 && dropDown(choices, null, (name) => name && add(name), listed);
    return el("div.adder", {}, offers, shape.isOpenFor(table) && input);
  }
}
