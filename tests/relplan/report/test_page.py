"""The page, in a real browser."""

import os
import shutil

import pytest
from support.shown_studies import mapping

from relplan import Study
from relplan._version import __version__
from relplan.errors import InputError

TITLE = "<blink>Bond</blink> & <script>document.title = 'ran'</script> $^$ {{ 1 + 1 }}"
PLAN = "_<i>温度</i> $^$"


@pytest.fixture(scope="module")
def result():
    return Study.from_dict(mapping("destructive", title=TITLE, plans={PLAN: {"find": "optimum"}})).plan()


@pytest.fixture(scope="module")
def path(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "page.html"
    result.report(path)
    return path


@pytest.fixture(scope="module")
def visit(path):
    """The loaded page, and every address that it asked for."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not on PATH, so the page was not tested in a browser.")
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed.")
    with playwright.sync_playwright() as driver:
        without_sanitizer = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
        browser = driver.chromium.launch(executable_path=chromium, env=without_sanitizer)
        page, asked = browser.new_page(offline=True), []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(path.as_uri())
        yield page, asked
        browser.close()


def test_it_needs_no_network_and_every_picture_loads(visit, path, result):
    page, asked = visit
    assert [url for url in asked if not url.startswith("data:")] == [path.as_uri()]
    widths = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
    assert len(widths) == len(result.plot_kinds)
    assert min(widths) > 0


def test_a_title_with_html_in_it_stays_text(visit):
    page, _ = visit
    assert page.title() == page.inner_text("h1") == TITLE
    assert page.locator("blink, script, i").count() == 0


def test_the_answer_comes_first_and_the_version_last(visit):
    page, _ = visit
    assert "754.1 weeks" in page.inner_text("#answer")
    headings = page.locator("h2").all_inner_texts()
    assert (headings[0], *headings[-3:]) == ("Warnings", "More pictures", "Assumptions", "Study file")
    assert __version__ in page.inner_text("footer")


def test_it_prints_within_the_width_of_a4(visit):
    page, _ = visit
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 673, "height": 1000})  # 178 mm, between the margins
    assert page.evaluate("document.documentElement.scrollWidth") <= 673
    assert page.pdf(format="A4").startswith(b"%PDF")


def test_it_never_overwrites_unless_forced(result, path):
    before = path.read_bytes()
    with pytest.raises(InputError, match="force"):
        result.report(path)
    result.report(path, force=True)
    assert path.read_bytes() == before
