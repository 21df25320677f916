"""An error's place, cause and cure are fields, by which a front end can point at the fault."""

import dataclasses
import pickle

import openpyxl
import pytest

import relplan
from relplan.errors import DataError, InputError, NoAnswerError, Place, StudyError
from relplan.files.tables import ComponentColumns, FleetLayout, Layout, StressColumn, read_observations
from relplan.files.tables.readers.fleet.returns import read_returns
from relplan.files.writing import write_whole

LIFE = Layout("time", (), "hours")


def raised(call, *arguments, kind=InputError, **options):
    with pytest.raises(kind) as caught:
        call(*arguments, **options)
    return caught.value


def fields(error):
    return type(error), str(error), error.place, error.cause, error.cure


def test_the_message_is_the_place_the_cause_and_the_cure():
    error = StudyError("it is missing.", "Add it.", place="test.units")
    assert str(error) == "test.units: it is missing. Add it."
    assert (error.place.key, error.place.argument, error.faults) == (("test", "units"), None, (error,))
    assert InputError("it is odd.", "Mend it.", place="seed").place == Place("seed", argument="seed")


def test_one_string_is_a_whole_message():
    error = StudyError("My own words.")
    assert fields(error) == (StudyError, "My own words.", Place(), "My own words.", "")


def test_a_cause_may_name_its_own_place():
    error = DataError("a.csv is empty.", "Fill it.", about=Place.of_source("a.csv"))
    assert (str(error), error.place.source) == ("a.csv is empty. Fill it.", "a.csv")


def test_a_key_keeps_dotted_names_and_entries_apart():
    place = Place.of_key("plans", "v1.2").at("conditions", 0, "time")
    assert str(place) == "plans.v1.2.conditions, entry 1, time"
    assert place.key == ("plans", "v1.2", "conditions", 0, "time")


def test_a_caller_adds_to_the_place_and_keeps_the_rest():
    inner = NoAnswerError("it is too fine.", "Widen it.", place=Place.of_key("stress", "heat"))
    outer = inner.within(Place("Plan 'a'", source="s.toml", key=("plans", "a")), ": ")
    assert str(outer) == "Plan 'a': stress.heat: it is too fine. Widen it."
    assert (type(outer), outer.cause, outer.cure) == (NoAnswerError, "it is too fine.", "Widen it.")
    assert (outer.place.source, outer.place.key) == ("s.toml", ("stress", "heat"))
    assert str(inner) == "stress.heat: it is too fine. Widen it."


def test_a_bad_cell_has_its_line_and_column(tmp_path):
    path = tmp_path / "lives.csv"
    path.write_text("Rig 4\nLife (h),status\n10,failed\nten,failed\n")
    error = raised(read_observations, path, LIFE)
    assert error.place == Place(f"{path}, line 4, column 'Life (h)'", source=str(path), row=4, column="Life (h)")
    assert (error.cause, error.cure) == ("'ten' is not a number.", "Correct it, or remove the row.")
    assert error.faults == (error,)


def test_a_cell_of_a_wide_sheet_has_the_header_that_it_stood_under(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "ovens.xlsx"
    book.active.title = "Results"
    for row in (["weeks", "60 C", "70 C"], [1, 5.1, 4.8], [2, 4.9, "torn"]):
        book.active.append(row)
    book.save(path)
    place = raised(
        read_observations, path, Layout("response", (StressColumn("temperature", "C", True),), "weeks")
    ).place
    assert (place.source, place.sheet, place.row, place.column) == (str(path), "Results", 3, "70 C")


def test_each_of_the_first_twenty_bad_cells_is_a_fault():
    error = raised(read_observations, {"hours": [5, *range(-1, -31, -1)]}, LIFE)
    assert error.place.source == "the data"
    assert [(fault.place.row, fault.place.column) for fault in error.faults] == [(n, "hours") for n in range(2, 22)]
    assert str(error.faults[0]) == "the data, row 2, column 'hours': '-1' is negative. " + error.faults[0].cure


def test_an_error_that_stops_the_reading_follows_the_bad_rows(tmp_path):
    path = tmp_path / "lives.csv"
    path.write_text("colour,status\nred,1\nblue,1,7\n")
    row, table = raised(read_observations, path, Layout("response", (), "hours")).faults
    assert (row.place.row, row.place.column, row.cause) == (3, None, "3 cells, but the header has 2.")
    assert table.place == Place.of_source(path)
    assert table.cure.startswith("Add it, or name its column")


@pytest.mark.parametrize(
    ("options", "key"),
    [({"columns": {"tyme": "hours"}}, ("columns", "tyme")), ({"codes": {"gone": 1}}, ("codes", "gone"))],
)
def test_a_fault_in_what_the_study_says_of_its_table_has_the_key(options, key):
    error = raised(read_observations, {"hours": [5], "status": [1]}, Layout("time", (), "hours", **options))
    assert error.place.key == ("data", *key)


def test_a_date_of_the_study_that_is_ambiguous_has_its_key():
    layout = FleetLayout((ComponentColumns("pump"),), "days", as_of="03/04/2025")
    error = raised(read_returns, {"installed": ["2024-01-15"] * 2, "returned": ["2024-06-20", ""]}, layout)
    assert error.place.key == ("data", "as_of")
    assert error.cure.startswith("Add date_order")


def test_a_file_that_cannot_be_written_is_the_source(tmp_path):
    error = raised(write_whole, tmp_path, "text", force=True)
    assert (error.place.source, error.cure) == (str(tmp_path), "Give the name of a file.")


@pytest.mark.parametrize("cells", [["x"], ["x", -1]])
def test_the_fields_survive_pickling(cells):
    error = raised(read_observations, {"hours": [5, *cells]}, LIFE)
    copy = pickle.loads(pickle.dumps(error))
    assert fields(copy) == fields(error)
    assert list(map(fields, copy.faults)) == list(map(fields, error.faults))
    assert len(copy.faults) == len(cells)


HEAT = {"relation": "arrhenius", "unit": "C", "use": 50, "range": [60, 120]}
STUDY = {
    "format": 1,
    "time_unit": "hours",
    "model": {"kind": "life", "distribution": "weibull"},
    "stress": {"heat": HEAT},
    "values": {"mu": 9, "sigma": 0.5, "effect": {"heat": 0.6}},
    "goal": {"estimate": "life_quantile", "quantile": 0.1},
    "test": {"units": 40, "duration": 2000},
}


def study(**tables):
    return relplan.Study.from_dict(STUDY | tables)


def listing(**second):
    return {"v1.2": {"conditions": [{"heat": 80, "units": 20}, {"heat": 120, "units": 20} | second]}}


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        ({"tset": {}}, ("tset",)),
        ({"test": {"units": "many"}}, ("test", "units")),
        ({"test": {"units": 40}}, ("test", "duration")),
        ({"test": STUDY["test"] | {"forbid": [{"heat": 110}, {"haet": 1}]}}, ("test", "forbid", 1, "haet")),
        ({"stress": {"heat": HEAT | {"use": -300}}}, ("stress", "heat", "use")),
        ({"model": STUDY["model"] | {"curve": "a + arccosh(heat)"}}, ("model", "curve")),
        ({"values": STUDY["values"] | {"sigma": -1}}, ("values", "sigma")),
        ({"values": {"mu": 9, "sigma": 1, "effect": {"heat": "big"}}}, ("values", "effect", "heat")),
        ({"plans": listing(heat=-300)}, ("plans", "v1.2", "conditions", 1, "heat")),
        ({"plans": listing(units="all")}, ("plans", "v1.2", "conditions", 1, "units")),
        ({"scenarios": [{"name": "wide", "values": {"sigma": 0}}]}, ("scenarios", 0, "values", "sigma")),
    ],
)
def test_a_fault_in_a_study_has_its_source_and_key(tables, key):
    error = raised(lambda: study(**tables).plan(), kind=StudyError)
    assert (error.place.source, error.place.key) == ("the study", key)
    assert str(error) == f"{error.place}: {error.cause} {error.cure}"
    assert error.cause
    assert error.cure
    assert fields(pickle.loads(pickle.dumps(error))) == fields(error)


def test_a_study_file_is_the_source(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text("format = ")
    assert raised(relplan.load, path).place == dataclasses.replace(Place.of_source(path), row=1)
    study(test={"units": 40}).save(path, force=True)
    assert raised(lambda: relplan.load(path).plan()).place.source == str(path)


def test_a_plan_that_cannot_be_found_is_named_once_though_another_is_to_match_it():
    plans = {"cheap": {"find": "cheapest", "match": "tight"}, "tight": {"find": "exact", "min_levels": 50}}
    error = raised(study(plans=plans, cost={"per_unit": 10}).plan, kind=NoAnswerError)
    assert (error.place.plan, error.place.key) == ("tight", ("plans", "tight"))
    assert str(error) == f"Plan 'tight': {error.cause} {error.cure}"
    assert error.cure.startswith("Relax")


def test_a_row_that_only_the_model_refuses_has_its_cell(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "lives.xlsx"
    book.active.title = "Rig"
    for row in (["Life (h)", "heat"], [300, 80], [0, 120], [90, 120]):
        book.active.append(row)
    book.save(path)
    error = raised(study().fit, path, kind=DataError)
    assert (error.place.source, error.place.sheet, error.place.row) == (str(path), "Rig", 3)
    assert error.place.column == "Life (h)"
    assert error.cure.startswith("If the unit was dead on arrival")


def test_a_fit_with_no_estimate_says_whether_a_known_value_would_help():
    at_one_level = raised(study().fit, {"hours": [300, 500, 900], "heat": [80] * 3}, kind=NoAnswerError)
    assert at_one_level.cure == "Add a second level, or give the effect in [values] and list it under `known`."
    assert pickle.loads(pickle.dumps(at_one_level)).suggests_known
    all_early = {"hours": [300, 500, 900], "heat": [80, 100, 120], "status": ["left"] * 3}
    assert not raised(study().fit, all_early, kind=NoAnswerError).suggests_known


def test_a_bad_argument_is_named():
    place = raised(study().simulate, "optimum", seed=-1).place
    assert (place.argument, place.key) == ("seed", ())
