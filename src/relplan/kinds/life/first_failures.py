"""The chance that each failure mode comes first, and what a unit tells of it."""

from collections.abc import Sequence

import numpy as np

from relcore import _distributions as distributions
from relplan.arrays import Floats
from relplan.kinds.life.lifetimes import Lifetimes

_SCORES = np.array([-36, -22, -13, -8, -5, -3, -1.5, 0, 1, 2, 3, 4.5, 8, 14, 22, 36])[:, None]
_BEFORE_THE_STOP = np.array([0, 1, 3, 7, 15, 30])[:, None]
_NODES, _WEIGHTS = (column[:, None, None] for column in np.polynomial.legendre.leggauss(6))


def first_failure_integrals(modes: Sequence[Lifetimes], stop: Floats) -> list[tuple[Floats, Floats]]:
    """For each mode, the chance that it is seen, and its information shaped (points, 3, 3)."""
    with np.errstate(all="ignore"):
        return [_of_mode(mode, [other for other in modes if other is not mode], stop) for mode in modes]


def _score_on(other: Lifetimes, mode: Lifetimes, z: Floats) -> Floats:
    times = mode.scale.inverse(mode.location + mode.sigma * z)
    return other.score(np.maximum(times, 0) if other.scale.name == "log" else times)


def _of_mode(mode: Lifetimes, others: Sequence[Lifetimes], stop: Floats) -> tuple[Floats, Floats]:
    last = np.clip(mode.score(stop), -300, 36)
    marks = [_SCORES + 0 * last, last - _BEFORE_THE_STOP, *(_score_on(mode, other, _SCORES) for other in others)]
    edges = np.sort(np.clip(np.vstack(marks), -330, last), axis=0)
    half = np.diff(edges, axis=0) / 2
    z = edges[:-1] + half * (1 + _NODES)
    density, surviving = mode.susceptible * distributions.pdf(mode.standard, z), np.maximum(mode.surviving(z), 1e-100)
    mass = half * _WEIGHTS * density
    for other in others:
        mass *= np.where(other.location == np.inf, 1, other.surviving(_score_on(other, mode, z)))
    slope = (-z if mode.standard == "normal" else -np.expm1(z) if mode.standard == "sev" else -np.tanh(z / 2)) + (
        density / surviving
    )
    scores = np.array([slope, 1 + z * slope, -1 / (mode.susceptible * surviving)])
    mass = np.where(mode.location == np.inf, 0, mass)
    return mass.sum(axis=(0, 1)), np.einsum("aijn,bijn->nab", scores * mass, scores)
