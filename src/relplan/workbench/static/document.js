// Shows a document of `report/`: its answer, warnings and sections.

import { el } from "./dom.js";

export function table({ headers, rows, labels }) {
  const look = (index) => (index < labels ? "" : ".number");
  const head = el(
    "tr",
    {},
    headers.map((header, index) => el(`th${look(index)}`, { scope: "col" }, header)),
  );
  const body = rows.map((row) =>
    el(
      "tr",
      {},
      row.map((cell, index) => el(`td${look(index)}`, {}, cell)),
    ),
  );
  return el("div.table", {}, el("table", {}, el("thead", {}, head), el("tbody", {}, body)));
}

const BLOCKS = {
  paragraph: ({ text }) => el("p", {}, text),
  listing: ({ lines }) => el("pre.listing", {}, lines.join("\n")),
  verdict: ({ passed, word, claim }) =>
    el(`p.verdict.${passed ? "passed" : "not-shown"}`, {}, el("strong", {}, word), el("br"), " ", claim),
  table,
};

export function blocks(list) {
  return list.map((block) => BLOCKS[block.kind](block));
}

export function card(heading, ...children) {
  return el("section.card", {}, heading && el("h2", {}, heading), children);
}

export function sectionCard({ heading, blocks: list }) {
  return card(heading, blocks(list));
}

export function warningBoxes(warnings) {
  return warnings.map(({ code, message }) =>
    el("div.notice.warning", {}, el("strong", {}, "Warning ", el("code", {}, code)), el("p", {}, message)),
  );
}

/** A whole document, as cards. Anything in `afterAnswer`, such as the main picture, comes before the sections. */
export function documentCards({ answer, warnings, sections }, ...afterAnswer) {
  const ordered = sections.toSorted((a, b) => Number(Boolean(b.first_page)) - Number(Boolean(a.first_page)));
  return [el("section.card.answer", {}, blocks(answer)), warningBoxes(warnings), afterAnswer, ordered.map(sectionCard)];
}

/** The few figures that answer the question. Each is {label, value, unit, note}. */
export function tiles(figures) {
  const tile = ({ label, value, unit, note }) => {
    const figure = el("dd.figure", {}, value, unit && el("span.unit", {}, ` ${unit}`));
    return el("div.tile", {}, el("dt", {}, label), figure, note && el("dd.note", {}, note));
  };
  return el("dl.tiles", {}, figures.map(tile));
}
