"""Drafting a study for an upload, and correcting how it reads a column."""

import io
import tomllib

import numpy as np
import openpyxl
import pytest

import relplan
from relplan.files.held import HeldFolder
from relplan.workbench.assumptions import assumed_in
from relplan.workbench.catalogue import JOBS
from relplan.workbench.editing import Change, edited
from relplan.workbench.requests import JobRequest


def table(**columns):
    rows = zip(*columns.values(), strict=True)
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)]).encode()


def lives():
    random = np.random.default_rng(3)
    heat, volts = np.repeat([80, 110], 30), np.tile([10, 20, 40], 20)
    life = (9e3 * np.exp(-0.03 * (heat - 80)) / volts**0.5 * random.weibull(2, 60)).round(1)
    return {
        "Temp (C)": heat,
        "Volts": volts,
        "Lot": np.tile(["a", "b"], 30),
        "Hours": np.minimum(life, 2500),
        "Status": np.where(life < 2500, "F", "S"),
        "Mode": np.where(life < 2500, random.choice(["open", "short"], 60), ""),
    }


def wear():
    random, hours = np.random.default_rng(1), np.arange(0, 1001, 250)
    paths = {f"Unit {unit}": 10 + hours * (0.01 + unit / 1e3) + random.normal(0, 0.1, 5) for unit in range(1, 6)}
    return {"Hours": hours, **paths}


def workbook():
    book = openpyxl.Workbook()
    book.active.title = "First"
    for sheet in (book.active, book.create_sheet("Second")):
        for row in (["Days", "Status"], [3, "F"], [5, "F"], [8, "F"], [9, "S"]):
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


UPLOADS = {
    "plain.csv": table(Life=[10, 25, 31, 40]),
    "clocks.csv": table(Hours=[24, 72, 120, 150], Cycles=[50, 130, 260, 290], **{"Age (days)": [2, 4, 7, 9]}),
    "wide.csv": table(**wear()),
    "book.xlsx": workbook(),
    "lives.csv": table(**lives()),
    "flags.csv": table(hours=[10, 25, 31, 40, 40], code=[1, 1, 1, 0, 0], status=[1, 1, 1, 2, 2]),
    "bad.csv": table(hours=[*range(1, 300), "2O"]),
    **{f"{name}.csv": relplan.example(name).read_bytes() for name in ("fleet-returns", "bond-b", "step-data")},
}


def ask(job, until=None, **body):
    """The last event of each kind, and any fault."""
    events = {}
    try:
        for event in JOBS[job](JobRequest(body, HeldFolder(UPLOADS), relplan.Run())):
            events[event["event"]] = event
            if event["event"] == until:
                break
    except relplan.RelplanError as error:
        events["fault"] = error
    return events


def analysed(text, **body):
    return ask("analyse", until="answer", text=text, **body)


def corrected(text, roles, **body):
    read = ask("analyse", until="table", text=text)["table"]["read"]
    return ask("draft", text=text, read=read, roles=roles, **body)


def roles_in(events):
    return {column["header"]: column["role"] for column in events["table"]["columns"]}


@pytest.fixture(scope="module")
def drafted():
    return ask("draft", file="lives.csv", use={"temperature": "50"})["drafted"]["text"]


def test_what_cannot_be_guessed_is_asked_beside_the_columns():
    events = ask("draft", file="lives.csv")
    assert [(each["option"], each["column"]) for each in events["wanted"]["wanted"]] == [("use", "Temp (C)")]
    assert list(roles_in(events).values()) == ["temperature", "unused", "unused", "time", "status", "cause"]
    assert ask("draft", file="flags.csv")["wanted"]["wanted"][0]["labels"] == ("1", "2")
    text = ask("draft", file="flags.csv", codes={"1": "failed", "2": "suspended"})["drafted"]["text"]
    assert analysed(text)["answer"]["numbers"]["data"]["statuses"]["right"] == 2


@pytest.mark.parametrize(
    ("roles", "use", "arguments"),
    [
        ({"Lot": "factor"}, {}, {"by": "Lot", "use": {"temperature": 50}}),
        ({"Mode": "ignore"}, {}, {"columns": {"ignore": "Mode"}, "use": {"temperature": 50}}),
        ({"Temp (C)": "ignore"}, {}, {"columns": {"ignore": "Temp (C)"}}),
        ({"Temp (C)": "factor"}, {}, {"by": "Temp (C)"}),
        ({"Volts": "stress"}, {"Volts": "5"}, {"use": {"temperature": 50, "Volts": 5}}),
    ],
)
def test_a_correction_gives_the_fit_of_the_same_option_and_keeps_the_users_edits(drafted, roles, use, arguments):
    edited = drafted.replace("quantile = 0.1", "quantile = 0.05  # the contract's").replace("weibull", "lognormal")
    text = corrected(edited, roles, use=use)["drafted"]["text"]
    events, wanted = analysed(text), relplan.fit(lives(), quantile=0.05, distribution="lognormal", **arguments)
    assert "# the contract's" in text
    assert roles.items() <= roles_in(events).items()
    assert events["answer"]["numbers"]["goal"]["value"] == pytest.approx(wanted.goal.value, rel=1e-6)


def test_a_correction_can_be_taken_back(drafted):
    pooled = corrected(drafted, {"Mode": "ignore"})["drafted"]["text"]
    assert "failure mode" not in pooled
    assert tomllib.loads(corrected(pooled, {"Mode": "cause"})["drafted"]["text"]) == tomllib.loads(drafted)


def test_the_page_is_told_what_was_assumed_but_not_what_its_fields_show(drafted):
    assumed = analysed(drafted)["answer"]["assumed"]
    assert assumed[0] == "Each cause in column 'Mode' is an independent failure mode, with a fit of its own."
    assert not any(word in " ".join(assumed) for word in ("Weibull", "Arrhenius"))


@pytest.mark.parametrize(("key", "value", "is_kept"), [("goal.quantile", 0.2, True), ("data.ignore", ["Lot"], False)])
@pytest.mark.parametrize("is_typed", [False, True])
def test_the_assumptions_become_history_with_an_edit_that_could_make_them_untrue(
    drafted, key, value, is_kept, is_typed
):
    body = {"text": drafted, "changes": [{"key": key.split("."), "value": value}]}
    if is_typed:
        body = {"text": edited(drafted, [Change(key.split("."), value)]), "typed_over": drafted}
    text = JobRequest(body, HeldFolder({}), relplan.Run()).text
    lead = "It assumes:" if is_kept else "Before it was edited, it assumed:"
    assert text.startswith(f"# Drafted from lives.csv. {lead}\n# - Each cause")
    assert bool(assumed_in(text)) == is_kept


def test_another_table_is_read_by_its_own_columns_and_keeps_the_question():
    text = ask("draft", file="plain.csv")["drafted"]["text"].replace("quantile = 0.1", "quantile = 0.05")
    assert "every unit has failed" in text
    text = corrected(text, {}, file="book.xlsx", sheet="Second")["drafted"]["text"]
    study = tomllib.loads(text)
    assert "every unit has failed" not in text
    assert (study["time_unit"], study["goal"]["quantile"]) == ("days", 0.05)
    assert study["data"] == {"file": "book.xlsx", "sheet": "Second", "columns": {"time": "Days", "status": "Status"}}
    assert "sheet" not in corrected(text, {}, file="plain.csv")["drafted"]["text"]


@pytest.mark.parametrize("job", ["draft", "draft-fleet", "rate"])
def test_a_workbook_offers_its_sheets_when_it_is_unclear_which_has_the_data(job):
    events = ask(job, file="book.xlsx")
    assert (events["sheets"]["sheets"], events["fault"].place.key) == (["First", "Second"], ("data", "sheet"))


@pytest.mark.parametrize(("header", "unit", "requirement"), [("Age (days)", "hours", 20), ("Cycles", "cycles", None)])
def test_a_requirement_never_takes_the_unit_of_another_column(header, unit, requirement):
    text = ask("draft", file="clocks.csv", roles={"Hours": "time"})["drafted"]["text"]
    text = text.replace("quantile = 0.1", "quantile = 0.1\nrequirement = 20")
    study = tomllib.loads(corrected(text, {header: "time"})["drafted"]["text"])
    assert (study["time_unit"], study["goal"].get("requirement")) == (unit, requirement)


def test_another_column_of_temperatures_takes_the_level_that_is_given_for_it(drafted):
    text = corrected(drafted, {"Volts": "temperature"}, use={"temperature": "5"})["drafted"]["text"]
    assert tomllib.loads(text)["stress"]["temperature"]["use"] == 5


def test_the_columns_of_a_wide_table_are_shown_as_read_and_one_can_be_left_out():
    text = ask("draft", file="wide.csv", failure_level=30)["drafted"]["text"]
    text = corrected(text, {"Unit 2": "ignore"})["drafted"]["text"]
    events = ask("analyse", until="table", text=text)
    assert list(roles_in(events).values()) == ["time", "stacked", "ignore", "stacked", "stacked", "stacked"]


OWN_STUDY = """format = 1
time_unit = "hours"
stress.temp = { relation = "arrhenius", unit = "C", use = 50, range = [50, 120] }
stress.volts = { relation = "log", use = 5 }
factor.lot = { use = "b" }
model = { kind = "life", distribution = "weibull" }
goal = { quantile = 0.1 }
data = { file = "lives.csv" }
"""


@pytest.mark.parametrize("read", [{}, {"temp": "Temp (C)", "volts": "Volts", "lot": "Lot", "time": "Hours"}])
def test_a_correction_keeps_the_stresses_and_factors_that_the_user_wrote(read):
    study = tomllib.loads(ask("draft", text=OWN_STUDY, read=read, roles={"Mode": "ignore"})["drafted"]["text"])
    assert study["data"]["ignore"] == ["Mode"]
    assert study | {"data": {"file": "lives.csv"}} == tomllib.loads(OWN_STUDY)


def test_a_caution_speaks_of_the_pages_fields(drafted):
    fit = JobRequest({"text": drafted}, HeldFolder(UPLOADS), relplan.Run()).study().fit()
    messages = {each.code: each.message for each in fit.warnings}
    assert "give column 'Volts' the role 'stress'" in messages["stress_unread"]


def test_readings_are_fitted_once_they_have_a_failure_level():
    wanted = ask("draft", file="bond-b.csv")["wanted"]["wanted"]
    assert {each["option"] for each in wanted} == {"use", "failure_level"}
    text = ask("draft", file="bond-b.csv", use={"temperature": "25"}, failure_level=40)["drafted"]["text"]
    fit = relplan.fit(relplan.example("bond-b"), use={"temperature": 25}, failure_level=40)
    assert analysed(text)["answer"]["numbers"]["goal"]["value"] == fit.goal.value


def test_a_study_with_histories_only_names_other_columns():
    study = relplan.example("step-stress")
    text = corrected(str(study), {"status": "ignore"})["drafted"]["text"]
    assert tomllib.loads(text) == study.replace(data={"ignore": ["status"]}).to_dict()


def test_a_row_at_fault_is_shown_however_far_down_it_is():
    events = analysed(ask("draft", file="bad.csv")["drafted"]["text"])
    assert (events["fault"].place.row, events["fault"].place.column) == (301, "hours")
    assert events["table"]["rows"][-1] == {"number": 301, "cells": ["2O"]}


def test_a_fleet_gets_a_component_for_each_cause_and_is_asked_when_its_data_end():
    text = ask("draft-fleet", file="fleet-returns.csv")["drafted"]["text"]
    assert set(tomllib.loads(text)["components"]) == {"fan", "board", "valve"}
    assert analysed(text)["fault"].place.key == ("data", "as_of")
    changes = [{"key": ["data", "as_of"], "value": "2024-06-30"}]
    numbers = analysed(text, changes=changes, lives=True)["answer"]["numbers"]
    assert numbers["data"] == relplan.example("fleet").fit().to_dict()["data"]
