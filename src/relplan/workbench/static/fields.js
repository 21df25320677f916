// Labelled fields, and values as people type them.

import { el, newId } from "./dom.js";
import { keyName } from "./faults.js";

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
const THOUSANDS = /^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/;

/** A number; null for a blank; or else the text itself, which the server then refuses in its own words. */
export function numberFrom(text) {
  const typed = text.trim().replace("−", "-");
  const digits = THOUSANDS.test(typed) ? typed.replaceAll(",", "") : typed;
  if (NUMBER.test(digits) && Number.isFinite(Number(digits))) return Number(digits);
  return typed || null;
}

/** What is wrong with a percentage, or null. The server would ask for 0.95, which such a field takes for 0.95%. */
export function percentObjection(value) {
  return value > 0 && value < 100 ? null : "Give a percentage, above 0 and below 100.";
}

/** The numbers of a list. A comma before three digits, as in 10,000, belongs to its number. */
export function numbersFrom(text) {
  const words = text.split(/,?[;\s]+/).filter(Boolean);
  return words.flatMap((word) => (THOUSANDS.test(word) ? word : word.split(",").filter(Boolean))).map(numberFrom);
}

/** What is typed in a field of this `Shape`. Commas part a list, and brackets nest lists. */
export function valueFrom(text, shape, wasList = false) {
  const typed = text.trim();
  if (!typed) return null;
  const takesList = shape.allows("array");
  if (takesList && typed.startsWith("[")) {
    try {
      const lists = JSON.parse(`[${typed}]`);
      return lists.length > 1 || shape.items.branches.some(({ type }) => type === "array") ? lists : lists[0];
    } catch {
      return typed;
    }
  }
  const isOneNumber = THOUSANDS.test(typed) && shape.allows("number") && !wasList;
  if (takesList && !isOneNumber && (typed.includes(",") || !(shape.isScalar || shape.allows("number")))) {
    return typed
      .split(",")
      .map((item) => valueFrom(item, shape.items))
      .filter((item) => item !== null);
  }
  if (shape.allows("boolean") && /^(true|false)$/.test(typed)) return typed === "true";
  return shape.allows("number") || shape.allows("integer") ? numberFrom(typed) : typed;
}

export function textOf(value) {
  if (!Array.isArray(value)) return String(value ?? "");
  return value.map((item) => (Array.isArray(item) ? JSON.stringify(item).replaceAll(",", ", ") : item)).join(", ");
}

/** `onChange` gets the text, when Enter is pressed or the field is left. */
export function textInput(value, onChange, attributes = {}) {
  const onchange = (event) => onChange(event.target.value);
  return el("input", { type: "text", autocomplete: "off", value: textOf(value), onchange, ...attributes });
}

/**
 * A form is drawn again as an answer comes, perhaps while the user is in its next field. The `successor` of that `old`
 * control takes the focus and the selection, and if `isTyped`, the text, which Enter or leaving must still send.
 */
export function takeOver(successor, old, isTyped) {
  if (successor?.type !== "text") return successor?.focus();
  let isUnsent = isTyped && successor.value !== old.value;
  if (isUnsent) successor.value = old.value;
  const send = () => isUnsent && successor.dispatchEvent(new Event("change"));
  successor.addEventListener("change", () => (isUnsent = false));
  successor.addEventListener("keyup", ({ key }) => key === "Enter" && send());
  successor.addEventListener("blur", () => setTimeout(() => successor.isConnected && send()));
  successor.focus();
  if (successor.value === old.value) successor.setSelectionRange(old.selectionStart, old.selectionEnd);
}

/** Each choice is [value, label]. `onChange` gets the value. */
export function dropDown(choices, value, onChange, attributes = {}) {
  const options = choices.map(([each, label]) => el("option", { selected: each === value }, label));
  return el(
    "select",
    { onchange: (event) => onChange(choices[event.target.selectedIndex][0]), ...attributes },
    options,
  );
}

/** A control with its label, and any unit and help. `key` is the path at which a fault finds it. */
export function field(label, control, { key, help, unit } = {}) {
  control.id ||= newId();
  const note = help && el("p.help", { id: newId() }, help);
  if (note) control.setAttribute("aria-describedby", note.id);
  const entry = el("div.entry", {}, control, unit && el("span.unit", {}, unit));
  return el("div.field", { "data-key": key && keyName(key) }, el("label", { for: control.id }, label), entry, note);
}
