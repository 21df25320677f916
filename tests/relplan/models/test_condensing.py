"""A condensed log does the damage of the whole one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import relplan
from relplan.models.exposure.condensing import condensed
from relplan.models.exposure.histories import Course, Histories
from relplan.models.observations import Observations, Status

LOGS, ROWS = 60, 400
STRESSES = {
    "arrhenius": ({"unit": "C"}, (-20, 150), (0.1, 2)),
    "log": ({}, (1, 9), (0.5, 16)),
}


def levels_of(random, low, high):
    """Noise, two or three settings, one spike, a slow drift, or no change at all."""
    ends = np.sort(random.uniform(low, high, 2))
    shapes = [random.random(ROWS), random.integers(0, 3, ROWS) / 2, np.linspace(0, 1, ROWS), np.zeros(ROWS)]
    shapes.append(np.maximum(0.01 * random.random(ROWS), np.arange(ROWS) == 7))
    return ends[0] + np.ptp(ends) * shapes[random.integers(len(shapes))]


def damage(histories, stress, effect, owner, time):
    history = histories[owner]
    spent = np.diff(np.minimum(np.append(history.times, np.inf), time))
    speeds = np.exp(effect * stress.x(history.levels[:, 0]))
    return spent @ speeds, speeds[max(np.searchsorted(history.times, time) - 1, 0)]


@pytest.mark.parametrize("relation", STRESSES)
def test_damage_and_speed_are_kept_at_every_time_in_the_data(relation):
    keys, span, effects = STRESSES[relation]
    tables = {
        "stress": {"s": {"relation": relation, "use": 50, **keys}},
        "model": {"kind": "life", "distribution": "weibull"},
    }
    model = relplan.Study.from_dict({"format": 1, "time_unit": "hours", **tables})._definition.model
    random = np.random.default_rng(3)
    times = np.cumsum(random.uniform(0.1, 2, (LOGS, ROWS)) * (np.arange(ROWS) > 0), axis=1)
    histories = Histories(
        names=("",) * LOGS,
        courses=np.where(np.arange(LOGS) == 0, Course.REPEATED, Course.LOGGED),
        first=ROWS * np.arange(LOGS + 1),
        times=times.ravel(),
        levels=np.concatenate([levels_of(random, *span) for _ in range(LOGS)])[:, None],
    )
    owners, lives = random.integers(0, LOGS, 80), random.uniform(1, 450, 80)
    lives[:10] = times[owners[:10], 200]
    data = Observations(
        time=lives,
        upper=1.2 * lives,
        entry=lives * random.choice([0, 0.3], 80),
        levels=np.full((80, 1), np.nan),
        status=np.full(80, Status.INTERVAL),
        count=np.ones(80),
        history=owners,
        histories=histories,
    )
    short = condensed(model, data).histories
    assert len(short.times) < len(histories.times) / 4
    assert short[0] == histories[0]
    for effect in effects:
        asked = list(zip(np.tile(owners, 3), np.concatenate([data.time, data.upper, data.entry]), strict=True))
        ours, whole = ([damage(each, model.stresses[0], effect, *at) for at in asked] for each in (short, histories))
        assert_allclose(ours, whole, rtol=1e-6)
