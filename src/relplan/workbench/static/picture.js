// Shows a picture that the server drew. As an image, nothing in it can run.

import { el } from "./dom.js";
import { withValues } from "./hover.js";

/** For a job's `picture` event. Put several in an element of the class "gallery". */
export function pictureCard({ kind, caption, svg, width, height, marks }) {
  const src = `data:image/svg+xml,${encodeURIComponent(svg)}`;
  const image = el("img", { src, alt: caption, width: Math.round(width), height: Math.round(height) });
  return el(
    "figure.card",
    { "data-kind": kind },
    withValues(image, marks ?? [], caption),
    el("figcaption", {}, caption),
  );
}
