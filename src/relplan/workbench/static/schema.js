// Reads the study's JSON Schema, so that a key that is new there has a field with no more said.

import { capitalised } from "./dom.js";

const SCALARS = ["number", "integer", "string", "boolean"];
const isTable = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

/** "use_weights" as "Use weights". */
export function inWords(name) {
  return capitalised(String(name).replaceAll("_", " ").replaceAll(".", ": "));
}

/** One node of the schema. With no node, it allows anything, and the value itself says what it is. */
export class Shape {
  #root;
  #node;

  constructor(root, node = root) {
    [this.#root, this.#node] = [root, node === true || !node ? {} : node];
    this.branches = this.#branchesOf(this.#node).filter((branch) => branch.type !== "null");
  }

  #branchesOf(node) {
    if (node.$ref) return this.#branchesOf(this.#root.$defs[node.$ref.split("/").at(-1)]);
    return (node.anyOf ?? node.oneOf)?.flatMap((each) => this.#branchesOf(each)) ?? [node];
  }

  /** Its own title, unless that is only its name in capitals. */
  titleFor(name) {
    const { title } = this.#node;
    return !title || title.toLowerCase() === inWords(name).toLowerCase() ? inWords(name) : title;
  }

  get help() {
    return (this.#node.description ?? "").replaceAll("`", "");
  }

  get default() {
    return this.#node.default;
  }

  get isFixed() {
    return this.branches.every((branch) => "const" in branch);
  }

  /** The values to choose from, or null. */
  get choices() {
    const lists = this.branches.map((each) => each.enum ?? (each.type === "boolean" ? [true, false] : null));
    return lists.every(Boolean) ? [...new Set(lists.flat())] : null;
  }

  allows(type) {
    return this.branches.some((branch) => !branch.type || branch.type === type);
  }

  /** Whether it names a type that is not a list or a table. */
  get isScalar() {
    return this.branches.some((branch) => SCALARS.includes(branch.type));
  }

  get items() {
    return new Shape(this.#root, this.branches.find((branch) => branch.type === "array")?.items ?? {});
  }

  /** How a value is edited: as a "table" of keys, as "rows" of tables, or in one "field". */
  formFor(value) {
    if (isTable(value)) return "table";
    if (Array.isArray(value) && value.some(isTable)) return "rows";
    if (this.isScalar || (value !== undefined && !Array.isArray(value))) return "field";
    if (this.branches.some((branch) => branch.type === "object")) return "table";
    return this.items.branches.some((branch) => branch.type === "object") ? "rows" : "field";
  }

  /** Of several kinds of table, the one whose fixed keys the value has; or else the first. */
  #tableFor(value) {
    const tables = this.branches.filter((branch) => branch.type === "object");
    const fits = ([name, key]) => "const" in key && key.const === value?.[name];
    return tables.find((table) => Object.entries(table.properties ?? {}).some(fits)) ?? tables[0] ?? {};
  }

  /** The keys that a table declares. */
  namesFor(value) {
    return Object.keys(this.#tableFor(value).properties ?? {});
  }

  requiredFor(value) {
    return this.#tableFor(value).required ?? [];
  }

  /** Whether a table takes keys that the user names. */
  isOpenFor(value) {
    return this.#tableFor(value).additionalProperties !== false;
  }

  child(name, value) {
    const { properties = {}, additionalProperties } = this.#tableFor(value);
    return new Shape(
      this.#root,
      Object.hasOwn(properties, name) ? properties[name] : (additionalProperties ?? {}) || {},
    );
  }
}
