"""Plans for factors, failure modes and field models, against closed forms, brute force and SciPy."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from support.exact_plans import loads_of
from support.random_studies import grouped_study

import relplan
from relplan.design.engine.problem import DesignProblem
from relplan.design.fit_warnings import chance_of_fewer
from relplan.design.stages import as_run
from relplan.errors import NoAnswerError, StudyError
from relplan.files.study.data import model_and_data
from relplan.plans.conditions import points_of, stated_levels

LOAD = {"relation": "linear", "unit": "N", "use": 0, "range": [1, 3], "step": 1}
TEMPERATURE = {"relation": "arrhenius", "unit": "C", "use": 25, "range": [25, 60]}
FOREVER = 1e12


def study_of(base, changes):
    return relplan.Study.from_dict({"format": 1, "time_unit": "hours", **base}).replace(changes)


def suppliers(plan=None, **changes):
    """Lognormal lives that all end, so that a plan is one for least squares."""
    base = {
        "stress": {"load": LOAD},
        "factor": {"supplier": {"levels": ["A", "B"], "values": {"B": {"mu": 4.5}}}},
        "model": {"kind": "life", "distribution": "lognormal"},
        "values": {"mu": 5, "effect": {"load": 0.5}, "sigma": 0.4},
        "goal": {"quantile": 0.5},
        "test": {"units": 60, "duration": FOREVER},
    }
    return study_of(base | ({"plans": {"p": plan}} if plan else {}), changes)


def lots(plan=None, **changes):
    base = {
        "stress": {"temperature": TEMPERATURE},
        "factor": {"lot": {"levels": ["A", "B", "C"], "values": {"B": {"rate": -0.15}}}},
        "model": {"kind": "destructive"},
        "values": {"intercept": 100, "rate": -0.12, "effect": {"temperature": 0.6}, "sigma": 0.6},
        "goal": {"failure_level": 95, "quantile": 0.5},
        "test": {"units": 90, "duration": 6},
    }
    return study_of(base | ({"plans": {"p": plan}} if plan else {}), changes)


def two_modes(plan=None, **changes):
    base = {
        "stress": {"load": LOAD},
        "model": {"kind": "life", "distribution": "weibull"},
        "modes": {
            "bond": {"values": {"mu": 7, "effect": {"load": 1.2}, "sigma": 0.5}},
            "attach": {"distribution": "lognormal", "values": {"mu": 6.4, "effect": {"load": 0.6}, "sigma": 0.7}},
        },
        "goal": {"quantile": 0.1},
        "test": {"units": 60, "duration": 200},
    }
    return study_of(base | ({"plans": {"p": plan}} if plan else {}), changes)


def listed(*rows):
    return {"conditions": [dict(zip(("load", "supplier", "units"), row, strict=True)) for row in rows]}


def codes(result):
    return {warning.code for warning in result.warnings}


def units_by(plan, key):
    found = {}
    for condition in plan.conditions:
        found[condition[key]] = found.get(condition[key], 0) + condition.units
    return found


def test_with_no_stress_a_comparison_gets_neymans_allocation():
    factor = {"differs": ["mu", "sigma"], "values": {"B": {"sigma": 1.2}}}
    changes = {"stress": None, "values.effect": None, "factor.supplier": factor, "goal.ratio": {"supplier": "B"}}
    plan = suppliers({"find": "optimum"}, **changes).plan()["p"]
    assert units_by(plan, "supplier") == pytest.approx({"A": 15, "B": 45}, rel=1e-3)
    assert plan.ase_log == pytest.approx((0.4 + 1.2) / 60**0.5)
    assert plan.efficiency_bound > 1 - 1e-6


def test_a_listed_plan_has_the_variance_of_least_squares():
    rows = [(1, "A", 10), (3, "A", 20), (2, "B", 25), (3, "B", 5)]
    plans = suppliers(listed(*rows)).plan()
    design = np.array([(1, load, level == "B") for load, level, units in rows for _ in range(units)], dtype=float)
    covariance = 0.4**2 * np.linalg.inv(design.T @ design)
    of_a, of_b = (np.sqrt(c @ covariance @ c) for c in (np.array([1, 0, 0]), np.array([1, 0, 1])))
    assert plans.goal.levels == {"supplier": "B"}
    assert (plans.goal.value, plans["p"].ase_log) == pytest.approx((np.exp(4.5), of_b))
    assert [each.precision for each in plans["p"]._record.groups] == pytest.approx(np.exp(1.959964 * np.r_[of_a, of_b]))
    assert "supplier B (the worst)" in str(plans)


def best_on_grid(task, points):
    """The least variance over shares of these points, by the multiplicative algorithm."""
    rows, c = task.information.factors(points), task.target.gradients[:, 0]
    matrices, shares = np.einsum("irj,irk->ijk", rows, rows) * task.setup.units, np.full(len(points), 1 / len(points))
    for _ in range(1500):
        direction = np.linalg.solve(np.tensordot(shares, matrices, 1), c)
        shares *= np.linalg.norm(rows @ direction, axis=1)
        shares = np.maximum(shares / shares.sum(), 1e-9)
    return c @ np.linalg.solve(np.tensordot(shares, matrices, 1), c)


@pytest.mark.parametrize("changes", [{}, {"goal.ratio": {"lot": "B"}}, {"factor.lot.differs": ["rate"]}])
def test_no_plan_on_a_grid_beats_the_optimum_and_the_best_comes_close(changes):
    task = lots(**changes)._planner().task
    points = np.array(list(itertools.product([0, 1, 2, 4, 6], np.linspace(25, 60, 15), range(3))))
    optimum, rival = task.optimum(), best_on_grid(task, points)
    assert optimum.lower_bound * (1 - 1e-9) <= optimum.criterion <= rival * (1 + 1e-7) <= 1.02 * optimum.criterion
    assert optimum.lower_bound > optimum.criterion * (1 - 1e-6)


def test_the_optimum_of_two_modes_matches_a_direct_search():
    task = two_modes()._planner().task
    problem = DesignProblem([task.block])

    def variance(x):
        return problem.criterion(np.array([(200, x[0]), (200, x[1])]), 60 * np.array([x[2], 1 - x[2]]))

    found = optimize.minimize(variance, [1.2, 2.5, 0.5], method="L-BFGS-B", bounds=[(1, 1.9), (2, 3), (0.05, 0.95)])
    assert task.optimum().criterion == pytest.approx(found.fun, rel=1e-5)


def test_the_proof_converges_over_groups_that_get_no_units():
    optimum = relplan.Study.from_dict(grouped_study(202))._planner().task.optimum()
    assert len({condition.group for condition in optimum.conditions}) == 1
    assert optimum.lower_bound > optimum.criterion * (1 - 1e-6)


def test_a_baseline_belongs_to_a_level():
    fixed = [{"time": 0, "lot": "A", "units": 5}, {"time": 0, "lot": "C", "units": 4}]
    study = lots({"find": "optimum", "fixed": fixed})
    plan, model = study.plan()["p"], study._definition.model
    assert {"A": 5, "C": 4}.items() <= {c.lot: c.units for c in plan.conditions if c.temperature is None}.items()
    first = plan._record.conditions[0].condition
    assert model.describe(stated_levels(model, first)) == "lot A"
    assert points_of(model, [first]).tolist() == [[0, 25, 0]]
    with pytest.raises(StudyError, match="lot"):
        lots({"conditions": [{"time": 0, "units": 5}]}).plan()


@pytest.mark.parametrize(
    "options", [{}, {"max_levels": 1}, {"min_levels": 3}, {"capacity": 3}, {"min_units": 2, "min_levels": 2}]
)
def test_an_exact_plan_is_the_best_of_all_and_levels_share_their_ovens(options):
    changes = {"goal.ratio": {"supplier": "B"}, "goal.quantile": 0.1, "test": {"units": 7, "duration": 40}}
    planner = suppliers({"find": "exact", **options}, **changes)._planner()
    found, task = planner.find("p"), planner.task
    points, best = np.array(list(itertools.product([40], [1, 2, 3], [0, 1])), dtype=float), np.inf
    for picks in itertools.combinations_with_replacement(range(6), 7):
        counts = np.bincount(picks, minlength=6)
        loads = counts.reshape(3, 2).sum(axis=1)
        if (
            options.get("min_levels", 0) <= np.count_nonzero(loads) <= options.get("max_levels", 3)
            and loads.max() <= options.get("capacity", 7)
            and counts[counts > 0].min() >= options.get("min_units", 1)
        ):
            best = min(best, task.problem().criterion(points, counts.astype(float)) or np.inf)
    assert found.ase_log**2 == pytest.approx(best, rel=1e-6)
    assert len(loads_of([row.condition for row in found.conditions])) >= options.get("min_levels", 1)


def test_a_gap_is_between_ovens_and_not_between_levels_of_a_factor():
    plan = {"find": "exact", "min_levels": 2, "min_gap": 2}
    found = suppliers(plan, **{"goal.ratio": {"supplier": "B"}}).plan()["p"]
    assert (sorted(units_by(found, "load")), units_by(found, "supplier")) == ([1, 3], {"A": 30, "B": 30})


@pytest.mark.parametrize("plan", [{"find": "traditional"}, {"find": "compromise"}])
@pytest.mark.parametrize(("build", "factor"), [(suppliers, "supplier"), (lots, "lot")])
def test_plans_of_a_set_shape_split_each_condition_evenly(build, factor, plan):
    found = build(plan).plan()["p"]
    shares = list(units_by(found, factor).values())
    assert shares == pytest.approx([found.units / len(shares)] * len(shares))
    assert len(shares) > 1
    assert not found.inestimable


def test_the_recommended_plan_gives_levels_that_are_alike_the_same_share():
    plans = suppliers(**{"factor.supplier": {"levels": ["A", "B", "C"], "values": None}}).plan(only="recommended")
    assert units_by(plans["recommended"], "supplier") == pytest.approx(dict.fromkeys("ABC", 20), abs=2)
    assert not codes(plans)


def test_the_recommended_plan_keeps_every_level_when_units_are_few():
    factors = {"lot": {"levels": ["1", "2", "3"]}, "supplier": {"levels": ["A", "B", "C"]}}
    plan = suppliers(factor=factors, test={"units": 12}).plan(only="recommended")["recommended"]
    assert (len(units_by(plan, "lot")), len(units_by(plan, "supplier")), plan.inestimable) == (3, 3, ())


def test_the_cheapest_comparison_has_the_textbook_sample_size():
    goal = {"ratio": {"supplier": "B"}, "precision": 1.2}
    study = suppliers({"find": "cheapest"}, goal=goal, cost={"per_unit": 1}, stress=None, **{"values.effect": None})
    each = 2 * (1.959964 * 0.4 / np.log(1.2)) ** 2
    assert units_by(study.plan()["p"], "supplier") == pytest.approx({"A": each, "B": each}, rel=1e-3)


def test_each_scenario_is_judged_by_its_own_worst_level():
    planner = suppliers()._planner()
    other = planner.task.under(planner.task.model.at({"mu[supplier=B]": 0.3}))
    assert (planner.task.target.value, other.target.value) == pytest.approx(np.exp([4.5, 5]))


def test_a_level_that_must_pass_needs_units():
    plan = listed((1, "B", 30), (3, "B", 30))
    (warning,) = (each for each in suppliers(plan).plan().warnings if each.code == "level_without_units")
    assert "supplier A" in warning.message
    assert "level_without_units" not in codes(suppliers(plan, **{"factor.supplier.use": "B"}).plan())


def test_the_chance_that_a_needed_level_sees_no_failure():
    plan, short = listed((1, "B", 20), (3, "B", 20), (1, "A", 4)), {"test.duration": 50}
    (warning,) = (w for w in suppliers(plan, **short).plan().warnings if w.code == "factor_level_may_see_no_failure")
    assert f"{stats.norm.sf((np.log(50) - 4.5) / 0.4) ** 4:.0%}" in warning.message
    assert "supplier A" in warning.message
    assert not codes(suppliers(plan, **short, **{"factor.supplier.use": "B"}).plan())


def test_first_failures_are_split_by_mode():
    plans = two_modes({"conditions": [{"load": 1, "units": 40}, {"load": 3, "units": 20}]}).plan()
    bond, attach = stats.weibull_min(2, scale=np.exp(5.8)), stats.lognorm(0.7, scale=np.exp(5.8))
    first = plans["p"].conditions[0]
    expected = 40 * integrate.quad(lambda t: attach.pdf(t) * bond.sf(t), 0, 200)[0]
    assert first.expected_failures_by_mode.attach == pytest.approx(expected, rel=1e-6)
    assert sum(first.expected_failures_by_mode.values()) == pytest.approx(first.expected_failures)
    assert plans._columns()["expected_failures_by_mode.attach"][0] == first.expected_failures_by_mode.attach
    assert "In use, mode attach leads" in str(plans)
    assert "expected_failures_by_mode" not in suppliers().plan(only="optimum")["optimum"].conditions[0]


def test_a_mode_that_the_goal_needs_must_be_seen_at_two_levels():
    plan = {"conditions": [{"load": 1, "units": 55}, {"load": 3, "units": 5}]}
    (warning,) = (each for each in two_modes(plan).plan().warnings if each.code == "mode_may_see_no_failure")
    assert "mode attach" in warning.message
    assert "mode_may_see_no_failure" not in codes(two_modes(plan, **{"goal.modes": ["bond"]}).plan())
    silent = np.array([0.5, 0.2, 0.9])
    outcomes = [np.array(seen) for seen in itertools.product([0, 1], repeat=3) if sum(seen) < 2]
    assert chance_of_fewer(2, silent) == pytest.approx(sum(np.prod(np.abs(seen - silent)) for seen in outcomes))


def test_sensitivity_varies_the_differences_and_each_modes_values():
    rows = suppliers({"find": "traditional"}).sensitivity().rows
    differences = [(row.actual, row.goal_value) for row in rows if row.name == "mu[supplier=B]"]
    assert np.array(differences) == pytest.approx(np.array([(-0.9, np.exp(4.1)), (-0.1, np.exp(4.9))]))
    study = two_modes({"find": "traditional"})
    (row,) = study.sensitivity(changes={"modes.bond.shape": [3]}).rows
    assert (row.planned, row.ase) == pytest.approx(
        (2, study.replace({"modes.bond.values.sigma": 1 / 3}).plan()["p"].ase)
    )


def test_a_failed_unit_would_have_run_as_long_as_its_group_or_else_its_oven():
    table = {
        "time": [10, 30, 20, 15, 60, 70, 80],
        "status": ["failed", "suspended", "failed", "failed", "suspended", "failed", "suspended"],
        "load": [3, 3, 3, 1, 1, 1, 1],
        "supplier": ["A", "A", "B", "A", "A", "B", "B"],
    }
    held = as_run(*model_and_data(suppliers()._definition, table))
    assert [(c.time, *c.levels, *c.group, c.units) for c in held] == [
        (30, 3, 0, 2),
        (30, 3, 1, 1),
        (60, 1, 0, 2),
        (80, 1, 1, 2),
    ]


def test_a_second_stage_needs_an_estimate_at_every_level():
    table = {"time": [50, 80, 20, 30, 90], "load": [1, 1, 3, 3, 1], "supplier": [*"AAAA", "B"]}
    study = suppliers({"find": "optimum"})
    assert study.plan(table).first_stage.units == 5
    with pytest.raises(NoAnswerError, match="supplier B has no failures"):
        study.plan(table | {"status": [*["failed"] * 4, "suspended"]})


def test_normal_life_has_a_half_width():
    values = {"mu": 1000, "sigma": 200, "effect": None}
    study = suppliers({"find": "optimum"}, factor=None, stress=None, values=values, model={"distribution": "normal"})
    plan = study.replace(goal={"quantile": 0.1}).plan()["p"]
    assert plan.ase_log is None
    assert plan.precision == pytest.approx(1.959964 * 200 * np.sqrt((1 + stats.norm.ppf(0.1) ** 2 / 2) / 60))


def test_too_many_groups_are_refused():
    factors = {name: {"levels": list("ABCDEFGHIJK")} for name in ("supplier", "lot")}
    with pytest.raises(StudyError, match="121 combinations"):
        suppliers(factor=factors).plan()


@pytest.mark.parametrize("build", [two_modes, lots])
def test_plans_come_back_whole_from_a_pickle(build):
    plans = build({"find": "optimum"}).plan()
    again = pickle.loads(pickle.dumps(plans))
    assert (again.to_dict(), str(again)) == (plans.to_dict(), str(plans))
    assert again["p"].round().ase == plans["p"].round().ase


@pytest.mark.slow
def test_pictures_name_each_mode_and_level():
    figure = pytest.importorskip("matplotlib.figure")

    def words(plans, kind):
        ax = plans.plot(kind, figure.Figure().subplots())
        return " ".join(
            text.get_text() for text in (*ax.texts, *(ax.get_legend().get_texts() if ax.get_legend() else ()))
        )

    modes, levels = two_modes({"find": "traditional"}).plan(), suppliers({"find": "traditional"}).plan()
    assert "bond alone attach alone" in words(modes, "life")
    assert words(modes, "modes") == "bond attach"
    assert "A: 10 units\nB: 10 units" in words(levels, "plan")
    assert "supplier A supplier B" in words(levels, "life")
    assert "supplier A supplier B" in words(levels, "equivalence")


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 4, 6, 12])
def test_random_studies_get_a_proven_optimum_that_no_other_plan_beats(seed):
    planner = relplan.Study.from_dict(grouped_study(seed))._planner()
    assert planner.find("optimum").efficiency_bound > 1 - 1e-5
    for name in ("recommended", "traditional", "exact"):
        assert 0 < planner.find(name).efficiency <= 1
