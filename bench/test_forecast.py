"""Forecasts of fleets like King's (2015) Product G, with the true values of his Table 2.2."""

import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import forecast as peer

import relplan

COMPONENTS = [("weibull", 6.2, 0.4), ("lognormal", 5.0, 0.3), ("weibull", 5.63, 0.3), ("lognormal", 4.68, 0.2)]
GAIN = 0.1  # in mu, from each generation to the next
CHANGES = [[20], [], [10, 24, 37], [10, 20]]  # weeks that give about the risk sets and failures of his Table 2.1
LATE_CHANGES = [[20], [], [10, 24, 37], [17, 35]]  # the chief cause's last generation then seldom has a failure
COSTS = [400, 50, 250, 100]
HORIZONS = [26, 52, 104]
SHIPPING, NOW = 52, 101


def study(resamples=2000):
    components = {
        f"c{j}": {"distribution": distribution, "cause": j, "generation": f"gen{j}", "cost": COSTS[j - 1]}
        for j, (distribution, *_) in enumerate(COMPONENTS, 1)
    }
    tables = {"components": components, "forecast": {"horizons": HORIZONS, "resamples": resamples}}
    return relplan.Study.from_dict({"format": 1, "time_unit": "weeks", "model": {"kind": "fleet"}, **tables})


def simulated(units, seed, changes=CHANGES, gain=GAIN):
    """The data, and the returns that then come, shaped (horizons, components)."""
    random = np.random.default_rng(seed)
    installed, data = random.uniform(0, SHIPPING, units), {}
    ends = [NOW - installed]
    for j, (distribution, mu, sigma) in enumerate(COMPONENTS, 1):
        data[f"gen{j}"] = generation = np.searchsorted(changes[j - 1], installed)
        z = np.log(random.exponential(size=units)) if distribution == "weibull" else random.normal(size=units)
        ends.append(np.exp(mu + generation * gain + sigma * z))
    left, cause = np.min(ends[1:], axis=0) - ends[0], np.argmin(ends[1:], axis=0)
    future = np.array([np.bincount(cause[(left > 0) & (left <= horizon)], minlength=4) for horizon in HORIZONS])
    return data | {"age": np.min(ends, axis=0), "cause": np.argmin(ends, axis=0)}, future


def test_calibrated_forecast(race):
    (data, _), asked, part = simulated(6000, 0), study(), 200
    assert "generation_pooled" not in [each.code for each in asked.fit(data).warnings]  # the peer does not pool
    names, generations = [name for name, *_ in COMPONENTS], [data[f"gen{j}"] for j in (1, 2, 3, 4)]
    found, (expected, limits) = race(
        "calibrated forecast, 6,000 units, 2,000 resamples",
        lambda: asked.forecast(data, seed=1, workers=1).horizons,
        lambda: peer.forecast(names, data["age"], data["cause"], generations, HORIZONS, part, seed=1),
        faster=20,
        scale=2000 / part,
    )
    assert_allclose([each.expected for each in found], expected, rtol=2e-3)
    for ours, theirs in zip(found, limits, strict=True):
        assert_allclose(ours.calibrated, theirs, atol=0.2 * np.ptp(theirs))  # 4 standard errors of the peer's limits


_LARGE = """
import sys, time
sys.path.insert(0, sys.argv[2])
from test_forecast import study
asked = study()
start = time.process_time()
asked.forecast(sys.argv[1], seed=1, workers=1)
seconds = time.process_time() - start
print(seconds, next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads its peak memory from /proc")
def test_a_million_units(figure, tmp_path):
    seconds = {}
    for units in (100_000, 1_000_000):
        (data, _), path = simulated(units, 1), tmp_path / f"{units}.csv"
        np.savetxt(path, np.column_stack(list(data.values())), "%.9g", ",", header=",".join(data), comments="")
        command = [sys.executable, "-c", _LARGE, path, Path(__file__).parent]
        run = subprocess.run(command, capture_output=True, text=True, check=True)
        seconds[units], kilobytes = map(float, run.stdout.split())
    growth, megabytes = seconds[1_000_000] / seconds[100_000], kilobytes / 1024
    text = f"{seconds[1_000_000]:.1f} s, {growth:.1f} times that of 1e5"
    figure("forecast from a file of 1e6 units, time", text, "at most 12 times", growth <= 12)
    figure("forecast from a file of 1e6 units, memory", f"{megabytes:.0f} MB", "under 1 GB", megabytes < 1000)


SCENARIOS = {  # King's Table 2.3: the per cent by which each redesign of components 1, 3 and 4 lengthens life
    **{f"S{k}": ([gain], [gain] * 3, [gain] * 2) for k, gain in enumerate((0, 5, 11, 28, 65), 1)},
    "S6": ([5], [11] * 3, [28] * 2),
    "S7": ([5], [5, 11, 28], [5, 11]),
    "S8": ([11], [11, -28, 11], [11, -5]),
}


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_generation_models(figure, scenario):
    first, third, fourth = SCENARIOS[scenario]
    changes = {"installations": {"units": 6000, "over": SHIPPING, "now": NOW}}
    for j, ((_, mu, sigma), gains) in enumerate(zip(COMPONENTS, (first, [], third, fourth), strict=True), 1):
        values = {"mu": (mu + np.cumsum(np.log1p(np.array([0, *gains]) / 100))).tolist(), "sigma": sigma}
        changes[f"components.c{j}"] = {"generation": None, "changes": CHANGES[j - 1], "values": values}
    found = study().replace(changes).simulate(trials=100, workers=1)
    none, location, scale = found.models
    errors = [[each.rmse for each in location.horizons], *([h.relative_mse for h in m.horizons] for m in (none, scale))]
    text = "; ".join(", ".join(f"{each:.3g}" for each in row) for row in errors)
    work = f"{scenario}, by horizon: rmse of location; relative MSE of none; of location-and-scale"
    figure(work, f"{text}; {found.pooled:.0%} pooled")


def forecasts(changes, gain, is_pooled):
    """Endless forecasts, each with what then happens. If `is_pooled`, only those that pool the chief cause's last."""
    asked = study(resamples=400)
    for seed in itertools.count():
        data, future = simulated(6000, seed, changes, gain)
        if not (is_pooled and np.any((data["cause"] == 4) & (data["gen4"] == 2))):
            yield asked.forecast(data, seed=seed, workers=1).horizons, future


def percents(fractions):
    return ", ".join(f"{each:.1%}" for each in fractions)


@pytest.mark.parametrize(
    ("case", "changes", "gain", "fleets", "goal"),
    [
        ("Product G", CHANGES, GAIN, 400, 0.87),
        ("pooled, 11% better", LATE_CHANGES, GAIN, 400, 0.8),
        ("pooled, 65% better", LATE_CHANGES, 0.5, 100, 0),
    ],
)
def test_coverage(figure, case, changes, gain, fleets, goal):
    found, future = zip(*itertools.islice(forecasts(changes, gain, changes is LATE_CHANGES), fleets), strict=True)
    future = np.array(future)
    quantities = {
        "calibrated": (lambda each: each.calibrated, future.sum(axis=2)),
        "plug-in": (lambda each: each.plug_in, future.sum(axis=2)),
        "cost": (lambda each: each.cost.calibrated, future @ COSTS),
        **{f"c{j + 1}": (lambda each, j=j: each.by_cause_calibrated[f"c{j + 1}"], future[..., j]) for j in range(4)},
    }
    covered = {}
    for name, (interval, truth) in quantities.items():
        lower, upper = np.moveaxis([[interval(each) for each in horizons] for horizons in found], 2, 0)
        below, above = np.mean(truth < lower, axis=0), np.mean(truth > upper, axis=0)
        width = np.median(upper - lower, axis=0) / np.median(truth, axis=0)
        text = (
            f"{percents(1 - below - above)}; below {percents(below)}; above {percents(above)}; width {percents(width)}"
        )
        covered[name] = text, np.min(1 - below - above)
    for name, (text, least) in reversed(covered.items()):
        target = goal if name == "calibrated" else 0
        work = f"coverage of the 90% interval by horizon, {name}, {case}, {fleets} fleets"
        figure(work, text, f"{target:.0%}" if target else "", least >= target - 1e-9)
