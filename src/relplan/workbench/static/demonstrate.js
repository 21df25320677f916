// The Demonstrate view: how many units, for how long, show a reliability. It needs no study.

import { Channel } from "./api.js";
import { Charts } from "./chart.js";
import { blocks, card, sectionCard, tiles, warningBoxes } from "./document.js";
import { button, el, fill, setBusy } from "./dom.js";
import { asLabelled, faultBox, markFault } from "./faults.js";
import { dropDown, field, percentObjection } from "./fields.js";
import { recall, remember } from "./memory.js";
import { WatchedJob } from "./progress.js";
import { byDecades, evenly, inProportion, tidy } from "./scales.js";
import { slider } from "./slider.js";

const FIRST = {
  reliability: 95,
  confidence: 90,
  life: 1000,
  distribution: "weibull",
  shape: 2,
  sigma: 0.5,
  factor: 1,
  failures: 0,
};
const HIGH = [50, 60, 70, 75, 80, 85, 90, 92, 93, 94, 95, 96, 97, 97.5, 98, 99, 99.5, 99.8, 99.9];
const DISTRIBUTIONS = [
  ["weibull", "Weibull"],
  ["lognormal", "Lognormal"],
  ["loglogistic", "Loglogistic"],
  ["exponential", "Exponential"],
  [null, "Not known"],
];
const FIXED = [
  ["duration", "Fewest units"],
  ["units", "Shortest time"],
];
const SLIDERS = {
  reliability: { label: "Reliability", unit: "%", objection: percentObjection, stopsAbout: () => HIGH },
  confidence: { label: "Confidence", unit: "%", objection: percentObjection, stopsAbout: () => HIGH },
  life: { label: "Required life", unit: "any unit of time", stopsAbout: inProportion(10) },
  duration: { label: "Time on test", placeholder: "one life", stopsAbout: inProportion(5) },
  units: {
    label: "Units on test",
    stopsAbout: (units) => byDecades(1, Math.max(200, 3 * units)).filter(Number.isInteger),
  },
  failures: { label: "Failures allowed", stopsAbout: () => evenly(0, 10, 1) },
  factor: { label: "Acceleration factor", stopsAbout: () => byDecades(1, 200) },
  shape: { label: "Weibull shape", stopsAbout: () => evenly(0.5, 6, 0.1) },
  sigma: { label: "Sigma of log life", stopsAbout: () => evenly(0.1, 2, 0.05) },
};

export const demonstrateView = { name: "demonstrate", label: "Demonstrate", make };

/** The arguments of the calculator that apply. With no distribution, each unit runs for one life. */
function argumentsOf(state) {
  const { life, distribution, factor, failures } = state;
  const fraction = (percent) => (typeof percent === "number" ? tidy(percent / 100) : percent);
  const scatter = { weibull: "shape", lognormal: "sigma", loglogistic: "sigma" }[distribution];
  return {
    ...{ reliability: fraction(state.reliability), confidence: fraction(state.confidence), life },
    ...(distribution && { distribution }),
    ...(scatter && { [scatter]: state[scatter] }),
    ...{ factor, failures },
    ...(distribution && { [state.fixed]: state[state.fixed] }),
  };
}

function commandFor(given) {
  const options = Object.entries(given).filter(([, value]) => value !== null);
  return ["relplan demonstrate", ...options.map(([name, value]) => `--${name} ${value}`)].join(" ");
}

/** A bad percentage; or a blank, which the calculator would blame on another field, or take as a wish to find it. */
function faultOfPage(given, state) {
  const percent = ["reliability", "confidence"].find((name) => percentObjection(state[name]));
  if (percent) return { about: percent, cure: percentObjection(state[percent]) };
  const needed = ["units", "shape", "sigma", ...(typeof given.duration === "number" ? ["life"] : [])];
  const blank = needed.find((name) => given[name] === null);
  return blank && { about: blank, cure: "Give a number." };
}

function make() {
  const state = { ...FIRST, fixed: "duration", duration: 1500, units: 12, ...recall("demonstration") };
  const [channel, report, charts] = [
    new Channel("demonstration"),
    new WatchedJob("demonstration report"),
    new Charts(270),
  ];
  const [title, banner, figures, answer, details] = [
    el("h1"),
    el("div.banner"),
    el("div", { "aria-live": "polite" }),
    el("div.stack"),
    el("div.stack"),
  ];
  const results = el("div.results.stack", {}, figures, el("div.beside", {}, charts.node, answer), details);
  const download = button(
    "Report",
    () => report.run("Writing the report", "demonstration-report", argumentsOf(state)),
    "primary",
  );

  function set(name, value) {
    remember("demonstration", Object.assign(state, { [name]: value }));
    compute();
  }

  const fields = {
    fixed: field(
      "Find",
      dropDown(FIXED, state.fixed, (value) => set("fixed", value)),
    ),
    distribution: field(
      "Distribution",
      dropDown(DISTRIBUTIONS, state.distribution, (value) => set("distribution", value)),
      {
        key: ["distribution"],
        help: "To trade units for time, you must know how failures grow with age.",
      },
    ),
  };
  for (const [name, options] of Object.entries(SLIDERS)) {
    const made = slider({ ...options, key: [name], onChange: (value) => set(name, value) });
    made.show(state[name]);
    fields[name] = made.node;
  }
  const group = (heading, ...names) => [el("h2.subheading", {}, heading), names.map((name) => fields[name])];
  const inputs = el("div.pane-body", {}, [
    group("What must be shown", "reliability", "confidence", "life"),
    group("The test", "fixed", "duration", "units", "failures", "factor"),
    group("What is known of life", "distribution", "shape", "sigma"),
  ]);

  function showFault(fault) {
    const marked = markFault(inputs, fault, [fault?.about]);
    fill(
      banner,
      fault &&
        faultBox(
          asLabelled(fault, marked),
          undefined,
          results.querySelector(".card") && el("span.stale-note", {}, "The last answer is out of date."),
        ),
    );
    results.classList.toggle("stale", (download.disabled = Boolean(fault)));
    setBusy(results, false);
  }

  function show({ document, glance }, given) {
    showFault(null);
    title.textContent = document.title;
    const [units, duration, ...others] = glance.figures; // the first tile is the one that was found
    fill(figures, tiles("units" in given ? [duration, units, ...others] : glance.figures));
    charts.show(glance.charts);
    fill(answer, warningBoxes(document.warnings), card("What it shows", blocks(document.answer)));
    const command = card("The same at the command line", el("pre.listing.wrapped", {}, commandFor(given)));
    fill(details, el("div.beside", {}, document.sections.map(sectionCard)), command);
  }

  function compute() {
    const given = argumentsOf(state);
    const fault = faultOfPage(given, state);
    for (const name of ["duration", "units", "shape", "sigma"]) fields[name].hidden = !(name in given);
    fields.fixed.hidden = !state.distribution;
    setBusy(results, true);
    channel.cancel();
    if (fault) showFault(fault);
    else channel.run("demonstrate", given, { answer: (event) => show(event, given), fault: showFault });
  }

  compute();
  const header = el(
    "div.output-header",
    {},
    el("div.title-row", {}, title, download),
    el("div.status", {}, report.node),
  );
  const output = el(
    "section.pane.output",
    { "aria-label": "Answer" },
    header,
    el("div.pane-body", {}, banner, results),
  );
  return { node: el("div.workspace", {}, el("section.pane.inputs", { "aria-label": "Inputs" }, inputs), output) };
}
