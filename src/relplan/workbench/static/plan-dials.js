// Which numbers of a study get a slider, in what words, and over what stops.
//
// A dial is {group, label, unit, key, read(), stopsAbout(value), changes(value)}, and may have an objection(value).

import { percentObjection } from "./fields.js";
import { evenly, inProportion, roundStep, tidy } from "./scales.js";
import { inWords } from "./schema.js";

const PERCENTAGES = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 3, 4, ...evenly(5, 95, 2.5), 96, 97, 98, 99, 99.5, 99.9];
const NAMES = {
  shape: "Shape",
  sigma: "Scatter, sigma",
  mu: "Log life, mu",
  initial: "Initial response",
  sd_intercept: "Spread of the start",
  sd_rate: "Spread of the rate",
  sd_log_rate: "Spread of log rate",
  sd_log_amplitude: "Spread of log amplitude",
};
const GUESSES = { failing: "Failed by", retaining: "Left after" };
const isNumber = (value) => typeof value === "number";
const isTable = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

function dial(study, group, label, key, stopsAbout, unit = "") {
  return { group, label, unit, key, stopsAbout, read: () => study.get(key), changes: (value) => [{ key, value }] };
}

/** A fraction, which is shown in per cent. */
function percentDial(study, group, label, key) {
  const mayGrow = key.includes("retaining");
  const times = (factor, value) => (isNumber(value) ? tidy(factor * value) : value);
  const changes = (value) => [{ key, value: times(0.01, value) }];
  return {
    group,
    label,
    unit: "%",
    key,
    stopsAbout: () => PERCENTAGES,
    objection: mayGrow ? (value) => (value > 0 ? null : "Give a percentage above 0.") : percentObjection,
    read: () => times(100, study.get(key)),
    changes,
  };
}

/** A test's readings or inspections stretch with it, and so does a time step that stands for the whole of it. */
function durationDial(study) {
  const at = (name) => study.get(["test", name]);
  const schedule = ["readings", "inspections"].find((name) => Array.isArray(at(name)) && at(name).every(isNumber));
  const read = () => at("duration") ?? (schedule && Math.max(...at(schedule)));
  const changes = (value) => {
    const change = (name, to) => ({ key: ["test", name], value: to });
    if (!(isNumber(value) && value > 0 && read() > 0)) return [change("duration", value)];
    const stretch = (time) => (time === read() ? value : tidy((time * value) / read(), 5));
    return [
      (at("duration") !== undefined || !schedule) && change("duration", value),
      schedule && change(schedule, at(schedule).map(stretch)),
      at("time_step") === read() && change("time_step", value),
    ].filter(Boolean);
  };
  const stopsAbout = (value) => {
    const step = at("time_step") > 0 && at("time_step") < value ? at("time_step") : 0;
    const stops = inProportion(4)(value).map((stop) => (step ? tidy(Math.ceil(stop / step) * step) : stop));
    return [...new Set(stops)];
  };
  const unit = String(study.get(["time_unit"]) ?? "");
  return { group: "The test", label: "Duration", unit, key: ["test", "duration"], read, stopsAbout, changes };
}

function topDial(study, name, { range: [low], step, unit, relation }) {
  const stopsAbout = (top) => {
    const width = Math.abs(top - low) || Math.abs(top) || 1;
    const most = relation === "logit" ? 99 : unit === "%" ? 100 : Infinity;
    const size = step > 0 && width / step < 150 ? step : roundStep(width / 60);
    return evenly(low + width / 5, Math.min(most, low + 1.6 * width), size);
  };
  const top = dial(study, "The test", `Top ${name}`, ["stress", name, "range", 1], stopsAbout, unit);
  const objection = (value) =>
    isNumber(value) && value >= low ? null : `Give a level above the lowest, which is ${low}.`;
  return {
    ...top,
    objection,
    faultKey: top.key.slice(0, -1),
    changes: (value) => [{ key: top.key, value: value ?? "" }],
  };
}

function guessLabel(study, verb, guess) {
  const { time, fraction, ...levels } = guess;
  const level = ([name, value]) => `${value} ${study.get(["stress", name, "unit"]) ?? name}`;
  const where = Object.entries(levels).map(level).join(", ");
  return `${GUESSES[verb]} ${time} ${study.get(["time_unit"])}${where && ` at ${where}`}`;
}

function valueDial(study, group, key, names) {
  const [name, stress] = names;
  const isOnlyStress = Object.keys(study.get(["stress"]) ?? {}).length === 1;
  const label =
    NAMES[names.join(".")] ?? inWords(isOnlyStress && study.get(["stress", stress]) ? name : names.join("."));
  const within = (reach) => (value) => evenly(value - reach(value), value + reach(value), roundStep(reach(value) / 30));
  if (name === "susceptible") return percentDial(study, group, label, key);
  if (name.endsWith("correlation"))
    return dial(study, group, label, key, () => evenly(name === "correlation" ? -0.95 : 0, 0.95, 0.05));
  if (name === "activation_energy") return dial(study, group, label, key, () => evenly(0.1, 1.6, 0.025), "eV");
  if (name === "mu")
    return dial(
      study,
      group,
      label,
      key,
      within(() => 2),
    );
  if (name === "intercept" || name === "initial")
    return dial(
      study,
      group,
      label,
      key,
      within((value) => Math.abs(value) / 5 || 1),
    );
  return dial(study, group, label, key, inProportion(3));
}

/** One for each number in a table of planning values, however deep. */
function valueDials(study, group, path, names = []) {
  const [key, table] = [[...path, ...names], study.get([...path, ...names])];
  if (isTable(table)) return Object.keys(table).flatMap((name) => valueDials(study, group, path, [...names, name]));
  if (Object.hasOwn(GUESSES, names.at(-1)) && Array.isArray(table) && table.every(isTable)) {
    const guessDial = (guess, index) =>
      percentDial(study, group, guessLabel(study, names.at(-1), guess), [...key, index, "fraction"]);
    return table.flatMap((guess, index) => ("time" in guess && "fraction" in guess ? guessDial(guess, index) : []));
  }
  return names.length && !Array.isArray(table) && names[0] !== "distribution"
    ? [valueDial(study, group, key, names)]
    : [];
}

export function dialsOf(study) {
  const tablesIn = (...key) =>
    Object.entries(isTable(study.get(key)) ? study.get(key) : {}).filter(([, each]) => isTable(each));
  const wholeNumbers = (value) => inProportion(5)(Math.max(value, 5)).filter(Number.isInteger);
  const ranged = tablesIn("stress").filter(([, { range }]) => Array.isArray(range) && isNumber(range[0]));
  return [
    dial(study, "The test", "Units", ["test", "units"], wholeNumbers),
    durationDial(study),
    ...ranged.map(([name, stress]) => topDial(study, name, stress)),
    ...valueDials(study, "Planning values", ["values"]),
    ...tablesIn("modes").flatMap(([name]) => valueDials(study, `Mode ${name}`, ["modes", name, "values"])),
    ...tablesIn("factor").flatMap(([name]) =>
      tablesIn("factor", name, "values").flatMap(([level]) =>
        valueDials(study, `${name} ${level}`, ["factor", name, "values", level]),
      ),
    ),
    ...valueDials(study, "Competing mode", ["competing"]),
    ...(study.get(["goal", "quantile"]) === undefined
      ? []
      : [percentDial(study, "The goal", "Quantile to estimate", ["goal", "quantile"])]),
  ];
}
