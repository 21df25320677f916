import copy
import json
import math
import tomllib

import jsonschema
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import relplan
from relplan.files.study.schema import json_schema

BOND, LIFE = relplan.example("bond-c"), relplan.example("life-test")
STUDIES = [name for name in relplan.example() if isinstance(relplan.example(name), relplan.Study)]


def model_of(study):
    return study._definition.model


@pytest.mark.parametrize(
    ("study", "changes", "message"),
    [
        (BOND, {"goal.failure_levl": 40}, "goal.failure_levl: there is no such key. Did you mean 'failure_level'"),
        (BOND, {"stress.temperature.rnge": [1, 2]}, "stress.temperature.rnge: .* 'range'"),
        (relplan.example("fatigue"), {"stress.load.range": [469, 1400]}, "stress.load.range: .*ultimate"),
        (BOND, {"values.sigma": None}, "values.sigma: it is missing"),
        (BOND, {"competing.sigma": -1}, "competing.sigma: -1 is not positive"),
        (BOND, {"values.sigma": math.nan}, "values.sigma: nan is not a finite number"),
        (BOND, {"values.rate": "fast"}, "values.rate: 'fast'"),
        (BOND, {"values.effect.temp": 1}, "effect.temperature"),
        (BOND, {"values.activation_energy.temperature": 1}, "which is given too"),
        (BOND, {"stress.temperature.use": -300}, "stress.temperature.use: .*absolute zero"),
        (BOND, {"stress.temperature.range": [70, 25]}, r"range: it is reversed. Write \[25, 70\]"),
        (BOND, {"stress.temperature.unit": "V"}, "unit: an Arrhenius stress is a temperature"),
        (BOND, {"model.distribution": "weibull"}, "does not take 'weibull'"),
        (BOND, {"model.path": "asymptotc"}, "model.path: .*'asymptotic'"),
        (BOND, {"model.known": ["sgma"]}, "model.known: .*'sigma'"),
        (BOND, {"goal.quantile": 1}, "goal.quantile: 1 is not allowed. Give a number less than 1"),
        (BOND, {"histories.day.repeat": "yes"}, "repeat: 'yes' is not allowed. Give true or false"),
        (BOND, {"goal.failure_level": 0}, "goal.failure_level: 0 has no log"),
        (BOND, {"test.units": 10**7}, "test.units"),
        (BOND, {"format": 2}, "format: this relplan reads format 1"),
        (BOND, {"plans.x": {"find": "optimum", "omit": 2}}, "plans.x.omit: .* no such option"),
        (BOND, {"plans.x": {"find": "robust"}}, r"\[\[scenarios\]\]"),
        (BOND, {"plans.x": {"find": "cheapest", "match": "original"}}, r"\[cost\]"),
        (BOND, {"plans.x": {"conditions": [{"time": 0, "share": 0.6}] * 2}}, "shares add up to 1.2"),
        (BOND, {"plans.x": {"conditions": [{"time": 2, "units": 1}]}}, "entry 1: temperature is missing"),
        (BOND, {"plans.x": {"conditions": [{"time": 0, "units": -1}]}}, "plans.x.conditions, entry 1, units"),
        (LIFE, {"values.mu": 3}, "too many"),
        (LIFE, {"values.failing": [{"temperature": 50, "time": 9, "fraction": 0.1}]}, "too few.*activation_energy"),
        (LIFE, {"values.failing": [{"temperature": 50, "time": 9, "fraction": 0.1}] * 2}, "different levels"),
        (LIFE, {"competing": {}}, "only a destructive test"),
    ],
)
def test_an_error_names_the_key_and_the_cure(study, changes, message):
    with pytest.raises(relplan.StudyError, match=message):
        study.replace(changes).plan()


def test_failing_points_are_passed_through():
    model = model_of(LIFE)
    z = (math.log(183) - model.location_at([(183, 50), (183, 120)])) * 1.667
    assert_allclose(stats.gumbel_l.cdf(z), [0.001, 0.9])


@pytest.mark.parametrize(
    ("model", "values"),
    [
        ({"response_scale": "log", "time_scale": "sqrt"}, {}),
        ({"path": "asymptotic", "response_scale": "sqrt"}, {"amplitude": -6}),
        ({"path": "logistic"}, {"shape": 1.7}),
    ],
)
def test_retaining_points_are_passed_through(model, values):
    points = [{"temperature": 70, "time": 8, "fraction": 0.35}, {"temperature": 50, "time": 16, "fraction": 0.7}]
    changes = {
        "model": {"kind": "destructive", **model},
        "values": {"initial": 88, "sigma": 1, "retaining": points, **values},
    }
    model = model_of(relplan.Study.from_dict(BOND.to_dict() | changes | {"competing": None}))
    assert_allclose(model.response_scale.inverse(model.location_at([(0, 25), (8, 70), (16, 50)])), [88, 30.8, 61.6])


def test_an_activation_energy_is_twice_the_effect_under_square_root_time():
    study = BOND.replace({"values.effect": None, "values.activation_energy.temperature": 0.8})
    assert model_of(study).values["effect.temperature"] == 0.4


def test_every_temperature_unit_gives_the_same_plan():
    for unit, convert in (("K", lambda c: c + 273.15), ("F", lambda c: 1.8 * c + 32)):
        levels = {"unit": unit, "use": convert(25), "range": [convert(25), convert(70)], "reference": convert(50)}
        result = BOND.replace({"stress.temperature": levels}).plan(only="with_baseline")
        assert result["with_baseline"].ase == pytest.approx(274.6299, abs=1e-3)


def test_celsius_under_kelvin_is_noticed():
    (warning,) = LIFE.replace({"stress.temperature.unit": "K"})._definition.warnings
    assert "Celsius" in warning.message


def test_scenarios_override_key_by_key_in_either_vocabulary():
    tables = [
        {"name": "a", "values": {"sigma": 0.4}},
        {"name": "b", "values": {"activation_energy": {"temperature": 0.5}}},
    ]
    steeper, milder = (scenario.model for scenario in LIFE.replace(scenarios=tables)._planner().task.scenarios)
    assert steeper.values == model_of(LIFE.replace({"values.shape": 2.5})).values
    assert milder.values == {**model_of(LIFE).values, "effect.temperature": 0.5}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_opens_as_windows_saves_it(tmp_path, encoding):
    text = str(BOND).replace("Adhesive Bond C", "Bond at 70 °C").replace("\n", "\r\n")
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    assert relplan.load(tmp_path / "study.toml") == BOND.replace(title="Bond at 70 °C")


def test_broken_toml_names_its_file_and_line(tmp_path):
    (tmp_path / "study.toml").write_text("format = 1\nsigma = 0,158\n")
    with pytest.raises(relplan.StudyError, match=r"study\.toml.*line 2"):
        relplan.load(tmp_path / "study.toml")


def test_a_saved_study_opens_whole_and_finds_its_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "elsewhere").mkdir()
    relplan.Study.from_dict(BOND.to_dict() | {"data": {"file": "readings.csv"}}).save("elsewhere/study.toml")
    assert relplan.load("elsewhere/study.toml") == BOND.replace(data={"file": "../readings.csv"})
    with pytest.raises(relplan.InputError, match="force"):
        BOND.save("elsewhere/study.toml")


def test_a_mapping_may_hold_numpy_numbers():
    assert BOND.replace({"test.units": np.int64(74), "stress.temperature.range": np.array([25, 70])}) == BOND


@pytest.mark.parametrize("name", STUDIES)
def test_the_json_schema_accepts_every_example_and_refuses_a_misspelling(name):
    mapping = json.loads(
        json.dumps(tomllib.loads(str(relplan.example(name))), default=str)
    )  # editors see dates as text
    jsonschema.validate(mapping, json_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(mapping | {"titel": "x"}, json_schema())


def places(node, path=()):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node[:3]) if isinstance(node, list) else ():
        yield (*path, key)
        yield from places(child, (*path, key))


ODD = [
    None,
    0,
    1,
    -1,
    2,
    1e-300,
    1e300,
    -1e300,
    0.999999,
    math.inf,
    math.nan,
    True,
    "",
    "log",
    [],
    [0],
    [1, 1],
    {},
    {"a": 1},
]
QUICK = {
    "bond-c": "with_baseline",
    "life-test": "four_two_one",
    "fatigue": "traditional",
    "wear": "original",
    "device-b": "target",
    "humidity": "optimum",
}


@settings(derandomize=True, max_examples=500, deadline=None, database=None)
@given(st.data())
def test_any_study_gives_an_answer_or_a_named_error(data):
    name = data.draw(st.sampled_from(sorted(QUICK)))
    mapping = relplan.example(name).to_dict()
    mapping["plans"] = {QUICK[name]: mapping["plans"][QUICK[name]]}
    *path, key = data.draw(st.sampled_from(list(places(mapping))))
    table = mapping
    for step in path:
        table = table[step]
    table[key] = copy.deepcopy(data.draw(st.sampled_from(ODD)))
    try:
        result = relplan.Study.from_dict(mapping).plan()
    except relplan.RelplanError as error:
        assert len(str(error)) > 30  # noqa: PT017
    else:
        assert result.to_dict()["goal"]["value"] is not None
        assert str(result)


TWO_STRESSES = LIFE.replace(
    {"stress.volts": {"relation": "log", "use": 10, "range": [10, 40]}, "values": None, "plans": None}
)


def failing_at_two_voltages(low, high):
    return [{"temperature": 100, "volts": v, "time": 100, "fraction": p} for v, p in ((20, low), (40, high))]


@pytest.mark.parametrize("rest", [{"failing": failing_at_two_voltages(0.1, 0.5)}, {"mu": 12, "effect.volts": 2}])
def test_a_scenarios_points_leave_the_effect_of_a_stress_that_they_do_not_vary(rest):
    scenarios = [{"name": "a", "values": {"failing": failing_at_two_voltages(0.2, 0.9)}}]
    study = TWO_STRESSES.replace(values={"sigma": 0.5, "effect.temperature": 0.7, **rest}, scenarios=scenarios)
    values = study._planner().task.scenarios[0].model.values
    assert values["effect.temperature"] == 0.7
    assert values["effect.volts"] == pytest.approx(0.5 * math.log(math.log(0.1) / math.log(0.8)) / math.log(2))


def test_a_scenario_may_change_the_competing_modes_distribution():
    study = BOND.replace(scenarios=[{"name": "a", "competing": {"distribution": "sev"}}])
    changed = BOND.replace({"competing.distribution": "sev"}).plan(only="original")["original"]
    assert study.plan(only="original")["original"].scenarios["a"].ase == pytest.approx(changed.ase)


def test_a_competing_mode_given_by_points_has_no_interaction_unless_they_solve_for_one():
    damp = {"stress.rh": {"relation": "linear", "use": 0, "range": [0, 2]}, "values.effect.rh": 0.3}
    study = BOND.replace(damp | {"values.interaction.temperature.rh": 0.1, "competing": None})
    points = [{"temperature": t, "rh": 1, "time": 4, "fraction": f} for t, f in ((50, 0.8), (70, 0.2))]
    mode = {"initial": 300, "sigma": 0.2, "effect": {"temperature": 0.6, "rh": 0.2}}
    one, two = (model_of(study.replace(competing=mode | {"retaining": points[:n]})).competing for n in (1, 2))
    assert one.values["interaction.temperature.rh"] == 0
    assert_allclose(np.exp(two.location_at([(4, 50, 1), (4, 70, 1)])), [240, 60])
