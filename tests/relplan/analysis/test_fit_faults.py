"""Data of the kinds that break fitters."""

import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support.censored_data import BOND, BOND_POINTS, LOAD, OVEN, destructive, draw, life, lives, loglik

from relplan.analysis.fit import fit
from relplan.analysis.fitted_goals import estimate_goal
from relplan.errors import DataError, NoAnswerError
from relplan.models.goals.catalogue import FractionFailed, LifeQuantile
from relplan.models.observations import Source, Status

B10 = LifeQuantile(quantile=0.1)
TIMES = (41, 77, 103, 162, 240)
PRESSURE = replace(LOAD, relation="linear", reference=0.0, use=(8e6,))


def failures(times, *levels):
    return [(time, "exact", 1, *levels) for time in times]


AWKWARD = {
    "huge times": ((), failures(1e15 * np.array(TIMES))),
    "tiny times": ((), failures(1e-15 * np.array(TIMES))),
    "a tight cluster": ((), failures(1e6 + np.array(TIMES) / 10)),
    "two failures in ten million": ((), [*failures((300, 800)), (1000, "right", 1e7)]),
    "a far runout": ((), [*failures(1000 + np.array(TIMES) / 50), (1e11, "right", 1)]),
    "a far early failure": ((), [(1e-9, "exact", 1), *[(time, "exact", 900) for time in TIMES]]),
    "wide intervals": ((), [((0, 1), "interval", 2), ((1, 1e3), "interval", 9), ((1e3, 1e6), "interval", 3)]),
    "tied failures with survivors": ((), [(500, "exact", 6), (501, "right", 4)]),
    "ties at the stop": ((), [(100, "exact", 3), (200, "exact", 9), (200, "right", 30)]),
    "one look at each unit": ((), [(10, "left", 2), (10, "right", 8), (50, "left", 7), (50, "right", 3)]),
    "a unit still new": ((), [*failures(TIMES), (0, "right", 5)]),
    "a cold level": ((OVEN,), [(500, "right", 50, 30), *failures(TIMES, 120), *failures((310, 480), 100)]),
    "a light runout": ((LOAD,), [(1e4, "right", 1, 1e-3), *failures(TIMES, 400), *failures((5e3, 9e3), 300)]),
    "failures in the middle": ((OVEN,), [(60, "right", 4, 60), *failures(TIMES, 80), (60, "right", 4, 100)]),
    "levels far from the reference": ((PRESSURE,), [*failures(TIMES, 8e6 + 9), *failures((310, 480), 8e6 + 1)]),
}


@pytest.mark.parametrize("distribution", ["weibull", "lognormal", "loglogistic"])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_lives_are_fitted_to_their_maximum(name, distribution):
    stresses, rows = AWKWARD[name]
    found = fit(life(distribution, stresses), B10, data := lives(*rows))
    assert_allclose(found.loglik, loglik(found.model, data), rtol=1e-8)
    squares, axes = (
        np.linalg.eigh(found.covariance) if name != "levels far from the reference" else (np.empty(0), np.empty((0, 0)))
    )
    for step in 0.01 * (axes * np.sqrt(squares)).T:
        for moved in (found.model.vector + step, found.model.vector - step):
            assert loglik(found.model.at(dict(zip(found.model.names, moved, strict=True))), data) < found.loglik
    assert found.goal.likelihood[0] < found.goal.value < found.goal.likelihood[1]


def test_a_far_reference_gives_the_goal_of_a_near_one():
    data = lives(*AWKWARD["levels far from the reference"][1])
    far, near = (fit(life(stresses=(replace(PRESSURE, reference=at),)), B10, data).goal for at in (0.0, 8e6))
    assert_allclose([far.value, far.se, *far.likelihood], [near.value, near.se, *near.likelihood], rtol=1e-6)


def test_an_exponential_mean_is_total_time_over_failures():
    model = life("exponential", (), values={"sigma": 1}, known=frozenset({"sigma"}))
    found = fit(model, B10, lives((2e7, "exact", 1), (5e7, "exact", 2), (9e7, "right", 400)))
    assert_allclose(found.derived["characteristic_life"].value, (12e7 + 400 * 9e7) / 3)
    assert_allclose(found.estimates["mu"].se, 3**-0.5)
    ratios = found.goal.value / np.array(found.goal.likelihood)
    assert_allclose(6 * (ratios - 1 - np.log(ratios)), B10.z**2, rtol=1e-6)
    assert np.isnan(found.estimates["sigma"].se)


HOPELESS = {
    "no failures": ((), [(1000, "right", 40)]),
    "first inspection": ((), [(100, "left", 5), ((0, 200), "interval", 3)]),
    "sigma falls to 0": ((), [(123.4, "exact", 7), (50, "right", 2)]),
    "pass through every exact": ((OVEN,), [(900.1, "exact", 2, 60), (70.7, "exact", 3, 90)]),
    "separable": ((), [((100, 200), "interval", 4), ((150, 400), "interval", 4)]),
    "one curve passes": ((), [((100, 200), "interval", 4), ((200, 400), "interval", 6)]),
    "only one level": ((OVEN,), [(300, "right", 9, 60), (300, "right", 9, 80), *failures(TIMES, 120)]),
    "at one level of temperature": ((OVEN,), failures(TIMES, 120)),
    "nothing limits sigma": ((), [(10, "left", 7), (10, "right", 3), (50, "left", 2), (50, "right", 8)]),
    "cannot tell the effects": (
        (OVEN, LOAD),
        [*failures(TIMES, 120, 400), *failures((700, 900), 80, 300), (5, "right", 0, 50, 400)],
    ),
}


@pytest.mark.parametrize("distribution", ["weibull", "lognormal", "loglogistic"])
@pytest.mark.parametrize("words", HOPELESS)
def test_no_finite_maximum_is_refused_with_its_cause(words, distribution):
    stresses, rows = HOPELESS[words]
    with pytest.raises(NoAnswerError, match=f"no finite estimate.*{words}"):
        fit(life(distribution, stresses), B10, lives(*rows))


def test_the_maximum_exists_exactly_when_no_direction_gains_for_ever():
    """The likelihood is concave in (beta / sigma, 1 / sigma), so a linear program settles whether it has a top."""
    model, verdicts = life(values={"mu": 10, "effect.temperature": 0.5, "sigma": 0.7}), []
    for seed in range(120):
        data = draw(model, [(3000, 60), (3000, 80), (3000, 100)], 3, seed)
        z = np.column_stack([-np.ones(9), -OVEN.x(data.levels[:, 0]), np.log(data.time)])
        exact, right = z[data.status == 0], z[data.status == 1]
        gain = optimize.linprog(
            right.sum(axis=0) - [0, 0, 1], right, 0 * right[:, 0], exact, 0 * exact[:, 0], [(-1, 1), (-1, 1), (0, 1)]
        )
        try:
            verdicts.append((bool(fit(replace(model, values={}), None, data)), gain.fun > -1e-9))
        except NoAnswerError:
            verdicts.append((False, gain.fun > -1e-9))
    assert set(verdicts) == {(True, True), (False, False)}


def test_the_refusal_gives_the_bound_that_does_exist():
    data, model = lives(*HOPELESS["only one level"][1]), life(values={"sigma": 0.5}, known=frozenset({"sigma"}))
    with pytest.raises(NoAnswerError, match="at least") as caught:
        fit(model, B10, data)
    bound = float(re.search(r"at least (\S+)\.$", str(caught.value))[1])

    def best(life_at_use, effects):
        def cost(effect):
            mu = np.log(life_at_use) - 0.5 * stats.gumbel_l.ppf(0.1) + effect * OVEN.x(25)
            return -loglik(model.at({"mu": mu, "effect.temperature": effect}), data)

        return optimize.minimize_scalar(cost, bounds=effects).fun

    assert_allclose(2 * (best(bound, (0, 2)) - best(1e20, (4, 5))), stats.norm.ppf(0.95) ** 2, atol=5e-3)


@pytest.mark.parametrize(("requirement", "verdict"), [(400, True), (4000, False)])
def test_no_failures_demonstrate_a_life_when_only_mu_is_unknown(requirement, verdict):
    known = {"sigma": 0.5, "effect.temperature": 0.3}
    goal = LifeQuantile(quantile=0.1, confidence=0.9, requirement=requirement)
    found = fit(life(values=known, known=frozenset(known)), goal, lives((500, "right", 8, 60), (900, "right", 3, 25)))
    exposure = 8 * (500 * np.exp(0.3 * (OVEN.x(60) - OVEN.x(25)))) ** 2 + 3 * 900**2
    assert_allclose(found.goal.bound, np.sqrt(exposure * np.log(0.9) / np.log(0.1)), rtol=1e-6)
    assert (found.goal.demonstrated, found.has_estimates, np.isnan(found.goal.value)) == (verdict, False, True)
    assert_allclose(
        estimate_goal(found, FractionFailed(time=found.goal.bound, confidence=0.9)).bound,
        0.1,
        rtol=1e-5,
    )


def test_runouts_below_the_fatigue_limit_never_fail():
    model = life(shape="strohmeyer", stresses=(LOAD,), values={"a": 30.3, "b": 5.1, "limit": 214, "sigma": 0.2})
    loads = [(2e4, load) for load in (270, 300, 340, 380)]
    data = draw(model, [*loads, (2e4, 120)], 10, seed=1)
    found = fit(replace(model, values={}), B10, data)
    without = fit(replace(model, values={}), B10, replace(data, count=1.0 * (data.levels[:, 0] > 120)))
    assert_allclose(found.model.vector, without.model.vector, rtol=1e-6)
    assert "runouts_below_limit" in [notice.code for notice in found.notices]


def test_values_that_a_formula_confounds_are_named():
    data = lives(*failures(TIMES, 400), *failures((500, 900), 350), *failures((5e3, 9e3), 300))
    with pytest.raises(NoAnswerError, match="do not determine a, c, which"):
        fit(life(shape="a - b * log(load / c)", stresses=(LOAD,)), B10, data)


def bond(seed=1, units=5, **values):
    return draw(destructive(values=BOND | values), BOND_POINTS, units, seed)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: {"status": np.full(50, Status.RIGHT)}, "every reading is censored"),
        (lambda d: {"status": (d.time > 0) * Status.LEFT}, "every aged reading is censored"),
        (lambda d: {"levels": np.where(d.time[:, None] > 0, 70.0, 20)}, "one level of temperature"),
        (lambda d: {"time": 0 * d.time}, "at time 0"),
        (lambda d: {"status": ((d.time > 0) & (d.levels[:, 0] > 50)) * Status.LEFT}, "only one level"),
        (lambda d: {"response": np.exp(destructive(values=BOND).location_at(np.c_[d.time, d.levels]))}, "sigma falls"),
        (lambda d: {"count": 1.0 * ((d.time == 6) & (d.levels[:, 0] > 50))}, "only 2 distinct conditions"),
    ],
)
def test_a_destructive_test_with_no_estimate_says_why(change, words):
    with pytest.raises(NoAnswerError, match=f"no finite estimate.*{words}"):
        fit(destructive(), B10, replace(bond(), **change(bond())))


@pytest.mark.parametrize("distribution", ["normal", "sev", "logistic", "lev"])
def test_a_bent_plateau_is_not_taken_for_a_maximum(distribution):
    """Only the hottest oven loses strength, and the others gain a little: the effect can always do better."""
    data = bond(rate=0, units=1, sigma=0.02)
    change = np.where(data.levels[:, 0] == 70, -0.2, 0.03) * np.sqrt(data.time) * (1 + (data.levels[:, 0] == 60))
    with pytest.raises(NoAnswerError, match="no more than one level"):
        fit(destructive(distribution=distribution), B10, replace(data, response=data.response * np.exp(change)))


def test_estimates_without_a_goal_are_an_answer():
    found = fit(destructive(), B10, bond(rate=0.1))
    assert np.isnan(found.goal.value)
    assert found.estimates["rate"].lower > 0
    assert [notice.code for notice in found.notices] == ["goal_undefined"]


def test_an_interval_is_open_where_the_data_allow_any_value():
    early = fit(destructive(failure_level=54), LifeQuantile(quantile=0.01), bond(units=3, seed=3))
    assert (early.goal.likelihood[0], early.goal.is_open) == (0, (True, False))
    late = fit(destructive(), B10, bond(rate=-0.01, seed=2))
    assert (late.goal.likelihood[1], late.goal.is_open[1]) == (np.inf, True)
    assert {notice.code for notice in early.notices} == {notice.code for notice in late.notices} == {"open_interval"}


def test_a_competing_mode_that_never_showed_has_no_estimate():
    with pytest.raises(NoAnswerError, match=r"competing mode showed in 0 units.*remove \[competing\]"):
        fit(destructive(competing=destructive()), B10, bond())
    planned = fit(destructive(competing=destructive(values=BOND)), B10, bond())
    assert (planned.competing, planned.notices[0].code) == (None, "competing_not_fitted")


def test_another_cause_in_a_life_test_is_censoring():
    marked, censored = (
        fit(life(stresses=()), B10, lives(*failures(TIMES), (90, s, 3))) for s in ("competing", "right")
    )
    assert marked.loglik == censored.loglik


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ((0, "exact", 1, 60), "'hours': a failure at time 0 has no logarithm"),
        ((0, "left", 1, 60), "no logarithm"),
        ((-4, "right", 1, 60), "-4 is no time"),
        (((9, 5), "interval", 1, 60), "does not rise"),
        ((5, "exact", 1, -300), "absolute zero"),
        ((5, "exact", 1, np.nan), "level of temperature is missing"),
    ],
)
def test_a_row_that_the_model_cannot_take_is_named(row, words):
    source = Source(name="lab.csv", row_word="line", rows=np.arange(7, 13), columns={"time": "hours"})
    with pytest.raises(DataError, match=f"lab.csv, line 12.*{words}"):
        fit(life(), B10, replace(lives(*failures(TIMES, 80), row), source=source))


def test_a_reading_outside_its_scale_is_named():
    data = bond()
    with pytest.raises(DataError, match=r"row 4: .*logarithm"):
        fit(destructive(), B10, replace(data, response=np.where(np.arange(50) == 3, 0, data.response)))
    with pytest.raises(DataError, match="row 1: time 0 has no logarithm"):
        fit(destructive(time_scale="log"), B10, data)
    blanks = replace(data, levels=np.where(data.time[:, None] > 0, data.levels, np.nan))
    with pytest.raises(DataError, match="row 1: the level is missing"):
        fit(destructive("a + b * temperature + c * time"), B10, blanks)


def test_a_refusal_with_no_failures_claims_no_more_than_a_demonstration():
    data, known = lives((1000, "right", 20)), life(stresses=(), values={"sigma": 0.5}, known=frozenset({"sigma"}))
    with pytest.raises(NoAnswerError, match=f"at least {1000 * np.sqrt(20 * np.log(0.9) / np.log(0.05)):.4g}"):
        fit(known, B10, data)
    with pytest.raises(NoAnswerError) as caught:  # 0.9^20 is over 5%, so with any shape allowed nothing is shown
        fit(life(stresses=()), B10, data)
    assert "at least" not in str(caught.value)


def test_a_bend_that_only_the_runouts_show_is_found():
    """The failures alone curve the wrong way for a fatigue limit, so least squares starts far from it."""
    medians = {290: 9.0, 340: 8.1, 400: 6.9}
    failures = [(np.exp(mu + z), "exact", 1, load) for load, mu in medians.items() for z in (-0.4, -0.1, 0.1, 0.4)]
    data = lives(*failures, (3e4, "right", 6, 250))
    for curve, start in (("strohmeyer", (20, 2.5, 200)), ("a + b * (200 / load) ** c", (5, 10, 2.5))):
        model = life("lognormal", (LOAD,), curve)

        def cost(x, model=model):
            return -loglik(model.at(dict(zip(model.names, x, strict=True))), data)

        best = optimize.minimize(cost, (*start, 0.4), method="Nelder-Mead", options={"maxfev": 3000})
        assert_allclose(fit(model, None, data).loglik, -best.fun, atol=1e-3)


def test_a_curve_with_a_bend_that_the_data_lack_is_refused_by_name():
    medians = {290: 9.0, 340: 8.3, 400: 6.9}
    data = lives(*[(np.exp(mu + z), "exact", 1, load) for load, mu in medians.items() for z in (-0.2, 0, 0.2)])
    with pytest.raises(NoAnswerError, match="no sign of a fatigue limit"):
        fit(life("lognormal", (LOAD,), "strohmeyer"), None, data)
    quickening = draw(destructive(time_scale="linear", values=BOND | {"rate": -0.02, "sigma": 0.02}), BOND_POINTS, 4, 1)
    with pytest.raises(NoAnswerError, match="no sign of levelling off"):
        fit(destructive("asymptotic"), None, quickening)


def test_a_life_is_unbounded_once_the_fatigue_limit_may_reach_the_use_level():
    values = {"a": 19.6, "b": 1.73, "limit": 207, "sigma": 0.35}
    model = life("lognormal", (LOAD,), "strohmeyer", values=values)
    data = draw(model, [(1e9, load) for load in (250, 290, 340, 400)], 8, 3)
    limit = fit(model, None, data).estimates["limit"].value
    model = life("lognormal", (replace(LOAD, use=(limit + 0.01,)),), "strohmeyer")
    assert fit(model, B10, data).goal.is_open == (False, True)


@pytest.mark.parametrize("middle", [8.0, 8.05, 8.1, 8.15])
def test_an_interval_reaches_across_an_exponent_of_zero(middle):
    """At c = 0 the other values are infinite, so the profile cannot be followed from one sign of c to the other."""
    loads = np.repeat([290.0, 340.0, 400.0], 3)
    logs = np.repeat([9.1, middle, 7.2], 3) + np.tile([-0.3, 0, 0.3], 3)
    data = lives(*[(np.exp(y), "exact", 1, load) for y, load in zip(logs, loads, strict=True)])
    found = fit(life("lognormal", (LOAD,), "a + b * (200 / load) ** c"), LifeQuantile(quantile=0.5), data)
    powers = np.linspace(-30, 30, 6000)[:, None]
    x = (200 / loads) ** powers - (200 / 250) ** powers
    for end in found.goal.likelihood:
        y = logs - np.log(end)
        least = np.min(y @ y - (x @ y) ** 2 / np.sum(x * x, axis=1))
        assert_allclose(9 * np.log(least / 0.54), stats.chi2.ppf(0.95, 1), atol=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_proof_loads_do_not_reverse_the_path(seed):
    model = destructive(values=BOND | {"rate": 0.1026}, failure_level=400)
    data = draw(model, BOND_POINTS, 30, seed)
    # Each unit only holds or breaks at its own load, and the loads have nothing to do with the conditions.
    loads = np.random.default_rng(seed).permutation(data.response)
    data = replace(data, response=loads, status=np.where(data.response > loads, Status.RIGHT, Status.LEFT))
    assert fit(destructive(failure_level=400), None, data).loglik > loglik(model, data)


def test_too_few_conditions_with_an_uncensored_reading_are_named():
    data = draw(destructive(values=BOND | {"sigma": 0.01}), BOND_POINTS[1:], 5, 1)
    seen = (data.time == 12) & (data.levels[:, 0] > 50)
    data = replace(data, response=np.where(seen, data.response, 10), status=np.where(seen, 0, Status.RIGHT))
    with pytest.raises(NoAnswerError, match="censored at all but 2 of the conditions"):
        fit(destructive(), None, data)
