// A table as it was read: a drop-down for each column's role, and its cells, with any fault at its cell.

import { capitalised, el, fill } from "./dom.js";
import { faultWords } from "./faults.js";
import { dropDown, field } from "./fields.js";

const SHEET = ["data", "sheet"];
const ROLES = {
  time: "Time",
  time_end: "End of interval",
  status: "Status",
  count: "Count of units",
  cause: "Cause (modes)",
  entry: "Age at entry",
  unit: "Unit's name",
  response: "Response",
  response_end: "Response, upper end",
  stress: "Other stress",
  factor: "Factor (groups)",
  installed: "Installed on",
  returned: "Returned on",
  shipped: "Units shipped",
  ignore: "Ignore",
  unused: "Not read",
  undecided: "Automatic",
  stacked: "One of a series",
};

function roleLabel(role) {
  return Object.hasOwn(ROLES, role) ? ROLES[role] : capitalised(role.replaceAll("_", " "));
}

/** For a job's `table` event. `onChange` gets a header and its new role. */
export function columnFields({ columns, offered }, onChange) {
  return columns
    .filter(({ header }) => header)
    .map(({ header, role }) => {
      const choices = [...new Set([...offered, role])].map((each) => [each, roleLabel(each)]);
      return field(
        header,
        dropDown(choices, role, (each) => onChange(header, each)),
        { key: ["column", header] },
      );
    });
}

/** A choice among a workbook's `sheets`, unless it has only one. */
export function sheetField(sheets, chosen, onChange) {
  if (!(sheets?.length > 1)) return null;
  const choices = [...(sheets.includes(chosen) ? [] : [[null, "Choose…"]]), ...sheets.map((name) => [name, name])];
  return field("Sheet", dropDown(choices, chosen ?? null, onChange), { key: SHEET });
}

/** The key of the drop-down that a fault is about, unless it is about single cells. */
export function columnAtFault(fault) {
  return fault?.column && !fault.row ? ["column", fault.column] : null;
}

export class Cells {
  node = el("div.stack");

  /** `table` is a job's event. Returns whether `fault` is about any of its rows. */
  show(table, fault) {
    if (!table) return !fill(this.node, el("p.empty", {}, "No table has been read."));
    const faults = (fault?.faults ?? []).filter(({ source, row }) => row && source === table.file);
    const header = ({ header, role }) =>
      el(
        `th${["unused", "ignore"].includes(role) ? ".unread" : ""}`,
        { scope: "col" },
        header,
        el("span.role", {}, roleLabel(role)),
      );
    const head = el(
      "tr",
      {},
      el("th.row-number", { scope: "col" }, capitalised(table.row_word)),
      table.columns.map(header),
    );
    const body = table.rows.map((row) =>
      rowOf(
        table.columns,
        row,
        faults.filter((each) => each.row === row.number),
      ),
    );
    const cells = el("table", {}, el("thead", {}, head), el("tbody", {}, body));
    fill(this.node, el("div.table.sheet", {}, cells), extent(table));
    return faults.length > 0;
  }

  showFirstFault() {
    this.node.querySelector(".at-fault")?.scrollIntoView({ block: "center" });
  }
}

function rowOf(columns, { number, cells }, faults) {
  const isAtFault = (header) => faults.some(({ column }) => column === header || column === null);
  const cell = (text, index) => el(isAtFault(columns[index].header) ? "td.at-fault" : "td", {}, text);
  const note = (fault) => {
    const words = `${fault.column ? `${fault.column}: ` : ""}${faultWords(fault)}`;
    return el("tr", {}, el("td"), el("td.cell-fault", { colspan: columns.length }, words));
  };
  return [el("tr", {}, el("th.row-number", { scope: "row" }, number), cells.map(cell)), faults.map(note)];
}

function extent({ rows, columns, size, sheet }) {
  const of = (shown, all, noun) => shown < all && `${shown} of its ${all.toLocaleString("en")} ${noun}`;
  const parts = [of(rows.length, size[0], "rows"), of(columns.length, size[1], "columns")].filter(Boolean);
  const words = [sheet && `This is the sheet ${sheet}.`, parts.length > 0 && `Here are ${parts.join(" and ")}.`];
  return words.some(Boolean) && el("p.help", {}, words.filter(Boolean).join(" "));
}
