// What a tab keeps when it is reloaded. It goes when the tab does, so no study lingers in the browser.

import { toast } from "./dom.js";

export function recall(name, otherwise = null) {
  try {
    return JSON.parse(sessionStorage.getItem(name)) ?? otherwise;
  } catch {
    return otherwise;
  }
}

export function remember(name, value) {
  try {
    sessionStorage.setItem(name, JSON.stringify(value));
  } catch {
    toast("The browser has no room to keep this through a reload. Save the study first.");
  }
}
