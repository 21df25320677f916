// Where a plan starts: a few questions, a study file or an example.

import { button, el, fill } from "./dom.js";
import { exampleCards } from "./examples.js";
import { recall, remember } from "./memory.js";
import { questionnaire } from "./plan-questions.js";
import { openButton } from "./workspace.js";

/** `open(text, fileName)` gets the study. `onResume`, if there is one already, goes back to that. Returns a node. */
export function planStart(examples, open, onResume) {
  const node = el("div");
  const show = (isAsking) => {
    remember("asking", isAsking);
    fill(node, isAsking ? questionnaire(answered, () => show(false)) : choices());
    node.querySelector("h1").focus();
  };
  const answered = (text) => {
    remember("asking", false);
    open(text);
  };
  const choices = () =>
    el("div.welcome", {}, [
      el("h1", { tabindex: -1 }, "Plan an accelerated test"),
      el("p.lead", {}, "Find how many units to put at each stress, for how long, and how precise the answer will be."),
      el("section.card.invitation", {}, [
        el(
          "div",
          {},
          el("h2", {}, "Start from your own test"),
          el("p", {}, "Say what you want to know, what the laboratory can do, and what you expect."),
        ),
        button("Answer a few questions", () => show(true), "primary"),
        openButton(open),
        onResume && button("Back to my study", onResume),
      ]),
      el("h2.subheading", {}, "Or start from an example"),
      exampleCards(examples, "plan", ({ text }, name) => open(text, `${name}.toml`)),
    ]);
  show(recall("asking", false));
  return node;
}
