"""Fits and simulated trials of step-stress tests."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import relplan

DURATIONS, VOLTS = np.array([250.0, 100, 20, 10, 10, 10]), np.arange(2.0, 8)
STEPS = {
    "format": 1,
    "time_unit": "hours",
    "stress": {"voltage": {"relation": "log", "use": 2, "range": [2, 7]}},
    "histories": {
        "steps": {"segments": [{"duration": d, "voltage": v} for d, v in zip(DURATIONS, VOLTS, strict=True)]}
    },
    "model": {"kind": "life", "distribution": "weibull"},
    "goal": {"quantile": 0.1},
    "data": {"history": "steps"},
}
VALUES = {"mu": 7.1, "effect": {"voltage": 4.0}, "sigma": 0.4}


@pytest.mark.parametrize("units", [30, 300])
def test_fit(race, units):
    """Up to 200 rows, our fit also surveys the likelihood for a higher peak, which the peer does not."""
    import surpyval

    edges, ages = np.append(0, DURATIONS.cumsum()), np.append(0, (DURATIONS * (VOLTS / 2) ** 4).cumsum())
    lives = np.interp(np.exp(7.1) * np.random.default_rng(1).weibull(2.5, units), ages, edges)
    is_stopped = lives == edges[-1]
    unit, step = np.nonzero(lives[:, None] > edges[:-1])  # the peer takes a row for each step that a unit began
    ends = np.minimum(edges[step + 1], lives[unit])
    goes_on = ((ends < lives[unit]) | is_stopped[unit]).astype(int)
    study = relplan.Study.from_dict(STEPS)

    def peer():
        return surpyval.WeibullAFT.fit_tvc(unit, edges[step], ends, goes_on, np.log(VOLTS[step, None] / 2))

    peer()  # its first call imports for seconds
    ours, theirs = race(
        f"a step-stress Weibull fit of {units} units with both intervals, against surpyval's fit alone",
        lambda: study.fit({"time": lives, "censored": is_stopped}),
        peer,
        faster=100,
    )
    assert_allclose(ours.loglik, -theirs.neg_ll(), rtol=1e-5)


@pytest.mark.parametrize("units", [30, 300])
def test_trials(race, units):
    """Nearly every unit fails under both plans."""
    plans = {
        "steps": {"conditions": [{"history": "steps", "units": units}]},
        "constant": {"conditions": [{"voltage": 3, "units": units * 2 // 3}, {"voltage": 7, "units": units // 3}]},
    }
    study = relplan.Study.from_dict(STEPS).replace(values=VALUES, test={"units": units, "duration": 400}, plans=plans)
    found = race(
        f"5,000 simulated step tests of {units} units, against as many at constant stress",
        lambda: study.simulate("steps", trials=5000, workers=1),
        lambda: study.simulate("constant", trials=5000, workers=1),
        at_most=3,
    )
    assert all(each.failed < 100 for each in found)
