"""Tables with no study file: `relplan.fit`, `relplan fit DATA` and `relplan draft`."""

import json
import pickle
import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import relplan
from relplan.cli import main
from relplan.drafting.draft import draft_study
from relplan.drafting.options import DraftOptions

RANDOM = np.random.default_rng(0)
HOURS = (1000 * RANDOM.weibull(2, 24)).round().tolist()
STATUS = ["F", "F", "S"] * 8
FAILED = np.array(STATUS) == "F"
CELSIUS = [80, 100, 120, 80] * 6
LIVES = {"Hours": HOURS, "Status": STATUS}
TIMES = np.tile([0, 100, 200, 400, 800], 6)
NOISE = RANDOM.normal(0, 1, 30)


def weibull_loglik(failed):
    hours = np.array(HOURS)
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(hours, ~failed), floc=0)
    law = stats.weibull_min(shape, scale=scale)
    return law.logpdf(hours[failed]).sum() + law.logsf(hours[~failed]).sum()


def roles(table, **options):
    return [column.role for column in draft_study(table, DraftOptions(**options)).columns]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command beside lives.csv and ovens.csv, and give its exit code and all that it prints."""
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(LIVES).to_csv("lives.csv", index=False)
    pd.DataFrame({**LIVES, "Temp (C)": CELSIUS, "Lot no.": ["a", "b"] * 12}).to_csv("ovens.csv", index=False)

    def run(command):
        code = main(command.split())
        return code, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize(
    ("table", "options", "unit"),
    [
        (LIVES, {}, "hours"),
        (pd.DataFrame({"Serial": range(24), "Distance [km]": HOURS, "Censored": ~FAILED}), {}, "km"),
        ({"Mileage": HOURS, "status": FAILED * 1}, {"codes": {"failed": 1, "suspended": 0}}, "time units"),
        ({"Cycles": [f"{h:g}{'+' * (s == 'S')}" for h, s in zip(HOURS, STATUS, strict=True)]}, {}, "cycles"),
        ({"Start (h)": HOURS, "End (h)": np.where(FAILED, HOURS, np.nan)}, {}, "hours"),
        ({"Hours": HOURS, "Cause": np.where(FAILED, "seal", "")}, {}, "hours"),
        ({"a": HOURS, "b": STATUS, "Hours": HOURS[::-1]}, {"columns": {"time": "a"}, "time_unit": "days"}, "days"),
    ],
)
def test_lives_as_people_type_them_give_scipys_fit(table, options, unit):
    fit = relplan.fit(table, **options)
    assert fit.loglik == pytest.approx(weibull_loglik(FAILED), abs=1e-5)
    assert fit.time_unit == unit


@pytest.mark.parametrize("survivor", ["", "Suspended", "S"])
def test_causes_become_modes_named_by_their_labels(survivor):
    causes = ["Seal leak", "Gear", survivor] * 8
    fit = relplan.fit({"Hours": HOURS, "Failure mode": causes})
    for name in ("Seal leak", "Gear"):
        assert fit.modes[name].loglik == pytest.approx(weibull_loglik(np.array(causes) == name), abs=1e-5)


def test_failures_without_a_cause_are_pooled_with_a_warning():
    fit = relplan.fit({**LIVES, "Cause": ["seal", "gear", ""] * 7 + ["seal", "", ""]})
    assert not fit.modes
    assert 'columns={"cause": "Cause"}' in next(w.message for w in fit.warnings if w.code == "pooled_modes")


@pytest.mark.parametrize(
    ("header", "levels", "use"),
    [
        ("Temp (C)", np.array(CELSIUS), 50),
        ("Oven (°F)", np.array(CELSIUS) * 1.8 + 32, 122),
        ("Oven (°F)", np.array(CELSIUS) * 1.8 + 32, "50 C"),
        ("temperature", np.array(CELSIUS) + 273.15, 323.15),
        ("Ambient", np.array([f"{level} °C" for level in CELSIUS]), "323.15K"),
    ],
)
def test_stresses_match_least_squares_on_log_life(header, levels, use):
    volts = np.repeat([20, 30], 12)
    table = {"Hours": HOURS, header: levels, "Volts": volts}
    fit = relplan.fit(table, use={"temperature": use, "voltage": 12}, distribution="lognormal", quantile=0.5)
    x = np.column_stack([np.ones(24), 1 / (np.array(CELSIUS) + 273.15) - 1 / 323.15, np.log(volts / 12)])
    assert np.log(fit.goal.value) == pytest.approx(np.linalg.lstsq(x, np.log(HOURS), rcond=None)[0][0], abs=1e-6)
    assert all(any(law in text for text in fit.assumed) for law in ("Arrhenius", "power law"))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"time": HOURS, "status": STATUS}, "gives no unit of time"),
        ({"Hours": HOURS}, "every unit has failed"),
        ({"Hours": HOURS, "Censored": ~FAILED * 1}, "'0' marks a failure"),
        ({"Age": HOURS, "Miles": HOURS[::-1]}, "not in 'Miles'"),
        ({**LIVES, "Temp (C)": [85] * 24}, "one temperature, 85 C"),
        ({"Hours": HOURS, "Wear": NOISE[:24]}, "'Wear' were not read"),
        ({"Months in service": HOURS, "Mileage": HOURS[::-1], "Status": STATUS}, "not in 'Mileage'"),
        ({**LIVES, "RH (%)": [85] * 24}, "one level of 'RH (%)', 85"),
        ({**LIVES, "Frequency": [50, 60] * 12}, "'Frequency' counts the units"),
        ({"Hours": [168, 500, 1000, 1000] * 6, "Status": STATUS}, "since an earlier inspection"),
        ({"Readout (h)": HOURS, "Status": STATUS}, "since an earlier inspection"),
    ],
)
def test_a_guess_is_stated_wherever_the_fit_goes(table, words):
    draft = draft_study(table, DraftOptions())
    assert words in " ".join(draft.text.replace("#", " ").split())
    assert any(words in each.text for each in draft.assumptions)


def test_a_plain_table_assumes_only_its_distribution():
    assert len(draft_study({**LIVES, "Supplier": ["a", "b"] * 12, "Qty": [1, 2] * 12}, DraftOptions()).assumptions) == 1


def test_only_a_column_that_could_be_a_status_is_offered_as_one():
    stopped = np.minimum(HOURS, 1000)
    table = {"Hours": stopped, "Supplier": ["a", "b"] * 12, "Kaputt": np.where(stopped < 1000, "ja", "nein")}
    assert 'columns={"status": "Kaputt"}' in str(draft_study(table, DraftOptions()).assumptions[-1])


@pytest.mark.parametrize(("levels", "use", "unit"), [([260, 280, 300], 250, "C"), ([358, 378, 398], 298, "K")])
def test_temperatures_are_in_kelvin_only_if_they_would_then_be_hot(levels, use, unit):
    draft = draft_study({**LIVES, "Temp": levels * 8}, DraftOptions(use={"Temp": use}))
    assert draft.mapping["stress"]["temperature"]["unit"] == unit


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"Hours": [100, 200, 300], "Number failed": [1, 3, 5]}, 'columns={"count": "Number failed"}'),
        ({"Hours": [100, 200, 300], "Tested": [50] * 3, "Failed": [1, 4, 9]}, "seems to count failures"),
        ({"Hours A": HOURS[:12], "Hours B": HOURS[12:]}, "each seem to hold lives"),
        ({"Old": HOURS[:12], "New": HOURS[12:]}, "stack them in one column"),
        ({"Installed": ["2024-01-05", "2024-02-05"], "Removed": ["2024-07-01", "2024-09-01"]}, "Dates are not read"),
    ],
)
def test_lives_in_a_form_that_is_not_read_are_refused_with_the_form_to_use(table, words):
    with pytest.raises(relplan.DataError) as raised:
        relplan.fit(table)
    assert words in str(raised.value)


def test_what_was_assumed_is_in_the_summary_and_survives_storage(tmp_path):
    fit = relplan.fit({"time": HOURS})
    fit.save(tmp_path / "fit.json")
    assert len(fit.assumed) == 3
    for each in (fit, pickle.loads(pickle.dumps(fit)), relplan.load_result(tmp_path / "fit.json")):
        assert each.to_dict()["assumed"] == list(fit.assumed)
        assert all(text in " ".join(str(each).split()) for text in fit.assumed)


def test_an_unread_stress_or_group_names_its_option():
    table = {"Hours": np.array(HOURS) * np.tile([1, 9], 12), "Load (kN)": [9, 1] * 12, "Lot": ["a", "b"] * 12}
    messages = " ".join(warning.message for warning in relplan.fit(table).warnings)
    assert 'use={"Load (kN)": LEVEL}' in messages
    assert 'by="Lot"' in messages


def test_readings_choose_the_path_that_made_them():
    strength = 100 * np.exp(-0.02 * np.sqrt(TIMES) + 0.01 * NOISE)
    fit = relplan.fit({"Hours": TIMES, "Strength": strength}, failure_level=50, quantile=0.5)
    slope, start = np.polyfit(np.sqrt(TIMES), np.log(strength), 1)
    assert fit.goal.value == pytest.approx(((np.log(50) - start) / slope) ** 2, rel=1e-6)
    assert any("falls to 50" in text for text in fit.assumed)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"id": np.repeat(range(6), 5), "h": TIMES, "drift": NOISE}, ["unit", "time", "response"]),
        (
            {"specimen": np.repeat([1, 2, 3] * 2, 5), "h": TIMES, "kN": NOISE, "temp": np.repeat([60, 80], 15)},
            ["unused", "time", "response", "temperature"],
        ),
        ({"Unit": list("ab"), "0 h": [9, 8], "50 h": [7, 6]}, ["unit", "response", "response"]),
        ({"h": [9, 20], "Unit A": [9, 8], "Unit B": [8, 7], "Unit C": [9, 7]}, ["time", *["response"] * 3]),
        ({"h": [9, 20, 40], "Unit 1": [9, 8, 6], "Unit 2": [8, 7, 6]}, ["time", "response", "response"]),
        ({"LED": np.repeat(range(6), 5), "h": TIMES, "lumens": NOISE}, ["unit", "time", "response"]),
        ({"Rep": np.repeat(range(6), 5), "h": TIMES, "lumens": NOISE}, ["unused", "time", "response"]),
        ({"Design": np.repeat(list("ab"), 15), "h": TIMES, "lumens": NOISE}, ["unused", "time", "response"]),
        ({"Board": list("abcd"), "0 h": [9, 8, 9, 8], "50 h": [7, 6, 5, 6]}, ["unit", "response", "response"]),
    ],
)
def test_readings_are_never_fitted_as_lives(table, expected):
    draft = draft_study(table, DraftOptions())
    assert [column.role for column in draft.columns] == expected
    assert draft.wanted[-1].option == "failure_level"
    with pytest.raises(relplan.InputError, match="failure_level=LEVEL"):
        relplan.fit(table)


def test_sorted_lives_beside_columns_headed_alike_are_told_how_to_be_read():
    table = {"Hours": sorted(HOURS), "Length 1": 85 + NOISE[:24], "Length 2": 85 - NOISE[:24]}
    with pytest.raises(relplan.InputError, match="If the times are lives"):
        relplan.fit(table)
    fit = relplan.fit(table, columns={"ignore": ["Length 1", "Length 2"]})
    assert fit.loglik == pytest.approx(weibull_loglik(np.full(24, True)))


def test_columns_can_be_corrected_while_an_option_is_still_wanted():
    table = {**LIVES, "x": CELSIUS, "y": ["a", "b"] * 12, "Qty": [2] * 24}
    assert roles(table) == ["time", "status", "unused", "unused", "count"]
    corrections = [("stress", "x"), ("factor", "y"), ("ignore", "Qty")]
    assert roles(table, columns=corrections) == ["time", "status", "stress", "factor", "ignore"]
    (wanted,) = draft_study(table, DraftOptions(columns=corrections)).wanted
    assert (wanted.option, wanted.name) == ("use", "x")


def test_the_drafted_study_gives_the_same_fit_from_another_folder(run):
    options = (
        "--use temperature=50 --use lot_no=b --by Lot_no --confidence 0.9 --requirement 100 --column ignore=Status"
    )
    Path("elsewhere").mkdir()
    Path("elsewhere/study.txt").write_text(text := run(f"draft ovens.csv {options}")[1], "utf-8")
    assert tomllib.loads(text)["data"]["ignore"] == ["Status"]
    drafted, direct = (
        json.loads(run(f"fit {arguments} --json")[1])
        for arguments in ("elsewhere/study.txt ovens.csv", f"ovens.csv {options}")
    )
    assert drafted["assumed"] == []
    assert drafted | {"assumed": direct["assumed"]} == direct


def test_a_workbook_and_a_european_csv_are_drafted(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the test"])
    sheet = book.create_sheet("Lives")
    for row in (["Pump test"], ["Hours", "Status"], *zip(HOURS, STATUS, strict=True)):
        sheet.append(row)
    book.save(tmp_path / "lives.xlsx")
    pd.DataFrame(LIVES).to_csv(tmp_path / "lives.csv", sep=";", decimal=",", index=False)
    for name in ("lives.xlsx", "lives.csv"):
        assert relplan.fit(tmp_path / name).loglik == pytest.approx(weibull_loglik(FAILED), abs=1e-5)


def test_the_goal_and_the_table_follow_the_arguments():
    fit = relplan.fit(LIVES, distribution="exponential", mean_life=True, fractions=[0.2], times=[300])
    mean = sum(HOURS) / FAILED.sum()
    assert fit.goal.value == pytest.approx(mean)
    assert fit.table.quantiles[0].value == pytest.approx(-mean * np.log(0.8))
    assert fit.table.times[0].reliability == pytest.approx(np.exp(-300 / mean))


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("fit ovens.csv", "--use temperature=LEVEL"),
        ("draft ovens.csv", "--use temperature=LEVEL"),
        ("fit ovens.csv --use temperature=hot", "--use: 'hot' is not a level"),
        ("fit ovens.csv --use volts=5", "no column for volts"),
        ("fit ovens.csv --use temperature=50 --threshold", "--threshold: "),
        ("fit lives.csv --use temperature=50", "--column temperature=HEADER"),
        ("fit lives.csv --quantile 10", "--quantile: "),
        ("fit lives.csv --mean-life --quantile 0.1", "Choose one goal"),
        ("fit lives.csv --column tim=Hours", "Did you mean 'time'?"),
        ("fit lives.csv --sheet Lives", "--sheet: lives.csv is not a workbook"),
        ("fit lives.csv --plan mine", "--plan: "),
        ("fit lives.csv ovens.csv", "Give the study first"),
        ("fit study.csv --confidence 0.9", "--confidence: it is for a table with no study"),
        ("fit broken.txt", "not valid TOML"),
        ("plan lives.csv", "`relplan draft` writes a study"),
        ("fit flags.csv", "--code failed=VALUE"),
        ("fit chart.csv", "relplan example fleet"),
    ],
)
def test_what_cannot_be_guessed_or_used_is_refused_by_name(run, command, words):
    Path("study.csv").write_text('format = 1\ntime_unit = "hours"\n[model]\nkind = "life"\n', "utf-8")
    Path("broken.txt").write_text("format = 1\ntime_unit = hours\n", "utf-8")
    Path("flags.csv").write_text("hours,status\n5,1\n8,0\n9,1\n", "utf-8")
    Path("chart.csv").write_text("Month,Shipped,Jul-24,Aug-24\nJun-24,100,3,3\nJul-24,140,,2\n", "utf-8")
    code, printed = run(command)
    assert code == 2
    assert words in printed


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        ({"time": [0, 0, 5, 9], "*": ["9", "1e999", "8", "7"]}, {"failure_level": 4}, "no column for response"),
        ({"time": [7, 8], "temperature": [1e308, 1e308]}, {"use": {"temperature": 25}}, "at one temperature"),
    ],
)
def test_huge_numbers_are_refused_with_no_warning_from_numpy(table, options, words):
    with pytest.raises(relplan.InputError, match=words):
        relplan.fit(table, **options)


def test_a_huge_end_is_as_good_as_an_open_one():
    fits = [relplan.fit({"start": [1, 5, 2, 2, 1], "end": [5, end, None, 2, 3]}) for end in (1e308, None)]
    assert fits[0].goal.value == pytest.approx(fits[1].goal.value, rel=1e-5)
    assert fits[0].goal.calibrated.interval[0] < fits[0].goal.value
