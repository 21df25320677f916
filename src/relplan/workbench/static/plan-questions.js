// A few questions in an engineer's words, from which the server writes a study: see workbench/questions.py.

import { Channel } from "./api.js";
import { button, el, fill } from "./dom.js";
import { faultBox, markFault } from "./faults.js";
import { dropDown, field, numberFrom, textInput } from "./fields.js";
import { recall, remember } from "./memory.js";

const TESTS = [
  ["lives", "The time at which each unit fails"],
  ["destroyed", "A strength, by destroying the unit"],
  ["read", "A fading output, again and again"],
];
// Each stress brings likely answers with it.
const STRESSES = {
  temperature: {
    words: "Temperature",
    measuredIn: ["C", "F", "K"],
    likely: { unit: "C", use: 50, top: 125, strength: 0.7, time_unit: "hours" },
  },
  voltage: {
    words: "Voltage",
    measuredIn: ["V", "kV"],
    likely: { unit: "V", use: 12, top: 36, strength: 4, time_unit: "hours" },
  },
  load: {
    words: "Load",
    measuredIn: ["MPa", "ksi", "N", "kN"],
    likely: { unit: "MPa", use: 150, top: 400, strength: 5, time_unit: "cycles" },
  },
  swing: {
    words: "Swing of temperature",
    measuredIn: ["K"],
    likely: { unit: "K", use: 40, top: 165, strength: 2, time_unit: "cycles" },
  },
};
const TIME_UNITS = ["hours", "days", "weeks", "months", "cycles"];
const FIRST_ANSWERS = {
  ...STRESSES.temperature.likely,
  ...{ title: "My test", test: "lives", stress: "temperature", units: 60, duration: 2000, quantile: 10 },
  ...{ median: 300, shape: 2, retaining: 50, failure_level: 70, scatter: 5, spread: 20 },
};

/** `onStudy` gets the text of the study. Returns a node. */
export function questionnaire(onStudy, onBack) {
  const answers = { ...FIRST_ANSWERS, ...recall("answers") };
  const [channel, groups, problem] = [new Channel("questions"), el("div.questions"), el("div")];

  function answer(name, value) {
    Object.assign(answers, name === "stress" && STRESSES[value].likely, { [name]: value });
    remember("answers", answers);
  }

  function choose(name, label, choices) {
    const onChange = (value) => {
      answer(name, value);
      redraw();
      groups.querySelector(`[name=${name}]`).focus();
    };
    return field(label, dropDown(choices, answers[name], onChange, { name }), { key: [name] });
  }

  function ask(name, label, unit, help) {
    const control = textInput(
      answers[name],
      (text) => answer(name, numberFrom(unit?.startsWith("%") ? text.replace("%", "") : text)),
      { inputmode: "decimal" },
    );
    return field(label, control, { key: [name], unit, help });
  }

  function guesses() {
    const strength =
      answers.stress === "temperature"
        ? ask("strength", "Activation energy", "eV", "0.7 is a common first guess. Most lie from 0.4 to 1.1.")
        : ask("strength", "Exponent of the stress", "", "Twice the stress divides life by 2 to this power.");
    if (answers.test === "lives") {
      return [
        ask("median", "At the highest level, by when will half have failed?", answers.time_unit),
        ask("shape", "Weibull shape", "", "1 for random failures; 2 to 4 for wear-out."),
        strength,
      ];
    }
    return [
      ask("retaining", "How much will be left at the highest level, by the end?", "%"),
      ask("scatter", "Scatter of one reading", "%"),
      answers.test === "read" && ask("spread", "How much do units differ in their rate of fading?", "%"),
      strength,
    ];
  }

  function redraw() {
    const group = (legend, ...fields) => el("section.card", {}, el("h2", {}, legend), fields);
    const stresses = Object.entries(STRESSES).map(([name, { words }]) => [name, words]);
    fill(groups, [
      group("1. What do you want to know?", [
        field(
          "Name of the test",
          textInput(answers.title, (text) => answer("title", text)),
        ),
        choose("test", "What will you record?", TESTS),
        choose("stress", "What stress ages the product?", stresses),
        choose(
          "unit",
          "It is measured in",
          STRESSES[answers.stress].measuredIn.map((unit) => [unit, unit]),
        ),
        ask("use", "Its level in service", answers.unit),
        answers.test !== "lives" && ask("failure_level", "A unit has failed when it is down to", "% of its start"),
        ask("quantile", "Estimate the age by which this many fail", "%", "10% is the B10 life."),
      ]),
      group("2. What can the laboratory do?", [
        ask("units", "How many units can you test?"),
        choose(
          "time_unit",
          "Time is counted in",
          TIME_UNITS.map((unit) => [unit, unit]),
        ),
        ask("duration", "How long can the test run?", answers.time_unit),
        ask(
          "top",
          "The highest level of stress",
          answers.unit,
          "Stay below any level at which the product fails in a new way.",
        ),
      ]),
      group("3. What are your best guesses?", guesses()),
    ]);
  }

  function onsubmit(event) {
    event.preventDefault();
    const fault = (found) => {
      const marked = markFault(groups, found, [found.about]);
      marked?.querySelector("input, select").focus();
      fill(problem, !marked && faultBox(found));
    };
    channel.run("questions", { answers }, { study: ({ text }) => onStudy(text), fault });
  }

  redraw();
  return el("form.welcome", { onsubmit }, [
    el("h1", { tabindex: -1 }, "Describe your test"),
    el("p.lead", {}, "Rough guesses will do. Each becomes a slider, so you can see how much it matters."),
    el(
      "div.stack",
      {},
      groups,
      problem,
      el("div.actions", {}, el("button.primary", {}, "Find the best plan"), button("Back", onBack)),
    ),
  ]);
}
