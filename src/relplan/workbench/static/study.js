// A view's state, which is the text of a study file. Forms and sliders ask the server to change that text.

import { Channel } from "./api.js";
import { recall, remember } from "./memory.js";

const TYPING_MS = 300;
const PATIENCE_MS = 50; // how long an edit waits for the running job, so that a dragged slider still gets answers
const ONE_EDIT_MS = 1200; // edits of one thing within this are undone together
const MOST_UNDONE = 50;

/** The value at a path, such as ["test", "units"], or undefined. */
export function valueAt(mapping, key) {
  return key.reduce((table, part) => (table && Object.hasOwn(table, part) ? table[part] : undefined), mapping);
}

/**
 * Listen with `on`:
 * - "open": another study took this one's place;
 * - "edit": the user changed it, so the last answer is out of date;
 * - "due": it is time to call `compute`;
 * - "study": `text` or `mapping` is new;
 * - "fault": `fault` is new, or has gone.
 */
export class StudyStore extends EventTarget {
  text = null; // null until a study is opened
  mapping = null; // of the last text that could be read
  fault = null;
  fileName = "study.toml";
  #changes = []; // that are not yet in the text
  #typedOver; // the last text that could be read, if the user has typed since
  #earlier = [];
  #lastEdit = {};
  #timer = null;
  #isWaiting = false;
  #channel;
  #name;

  constructor(name) {
    super();
    this.#name = `${name} study`;
    this.#channel = new Channel(this.#name);
    const kept = recall(this.#name);
    if (kept) [this.text, this.mapping, this.fileName, this.#changes, this.#earlier, this.#typedOver] = kept;
  }

  on(name, listener) {
    this.addEventListener(name, () => listener());
  }

  get canUndo() {
    return this.#earlier.length > 0;
  }

  /** Whether every edit has been sent. */
  get isCurrent() {
    return this.#timer === null;
  }

  /** The value at a path, with any change that is still on its way. */
  get(key) {
    const change = this.#changes.findLast((each) => each.key.every((part, index) => part === key[index]));
    return change ? (valueAt(change.value, key.slice(change.key.length)) ?? undefined) : valueAt(this.mapping, key);
  }

  open(text, fileName = "study.toml") {
    this.#keepForUndo(null);
    this.#replace(text, fileName, true);
  }

  /** The same study, in other words that the server has given. */
  revise(text) {
    this.#keepForUndo(null);
    this.#replace(text, this.fileName, false);
  }

  undo() {
    if (!this.canUndo) return;
    const [text, fileName] = this.#earlier.pop();
    this.#lastEdit = {};
    this.#replace(text, fileName, fileName !== this.fileName);
  }

  /** Something that the study reads has changed, such as an uploaded file. */
  refresh() {
    this.#edited(0);
  }

  /** The user has typed in the file itself. */
  type(text) {
    this.#keepForUndo("typing");
    this.#channel.cancel();
    this.#typedOver ??= this.text;
    [this.text, this.#changes] = [text, []];
    this.#edited(TYPING_MS);
    this.#tell("study");
  }

  /** Each change is {key, value}, and a value of null removes its key. */
  change(...changes) {
    const keys = changes.map(({ key }) => JSON.stringify(key));
    this.#keepForUndo(keys.join());
    this.#changes = [...this.#changes.filter(({ key }) => !keys.includes(JSON.stringify(key))), ...changes];
    this.#edited(this.#channel.isRunning ? PATIENCE_MS : 0);
  }

  /** Runs the view's own job on the study, with its changes. Its fault becomes the study's. */
  async compute(job, body = {}, handlers = {}) {
    const changes = this.#changes;
    const study = ({ text, mapping }) => {
      [this.text, this.mapping] = [text, mapping ?? this.mapping];
      if (mapping) this.#typedOver = undefined;
      this.#changes = this.#changes.filter((change) => !changes.includes(change));
      this.#tell("study");
    };
    const fault = (found) => {
      this.#changes = this.#changes.filter((change) => !changes.includes(change));
      this.#tell("study"); // a change that could not be made is no longer shown
      this.#setFault(found);
    };
    const answer = (event) => {
      this.#setFault(null);
      handlers.answer?.(event);
    };
    const outcome = await this.#channel.run(job, { ...body, ...this.request }, { ...handlers, study, fault, answer });
    if (outcome === "done") this.#setFault(null);
    if (outcome !== "cancelled" && this.#isWaiting) this.#due();
    return outcome;
  }

  /** The start of the body of any other job on this study, such as a report. */
  get request() {
    return { text: this.text, changes: this.#changes, typed_over: this.#typedOver ?? undefined };
  }

  /** The text, once it holds every change. */
  async finalText() {
    let { text } = this;
    const handlers = { study: (event) => (text = event.text) };
    if (this.#changes.length || this.#typedOver)
      await new Channel(`${this.#name} text`).run("study", this.request, handlers);
    return text;
  }

  #replace(text, fileName, isAnother) {
    this.#channel.cancel();
    if (isAnother) this.mapping = null;
    [this.text, this.fileName, this.#changes, this.#typedOver] = [text, fileName, [], undefined];
    this.#setFault(null);
    if (isAnother) this.#tell("open");
    this.#tell("study");
    this.#edited(0);
  }

  #keepForUndo(what) {
    const isSame = what !== null && what === this.#lastEdit.what && Date.now() - this.#lastEdit.at < ONE_EDIT_MS;
    if (!isSame && this.text !== null)
      this.#earlier = [...this.#earlier, [this.text, this.fileName]].slice(-MOST_UNDONE);
    this.#lastEdit = { what, at: Date.now() };
  }

  #edited(wait) {
    this.#tell("edit");
    if (wait === 0) return this.#due();
    if (this.#isWaiting && wait === PATIENCE_MS) return;
    clearTimeout(this.#timer);
    [this.#timer, this.#isWaiting] = [setTimeout(() => this.#due(), wait), wait === PATIENCE_MS];
  }

  #due() {
    clearTimeout(this.#timer);
    [this.#timer, this.#isWaiting] = [null, false];
    this.#tell("due");
  }

  #setFault(fault) {
    if (fault === this.fault) return;
    this.fault = fault;
    this.#tell("fault");
  }

  #tell(name) {
    if (name === "edit" || name === "study") {
      const earlier = this.#earlier.slice(-5);
      remember(this.#name, [this.text, this.mapping, this.fileName, this.#changes, earlier, this.#typedOver]);
    }
    this.dispatchEvent(new Event(name));
  }
}
