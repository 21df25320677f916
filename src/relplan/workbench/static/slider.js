// A slider over round numbers, with a box in which any other can be typed.

import { el, newId } from "./dom.js";
import { keyName } from "./faults.js";
import { numberFrom, textInput, textOf } from "./fields.js";

/**
 * `stopsAbout(value)` gives the numbers to offer; it is asked again only when the value goes outside them.
 * `onChange` gets a number, null for a blank, or text that is no number. `objection(value)` may say what is wrong with
 * one, in better words than the server has. Returns {node, show(value)}.
 */
export function slider({ label, unit, key, placeholder, stopsAbout, objection, onChange }) {
  const id = newId();
  const typed = (text) => {
    const value = numberFrom(unit === "%" ? text.replace("%", "") : text);
    show(value);
    onChange(value);
  };
  const moved = () => {
    const value = stops[range.valueAsNumber];
    show(value);
    onChange(value);
  };
  const box = textInput("", typed, { id, placeholder, inputmode: "decimal" });
  const range = el("input", { type: "range", min: 0, "aria-label": `${label} slider`, oninput: moved });
  const name = el("label", { for: id }, label, unit && el("span.unit", {}, ` (${unit})`));
  const node = el("div.field.slider", { "data-key": keyName(key) }, name, box, range);
  let stops = [];
  let stray = null; // a number that was typed beyond the round ones: it is a stop only until another takes its place
  let shown;

  function show(value) {
    const words = objection?.(value) ?? (typeof value === "string" ? "Give a number." : null);
    if (words) node.dataset.faultWords = words;
    else delete node.dataset.faultWords;
    if (value === shown) return; // so that an answer which arrives late does not undo what is being typed
    box.value = textOf((shown = value));
    const isNumber = typeof value === "number";
    const isBeyond = () => isNumber && !(value >= stops[0] && value <= stops.at(-1));
    stops = stops.filter((stop) => stop !== stray);
    if (!stops.length || isBeyond()) stops = stopsAbout(isNumber ? value : 1);
    stray = isBeyond() ? value : null;
    if (isNumber && !stops.includes(value)) stops = [...stops, value].sort((a, b) => a - b);
    range.max = stops.length - 1;
    range.value = isNumber ? stops.indexOf(value) : 0;
    range.setAttribute("aria-valuetext", isNumber ? `${value} ${unit ?? ""}`.trim() : "not set");
    range.style.setProperty("--filled", `${(100 * range.valueAsNumber) / Math.max(1, stops.length - 1)}%`);
  }

  return { node, show };
}
