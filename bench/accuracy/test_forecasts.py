"""How near forecasts come to what then happens, and how often their intervals hold it."""

import itertools

import numpy as np
import pytest
from product_g import CHANGES, COMPONENTS, COSTS, GAIN, LATE_CHANGES, NOW, SHIPPING, simulated, study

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
