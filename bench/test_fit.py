import subprocess
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from lifelines import WeibullAFTFitter
from numpy.testing import assert_allclose
from peers import fits as peer

import relplan
from relplan import Run
from relplan.analysis.fit import fit
from relplan.analysis.simulate import simulate
from relplan.files.study.definition import define
from relplan.models.observations import Observations
from relplan.plans.conditions import Condition

BOND_C = {
    "format": 1,
    "time_unit": "weeks",
    "stress": {"temperature": {"relation": "arrhenius", "unit": "C", "use": 25, "range": [25, 70], "reference": 50}},
    "model": {"kind": "destructive", "response_scale": "log", "time_scale": "sqrt", "distribution": "normal"},
    "values": {"intercept": 4.471, "rate": -0.1026, "effect": {"temperature": 0.6364}, "sigma": 0.158},
    "competing": {"intercept": 5.7, "rate": -0.23, "effect": {"temperature": 0.6}, "sigma": 0.2},
    "goal": {"failure_level": 40, "quantile": 0.01},
    "test": {"units": 74, "duration": 16},
}
CELLS = [(0, 25, 15), (16, 60, 5), (16, 50, 5), (4, 70, 4)]  # weeks, Celsius, units
CELLS += [(weeks, celsius, units) for weeks in (2, 6, 12) for celsius, units in ((70, 4), (60, 5), (50, 6))]
VOLTAGE = {
    "format": 1,
    "time_unit": "hours",
    "stress": {"volts": {"relation": "log", "unit": "V", "use": 10, "range": [10, 60]}},
    "model": {"kind": "life", "distribution": "weibull"},
    "values": {"mu": float(np.log(1e4)), "effect": {"volts": 2.0}, "sigma": 0.5},
    "goal": {"quantile": 0.1},
    "test": {"units": 100, "duration": 1000},
    "plans": {"optimum": {"find": "optimum"}},
}


def bond_c_trials(trials, threads=1):
    study = define(BOND_C, "Bond C", Path())
    conditions = [Condition(time=weeks, levels=(celsius,), units=units) for weeks, celsius, units in CELLS]
    return simulate(study.model, study.goal, conditions, trials, Run(seed=1, executor=threads))


def voltage_lives(rows):
    """Every unit has a voltage of its own, and about a third outlast the test."""
    random = np.random.default_rng(1)
    volts = random.uniform(15, 60, rows)
    lives = 1e6 / volts**2 * random.weibull(2.0, rows)
    status = (lives > 1000).astype(np.int64)
    return Observations(time=np.minimum(lives, 1000), levels=volts[:, None], status=status, count=np.ones(rows))


def voltage_fit(data):
    study = define(VOLTAGE, "voltage", Path())
    return fit(replace(study.model, values={}), study.goal, data)


def test_bond_c_trials(race):
    weeks, celsius, units = np.array(CELLS).T
    ours, theirs = race(
        "20,000 Bond C trials with both intervals, against SciPy's BFGS",
        lambda: bond_c_trials(20_000),
        lambda: peer.bond_c_trials(np.repeat(weeks, units), np.repeat(celsius, units), 500, seed=1),
        faster=100,
        scale=40,
    )
    assert_allclose(ours.sd_log, theirs[:, 0].std(), rtol=0.12)
    assert_allclose([ours.wald_coverage, ours.likelihood_coverage], theirs[:, 1:].mean(axis=0), atol=0.04)


def test_trials_on_two_threads(race):
    work = "20,000 Bond C trials on two threads, against one"
    two, one = race(work, lambda: bond_c_trials(20_000, threads=2), lambda: bond_c_trials(20_000), faster=1.7)
    assert two.sd_log == one.sd_log


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_memory_of_a_million_trials(figure):
    script = (
        "from pathlib import Path; from relplan import Run; from relplan.files.study.definition import define\n"
        "from relplan.analysis.simulate import simulate; from relplan.plans.conditions import Condition\n"
        f"study = define({BOND_C}, 'Bond C', Path())\n"
        f"plan = [Condition(time=t, levels=(c,), units=n) for t, c, n in {CELLS}]\n"
        "simulate(study.model, study.goal, plan, 1_000_000, Run(seed=1))\n"
        "print(Path('/proc/self/status').read_text().split('VmHWM:')[1].split()[0])"
    )
    peak = int(subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout) / 1024
    figure("1e6 Bond C trials, peak memory of the process", f"{peak:.0f} MB", "under 300 MB", peak < 300)


def test_a_fit_is_linear_in_its_rows(figure, timed):
    costs = []
    for rows in (100_000, 1_000_000):
        data = voltage_lives(rows)
        seconds = timed(lambda data=data: voltage_fit(data))[1]
        tracemalloc.start()
        voltage_fit(data)
        costs.append((seconds, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    time, memory = np.divide(costs[1], costs[0])
    text = f"{time:.1f} times the time, {memory:.1f} times the memory ({costs[1][1] / 1e6:.0f} MB)"
    figure("a fit of 1e6 rows against 1e5", text, "about 10", max(time, memory) < 13)


def test_weibull_regression(race):
    data = voltage_lives(1_000_000)
    frame = pd.DataFrame({"time": data.time, "failed": 1 - data.status, "x": np.log(data.levels[:, 0] / 10)})
    ours, theirs = race(
        "Weibull regression on 1e6 rows with a likelihood interval, against lifelines without one",
        lambda: voltage_fit(data),
        lambda: WeibullAFTFitter().fit(frame, "time", "failed"),
        faster=30,
    )
    assert_allclose(ours.loglik, theirs.log_likelihood_, rtol=1e-7)
    assert_allclose(ours.estimates["effect.volts"].value, -theirs.params_["lambda_"]["x"], rtol=1e-3)
    assert_allclose(ours.estimates["effect.volts"].se, theirs.standard_errors_["lambda_"]["x"], rtol=1e-2)


@pytest.mark.parametrize("has_stress", [False, True])
def test_weibull_fit_with_a_factor(race, has_stress):
    random, rows = np.random.default_rng(1), 1_000_000
    lot, volts = random.integers(0, 10, rows), random.uniform(15, 60, rows) if has_stress else np.full(rows, 35.0)
    lives = 1e6 / volts**2 * np.exp(0.05 * lot) * random.weibull(2.0, rows)
    frame = pd.DataFrame({"time": np.minimum(lives, 1000), "failed": lives < 1000})
    frame["lot"] = pd.Categorical.from_codes(lot, list("ABCDEFGHIJ"))
    study = relplan.Study.from_dict(VOLTAGE).replace(values=None, factor={"lot": {"use": "A"}})
    dummies = pd.get_dummies(frame, drop_first=True, dtype=float)
    if has_stress:
        frame["volts"], dummies["x"] = volts, np.log(volts / 10)
    else:
        study = study.replace(stress=None)
    ours, theirs = race(
        f"Weibull fit of 1e6 rows with a 10-level factor{' and a stress' if has_stress else ''}, against lifelines",
        lambda: study.fit(frame),
        lambda: WeibullAFTFitter().fit(dummies, "time", "failed"),
        faster=40,
    )
    assert_allclose(ours.loglik, theirs.log_likelihood_, rtol=1e-7)


def test_susceptible_fraction(race):
    """As in a burn-in of integrated circuits: 4,000 units, of which under 1% can fail."""
    import surpyval

    lives = np.sort(30 * np.random.default_rng(1).weibull(0.5, 28))
    time, is_stopped, count = np.append(lives, 1400), np.arange(29) == 28, np.append(np.ones(28, int), 3972)
    model = {"kind": "life", "distribution": "weibull", "subpopulation": True}
    study = relplan.Study.from_dict({"format": 1, "time_unit": "hours", "model": model, "goal": {"quantile": 0.002}})
    ours, theirs = race(
        "a susceptible fraction with its likelihood interval, against surpyval's fit alone",
        lambda: study.fit({"time": time, "censored": is_stopped, "count": count}),
        lambda: surpyval.Weibull.fit(x=time, c=is_stopped.astype(int), n=count, lfp=True),
        faster=50,
    )
    assert_allclose(ours.loglik, -theirs.neg_ll(), rtol=1e-6)


def test_optimum_and_trials(race, timed):
    def ours():
        return relplan.Study.from_dict(VOLTAGE).simulate("optimum", trials=1000, seed=1).to_dict()

    plan, planning = timed(peer.surpyval_plan)
    fitting = timed(lambda: peer.surpyval_trials(plan, 40, seed=1))[1]
    found, theirs = race(
        "a one-stress optimum and 1,000 trials, against surpyval",
        ours,
        lambda: peer.surpyval_trials(peer.surpyval_plan(), 40, seed=1),
        faster=100,
        scale=(planning + 25 * fitting) / (planning + fitting),  # it plans once, however many trials follow
    )
    assert_allclose(found["ase_log"], plan.standard_error, rtol=5e-3)
    assert_allclose(found["sd_log"], theirs.std(), rtol=0.35)
