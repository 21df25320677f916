// Shows a fault: in words, and at the field that it is about. A field is an element whose `data-key` is a path.

import { capitalised, el, newId } from "./dom.js";

const SERVERS_NAME = /^study\.toml[,:] /; // for every study, whatever its file is called

export function keyName(key) {
  return JSON.stringify(key);
}

/** The cause and the cure, for where the place is plain to see. */
export function faultWords(fault) {
  return capitalised([fault.cause, fault.cure].filter(Boolean).join(" ") || fault.message);
}

/** A box that gives the whole message. */
export function faultBox(fault, heading = "This cannot be answered yet", ...more) {
  const message = fault.message.replace(SERVERS_NAME, "");
  return el("div.notice.fault", { role: "alert" }, el("strong", {}, heading), el("p", {}, message), more);
}

/** The fault under the label of its `field`, in place of the name of a key or an argument. */
export function asLabelled(fault, field) {
  const label = field?.querySelector(":scope > label")?.firstChild.textContent;
  return label ? { ...fault, message: `${label}: ${wordsAt(field, fault)}` } : fault;
}

/** A field that shows its value in its own way, such as in per cent, says in `data-fault-words` what is wrong. */
function wordsAt(field, fault) {
  return field.dataset.faultWords ?? faultWords(fault);
}

/** Of the fields within a list or a table, the first that knows itself to be wrong. */
function wrongFieldIn(root, key) {
  const isWithin = (field) => key.every((part, index) => part === JSON.parse(field.dataset.key)[index]);
  return key?.length ? [...root.querySelectorAll("[data-fault-words]")].find(isWithin) : null;
}

/** The field under `root` that has the most of `key`, or null. */
export function fieldAt(root, key) {
  const fields = new Map([...root.querySelectorAll("[data-key]")].map((node) => [node.dataset.key, node]));
  for (let length = key?.length ?? 0; length > 0; length--) {
    const field = fields.get(keyName(key.slice(0, length)));
    if (field) return field;
  }
  return null;
}

/** Marks the field at fault, and clears any other. A fault of null clears them all. Returns that field. */
export function markFault(root, fault, key = fault?.key) {
  for (const note of root.querySelectorAll(".field-fault")) note.remove();
  for (const control of root.querySelectorAll("[aria-errormessage]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-errormessage");
  }
  const field = fault && (fieldAt(root, key) ?? wrongFieldIn(root, key));
  if (!field) return null;
  const note = el("p.field-fault", { id: newId() }, wordsAt(field, fault));
  const heading = field.querySelector(":scope > summary, :scope > .group-heading");
  if (heading) heading.after(note);
  else (field.closest(".grid, .in-line") ?? field).append(note);
  for (const control of heading ? [] : field.querySelectorAll("input, select")) {
    control.setAttribute("aria-invalid", "true");
    control.setAttribute("aria-errormessage", note.id);
  }
  return field;
}
