"""What must hold of every registered curve of every kind, and of a curve and a kind that are registered here.

A new curve needs no entry. Its true values are those that fit a standard set of data best.
"""

from dataclasses import replace
from functools import cache
from typing import ClassVar

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.processes import PROCESSES, drawn_paths

import relplan
from relplan.expressions.expression import exp, symbol
from relplan.expressions.program import Program
from relplan.kinds import KINDS, NAMESAKES
from relplan.kinds.degradation import Degradation, rate_clock
from relplan.kinds.destructive import Destructive
from relplan.likelihoods.censored import likelihood as censored
from relplan.likelihoods.censored.information import CensoredInformation
from relplan.likelihoods.reparametrisation import WorkingCurve
from relplan.models.curves import DEPARTURES, TIME, Curve
from relplan.models.kind import CheckNames, Timing

LOADS, TIMES = np.array([330.0, 360, 400, 450, 520]), np.array([0.0, 50, 150, 300, 600, 1000])
# The load is a temperature, so that a curve may take it as one or as a plain number. Its reference is far from the
# data, so that a wrong centring shows.
LOAD = {"relation": "arrhenius", "unit": "K", "use": 320, "reference": 200, "range": [330, 520]}
CONSTANTS = {"epaarachchi-clausen": {"ultimate": 900, "stress_ratio": 0.1, "frequency": 2, "angle": 0}}
# Values that the standard data would leave on an edge, or unfixed.
VALUES = {
    ("life", "palmgren"): {"a": 12.3, "b": 1.7, "limit": 300, "d": 15, "sigma": 0.05},
    **{("process", name): {"intercept": 3, "rate": 2e-3, "effect.load": 0.1, "sigma": 0.02} for name in PROCESSES},
    ("repeated", "linear"): {"correlation": 0.3},
    ("repeated", "accelerated"): {"sd_log_rate": 0.03, "correlation": 0.3},
    ("repeated", "asymptotic"): {"sd_log_rate": 0.03, "sd_log_amplitude": 0.03, "correlation": -0.3, "sigma": 1},
}


def power_law(form):
    """Its rate does not go in proportion to the clock's speed, as that of every shipped path does."""
    rate, power = symbol("rate"), symbol("power")
    return Curve(
        location=symbol("intercept") + rate * (exp(form.u) * form.tau) ** power,
        names=("intercept", "rate", "power", *form.terms()),
        positive=("power",),
        origin="intercept",
        pace="rate",
        clock=form.clock(lambda u: rate * exp(power * u)),
        time_scales=("linear", "sqrt"),
    )


def first_order(form):
    location = symbol("dose") * exp(-symbol("rate") * (exp(form.u) * form.tau))
    names = ("dose", "rate", *form.terms())
    return Curve(location=location, names=names, positive=("rate",), origin="dose", pace="rate", clock=rate_clock(form))


class Assay(Degradation):
    name = "assay"
    curves: ClassVar = {"first-order": first_order}
    model_keys = frozenset({"distribution"})
    distributions = ("normal",)
    timing = Timing(pulls_units=True)

    scheme = censored

    def information(self, model, duration, readings=None):
        return CensoredInformation(model, duration)

    def checks(self, model):
        return CheckNames(by_condition=("lack_of_fit",))


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setitem(Destructive.curves, "power-law", power_law)
    monkeypatch.setitem(KINDS, "assay", Assay())


SHIPPED = KINDS | {kind.curve_key: kind for kind in NAMESAKES}
ALL = SHIPPED | {"assay": Assay()}
CASES = [(name, curve) for name, kind in SHIPPED.items() for curve in kind.curves]
CASES += [("destructive", "power-law"), ("assay", "first-order")]
each_curve = pytest.mark.parametrize(("kind", "curve"), CASES)


def study_of(kind, curve, values=None, **keys):
    model = {"kind": ALL[kind].name, ALL[kind].curve_key: curve, **keys}
    if "distribution" in ALL[kind].model_keys:
        model["distribution"] = ALL[kind].distributions[0]
    if curve in CONSTANTS:
        model["constants"] = CONSTANTS[curve]
    tables = {"stress": {"load": LOAD}, "model": model, "values": values or {}}
    return relplan.Study.from_dict({"format": 1, "time_unit": "hours", **tables})


def layout(kind, units):
    """The times, the loads and the units of a table with so many units at each condition."""
    timing = ALL[kind].timing
    times = TIMES[-1:] if timing.stops_units else TIMES
    time, load = (each.ravel() for each in np.meshgrid(times, np.repeat(LOADS, units)))
    return time, load, np.arange(len(time)) // (len(times) if timing.has_readings else 1)


def table_of(kind, time, load, unit, outcome):
    if not ALL[kind].has_response:
        life = np.exp(outcome)
        return {"load": load, "time": np.minimum(life, time), "status": np.where(life < time, "failed", "suspended")}
    return {"load": load, "time": time, "response": outcome} | ({"unit": unit} if unit[1] == unit[0] else {})


def standard_data(kind):
    rng, (time, load, unit) = np.random.default_rng(0), layout(kind, 30)
    if not ALL[kind].has_response:
        return table_of(kind, time, load, unit, 12 - 1.5 * np.log(load - 290) + 0.2 * rng.normal(size=len(time)))
    change = 1 - np.exp(-time / 600 * (load / 400) ** 3)
    if ALL[kind].timing.has_readings:
        start, size = rng.normal(size=(2, unit.max() + 1))[:, unit]
        return table_of(kind, time, load, unit, 4 * start + 60 * change * (1 + 0.2 * size) + rng.normal(size=len(time)))
    return table_of(kind, time, load, unit, 100 - 70 * change + rng.normal(size=len(time)))


@cache
def true_values(kind, curve):
    given = VALUES.get((kind, curve), {})
    model = study_of(kind, curve)._definition.model
    if set(given) == set(model.names):
        return given
    estimates = study_of(kind, curve).fit(standard_data(kind)).estimates
    return {name: estimates[name].value for name in model.names} | given


def truth(kind, curve):
    return study_of(kind, curve, true_values(kind, curve))._definition.model


def drawn(model, kind, units, rng):
    """By NumPy, from what the curve says of itself."""
    time, load, unit = layout(kind, units)
    points, curve, values = np.column_stack([time, load]), model.curve, model.values
    path = model.location_at(points)
    if model.kind.timing.reads_exactly:
        return table_of(kind, time, load, unit, drawn_paths(model, path.reshape(-1, len(TIMES)), rng).ravel())
    if curve.spreads:
        sds, correlation = np.array([values[name] for name in curve.spreads]), values["correlation"]
        covariance = np.outer(sds, sds) * [[1, correlation], [correlation, 1]]
        effects = rng.multivariate_normal([0, 0], covariance, unit.max() + 1)[unit].T
        program = Program([curve.unit_path], (*model.columns, *DEPARTURES), model.names)
        path = program(np.column_stack([points, *effects]), model.vector)[0]
    return table_of(kind, time, load, unit, path + values["sigma"] * rng.normal(size=len(time)))


def plan_of(kind):
    """Points, the units at each, and their readings."""
    if ALL[kind].timing.has_readings:
        return (
            np.column_stack([np.full(len(LOADS), TIMES[-1]), LOADS]),
            np.full(len(LOADS), 2),
            [TIMES.tolist()] * len(LOADS),
        )
    time, load, _ = layout(kind, 1)
    return np.column_stack([time, load]), np.full(len(time), 4), [()] * len(time)


def centring_error(model):
    points = np.column_stack(layout(model.kind.name, 1)[:2])
    working = WorkingCurve.about(model, points, np.ones(len(points)))
    centred = Program([working.location], model.columns, working.parameters)(points, working.point(model.values))[0]
    return np.abs(centred - model.location_at(points)).max() / np.ptp(centred)


@each_curve
def test_values_come_back_from_the_working_parameters_and_give_the_same_curve(kind, curve):
    model = truth(kind, curve)
    problem = model.kind.scheme.trial_problem(model, *plan_of(kind))
    assert_allclose(problem.values_at(problem.starts)[0][0], model.vector, rtol=1e-9)
    assert centring_error(model) < 1e-9


def misstated(form, slip):
    curve, rate, start, power = power_law(form), symbol("rate"), symbol("intercept"), symbol("power")
    linear_clock = form.clock(lambda u: rate * exp(u))
    return {
        "pace": replace(curve, clock=linear_clock),
        "origin": replace(curve, origin="rate"),
        "stress outside the power": replace(
            curve, location=start + rate * exp(form.u) * form.tau**power, clock=linear_clock
        ),
        "unscaled time": replace(curve, location=start + rate * (exp(form.u) * symbol(TIME)) ** power),
        "stress beside u": replace(curve, location=curve.location + form.stresses[0].x(form.stresses[0].level)),
    }[slip]


@pytest.mark.parametrize("slip", ["pace", "origin", "stress outside the power", "unscaled time", "stress beside u"])
def test_a_curve_that_misstates_its_algebra_cannot_be_used(monkeypatch, slip):
    name = slip.replace(" ", "-")
    monkeypatch.setitem(Destructive.curves, name, lambda form: misstated(form, slip))
    with pytest.raises(ValueError, match="its location says otherwise"):
        study_of("destructive", name, time_scale="sqrt")


@each_curve
def test_guesses_at_points_give_a_curve_through_them_or_are_refused(kind, curve):
    model, key = truth(kind, curve), ALL[kind].guess_key
    points = np.array([(600, 400), (300, 450)], dtype=float)
    location = model.location_at(points)
    start = model.location_at([(0, 400)])[0] if model.kind.has_response else None
    if start is not None:
        fractions = location / start if key and start else [0.5, 0.5]
    else:
        points[:, 0] = np.exp(location + model.values["sigma"] * np.array([-1, 0.5]))
        fractions = stats.norm.cdf([-1, 0.5])
    guesses = [{"time": t, "load": load, "fraction": f} for (t, load), f in zip(points, fractions, strict=True)]
    rest = {name: value for name, value in model.values.items() if name not in (model.curve.pace, "effect.load")}
    if key is None or model.curve.clock is None or start == 0:  # no fraction of 0 can be retained
        with pytest.raises(relplan.StudyError, match="does not take it"):
            study_of(kind, curve, rest | {key or "retaining": guesses})
    else:
        assert_allclose(study_of(kind, curve, rest | {key: guesses})._definition.model.vector, model.vector, rtol=1e-9)


@pytest.mark.parametrize("time_scale", ["linear", "sqrt"])
def test_a_power_law_that_retains_half_retains_half(time_scale):
    values = {"intercept": 80, "power": 0.5, "sigma": 1, "effect": {"load": 0.05}}
    values["retaining"] = [{"time": 900, "load": 400, "fraction": 0.5}]
    found = study_of("destructive", "power-law", values, time_scale=time_scale)._definition.model.values
    tau = 900 if time_scale == "linear" else 30
    assert 80 + found["rate"] * np.sqrt(np.exp(0.05 * 11605 * (1 / 200 - 1 / 400)) * tau) == pytest.approx(
        40, rel=1e-12
    )


def test_a_scale_that_a_curve_does_not_list_is_refused_and_not_dropped():
    with pytest.raises(relplan.StudyError, match="cannot take a log time scale"):
        study_of("destructive", "power-law", time_scale="log")


@each_curve
def test_the_information_is_the_variance_of_the_simulated_score(kind, curve):
    model, (points, units, readings), trials = truth(kind, curve), plan_of(kind), 3000
    problem = model.kind.scheme.trial_problem(model, points, units, readings)
    scores = np.array([problem.likelihood(problem.starts[0], 1, trial)[1] for trial in range(trials)])
    information = model.kind.information(model, TIMES[-1], readings[0])
    rows = information.of_units(points, units.astype(float)).reshape(-1, len(model.free))
    rows = rows @ problem.values_at(problem.starts)[1][0][[model.names.index(name) for name in model.free]]
    expected = rows.T @ rows
    sds = np.sqrt(np.diag(expected))
    assert np.abs(scores.mean(axis=0) / sds).max() < 4 / np.sqrt(trials)
    assert np.abs((np.cov(scores.T) - expected) / np.outer(sds, sds)).max() < 0.15


@each_curve
def test_a_fit_from_no_starting_values_recovers_the_truth(kind, curve):
    model = truth(kind, curve)
    estimates = study_of(kind, curve).fit(drawn(model, kind, 200, np.random.default_rng(1))).estimates
    for name in model.free:
        assert abs(estimates[name].value - model.values[name]) < 4 * estimates[name].se, name


@each_curve
def test_it_can_be_planned_simulated_and_described(kind, curve):
    model, timing = truth(kind, curve), ALL[kind].timing
    goal = {"quantile": 0.1}
    if model.kind.has_response:
        goal["failure_level"] = float(model.location_at([(1000, 320)])[0])
    test = {"units": 400, "duration": 1000} | ({"readings": TIMES.tolist()} if timing.has_readings else {})
    plans = {"optimum": {"find": "optimum"}, "grid": {"find": "traditional", "levels": 5}}
    study = study_of(kind, curve, true_values(kind, curve)).replace(goal=goal, test=test, plans=plans)
    found = study.plan()
    assert found["optimum"].efficiency_bound > 0.9999
    assert " life" in str(found)
    assert study.simulate("grid", trials=150, workers=1).sd_log == pytest.approx(found["grid"].ase_log, rel=0.25)


def test_an_unknown_kind_is_an_error():
    with pytest.raises(relplan.StudyError, match=r"model\.kind: .*Did you mean 'destructive'"):
        relplan.example("bond-c").replace({"model.kind": "destructiv"})
