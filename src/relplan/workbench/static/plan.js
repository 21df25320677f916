// The Plan view.

import { el } from "./dom.js";

export const planView = { name: "plan", label: "Plan", make: () => ({ node: el("div.welcome") }) };
