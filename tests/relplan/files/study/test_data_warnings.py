"""Slips that leave data fit to be fitted: each must come with a warning that names it, and clean data with none."""

import numpy as np
import pytest

from relplan import Study

SEAL = {
    "format": 1,
    "time_unit": "weeks",
    "stress": {"temperature": {"relation": "arrhenius", "unit": "C", "use": 40, "range": [80, 120], "reference": 100}},
    "model": {"kind": "destructive", "response_scale": "log"},
    "values": {"initial": 12.5, "rate": -0.03, "effect": {"temperature": 0.5}, "sigma": 0.05},
    "goal": {"quantile": 0.1, "failure_level": 6, "requirement": 100},
}
LIFE = SEAL | {"model": {"kind": "life", "distribution": "weibull"}, "values": {}, "goal": {"quantile": 0.1}}


def speed(celsius):
    return np.exp(0.5 * 11605 * (1 / 373.15 - 1 / (celsius + 273.15)))


def seals(bend=1.0):
    weeks, celsius = np.repeat([0, 4, 8, 4, 8, 4, 8], 8), np.repeat([80, 80, 80, 100, 100, 120, 120], 8)
    noise = np.random.default_rng(1).normal(0, 0.05, len(weeks))
    response = 12.5 * np.exp(-0.03 * speed(celsius) * np.where(celsius == 100, bend, 1) * weeks + noise)
    return {"specimen": [f"S{i}" for i in range(56)], "time": weeks, "temperature": celsius, "response": response}


def warnings_of(study, data):
    return {each["code"]: each["message"] for each in Study.from_dict(study).fit(data).to_dict()["warnings"]}


def changed(column, row, value):
    data = seals()
    data[column][row] = value
    return data


def test_clean_data_have_no_warning():
    assert not warnings_of(SEAL, seals())


def test_a_rejected_model_stands_beside_the_verdict():
    assert "the stress relation" in warnings_of(SEAL, seals(bend=2))["model_rejected"]
    assert "Caution: The checks reject" in " ".join(str(Study.from_dict(SEAL).fit(seals(bend=2))).split())


def test_a_mistyped_reading_or_level_is_named_by_its_row():
    assert "row 30, column 'response': 78.5" in warnings_of(SEAL, changed("response", 29, 78.5))["outlier"]
    assert "row 50" in warnings_of(SEAL, changed("temperature", 49, 1200))["level_far_outside_range"]


def test_a_response_in_another_unit():
    in_psi = seals() | {"response": seals()["response"] * 145}
    assert "failure_level" in warnings_of(SEAL, in_psi)["response_unlike_planning_values"]


def test_rows_pasted_twice_differ_from_ids_that_restart_in_each_oven():
    twice = {name: np.tile(column, 2) for name, column in seals().items()}
    assert "rows 57, " in warnings_of(SEAL, twice)["rows_repeated"]
    coarse = {"specimen": np.tile(np.arange(8), 7), "response": seals()["response"].round(1)}
    assert "rows_repeated" not in warnings_of(SEAL, seals() | coarse)


@pytest.mark.parametrize(("stop", "is_doubted"), [(30, True), (np.inf, False)])
def test_a_life_test_that_was_stopped_needs_its_status_column(stop, is_doubted):
    celsius = np.repeat([80, 100, 120], 20)
    lives = 20 * np.random.default_rng(2).weibull(2, 60) / speed(celsius)
    found = warnings_of(LIFE, {"time": np.minimum(lives, stop), "temperature": celsius})
    assert ("survivors_unmarked" in found) == is_doubted


def test_a_stray_second_reading_differs_from_reading_every_unit_twice():
    study = LIFE | {"stress": {}, "model": {"kind": "repeated"}, "goal": {"quantile": 0.1, "failure_level": 9}}
    rng, units = np.random.default_rng(3), np.repeat(np.arange(8), 4)

    def read(times):
        paths = rng.normal(0, 0.5, 8)[units] + rng.normal(1, 0.2, 8)[units] * times
        return {"unit": units, "time": times, "response": paths + rng.normal(0, 0.05, 32)}

    assert "readings_repeated" not in warnings_of(study, read(np.tile([0, 0, 2, 3], 8)))
    mistyped = np.where(np.arange(32) == 6, 1, np.arange(32) % 4)
    assert "row 7, column 'time'" in warnings_of(study, read(mistyped))["readings_repeated"]
