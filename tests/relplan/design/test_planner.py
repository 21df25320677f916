"""Published plans, and what is said of a plan."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import relplan

BOND = relplan.example("bond-c")
PRINTED = 0.03  # Shi and Meeker's standard errors used 11604.83 for 11605, which lowers them by about 0.02


def plan_of(study, data=None, **plan):
    return study.replace(plans=None).replace(plans={"it": plan}).plan(data)["it"]


def table(plan, *keys):
    return np.array([[condition[key] or 0 for key in keys] for condition in plan.conditions])


def test_shi_and_meekers_table_1():
    assert BOND.plan(only="original")["original"].ase == pytest.approx(396.68, abs=PRINTED)


def test_shi_and_meekers_table_2():
    plan = BOND.plan(only="with_baseline")["with_baseline"]
    expected = [[0, 0, 0.1], [4.04, 70, 0.279], [16, 53.519, 0.621]]
    assert_allclose(table(plan, "time", "temperature", "share"), expected, atol=0.003)
    assert plan.ase == pytest.approx(274.62, abs=PRINTED)
    assert plan.efficiency_bound > 1 - 1e-7


@pytest.mark.parametrize(
    ("omit", "time", "level", "ase"),
    [
        ([], 8.19, 50.437, 389.83),
        ([[3, 3]], 7.56, 50.182, 372.47),
        ([[3, 2], [3, 3]], 10.36, 52.087, 373.88),
        ([[2, 3], [3, 3]], 7.89, 48.673, 368.26),
        ([[2, 3], [3, 2], [3, 3]], 9.39, 51.552, 364.44),
    ],
)
def test_shi_and_meekers_table_3(omit, time, level, ase):
    plan = plan_of(BOND, find="compromise", omit=omit)
    assert_allclose([*table(plan, "time", "temperature")[1], plan.ase], [time, level, ase], atol=PRINTED)
    assert_allclose(table(plan, "share"), 1 / (10 - len(omit)))


def test_the_cells_to_omit_are_the_best_of_all_choices():
    cells = [[time, level] for time in (1, 2, 3) for level in (1, 2, 3)]
    each = [plan_of(BOND, find="compromise", omit=[cell]).ase for cell in cells]
    assert plan_of(BOND, find="compromise", omit=1).ase == pytest.approx(min(each), rel=1e-9)
    assert plan_of(BOND, find="compromise", omit=3).ase < 364.44
    by_exchange, whole = (plan_of(BOND, find="compromise", times=5, levels=4, omit=count) for count in (8, 0))
    assert table(by_exchange, "share").min() == pytest.approx(1 / 13)
    assert by_exchange.ase < 0.9 * whole.ase


def test_the_singular_optimum_is_proved_and_flagged():
    result = BOND.plan(only="optimum")
    assert result["optimum"].ase == pytest.approx(272.06, abs=PRINTED)
    assert result["optimum"].efficiency_bound > 1 - 1e-7
    assert len(result["optimum"].conditions) == 2
    assert {"singular_plan", "competing_mode_at_use"} <= {warning.code for warning in result.warnings}


def test_a_singular_plan_that_misses_the_goal_gets_no_number():
    conditions = [{"time": 3, "temperature": 70, "share": 0.4}, {"time": 16, "temperature": 54, "share": 0.6}]
    plan = plan_of(BOND, conditions=conditions)
    assert plan.ase is None
    assert "goal_not_estimable" in {warning.code for warning in plan.warnings}


def test_one_look_at_every_unit_cannot_give_a_quantile_unless_the_shape_is_known():
    study = relplan.example("life-test").replace({"test.inspections": [183]})
    assert plan_of(study, find="traditional", levels=8).ase is None
    assert plan_of(study.replace({"model.known": ["sigma"]}), find="traditional", levels=8).ase is not None
    with pytest.raises(relplan.NoAnswerError, match=r"test\.time_step"):
        plan_of(study.replace({"test.time_step": 183}), find="exact")


def test_of_equal_optima_the_smallest_is_given():
    assert len(plan_of(BOND.replace(competing=None), find="optimum").conditions) == 2


def test_plans_do_not_depend_on_the_reference_or_on_how_the_path_is_written():
    far = BOND.replace(competing=None).replace(
        {
            "stress.temperature.reference": 900,
            "values.rate": -0.1026 * math.exp(0.6364 * 11605 * (1 / 323.15 - 1 / 1173.15)),
        }
    )
    uncentred = {"b0": 4.471, "b1": -0.1026 * math.exp(0.6364 * 11605 / 323.15), "b2": 0.6364, "sigma": 0.158}
    typed = BOND.replace(competing=None, values=None).replace(
        values=uncentred, model={"path": "b0 + b1 * exp(-11605 * b2 / (temperature + 273.15)) * sqrt(time)"}
    )
    expected = [plan.ase for plan in BOND.replace(competing=None).plan().plans.values()]
    for study in (far, typed):
        assert_allclose([plan.ase for plan in study.plan().plans.values()], expected, rtol=1e-7)


def test_a_fixed_condition_gains_units_only_inside_the_ranges():
    wear = relplan.example("wear")
    plan = plan_of(wear, find="optimum", fixed=[{"weight": 5, "share": 0.1}, {"weight": 10, "share": 0.1}])
    shares = dict(table(plan, "weight", "share"))
    assert shares[5] == pytest.approx(0.1)
    assert shares[10] > 0.5
    assert plan.efficiency_bound > 1 - 1e-7


def test_weaver_and_meekers_wear_plans():
    wear = relplan.example("wear")
    assert wear.plan(only="original")["original"].ase == pytest.approx(2269, abs=1)
    assert_allclose(table(plan_of(wear, find="optimum"), "weight", "share"), [[10, 0.95], [100, 0.05]], atol=1e-3)


def test_a_life_compromise_is_halfway_in_x_and_beats_its_neighbours():
    life = relplan.example("life-test")
    plan = plan_of(life, find="compromise", ratio=[4, 2, 1])
    low, middle, top = table(plan, "temperature")[:, 0] + 273.15
    assert 2 / middle == pytest.approx(1 / low + 1 / top)
    for other in (low - 0.5, low + 0.5):
        levels = np.array([other, 2 / (1 / other + 1 / top), top]) - 273.15
        listed = [{"temperature": level, "share": part / 7} for level, part in zip(levels, (4, 2, 1), strict=True)]
        assert plan_of(life, conditions=listed).ase > plan.ase


def test_an_exponential_test_without_stress_has_one_over_the_failures():
    study = relplan.example("life-test").replace(stress=None, values=None, model={"distribution": "exponential"})
    plan = plan_of(study.replace(values={"mu": math.log(500)}), find="optimum")
    failures = -300 * math.expm1(-183 / 500)
    assert_allclose([plan.ase_log**2, plan.conditions[0].expected_failures], [1 / failures, failures])
    assert plan.total_time == pytest.approx(500 * failures)


def test_units_needed_is_the_least_that_meets_the_precision():
    study = BOND.replace({"goal.precision": 2})
    needed = plan_of(study, find="traditional").units_needed
    enough, fewer = (plan_of(study.replace({"test.units": n}), find="traditional") for n in (needed, needed - 1))
    assert enough.precision <= 2 < fewer.precision


def test_batches_count_in_listed_plans_and_not_in_the_optimum():
    values = {"intercept": 90, "half_life": 9, "shape": 1.4, "effect.temperature": 0.8, "sigma": 5}
    goal = {"estimate": "thermal_index", "retained": 0.5, "life": 600}
    changes = {"model": {"kind": "destructive", "path": "logistic"}, "values": values, "competing": None, "goal": goal}
    apart = relplan.Study.from_dict(BOND.to_dict() | changes).replace({"test.units": 70})
    together = apart.replace({"values.batch_correlation": 0.3})
    inflation = (plan_of(together, find="traditional").ase / plan_of(apart, find="traditional").ase) ** 2
    assert inflation == pytest.approx(1 + 6 * 0.3)  # ten cells of seven
    optimum = plan_of(together, find="optimum")
    assert optimum.ase == pytest.approx(plan_of(apart, find="optimum").ase)
    assert "units_taken_as_independent" in {warning.code for warning in optimum.warnings}


SCENARIOS = [
    {"name": "planned", "weight": 2},
    {"name": "mild", "values": {"rate": -0.08, "activation_energy": {"temperature": 0.9}}},
    {"name": "hopeless", "values": {"sigma": 0.9}},
]


def test_each_robust_plan_wins_by_its_own_criterion():
    plans = {"average": {"find": "robust"}, "worst": {"find": "robust", "criterion": "worst"}}
    result = BOND.replace(scenarios=SCENARIOS, plans=plans).plan()
    means, least = {}, {}
    for name in ("average", "worst", "with_baseline", "original"):
        planned, mild, hopeless = result[name].scenarios.values()
        means[name], least[name] = (
            (2 * planned.ase_log**2 + mild.ase_log**2) / 3,
            min(planned.efficiency, mild.efficiency),
        )
        assert hopeless.ase is None
    assert result["average"].criterion_value == pytest.approx(min(means.values()))
    assert result["worst"].criterion_value == pytest.approx(max(least.values()))
    assert min(result["average"].efficiency_bound, result["worst"].efficiency_bound) > 1 - 1e-6
    assert any("1 of 3" in warning.message for warning in result.warnings)


def test_a_prior_has_the_planning_values_as_means_and_repeats():
    study = relplan.example("life-test").replace(prior={"sigma": 0.1, "effect.temperature": 0.08})
    task = study._planner().task
    drawn = np.array([scenario.model.vector for scenario in task.scenarios])
    assert_allclose([drawn.mean(axis=0), drawn.std(axis=0)], [task.model.vector, [0, 0.08, 0.1]], rtol=0.02, atol=1e-9)
    plan = plan_of(study, find="robust")
    assert plan.efficiency_bound > 1 - 1e-6
    assert plan.to_dict() == plan_of(study, find="robust").to_dict()


def test_a_second_stage_is_as_precise_as_both_stages_listed_together():
    rng, study = np.random.default_rng(4), BOND.replace(competing=None)
    first = [{"time": time, "temperature": level, "units": 8} for time, level in ((0, 25), (8, 55), (4, 70))]
    points = np.repeat([(each["time"], each["temperature"]) for each in first], 8, axis=0)
    response = np.exp(study._definition.model.location_at(points) + 0.158 * rng.normal(size=24))
    data = {"time": points[:, 0], "temperature": points[:, 1], "response": response}
    second = plan_of(study, data, find="optimum")
    rows = [{key: condition[key] for key in ("time", "temperature", "units")} for condition in second.conditions]
    assert second.ase == pytest.approx(plan_of(study.fit(data).to_study(), conditions=first + rows).ase, rel=1e-8)
    assert second.efficiency_bound > 1 - 1e-6


def test_a_first_stage_censored_by_a_gauge_is_said_to_be_overstated():
    rng, study = np.random.default_rng(4), BOND.replace(competing=None)
    points = np.repeat([(0, 25), (8, 55), (4, 70)], 8, axis=0)
    response = np.exp(study._definition.model.location_at(points) + 0.158 * rng.normal(size=24))
    data = {"time": points[:, 0], "temperature": points[:, 1], "response": np.minimum(response, 95)}
    for status, is_said in ((["exact"] * 24, False), (np.where(response > 95, "right", "exact"), True)):
        warnings = plan_of(study, data | {"status": status}, find="optimum").warnings
        assert ("first_stage_overstated" in {warning.code for warning in warnings}) == is_said


@pytest.mark.parametrize(
    "goal", [{"requirement": 450}, {"estimate": "fraction_failed", "quantile": None, "time": 450, "requirement": 0.01}]
)
def test_the_chance_of_demonstrating_a_requirement_is_that_of_simulated_tests(goal):
    rng, study = np.random.default_rng(5), BOND.replace(competing=None, goal=goal)
    cells = [(0, 25), (16, 50), (6, 70)]
    plan = plan_of(study, conditions=[{"time": time, "temperature": level, "units": 100} for time, level in cells])
    points = np.repeat(cells, 100, axis=0)
    means, columns = study._definition.model.location_at(points), {"time": points[:, 0], "temperature": points[:, 1]}
    fits = [study.fit(columns | {"response": np.exp(rng.normal(means, 0.158))}) for _ in range(300)]
    assert 0.3 < plan.p_demonstrated < 0.9
    assert plan.p_demonstrated == pytest.approx(np.mean([fit.goal.demonstrated for fit in fits]), abs=0.09)


def test_a_start_that_depends_on_the_level_keeps_it_though_the_dependence_is_planned_at_zero():
    def ase(c):
        study = BOND.replace(values=None, competing=None).replace(
            model={"path": "a + c * temperature - b * exp(e * temperature) * time"},
            values={"a": 4.5, "c": c, "b": 1e-4, "e": 0.08, "sigma": 0.15},
        )
        return plan_of(study, find="optimum").ase

    assert ase(0) == pytest.approx(ase(1e-12), rel=1e-5)


def test_a_curve_undefined_in_part_of_the_range_is_said_and_avoided():
    mapping = relplan.example("fatigue").to_dict() | {"values": {"a": 30, "b": 3, "limit": 500, "sigma": 0.5}}
    study = relplan.Study.from_dict(
        mapping | {"model": {"kind": "life", "curve": "strohmeyer", "distribution": "weibull"}, "plans": {}}
    )
    study = study.replace({"stress.load.use": 560, "stress.load.use_weights": None})
    plan = plan_of(study, find="optimum")
    assert table(plan, "load").min() > 500
    assert "curve_undefined_in_range" in {warning.code for warning in plan.warnings}
    with pytest.raises(relplan.StudyError, match=r"undefined at .* 470 MPa"):
        plan_of(study, find="traditional")


def test_one_settable_level_has_no_plan():
    with pytest.raises(relplan.NoAnswerError, match="No plan within the ranges"):
        plan_of(BOND.replace({"stress.temperature.range": [60, 60]}), find="optimum")


@pytest.mark.parametrize("find", ["optimum", "exact"])
def test_one_settable_level_is_enough_beside_a_fixed_one(find):
    study = relplan.example("life-test").replace({"stress.temperature.range": [120, 120]})
    outside = {"temperature": 80, "units": 200}
    listed = plan_of(study, conditions=[outside, {"temperature": 120, "units": 100}])
    assert plan_of(study, find=find, fixed=[outside]).ase == pytest.approx(listed.ase)


def test_tradeoffs_follow_the_square_root_law_and_reward_time():
    points = {
        (p.units, p.duration): p.ase for p in BOND.tradeoff("with_baseline", units=[74, 296], durations=[16, 32]).points
    }
    assert points[296, 16] == pytest.approx(points[74, 16] / 2)
    assert points[74, 32] == pytest.approx(BOND.replace({"test.duration": 32}).plan()["with_baseline"].ase)
    by_readings = [point.ase for point in relplan.example("wear").tradeoff("original", units=[12]).points]
    assert by_readings == sorted(by_readings, reverse=True)


def test_sensitivity_is_the_plan_under_each_changed_value():
    (row,) = BOND.sensitivity("original", {"competing.rate": [-0.3]}).rows
    changed = BOND.replace({"competing.rate": -0.3}).plan()["original"]
    assert_allclose([row.ase, row.efficiency], [changed.ase, changed.efficiency], rtol=1e-6)
    assert len(relplan.example("life-test").sensitivity("four_two_one").rows) == 6


def test_sensitivity_takes_values_as_engineers_know_them():
    given = BOND.sensitivity("original", {"activation_energy.temperature": [1.0], "competing.initial": [200]}).rows
    own = BOND.sensitivity("original", {"effect.temperature": [0.5], "competing.intercept": [math.log(200)]}).rows
    assert_allclose([row.ase for row in given], [row.ase for row in own])
    assert_allclose([row.planned for row in given], [2 * 0.6364, math.exp(5.7)])
    for actuals in (["low"], [-1]):
        with pytest.raises(relplan.InputError, match=r"changes\.competing\.sigma"):
            BOND.sensitivity("original", {"competing.sigma": actuals})


def test_a_budget_that_leaves_units_idle_says_so():
    life = relplan.example("life-test").replace({"test.inspections": [30, 90, 183]})
    for budget, is_idle in ((30_000, True), (60_000, False)):
        plan = plan_of(life, find="exact", time_budget=budget)
        assert ("idle_units" in {warning.code for warning in plan.warnings}) == is_idle


def test_studies_and_plans_pickle():
    result = BOND.plan()
    study, again = pickle.loads(pickle.dumps((BOND, result)))
    assert study == BOND
    assert again.to_dict() == result.to_dict()
    assert again["compromise"].round().ase == result["compromise"].round().ase


@pytest.mark.parametrize(("at_use", "is_warned"), [(0.001, False), (0.95, True)])
def test_guesses_by_which_heat_lengthens_life_are_doubted(at_use, is_warned):
    guesses = [{"temperature": 50, "time": 183, "fraction": at_use}, {"temperature": 120, "time": 183, "fraction": 0.9}]
    plans = relplan.example("life-test").replace({"values.failing": guesses}).plan(only="optimum")
    assert any(warning.code == "negative_effect" for warning in plans.warnings) == is_warned
