"""Starting values for any curve, by least squares over a fixed scatter of candidates.

The parameters that enter linearly are solved for at each candidate, so only the others are searched.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from relcore._squares import least_squares
from relplan.arrays import Floats, Ints, distinct_rows, paired
from relplan.expressions.expression import Expr
from relplan.expressions.program import Program
from relplan.likelihoods.reparametrisation import WorkingCurve, parameter
from relplan.models.scales import POWER

_CONDITIONS, _LINEAR_CONDITIONS = 100, 2000  # that are looked at, with a search and with none
# Where to look: for what an effect or an interaction adds to u across the data, and for the log of the clock's speed
# relative to the time of a typical reading.
_EFFECTS, _INTERACTIONS, _LOG_SPEEDS = (-3, 9), (-1, 1), (-4.5, 2.5)


def spread_over(table: Floats, size: int) -> Ints:
    """About `size` rows from all through the table, among them the extremes of each column."""
    if len(table) <= size:
        return np.arange(len(table))
    scattered = (np.arange(size) * 0.6180339887498949 % 1 * len(table)).astype(np.int64)
    return np.union1d(scattered, [pick(column) for column in table.T for pick in (np.argmin, np.argmax)])


def curve_starts(working: WorkingCurve, points: Floats, responses: Floats, weights: Floats) -> Floats:
    """Rows of the curve's parameters, the best first. There are none if the curve is nowhere defined."""
    location, names = working.location, working.parameters
    if is_linear(working) and len(points) <= _LINEAR_CONDITIONS:
        solved, errors = _solved(working, location, np.empty((1, 0)), points, responses, weights)
        return solved[np.isfinite(errors)]
    first, owner = distinct_rows(points)
    points, totals = points[first], np.bincount(owner, weights).astype(float)
    means = np.bincount(owner, weights * responses) / totals
    # A factor's differences start at 0, unless they can be solved for.
    differences = set(map(parameter, working.model.curve.differences)).intersection(_nonlinear(location, names))
    location = location.substitute(dict.fromkeys(differences, 0))
    searched = _nonlinear(location, names)
    kept = spread_over(points, _CONDITIONS if searched else _LINEAR_CONDITIONS)
    data = points[kept], means[kept], totals[kept]
    with np.errstate(all="ignore"):
        found = [_search(working, location, *data)]
        if not _are_familiar(working, searched):
            # With a value at 0, a formula may turn linear in others, as Palmgren's curve turns into Strohmeyer's.
            thresholds = set(map(parameter, working.ceilings))
            simpler = [location.substitute({name: 0}) for name in searched if name not in thresholds]
            found += [_search(working, c, *data) for c in simpler if len(_nonlinear(c, names)) < len(searched) - 1]
    starts, errors = map(np.concatenate, zip(*found, strict=True))
    starts = starts[np.argsort(errors, kind="stable")[: np.isfinite(errors).sum()]]
    if searched and np.isfinite(given := working.point(working.model.values)).all():
        return np.vstack([starts[:1], given, starts[1:]])
    return starts


def is_linear(working: WorkingCurve) -> bool:
    """Whether the location is linear in its parameters, so that a censored likelihood has one peak."""
    return not _nonlinear(working.location, working.parameters)


@lru_cache(maxsize=128)
def _nonlinear(location: Expr, names: tuple[str, ...]) -> tuple[str, ...]:
    linear: list[str] = []
    for name in names:
        if all(location.derivative(each).symbols.isdisjoint([*linear, name]) for each in (*linear, name)):
            linear.append(name)
    return tuple(name for name in names if name not in linear)


def _search(
    working: WorkingCurve, location: Expr, points: Floats, means: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """The best of each of a few independent searches, and their sums of squares.

    Least squares knows nothing of censoring, so the best may all lead to one local maximum of a formula's likelihood.
    A poorer candidate from each search comes too, and is tried if the best do not settle the fit.
    """
    searched = _nonlinear(location, working.parameters)
    candidates, searches = _candidates(working, searched, points, means)
    starts, errors = _solved(working, location, candidates, points, means, weights)
    by_search = errors.reshape(searches, -1)
    order, each = np.argsort(by_search, axis=1, kind="stable"), np.arange(searches)
    best = order[:, 0] + each * by_search.shape[1]
    if len(searched) < 3 and not _are_familiar(working, searched):  # with more, a poorer one is hopeless
        ranks = np.isfinite(by_search).sum(axis=1) * (each + 1) // (searches + 4)
        best = np.union1d(best, order[each, ranks] + each * by_search.shape[1])
    return starts[best], errors[best]


def _solved(
    working: WorkingCurve, location: Expr, candidates: Floats, points: Floats, means: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Each candidate with its best linear parameters, and its sum of squares."""
    names, searched = working.parameters, _nonlinear(location, working.parameters)
    linear = [name for name in names if name not in searched]
    outputs = [location.substitute(dict.fromkeys(linear, 0)), *map(location.derivative, linear)]
    program = working.model.program(outputs, (*searched, *working.model.columns), ())
    columns = program(paired(candidates, points)).reshape(len(outputs), len(candidates), len(points))
    solved, errors = least_squares(columns, means, weights)
    places = [[*searched, *linear].index(name) for name in names]
    return np.concatenate([candidates, solved], axis=1).take(places, axis=1), errors


def _scatter(count: int, dimensions: int) -> Floats:
    """Points that fill the unit cube evenly: multiples of the powers of a generalised golden ratio."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    steps = ratio ** -np.arange(1.0, dimensions + 1)
    return np.asarray((0.5 + np.outer(np.arange(1, count + 1), steps)) % 1, dtype=float)


def _candidates(working: WorkingCurve, searched: Sequence[str], points: Floats, means: Floats) -> tuple[Floats, int]:
    """Rows of the searched parameters, and the number of equal searches that they make up."""
    if not searched:
        return np.empty((1, 0)), 1
    model = working.model
    names = [name for name in working.names if parameter(name) in searched]
    if _are_familiar(working, searched):
        searches, each = 3, 16 * len(names) ** 2
        return _plausible(working, names, _scatter(searches * each, len(names)).T, points), searches
    searches, each = 8, min(40 * 4 ** (len(names) - 1), 640)
    cube = _scatter(searches * each, len(names)).T
    columns = [
        working.parameter_of(name, np.abs(column) if name in model.curve.positive else column)
        for name, column in zip(names, (_anything(u, points, means) for u in cube), strict=True)
    ]
    candidates, given = np.column_stack(columns), working.point(model.values)[[working.names.index(n) for n in names]]
    candidates[:each, np.isfinite(given)] = given[np.isfinite(given)]
    return candidates, searches


def _are_familiar(working: WorkingCurve, searched: Sequence[str]) -> bool:
    """Whether the curve says where each of these parameters is likely to be, so that a small search will do."""
    curve = working.model.curve
    familiar = {name for name, _, _ in curve.likely}
    if curve.clock is not None and curve.pace is not None:
        familiar |= {curve.pace, *curve.effects}
    return set(searched) <= set(map(parameter, familiar))


def _plausible(working: WorkingCurve, names: Sequence[str], uniforms: Floats, points: Floats) -> Floats:
    """Candidates for familiar parameters: a column for each name, from its row of `uniforms`."""
    model, curve, terms = working.model, working.model.curve, working.model.form.terms()
    aged = points[points[:, 0] > 0] if np.any(points[:, 0] > 0) else points
    likely = {name: working.parameter_of(name, np.array(ends)) for name, *ends in curve.likely}
    for name in terms.keys() & names:
        span = np.ptp(Program([terms[name].substitute({POWER: 1})], model.columns)(aged))
        likely[name] = np.array(_INTERACTIONS if name.startswith("interaction") else _EFFECTS) / (span or np.inf)
    if curve.pace is not None and curve.pace in names and curve.pace not in likely:
        typical_tau = np.median(np.abs(model.time_scale(aged[:, 0] / np.exp(working.log_time)))) or 1
        paces = curve.paces_under(_LOG_SPEEDS - np.log(typical_tau), dict.fromkeys(curve.names, 1.0))
        likely[curve.pace] = np.sort(working.parameter_of(curve.pace, paces))
    ranges = (likely[name] for name in names)
    return np.column_stack([low + (high - low) * row for (low, high), row in zip(ranges, uniforms, strict=True)])


def _anything(uniform: Floats, points: Floats, means: Floats) -> Floats:
    """Candidates for a formula's value, which may be an exponent, a rate, a threshold or a constant of any size."""
    # Each kind of candidate is origin + size * 10^power, for a power from low to high.
    decades: list[tuple[float, ...]] = [(0, 1, -1, 0.5), (0, -1, -1, 0.5), (0, 1, -5, 5), (0, -1, -5, 5)]
    decades += decades[::2]
    for column in (*points.T, means):
        size, span = np.abs(column).max(), np.ptp(column)
        if span > 0:
            decades += [(0, size, -2, 1), (0, 1 / size, -1, 2), (column.min(), -span, -2, 1)]
    kind, within = np.divmod(uniform * len(decades), 1)
    origin, size, low, high = np.array(decades)[kind.astype(int)].T
    return origin + size * 10 ** (low + (high - low) * within)
