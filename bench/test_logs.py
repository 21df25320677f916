import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from peers.logs import logged_weibull

import relplan
from relplan.analysis.fit import fit
from relplan.files.study.data import model_and_data

ROWS, STEP, REFERENCE = 500, 10.0, 70
STUDY = relplan.Study.from_dict(
    {
        "format": 1,
        "time_unit": "hours",
        "stress": {"temperature": {"relation": "arrhenius", "unit": "C", "use": 45, "reference": REFERENCE}},
        "model": {"kind": "life", "distribution": "weibull"},
        "goal": {"quantile": 0.1},
    }
)


def logged_units(units):
    """The tables of units and of their logs. About two in three fail before the logs end."""
    rng = np.random.default_rng(units)
    celsius = (rng.uniform(55, 95, (units, 1)) + rng.normal(0, 6, (units, ROWS))).round(1)
    damage = np.exp(0.45 * 11605 * (1 / (REFERENCE + 273.15) - 1 / (celsius + 273.15)) - 8.6) * STEP
    total, strength = damage.cumsum(axis=1), rng.exponential(size=units) ** 0.5
    row = np.arange(units), np.minimum((total < strength[:, None]).sum(axis=1), ROWS - 1)
    lives = STEP * (row[1] + 1 - (total[row] - strength) / damage[row])
    data = {"history": np.arange(units), "time": lives.clip(max=STEP * ROWS), "failed": 1 * (lives < STEP * ROWS)}
    times = np.tile(STEP * np.arange(ROWS), units)
    return data, {"history": np.arange(units).repeat(ROWS), "time": times, "temperature": celsius.ravel()}


def by_peer(data, logs):
    times, celsius = (np.asarray(logs[name]).reshape(-1, ROWS) for name in ("time", "temperature"))
    return logged_weibull(times, celsius, data["time"], data["failed"].astype(float), REFERENCE)


def test_logged_fit(race):
    data, logs = logged_units(10_000)
    ours, (loglik, estimates) = race(
        "10,000 units of 500 logged rows, from arrays, with both intervals",
        lambda: STUDY.fit(data, histories=logs),
        lambda: by_peer(data, logs),
        faster=10,
    )
    assert ours.loglik == pytest.approx(loglik, abs=1e-3)
    assert_allclose([ours.estimates.mu.value, ours.estimates.effect.temperature.value], estimates[:2], rtol=1e-3)


def test_logged_fit_alone(race):
    data, logs = logged_units(10_000)
    model, observations = model_and_data(STUDY._definition, data, logs)

    def ours():
        observations.histories.derived.clear()
        return fit(model, None, observations)

    race("the same, once read, and with no goal", ours, lambda: by_peer(data, logs), faster=10)


def test_logged_fit_from_a_file(race, tmp_path):
    data, logs = logged_units(10_000)
    pd.DataFrame(logs).to_csv(path := tmp_path / "logs.csv", index=False)
    ours, (loglik, _) = race(
        "the same from a CSV file, which the peer reads with pandas",
        lambda: STUDY.fit(data, histories=path),
        lambda: by_peer(data, pd.read_csv(path)),
        at_most=1,
    )
    assert ours.loglik == pytest.approx(loglik, abs=1e-3)


def test_logged_fit_is_linear(figure, timed):
    def seconds(units):
        data, logs = logged_units(units)
        return timed(lambda: STUDY.fit(data, histories=logs), 10)[1]

    ratio = seconds(100_000) / seconds(10_000)
    figure("100,000 logged units against 10,000", f"{ratio:.1f} times as long", "about 10", ratio < 13)
