// A slider over round numbers, with a box in which any other can be typed.

import { el, newId } from "./dom.js";
import { keyName } from "./faults.js";
import { numberFrom, textInput, textOf } from "./fields.js";

/**
 * `stopsAbout(value)` gives the numbers to offer; it is asked again only when the value goes outside them.
 * `onChange` gets a number, null for a blank, or text that is no number. Returns {node, show(value)}.
 */
export function slider({ label, unit, key, placeholder, stopsAbout, onChange }) {
  const id = newId();
  const typed = (text) => {
    show(numberFrom(text));
    onChange(numberFrom(text));
  };
  const moved = () => {
    const value = stops[range.valueAsNumber];
    show(value);
    onChange(value);
  };
  const box = textInput("", typed, { id, placeholder, inputmode: "decimal" });
  const range = el("input", { type: "range", min: 0, "aria-label": `${label} slider`, oninput: moved });
  const name = el("label", { for: id }, label, unit && el("span.unit", {}, ` (${unit})`));
  let stops = [];
  let shown;

  function show(value) {
    if (value === shown) return; // so that an answer which arrives late does not undo what is being typed
    box.value = textOf((shown = value));
    const isNumber = typeof value === "number";
    if (!stops.length || (isNumber && !(value >= stops[0] && value <= stops.at(-1))))
      stops = stopsAbout(isNumber ? value : 1);
    if (isNumber && !stops.includes(value)) stops = [...stops, value].sort((a, b) => a - b);
    range.max = stops.length - 1;
    range.value = isNumber ? stops.indexOf(value) : 0;
    range.setAttribute("aria-valuetext", isNumber ? `${value} ${unit ?? ""}`.trim() : "not set");
    range.style.setProperty("--filled", `${(100 * range.valueAsNumber) / Math.max(1, stops.length - 1)}%`);
  }

  return { node: el("div.field.slider", { "data-key": keyName(key) }, name, box, range), show };
}
