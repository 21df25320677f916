"""Fits against R's `survreg` and `lme`, from a data frame and in CPU time. Ours give intervals too, and R's do not."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from conftest import duration
from numpy.testing import assert_allclose
from peers import in_r
from support.textbook_shapes import DEVICE, WEAR, device, device_sets, wear

import relplan

VOLTAGE = {
    "format": 1,
    "time_unit": "hours",
    "stress": {"volts": {"relation": "log", "unit": "V", "use": 10, "range": [10, 60]}},
    "model": {"kind": "life", "distribution": "weibull"},
    "goal": {"quantile": 0.1},
}
FIRST_CALL = """
import pickle, sys, time, relplan
mapping, frame, method, options = pickle.load(sys.stdin.buffer)
study = relplan.Study.from_dict(mapping)
start = time.process_time()
getattr(study, method)(frame, **options)
print(time.process_time() - start)
"""


def first_call(mapping, frame, method="fit", **options):
    """Seconds in a new process, which has yet to import the fitter and compile the curve."""
    job = pickle.dumps((mapping, frame, method, options))
    return float(subprocess.check_output([sys.executable, "-c", FIRST_CALL], input=job))


def with_interval(study, frame):
    fit = study.fit(frame)
    assert fit.goal.likelihood[0] < fit.goal.value
    return fit


@pytest.fixture
def against(figure):
    def record(work, first, best, peer, faster):
        text = (
            f"{duration(best)} against {duration(peer.best)}: {peer.best / best:.3g}x faster; "
            f"first call {duration(first)} against {duration(peer.first)}"
        )
        figure(work, text, f"{faster}x", peer.best >= faster * best)

    return record


def test_device_a(against, cpu_time):
    study, frame = relplan.Study.from_dict(DEVICE), device()
    peer = in_r.arrhenius_weibull(frame)
    fit, best = cpu_time(lambda: with_interval(study, frame), 300)
    energy = fit.estimates.effect.temperature
    assert_allclose([fit.loglik, energy.value, energy.se, fit.estimates.sigma.value], peer.answer, rtol=1e-4)
    against(
        "a test like Device-A, with its likelihood interval, against survreg", first_call(DEVICE, frame), best, peer, 2
    )


def test_each_of_ten_thousand_sets(against, cpu_time):
    study, frame, run = relplan.Study.from_dict(DEVICE), device_sets(10_000), relplan.Run(executor=1)
    peer = in_r.arrhenius_weibull_of_each(frame[frame["set"] < 500])
    fits, best = cpu_time(lambda: study.fit_each(frame, by="set", run=run).to_frame(), 5)
    assert_allclose(fits.loglik[:500], peer.answer, rtol=1e-8)
    assert np.all(fits.likelihood_lower < fits.goal)
    work = "10,000 tests like Device-A, with their intervals, against a loop of survreg over 500, scaled up"
    against(
        work, first_call(DEVICE, frame, "fit_each", by="set"), best, in_r.Timed(20 * peer.first, 20 * peer.best, []), 50
    )


def test_fitting_each_is_linear_in_the_groups(figure, cpu_time):
    study, run = relplan.Study.from_dict(DEVICE), relplan.Run(executor=1)
    frames = [device_sets(sets) for sets in (10_000, 100_000)]
    few, many = (cpu_time(lambda each=each: study.fit_each(each, by="set", run=run), 2)[1] for each in frames)
    figure("fits of 1e5 groups against 1e4", f"{many / few:.1f} times as long", "about 10", many < 13 * few)


def test_a_million_rows(against, cpu_time):
    random, study = np.random.default_rng(1), relplan.Study.from_dict(VOLTAGE)
    volts = random.uniform(15, 60, 1_000_000)
    lives = 1e6 / volts**2 * random.weibull(2.0, len(volts))
    frame = pd.DataFrame({"time": np.minimum(lives, 1000), "failed": (lives < 1000).astype(int), "volts": volts})
    peer = in_r.power_weibull(frame)
    fit, best = cpu_time(lambda: with_interval(study, frame), 5)
    effect = fit.estimates.effect.volts
    assert_allclose([fit.loglik, effect.value, effect.se], peer.answer, rtol=1e-6)
    against(
        "Weibull regression, 1e6 rows, with the goal's interval, against survreg",
        first_call(VOLTAGE, frame),
        best,
        peer,
        50,
    )


@pytest.mark.parametrize("has_goal", [False, True])
def test_metal_wear(against, cpu_time, has_goal):
    mapping = {key: table for key, table in WEAR.items() if has_goal or key != "goal"}
    study, frame = relplan.Study.from_dict(mapping), wear()
    peer = in_r.log_log_wear(frame)
    fit, best = cpu_time(lambda: study.fit(frame), 100)
    assert_allclose([fit.loglik + np.log(frame.microns).sum(), fit.estimates.sigma.value], peer.answer, rtol=1e-4)
    work = f"a test like the metal wear{', with the interval of its goal' if has_goal else ''}, against lme"
    against(work, first_call(mapping, frame), best, peer, 15)
