// How a table reaches the server: as a file that is chosen or dropped, or as cells that are pasted.

import { Refusal, upload, uploaded } from "./api.js";
import { button, el, fileButton, toast } from "./dom.js";
import { download } from "./download.js";
import { field } from "./fields.js";
import { readStudy } from "./workspace.js";

const KINDS = ".csv,.tsv,.txt,.xlsx,.xlsm";
const PASTED = /^pasted-[\dT-]+\.txt$/;
const PASTE_HELP = "Copy them from Excel, JMP or Minitab, with their row of headers.";

/** Uploads `content`, and then hands its name to `onUploaded`. A refusal is shown. */
export async function sendTable(name, content, onUploaded) {
  try {
    await upload(name, content);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return toast(error.message);
  }
  onUploaded(name);
}

export function sendCells(
  text,
  onUploaded,
  name = `pasted-${new Date().toISOString().slice(0, 19).replaceAll(":", "")}.txt`,
) {
  if (text.trim()) return sendTable(name, text, onUploaded);
  toast("There are no cells to read.");
}

export function chooseButton(label, onUploaded, look) {
  return fileButton(label, KINDS, (file) => sendTable(file.name, file, onUploaded), look);
}

/** It opens a box for cells. With the `name` of a table that was pasted before, the box starts with those. */
export function pasteButton(label, onUploaded, look, name) {
  const cells = el("textarea.cells", { rows: 14, wrap: "off", spellcheck: "false" });
  const onsubmit = (event) => {
    event.preventDefault();
    dialog.close();
    sendCells(cells.value, onUploaded, name);
  };
  const actions = el(
    "div.actions",
    {},
    button("Cancel", () => dialog.close()),
    el("button.primary", {}, "Read these cells"),
  );
  const form = el(
    "form.stack",
    { onsubmit },
    el("h2", {}, label.replace("…", "")),
    field("Cells", cells, { help: PASTE_HELP }),
    actions,
  );
  const dialog = el("dialog.pasting", { "aria-label": label }, form);
  const open = async () => {
    if (name) cells.value = await (await uploaded(name)).text();
    dialog.showModal();
  };
  return el("span", {}, button(label, open, look), dialog);
}

/** Lets a table be dropped on `node`, and also a study file if there is an `onStudy(text, fileName)`. */
export function acceptDrops(node, onUploaded, onStudy) {
  node.addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    node.classList.add("dropping");
  });
  node.addEventListener("dragleave", () => node.classList.remove("dropping"));
  node.addEventListener("drop", (event) => {
    const [file] = event.dataTransfer.files;
    if (!file) return;
    event.preventDefault();
    node.classList.remove("dropping");
    if (onStudy && /\.toml$/i.test(file.name)) readStudy(file, onStudy);
    else sendTable(file.name, file, onUploaded);
  });
}

/** The table in use, with buttons to replace it and to save it. `size` is its rows and columns, once they are known. */
export function dataFile(name, size, onUploaded) {
  const save = async () => download(name.split(/[/\\]/).at(-1), await uploaded(name));
  const rows = size && el("span.unit", {}, `${size[0].toLocaleString("en")} ${size[0] === 1 ? "row" : "rows"}`);
  return [
    el("p.data-file", {}, el("strong", {}, name ?? "No table yet"), rows),
    el("div.actions", {}, [
      chooseButton(name ? "Replace…" : "Choose a table…", onUploaded, "small"),
      PASTED.test(name) && pasteButton("Edit cells…", onUploaded, "small", name),
      size && button("Save table", save, "small"),
    ]),
  ];
}
