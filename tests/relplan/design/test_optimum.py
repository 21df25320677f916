"""The engine on small regressions whose optima are known in closed form, and on random studies."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.random_studies import grouped_study, random_study

import relplan
from relplan.design.engine.optimum import find_optimum
from relplan.design.engine.problem import Block, DesignProblem
from relplan.design.engine.region import Axis, Region

LINE = Region([Axis(-1, 1)])


class Regression:
    """Unit variance, and the regressors that `terms` gives of a point's coordinates."""

    def __init__(self, terms):
        self.terms = terms

    def factors(self, points):
        return np.stack(np.broadcast_arrays(*self.terms(*points.T)), axis=1)[:, None].astype(float)

    def of_units(self, points, units, schedules=None):
        return self.factors(points) * np.sqrt(units)[:, None, None]

    def scan(self, points, directions, out):
        out += np.sum((self.factors(points)[:, 0] @ directions.T) ** 2, axis=1)


def block(terms, goals, region=LINE, held=None):
    return Block(Regression(terms), np.array(goals, dtype=float).T, region.points(region.sample), 1, held)


def solved(blocks, region=LINE, **options):
    found = find_optimum(DesignProblem(blocks, **options), region, 1)
    assert 1 - 1e-6 < found.lower_bound / found.criterion < 1 + 1e-9
    order = np.lexsort(found.points.round(4).T[::-1])
    return found.points[order], found.shares[order], found.criterion


def test_extrapolating_a_cubic_takes_the_chebyshev_points():
    points, _, variance = solved([block(lambda x: (1, x, x**2, x**3), [[1, 2, 4, 8]])])
    assert_allclose(points[:, 0], [-1, -0.5, 0.5, 1], atol=1e-4)
    assert variance == pytest.approx((4 * 8 - 3 * 2) ** 2, rel=1e-8)  # Hoel and Levine: T3(2) squared


def test_a_singular_optimum_is_found_and_proved():
    points, _, variance = solved([block(lambda x: (1, x, x**2), [[1, 0.3, 0.09]])])
    assert_allclose(points, [[0.3]], atol=1e-9)
    assert variance == pytest.approx(1, rel=1e-8)


def test_several_goals_give_the_a_optimal_plan():
    points, shares, variance = solved([block(lambda x: (1, x, x**2), np.eye(3))])
    assert_allclose([*points[:, 0], *shares, variance], [-1, 0, 1, 0.25, 0.5, 0.25, 8], atol=1e-4)


def test_held_information_is_complemented():
    held = np.sqrt(0.5) * np.array([[1.0, 1.0]])  # half a unit at x = 1, so the slope wants 3/4 at -1 and 1/4 more at 1
    _, shares, variance = solved([block(lambda x: (1, x), [[0, 1]], held=held)])
    assert_allclose([*shares, variance], [0.75, 0.25, 1 / 1.5], atol=1e-6)


def test_blocks_are_averaged_or_their_worst_is_taken():
    # Predicting at -1 and at 1 has the variances 1 / share(-1) and 1 / share(1).
    blocks = [block(lambda x: (1, x), [[1, end]]) for end in (-1, 1)]
    assert_allclose(solved(blocks, weights=[1, 4])[1], [1 / 3, 2 / 3], atol=1e-6)
    assert_allclose(solved(blocks, weights=[1, 4], worst=True)[1], [1 / 5, 4 / 5], atol=1e-6)


def test_five_dimensions():
    cube = Region([Axis(-1, 1)] * 5)
    assert solved([block(lambda *x: (1, *x), np.eye(6), cube)], cube)[2] == pytest.approx(6, rel=1e-7)


def test_a_forbidden_corner_is_left_out():
    region = Region([Axis(0, 1)] * 2, forbid=[(0.5, 0.5)])
    points, _, variance = solved([block(lambda a, b: (a * b,), [[1]], region)], region)
    assert sorted(points[0]) == [0.5, 1]
    assert variance == pytest.approx(4)


def test_an_interior_optimum_of_a_decay_is_its_time_constant():
    region = Region([Axis(0, 50, 4, 2)])
    assert_allclose(solved([block(lambda t: (t * np.exp(-t / 3),), [[1]], region)], region)[0], [[3]], rtol=1e-4)


@pytest.mark.parametrize("seed", [*range(60), 328, 344, 1389])  # in the last three, a peak shows only at the very end
def test_a_random_study_gets_a_proven_optimum_or_a_clear_refusal(seed):
    try:
        planner = relplan.Study.from_dict(random_study(seed))._planner()
    except relplan.NoAnswerError as error:
        assert "does not exist" in str(error) or "too extreme" in str(error)  # noqa: PT017
        return
    plan, region = planner.find("optimum"), planner.task.region
    assert 1 - 1e-6 < plan.efficiency_bound <= 1
    # The proof is tried at points that the search never saw, half of whose coordinates are on a wall.
    units = np.random.default_rng(seed).uniform(-0.5, 1.5, (3000, region.dimensions)).clip(0, 1)
    assert plan.surface(region.points(units[region.contains(units)])).max() < 1 + 1e-6
    levels = [row.condition.levels for row in plan.conditions if row.condition.levels]
    assert not levels or planner.task.setup.allows(np.array(levels)).all()


@pytest.mark.parametrize("seed", [14, 17])
def test_a_search_among_groups_does_not_cycle(seed):
    """In these, conditions that get no units hold the proof down, and its peaks rise again if they are dropped."""
    assert relplan.Study.from_dict(grouped_study(seed))._planner().find("optimum").efficiency_bound > 1 - 1e-6


def optimum_of_formula(curve, names):
    values = {name: 0.7 + 0.2 * index for index, name in enumerate(names.split()) if name != "x"}
    mapping = {"format": 1, "time_unit": "hours", "stress": {"x": {"relation": "linear", "use": 2, "range": [3, 5]}}}
    mapping |= {"model": {"kind": "life", "distribution": "weibull", "curve": curve}, "values": values | {"sigma": 0.5}}
    study = relplan.Study.from_dict(mapping | {"goal": {"quantile": 0.1}, "test": {"units": 50, "duration": 9}})
    return study.plan(only="optimum", rehearse=False)["optimum"]


def test_a_value_whose_slope_has_all_but_underflowed_changes_nothing():
    assert optimum_of_formula("a - b * x + 1e-322 * c", "a b c").ase == pytest.approx(
        optimum_of_formula("a - b * x", "a b").ase, rel=1e-4
    )


def test_conditions_that_meet_as_they_slide_leave_the_plan_as_it_was():
    curve = "a * -1 / (x / a - b) + tanh(log10(1 + (x / a) ^ -c - b) * (1 + (1 + (-d) - e) - f / g) - exp(h))"
    assert optimum_of_formula(curve, "a x b c d e f g h").efficiency_bound > 0.99
