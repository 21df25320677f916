// Draws the charts of a glance, which are plain points and lines: see report/glance.py.

import { el, fill, svg } from "./dom.js";
import { withValues } from "./hover.js";
import { ticks, tickText } from "./scales.js";

const [TOP, RIGHT, BOTTOM] = [6, 10, 36]; // margins, in pixels
const [LETTER, LINE] = [6.2, 13]; // about the size of a label's letter, in pixels
const [CARD_EDGES, GAP, NARROWEST] = [30, 12, 290];

/** Places an axis's values from the pixel `start` to the pixel `end`, keeping some `room` inside each. */
function scaleOf(axis, values, start, end, room) {
  const [forth, back] = axis.is_log ? [Math.log, Math.exp] : [Number, Number];
  const all = [...values, ...axis.reach].map(forth).filter(Number.isFinite);
  let [low, high] = all.length ? [Math.min(...all), Math.max(...all)] : [0, 1];
  if (high - low <= 1e-9 * Math.abs(high))
    [low, high] = [low - (Math.abs(low) / 10 || 1), high + (Math.abs(high) / 10 || 1)];
  const perPixel = (high - low) / (Math.abs(end - start) - room[0] - room[1]);
  [low, high] = [low - room[0] * perPixel, high + room[1] * perPixel];
  const at = (value) => start + ((forth(value) - low) / (high - low)) * (end - start);
  const marks = (spacing) => {
    if (axis.rows.length) return axis.rows.map((text, row) => [row, text]);
    const most = Math.max(3, Math.round(Math.abs(end - start) / spacing));
    return ticks(back(low), back(high), axis.is_log, most)
      .filter((value) => !axis.is_whole || value % 1 === 0)
      .map((value) => [value, tickText(value)]);
  };
  return { at, marks };
}

function frame(chart, x, y, box) {
  const [middle, centre] = [(box.top + box.bottom) / 2, (box.left + box.right) / 2];
  return [
    y
      .marks(21)
      .map(([value, text]) => [
        svg("path.rule", { d: `M${box.left} ${y.at(value)}H${box.right}` }),
        svg("text.tick", { x: box.left - 6, y: y.at(value) + 4, "text-anchor": "end" }, text),
      ]),
    x
      .marks(42)
      .map(([value, text]) => [
        svg("path.rule", { d: `M${x.at(value)} ${box.top}V${box.bottom}` }),
        svg("text.tick", { x: x.at(value), y: box.bottom + 15, "text-anchor": "middle" }, text),
      ]),
    svg("path.axis", { d: `M${box.left} ${box.top}V${box.bottom}H${box.right}` }),
    svg("text.axis-name", { x: centre, y: box.bottom + 32, "text-anchor": "middle" }, chart.x.label),
    svg("text.axis-name", { transform: `translate(10 ${middle}) rotate(-90)`, "text-anchor": "middle" }, chart.y.label),
  ];
}

function radiusOf(style, point) {
  return style === "discs" ? 5 + 8 * Math.sqrt(point.share) : point.label ? 4.5 : 2.5;
}

function shapes({ style, points, colour }, box) {
  const look = `series-${colour % 4}`;
  if (style === "line") return svg(`polyline.${look}`, { points: points.map(({ x, y }) => `${x},${y}`).join(" ") });
  if (style === "level") return svg("path.level", { d: `M${box.left} ${points[0].y}H${box.right}` });
  return points.map((point) => svg(`circle.${style}.${look}`, { cx: point.x, cy: point.y, r: radiusOf(style, point) }));
}

/** Puts each label on the side of its point where it covers the least. */
function labels(series, box) {
  const named = series.flatMap(({ style, points }) =>
    points.filter(({ label }) => label).map((point) => ({ ...point, style, r: radiusOf(style, point) })),
  );
  const taken = named.filter(({ style }) => style !== "level").map(({ x, y, r }) => [x - r, y - r, 2 * r, 2 * r]);
  const curves = series.filter(({ name }) => name).flatMap(({ points }) => points);
  taken.push(...curves.map(({ x, y }) => [x - 1, y - 1, 2, 2]));
  const shared = (a, b, i) => Math.max(0, Math.min(a[i] + a[i + 2], b[i] + b[i + 2]) - Math.max(a[i], b[i]));
  const overlap = (a, b) => shared(a, b, 0) * shared(a, b, 1);
  const inside = [box.left, 0, box.right + RIGHT - box.left, box.bottom];
  const cost = (place) =>
    taken.reduce((sum, other) => sum + overlap(place, other), 3 * (place[2] * LINE - overlap(place, inside)));
  return named.map(({ x, y, r, label, style }) => {
    const width = LETTER * label.length;
    const [before, after, above, below] = [x - r - 3 - width, x + r + 3, y - LINE - 2, y + 2];
    const aboutLevel = [
      [box.right - width, below],
      [box.left + 6, below],
      [box.right - width, above],
    ];
    const aboutPoint = [
      [after, above],
      [before, above],
      [x - width / 2, above - r],
      [before, below],
      [after, below],
    ];
    const places = (style === "level" ? aboutLevel : aboutPoint).map((corner) => [...corner, width, LINE]);
    const best = places.reduce((least, place) => (cost(place) < cost(least) - 1 ? place : least));
    taken.push(best);
    const look = style === "level" ? "text.label.tick" : "text.label";
    return svg(look, { x: best[0] + width / 2, y: best[1] + 10, "text-anchor": "middle" }, label);
  });
}

function drawing(chart, width, height) {
  const points = chart.series.flatMap((series) => series.points);
  const y = scaleOf(
    chart.y,
    points.map((point) => point.y),
    height - BOTTOM,
    TOP,
    chart.y.rows.length ? [30, 30] : [17, 16],
  );
  const left = Math.min(width / 2, 26 + LETTER * Math.max(2, ...y.marks(21).map(([, text]) => text.length)));
  const box = { left, right: width - RIGHT, top: TOP, bottom: height - BOTTOM };
  const x = scaleOf(
    chart.x,
    points.map((point) => point.x),
    box.left,
    box.right,
    [12, 16],
  );
  const placed = (point) => ({ ...point, x: x.at(point.x), y: y.at(point.y) });
  const series = chart.series.map((each) => ({ ...each, points: each.points.map(placed) }));
  const image = svg("svg.chart", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": chart.caption }, [
    frame(chart, x, y, box),
    series.map((each) => shapes(each, box)),
    labels(series, box),
  ]);
  const mark = ({ x, y, text, label }) => ({ x: x / width, y: y / height, text, pull: label ? 8 : 0 });
  const marks = series.toReversed().flatMap((each) => each.points.filter(({ text }) => text).map(mark));
  return withValues(image, marks, chart.caption);
}

function legend({ series }) {
  const sample = (colour) =>
    svg("svg.chart", { width: 24, height: 8 }, svg(`polyline.series-${colour % 4}`, { points: "0,4 24,4" }));
  const entries = series.filter(({ name }) => name).map(({ name, colour }) => el("li", {}, sample(colour), name));
  return entries.length > 0 && el("ul.legend", {}, entries);
}

/** Charts side by side. They are drawn at their real size, so that their words stay as large as the page's. */
export class Charts {
  node = el("div.charts");
  #charts = [];
  #width = 0;
  #height;

  constructor(height) {
    this.#height = height;
    const resize = () => this.node.clientWidth !== this.#width && this.show(this.#charts);
    new ResizeObserver(() => requestAnimationFrame(resize)).observe(this.node);
  }

  show(charts) {
    [this.#charts, this.#width] = [charts, this.node.clientWidth];
    const across = Math.max(1, Math.min(charts.length, Math.floor(this.#width / NARROWEST)));
    const width = Math.max(200, (this.#width + GAP) / across - GAP - CARD_EDGES);
    const height = Math.max(this.#height, 0.3 * innerHeight - 30);
    this.node.style.setProperty("--across", across);
    const card = (chart) => {
      const heading = el("h2", { title: chart.caption }, chart.title);
      return el("figure.card", { "data-kind": chart.kind }, heading, drawing(chart, width, height), legend(chart));
    };
    fill(this.node, charts.map(card));
  }
}
