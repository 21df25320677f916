// Where an analysis starts: a table and what it is for, a study file, or an example.

import { acceptDrops, chooseButton, pasteButton, sendCells } from "./analyse-files.js";
import { button, el } from "./dom.js";
import { exampleCards } from "./examples.js";
import { openButton } from "./workspace.js";

const PURPOSES = [
  ["life", "Life and reliability", "Times to failure, or readings of wear or ageing."],
  ["thermal", "A thermal index", "A property measured after ageing in ovens."],
  ["fleet", "A forecast of returns", "Units in service, or a chart of shipments and returns."],
  ["plan", "The test in Plan", "Its run sheet, filled in."],
];

/** `onTable(purpose, file)` gets an upload, and `onStudy(text, fileName)` a study. Returns a node. */
export function analyseStart({ examples, hasPlan, onTable, onStudy, onResume }) {
  const choice = ([name, title, words], index) => {
    const input = el("input", { type: "radio", name: "purpose", value: name, checked: index === 0 });
    return el("label.purpose", {}, input, el("strong", {}, title), el("span", {}, words));
  };
  const offered = PURPOSES.filter(([name]) => hasPlan || name !== "plan");
  const purposes = el(
    "fieldset.purposes",
    {},
    el("legend.subheading", {}, "What do you want from it?"),
    offered.map(choice),
  );
  const uploaded = (file) => onTable(purposes.querySelector(":checked").value, file);
  const isOvenAgeing = (name) => examples.find((each) => each.name === name).description.includes("oven ageing");
  const example = ({ text, file }, name) =>
    text ? onStudy(text, `${name}.toml`) : onTable(isOvenAgeing(name) ? "thermal" : "life", file);
  const onpaste = (event) =>
    event.target.matches("textarea") || sendCells(event.clipboardData.getData("text/plain"), uploaded);
  const node = el("div.welcome", { tabindex: -1, onpaste }, [
    el("h1", { tabindex: -1 }, "Analyse a test"),
    el("p.lead", {}, "Bring a table as you keep it. You will see how each column is read, and can correct it."),
    purposes,
    el("section.drop-zone", {}, [
      el("h2", {}, "Drop a CSV file or a workbook here"),
      el("p", {}, "It stays on this computer."),
      el("div.actions", {}, [
        chooseButton("Choose a table…", uploaded, "primary"),
        pasteButton("Paste cells…", uploaded),
        openButton(onStudy),
        onResume && button("Back to my analysis", onResume),
      ]),
    ]),
    el("h2.subheading", {}, "Or start from an example"),
    exampleCards(examples, "analyse", example),
  ]);
  acceptDrops(node, uploaded, onStudy);
  return node;
}
