// Asks how the run sheet should be written.

import { button, el } from "./dom.js";
import { dropDown, field } from "./fields.js";

const FORMATS = [
  ["xlsx", "Excel workbook"],
  ["csv", "CSV"],
];
const PURPOSE = "A sheet for the laboratory, in whole units. Once it is filled in, Analyse reads it as it is.";

/** `onDownload` gets {format, start}. Returns a dialog. */
export function runSheetDialog(onDownload) {
  let format = FORMATS[0][0];
  const start = el("input", { type: "date", max: "9999-12-31" });
  const onsubmit = (event) => {
    event.preventDefault();
    dialog.close();
    onDownload({ format, start: start.value || null });
  };
  const form = el("form.stack", { onsubmit }, [
    el("h2", {}, "Run sheet"),
    el("p", {}, PURPOSE),
    field(
      "Format",
      dropDown(FORMATS, format, (chosen) => (format = chosen)),
    ),
    field("Start date", start, { help: "Optional. With one, the sheet says on which date each thing is due." }),
    el(
      "div.actions",
      {},
      button("Cancel", () => dialog.close()),
      el("button.primary", {}, "Download"),
    ),
  ]);
  const dialog = el("dialog", { "aria-label": "Run sheet" }, form);
  return dialog;
}
