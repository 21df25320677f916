// The Plan view's sliders. They show the study's numbers, and change them.

import { el, fill } from "./dom.js";
import { markFault } from "./faults.js";
import { dialsOf } from "./plan-dials.js";
import { slider } from "./slider.js";

/** Returns {node, settings()}, which gives each slider's name and value in words. */
export function planSliders(study) {
  const node = el("div.sliders");
  let sliders = new Map();
  let dials = new Map();

  /** A slider lasts as long as its dial does, so that it keeps its stops, and a drag is never cut short. */
  function redraw() {
    const before = [...dials.keys()].join();
    const nameOf = ({ group, label, unit, key }) => JSON.stringify([group, label, unit, key]);
    dials = new Map((study.mapping ? dialsOf(study) : []).map((dial) => [nameOf(dial), dial]));
    if ([...dials.keys()].join() !== before) rebuild();
    for (const [name, dial] of dials) sliders.get(name).show(dial.read() ?? null);
  }

  function rebuild() {
    const made = (name, dial) => {
      const onChange = (value) => study.change(...dials.get(name).changes(value ?? blankFor(dial)));
      const objection = (value) => dials.get(name).objection?.(value);
      return slider({ ...dial, key: dial.faultKey ?? dial.key, objection, onChange });
    };
    sliders = new Map([...dials].map(([name, dial]) => [name, sliders.get(name) ?? made(name, dial)]));
    const groups = Map.groupBy(dials, ([, dial]) => dial.group);
    const active = node.contains(document.activeElement) ? document.activeElement : null;
    fill(
      node,
      [...groups].map(([group, members]) => [
        el("h2.subheading", {}, group),
        members.map(([name]) => sliders.get(name).node),
      ]),
    );
    active?.focus();
    markFault(node, study.fault);
  }

  /** To remove a planning value would remove its slider, so a blank stays in the study, which refuses it. */
  function blankFor(dial) {
    return dial.key[0] === "test" ? null : "";
  }

  function settings() {
    const name = ({ group, label }) =>
      ["The test", "Planning values", "The goal"].includes(group) ? label : `${group}: ${label}`;
    return [...dials.values()].map((dial) => [name(dial), `${dial.read() ?? "-"} ${dial.unit ?? ""}`.trim()]);
  }

  study.on("open", () => {
    [sliders, dials] = [new Map(), new Map()];
    fill(node);
  });
  study.on("study", redraw);
  redraw();
  return { node, settings };
}
