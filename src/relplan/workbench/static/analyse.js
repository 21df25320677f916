// The Analyse view.

import { el } from "./dom.js";

export const analyseView = { name: "analyse", label: "Analyse", make: () => ({ node: el("div.welcome") }) };
