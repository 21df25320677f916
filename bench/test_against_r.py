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
from support.textbook_shapes import DEVICE, WEAR, device, wear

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


def test_metal_wear(against, cpu_time):
    study, frame = relplan.Study.from_dict(WEAR), wear()
    peer = in_r.log_log_wear(frame)
    fit, best = cpu_time(lambda: study.fit(frame), 100)
    assert_allclose([fit.loglik + np.log(frame.microns).sum(), fit.estimates.sigma.value], peer.answer, rtol=1e-4)
    against("a test like the metal wear, against lme", first_call(WEAR, frame), best, peer, 15)
