"""A unit's history as steps at constant levels, for what is known only of constant stress."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from relplan.arrays import Floats
from relplan.models.exposure.ageing import Changing
from relplan.models.exposure.pieces import DURATION, FIRST_LEVEL, START
from relplan.models.model import Model

_STEPS_PER_PIECE, _FEWEST_PER_PIECE, _MOST_IN_RAMPS = 32, 4, 4096


@dataclass(frozen=True, kw_only=True, eq=False)
class Stairs:
    """They run to the unit's time, or for one period if it outlasts that."""

    points: Floats  # of the model under constant stress, one for each step
    durations: Floats  # in a mix, they are shares of the time
    repeats: bool
    is_mix: bool

    def times_spent(self, time: float) -> Floats:
        """On each step by a time, over all the periods."""
        if self.is_mix:
            return self.durations * time / self.durations.sum()
        ends = self.durations.cumsum()
        periods, rest = divmod(time, ends[-1]) if self.repeats else (0, time)
        return periods * self.durations + np.clip(rest - (ends - self.durations), 0, self.durations)


@cache
def ramp_as_steps(count: int) -> tuple[Floats, Floats]:
    """How far up a ramp each step is, and its share of the time. By Gauss's rule, they do the ramp's own damage."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (1 + nodes) / 2, weights / 2


def stairs_of(model: Model, point: Floats) -> Stairs:
    """For one point of a model whose exposure changes."""
    exposure, time = model.exposure, float(point[0])
    assert isinstance(exposure, Changing)
    pieces, history, count = exposure.pieces, round(point[-1]) if exposure.columns else 0, len(exposure.stresses)
    own, is_mix = pieces.columns[:, pieces.first[history] : pieces.first[history + 1]], bool(pieces.is_mixed[history])
    repeats = bool(pieces.periods[history] < time) and not is_mix
    if is_mix or repeats:
        own, durations = own[:, :-1], own[DURATION, :-1]
    else:
        own = own[:, : max(int(np.searchsorted(own[START], time)), 1)]
        durations = np.diff(own[START], append=time)
    levels, slopes = own[FIRST_LEVEL : FIRST_LEVEL + count].T, own[FIRST_LEVEL + count :].T
    if slopes.any():
        levels, durations = _without_ramps(levels, slopes, durations)
    points = np.tile(point[: 1 + len(model.variables)], (len(durations), 1))
    for stress in exposure.varied:
        points[:, model.columns.index(stress.column)] = levels[:, exposure.stresses.index(stress)]
    return Stairs(points=points, durations=durations, repeats=repeats, is_mix=is_mix)


def _without_ramps(levels: Floats, slopes: Floats, durations: Floats) -> tuple[Floats, Floats]:
    is_ramp = slopes.any(axis=1)
    count = int(np.clip(_MOST_IN_RAMPS // is_ramp.sum(), _FEWEST_PER_PIECE, _STEPS_PER_PIECE))
    owners = np.repeat(np.arange(len(durations)), np.where(is_ramp, count, 1))
    ways, shares = np.zeros(len(owners)), np.ones(len(owners))
    ways[is_ramp[owners]], shares[is_ramp[owners]] = np.tile(ramp_as_steps(count), is_ramp.sum())
    return levels[owners] + slopes[owners] * (ways * durations[owners])[:, None], durations[owners] * shares
