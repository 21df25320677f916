// The examples that come with relplan, as cards to choose from.

import { get, Refusal } from "./api.js";
import { button, el, toast } from "./dom.js";

export function choiceCard(title, words, onChoose) {
  return button([el("strong", {}, title), el("span", {}, words)], onChoose, "choice");
}

/** Those that a view can open. `onChoose` gets the server's answer, which has `text` or `file`, and the name. */
export function exampleCards(examples, view, onChoose) {
  const choose = async (name) => {
    try {
      onChoose(await get(`examples/${name}`), name);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      toast(error.message);
    }
  };
  const offered = examples.filter(({ jobs }) => jobs.includes(view));
  return el(
    "div.choices",
    {},
    offered.map(({ name, title, description }) => choiceCard(title ?? name, description, () => choose(name))),
  );
}
