"""However odd a study or its data, relplan gives an answer or one of its own errors."""

import json
import pickle
from contextlib import suppress

import numpy as np
import pytest
from support.random_studies import drawn_groups, drawn_table, grouped_study, odd_study

import relplan


def answered(call):
    with suppress(relplan.RelplanError):
        result = call()
        assert str(result)
        json.dumps(result.to_dict(), allow_nan=False)
        return result
    return None


def try_everything(seed):
    """The jobs that gave an answer."""
    try:
        study = relplan.Study.from_dict(odd_study(seed))
    except relplan.StudyError:
        return set()
    found = {name: answered(lambda name=name: study.plan(only=name)) for name in study.to_dict()["plans"]}
    found["simulate"] = answered(lambda: study.simulate("traditional", trials=20, workers=1))
    found["sensitivity"] = answered(lambda: study.sensitivity("traditional"))
    table = drawn_table(study, np.random.default_rng(seed))
    found["second stage"] = answered(lambda: study.plan(table, only="optimum"))
    fit = found["fit"] = answered(lambda: study.fit(table))
    if fit is not None:
        found["quantile"] = answered(lambda: fit.quantile(0.2))
        found["fraction"] = answered(lambda: fit.fraction_failed(float(np.max(table["time"]))))
    return {name for name, result in found.items() if result is not None}


def try_groups(seed):
    """The same for a study with factors, failure modes or a field model, by the jobs that follow from its data."""
    try:
        study = relplan.Study.from_dict(grouped_study(seed)).replace(scenarios=None, plans=None)
    except relplan.StudyError:
        return {}
    study, rng = study.replace(plans={"even": {"find": "traditional"}}), np.random.default_rng(seed)
    found = {"simulate": answered(lambda: study.simulate(trials=20, workers=1))}
    fit = found["fit"] = answered(lambda: study.fit(drawn_groups(study, rng)))
    if fit is not None:
        assert pickle.loads(pickle.dumps(fit)).to_dict() == fit.to_dict()
        found["fraction"] = answered(lambda: fit.fraction_failed(study.to_dict()["test"]["duration"], likelihood=False))
        found["next plan"] = answered(lambda: fit.to_study().plan())
    return {name: result for name, result in found.items() if result is not None}


@pytest.mark.slow
def test_an_answer_or_a_named_error_for_groups_and_modes():
    assert set().union(*(try_groups(seed) for seed in range(1, 24, 2))) == {"simulate", "fit", "fraction", "next plan"}


def needs_quadrature(seed):
    """Such a study takes ten times as long as the others."""
    model = odd_study(seed)["model"]
    return (model["kind"], model.get("path")) == ("repeated", "asymptotic")


@pytest.mark.parametrize("first", range(16, 64, 16))
@pytest.mark.slow
def test_an_answer_or_a_named_error(first):
    jobs = set().union(*(try_everything(seed) for seed in range(first, first + 15) if not needs_quadrature(seed)))
    assert {"optimum", "simulate", "fit", "quantile"} <= jobs


def test_the_same_of_units_that_level_off():
    assert needs_quadrature(55)
    assert {"optimum", "simulate"} <= try_everything(55)


def test_a_search_among_many_equally_good_plans_ends_with_a_proof():
    study = relplan.Study.from_dict(odd_study(275)).replace({"goal.requirement": None})
    assert study.plan(only="robust")["robust"].efficiency_bound > 0.999


@pytest.mark.parametrize("distribution", ["lognormal", "weibull"])
def test_a_life_test_with_next_to_no_chance_of_a_failure(distribution):
    """Its variance grows past the largest number that a computer holds."""
    answers = []
    for mu in np.geomspace(8, 800, 30).tolist():
        study = relplan.example("life-test").replace(values=None, plans=None)
        values = {"mu": mu, "effect": {"temperature": 0.1}, "sigma": 1}
        plans = {"best": {"find": "optimum"}, "even": {"find": "traditional"}}
        study = study.replace({"model.distribution": distribution}, values=values, plans=plans)
        answers.append(answered(study.plan))
        answered(lambda study=study: study.simulate("even", trials=5, workers=1))
    assert answers[0] is not None
    assert answers[-1] is None
