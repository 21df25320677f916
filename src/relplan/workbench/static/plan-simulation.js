// Simulates the plan on show. Its answer stays, and says so when the study has changed since.

import { card, documentCards } from "./document.js";
import { el, fill } from "./dom.js";
import { markFault } from "./faults.js";
import { field, numberFrom, textInput } from "./fields.js";
import { recall, remember } from "./memory.js";
import { pictureCard } from "./picture.js";
import { WatchedJob } from "./progress.js";

const PURPOSE = "Draw many tests under this plan and fit each one, to see what it delivers at its real size.";

/** `request()` gives the body that names the study and the plan. Returns {node, options, recheck(), clear()}. */
export function planSimulation(request) {
  const job = new WatchedJob("simulation");
  const options = recall("simulation options", { trials: 2000, seed: 0 });
  const [notice, results, gallery] = [el("div"), el("div.results.stack"), el("div.gallery")];
  let last = recall("simulation"); // {asked, answer, pictures}

  function option(name, label) {
    const onChange = (text) => remember("simulation options", Object.assign(options, { [name]: numberFrom(text) }));
    return field(label, textInput(options[name], onChange, { inputmode: "numeric" }), { key: [name] });
  }

  function redraw() {
    fill(gallery, last?.pictures.map(pictureCard));
    fill(results, last && documentCards(last.document, gallery));
    recheck();
  }

  function recheck() {
    const isStale = Boolean(last) && last.asked !== JSON.stringify(request());
    results.classList.toggle("stale", isStale);
    const words = "The study or the plan has changed since this was simulated.";
    fill(notice, isStale && el("div.notice.warning", {}, el("strong", {}, "Out of date"), el("p", {}, words)));
  }

  async function onsubmit(event) {
    event.preventDefault();
    const asked = JSON.stringify(request());
    const answer = ({ document }) => {
      remember("simulation", (last = { asked, document, pictures: [] }));
      redraw();
    };
    const picture = (drawn) => {
      last.pictures.push(drawn);
      gallery.append(pictureCard(drawn));
    };
    const fault = (found) => markFault(form, found, [found.about]) && fill(job.node);
    markFault(form, null);
    await job.run("Simulating", "simulate", { ...request(), ...options }, { answer, picture, fault });
    remember("simulation", last);
  }

  function clear() {
    job.cancel();
    remember("simulation", (last = null));
    redraw();
  }

  const controls = [option("trials", "Tests"), option("seed", "Seed"), el("button.primary", {}, "Run simulation")];
  const form = el("form.actions.in-line", { onsubmit }, controls);
  redraw();
  return {
    node: el("div.stack", {}, card(null, el("p", {}, PURPOSE), form), job.node, notice, results),
    options,
    recheck,
    clear,
  };
}
