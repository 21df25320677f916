// Tabs, which arrow keys move between. The choice outlasts a reload.

import { el, newId } from "./dom.js";
import { recall, remember } from "./memory.js";

const MOVES = { ArrowLeft: -1, ArrowRight: 1 };

/** Each page is {name, label, node}. `onShow` hears the name of each one that is chosen. */
export function tabs(title, pages, onShow = () => {}) {
  const buttons = pages.map(({ name, label, node }, index) => {
    const [id, panel] = [newId(), newId()];
    Object.assign(node, { id: panel, role: "tabpanel" }).setAttribute("aria-labelledby", id);
    const onkeydown = (event) => {
      if (!(event.key in MOVES)) return;
      const next = (index + MOVES[event.key] + pages.length) % pages.length;
      buttons[next].focus();
      show(pages[next].name);
    };
    const onclick = () => show(name);
    return el("button", { type: "button", role: "tab", id, "aria-controls": panel, onclick, onkeydown }, label);
  });
  const self = { bar: el("div.tabs", { role: "tablist", "aria-label": title }, buttons), current: null, show };

  function select(name) {
    self.current = pages.some((page) => page.name === name) ? name : pages[0].name;
    pages.forEach((page, index) => {
      page.node.hidden = page.name !== self.current;
      buttons[index].setAttribute("aria-selected", String(!page.node.hidden));
      buttons[index].tabIndex = page.node.hidden ? -1 : 0;
    });
  }

  function show(name) {
    select(name);
    remember(`tab ${title}`, name);
    onShow(name);
  }

  select(recall(`tab ${title}`));
  return self;
}
