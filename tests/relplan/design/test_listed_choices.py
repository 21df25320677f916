"""Shares at listed conditions, and compromises beside fixed ones, against quadrature, SciPy and enumeration."""

import itertools
import pickle
from functools import cache

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import relplan

MU, ENERGY, SIGMA, UNITS, DURATION = 11.0, 0.7, 0.5, 20, 1000
GRADIENT = np.array([1, 0, SIGMA * stats.gumbel_l.ppf(0.1)])  # in mu, the energy and log sigma
OVENS = (85, 100, 115, 130)
LIST = [{"temperature": level} for level in OVENS]
STEPS = {"segments": [{"duration": 600, "temperature": 100}, {"duration": 400, "temperature": 130}]}


def study(plan, **changes):
    mapping = {
        "format": 1,
        "time_unit": "hours",
        "stress": {"temperature": {"relation": "arrhenius", "unit": "C", "use": 55, "range": [70, 130]}},
        "model": {"kind": "life", "distribution": "weibull"},
        "values": {"mu": MU, "sigma": SIGMA, "activation_energy": {"temperature": ENERGY}},
        "goal": {"quantile": 0.1},
        "test": {"units": UNITS, "duration": DURATION},
        "plans": {"a": plan},
    }
    return relplan.Study.from_dict(mapping).replace(**changes)


def planned(plan, **changes):
    return study(plan, **changes).plan(rehearse=False)["a"]


def x_of(celsius):
    return 11605 / 328.15 - 11605 / (celsius + 273.15)


@cache
def unit_information(celsius):
    end = min((np.log(DURATION) - MU + ENERGY * x_of(celsius)) / SIGMA, 4)
    z = np.linspace(end - 30, end, 3001)
    slopes = np.array([np.full_like(z, 1 / SIGMA), np.full_like(z, -x_of(celsius) / SIGMA), 1 + z])
    return integrate.simpson(slopes[:, None] * slopes * np.exp(z - np.exp(z)), x=z)


def variance(levels, units, held=0):
    matrix = held + sum(count * unit_information(level) for level, count in zip(levels, units, strict=True))
    return GRADIENT @ np.linalg.solve(matrix + 1e-12 * np.eye(3), GRADIENT)


def least(variance_of, count):
    """Over the shares of so many conditions."""
    total = {"type": "eq", "fun": lambda shares: shares.sum() - 1}
    start, bounds = np.full(count, 1 / count), [(1e-9, 1)] * count
    return optimize.minimize(variance_of, start, bounds=bounds, constraints=total, method="SLSQP", tol=1e-12)


def units_at(plan):
    return {each.temperature: each.units for each in plan.conditions}


def test_conditions_without_units_get_the_best_shares_with_proof():
    plan, best = planned({"conditions": LIST}), least(lambda shares: variance(OVENS, UNITS * shares), 4)
    assert plan.ase_log**2 == pytest.approx(best.fun, rel=1e-6)
    assert [units_at(plan).get(level, 0) for level in OVENS] == pytest.approx(UNITS * best.x, abs=0.01)
    assert plan.efficiency < 0.999 < plan.efficiency_bound
    assert sum(units_at(plan.round()).values()) == UNITS
    (unused,) = (each.message for each in plan.warnings if each.code == "listed_condition_unused")
    assert all((f"{level} C" in unused) == (level not in units_at(plan)) for level in OVENS)
    assert pickle.loads(pickle.dumps(plan)).to_dict() == plan.to_dict()


def test_a_long_list_comes_as_close_to_the_optimum_as_its_spacing_allows():
    plan = planned({"conditions": [{"temperature": level} for level in np.linspace(70, 130, 601).tolist()]})
    assert len(plan.conditions) <= 3
    assert min(plan.efficiency, plan.efficiency_bound) > 1 - 1e-5


def test_a_fixed_condition_gains_units_only_if_it_is_listed():
    fixed = [{"temperature": 130, "units": 1}, {"temperature": 102, "units": 2}]
    plan, held = planned({"conditions": LIST, "fixed": fixed}), unit_information(130) + 2 * unit_information(102)
    assert plan.ase_log**2 == pytest.approx(least(lambda shares: variance(OVENS, 17 * shares, held), 4).fun, rel=1e-6)
    assert units_at(plan)[102] == 2 < units_at(plan)[130]


def test_a_prior_counts_so_that_one_oven_can_be_enough():
    tables = {"model": {"inference": "bayes"}, "prior": {"activation_energy": {"temperature": 0.05}}}
    held = np.diag([0, 0.05**-2, 0])
    assert planned({"conditions": LIST[3:]}, **tables).ase_log ** 2 == pytest.approx(variance([130], [UNITS], held))
    best = least(lambda shares: variance(OVENS, UNITS * shares, held), 4)
    assert planned({"conditions": LIST}, **tables).ase_log ** 2 == pytest.approx(best.fun, rel=1e-6)


def test_a_robust_list_and_a_second_stage_beat_every_split_that_is_listed():
    plans = {str(n): {"conditions": [LIST[1] | {"units": n}, LIST[3] | {"units": UNITS - n}]} for n in range(1, UNITS)}
    base = study({"conditions": LIST[1::2]}, plans=plans)
    first = {"temperature": [130] * 4, "time": [300, 450, 600, 700]}, {"temperature": [110] * 2, "time": [800, 950]}
    staged = base.plan({key: first[0][key] + first[1][key] for key in first[0]}, rehearse=False)
    assert 0.99 < staged["a"].ase / min(staged[name].ase for name in plans) <= 1 + 1e-7
    scenarios = [{"name": "low", "values": {"mu": 10}}, {"name": "high", "values": {"mu": 11.5}}]
    hedged = base.replace(scenarios=scenarios, plans={"a": {"find": "robust", "conditions": LIST[1::2]}}).plan(
        rehearse=False
    )
    means = [np.mean([each.ase_log**2 for each in hedged[name].scenarios.values()]) for name in plans]
    assert 0.99 < hedged["a"].criterion_value / min(means) <= 1 + 1e-7


def test_the_budget_of_a_destructive_test_counts_each_unit_until_it_is_pulled():
    plan = {"find": "exact", "time_budget": 300}
    found = relplan.example("bond-c").replace(plans={"a": plan}).plan(only="a", rehearse=False)["a"]
    assert 290 < sum(each.units * each.time for each in found.conditions) <= 300


@pytest.mark.parametrize("find", ["optimum", "exact"])
def test_a_list_that_cannot_estimate_the_goal_is_refused(find):
    with pytest.raises(relplan.NoAnswerError, match=r"no shares of the listed conditions.*effect\.temperature"):
        planned({"find": find, "conditions": LIST[3:]})


@pytest.mark.parametrize(
    "options", [{}, {"min_levels": 3, "min_units": 3}, {"capacity": 8}, {"time_budget": 14_000}, {"min_gap": 40}]
)
def test_whole_units_are_the_best_of_all_that_obey_the_limits(options):
    def time_on_test(level):
        life = stats.weibull_min(1 / SIGMA, scale=np.exp(MU - ENERGY * x_of(level)))
        return integrate.quad(life.sf, 0, DURATION)[0]

    def obeys(units):
        used = np.flatnonzero(units)
        return (
            len(used) >= options.get("min_levels", 2)
            and options.get("min_units", 1) <= units[used].min() <= units.max() <= options.get("capacity", UNITS)
            and units @ times <= options.get("time_budget", np.inf)
            and np.diff(np.take(OVENS, used)).min() >= options.get("min_gap", 0)
        )

    times = np.array([time_on_test(level) for level in OVENS])
    ways = (np.diff([0, *cuts, UNITS]) for cuts in itertools.combinations_with_replacement(range(UNITS + 1), 3))
    best = min(variance(OVENS, units) for units in ways if obeys(units))
    assert planned({"find": "exact", "conditions": LIST, **options}).ase_log ** 2 == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(
    ("example", "conditions", "tables"),
    [
        ("life-test", [{"history": "h"}, {"temperature": 80}], {"histories": {"h": STEPS}, "test": {"duration": 900}}),
        ("wear", [{"weight": 10, "readings": [0.002, 0.5]}, {"weight": 100}], {}),
    ],
)
def test_no_listed_plan_at_the_same_conditions_is_better(example, conditions, tables):
    base = relplan.example(example).replace(plans=None).replace(test={"units": 12}).replace(**tables)
    first, second = conditions
    plans = {str(n): {"conditions": [first | {"units": n}, second | {"units": 12 - n}]} for n in range(1, 12)}
    plans |= {find: {"find": find, "conditions": conditions} for find in ("optimum", "exact")}
    ases = {name: plan.ase for name, plan in base.replace(plans=plans).plan(rehearse=False).plans.items()}
    assert ases["optimum"] <= ases["exact"] * (1 + 1e-7)
    assert ases["exact"] <= min(ases[str(n)] for n in range(1, 12)) * (1 + 1e-7)


def test_a_condition_that_names_no_level_of_a_factor_stands_for_each():
    factor = {"maker": {"levels": ["A", "B"], "use": "B", "values": {"B": {"mu": 11.5}}}}
    every = [each | {"maker": maker} for each in LIST for maker in "AB"]
    assert planned({"conditions": LIST}, factor=factor).ase == planned({"conditions": every}, factor=factor).ase


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ({"conditions": [LIST[0] | {"units": 3}, LIST[3]]}, "leave both out of all"),
        ({"find": "optimum", "conditions": [LIST[0] | {"units": 3}, LIST[3]]}, "goes under `fixed`"),
        ({"find": "compromise", "conditions": LIST}, '"optimum", "robust" or "exact"'),
        ({"conditions": LIST, "time_budget": 5}, 'option of find = "exact"'),
        ({"find": "exact", "conditions": LIST, "max_times": 1}, "set the times"),
        ({"find": "exact", "conditions": LIST, "criterion": "simulated"}, "takes no list"),
    ],
)
def test_what_has_no_meaning_with_a_list_is_refused(plan, words):
    with pytest.raises(relplan.StudyError, match=words):
        planned(plan)


def test_a_compromise_is_searched_beside_its_fixed_conditions():
    def with_low(low):
        middle = 2 / (1 / (low + 273.15) + 1 / 403.15) - 273.15
        return variance([low, middle, 130], [8, 4, 2], 6 * unit_information(145))

    plan = planned({"find": "compromise", "ratio": [4, 2, 1], "fixed": [{"temperature": 145, "units": 6}]})
    best = optimize.minimize_scalar(with_low, bounds=(70, 130))
    assert plan.ase_log**2 == pytest.approx(best.fun, rel=1e-6)
    assert list(units_at(plan).values()) == pytest.approx([8, 4, 2, 6])
    assert plan.conditions[0].temperature == pytest.approx(best.x, abs=0.01)


def test_a_fixed_baseline_joins_that_of_a_compromise():
    plan = {"find": "compromise", "fixed": [{"time": 0, "units": 14}]}
    found = relplan.example("bond-c").replace(plans={"a": plan}).plan(only="a", rehearse=False)["a"]
    assert [each.units for each in found.conditions] == pytest.approx([20] + [6] * 9)
