"""A unit's history as steps at constant levels, for what is known only of constant stress."""

from dataclasses import dataclass

import numpy as np

from relcore._stepped import RAMP_STEPS
from relplan.arrays import Bools, Floats
from relplan.models.exposure.ageing import Changing
from relplan.models.exposure.pieces import DURATION, FIRST_LEVEL, START
from relplan.models.model import Model

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(RAMP_STEPS)
_PARTS_OF_A_PIECE, _MOST_PARTS = 4, 256  # short parts follow a ramp across a fatigue limit


@dataclass(frozen=True, kw_only=True, eq=False)
class Stairs:
    """They run to the unit's time, or for one period if it outlasts that."""

    points: Floats  # of the model under constant stress, one for each step
    durations: Floats  # in a mix, they are shares of the time
    starts_ramp: Bools  # whether it is the first of the RAMP_STEPS that stand for a part of a ramp
    repeats: bool = False
    is_mix: bool = False

    def times_spent(self, time: float) -> Floats:
        """On each step by a time, over all the periods."""
        if self.is_mix:
            return self.durations * time / self.durations.sum()
        ends = self.durations.cumsum()
        periods, rest = divmod(time, ends[-1]) if self.repeats else (0, time)
        return periods * self.durations + np.clip(rest - (ends - self.durations), 0, self.durations)


def ramp_as_steps(cuts: Floats) -> tuple[Floats, Floats]:
    """How far up a ramp each step is, and its share of the time. By Gauss's rule, they do the ramp's own damage.

    `cuts` run from 0 to 1 along their last axis, and there are RAMP_STEPS between each two.
    """
    halves, shape = np.diff(cuts)[..., None] / 2, (*cuts.shape[:-1], -1)
    return (cuts[..., :-1, None] + halves * (1 + _NODES)).reshape(shape), (halves * _WEIGHTS).reshape(shape)


def stairs_of(model: Model, point: Floats, *, is_coarse: bool = False) -> Stairs:
    """For one point of a model whose exposure changes. Coarse steps serve for a mean over time."""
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
    starts_ramp = np.zeros(len(durations), dtype=bool)
    if slopes.any():
        levels, durations, starts_ramp = _as_steps(levels, slopes, durations, 1 if is_coarse else _PARTS_OF_A_PIECE)
    points = np.tile(point[: 1 + len(model.variables)], (len(durations), 1))
    for stress in exposure.varied:
        points[:, model.columns.index(stress.column)] = levels[:, exposure.stresses.index(stress)]
    return Stairs(points=points, durations=durations, starts_ramp=starts_ramp, repeats=repeats, is_mix=is_mix)


def _as_steps(levels: Floats, slopes: Floats, durations: Floats, most_parts: int) -> tuple[Floats, Floats, Bools]:
    is_ramp = np.asarray(slopes.any(axis=1))
    parts = int(np.clip(_MOST_PARTS // is_ramp.sum(), 1, most_parts))
    owners = np.repeat(np.arange(len(durations)), np.where(is_ramp, parts * RAMP_STEPS, 1))
    ways, shares, in_ramps = np.zeros(len(owners)), np.ones(len(owners)), np.flatnonzero(is_ramp[owners])
    ways[in_ramps], shares[in_ramps] = np.tile(ramp_as_steps(np.linspace(0, 1, parts + 1)), is_ramp.sum())
    starts_ramp = np.zeros(len(owners), dtype=bool)
    starts_ramp[in_ramps[::RAMP_STEPS]] = True
    levels = levels[owners] + slopes[owners] * (ways * durations[owners])[:, None]
    return levels, durations[owners] * shares, starts_ramp
