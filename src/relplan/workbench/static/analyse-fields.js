// The few settings that most analyses need. Each changes a key of the study, or else what is asked of its fit.

import { capitalised, el, fill } from "./dom.js";
import { dropDown, field, numberFrom, numbersFrom, percentObjection, takeOver, textInput } from "./fields.js";
import { tidy } from "./scales.js";

const named = (...names) => names.map((name) => [name, name === "loglogistic" ? "Log-logistic" : capitalised(name)]);
const LIVES = named("weibull", "lognormal", "loglogistic", "exponential");
const EXTREMES = [
  ["sev", "Smallest extreme value"],
  ["lev", "Largest extreme value"],
];
const READINGS = [...named("normal", "logistic"), ...EXTREMES];
const GOALS = [
  ["life_quantile", "A B-life"],
  ["mean_life", "Mean life"],
  ["fraction_failed", "Fraction failed by a time"],
];
const RELATIONS = [
  ["arrhenius", "Arrhenius"],
  ["log", "Power law"],
  ["linear", "Exponential"],
];
const FLEET_VIEWS = [
  [false, "The forecast"],
  [true, "Each component's life"],
];

/** A part of a form that is drawn again only when what it shows has changed, and that then keeps the focus. */
export class FormPart {
  node = el("div.form-part");
  #shown;

  show(state, build) {
    if (this.#shown === (this.#shown = JSON.stringify(state))) return;
    const active = this.node.contains(document.activeElement) ? document.activeElement : null;
    const key = active?.closest("[data-key]")?.dataset.key;
    fill(this.node, build());
    const successor = [...this.node.querySelectorAll("[data-key]")].find((each) => each.dataset.key === key);
    if (active) takeOver(successor?.querySelector("input, select"), active, active.value !== active.defaultValue);
  }
}

export function heading(text) {
  return el("h2.subheading", {}, text);
}

/** Kinds of field over a `store`, which has get(key) and set(key, value). */
export function fieldsOver(store) {
  const text = (label, key, shown, read, { placeholder, ...options } = {}) => {
    const control = textInput(shown, (typed) => store.set(key, read(typed)), { placeholder });
    control.defaultValue = control.value;
    return field(label, control, { key, ...options });
  };
  const scaled = (value, by) => (typeof value === "number" ? tidy(value * by) : value);
  const listFrom = (typed, by) => (typed.trim() ? numbersFrom(typed).map((each) => scaled(each, by)) : null);
  return {
    words: (label, key, options) => text(label, key, store.get(key), (typed) => typed.trim() || null, options),
    number: (label, key, options) => text(label, key, store.get(key), numberFrom, options),
    percent: (label, key, options) => {
      const [shown, read] = [scaled(store.get(key), 100), (typed) => scaled(numberFrom(typed.replace("%", "")), 0.01)];
      return inPercent(text(label, key, shown, read, { unit: "%", ...options }), [shown]);
    },
    list: (label, key, options, by = 1) => {
      const shown = store.get(key)?.map?.((each) => scaled(each, by));
      const node = text(label, key, shown, (typed) => listFrom(typed.replaceAll("%", ""), 1 / by), options);
      return by === 100 ? inPercent(node, shown ?? []) : node;
    },
    choice: (label, key, choices, usual = null, onChange = (each) => store.set(key, each)) => {
      const value = store.get(key) ?? usual;
      const own = choices.some(([each]) => each === value) ? [] : [[value, String(value).replaceAll("_", " ")]];
      return field(label, dropDown([...choices, ...own], value, onChange), { key });
    },
    tick: (label, key, isTicked = store.get(key), onChange = (is) => store.set(key, is || null)) =>
      field(
        label,
        el("input", {
          type: "checkbox",
          checked: Boolean(isTicked),
          onchange: (event) => onChange(event.target.checked),
        }),
        { key },
      ),
  };
}

function inPercent(node, values) {
  const given = values.filter((value) => value !== null && value !== undefined);
  const words = given.map(percentObjection).find(Boolean);
  if (words) node.dataset.faultWords = words;
  return node;
}

function over(study) {
  return fieldsOver({ get: (key) => study.get(key), set: (key, value) => study.change({ key, value }) });
}

function entriesOf(study, table) {
  return Object.entries(study.mapping[table] ?? {}).filter(([, each]) => each && typeof each === "object");
}

/** The labels of a factor's levels, from the last answer. */
function levelsOf(numbers, factor) {
  return Object.keys(numbers?.factors?.[factor]?.levels ?? {}).map((label) => [label, label]);
}

export function testFields(study, numbers) {
  const { number, choice, tick, words } = over(study);
  const [kind, stresses] = [study.get(["model", "kind"]), entriesOf(study, "stress")];
  const stress = ([name, { unit, use }]) => [
    !Array.isArray(use) &&
      !study.get(["goal", "history"]) &&
      number(`${capitalised(name)} in use`, ["stress", name, "use"], { unit }),
    study.get(["stress", name, "relation"]) && choice(`Law for ${name}`, ["stress", name, "relation"], RELATIONS),
  ];
  const factor = ([name]) =>
    choice(`Which ${name}`, ["factor", name, "use"], [[null, "The worst"], ...levelsOf(numbers, name)]);
  const lives = stresses.length ? LIVES : [...LIVES, ...named("normal", "logistic"), EXTREMES[0]];
  return [
    heading("The question"),
    goalFields(study, kind),
    entriesOf(study, "factor").map(factor),
    stresses.map(stress),
    heading("The model"),
    kind !== "repeated" &&
      choice(
        "Distribution",
        ["model", "distribution"],
        kind === "life" ? lives : READINGS,
        kind === "life" ? null : "normal",
      ),
    kind === "life" && !stresses.length && tick("Three parameters", ["model", "threshold"]),
    modeFields(study),
    words("Unit of time", ["time_unit"]),
  ];
}

function goalFields(study, kind) {
  const { number, percent, choice } = over(study);
  const [estimate, unit] = [study.get(["goal", "estimate"]) ?? "life_quantile", study.get(["time_unit"])];
  const isFraction = estimate === "fraction_failed";
  const setGoal = (chosen) => {
    const requirement =
      isFraction || chosen === "fraction_failed" ? null : (study.get(["goal", "requirement"]) ?? null);
    const keys = { estimate: chosen, quantile: chosen === "life_quantile" ? 0.1 : null, time: null, requirement };
    study.change(...Object.entries(keys).map(([name, value]) => ({ key: ["goal", name], value })));
  };
  const requirement = ["goal", "requirement"];
  return [
    choice(
      "Estimate",
      ["goal", "estimate"],
      GOALS.filter(([name]) => kind === "life" || name !== "mean_life"),
      "life_quantile",
      setGoal,
    ),
    estimate === "life_quantile" && percent("Fraction failed", ["goal", "quantile"]),
    isFraction && number("By the time", ["goal", "time"], { unit }),
    kind !== "life" && number("Response at failure", ["goal", "failure_level"]),
    isFraction
      ? percent("Must be at most", requirement, { placeholder: "optional" })
      : number("Requirement", requirement, {
          placeholder: "optional",
          unit: estimate.includes("life") && !study.get(["goal", "ratio"]) && unit,
        }),
    percent("Confidence", ["goal", "confidence"], { placeholder: "95" }),
  ];
}

function modeFields(study) {
  const { choice, tick } = over(study);
  const names = entriesOf(study, "modes").map(([name]) => name);
  const counted = () => study.get(["goal", "modes"]) ?? names;
  const count = (name) => (isCounted) => {
    const chosen = names.filter((each) => (each === name ? isCounted : counted().includes(each)));
    study.change({ key: ["goal", "modes"], value: chosen.length === names.length ? null : chosen });
  };
  return names.map((name) => [
    tick(`Count mode ${name}`, ["goal", "modes", names.indexOf(name)], counted().includes(name), count(name)),
    choice(`Distribution of ${name}`, ["modes", name, "distribution"], [[null, "As above"], ...LIVES]),
  ]);
}

/** `asked` is the store of what is asked of the fit. */
export function tableFields(study, numbers, asked) {
  const { number, list, choice } = fieldsOver(asked);
  const histories = entriesOf(study, "histories").map(([name]) => [name, name]);
  const places = [
    ...entriesOf(study, "stress").map(([name, { unit }]) =>
      number(`At ${name}`, ["at", name], { unit, placeholder: "in use" }),
    ),
    ...entriesOf(study, "factor").map(([name]) =>
      choice(`For ${name}`, ["at", name], [[null, "As above"], ...levelsOf(numbers, name)]),
    ),
    ...(histories.length ? [choice("Under history", ["at", "history"], [[null, "As in use"], ...histories])] : []),
  ];
  return [
    heading(places.length ? "Life at another level" : "More B-lives and times"),
    places,
    list("B-lives", ["fractions"], { unit: "%", placeholder: "1, 10, 50" }, 100),
    list("Reliability at", ["times"], { unit: study.get(["time_unit"]), placeholder: "round times" }),
  ];
}

export function fleetFields(study, asked) {
  const { number, percent, list, choice, words } = over(study);
  const [unit, own] = [study.get(["time_unit"]), fieldsOver(asked)];
  const moment = (store, key, label, options) =>
    fieldsOver({ get: store.get, set: (_, text) => store.set(key, text && numberFrom(text)) }).words(
      label,
      key,
      options,
    );
  const ofStudy = { get: (key) => study.get(key), set: (key, value) => study.change({ key, value }) };
  return [
    heading("The question"),
    own.choice("Show", ["lives"], FLEET_VIEWS, false),
    list("Look ahead", ["forecast", "horizons"], { unit }),
    number("Warranty", ["forecast", "warranty"], { unit, placeholder: "no end" }),
    percent("Confidence", ["forecast", "confidence"], { placeholder: "90" }),
    moment(ofStudy, ["data", "as_of"], "The data end on", { placeholder: "2024-06-30" }),
    moment(asked, ["as_of"], "Back-test from", { placeholder: "optional" }),
    heading("The model"),
    entriesOf(study, "components").map(([name]) =>
      choice(`Life of ${name}`, ["components", name, "distribution"], LIVES),
    ),
    words("Unit of time", ["time_unit"]),
  ];
}

/** Settings that are no part of a study. `onChange` hears of each change. */
export function settingsStore(values, onChange) {
  return {
    values,
    get: ([name, part]) => (part === undefined ? values[name] : values[name]?.[part]),
    set: ([name, part], value) => {
      const entries =
        part !== undefined && Object.entries({ ...values[name], [part]: value }).filter(([, each]) => each !== null);
      values[name] = entries ? Object.fromEntries(entries) : value;
      onChange();
    },
  };
}
