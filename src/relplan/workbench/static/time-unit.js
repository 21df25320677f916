// Another unit of time converts none of a study's numbers. This says so, for as long as one of them stands unchanged.

import { button, el, fill } from "./dom.js";
import { valueAt } from "./study.js";

const NO_UNIT = "time units"; // of a table that names none, so that to name one changes no meaning
const TIMES = [
  ["The requirement", "goal", "requirement"],
  ["The goal's time", "goal", "time"],
  ["The goal's life", "goal", "life"],
  ["The duration", "test", "duration"],
  ["The last reading", "test", "readings"],
  ["The warranty", "forecast", "warranty"],
  ["The furthest look ahead", "forecast", "horizons"],
];

/** The study's chief times, by their names in words. */
function timesOf(mapping) {
  const { estimate = "life_quantile", ratio } = mapping.goal ?? {};
  const requiresTime = String(estimate).includes("life") && !ratio;
  const found = TIMES.filter(([, , key]) => key !== "requirement" || requiresTime).map(([name, ...key]) => [
    name,
    [valueAt(mapping, key)].flat().at(-1),
  ]);
  return new Map(found.filter(([, time]) => typeof time === "number"));
}

/** Returns a node, which is empty while there is nothing to say. */
export function timeUnitNotice(study) {
  const node = el("div.time-unit", { role: "status" });
  let before = study.mapping; // the study when its times last had the unit that they were given in
  let said = "";

  function keptTimes({ mapping }) {
    const [old, unit] = [before?.time_unit, mapping?.time_unit];
    if (!old || !unit || old === unit || old === NO_UNIT) return [];
    const earlier = timesOf(before);
    const kept = [...timesOf(mapping)].filter(([name, time]) => earlier.get(name) === time);
    const typed = (time) => time.toLocaleString("en", { maximumSignificantDigits: 12 });
    return kept.map(([name, time]) => `${name} was ${typed(time)} ${old}, and is now ${typed(time)} ${unit}.`);
  }

  function redraw() {
    const words = keptTimes(study).join(" ");
    if (!words && study.mapping?.time_unit) before = study.mapping;
    if (said === (said = words)) return;
    const heading = el("strong", {}, "The unit of time has changed, but no time in the study was converted");
    fill(node, words && el("div.notice.warning", {}, heading, el("p", {}, words), button("Dismiss", forget, "small")));
  }

  function forget() {
    before = null;
    redraw();
  }

  study.on("open", forget);
  study.on("study", redraw);
  return node;
}
