"""Run sheets of plans whose stress changes."""

import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import relplan
from relplan.files.study.data import model_and_data
from relplan.models.exposure.histories import Course, History
from relplan.plans.conditions import Condition
from relplan.report.run_sheet import write_run_sheet
from relplan.report.study_description import StudyDescription

STRESSES = {
    "temperature": {"relation": "arrhenius", "unit": "C", "use": 40},
    "voltage": {"relation": "log", "unit": "V", "use": 1},
}
STEPS = {"segments": [{"duration": 10, "temperature": -20, "voltage": 5}, {"duration": 5, "voltage": [5, 7.5]}]}
FOUND = History.of_segments("ramp", [12.5, 2.5], [[90, 5], [120, 5]], [[120, 5], [120, 5]], Course.REPEATED)


def definition(kind="life", **tables):
    model = {"kind": kind} | ({"distribution": "weibull"} if kind == "life" else {})
    study = {"format": 1, "time_unit": "days", "stress": STRESSES, "model": model, **tables}
    return relplan.Study.from_dict(study)._definition


def filled_in(path, study, conditions, column="time (days)"):
    write_run_sheet(path, StudyDescription.of(study, study.model, None), "best", conditions, 0, False)
    if path.suffix == ".csv":
        pd.read_csv(path).assign(**{column: 7}).to_csv(path, index=False)
        return path
    book = openpyxl.load_workbook(path)
    headers, *rows = book.active.rows
    for row in rows:
        row[[cell.value for cell in headers].index(column)].value = 7
    book.save(path)
    return path


@pytest.mark.parametrize("name", ["run.csv", "run.xlsx"])
@pytest.mark.parametrize(("kind", "column"), [("life", "time (days)"), ("destructive", "response")])
def test_a_found_history_is_read_back_by_a_study_that_has_none(tmp_path, name, kind, column):
    study = definition(kind)
    path = filled_in(tmp_path / name, study, [Condition(time=15, levels=(), units=3, history=FOUND)], column)
    data = model_and_data(study, path)[1]
    assert (data.history.tolist(), data.histories.names) == ([0, 0, 0], ("ramp",))
    assert data.histories[0].course == Course.REPEATED
    for part in ("times", "levels", "ends"):
        assert_array_equal(getattr(data.histories, part), getattr(FOUND, part))


@pytest.mark.parametrize("name", ["run.csv", "run.xlsx"])
def test_listed_and_found_histories_and_constant_levels_share_a_sheet(tmp_path, name):
    study = definition(histories={"best": STEPS})
    conditions = [
        Condition(time=15, levels=(), units=1, history=each) for each in (study.model.histories["best"], FOUND)
    ]
    path = filled_in(tmp_path / name, study, [*conditions, Condition(time=15, levels=(80, 6), units=1)])
    data = model_and_data(study, path)[1]
    assert (data.history.tolist(), data.histories.names) == ([0, 1, -1], ("best", "ramp"))
    assert data.levels[2].tolist() == [80, 6]
    if path.suffix == ".xlsx":
        assert list(openpyxl.load_workbook(path)["Programme"].values)[1:4] == [
            ("best", 1, 0, 10, -20, None, 5, None),
            ("best", 2, 10, 5, -20, None, 5, 7.5),
            ("best", "Then hold", 15, None, -20, None, 7.5, None),
        ]


@pytest.mark.parametrize(
    ("history", "typed", "message"),
    [
        ("steps", "90 C and 5 V for 3 days", "row 2.*the study has another programme for 'steps'"),
        ("own", "90 C and 5 V for 4 days", "row 2.*another row has another programme for 'own'"),
        ("other", "90 F and 5 V for 3 days", "row 2.*is not a programme"),
        ("other", "-300 C and 5 V for 3 days", "row 2.*absolute zero"),
    ],
)
def test_a_programme_that_cannot_be_right_is_refused(history, typed, message):
    table = {"history": ["own", history], "programme": ["90 °C and 5 V for 72 h", typed], "time": [1, 2]}
    with pytest.raises(relplan.DataError, match=message):
        model_and_data(definition(histories={"steps": STEPS}), table)
