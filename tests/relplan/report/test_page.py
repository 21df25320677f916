"""The page, in a real browser."""

import os
import shutil

import pytest
from support.shown_studies import made_up_data, mapping

from relplan import Study
from relplan._version import __version__
from relplan.errors import InputError
from relplan.report.document import Appendix, Document, Section, TextTable
from relplan.report.page import as_page

TITLE = "<blink>Bond</blink> & <script>document.title = 'ran'</script> $^$ {{ 1 + 1 }}"
PLAN = "_<i>温度</i> $^$"
# In pixels. A printed page is measured between its margins.
VIEWS = {"screen": ("screen", 1366, 768), "A4": ("print", 673, 1009), "Letter": ("print", 695, 942)}


@pytest.fixture(scope="module")
def result():
    return Study.from_dict(mapping("destructive", title=TITLE, plans={PLAN: {"find": "optimum"}})).plan()


@pytest.fixture(scope="module")
def path(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "page.html"
    result.report(path)
    return path


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not on PATH, so the page was not tested in a browser.")
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed.")
    with playwright.sync_playwright() as driver:
        without_sanitizer = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
        browser = driver.chromium.launch(executable_path=chromium, env=without_sanitizer)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def visit(browser, path):
    """The loaded page, and every address that it asked for."""
    page, asked = browser.new_page(offline=True), []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(path.as_uri())
    return page, asked


@pytest.fixture(scope="module")
def show(browser):
    """Gives a page that shows some HTML in one of the VIEWS."""
    page = browser.new_page(offline=True)

    def shown(html, view):
        media, width, height = VIEWS[view]
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": height})
        page.set_content(html)
        return page

    return shown


@pytest.fixture(scope="module")
def openings(result):
    """The page of a plan and that of a fit with a verdict, each with its main picture alone."""
    fit = Study.from_dict(mapping("life", goal={"quantile": 0.1, "requirement": 500})).fit(made_up_data("life"))
    results = {"plan": result, "fit": fit}
    return {name: as_page(each._document(), each._pictures()[:1], Appendix()) for name, each in results.items()}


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
    assert "about 750 weeks" in page.inner_text("#answer")
    headings = page.locator("h2").all_inner_texts()
    assert headings[:2] == ["Warnings", f"Plan {PLAN} (the best shares)"]
    assert headings[-2:] == ["Assumptions", "Study file"]
    assert __version__ in page.inner_text("footer")


def test_it_prints_within_the_width_of_a4(show, path):
    page = show(path.read_text(encoding="utf-8"), "A4")
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    assert page.pdf(format="A4").startswith(b"%PDF")


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("plan", ["#answer", "#warnings", "img", "table:has-text('acceleration factor')"]),
        ("fit", [".verdict:has-text('NOT SHOWN')", "img", "table:has-text('B50 life')"]),
    ],
)
def test_what_matters_is_seen_without_scrolling_or_turning_the_page(show, openings, name, parts, view):
    page = show(openings[name], view)
    for part in parts:
        box = page.locator(part).first.bounding_box()
        assert box["y"] + box["height"] <= page.viewport_size["height"], part
    assert page.locator("img").bounding_box()["width"] > 380


@pytest.mark.parametrize("view", VIEWS)
def test_no_table_is_clipped_however_wide(show, view):
    headers = ["lot", *(f"WORST MODE {index} (km)" for index in range(24)), "x" * 200]
    rows = [[name, *(f"{1_000_000 + index:,} to 2,000,000" for index in range(24)), "y" * 200] for name in ("A", "B")]
    table = TextTable(headers, rows)
    sections = [Section("First", [table], first_page=True), Section("Later", [table])]
    page = show(as_page(Document(title="Wide", answer=[table], sections=sections), [], Appendix()), view)
    tables = page.eval_on_selector_all(".table", "all => all.map(each => [each.scrollWidth, each.clientWidth])")
    assert all(needed <= given for needed, given in tables)
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    cells = page.locator("td").all_inner_texts()
    assert all(cells.count(cell) == 3 * len(rows) for cell in rows[0][1:])
    assert cells.count("A") == len(tables)


def test_it_never_overwrites_unless_forced(result, path):
    before = path.read_bytes()
    with pytest.raises(InputError, match="force"):
        result.report(path)
    result.report(path, force=True)
    assert path.read_bytes() == before
