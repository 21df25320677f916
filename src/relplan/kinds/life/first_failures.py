"""The chance that a failure mode is seen before its rivals and the clock, and what a unit tells of it."""

from collections.abc import Iterator, Sequence

import numpy as np

import relcore
from relcore._first_failure import first_failures
from relplan.arrays import Floats
from relplan.kinds.life.lifetimes import FEWEST_SURVIVORS, Lifetimes

_WIDEST_RATIO = 1e300  # of two sigmas


def chances_by_mode(modes: Sequence[Lifetimes], stop: Floats) -> list[Floats]:
    if _is_plain_pair(modes):
        return [relcore.competing_probability(*arguments) for arguments in _as_pairs(modes, stop)]
    return [chance for _, _, _, chance, *_ in _integrals(modes, stop)]


def information_by_mode(modes: Sequence[Lifetimes], stop: Floats) -> list[Floats]:
    """Matrices along the last two axes: on the location and sigma, in sigmas, and on any susceptible fraction."""
    if _is_plain_pair(modes):
        entries = [relcore.competing_information(*arguments) for arguments in _as_pairs(modes, stop)]
        return [np.array([[f11, f12], [f12, f22]]).T for f11, f12, f22 in entries]
    size = 3 if modes[0].has_subpopulation else 2
    return [
        np.array([[f11, f12, f13], [f12, f22, f23], [f13, f23, f33]])[:size, :size].T
        for f11, f12, f22, _, f13, f23, f33 in _integrals(modes, stop)
    ]


def _is_plain_pair(modes: Sequence[Lifetimes]) -> bool:
    """Whether the kernel for two competing modes serves, which is faster over many points."""
    return len(modes) == 2 and modes[0].scale == modes[1].scale and not modes[0].has_subpopulation


def _as_pairs(modes: Sequence[Lifetimes], stop: Floats) -> Iterator[tuple[str, str, Floats, Floats, Floats]]:
    """That kernel's arguments, with each mode in turn as the primary."""
    for own, rival in (modes, modes[::-1]):
        with np.errstate(invalid="ignore", divide="ignore"):
            delta = np.where(rival.location == own.location, 0, rival.location - own.location) / own.sigma
            ratio = np.clip(rival.sigma / own.sigma, 1 / _WIDEST_RATIO, _WIDEST_RATIO)
        yield own.standard, rival.standard, delta, ratio[:1] if np.all(ratio == ratio[:1]) else ratio, own.score(stop)


def _integrals(modes: Sequence[Lifetimes], stop: Floats) -> Iterator[Floats]:
    for k, own in enumerate(modes):
        in_order = [own, *modes[:k], *modes[k + 1 :]]
        values = np.array([(mode.location, mode.sigma, mode.susceptible) for mode in in_order])
        if own.has_subpopulation:
            values[0, 2] = np.minimum(own.susceptible, 1 - FEWEST_SURVIVORS)
        dists, are_log = [mode.standard for mode in in_order], [mode.scale.name == "log" for mode in in_order]
        yield first_failures(dists, are_log, values, own.score(stop))
