// The Demonstrate view.

import { el } from "./dom.js";

export const demonstrateView = { name: "demonstrate", label: "Demonstrate", make: () => ({ node: el("div.welcome") }) };
