// Files leave by download.

import { el } from "./dom.js";

/** `content` is a string, bytes or a Blob. */
export function download(name, content, type = "text/plain") {
  const href = URL.createObjectURL(new Blob([content], { type }));
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** The handler of a job's `file` event. */
export function downloadFile({ name, type, base64 }) {
  download(
    name,
    Uint8Array.from(atob(base64), (character) => character.charCodeAt(0)),
    type,
  );
}
