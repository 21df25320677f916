"""Histories from tables: the role in data, loggers' files, and what is refused or doubted."""

import datetime
import math
import pickle

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import relplan
from relplan import DataError, StudyError, limits
from relplan.files.study.data import model_and_data
from relplan.files.tables.sources import delimited

HEAT = {"relation": "arrhenius", "unit": "C", "use": 40, "range": [80, 120]}
STEPS = {"segments": [{"duration": 100, "temperature": 80}, {"duration": 50, "temperature": 120}]}
LOGS = {"history": ["A", "A", "A", "B", "B"], "time": [0, 12, 36, 0, 24], "temperature": [80, 100, 90, 110, 120]}
UNITS = {"history": ["A", "B"], "time": [40, 30]}
VOLTS = {"voltage": {"relation": "log", "unit": "V", "use": 1}}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def study(kind="life", **tables):
    model = {"kind": kind} | {"life": {"distribution": "weibull"}, "repeated": {"path": "asymptotic"}}.get(kind, {})
    usual = {"format": 1, "time_unit": "hours", "stress": {"temperature": HEAT}, "model": model}
    return relplan.Study.from_dict(usual | tables)


def read(table, logs=None, kind="life", **tables):
    return model_and_data(study(kind, **tables)._definition, table, logs)[1]


def saved(text, name="logs.csv"):
    with open(name, "w", encoding="utf-8") as file:
        file.write(text.replace(" / ", "\n"))
    return name


def codes(data):
    return [warning.code for warning in data.source.warnings]


def assert_are_the_logs(data):
    assert data.histories.names == ("A", "B")
    assert_array_equal(data.histories.first, [0, 3, 5])
    assert_allclose(data.histories.times, LOGS["time"], atol=1e-5)
    assert_allclose(data.histories.levels[:, 0], LOGS["temperature"])
    assert codes(data) == []


def test_the_loglik_of_logged_units_is_that_of_their_summed_damage():
    rng = np.random.default_rng(1)
    levels, lives = rng.uniform(80, 120, (30, 6)) + np.linspace(-20, 20, 30)[:, None], rng.uniform(5, 59, 30)
    logs = {"unit": np.arange(30).repeat(6), "time": np.tile(np.arange(6) * 10, 30), "temperature": levels.ravel()}
    fit = study().fit({"unit": np.arange(30), "time": lives}, histories=logs)
    mu, effect, sigma = (
        each.value for each in (fit.estimates.mu, fit.estimates.effect.temperature, fit.estimates.sigma)
    )
    rates = np.exp(effect * 11605 * (1 / 313.15 - 1 / (levels + 273.15)) - mu)
    damage = (rates * np.clip(lives[:, None] - np.arange(6) * 10, 0, 10)).sum(axis=1)
    z = np.log(damage) / sigma
    density = np.exp(z - np.exp(z)) * rates[np.arange(30), (lives // 10).astype(int)] / (sigma * damage)
    assert fit.loglik == pytest.approx(np.log(density).sum(), abs=1e-8)


def test_a_row_has_a_history_or_levels_and_a_baseline_needs_neither():
    table = {"history": ["", "Steps", ""], "temperature": [None, None, 90], "time": [0, 5, 5], "response": [3, 2, 1]}
    data = read(table, kind="destructive", histories={"unused": STEPS, "steps": STEPS})
    assert (data.history.tolist(), data.histories.names) == ([-1, 0, -1], ("steps",))
    assert_array_equal(data.levels[:, 0], [math.nan, math.nan, 90])


def test_a_unit_that_is_read_repeatedly_has_one_history():
    table = {"unit": list("AABB"), "time": [0, 30, 0, 30], "response": [0, 1, 0, 2]}
    assert read(table, LOGS, "repeated").history.tolist() == [0, 0, 1, 1]
    assert read(table | {"history": ["B", "", "", "A"]}, LOGS, "repeated").history.tolist() == [1, 1, 0, 0]
    with pytest.raises(DataError, match=r"row 2.*unit 'A' has the history 'B' here"):
        read(table | {"history": list("ABBB")}, LOGS, "repeated")


@pytest.mark.parametrize(
    "text",
    [
        "history,time,temperature / A,0,80 / B,0,110 / A,12,100 / B,24,120 / A,36,90",
        "Oven 3 /  / Serial;Time (days);Temp (°F) / A;0;176 / A;0,5;212 / A;1,5;194 / B;0;230 / B;1;248",
        "unit,elapsed,temp_c / A,0:00:00,80 / A,12:00:00,100 / A,36:00:00,90 / B,0:00:00,110 / B,24:00:00,120",
        "id,Timestamp,°C / A,2024-03-30T18:00+01:00,80 / A,2024-03-31T07:00+02:00,100 / A,2024-04-01T05:00Z,90 / "
        "B,2024-01-01T00:00Z,110 / B,2024-01-02T00:00Z,120",
        "id,Date Time,°C / A,12/31/2023 6:00 PM,80 / A,1/1/2024 6:00 AM,100 / A,1/2/2024 6:00 AM,90 / "
        "B,1/5/2024 0:00,110 / B,1/6/2024 0:00,120",
        "id;Date;Time;°C / A;31.01.2024;18:00;80 / A;01.02.2024;06:00;100 / A;02.02.2024;06:00;90 / "
        "B;01.02.2024;00:00;110 / B;02.02.2024;00:00;120",
        "id,timestamp,°C / A,1700000000,80 / A,1700043200,100 / A,1700129600,90 / B,1700000000,110 / B,1700086400,120",
    ],
)
def test_logs_as_loggers_save_them(text):
    assert_are_the_logs(read(UNITS, saved(text)))


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame])
def test_logs_in_frames(make):
    moments = [datetime.datetime(2024, 5, 1) + datetime.timedelta(hours=hours) for hours in LOGS["time"]]
    assert_are_the_logs(read(UNITS, make({key: np.array(column) for key, column in LOGS.items()})))
    assert_are_the_logs(read(UNITS, make(LOGS | {"time": moments})))


def test_a_frame_s_index_of_moments_runs_through_a_change_of_the_clocks():
    moments = pd.Timestamp("2024-03-30 20:00", tz="UTC") + pd.to_timedelta(LOGS["time"], unit="h")
    logs = pd.DataFrame({"fan": LOGS["history"], "temp": LOGS["temperature"]}, moments.tz_convert("Europe/Berlin"))
    assert_are_the_logs(read({"tag": ["A", "B"], "time": [40, 30]}, logs))
    assert_are_the_logs(read(UNITS, logs.reset_index(names="when")))


def test_logs_on_another_sheet_with_their_own_headers_and_a_late_start():
    book = openpyxl.Workbook()
    for row in [
        ("tag", "clock", "TC1"),
        *zip(LOGS["history"], np.add(LOGS["time"], 7) * 60, LOGS["temperature"], strict=True),
    ]:
        book.active.append(row)
    book.save("test.xlsx")
    columns = {"history": "tag", "time": "clock", "temperature": "TC1"}
    keys = {"file": "test.xlsx", "sheet": "Sheet", "time_unit": "min", "columns": columns, "from_first_row": True}
    assert_are_the_logs(read(UNITS, data={"histories": keys}))


def test_a_column_for_each_unit():
    logs = read(UNITS, saved("hours,A (°F),B (°F) / 0,176,230 / 24,212,248 / 36,194,")).histories
    assert (logs.names, logs.times.tolist()) == (("A", "B"), [0, 24, 36, 0, 24])
    assert_allclose(logs.levels[:, 0], LOGS["temperature"])


def test_serial_numbers_match_however_they_are_written_and_a_unit_with_no_log_is_constant():
    logs = {"Serial": [2, 2, 1], "time": [0, 9, 0], "temperature": [80, 90, 100]}
    data = read({"Serial no": ["01", "02", "03"], "time": [5, 6, 7], "temperature": [None, 85, 110]}, logs)
    assert (data.history.tolist(), data.histories.names) == ([1, 0, -1], ("2", "1"))
    assert_array_equal(data.levels[:, 0], [math.nan, math.nan, 110])


@pytest.mark.parametrize("last", ["u99,99,85.5", "a-far-longer-name-than-any,0,85", "u99,99,85 °C", "\nu99,99,85"])
def test_the_quick_way_through_a_long_file_reads_what_the_slow_way_does(last, monkeypatch):
    rows = [f"u{unit},{hour},{80 + hour / 8}" for unit in range(100) for hour in range(5)]
    path = saved("\n".join(["Fans", "unit,hours,temp (°C)", *rows, last]))
    table = {"unit": [row.strip().split(",")[0] for row in (*rows, last)], "time": [1] * 501}
    slow = read(table, path).histories
    monkeypatch.setattr(delimited, "_LONG_BYTES", 2000)
    monkeypatch.setattr(delimited, "_HEAD_BYTES", 250)
    quick = read(table, path).histories
    assert all(quick[index] == slow[index] for index in range(len(slow)))
    with pytest.raises(DataError, match=r"line 503.*goes back"):
        read(table, saved("\n".join(["Fans", "unit,hours,temp (°C)", *rows, "u99,1,80"])))


@pytest.fixture
def every_log_is_long(monkeypatch):
    monkeypatch.setattr(delimited, "_LONG_BYTES", 0)
    monkeypatch.setattr(delimited, "_HEAD_BYTES", 30)


@pytest.mark.parametrize(("header", "columns"), [("unit", {}), ("Rack slot", {"history": "rack slot"})])
def test_names_in_a_long_log_are_not_taken_for_numbers(header, columns, every_log_is_long):
    names = ["1.1", "1.10", "12E3"]
    rows = [f"{name},{hour},{level}" for name, level in zip(names, (80, 90, 100), strict=True) for hour in range(4)]
    stated = {"file": saved(" / ".join([f"{header},hours,temp", *rows])), "columns": columns}
    logs = read({"history": names, "time": [1, 2, 3]}, data={"histories": stated}).histories
    assert (logs.names, logs.levels[::4, 0].tolist()) == (tuple(names), [80, 90, 100])


@pytest.mark.parametrize("aside", ["# probe fell out", "Mean"])
def test_a_comment_or_a_total_in_a_long_log_is_no_reading(aside, every_log_is_long):
    path = saved(" / ".join(["note,hours,temp", *(f"ok,{hour},80" for hour in range(12)), f"{aside},12,120"]))
    data = read({"time": [5]}, histories={"oven": {"file": path}}, data={"history": "oven"})
    assert data.histories.levels.ravel().tolist() == [80] * 12


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,0,80 / A,9,80 / A,5,80", r"line 4, column 'time': the time of history 'A' goes back to '5', from '9'"),
        ("A,0,80 / A,9,80 / A,9,90", r"line 4.*repeats: '9' is on line 3 too"),
        ("A,0,80 / A,9,80 / B,0,80 / A,0,90", r"line 5.*defined twice"),
        ("A,0,80 / A,9, / A,12,90", r"line 3, column 'temperature': the level is blank"),
        ("A,0,80 / A,,90", r"line 3, column 'time': the time is blank"),
        ("A,0,80 / ,5,90", r"line 3, column 'history': the history is blank"),
        ("A,2,80 / A,5,90", r"line 2.*starts at '2'.*from_first_row"),
        ("A,0,80 / A,5,-999", r"line 3.*absolute zero"),
        ("A,0,80 / steps,0,80", r"line 3.*'steps' is defined twice"),
        ("A,0,80", r"row 2, column 'history': there is no history 'B'"),
    ],
)
def test_bad_logs_are_refused_by_place(rows, message):
    with pytest.raises(DataError, match=message):
        read(UNITS, saved(f"history,time,temperature / {rows}"), histories={"steps": STEPS})


def test_too_many_logged_rows_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "LOGGED_ROWS", 4)
    with pytest.raises(DataError, match="the table of logs has more than 4 rows"):
        read(UNITS, LOGS)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"history": ["stesp"]}, r"row 1, column 'history': there is no history 'stesp'. Did you mean 'steps'"),
        ({"history": [""]}, "row 1, column 'history': the row has no history, and no constant temperature"),
        ({"history": ["steps"], "temperature": [80]}, "at 80 C, but its history 'steps' is at 120 C at that time"),
        ({}, r"no column for temperature.*\[data\] history = NAME"),
    ],
)
def test_bad_rows_are_refused_by_place(table, message):
    with pytest.raises(DataError, match=message):
        read({"time": [130]} | table, histories={"steps": STEPS})


def test_a_row_may_note_the_level_in_force():
    table = {"time": [50, 100, 100, 400], "temperature": [80, 80, 120, 120]}
    data = read(table, histories={"steps": STEPS}, data={"history": "steps"})
    assert np.isnan(data.levels).all()
    with pytest.raises(StudyError, match=r"data\.history: there is no history 'ramp'"):
        read(table, histories={"steps": STEPS}, data={"history": "ramp"})


@pytest.mark.parametrize(
    ("start", "end", "is_refused"), [(15, 15, 1), (20, 20, 1), (10, 10, 0), (11, 19, 1), (9, 19, 0)]
)
def test_no_unit_fails_while_it_is_switched_off(start, end, is_refused):
    cycle = {"segments": [{"duration": 10, "voltage": 5}, {"duration": 10, "voltage": 0}], "repeat": True}
    tables = {"stress": VOLTS, "histories": {"cycle": cycle}, "data": {"history": "cycle"}}
    table = {"start": [40 + start, 15], "end": [40 + end, None]}
    if is_refused:
        with pytest.raises(DataError, match=r"row 1.*had voltage at 0"):
            read(table, **tables)
    else:
        assert codes(read(table, **tables)) == []


@pytest.mark.parametrize(
    ("times", "levels", "life", "wanted"),
    [
        ([*range(20), *range(40, 60)], 90, 50, ["log_gap"]),
        ([*range(20), *range(40, 60)], 90, 15, []),
        ([0, 1, 3, 4, 9, 11, 12, 18, 21, 90], 90, 50, []),
        (range(20), 90, 50, ["unit_outlasts_log"]),
        (range(20), 90, 20, []),
        ([0], 90, 50, []),
        ([0, 50], [363, 373], 50, ["levels_look_like_other_unit"]),
        ([0, 50], [90, 9999], 50, ["level_far_outside_range"]),
        ([0, 50], [-60, 90], 50, []),
    ],
)
def test_doubts_about_logs(times, levels, life, wanted):
    logs = pd.DataFrame({"history": "A", "time": times, "temperature": levels})
    assert codes(read({"history": ["A"], "time": [life]}, logs)) == wanted


def test_a_study_with_no_histories_leaves_a_column_of_that_name_alone():
    table = {"time": [5, 9], "temperature": [80, 90], "history": ["new", "repaired"]}
    assert (read(table).history, codes(read(table))) == (None, [])
    assert read(table, factor={"history": {}}).factor_levels == (("new", "repaired"),)
    assert codes(read(table | {"history": ["slow steps", "fast steps"]})) == ["history_unread"]
    with pytest.raises(DataError, match="'history' was not read, since the study has no histories"):
        read(table | {"temperature": [80, None]})


def test_levels_at_failure_are_doubted_if_no_row_names_their_history():
    table = {"time": [30, 70, 100, 110, 140, 170], "temperature": [80, 80, 80, 120, 120, 120]}
    assert codes(read(table, histories={"steps": STEPS})) == ["history_unread"]
    assert codes(read(table, histories={"steps": STEPS}, data={"history": "steps"})) == []
    assert codes(read(table | {"time": table["time"][::-1]}, histories={"steps": STEPS})) == []


def test_logs_need_an_equivalent_time():
    with pytest.raises(StudyError, match=r"data\.histories: a history needs a path"):
        read(UNITS | {"response": [1, 2]}, LOGS, model={"kind": "destructive", "time_scale": "log"})


def test_a_study_and_its_fit_outlive_the_log_and_keep_its_path(tmp_path):
    histories = {"day": {"file": saved("time,temperature / 0,30 / 8,60 / 24,30", "day.csv"), "repeat": True}}
    stress, goal = {"temperature": {"relation": "arrhenius", "unit": "C"}}, {"quantile": 0.1, "history": "day"}
    pd.DataFrame(LOGS).to_csv("logs.csv", index=False)
    table = {"history": list("AAABBB"), "time": [30, 44, 61, 12, 20, 29]}
    first = study(stress=stress, histories=histories, goal=goal, data={"histories": "logs.csv"})
    fit = first.fit(table)
    (tmp_path / "moved").mkdir()
    first.save("moved/study.toml")
    assert relplan.load("moved/study.toml").fit(table).goal == fit.goal
    fit.save("fit.json")
    for name in ("day.csv", "logs.csv"):
        (tmp_path / name).unlink()
    for opened in (relplan.load_result("fit.json"), pickle.loads(pickle.dumps(fit))):
        assert opened.to_dict() == fit.to_dict()
        assert opened.quantile(0.1).value == pytest.approx(fit.goal.value)
        following = opened.to_study(stress={"temperature": {"range": [80, 120]}}, test={"units": 20, "duration": 50})
        assert following.plan(only="optimum", rehearse=False).goal.value == pytest.approx(fit.goal.value)
    again = pickle.loads(pickle.dumps(first)).replace(title="Again")
    assert again.fit(table, histories=LOGS).goal == fit.goal
    with pytest.raises(DataError, match=r"day\.csv cannot be read"):
        first.replace(time_unit="days")
