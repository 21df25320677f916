import itertools

import numpy as np
import pytest
from scipy import optimize, stats
from support.exact_plans import BATCHED, assert_obeys, least_by_enumeration, loads_of, task_of, times_taken
from support.shown_studies import HUMIDITY, TEMPERATURE

from relplan import Run
from relplan.design.searches.exact.search import exact
from relplan.errors import NoAnswerError
from relplan.plans.conditions import Condition
from relplan.plans.requests import Exact

SCENARIOS = [
    {"name": "slow", "values": {"effect": {"temperature": 0.5}}},
    {"name": "fast", "weight": 2, "values": {"effect": {"temperature": 0.8}}},
]
TWO_STRESSES = {
    "stress": {"temperature": TEMPERATURE | {"step": 20}, "humidity": HUMIDITY | {"step": 10}},
    "values": {"mu": 3.2, "effect": {"temperature": 0.7, "humidity": 0.5}, "sigma": 0.5},
}
LEVELS, FIRST_STAGE = [30, 40, 50, 60, 70], (Condition(time=4, levels=(65,), units=3),)


def grid(*marks, baseline=False):
    return np.array([(0, 25)] * baseline + list(itertools.product(*marks)), dtype=float)


def small_problem(name):
    pulled, pulls = {"step": 10, "time_step": 5, "units": 5}, grid([5, 10, 15], LEVELS, baseline=True)
    match name:
        case "destructive":
            return task_of(name, **pulled), pulls
        case "batched":
            return task_of("destructive", tables=BATCHED, **pulled), pulls
        case "second stage":
            return task_of("destructive", held=FIRST_STAGE, **pulled), pulls
        case "scenarios":
            return task_of("destructive", tables={"scenarios": SCENARIOS}, **pulled), pulls
        case "life":
            return task_of(name, step=10, time_step=8, units=7), grid([8, 16], LEVELS)
        case "inspected":
            return task_of("life", inspections=[3, 12], **pulled), pulls[1:]
        case "repeated":
            return task_of(name, step=5, units=7), grid([16], range(25, 71, 5))
    task = task_of("life", tables=TWO_STRESSES, time_step=16, units=7, forbid=[{"temperature": 50, "humidity": 70}])
    points = grid([16], [40, 60], range(50, 91, 10))
    return task, points[task.setup.allows(points[:, 1:])]


def random_request(task, points, random):
    choices = {
        "min_levels": random.integers(2, 5),
        "max_levels": random.integers(1, 5),
        "capacity": random.integers(2, 5),
        "max_times": random.integers(1, 3),
        "min_units": 2,
        "time_budget": task.setup.units * random.uniform(4, 13),
    }
    if len(task.model.stresses) == 1:
        choices["min_gap"] = random.choice([12, 20, 30])
    time, *levels = points[random.integers(len(points))].tolist()
    place = tuple(levels) if time else None
    choices["fixed"] = (Condition(time=time, levels=place, units=random.integers(1, 3), readings=task.setup.readings),)
    options = {key: value for key, value in choices.items() if random.random() < 0.3}
    if task.scenarios:
        options["criterion"] = random.choice(["average", "worst"])
    if task.model.kind.timing.stops_units:
        options["time_counted"] = random.choice(["on_test", "to_failure"])
    return Exact(**options)


@pytest.mark.parametrize(
    "name", ["destructive", "batched", "second stage", "scenarios", "life", "inspected", "repeated", "two stresses"]
)
def test_the_search_agrees_with_full_enumeration_on_the_best_plan_and_on_whether_there_is_one(name):
    (task, points), random, solved = small_problem(name), np.random.default_rng(len(name)), 0
    for _ in range(20):
        request = random_request(task, points, random)
        least = least_by_enumeration(task, request, points)
        if least is None:
            with pytest.raises(NoAnswerError):
                exact(task, request)
            continue
        plan, solved = exact(task, request), solved + 1
        assert_obeys(task, request, plan)
        assert task.problem(request.criterion).criterion(*task.arrays(plan)) == pytest.approx(least, rel=2e-6), request
    assert solved >= 6


def king_task(profile, units, cycles):
    """King (2015), chapter 3, which does not print its planning values; these reproduce its tables."""
    shares = np.linspace(0, 1, 20)
    weights = stats.beta(*{1: (2, 5), 2: (5, 2), 3: (3, 3)}[profile]).pdf(shares)
    load = {"relation": "linear", "range": [469, 1005], "use": (67 + 268 * shares).tolist()}
    constants = {"ultimate": 1340, "stress_ratio": 0.1, "frequency": 2, "angle": 0}
    tables = {
        "stress": {"load": load | {"use_weights": (weights / weights.sum()).tolist()}},
        "model": {"kind": "life", "curve": "epaarachchi-clausen", "distribution": "lognormal", "constants": constants},
        "values": {"a": 0.0105, "b": 0.365, "sigma": 0.603},
        "goal": {"quantile": 0.05},
    }
    return task_of("life", tables=tables, units=units, duration=cycles)


@pytest.mark.parametrize(
    ("profile", "units", "cycles", "variance", "loads", "counts"),
    [
        (1, 9, 1e7, 0.51, [0.35, 0.75], [6, 3]),
        (1, 9, 1e7, 0.55, [0.35, 0.45, 0.75], [5, 1, 3]),
        (1, 12, 1e7, 0.38, [0.35, 0.75], [8, 4]),
        (1, 12, 1e7, 0.42, [0.35, 0.65, 0.75], [7, 2, 3]),
        (1, 30, 1e7, 0.16, [0.35, 0.65, 0.75], [18, 3, 9]),
        (2, 12, 1e7, 0.19, [0.35, 0.75], [9, 3]),
        (2, 30, 1e7, 0.08, [0.35, 0.65, 0.75], [20, 3, 7]),
        (3, 30, 1e7, 0.11, [0.35, 0.75], [20, 10]),
        (1, 12, 5e5, 0.68, [0.41, 0.75], [8, 4]),
        (1, 12, 5e5, 0.77, [0.41, 0.51, 0.75], [6, 2, 4]),
        (1, 12, 1e6, 0.48, [0.37, 0.75], [8, 4]),
        (1, 12, 1e6, 0.54, [0.36, 0.46, 0.75], [6, 2, 4]),
        (2, 12, 7.5e5, 0.27, [0.38, 0.75], [8, 4]),
        (2, 12, 2e6, 0.21, [0.35, 0.65, 0.75], [8, 2, 2]),
        (3, 12, 1e6, 0.33, [0.37, 0.75], [8, 4]),
        (3, 12, 2e6, 0.30, [0.35, 0.65, 0.75], [7, 2, 3]),
    ],
)
def test_it_finds_the_plans_printed_in_kings_tables_3_2_and_3_3(profile, units, cycles, variance, loads, counts):
    task = king_task(profile, units, cycles)
    spacing = {"min_levels": 3, "min_gap": 134, "min_units": -(-units // 10)} if len(loads) == 3 else {}
    request = Exact(max_levels=len(loads), time_budget=units * cycles, time_counted="to_failure", **spacing)
    plan = exact(task, request)
    assert_obeys(task, request, plan)
    assert [condition.units for condition in plan] == counts
    assert [condition.levels[0] / 1340 for condition in plan] == pytest.approx(loads, abs=0.0055)
    assert task.assess(plan).variance == pytest.approx(variance, abs=0.0055)


def test_a_binding_budget_on_time_on_test_trades_levels_against_stopping_times():
    task, request = task_of("life", units=10), Exact(max_levels=2, time_budget=60)

    def best_with(low_units):
        units = np.array([low_units, 10.0 - low_units])
        found = optimize.minimize(
            lambda x: np.log(task.problem().criterion(x.reshape(2, 2), units) or 1e9),
            [8, 50, 3, 70],
            method="SLSQP",
            bounds=[(0.1, 16), (25, 65), (0.1, 16), (66, 70)],
            constraints={"type": "ineq", "fun": lambda x: 60 - units @ times_taken(task, request, x.reshape(2, 2))},
        )
        return np.exp(found.fun) if found.success else np.inf

    plan = exact(task, request)
    assert_obeys(task, request, plan)
    assert task.assess(plan).variance <= min(map(best_with, range(4, 9))) * (1 + 3e-4)


@pytest.mark.parametrize("kind", ["destructive", "life", "repeated"])
def test_a_million_units_with_no_steps_do_as_well_as_the_continuous_optimum(kind):
    task = task_of(kind, units=1_000_000)
    plan = exact(task, Exact())
    assert_obeys(task, Exact(), plan)
    assert task.assess(plan).variance == pytest.approx(task.optimum().criterion, rel=1e-3)
    assert len(plan) <= 4


def test_four_stresses_come_close_to_the_continuous_optimum():
    stresses = {name: {"relation": "log", "use": 1, "range": [2, 5]} for name in "abcd"}
    tables = {"stress": stresses, "values": {"mu": 7, "effect": dict.fromkeys("abcd", 1), "sigma": 0.5}}
    task = task_of("life", tables=tables, units=200, forbid=[{"a": 4, "b": 4}])
    plan = exact(task, Exact(min_units=5))
    assert_obeys(task, Exact(min_units=5), plan)
    assert task.assess(plan).variance <= 1.01 * task.optimum().criterion


def test_with_no_stress_a_life_test_is_one_condition_to_the_end():
    task = task_of("life", tables={"stress": None, "values": {"mu": 3, "sigma": 0.5}})
    assert exact(task, Exact()) == (Condition(time=16, levels=(), units=60),)


def test_a_life_test_stops_no_level_early_for_nothing():
    task = task_of("life", step=5, duration=400)
    assert {condition.time for condition in exact(task, Exact(time_budget=1e6))} == {400}


def test_correlated_batches_are_not_faked_by_pulls_an_instant_apart():
    plan = exact(task_of("destructive", tables=BATCHED, units=40), Exact())
    assert np.diff(sorted({condition.time for condition in plan})).min() >= 1
    assert np.diff(sorted(level for (level,) in loads_of(plan))).min() >= 1


def test_fixed_units_are_rounded_up_and_gain_more_only_inside_the_ranges():
    task = task_of("life", step=5)
    hot, inside = Condition(time=16, levels=(90,), units=1.2), Condition(time=16, levels=(47.5,), units=2)
    plan = exact(task, Exact(fixed=(hot, inside), max_levels=2))
    assert loads_of(plan) == {(90,): 2, (47.5,): 58}


def test_fixed_shares_that_take_every_unit_are_rounded_to_the_total():
    fixed = tuple(Condition(time=16, levels=(level,), units=10 / 3) for level in (50, 60, 70))
    assert sorted(condition.units for condition in exact(task_of("life", units=10), Exact(fixed=fixed))) == [3, 3, 4]


def test_a_fixed_condition_keeps_its_own_readings():
    own = Condition(time=32, levels=(25,), units=2, readings=(0, 32))
    assert own in exact(task_of("repeated"), Exact(fixed=(own,)))


def test_small_ovens_need_many_levels():
    task, request = task_of("life", units=120), Exact(capacity=10, min_gap=4)
    assert_obeys(task, request, exact(task, request))


def test_it_repeats_itself_reports_progress_and_stops_when_interrupted():
    task, reports = task_of("destructive", step=1, time_step=1), []
    assert exact(task, Exact(), Run(progress=lambda stage, *report: reports.append(report))) == exact(task, Exact())
    assert reports == sorted(reports)
    assert reports[-1][0] == reports[-1][1]

    def interrupt(stage, done, total):
        if 0 < done < total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        exact(task_of("destructive", tables=BATCHED), Exact(), Run(progress=interrupt))
