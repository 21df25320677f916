import math
import time
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import grouped as peer
from peers import in_r

import relplan
from relplan import Run
from relplan.analysis.fit import fit
from relplan.analysis.simulate import simulate
from relplan.analysis.thermal.rating import by_likelihood
from relplan.files.tables import read_materials
from relplan.kinds.repeated.kind import Repeated
from relplan.models.curves import Form
from relplan.models.goals.catalogue import LifeQuantile, ThermalIndexGoal
from relplan.models.model import Model
from relplan.models.observations import Observations
from relplan.models.stress import Stress
from relplan.plans.conditions import Condition

HEAT = Stress(name="temperature", relation="arrhenius", unit="C", use=(80.0,), reference=195.0)
LINE = Model(form=Form(kind=Repeated(), stresses=(HEAT,)), failure_level=30)
FADE = Model(form=Form(kind=Repeated(), shape="accelerated", stresses=(HEAT,)), failure_level=80)
DEVICE_B = Model(
    form=Form(kind=Repeated(), shape="asymptotic", stresses=(HEAT,)),
    values={"amplitude": -1.42049, "rate": 0.00051466, "effect.temperature": 0.667, "sd_log_rate": 0.38757}
    | {"sd_log_amplitude": 0.1345, "correlation": -0.55978, "sigma": 0.0233},
    failure_level=-0.5,
)


def lines(units, jitter=0.0):
    """Ten readings of each unit at one of three levels, a tenth of them missed. With `jitter`, no two share a time."""
    rng = np.random.default_rng(units)
    unit, hours = np.repeat(np.arange(units), 10), np.tile(np.arange(0, 1000.0, 100), units)
    hours += jitter * rng.random(len(hours))
    celsius = np.array([170.0, 195, 220])[unit % 3]
    first, second = rng.multivariate_normal([0, 0], [[0.36, 2e-4], [2e-4, 1e-6]], units)[unit].T
    response = 10 + first + (0.01 + 0.001 * HEAT.x(celsius) + second) * hours + rng.normal(0, 0.25, len(unit))
    kept = rng.random(len(unit)) > 0.1
    return Observations(
        time=hours[kept],
        levels=celsius[kept, None],
        status=np.zeros(kept.sum(), dtype=np.int64),
        count=np.ones(kept.sum()),
        response=response[kept],
        unit=unit[kept],
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("units", [30, 300, 1000])
def test_linear_mixed_fit(race, units):
    data = lines(units)
    ours, (loglik, fixed) = race(
        f"linear mixed fit, {units:,} units, against MixedLM",
        lambda: fit(LINE, None, data),
        lambda: peer.mixed_model(data.unit, data.time, HEAT.x(data.levels[:, 0]), data.response),
        faster=200,
    )
    assert loglik - 1e-7 <= ours.loglik < loglik + 0.01
    assert_allclose(ours.model.vector[:3], fixed, rtol=1e-3)


def test_time_is_linear_in_units(figure, timed):
    goal, each = LifeQuantile(quantile=0.1), {}
    for units in (1_000, 10_000, 100_000):
        data = lines(units, jitter=10)
        each[units] = timed(lambda data=data: fit(LINE, goal, data))[1] / units
    text = ", ".join(f"{1e6 * seconds:.1f} us at {units:,}" for units, seconds in each.items())
    ratio = each[100_000] / each[10_000]
    figure("linear mixed fit and intervals, no two schedules alike: time per unit", text, "at most doubles", ratio < 2)


def fades(units, jitter=0.0):
    """As `lines`, with a rate that is lognormal and that temperature multiplies."""
    data, rng = lines(units, jitter), np.random.default_rng(units)
    first, second = rng.multivariate_normal([0, 0], [[0.36, 0.05], [0.05, 0.09]], units)[data.unit].T
    fall = 0.01 * np.exp(0.4 * HEAT.x(data.levels[:, 0]) + second) * data.time
    return replace(data, response=100 + first - fall + rng.normal(0, 0.25, len(fall)))


def test_accelerated_fit(figure, cpu_time):
    data, truth = fades(30), (100.0, math.log(0.01), 0.4)
    table = {"unit": data.unit, "time": data.time, "x": HEAT.x(data.levels[:, 0]), "response": data.response}
    _, theirs, fixed = in_r.falling_path(table, truth)
    ours, seconds = cpu_time(lambda: fit(FADE, None, data), 200)
    intercept, rate, effect = ours.model.vector[:3]
    assert_allclose([intercept, math.log(-rate), effect], fixed, atol=0.005)  # nlme linearises
    text = f"{1e3 * seconds:.1f} ms against {1e3 * theirs:.0f} ms: {theirs / seconds:.0f}x faster"
    figure("accelerated path, 30 units, against R's nlme started at the truth", text, "20x", theirs >= 20 * seconds)


def test_an_accelerated_fits_time_is_linear_in_units(figure, cpu_time):
    goal, each = LifeQuantile(quantile=0.1), {}
    for units in (1_000, 10_000):
        data = fades(units, jitter=10)
        each[units] = cpu_time(lambda data=data: fit(FADE, goal, data), 3)[1] / units
    text = ", ".join(f"{1e6 * seconds:.0f} us at {units:,}" for units, seconds in each.items())
    figure("accelerated fit and intervals: time per unit", text, "at most doubles", each[10_000] < 2 * each[1_000])


@pytest.mark.filterwarnings("ignore")
def test_thermal_index(race):
    (data,) = read_materials(relplan.example("seal-strength")).values()
    goal = ThermalIndexGoal(retained=0.5, life=1e5)
    ours, (index, wald, likelihood) = race(
        "thermal index with both intervals, against a SciPy script",
        lambda: by_likelihood(data, goal).index,
        lambda: peer.thermal_index(data.levels[:, 0], data.time, data.response),
        faster=20,
    )
    assert_allclose([ours.value, *ours.wald, *ours.likelihood], [index, *wald, *likelihood], atol=0.02)


@pytest.mark.parametrize(
    ("name", "plan"),
    [
        ("570 readings", [(150, 7, 4000, 33), (195, 12, 2000, 17), (237, 15, 1000, 9)]),
        ("131 readings in 500 hours", [(175, 19, 500, 4), (206, 10, 200, 3), (237, 5, 300, 5)]),
    ],
)
def test_device_b_trials(figure, name, plan):
    conditions = [
        Condition(time=end, levels=(celsius,), units=units, readings=tuple(np.linspace(0, end, readings)))
        for celsius, units, end, readings in plan
    ]
    start = time.process_time()
    found = simulate(DEVICE_B, LifeQuantile(quantile=0.1), conditions, 200, Run(seed=1))
    seconds = time.process_time() - start
    assert found.failed == 0
    figure(f"200 Device-B trials, {name}", f"{seconds:.2f} s")
