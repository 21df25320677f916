"""What the units of a life test are expected to do."""

import math
from collections.abc import Sequence

import numpy as np

from relplan.arrays import Floats
from relplan.kinds.life.first_failures import chances_by_mode
from relplan.kinds.life.lifetimes import Lifetimes, lifetimes_at
from relplan.kinds.life.steps import outcomes_at
from relplan.models.model import Model

# The survival function is integrated by Gauss-Legendre panels in log time. They end at these scores of each mode, so
# that they are narrow where it falls, and at these distances before the end, where time itself grows fastest.
_SCORES = np.array([-40, -24, -14, -8, -5, -3, -1.5, 0, 1, 2, 3, 4.5, 7, 10, 14, 20, 30, 45, 70, 150, 700])[:, None]
_BEFORE_THE_END = np.array([0, 2, 5, 10, 20, 36])[:, None]
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_EARLIEST = -700  # a log time that is as good as time 0


def p_surviving(model: Model, points: Floats) -> Floats:
    """The chance that a unit at each point is still working when it is stopped."""
    return _surviving(lifetimes_at(model, points), np.asarray(points)[:, 0])


def _surviving(modes: Sequence[Lifetimes], times: Floats) -> Floats:
    return np.asarray(math.prod(mode.surviving(mode.score(times)) for mode in modes))


def failures_by_mode(model: Model, points: Floats) -> dict[str, Floats]:
    """The chance that a unit at each point fails first by each mode, before it is stopped."""
    if not model.exposure.is_steady:
        by_point = [each.chances.sum(axis=0) for each in outcomes_at(model, points, is_inspected=False)]
        return dict(zip(model.modes, np.transpose(by_point), strict=True))
    chances = chances_by_mode(lifetimes_at(model, points), np.asarray(points)[:, 0])
    return dict(zip(model.modes, chances, strict=True))


def time_on_test(model: Model, points: Floats) -> Floats:
    """One unit's expected time on test: until it stops, or is seen to have failed."""
    if not model.exposure.is_steady:
        return np.array([each.time_on_test for each in outcomes_at(model, points)])
    modes, stop = lifetimes_at(model, points), points[:, 0]
    if model.inspections:
        edges = np.minimum(np.array([0, *model.inspections, math.inf])[:, None], stop)
        still_on_test = _surviving(modes, edges[:-1])
        still_on_test[0] = np.where(np.isnan(still_on_test[0]), np.nan, 1)  # no unit leaves before the first look
        return np.asarray(np.sum(np.diff(edges, axis=0) * still_on_test, axis=0))
    with np.errstate(divide="ignore"):
        last = np.minimum(np.log(stop), _last_log_time(modes))
    return np.minimum(_time_lived(modes, last), stop)


def mean_life(model: Model, points: Floats) -> Floats:
    """A life test's mean time to failure at each point's levels, which may be infinite.

    A life that its distribution puts below 0 counts as 0.
    """
    modes = lifetimes_at(model, points)
    if len(modes) == 1 and modes[0].scale.name == "log":
        return _mean_of_one(modes[0])
    # Far out, survival falls as a power of time if the modes are all loglogistic, and otherwise faster than any.
    power = np.zeros(len(points))
    for mode in modes:
        has_heavy_tail = mode.standard == "logistic" and mode.scale.name == "log"
        always_comes = (mode.susceptible == 1) & (mode.location != np.inf)
        power += np.where(always_comes, 1 / mode.sigma if has_heavy_tail else np.inf, 0)
    last = np.minimum(_last_log_time(modes), -_EARLIEST)
    with np.errstate(divide="ignore", invalid="ignore"):
        beyond = _lived_per_log_time(modes, last) / (power - 1)
    return np.where(power > 1, _time_lived(modes, last) + beyond, np.inf)


def _mean_of_one(mode: Lifetimes) -> Floats:
    log_gamma, sigma = np.vectorize(math.lgamma, otypes=[float]), mode.sigma
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        if mode.standard == "logistic":
            log_factor = np.where(sigma < 1, -np.log(np.sinc(sigma)), np.inf)
        else:
            sigmas, places = np.unique(sigma, return_inverse=True)
            log_factor = log_gamma(1 + sigmas)[places] if mode.standard == "sev" else sigma**2 / 2
        return np.exp(mode.location + np.where(mode.susceptible < 1, np.inf, log_factor))


def _log_times(mode: Lifetimes, scores: Floats) -> Floats:
    scaled = mode.location + mode.sigma * scores
    return scaled if mode.scale.name == "log" else np.log(np.maximum(scaled, math.exp(_EARLIEST)))


def _last_log_time(modes: Sequence[Lifetimes]) -> Floats:
    """Beyond it, too few units are left to add to the time lived."""
    ends = []
    for mode in modes:
        stretch = mode.sigma if mode.scale.name == "log" else np.zeros(1)
        score = {"sev": 4 + np.log1p(stretch), "normal": 9 + stretch}.get(mode.standard, _SCORES[-1])
        ends.append(np.where(mode.susceptible < 1, np.inf, _log_times(mode, score)))
    return np.asarray(np.min(ends, axis=0))


def _time_lived(modes: Sequence[Lifetimes], last: Floats) -> Floats:
    """The integral of the survival function from time 0 to exp(last)."""
    last = np.maximum(last, _EARLIEST)
    marks = [np.minimum(_log_times(mode, _SCORES), last) for mode in modes]
    edges = np.sort(np.vstack([*marks, last - _BEFORE_THE_END]), axis=0)
    half = np.diff(edges, axis=0) / 2
    log_times = edges[:-1] + half * (1 + _NODES[:, None, None])
    panels = np.sum(half * np.tensordot(_WEIGHTS, _lived_per_log_time(modes, log_times), 1), axis=0)
    return np.asarray(_lived_per_log_time(modes, edges[0]) + panels)  # the first term is all the time before them


def _lived_per_log_time(modes: Sequence[Lifetimes], log_times: Floats) -> Floats:
    """Time, times the survival function."""
    times = lived = np.exp(log_times)
    for mode in modes:
        with np.errstate(invalid="ignore"):
            z = ((log_times if mode.scale.name == "log" else times) - mode.location) / mode.sigma
        lived = lived * mode.surviving(z)
    return lived
