"""What a report must, and must not, tell whoever it is sent to."""

import math
import re

import numpy as np
import openpyxl
import pytest
from matplotlib.figure import Figure
from scipy import stats

import relplan
from relplan.analysis.shortfall import Shortfall
from relplan.report.folders import without_folders
from relplan.report.shortfall_summary import what_is_needed

LIVES = {"time": [95, 160, 240, 310, 420, 500, 610, 700]}
OVENS = {"time": [95, 160, 240, 20, 45, 70], "temperature": [80, 80, 80, 120, 120, 120]}


def words(result):
    return " ".join(str(result).split())


def demonstration(failures=0, **tables):
    """R90/C90 at 100 hours, tested for 100 hours: 22 units with no failure, or 38 with one."""
    return relplan.Study.from_dict(
        {
            "format": 1,
            "time_unit": "hours",
            "model": {"kind": "life", "distribution": "weibull"},
            "values": {"shape": 2},
            "goal": {"quantile": 0.1, "requirement": 100, "confidence": 0.9},
            "test": {"units": 22, "duration": 100},
            "plans": {"rule": {"find": "demonstration", "failures": failures}},
            **tables,
        }
    )


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("/home/ann/Lab data/lives.csv, line 3: a blank", "lives.csv, line 3: a blank"),
        ("Both /a/b/one.csv and /c/two.xlsx have it", "Both one.csv and two.xlsx have it"),
        (r'file = "C:\\Users\\Ann Lee\\run 2.XLSX"', 'file = "run 2.XLSX"'),
        (r"In \\server\share\a.txt, the levels", "In a.txt, the levels"),
        ("from ../../secret/a.csv.", "from a.csv."),
        ("sigma is 1 / shape, in mm/h or /h, as a.csv has it", "sigma is 1 / shape, in mm/h or /h, as a.csv has it"),
    ],
)
def test_a_path_is_cut_to_its_name(text, shown):
    assert without_folders(text) == shown


def test_a_page_and_a_workbook_name_no_folder(tmp_path):
    folder = tmp_path / "secret project"
    folder.mkdir()
    (folder / "lives.csv").write_text("hours\n" + "\n".join(map(str, [*LIVES["time"], *[900] * 8])))
    fit = relplan.fit(folder / "lives.csv", requirement=20)
    assert any("secret project" in warning.message for warning in fit.warnings)
    fit.report(tmp_path / "fit.html")
    fit.report(tmp_path / "fit.xlsx")
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "fit.xlsx") for row in sheet.values for cell in row]
    for text in ((tmp_path / "fit.html").read_text(encoding="utf-8"), " ".join(map(str, cells))):
        assert "lives.csv has no status" in text
        assert "secret" not in text
    assert cells[cells.index("DEMONSTRATED") + 1 :].count("With 95% confidence, the B10 life is at least 20 hours.")


def test_a_typed_mu_is_shown_only_as_the_characteristic_life():
    text = words(demonstration(values={"shape": 2, "mu": 6}).fit(LIVES))
    assert "characteristic life" in text
    assert not re.search(r"\bmu\b", text)


def test_each_level_of_a_judged_test_has_the_bound_of_its_own_count(tmp_path):
    data = {"time": [60, 100, 30, 70, 100], "status": ["failed", "right", "failed", "failed", "right"]}
    data |= {"count": [1, 37, 1, 1, 36], "lot": list("AABBB")}
    fit = demonstration(1, factor={"lot": {"levels": ["A", "B"]}}).fit(data, plan="rule")
    fit.report(tmp_path / "fit.xlsx")
    headers, *rows = openpyxl.load_workbook(tmp_path / "fit.xlsx")["Levels"].values
    text, sheet = words(fit), {row[headers.index("level")]: dict(zip(headers, row, strict=True)) for row in rows}
    for lot, failures, verdict in (("A", 1, "DEMONSTRATED"), ("B", 2, "NOT SHOWN")):
        failing = stats.beta.ppf(0.9, failures + 1, 38 - failures)  # Clopper and Pearson's bound
        exact = 100 * math.sqrt(math.log(0.9) / math.log1p(-failing))
        shown = float(re.search(rf" {lot} 38 {failures} \S+ (\S+) {verdict}", text)[1])
        assert exact - 1 < shown <= exact
        assert (sheet[lot]["goal.bound"], sheet[lot]["goal.demonstrated"]) == (pytest.approx(exact), exact >= 100)


@pytest.mark.parametrize(
    ("name", "called"), [("Mode1", "Mode1"), ("failure mode A", "failure mode A"), ("modem", "mode modem")]
)
def test_a_mode_is_called_one_only_once(name, called):
    text = words(relplan.fit(LIVES | {"cause": [name, name, "seal", name, "seal", name, "seal", "seal"]}))
    assert f"Weibull fit of {called} " in text
    assert f"{called} leads".lower() in text.lower()
    assert f"mode {called}".lower() not in text.lower()


def test_the_plan_to_run_says_if_it_is_off_the_steps():
    study = relplan.example("bond-c").replace({"stress.temperature.step": 5, "test.time_step": 1})
    unstepped = study.replace({"stress.temperature.step": None, "test.time_step": None})
    assert "steps of temperature (5 C) and time (1 week)." in words(study.plan(only="compromise"))
    assert "steps of" not in words(unstepped.plan(only="compromise"))
    assert "steps of" not in words(study.replace(plans={"set": {"find": "exact"}}).plan(only="set"))


@pytest.mark.parametrize(
    ("time", "status", "count", "needed"),
    [
        ([100, 80], ["right", "right"], [15, 7], "finish the plan's test: 7 more units must last all of it"),
        ([50, 100], ["failed", "right"], [1, 59], "needs 38 units. It must be a new test: changing the rule"),
    ],
)
def test_a_test_that_does_not_pass_says_what_would(time, status, count, needed):
    assert needed in words(demonstration().fit({"time": time, "status": status, "count": count}, plan="rule"))


@pytest.mark.parametrize("found", [Shortfall(), Shortfall(confidence=0.8)])
def test_what_is_needed_is_said_to_be_unknown_where_it_is(found):
    fit = relplan.fit(LIVES)
    (sentence,) = what_is_needed(fit._subject, fit._record, found)
    assert "cannot be told, since" in sentence


@pytest.mark.parametrize(("requirement", "cell"), [(30, "at least 90%"), (120, "may be under 90%")])
def test_the_reliability_at_the_required_time_has_no_second_limit(requirement, cell):
    fit = relplan.fit(LIVES, requirement=requirement)
    assert re.search(rf" {requirement} [\d.]+% {cell} ", words(fit))
    assert cell not in words(relplan.fit(OVENS, use={"temperature": 50}, requirement=requirement, at=80))


def test_bounds_with_no_estimates_have_their_unit():
    fit = demonstration().fit({"time": [100], "status": ["right"], "count": [22]}, plan="rule")
    assert "90% lower bound on life (hours)" in words(fit)


def test_the_table_of_levels_accounts_for_the_baseline():
    data = {"time": [0, 0, 8, 16, 8, 16], "temperature": [50, 50, 50, 50, 70, 70], "response": [90, 84, 66, 57, 31, 18]}
    assert "has the other 2 units" in words(relplan.example("bond-c").replace(competing=None).fit(data))


def requirement_in(result, kind=None):
    lines = result.plot(kind, Figure().subplots()).lines
    return [np.ravel(line.get_data()).tolist() for line in lines if line.get_label().startswith("requirement")]


def test_a_prediction_draws_the_requirement_only_where_it_applies():
    fit = relplan.fit(OVENS, use={"temperature": 50}, requirement=150)
    assert requirement_in(fit.quantile([0.01, 0.5], likelihood=False)) == [[0.1, 150]]
    assert requirement_in(fit.fraction_failed([50, 500], likelihood=False)) == [[150, 0.1]]
    assert requirement_in(fit.quantile(0.1, at=[60, 80], likelihood=False)) == [[50, 150]]
    assert requirement_in(fit.quantile(0.5, at=[60, 80], likelihood=False)) == []
    assert requirement_in(fit.quantile([0.01, 0.5], at=80, likelihood=False)) == []
    assert requirement_in(fit.acceleration_factor([60, 80])) == []


def test_a_comparison_draws_the_requirement_among_the_estimates():
    assert requirement_in(relplan.fit(LIVES, requirement=50).compare(), "goal") == [[50, 50, 0, 1]]


def test_a_comparison_knows_its_own_model_when_that_has_a_threshold():
    lives = 500 + 400 * stats.weibull_min(3).ppf((np.arange(40) + 0.5) / 40)
    assert "Weibull (study)" in words(relplan.fit({"time": lives}, threshold=True).compare())
