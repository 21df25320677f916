"""A test is drawn again as it was run: what is read from its table, and the data that are then drawn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import relplan
from relcore import _newton
from relplan.analysis.intervals.goal_surface import unknowns
from relplan.analysis.intervals.held import held_goal
from relplan.likelihoods.censored.watches import Seen, watches_of

INF = np.inf
LIVES = 1000 * np.sqrt(-np.log1p(-(np.arange(12) + 0.5) / 12))
OVEN = {"temperature": {"relation": "arrhenius", "unit": "C", "use": 40}}
STEPS = {"steps": {"segments": [{"duration": 600, "temperature": 90}, {"duration": 600, "temperature": 110}]}}


def watched(low, high, condition=0, entry=-INF, count=1.0, has_clock=True, inspections=()):
    low, high, condition, entry, count = map(np.array, np.broadcast_arrays(low, high, condition, entry, count))
    seen = Seen(condition=condition, low=low * 1.0, high=high * 1.0, entry=entry * 1.0, count=count)
    return watches_of(seen, has_clock, np.array(inspections, dtype=float))


def test_each_condition_keeps_its_clock_and_one_with_no_survivor_takes_anothers():
    watches, _ = watched([3, 10, 4, 8, 2, 9], [3, INF, 4, INF, 2, 9], condition=[0, 0, 1, 1, 2, 2])
    assert_array_equal(watches.stop[watches.condition < 2], [10, 8])
    assert set(watches.stop[watches.condition == 2]) <= {8, 10}
    assert not watches.last_failure.any()


@pytest.mark.parametrize(("second_stop", "failures"), [(7, [3, 3]), (5, [2, 1])])
def test_survivors_at_the_last_failure_mean_that_the_test_or_the_condition_stopped_there(second_stop, failures):
    watches, _ = watched([3, 7, 7, 5, second_stop], [3, 7, INF, 5, INF], condition=[0, 0, 0, 1, 1])
    assert_array_equal(watches.last_failure, failures)
    assert (watches.series[0] == watches.series[1]) == (second_stop == 7)
    assert np.isinf(watches.stop).all()


def test_failures_share_out_the_later_stops_as_the_kaplan_meier_estimate_does():
    watches, _ = watched([1, 5, 9], [1, INF, INF], count=np.array([40.0, 30, 10]))
    assert_allclose(watches.units, [30 + 30, 10 + 10], atol=1)


def test_late_entries_that_were_watched_equally_long_stay_so():
    watches, _ = watched([6, 8, 7], [INF, INF, 7], entry=[1, 3, 4])
    assert_array_equal(watches.stop - watches.entry, 5)


def test_even_inspections_go_on_where_no_failure_was_found_and_others_are_kept():
    _, even = watched([2, 6, 10], [3, 7, INF])
    assert set(range(1, 11)) <= set(even.tolist())
    assert_array_equal(watched([1, 5, 20], [2, 10, INF])[1], [1, 2, 5, 10])
    assert_array_equal(watched([1, 5, 20], [2, 10, INF], inspections=[15])[1], [1, 2, 5, 10, 15])


def test_a_gauges_limits_hold_for_every_reading_and_a_single_look_for_its_own_unit():
    gauge, _ = watched([-INF, 5, 7, 9], [2, 5, 7, INF], condition=[0, 1, 2, 3], has_clock=False)
    assert (set(gauge.floor), set(gauge.stop)) == ({2}, {9})
    once, looks = watched([-INF, 4, -INF, 9], [4, INF, 9, INF])
    assert (once.stop.tolist(), once.units.tolist(), len(looks)) == ([4, 9], [2, 2], 1)


def stopped(stop, lives=LIVES):
    return {"time": np.minimum(lives, stop), "status": np.where(lives <= stop, "failed", "suspended")}


def fitted(data, model=(), **tables):
    model = {"kind": "life", "distribution": "weibull", **dict(model)}
    mapping = {"format": 1, "time_unit": "hours", "model": model, "goal": {"quantile": 0.1}, **tables}
    return relplan.Study.from_dict(mapping).fit(data)._record


def failures_drawn(fit, count):
    at, test = fit.top.parameters, fit.problem.replayed(fit.observations)
    return _newton.trials(test.likelihood, at, np.empty((0, len(at))), 1, 0, count)[2]


def test_a_million_units_draw_their_binomial_count_and_a_stop_at_a_failure_its_fixed_one():
    fleet = fitted({"time": [300, 600, 850, 900, 1000], "status": list("FFFFS"), "count": [1, 1, 1, 1, 1e6]})
    counts = failures_drawn(fleet, 3000)
    assert_allclose([counts.mean(), counts.var()], 4, atol=0.35)
    both = stopped(LIVES[6]) | {"temperature": [100, 100, 80] * 4}
    assert_array_equal(failures_drawn(fitted(both, stress=OVEN), 50), 7)


MIXED = {"wear": {}, "crack": {"distribution": "normal"}}
EARLY = np.append(LIVES, np.full(20, INF))
DESIGNS = {
    "late entry": lambda: fitted(stopped(1200) | {"entry": np.tile([0, 0.3, 0.6], 4) * LIVES}),
    "inspections": lambda: fitted({"time": LIVES // 300 * 300, "time_end": LIVES // 300 * 300 + 300}),
    "removals": lambda: fitted(stopped(np.tile([500, 900, 1300], 4)), {"distribution": "loglogistic"}),
    "a subpopulation": lambda: fitted(stopped(2500, EARLY), {"distribution": "lognormal", "subpopulation": True}),
    "modes": lambda: fitted({"time": LIVES, "cause": ["wear", "crack"] * 6, "entry": LIVES / 3}, modes=MIXED),
    "steps": lambda: fitted(
        stopped(1150) | {"history": ["steps"] * 12, "entry": np.tile([0, 0.9], 6) * np.minimum(LIVES, 1000)},
        stress=OVEN,
        histories=STEPS,
    ),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_the_drawn_data_have_a_score_of_mean_0_whose_variance_is_the_information(name):
    fit, count = DESIGNS[name](), 1500
    model, goal, at = fit.model, fit.goal.goal, fit.top.parameters
    held, unknown = held_goal(model, goal, fit.problem), unknowns(model, goal, fit.problem, at[None])[0].item()
    likelihood = fit.problem.replayed(fit.observations).likelihood
    roots, _, scores, hessians = _newton.signed_roots(
        likelihood, at, fit.problem.moves(at), 1, 0, count, held=held, goal=unknown
    )
    for zero in (scores, scores**2 + hessians.diagonal(axis1=1, axis2=2)):
        assert np.all(np.abs(zero.mean(axis=0)) < 4 * zero.std(axis=0) / np.sqrt(count))
    assert np.isfinite(roots).all()


def test_a_resample_with_no_failure_counts_at_the_supremum_of_its_likelihood():
    """With the 0.1 quantile held before the stop, it is best if no more than those tenth fail by then."""
    fit = fitted({"time": [300, 600, 1000], "status": list("FFS"), "count": [1, 1, 10]})
    model, goal, at = fit.model, fit.goal.goal, fit.top.parameters
    test = fit.problem.replayed(fit.observations).likelihood
    held, unknown = held_goal(model, goal, fit.problem), np.log(fit.goal.value)
    roots = _newton.signed_roots(test, at, fit.problem.moves(at), 1, 0, 100, held=held, goal=unknown)[0]
    has_none = failures_drawn(fit, 100) == 0
    assert has_none.sum() > 5
    assert_allclose(roots[has_none], -np.sqrt(-2 * 12 * np.log(0.9)), atol=0.02)
