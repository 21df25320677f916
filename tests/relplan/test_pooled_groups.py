"""A column that was not read is named if it splits the data, and not otherwise."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.plain_studies import OVEN, stopped, study_of, warnings_of, x_of

STRESS = {"temperature": OVEN}
CELSIUS = np.repeat([80, 100, 120], 12)
SUPPLIER = np.tile(["Acme", "Borg"], 18)
LIFE = study_of({"kind": "life", "distribution": "weibull"}, {"quantile": 0.1, "requirement": 100}, STRESS)
DESTRUCTIVE = study_of({"kind": "destructive"}, {"quantile": 0.1, "failure_level": 70, "requirement": 100}, STRESS)
REPEATED = study_of({"kind": "repeated"}, {"quantile": 0.1, "failure_level": 16, "requirement": 100}, STRESS)


def lives(rng, gap):
    life = np.exp(7 - 0.6 * x_of(CELSIUS) - 0.4 * gap * (SUPPLIER == "Borg")) * rng.weibull(2.5, 36)
    return {"temperature": CELSIUS, "supplier": SUPPLIER} | stopped(life, 900)


def strengths(rng, gap):
    time = np.tile(np.repeat([0, 150, 300], 4), 3)
    mean = 100 - 0.02 * time * np.exp(0.5 * x_of(CELSIUS)) - 2 * gap * (SUPPLIER == "Borg")
    return {"temperature": CELSIUS, "supplier": SUPPLIER, "time": time, "response": rng.normal(mean, 2)}


def readings(rng, gap):
    unit, time = np.repeat(np.arange(36), 4), np.tile([0, 100, 200, 300], 36)
    rates = rng.normal(0.012 + 0.001 * x_of(CELSIUS) + 0.002 * gap * (SUPPLIER == "Borg"), 0.002)
    response = rng.normal(rng.normal(10, 0.5, 36)[unit] + rates[unit] * time, 0.2)
    return {"unit": unit, "temperature": CELSIUS[unit], "supplier": SUPPLIER[unit], "time": time, "response": response}


KINDS = pytest.mark.parametrize(("study", "draw"), [(LIFE, lives), (DESTRUCTIVE, strengths), (REPEATED, readings)])


@KINDS
def test_suppliers_that_differ_are_named_beside_the_verdict(study, draw):
    fit = study.fit(draw(np.random.default_rng(0), 3))
    assert re.search("'supplier'.*Acme and Borg", warnings_of(fit)["pooled_groups"])
    assert re.search("(DEMONSTRATED|NOT SHOWN).*Caution: [^.]*'supplier'.*The estimate is", " ".join(str(fit).split()))


@KINDS
@pytest.mark.slow
def test_suppliers_that_are_alike_are_seldom_named(study, draw):
    rng = np.random.default_rng(1)
    assert sum("pooled_groups" in warnings_of(study.fit(draw(rng, 0))) for _ in range(30)) <= 1


@pytest.mark.parametrize("chance", [0.004, 0.008, 0.012, 0.03])
def test_for_normal_data_it_is_the_t_test_at_one_per_cent(chance):
    scatter = stats.zscore(np.random.default_rng(2).normal(size=(2, 5)), axis=1, ddof=1)
    logs = 6 + 0.3 * (scatter + np.c_[[0, stats.t.isf(chance / 2, 8) * np.sqrt(2 / 5)]])
    assert_allclose(stats.ttest_ind(*logs).pvalue, chance)
    study = study_of({"kind": "life", "distribution": "lognormal"}, {"quantile": 0.1})
    message = warnings_of(study.fit({"time": np.exp(logs.ravel()), "lot": np.repeat(["A", "B"], 5)})).get(
        "pooled_groups"
    )
    assert f"p = {chance}" in message if chance < 0.01 else message is None


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("result", ["failed", "ok"]),
        ("outcome", ["broken", "intact"]),
        ("verdict", ["FAIL", "PASS"]),
        ("Ergebnis", ["defekt", "i.O."]),
        ("broke", ["yes", "no"]),
        ("event", [1, 0]),
        ("end of test", ["burnt out", "still running"]),
    ],
)
def test_a_column_that_repeats_the_status_is_no_group(header, words):
    data = lives(np.random.default_rng(3), 0)
    data[header] = np.where(data["status"] == "failed", *words)
    fit = LIFE.replace(data={"columns": {"status": "status"}}).fit(data)
    assert not {"pooled_groups", "pooled_modes"} & set(warnings_of(fit))


def test_a_supplier_whose_units_all_failed_is_named_beside_one_whose_units_all_survived():
    life = np.where(SUPPLIER == "Borg", np.linspace(800, 100, 36), np.inf)
    fit = LIFE.fit({"temperature": CELSIUS, "supplier": SUPPLIER} | stopped(life, 900))
    assert "'supplier'" in warnings_of(fit)["pooled_groups"]


def test_a_column_that_grades_the_response_is_no_group():
    data = strengths(np.random.default_rng(4), 0)
    data["spec"] = np.where(data["response"] > 98, "pass", "fail")
    assert "pooled_groups" not in warnings_of(DESTRUCTIVE.fit(data))


def test_a_column_that_says_which_units_drifted_past_a_limit_is_no_group():
    data = readings(np.random.default_rng(4), 0)
    data["result"] = np.where(data["response"].reshape(36, 4).max(axis=1) > 14, "fail", "pass")[data["unit"]]
    assert "pooled_groups" not in warnings_of(REPEATED.fit(data))


def test_a_screening_before_the_test_is_a_group():
    data = lives(np.random.default_rng(0), 3)
    data["screening"] = np.where(data.pop("supplier") == "Borg", "fail", "pass")
    assert "'screening'" in warnings_of(LIFE.fit(data))["pooled_groups"]


def test_a_column_that_names_the_ovens_is_no_group():
    data = lives(np.random.default_rng(5), 0)
    data["time"] = data["time"] * np.where(CELSIUS == 100, 5, 1)
    found = warnings_of(LIFE.fit(data | {"chamber": np.repeat(["north", "south", "east"], 12)}))
    assert "model_rejected" in found
    assert "pooled_groups" not in found
