"""A fit of each group is held to the fit of each alone, which R and closed forms check elsewhere."""

import json
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.groups_alone import assert_each_as_alone, small_life_tests, two_benches
from support.textbook_shapes import DEVICE, device_sets

import relplan
from relplan import fitting_each, limits
from relplan.cli import main

STUDY = relplan.Study.from_dict(DEVICE)
UNSTRESSED = relplan.Study.from_dict(
    {"format": 1, "time_unit": "hours", "model": {"kind": "life", "distribution": "weibull"}, "goal": {"quantile": 0.1}}
)
LOTS = {"lot": list("AAAABB"), "time": [95, 160, 240, 300, 300, 300], "status": list("FFFSSS")}
DUTY = {"use": [20, 40], "use_weights": [0.5, 0.5], "use_weights_are": "time"}


@pytest.mark.parametrize(
    "changes",
    [
        {"goal.requirement": 1e12},
        {"model.distribution": "lognormal", "goal.confidence": 0.8},
        {"model.distribution": "exponential", "stress.temperature": DUTY},
        {"goal": {"estimate": "fraction_failed", "quantile": None, "time": 5000, "requirement": 0.1}},
        {"goal": None},
    ],
    ids=str,
)
def test_small_and_degenerate_groups_are_each_as_alone(changes):
    fits = assert_each_as_alone(STUDY.replace(changes), small_life_tests(24, seed=1), "lot")
    assert min(fits.statuses.fitted, fits.statuses.no_estimate, fits.statuses.no_failures) > 0
    assert all(bool(row.reason) == (row.status != "fitted") for row in fits.groups)
    assert "groups_not_fitted" in [warning.code for warning in fits.warnings]


@pytest.mark.parametrize(
    ("model", "features"),
    [
        ("Life, `linear`", {"factor", "history"}),
        ("Life, `linear`", {"modes"}),
        ("Life, `linear`", {"inspections"}),
        ("Destructive, `linear`", {"competing"}),
        ("Repeated, `linear`", set()),
        ("Repeated, `wiener`", set()),
    ],
    ids=lambda case: case if isinstance(case, str) else "+".join(sorted(case)),
)
def test_other_kinds_of_study_are_each_as_alone(model, features):
    assert np.isfinite(assert_each_as_alone(*two_benches(model, features), "bench").to_frame().goal).all()


def test_exponential_groups_have_their_total_time_over_their_failures():
    table = small_life_tests(30, seed=2).rename(columns={"event": "status"}).drop(columns="celsius")
    study = UNSTRESSED.replace(model={"distribution": "exponential"}, goal=None)
    frame = study.fit_each(table, by="lot").to_frame().set_index("lot").query("failures > 0")
    assert_allclose(np.exp(frame.mu), table.groupby("lot").hours.sum()[frame.index] / frame.failures, rtol=1e-9)
    assert_allclose(frame["mu.se"], frame.failures**-0.5, rtol=1e-7)


def test_plain_groups_need_no_single_fit_and_are_the_same_wherever_they_run(monkeypatch):
    monkeypatch.delattr(fitting_each.SingleFits, "_fit")
    table, reports = device_sets(1500), []
    alone = STUDY.fit_each(table, by="set", run=relplan.Run(executor=1, progress=lambda *each: reports.append(each)))
    assert len(reports) > 1
    assert reports[-1] == ("Fitting the groups", 1500, 1500)
    assert alone.to_frame()["set"].tolist() == list(range(1500))

    class Pickling(ThreadPoolExecutor):
        def submit(self, work, *batch):
            return super().submit(pickle.loads(pickle.dumps(work)), *batch)

    with Pickling(2) as pool:
        assert STUDY.fit_each(table, by="set", run=relplan.Run(executor=pool)).to_frame().equals(alone.to_frame())


def test_it_can_be_cancelled():
    stop = threading.Event()
    with pytest.raises(relplan.CancelledError):
        UNSTRESSED.fit_each(LOTS, by="lot", run=relplan.Run(progress=lambda *_: stop.set(), cancel=stop))


def test_a_small_groups_pass_is_unconfirmed_until_it_is_calibrated():
    one = {key: cells[:4] for key, cells in LOTS.items() if key != "lot"}
    limits = UNSTRESSED.replace(goal={"requirement": 1}).fit(one).goal
    study = UNSTRESSED.replace(goal={"requirement": (limits.bound + limits.calibrated.bound) / 2})
    quick, full = (study.fit_each(LOTS, by="lot", calibrated=calibrated) for calibrated in (False, True))
    assert (quick["A"].goal.verdict, quick["A"].goal.demonstrated) == ("unconfirmed", None)
    assert (full["A"].goal.verdict, full["A"].goal.demonstrated) == ("not shown", False)
    assert_allclose(full["A"].goal.calibrated, limits.calibrated.interval, rtol=1e-6)
    assert ["groups_uncalibrated" in [each.code for each in fits.warnings] for fits in (quick, full)] == [True, False]


def test_large_groups_have_a_verdict_and_no_warning():
    lives = 1000 * np.random.default_rng(1).weibull(2, 400) * np.repeat([1, 3], 200)
    fits = UNSTRESSED.replace(goal={"requirement": 500}).fit_each({"n": np.repeat([7, 8], 200), "time": lives}, by="n")
    assert [(row.units, row.goal.verdict) for row in fits.groups] == [(200, "not shown"), (200, "demonstrated")]
    assert not fits.warnings


def test_a_group_with_no_failures_keeps_its_bound_and_a_pass_rule_its_verdict():
    study = UNSTRESSED.replace(model={"known": ["shape"]}, values={"shape": 2}, goal={"requirement": 50})
    row = study.fit_each(LOTS, by="lot")["B"]
    assert (row.status, row.goal.verdict) == ("no_failures", "demonstrated")
    assert row.goal.bound == pytest.approx(300 * (2 * np.log(0.9) / np.log(0.05)) ** 0.5, rel=1e-5)
    counted = study.replace(test={"duration": 300}, plans={"none": {"find": "demonstration", "failures": 0}})
    assert [row.goal.demonstrated for row in counted.fit_each(LOTS, by="lot", plan="none").groups] == [False, True]


def test_a_posterior_is_that_of_the_group_alone():
    study, table = two_benches("Life, `linear`", {"prior"}, requirement=5000)
    goal = study.fit_each(table, by="bench")["west"].goal
    alone = study.fit(table[table.bench == "west"].drop(columns="bench")).posterior.goal
    assert_allclose([goal.posterior_median, *goal.posterior], [alone.median, *alone.interval])
    assert goal.demonstrated is alone.demonstrated is True


def test_late_entry_and_rows_that_the_model_refuses_touch_only_their_own_groups():
    table = pd.DataFrame({"lot": np.repeat(list("ABC"), 5), "time": [95, 160, 240, 280, 300] * 3, "entry": 0})
    table.loc[6, "entry"], table.loc[11, "time"] = 150, 0
    fits = assert_each_as_alone(UNSTRESSED, table, "lot")
    assert [row.status for row in fits.groups] == ["fitted", "fitted", "bad_data"]
    assert "row 12" in fits["C"].reason


def test_a_group_whose_rows_are_not_filled_in_is_still_listed():
    table = {"lot": list("AAAB"), "time": [95, 160, 240, None]}
    assert [row.status for row in UNSTRESSED.fit_each(table, by="lot").groups] == ["fitted", "bad_data"]


def test_units_of_one_name_may_be_at_other_levels_in_other_groups():
    study, table = two_benches("Repeated, `linear`", set())
    west = table.bench == "west"
    table.loc[west, "unit"] = table.unit[west].map(
        dict(zip(table.unit.unique(), table.unit.unique()[::-1], strict=True))
    )
    assert [row.units for row in assert_each_as_alone(study, table, "bench").groups] == [24, 23]


@pytest.mark.parametrize("header", ["status", "event"])
def test_survivors_stay_survivors_when_their_status_is_the_group(header):
    table = {"time": [95, 160, 240, 300, 400], header: ["Failed"] * 3 + ["Censored"] * 2}
    assert [row.status for row in UNSTRESSED.fit_each(table, by=header).groups] == ["fitted", "no_failures"]


def test_the_column_may_be_a_stress_or_be_ignored_too():
    table = device_sets(1).drop(columns="set").assign(lot="A")
    held = STUDY.replace(model={"known": ["effect.temperature"]}, values={"effect": {"temperature": 0.6}})
    assert held.fit_each(table, by="celsius").to_frame().units.tolist() == [30, 100, 20, 15]
    assert STUDY.replace(data={"ignore": ["lot"]}).fit_each(table, by="lot")["A"].status == "fitted"


@pytest.mark.parametrize(
    ("table", "by", "words"),
    [
        (LOTS, "lto", "no column 'lto', which is named for the groups"),
        (LOTS, ["lot"], "by: it is a list"),
        (LOTS | {"lot": ["A", "", "A", "A", "B", "B"]}, "lot", "row 2, column 'lot': the group is blank"),
        (LOTS | {"time": [95, "l60", 240, 300, 300, 300]}, "lot", "row 2, column 'time'"),
    ],
)
def test_bad_input_is_refused_by_its_place(table, by, words):
    with pytest.raises(relplan.InputError, match=words):
        UNSTRESSED.fit_each(table, by=by)


def test_a_fleet_and_too_many_groups_are_refused():
    with pytest.raises(relplan.StudyError, match="a fleet is fitted as a whole"):
        relplan.example("fleet").fit_each(by="lot")
    many = np.arange(limits.FITTED_GROUPS + 1)
    with pytest.raises(relplan.DataError, match="200,001 groups, and 200,000"):
        UNSTRESSED.fit_each({"lot": many, "time": many + 1}, by="lot")


def test_the_command_gives_the_same_table_and_it_can_be_stored(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(LOTS).to_csv("lots.csv", index=False)
    UNSTRESSED.save("study.toml")
    fits = relplan.load("study.toml").fit_each("lots.csv", by="lot")
    assert not main(["fit", "study.toml", "lots.csv", "--each", "lot", "--json", "--report", "lots.xlsx"])
    assert json.loads(capsys.readouterr().out) == fits.to_dict()
    fits.save("fits.json")
    for copy in (relplan.load_result("fits.json"), pickle.loads(pickle.dumps(fits))):
        assert (copy.to_dict(), str(copy)) == (fits.to_dict(), str(fits))
        assert copy.to_frame().equals(fits.to_frame())
