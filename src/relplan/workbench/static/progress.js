// A job that may be long: it shows its progress, can be cancelled, and shows its own fault.

import { Channel } from "./api.js";
import { button, el, fill, toast } from "./dom.js";
import { downloadFile } from "./download.js";
import { faultBox } from "./faults.js";

export class WatchedJob {
  node = el("div.job");
  #channel;
  #runs = 0;

  constructor(name) {
    this.#channel = new Channel(name);
  }

  get isRunning() {
    return this.#channel.isRunning;
  }

  cancel() {
    this.#runs++;
    this.#channel.cancel();
    fill(this.node);
  }

  /** As `Channel.run`. `words` say what it is doing until it says so itself. A `file` event is downloaded. */
  async run(words, job, body, handlers = {}) {
    const run = ++this.#runs;
    const [stage, count] = [el("span", {}, words), el("span.count")];
    const bar = el("progress", { "aria-label": words });
    const cancel = () => {
      this.cancel();
      toast("Cancelled.");
    };
    fill(this.node, el("div.progress", {}, stage, bar, count, button("Cancel", cancel, "small")));
    const progress = ({ stage: name, done, total }) => {
      [stage.textContent, bar.max, bar.value] = [name, total || 1, done];
      count.textContent = `${done.toLocaleString("en")} of ${total.toLocaleString("en")}`;
    };
    const fault = (found) => {
      fill(
        this.node,
        faultBox(
          found,
          "That could not be done",
          button("Dismiss", () => fill(this.node), "small"),
        ),
      );
      handlers.fault?.(found);
    };
    const outcome = await this.#channel.run(job, body, { file: downloadFile, ...handlers, progress, fault });
    if (run === this.#runs && outcome !== "fault") fill(this.node);
    return outcome;
  }
}
