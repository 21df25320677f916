"""`report("x.xlsx")`, read back by openpyxl."""

import subprocess
import sys

import openpyxl
import pytest

import relplan
from relplan.cli import main

HOSTILE = "@SUM(1+1)"
LIVES = {
    "hours": [410, 730, 980, 1320, 1500, 220, 480, 650, 900, 1500],
    "status": ["F", "F", "F", "F", "S"] * 2,
    "lot": ["12"] * 5 + [HOSTILE] * 5,
}


def written(result, tmp_path):
    result.report(tmp_path / "report.xlsx")
    return openpyxl.load_workbook(tmp_path / "report.xlsx")


def records(sheet):
    headers, *rows = sheet.values
    return [dict(zip(headers, row, strict=True)) for row in rows]


def test_a_fit_has_its_answer_first_and_its_tables_unrounded(tmp_path):
    fit = relplan.fit(LIVES, requirement=5000, times=[500], columns={"ignore": "lot"})
    book = written(fit, tmp_path)
    assert book.sheetnames[0] == "Summary"
    summary = " ".join(cell for (cell, *_) in book["Summary"].values if isinstance(cell, str))
    assert all(sentence in summary for sentence in (*fit.assumed, *(each.message for each in fit.warnings)))
    assert "5,000 hours" in summary
    for row, expected in zip(records(book["B-lives"]), fit.table.quantiles, strict=True):
        assert list(row) == ["fraction", "life (hours)", "lower", "upper"]
        assert list(row.values()) == pytest.approx([expected[key] for key in ("fraction", "value", "lower", "upper")])
    assert records(book["Reliability"])[0]["reliability"] == pytest.approx(fit.table.times[0].reliability, rel=1e-14)
    figures = dict(book["Figures"].values)
    assert figures["goal.likelihood.lower"] == pytest.approx(fit.goal.likelihood[0], rel=1e-14)
    assert figures["goal.demonstrated"] is False
    assert ('distribution = "weibull"',) in list(book["Study"].values)


def test_text_from_users_stays_text(tmp_path):
    model = {"kind": "life", "distribution": "weibull"}
    study = {"format": 1, "title": "=1+1", "time_unit": "hours", "model": model, "factor": {"lot": {}}}
    book = written(relplan.Study.from_dict(study).fit(LIVES), tmp_path)
    assert book["Summary"]["A1"].value == "=1+1"
    assert [row["level"] for row in records(book["Levels"])] == ["12", HOSTILE]
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert all(cell.quotePrefix for cell in cells if cell.value in (HOSTILE, "=1+1"))


def test_the_conditions_of_all_plans_are_one_table(tmp_path):
    plans = relplan.example("life-test").plan(rehearse=False)
    rows = records(written(plans, tmp_path)["Conditions"])
    expected = [(name, each.units) for name in plans.plans for each in plans[name].conditions]
    assert [(row["plan"], pytest.approx(row["units"])) for row in rows] == expected


def test_a_list_of_two_is_no_interval(tmp_path):
    prediction = relplan.fit(LIVES, columns={"ignore": "lot"}).quantile([0.1, 0.5])
    book = written(prediction, tmp_path)
    assert [row["value"] for row in records(book["Table"])] == pytest.approx(prediction.value)
    assert not [name for name, _ in book["Figures"].values if name.endswith(".lower")]


@pytest.mark.parametrize(
    ("make", "sheet"),
    [
        (lambda: relplan.demonstrate(0.95, 0.9), "Passing"),
        (lambda: relplan.example("life-test").simulate("optimum", trials=20), "Conditions"),
        (lambda: relplan.example("life-test").tradeoff("optimum", units=[100], durations=[183]), "Points"),
        (lambda: relplan.example("fleet").fit(), "Components"),
    ],
)
def test_other_results_have_tables_of_numbers(make, sheet, tmp_path):
    assert any(isinstance(cell, int | float) for cell in records(written(make(), tmp_path)[sheet])[0].values())


def test_a_workbook_is_not_overwritten_unasked(tmp_path, capsys):
    arguments = ["demonstrate", "--reliability", "0.9", "--confidence", "0.9", "--report", str(tmp_path / "a.XLSX")]
    assert [main(arguments), main(arguments), main([*arguments, "--force"])] == [0, 2, 0]
    assert "already exists" in capsys.readouterr().err


def test_a_workbook_needs_no_extra(tmp_path):
    script = (
        "import sys; sys.modules.update(matplotlib=None, jinja2=None); import relplan; "
        "relplan.fit({'hours': [3, 5, 9, 14]}).report('a.xlsx')"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert "B-lives" in openpyxl.load_workbook(tmp_path / "a.xlsx").sheetnames
