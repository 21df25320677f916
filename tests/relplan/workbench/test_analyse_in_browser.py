"""The Analyse view in Chromium, against the command line."""

import re

import numpy as np
import pytest

import relplan
from relplan.cli import main

MARKUP = "<img src=x onerror=alert(1)>"
DROP = """(zone, [name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    zone.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.fixture
def command_line(capsys, monkeypatch, tmp_path):
    def run(*arguments):
        assert main(list(map(str, arguments))) == 0
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    return run


@pytest.fixture
def few_resamples():
    """The server draws the usual number, so this process must too."""


def words(text):
    return " ".join(text.split())


def assert_shows(visit, summary):
    """Each paragraph of the answer, and each row of its first table, stands in the command line's summary."""
    visit.answered()
    paragraphs = visit.page.locator(".card.answer p:not(.verdict)").all_inner_texts()
    rows = visit.page.locator(".analysis .card table").first.locator("tbody tr").all_inner_texts()
    assert paragraphs
    assert rows
    assert [each for each in (*paragraphs, *rows) if words(each) not in words(summary)] == []


def boards():
    random = np.random.default_rng(5)
    heat, maker = np.repeat([85, 125], 24), np.tile(["Alder", MARKUP], 24)
    life = (4e3 * np.exp(-0.04 * (heat - 85)) * random.weibull(2.2, 48)).round()
    rows = zip(maker, heat, np.minimum(life, 5e3), np.where(life < 5e3, "F", "S"), strict=True)
    return "\n".join(["Maker,Temp (C),Hours,Status", *(",".join(map(str, row)) for row in rows)])


@pytest.fixture
def analyse(visit):
    visit.named("link", "Analyse").click()
    return visit


def test_a_dropped_table_leads_to_a_verdict_and_to_files_that_repeat_it(analyse, command_line, tmp_path):
    visit, page = analyse, analyse.page
    page.locator(".drop-zone").evaluate(DROP, ["boards.csv", boards()])
    visit.enter("Temp (C) in use", 50)
    page.locator(".card.answer").wait_for()
    visit.choose("Maker", "Factor (groups)")
    visit.named("combobox", "Which Maker").wait_for()
    visit.choose("Distribution", "Lognormal")
    visit.enter("Requirement", "1e6")
    visit.enter("At temperature", 70)
    visit.expect(page.locator(".verdict strong")).to_have_text("NOT SHOWN")
    visit.answered()
    study = visit.download("Save study", tmp_path)
    assert visit.download("Save table", tmp_path).read_text() == boards()
    summary = command_line("fit", study, "--at", "temperature=70")
    assert "Lognormal" in summary
    assert_shows(visit, summary)
    assert MARKUP in page.locator(".analysis").inner_text()
    assert page.locator("img[src=x]").count() == 0
    assert visit.unlabelled() == []
    assert visit.fits_the_screen()

    page.reload()
    page.locator(".card.answer").wait_for()
    assert_shows(visit, summary)
    page.locator(".analysis .plot").first.hover()
    visit.expect(page.locator(".plot-tip").first).to_contain_text("time (hours): ")


def test_a_bad_cell_or_field_is_marked_where_it_is(analyse):
    visit, page = analyse, analyse.page
    cells = "Hours\tStatus\n120\tF\n1x5\tF\n300\tS\n210\tF\n260\tF"
    visit.press("Paste cells…")
    visit.box("Cells").fill(cells)
    visit.press("Read these cells")
    visit.expect(page.locator("td.at-fault")).to_have_text("1x5")
    visit.press("Edit cells…")
    visit.expect(visit.box("Cells")).to_have_value(cells)
    visit.box("Cells").fill(cells.replace("1x5", "145"))
    visit.press("Read these cells")
    page.locator(".card.answer").wait_for()
    assert_shows(visit, str(relplan.fit({"Hours": [120, 145, 300, 210, 260], "Status": list("FFSFF")})))
    visit.enter("Reliability at", "1,000, 50")
    visit.expect(visit.box("Reliability at")).to_have_attribute("value", "1000, 50")
    visit.box("Requirement").fill("1000")
    visit.box("Unit of time").select_text()
    visit.box("Unit of time").focus()
    visit.expect(visit.box("Requirement")).to_have_attribute("value", "1000")  # the form has been drawn again
    page.keyboard.type("days\n")
    visit.expect(page.get_by_text("The requirement was 1,000 hours, and is now 1,000 days.")).to_be_visible()
    visit.enter("Requirement", 40)
    visit.expect(page.locator(".time-unit")).to_be_empty()
    visit.enter("Confidence", 120)
    visit.expect(page.locator(".field-fault").first).to_contain_text("Give a percentage")
    visit.expect(visit.box("Confidence")).to_have_attribute("aria-invalid", "true")
    visit.expect(page.get_by_text("The last answer is out of date.")).to_be_visible()
    visit.tab("Table")
    visit.expect(page.get_by_text("The last answer is out of date.")).to_be_hidden()


def test_typing_in_a_drafted_study_dates_its_assumptions_and_keeps_the_caret(analyse):
    visit, page, editor = analyse, analyse.page, analyse.box("Study file")
    page.locator(".drop-zone").evaluate(DROP, ["lives.csv", "Hours\n120\n1x5\n300"])
    visit.expect(editor).to_have_value(re.compile("It assumes:"))
    editor.fill(editor.input_value() + 'status = "Status"')
    visit.expect(editor).to_have_value(re.compile("Before it was edited, it assumed:"))
    page.keyboard.type(" #")
    assert editor.input_value().endswith('status = "Status" #')


def test_a_thermal_index_and_a_forecast_match_the_command_line(analyse, command_line, tmp_path):
    visit, page = analyse, analyse.page
    visit.open_example("seal-strength")
    visit.enter("For a life of", "20,000")
    visit.expect(page.locator(".card.answer")).to_contain_text("20,000 hours")
    visit.download("Save table", tmp_path)
    assert_shows(visit, command_line(*page.locator(".inputs .listing").inner_text().split()[1:]))

    visit.press("New")
    visit.open_example("fleet")
    visit.enter("Look ahead", "3, 9")
    visit.expect(page.locator(".card.answer")).to_contain_text("within 3 months")
    visit.download("Save table", tmp_path)
    assert_shows(visit, command_line("forecast", visit.download("Save study", tmp_path)))
