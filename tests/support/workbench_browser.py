"""The workbench in Chromium, driven as a person drives it: by the names of its buttons and fields."""

import os
import shutil
from contextlib import contextmanager

import pytest

from relplan.examples import descriptions

LAPTOP = {"width": 1366, "height": 768}
_PATIENCE_MS = 120_000  # a failure takes this long; a pass waits only for what it needs
_REPORT_VIOLATIONS = 'addEventListener("securitypolicyviolation", (event) => console.error(event.violatedDirective))'


@contextmanager
def chromium():
    """While it runs, its thread can start no other event loop, so keep it no longer than a module."""
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        pytest.skip("Chromium is not on PATH, so the page was not tested in a browser.")
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed.")
    playwright.expect.set_options(timeout=_PATIENCE_MS)
    with playwright.sync_playwright() as driver:
        without_sanitizer = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
        browser = driver.chromium.launch(executable_path=executable, env=without_sanitizer)
        yield browser
        browser.close()


@contextmanager
def visiting(browser, served, view=""):
    """A new tab. It fails on an error in the console, a breach of the security policy, or a request to elsewhere."""
    with browser.new_context(viewport=LAPTOP) as context:
        context.set_default_timeout(_PATIENCE_MS)
        context.add_init_script(_REPORT_VIOLATIONS)
        page, problems = context.new_page(), []
        own = (f"{served.url.partition('/?')[0]}/", "data:", "blob:")
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(error.stack))
        page.on("request", lambda request: request.url.startswith(own) or problems.append(request.url))
        page.goto(f"{served.url}#{view}")
        try:
            yield Visit(page)
        finally:
            assert problems == []


class Visit:
    def __init__(self, page):
        from playwright.sync_api import expect

        self.page, self.expect = page, expect

    def named(self, role, name):
        return self.page.get_by_role(role, name=name, exact=True)

    def press(self, button):
        self.named("button", button).first.click()

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def box(self, label):
        return self.named("textbox", label)

    def enter(self, label, text):
        self.box(label).fill(str(text))
        self.box(label).press("Enter")

    def choose(self, label, choice):
        self.named("combobox", label).select_option(label=choice)

    def open_example(self, name):
        self.page.get_by_role("button", name=descriptions()[name]).click()
        self.page.locator(".workspace").wait_for()

    def answered(self):
        """Wait until what is shown is the answer to what has been entered."""
        self.page.locator(".workspace").wait_for()
        self.page.locator("[aria-busy=true]").first.wait_for(state="detached")

    def figures(self):
        """The figure of each tile, by its label."""
        self.answered()
        tiles = self.page.locator(".tile")
        return dict(zip(*(tiles.locator(part).all_text_contents() for part in ("dt", ".figure")), strict=True))

    def study_text(self):
        self.answered()
        return self.box("Study file").input_value()

    def download(self, button, folder):
        with self.page.expect_download() as waited:
            self.press(button)
        waited.value.save_as(path := folder / waited.value.suggested_filename)
        return path

    def unlabelled(self):
        """The controls in view that have no name for a screen reader."""
        return self.page.evaluate(
            """() => [...document.querySelectorAll("input, select, textarea, button, img")]
                .filter((each) => each.checkVisibility() && !each.labels?.length && !each.ariaLabel)
                .filter((each) => !each.hasAttribute("alt") && !(each.matches("button") && each.textContent))
                .map((each) => each.outerHTML)"""
        )

    def fits_the_screen(self):
        """Whether only the panes scroll, and those only downwards."""
        return self.page.evaluate(
            """() => document.documentElement.scrollHeight <= innerHeight &&
                [...document.querySelectorAll("html, main, .pane-body")].every((e) => e.scrollWidth <= e.clientWidth)"""
        )
