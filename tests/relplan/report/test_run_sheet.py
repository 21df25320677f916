import csv
import datetime
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal
from support.shown_studies import mapping

import relplan
from relplan.cli import main
from relplan.errors import InputError
from relplan.files.study.data import model_and_data
from relplan.files.study.definition import define
from relplan.files.tables import Layout, StressColumn, read_observations
from relplan.models.observations import Status
from relplan.plans.conditions import Condition
from relplan.report.run_sheet import write_run_sheet
from relplan.report.run_sheet.dates import Dates
from relplan.report.run_sheet.instructions import statuses_of
from relplan.report.study_description import StudyDescription

PULLS = (
    Condition(time=0, levels=None, units=2.4),
    Condition(time=4.0415926535, levels=(70,), units=3.3),
    Condition(time=16, levels=(-5.5,), units=4.3),
)
STOPS = (Condition(time=10, levels=(70,), units=4), Condition(time=16, levels=(50,), units=6))
READS = tuple(Condition(time=8, levels=(level,), units=2, readings=(0, 2, 8)) for level in (50, 70))
either_file = pytest.mark.parametrize("suffix", [".csv", ".xlsx"])


def write(path, kind, conditions, seed=0, force=False, start=None, **tables):
    definition = define(mapping(kind, **tables), "study", Path())
    subject = StudyDescription.of(definition, definition.model, definition.goal)
    return write_run_sheet(path, subject, "a", conditions, seed, force, start=start)


def cells(path):
    if path.suffix == ".xlsx":
        headers, *rows = openpyxl.load_workbook(path).active.values
        return [dict(zip(headers, row, strict=True)) for row in rows]
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def type_in(path, results):
    """Type `results` (header -> cells) into the sheet, as the laboratory would."""
    rows = [row | {header: column[i] for header, column in results.items()} for i, row in enumerate(cells(path))]
    if path.suffix == ".xlsx":
        book = openpyxl.load_workbook(path)
        for i, row in enumerate(rows):
            for header in results:
                book.active.cell(i + 2, list(row).index(header) + 1, row[header])
        book.save(path)
    else:
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([rows[0].keys(), *(row.values() for row in rows)])


def filled_in(path, kind, results):
    """What `fit` reads, once the results are typed in."""
    type_in(path, results)
    measured, oven = "time" if kind == "life" else "response", StressColumn("temperature", "C", True)
    read = read_observations(path, Layout(measured, (oven,), "weeks", reads_units_repeatedly=kind == "repeated"))
    assert read.source.warnings == ()
    return read


@either_file
def test_a_destructive_sheet_reads_back(tmp_path, suffix):
    path = tmp_path / f"run{suffix}"
    assert "rounded to whole units" in str(write(path, "destructive", PULLS))
    assert list(cells(path)[0]) == [
        "specimen",
        "oven",
        "temperature (C)",
        "time (weeks)",
        "order",
        "response",
        "status",
        "notes",
    ]
    read = filled_in(path, "destructive", {"response": range(80, 90), "status": [None] * 9 + ["competing"]})
    assert_array_equal(read.time, np.repeat([0, 4.042, 16], [3, 3, 4]))
    assert_array_equal(read.levels[:, 0], np.repeat([np.nan, 70, -5.5], [3, 3, 4]))
    assert_array_equal(read.response, range(80, 90))
    assert_array_equal(read.status, [Status.EXACT] * 9 + [Status.COMPETING])


@either_file
def test_a_life_sheet_reads_back(tmp_path, suffix):
    path = tmp_path / f"run{suffix}"
    assert "rounded" not in str(write(path, "life", STOPS))
    times = [*range(1, 10), 16]
    read = filled_in(path, "life", {"time (weeks)": times, "status": ["failed"] * 9 + ["suspended"]})
    assert_array_equal(read.time, times)
    assert_array_equal(read.levels[:, 0], [70] * 4 + [50] * 6)
    assert_array_equal(read.status, [Status.EXACT] * 9 + [Status.RIGHT])


@either_file
def test_a_sheet_of_inspections_reads_back(tmp_path, suffix):
    path = tmp_path / f"run{suffix}"
    write(path, "life", STOPS, test={"units": 10, "duration": 16, "inspections": [4, 12]})
    assert [row["inspect_at (weeks)"] for row in cells(path)][3:5] == ["4, 10", "4, 12, 16"]
    results = {"time (weeks)": [4] * 9 + [16], "time_end (weeks)": [10] * 4 + [12] * 5 + [None]}
    read = filled_in(path, "life", results | {"status": ["interval"] * 9 + ["right"]})
    assert_array_equal(read.upper[:9], [10] * 4 + [12] * 5)
    assert_array_equal(read.status, [Status.INTERVAL] * 9 + [Status.RIGHT])


@either_file
def test_a_repeated_sheet_has_a_row_for_each_reading_and_reads_back(tmp_path, suffix):
    path = tmp_path / f"run{suffix}"
    assert write(path, "repeated", READS).rows == 12
    for moment in range(3):
        assert sorted(int(row["order"]) for row in cells(path)[moment::3]) == [1, 2, 3, 4]
    read = filled_in(path, "repeated", {"response": range(10, 22)})
    assert_array_equal(read.unit, np.repeat(range(4), 3))
    assert_array_equal(read.time, [0, 2, 8] * 4)


def test_the_order_is_a_permutation_that_the_seed_repeats(tmp_path):
    orders = []
    for seed in (1, 1, 2):
        write(tmp_path / "run.csv", "destructive", PULLS, seed, force=True)
        orders.append([int(row["order"]) for row in cells(tmp_path / "run.csv")])
    assert orders[0] == orders[1] != orders[2]
    assert sorted(orders[0]) == list(range(1, 11)) != orders[0]


def test_text_stays_text_and_a_negative_number_stays_a_number(tmp_path):
    definition = define(mapping("destructive"), "study", Path())
    model = definition.model
    stress = replace(model.stresses[0], name="=1+1")
    subject = StudyDescription.of(definition, replace(model, form=replace(model.form, stresses=(stress,))), None)
    for name in ("run.csv", "run.xlsx"):
        write_run_sheet(tmp_path / name, subject, "a", PULLS, 0, False)
    assert cells(tmp_path / "run.csv")[-1]["'=1+1 (C)"] == "-5.5"
    sheet = openpyxl.load_workbook(tmp_path / "run.xlsx").active
    assert (sheet["C1"].value, sheet["C1"].data_type, sheet["C11"].value) == ("=1+1 (C)", "s", -5.5)


def test_bad_requests_name_their_cure(tmp_path):
    (tmp_path / "kept.csv").write_text("kept")
    with pytest.raises(InputError, match="--force"):
        write(tmp_path / "kept.csv", "life", STOPS)
    assert (tmp_path / "kept.csv").read_text() == "kept"
    with pytest.raises(InputError, match=r"\.csv or \.xlsx"):
        write(tmp_path / "run.pdf", "life", STOPS)
    with pytest.raises(InputError, match="seed"):
        write(tmp_path / "run.csv", "life", STOPS, seed=-1)
    with pytest.raises(InputError, match="1,048,575"):
        write(tmp_path / "run.xlsx", "repeated", [replace(READS[0], units=400_000)])


def test_inspection_times_that_overflow_a_workbooks_cell_are_refused_and_not_cut_short(tmp_path):
    test = {"units": 10, "inspections": np.linspace(0.01, 16, 10_000)}
    with pytest.raises(InputError, match=r"do not fit in a workbook's cell. Write a .csv"):
        write(tmp_path / "run.xlsx", "life", STOPS, test=test)
    write(tmp_path / "run.csv", "life", STOPS, test=test)
    assert cells(tmp_path / "run.csv")[-1]["inspect_at (weeks)"].count(",") == 9_999


LABELS = ["=A1", "007", "Std", "-", "a, b"]


@either_file
@pytest.mark.parametrize(("name", "header"), [("lot", "Lot code"), ("oven", None)])
def test_each_level_has_its_baseline_and_shares_the_ovens(tmp_path, suffix, name, header):
    places = [(0, None), (8, (50,)), (8, (70,))]
    conditions = [Condition(time=time, levels=at, group=(n,), units=2) for time, at in places for n in range(5)]
    factor = {name: {"levels": LABELS} | ({"column": header} if header else {})}
    definition = define(mapping("destructive", competing=None, factor=factor), "study", Path())
    path, subject = tmp_path / f"run{suffix}", StudyDescription.of(definition, definition.model, None)
    write_run_sheet(path, subject, "a", conditions, 0, False, {name: header} if header else {})
    type_in(path, {"response": range(90, 60, -1)})
    rows = cells(path)
    assert [str(list(row.values())[1] or "") for row in rows] == [""] * 10 + ["1"] * 10 + ["2"] * 10
    if suffix == ".xlsx":
        assert {cell.data_type for cell in openpyxl.load_workbook(path).active["D"]} == {"s"}
    else:
        assert rows[0][header or name] == "'=A1"
    read = model_and_data(definition, path)[1]
    assert_array_equal(read.levels[:, 1], np.tile(np.repeat(range(5), 2), 3))
    assert not read.source.warnings


@either_file
@pytest.mark.parametrize("data", [{}, {"columns": {"cause": "FA result"}}])
def test_a_sheet_with_modes_offers_the_causes_and_fits(tmp_path, suffix, data):
    values = mapping("life")["values"]
    modes = {"bond": {"cause": "bond, lifted", "values": values}, "crack": {"values": values}}
    plans = {"a": {"conditions": [{"temperature": level, "units": 9} for level in (50, 70)]}}
    study = relplan.Study.from_dict(mapping("life", values=None, modes=modes, plans=plans, data=data))
    path = tmp_path / f"run{suffix}"
    written = study.plan()["a"].run_sheet(path)
    times = [None if n % 3 == 2 else 15 - n * 0.7 for n in range(18)]
    causes = {"FA result" if data else "cause": ["bond, lifted", "crack", None] * 6}
    type_in(path, {"time (weeks)": times, "status": [None, None, "suspended"] * 6} | causes)
    assert "'bond, lifted' and 'crack'" in str(written)
    assert [mode.failures for mode in study.fit(path).modes.values()] == [6, 6]
    if suffix == ".xlsx":
        book = openpyxl.load_workbook(path)
        _, choice = book.active.data_validations.dataValidation
        sheet, span = choice.formula1.split("!")
        assert (str(choice.sqref), [cell.value for (cell,) in book[sheet][span]]) == (
            "H2:H19",
            ["bond, lifted", "crack"],
        )


def test_each_specimen_is_as_likely_as_any_other_to_go_in_each_oven(tmp_path):
    path, hot = tmp_path / "run.csv", dict.fromkeys((f"S{n:02}" for n in range(1, 11)), 0)
    definition = define(mapping("life"), "study", Path())
    subject = StudyDescription.of(definition, definition.model, None)
    for seed in range(150):
        write_run_sheet(path, subject, "a", STOPS, seed, True)
        names = [row["specimen"] for row in cells(path)]
        assert sorted(names) == list(hot)
        assert (names[:4], names[4:]) == (sorted(names[:4]), sorted(names[4:]))
        for name in names[:4]:
            hot[name] += 1
    assert all(abs(count - 60) < 3.5 * 6 for count in hot.values())  # binomial, with n = 150 and p = 0.4


def test_a_factors_levels_keep_their_own_numbers_and_the_seed_repeats_the_deal(tmp_path):
    conditions = [Condition(time=8, levels=(at,), group=(n,), units=5) for at in (50, 70) for n in (1, 0)]
    tables, dealt = {"competing": None, "factor": {"lot": {"levels": ["A", "B"]}}}, []
    for seed in (7, 7, 8):
        written = write(tmp_path / "run.xlsx", "destructive", conditions, seed, force=True, **tables)
        dealt.append([(row["specimen"], row["lot"]) for row in cells(tmp_path / "run.xlsx")])
    assert dealt[0] == dealt[1] != dealt[2]
    assert [lot for _, lot in sorted(dealt[2])] == ["A"] * 10 + ["B"] * 10
    said = " ".join(text or "" for (text,) in openpyxl.load_workbook(written.path)["Instructions"].values)
    assert "S01 to S10 for lot A; S11 to S20 for lot B" in said
    assert "(seed 8)" in said
    assert "(seed 8)" in str(written)
    assert "Oven 2, 70 C (10 specimens): " + ", ".join(sorted(name for name, _ in dealt[2][10:])) in said


@pytest.mark.parametrize(
    ("start", "unit", "times", "expected"),
    [
        ("2027-03-01", "weeks", [1, 16], ["2027-03-08", "2027-06-21"]),
        (datetime.date(2028, 2, 27), "h", [72, 1000], ["2028-03-01 00:00", "2028-04-08 16:00"]),
        (datetime.datetime(2027, 3, 1, 9), "days", [0, 2], ["2027-03-01 09:00", "2027-03-03 09:00"]),
        ("2027-01-31", "months", [1, 3, 13], ["2027-02-28", "2027-04-30", "2028-02-29"]),
        ("2027-01-15", "years", [0.5, 2], ["2027-07-15", "2029-01-15"]),
        ("2027-03-01 09:00", "hours", [10.001], ["2027-03-01 19:01"]),
        ("2027-03-01T09:00", "seconds", [45], ["2027-03-01 09:00:45"]),
    ],
)
def test_dates_follow_the_calendar_and_have_the_hour_where_they_need_it(start, unit, times, expected):
    assert list(map(Dates.of(start, unit, times).text, times)) == expected


@pytest.mark.parametrize(
    ("start", "unit", "said"),
    [("2027-03-01", "cycles", "do not convert"), ("01/03/2027", "days", "year first"), ("2027-03-01", "years", "9999")],
)
def test_a_start_that_gives_no_dates_is_refused(start, unit, said):
    with pytest.raises(InputError, match=said):
        Dates.of(start, unit, [9000])


def test_the_command_takes_a_start_only_for_a_run_sheet(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    relplan.example("life-test").save("life.toml")
    assert main(["plan", "life.toml", "--start", "2027-03-01"]) == 2
    assert "--run-sheet" in capsys.readouterr().err
    assert main(["plan", "life.toml", "optimum", "--start", "2027-03-01", "--run-sheet", "run.csv"]) == 0
    assert {row["stop date"] for row in cells(Path("run.csv"))} == {"2027-08-31"}


NOTES = ["small crack at the edge", None, "corrosion on the clamp", None, "=door open 10 min", "removed early", None]
INSPECTED = {"test": {"units": 10, "duration": 16, "inspections": [4, 12]}}


@either_file
@pytest.mark.parametrize(
    ("kind", "conditions", "tables", "dated", "last"),
    [
        ("destructive", PULLS, {"response": {"name": "time to tear", "unit": "s"}}, "pull date", "2027-06-21 00:00"),
        ("repeated", READS, {"response": {"name": "upper gap", "unit": "mm"}}, "reading date", "2027-04-26"),
        ("life", STOPS, {}, "stop date", "2027-06-21"),
        ("life", STOPS, INSPECTED, "inspection dates", "2027-03-29, 2027-05-24, 2027-06-21"),
    ],
)
def test_a_sheet_with_notes_and_dates_reads_back_with_no_warning(
    tmp_path, suffix, kind, conditions, tables, dated, last
):
    path = tmp_path / f"run{suffix}"
    count = write(path, kind, conditions, start="2027-03-01", **tables).rows
    assert str(cells(path)[-1][dated]).startswith(last)
    numbers = [(90 if kind == "destructive" else 9) - n / 2 for n in range(count)]
    if kind == "life":
        results = {"time (weeks)": numbers, "status": ["failed"] * (count - 1) + ["suspended"]}
        results |= {"time_end (weeks)": [10] * (count - 1) + [None]} if tables else {}
    else:
        results = {"response: {name} ({unit})".format(**tables["response"]): numbers, "status": ["measured"] * count}
    type_in(path, results | {"notes": (NOTES * 2)[:count]})
    read = model_and_data(define(mapping(kind, **tables), "study", Path()), path)[1]
    assert_array_equal(read.time if kind == "life" else read.response, numbers)
    assert not read.source.warnings
    assert dated not in [column.header for column in read.unused_columns]


def test_every_status_that_a_workbook_offers_is_read_as_its_instructions_say(tmp_path):
    path = tmp_path / "run.xlsx"
    write(path, "destructive", PULLS)
    (choice,) = openpyxl.load_workbook(path).active.data_validations.dataValidation
    offered = choice.formula1.strip('"').split(",")
    definition = define(mapping("destructive"), "study", Path())
    assert (str(choice.sqref), offered) == ("G2:G11", list(statuses_of(definition.model)))
    type_in(path, {"response": range(90, 80, -1), "status": [None] * 4 + offered})
    read = model_and_data(definition, path)[1]
    assert_array_equal(read.status[4:], [Status.EXACT, Status.RIGHT, Status.LEFT, Status.COMPETING])


def test_a_title_and_a_response_that_look_like_formulas_stay_text(tmp_path):
    write(tmp_path / "run.xlsx", "destructive", PULLS, title="=1+1", response={"name": "=A1"})
    book = openpyxl.load_workbook(tmp_path / "run.xlsx")
    assert book["Instructions"]["A1"].value == "=1+1"
    assert "f" not in {cell.data_type for sheet in book for row in sheet for cell in row}
