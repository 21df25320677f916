"""The Plan and Demonstrate views in Chromium, through a real server, against the command line."""

import csv
import json
import shlex
import tomllib

import pytest
from support.workbench_browser import visiting
from support.workbench_server import serving

from relplan.cli import main
from relplan.examples import text_of

MARKUP = "<img src=x onerror=alert(1)> & <b>bold</b>"


@pytest.fixture
def command(capsys):
    def run(*arguments):
        assert main([*map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def test_sliders_change_the_study_and_its_file_gives_the_same_plan_at_the_command_line(visit, command, tmp_path):
    assert visit.unlabelled() == []
    visit.open_example("life-test")
    first = visit.figures()
    visit.press("Pin")
    for label, key in [("Units", "ArrowRight"), ("Duration", "ArrowRight"), ("Top temperature", "ArrowLeft")] * 2:
        visit.named("slider", f"{label} slider").press(key)
    visit.enter("Failed by 183 days at 120 C (%)", 85)
    figures, path = visit.figures(), visit.download("Save study", tmp_path)
    changed = {"units = 300": "units = 350", "duration = 183": "duration = 200", "120]": "110]", "0.9 }": "0.85 }"}
    expected = text_of("life-test")
    for before, after in changed.items():
        expected = expected.replace(before, after)
    assert path.read_text() == expected

    plan = command("plan", path, "recommended")["plans"]["recommended"]
    assert figures["Precision"] == f"×/÷ {plan['precision']:.2f}" != first["Precision"]
    chart = visit.page.locator("[data-kind=plan] .plot")
    for each in plan["conditions"]:
        chart.press("ArrowRight")
        said = f"{each['units']:g} units at {each['temperature']:g} C, 200 days\n{each['expected_failures']:.1f} fail"
        assert chart.locator(".plot-tip").text_content().startswith(said)
    assert visit.fits_the_screen()
    assert visit.unlabelled() == []

    visit.page.reload()
    assert visit.figures() == figures
    visit.tab("Pinned")
    compared = visit.page.locator(".pins tr", has_text="Precision").locator("strong").all_inner_texts()
    assert [each.strip() for each in compared] == [figures["Precision"], first["Precision"]]
    visit.press("Restore pin A")
    assert visit.study_text() == text_of("life-test")
    visit.press("Undo")
    assert visit.study_text() == expected


def test_a_simulation_can_be_cancelled_and_downloads_are_the_command_lines(visit, command, tmp_path):
    visit.open_example("life-test")
    visit.answered()
    study = visit.download("Save study", tmp_path)
    visit.press("Run sheet")
    visit.choose("Format", "CSV")
    visit.page.get_by_label("Start date").fill("2031-03-03")
    sheet = visit.download("Download", tmp_path)
    command("plan", study, "recommended", "--run-sheet", tmp_path / "own.csv", "--start", "2031-03-03")
    assert "2031-" in sheet.read_text()
    assert sheet.read_text() == (tmp_path / "own.csv").read_text()

    visit.tab("Simulate")
    visit.enter("Tests", 1_000_000)
    visit.expect(visit.page.locator(".progress .count")).to_contain_text("of 1,000,000")
    visit.enter("Units", 320)
    assert visit.figures()["Units"] == "320"  # while the simulation runs
    visit.press("Cancel")
    visit.box("Seed").fill("7")
    visit.enter("Tests", 200)
    simulated = command("simulate", visit.download("Save study", tmp_path), "--trials", 200, "--seed", 7)
    visit.expect(visit.named("tabpanel", "Simulate")).to_contain_text(f"{simulated['precision']:.2f}")
    visit.page.wait_for_function("() => document.querySelector('.gallery img')?.naturalWidth > 0")
    visit.enter("Units", 300)
    visit.expect(visit.page.get_by_text("Out of date", exact=True)).to_be_visible()


def test_the_form_and_the_file_follow_each_other_and_a_fault_is_shown_at_its_place(visit, tmp_path):
    visit.open_example("life-test")
    visit.answered()
    visit.tab("All settings")
    visit.enter("Title", MARKUP)
    visit.choose("Add a section", "Cost")
    visit.enter("Per unit", 10)
    visit.enter("Range", "60, 110")
    visit.choose("Distribution", "weibull")
    assert visit.figures()["Cost"] == "3,000"
    study = tomllib.loads(text := visit.study_text())
    assert (study["cost"], study["stress"]["temperature"]["range"]) == ({"per_unit": 10}, [60, 110])
    assert visit.page.inner_text("h1") == MARKUP
    assert visit.page.locator("main b, main img").count() == 0
    assert visit.unlabelled() == []
    assert visit.fits_the_screen()

    visit.box("Study file").fill(text.replace("quantile = 0.1", "quantile = 10"))
    visit.expect(visit.box("Quantile")).to_have_attribute("aria-invalid", "true")
    assert visit.box("Quantile").input_value() == "10"
    assert visit.page.inner_text(".line.at-fault") == "quantile = 10  # the fraction failed by the life that is sought"
    assert visit.page.locator(".results.stale .tile").count() == 4
    assert visit.named("button", "Run sheet").is_disabled()
    visit.enter("Quantile", 0.01)
    assert "B1 life" in visit.figures()
    assert visit.page.locator(".results.stale, .field-fault, .at-fault").count() == 0

    visit.box("Study file").fill(text.replace("step = 5", "step = = 5"))
    visit.expect(visit.page.locator(".line.at-fault")).to_have_text("step = = 5")

    (path := tmp_path / "logged.toml").write_text(text + '\n[histories.lab]\nfile = "logs/oven.csv"\n')
    with (log := tmp_path / "log.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("time", "temperature"), (0, 80), (50, 90), (100, 85)])
    visit.page.get_by_label("Open study…").set_input_files(path)
    visit.page.get_by_label("Upload logs/oven.csv…").set_input_files(log)
    visit.expect(visit.page.locator(".tile")).to_have_count(4)


def test_the_form_starts_a_list_of_guesses_whose_sliders_take_percentages(visit):
    visit.open_example("humidity")
    first = visit.figures()
    visit.tab("All settings")
    visit.press("Remove Failing")
    visit.choose("Add a setting to values", "Failing")
    visit.page.locator("""[data-key='["values","failing"]']""").get_by_role("button", name="Add an entry").click()
    for column, number in {"time": 1000, "fraction": 0.5, "temperature": 85, "humidity": 85}.items():
        visit.enter(f"{column}, entry 1 of Failing", number)
    visit.tab("Sliders")
    label = "Failed by 1000 hours at 85 C, 85 %"
    visit.enter(f"{label} (%)", 100)
    visit.expect(visit.page.get_by_role("alert")).to_contain_text(f"{label}: Give a percentage")
    visit.enter(f"{label} (%)", "30%")
    assert visit.figures() == first
    visit.named("slider", f"{label} slider").press("End")
    assert visit.box(f"{label} (%)").input_value() == "99.9"  # and not the 100 that was refused


def test_a_few_questions_give_a_plan_and_a_small_one_is_rehearsed(visit, command, tmp_path):
    visit.press("Answer a few questions")
    for stress in ("Voltage", "Temperature"):
        visit.choose("What stress ages the product?", stress)
        assert visit.box("How many units can you test?").input_value() == "60"
    visit.enter("The highest level of stress", 40)
    visit.expect(visit.page.locator(".field-fault")).to_contain_text("above 50")
    visit.box("The highest level of stress").fill("130")
    visit.box("How many units can you test?").fill("24")
    visit.press("Find the best plan")
    visit.answered()
    plan = command("plan", visit.download("Save study", tmp_path), "recommended")["plans"]["recommended"]
    assert (plan["units"], plan["conditions"][-1]["temperature"]) == (24, 130)
    visit.expect(visit.page.locator(".tile").first).to_contain_text(f"{plan['rehearsal']['precision']:.2f} simulated")


def test_a_study_from_the_command_line_opens_once_and_its_readings_stretch(browser, tmp_path):
    (path := tmp_path / "led.toml").write_text(text_of("led"))
    with serving(path) as served, visiting(browser, served) as visit:
        visit.enter("Duration (hours)", 5000)
        visit.answered()
        visit.page.reload()
        assert tomllib.loads(visit.study_text())["test"]["readings"] == list(range(0, 5001, 500))


def test_the_calculator_matches_the_command_that_it_shows(visit, command):
    visit.named("link", "Demonstrate").click()
    visit.choose("Distribution", "Not known")
    assert visit.figures()["Units"] == "45"  # log(0.1) / log(0.95), rounded up
    visit.choose("Distribution", "Weibull")
    visit.choose("Find", "Shortest time")
    visit.named("slider", "Failures allowed slider").press("ArrowRight")
    visit.enter("Reliability (%)", 99)
    visit.page.reload()
    figures, typed = visit.figures(), shlex.split(visit.page.inner_text("pre"))
    found = command(*typed[1:])
    assert (found["reliability"], found["failures"], found["units"]) == (0.99, 1, 12)
    assert float(figures["Time on test"].replace(",", "")) == pytest.approx(found["duration"], abs=1)
    visit.page.locator("[data-kind=units] .discs").hover()
    assert visit.page.inner_text(".plot-tip") == f"12 units for {figures['Time on test']}"
    assert visit.fits_the_screen()
    assert visit.unlabelled() == []
    visit.enter("Failures allowed", 12)
    visit.expect(visit.page.locator(".field-fault")).to_contain_text("always passes")
    visit.enter("Units on test", "")
    visit.expect(visit.box("Units on test")).to_have_attribute("aria-invalid", "true")
