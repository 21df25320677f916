"""Fits and simulations of grouped models: maxima, boundaries, invariances, refusals and coverage."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support.grouped_data import (
    LINE,
    LINE_PLAN,
    LONG_PLAN,
    OVEN_PLAN,
    OVENS,
    PLATEAU,
    SHORT_PLAN,
    draw,
    loglik,
    path,
)

from relplan import Run
from relplan.analysis.fit import fit
from relplan.analysis.simulate import simulate
from relplan.errors import DataError, NoAnswerError
from relplan.kinds.destructive.kind import Destructive
from relplan.kinds.repeated.kind import Repeated
from relplan.models.curves import Form
from relplan.models.goals.catalogue import FractionFailed, LifeQuantile, ThermalIndexGoal
from relplan.models.goals.solving import target
from relplan.models.observations import Status
from relplan.models.scales import Scale
from relplan.plans.conditions import Condition

TENTH = LifeQuantile(quantile=0.1)
INDEX = ThermalIndexGoal(retained=0.5, life=100_000)
BARE = replace(LINE, form=Form(kind=Repeated()))
FAMILIES = {
    "line": (LINE, LINE_PLAN, TENTH),
    "plateau": (PLATEAU, LONG_PLAN, TENTH),
    "ovens": (OVENS, OVEN_PLAN, INDEX),
}


def fitted(model, data, goal=None, known=()):
    """With no help from the true values."""
    return fit(replace(model, values={name: model.values[name] for name in known}, known=frozenset(known)), goal, data)


def codes(found):
    return {notice.code for notice in found.notices}


def conditions_of(model, plan):
    if model.kind.correlates_units:
        return [Condition(time=t, levels=levels, units=units) for levels, units, times in plan for t in times]
    return [
        Condition(time=times[-1], levels=levels, units=units, readings=tuple(times)) for levels, units, times in plan
    ]


@pytest.mark.parametrize(
    ("model", "plan", "known"),
    [
        (LINE, LINE_PLAN, ()),
        (LINE, LINE_PLAN, ("correlation",)),
        (LINE, LINE_PLAN, ("sd_rate", "rate")),
        (LINE, LINE_PLAN, ("sd_intercept", "sigma")),
        (LINE, LINE_PLAN, ("sd_intercept", "sd_rate", "correlation", "sigma")),
        (LINE, LINE_PLAN, ("intercept", "rate", "rate_shift.load")),
        (OVENS, OVEN_PLAN, ()),
        (OVENS, OVEN_PLAN, ("sigma", "half_life")),
        (OVENS, OVEN_PLAN, ("intercept", "half_life", "shape", "effect.heat")),
    ],
)
def test_the_estimates_are_a_maximum_of_the_dense_likelihood_with_its_curvature(model, plan, known):
    data = draw(model, plan, 11, missed=0.15)
    found = fitted(model, data, known=known)
    assert not found.notices
    assert all(found.model.values[name] == model.values[name] for name in known)
    assert found.loglik == pytest.approx(loglik(found.model, data), abs=1e-8)
    top = np.array([found.model.values[name] for name in found.model.free])
    for step in 0.01 * np.linalg.cholesky(found.covariance).T:
        up, down = (found.model.at(dict(zip(found.model.free, top + s * step, strict=True))) for s in (1, -1))
        assert_allclose([loglik(up, data) - found.loglik, loglik(down, data) - found.loglik], -0.5e-4, rtol=0.03)


def test_a_balanced_test_has_the_closed_form():
    times = np.array([0.0, 2, 5, 9])
    data = draw(BARE, [((), 15, times)], 12)
    y = data.response[np.lexsort([data.time, data.unit])].reshape(15, 4)
    design = np.column_stack([np.ones(4), times])
    lines, squares = np.linalg.lstsq(design, y.T, rcond=None)[:2]
    variance = squares.sum() / 30
    between = np.cov(lines, bias=True) - variance * np.linalg.inv(design.T @ design)
    sds = np.sqrt(np.diag(between))
    expected = [*lines.mean(axis=1), *sds, between[0, 1] / sds.prod(), np.sqrt(variance)]
    assert_allclose(fitted(BARE, data).model.vector, expected, rtol=1e-7)


def test_a_log_response_counts_its_jacobian():
    model = replace(LINE, response_scale=Scale("log"))
    data = draw(model, LINE_PLAN, 13)
    found = fitted(model, data)
    assert found.loglik == pytest.approx(loglik(found.model, data) - np.log(data.response).sum(), abs=1e-7)


@pytest.mark.parametrize(("model", "plan", "goal"), FAMILIES.values(), ids=FAMILIES)
def test_a_large_test_recovers_the_truth(model, plan, goal):
    if model.kind.correlates_units:
        plan = [(levels, units, np.linspace(100, 4000, 60)) for levels, units, _ in plan[1:]]
    else:
        plan = [(levels, 30 * units, times) for levels, units, times in plan]
    found = fitted(model, draw(model, plan, 14, missed=0.1), goal)
    for name, estimate in found.estimates.items():
        assert abs(estimate.value - model.values[name]) < 3.5 * estimate.se, name
    assert_allclose(found.goal.likelihood, found.goal.wald, rtol=0.02)


@pytest.mark.parametrize(("model", "plan", "goal"), FAMILIES.values(), ids=FAMILIES)
@pytest.mark.parametrize(("clock", "gauge"), [(3.6e6, 1e-9), (1e-5, 1e7)])
def test_no_unit_or_reference_matters(model, plan, goal, clock, gauge):
    data, stress = draw(model, plan, 15, missed=0.1), model.stresses[0]
    moved = replace(
        model,
        form=replace(model.form, stresses=(replace(stress, reference=stress.reference - 170),)),
        failure_level=model.failure_level and model.failure_level * gauge,
    )
    scaled = replace(data, time=data.time * clock, response=data.response * gauge)
    rescaled = replace(goal, life=100_000 * clock) if goal is INDEX else goal
    first, second = fitted(model, data, goal), fitted(moved, scaled, rescaled)
    assert second.loglik + len(data.time) * np.log(gauge) == pytest.approx(first.loglik, abs=1e-6)
    ours, theirs = ([each.goal.value, each.goal.se, *each.goal.likelihood] for each in (first, second))
    assert_allclose(np.array(theirs) / (1 if model.kind.correlates_units else clock), ours, rtol=1e-5)


def with_lines(intercepts, slopes):
    """Units whose least-squares lines are exactly these."""
    data = draw(BARE, [((), len(slopes), [0, 1, 2, 3, 4])], 16)
    noise = 0.2 * np.array([1, -2, 0, 2, -1])[data.time.astype(int)] * (-1.0) ** data.unit
    return replace(data, response=np.array(intercepts)[data.unit] + np.array(slopes)[data.unit] * data.time + noise)


SPREAD = np.linspace(-1, 1, 6)


@pytest.mark.parametrize(
    ("data", "edges", "code"),
    [
        (with_lines(10 + SPREAD, [1] * 6), {"sd_rate": 0, "correlation": 0}, "variance_on_boundary"),
        (with_lines([10] * 6, [1] * 6), {"sd_intercept": 0, "sd_rate": 0, "correlation": 0}, "variance_on_boundary"),
        (with_lines(10 + SPREAD, 1 + SPREAD / 4), {"correlation": 1}, "correlation_on_boundary"),
        (with_lines(10 + SPREAD, 1 - SPREAD / 2), {"correlation": -1}, "correlation_on_boundary"),
        (with_lines([10] * 6, 1 + SPREAD / 2), {"sd_intercept": 0, "correlation": 0}, "variance_on_boundary"),
    ],
)
def test_a_boundary_is_an_answer_with_a_warning_and_no_standard_error(data, edges, code):
    found = fitted(BARE, data, TENTH)
    assert code in codes(found)
    assert {name: each.value for name, each in found.estimates.items() if np.isnan(each.se)} == edges
    assert found.loglik == pytest.approx(loglik(found.model, data), abs=1e-8)
    assert found.goal.likelihood[0] < found.goal.value < found.goal.likelihood[1]


def test_the_likelihood_interval_may_leave_the_boundary():
    data = with_lines(10 + SPREAD, [1] * 6)
    found = fitted(BARE, data, TENTH)

    def fall(free, life):
        intercept, first, second, angle, log_sigma = free
        spread = np.sqrt(first**2 + 2 * np.sin(angle) * first * second * life + (second * life) ** 2)
        rate = (30 - intercept + stats.norm.ppf(0.1) * spread) / life
        values = (intercept, rate, first, second, np.sin(angle), np.exp(log_sigma))
        return found.loglik - loglik(BARE.at(dict(zip(BARE.names, values, strict=True))), data)

    for life in found.goal.likelihood:
        least = min(optimize.minimize(fall, [10, 0.6, 0.03, a, -1.2], args=(life,)).fun for a in (-1, 1))
        assert least == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=1e-3)


@pytest.mark.parametrize("known", [("sd_rate",), ("sd_rate", "correlation"), ("sd_intercept",), ("correlation",)])
def test_a_spread_may_be_known_to_be_zero(known):
    model = LINE.at(dict.fromkeys(known, 0))
    data = draw(model, LINE_PLAN, 17)
    found = fitted(model, data, TENTH, known)
    assert found.loglik == pytest.approx(loglik(found.model, data), abs=1e-8)
    assert found.loglik > loglik(model, data)
    assert np.isfinite(found.goal.likelihood).all()


def test_batches_of_one_have_no_correlation_and_fit_as_independent_units():
    data = draw(OVENS, [(levels, 1, times) for levels, _, times in OVEN_PLAN], 18)
    found, plain = (
        fitted(OVENS, data, INDEX),
        fitted(replace(OVENS, form=replace(OVENS.form, kind=Destructive())), data, INDEX),
    )
    assert codes(found) == {"correlation_unseen"}
    assert_allclose([found.loglik, *found.goal.likelihood], [plain.loglik, *plain.goal.likelihood], rtol=1e-6)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_a_short_plateau_test_is_fitted_and_beats_the_truth(seed):
    data = draw(PLATEAU, SHORT_PLAN, seed)
    found = fitted(PLATEAU, data, TENTH)
    assert found.loglik >= fitted(PLATEAU, data, known=PLATEAU.names[:-1]).loglik
    assert found.goal.likelihood[0] < found.goal.value < found.goal.likelihood[1]


@pytest.mark.parametrize("change", [{"correlation": -1}, {"correlation": 1}, {"sd_log_amplitude": 0}])
def test_on_the_boundary_the_plateau_quantile_is_one_units_life(change):
    model = PLATEAU.at(change)
    v, z = model.values, stats.norm.ppf(0.9)
    effects = z * v["sd_log_rate"], z * v["correlation"] * v["sd_log_amplitude"]
    life = optimize.brentq(lambda t: path(model, t, [[80]], *effects)[0] + 0.5, 1, 1e8)
    assert target(model, TENTH, first_order=False).value == pytest.approx(life, rel=2e-6)
    assert target(model, FractionFailed(time=life), first_order=False).value == pytest.approx(0.1, 1e-5)


def changed(data, key, row, value):
    column = getattr(data, key).copy()
    column[row] = value
    return replace(data, **{key: column})


LINES, BATCHES = draw(LINE, LINE_PLAN, 19), draw(OVENS, OVEN_PLAN, 19)
STRAIGHT = draw(PLATEAU, LONG_PLAN, 19)


@pytest.mark.parametrize(
    ("model", "data", "error", "words"),
    [
        (LINE, changed(LINES, "status", 4, Status.RIGHT), DataError, "row 5: repeated measures cannot be censored"),
        (OVENS, changed(BATCHES, "status", 0, Status.LEFT), DataError, "censored .* batch correlation"),
        (LINE, changed(LINES, "levels", 7, 9.0), DataError, "another level of load"),
        (replace(LINE, response_scale=Scale("log")), changed(LINES, "response", 2, 0), DataError, "row 3.*its log"),
        (replace(BARE, form=Form(kind=Repeated(), time_scale=Scale("log"))), LINES, DataError, "no logarithm"),
        (LINE, draw(LINE, LINE_PLAN[:1], 1), NoAnswerError, "one level of load"),
        (OVENS, draw(OVENS, [OVEN_PLAN[0], OVEN_PLAN[2]], 1), NoAnswerError, r"one level of heat \(195 C\)"),
        (OVENS, draw(OVENS, [((c,), 5, [900]) for c in (185, 195, 205)], 1), NoAnswerError, "3 distinct conditions"),
        (LINE, draw(LINE, [((1,), 1, range(9)), ((3,), 1, range(9))], 1), NoAnswerError, r"too few units \(2\)"),
        (BARE, draw(BARE, [((), 9, [0, 5])], 1), NoAnswerError, "too few readings"),
        (BARE, draw(BARE, [((), 9, [5, 5, 5])], 1), NoAnswerError, "every reading .* at time 5"),
        (OVENS, draw(OVENS.at({"half_life": 50, "shape": 6}), OVEN_PLAN, 1), NoAnswerError, "part of the way down"),
        (LINE, draw(LINE.at({"sigma": 0}), LINE_PLAN, 1), NoAnswerError, "sigma falls to 0"),
        (OVENS, draw(OVENS.at({"batch_correlation": 1}), OVEN_PLAN, 1), NoAnswerError, "within each batch"),
        (PLATEAU, draw(PLATEAU.at({"sigma": 0}), SHORT_PLAN, 1), NoAnswerError, "sigma falls to 0"),
        (
            PLATEAU,
            replace(STRAIGHT, response=(STRAIGHT.time / 1000) ** 1.2 * (1 + STRAIGHT.unit / 9)),
            NoAnswerError,
            "level off",
        ),
    ],
)
def test_data_that_cannot_be_fitted_are_refused_by_name(model, data, error, words):
    with pytest.raises(error, match=words):
        fitted(model, data)


def test_one_level_is_enough_when_its_effect_is_known():
    found = fitted(PLATEAU, draw(PLATEAU, [((237.0,), 12, range(0, 1001, 125))], 20), TENTH, ("effect.heat",))
    assert found.goal.likelihood[0] < target(PLATEAU, TENTH, first_order=False).value < found.goal.likelihood[1]


@pytest.mark.parametrize(("model", "plan", "goal"), FAMILIES.values(), ids=FAMILIES)
def test_simulated_intervals_cover(model, plan, goal):
    if model.kind.correlates_units:
        plan = [(levels, units, np.linspace(0, 4000, 25)) for levels, units, _ in plan[1:]]
    else:
        plan = [(levels, 3 * units, times) for levels, units, times in plan]
    found = simulate(model, goal, conditions_of(model, plan), 300 if model is PLATEAU else 2000, Run(seed=21))
    assert found.failed == 0
    assert 0.91 < found.likelihood_coverage < 0.975
    assert 0.90 < found.wald_coverage < 0.975
    assert found.median == pytest.approx(found.truth, rel=0.05)


@pytest.mark.slow
def test_simulation_agrees_with_fits_of_independently_drawn_data():
    estimates = [fitted(LINE, draw(LINE, LINE_PLAN, seed)).model for seed in range(250)]
    lives = [target(model, TENTH).value for model in estimates]
    found = simulate(LINE, TENTH, conditions_of(LINE, LINE_PLAN), 4000, Run(seed=22))
    assert stats.ks_2samp(lives, found.estimates).pvalue > 0.01


@pytest.mark.parametrize(
    ("model", "plan", "goal"),
    [
        (LINE.at({"sd_rate": 0}), LINE_PLAN, TENTH),
        (LINE.at({"sd_intercept": 0, "correlation": 0}), LINE_PLAN, TENTH),
        (LINE.at({"correlation": 1}), LINE_PLAN, TENTH),
        (OVENS.at({"batch_correlation": 0}), OVEN_PLAN, INDEX),
        (PLATEAU, SHORT_PLAN, TENTH),
    ],
)
def test_trials_on_a_boundary_or_a_ridge_still_give_estimates(model, plan, goal):
    found = simulate(model, goal, conditions_of(model, plan), 100, Run(seed=23))
    assert found.failed <= 1
    assert found.likelihood_coverage > 0.85
    assert found.median == pytest.approx(found.truth, rel=0.2)


def test_the_plateau_has_no_stress_too():
    model = replace(PLATEAU, form=Form(kind=Repeated(), shape="asymptotic", time_scale=Scale("sqrt"))).at(
        {"rate": 0.03}
    )
    found = fitted(model, draw(model, [((), 40, [0, 100, 400, 1600, 6400])], 24), TENTH)
    assert all(abs(each.value - model.values[name]) < 3 * each.se for name, each in found.estimates.items())
