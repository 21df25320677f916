"""Where the damage is done under a use history or a duty cycle, and the constant levels that would do as much."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relplan.arrays import Floats, Ints, distinct_rows
from relplan.models.exposure.histories import Course, Histories, History
from relplan.models.exposure.pieces import DURATION, FIRST_LEVEL, START, pieces_of
from relplan.models.model import Model
from relplan.models.stress import Stress
from relplan.models.use_profile import combined, profiled

_MOST_CONDITIONS = 12  # any more are put in bands
_MOST_IN_ORDER = 6  # segments; the conditions of a longer history are sorted by their levels
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)  # in each piece of a ramp
_SWITCHED_OFF = 1e-300  # stands for a level of 0, which has no log
_GRID, _REFINEMENTS = 65, 5


@dataclass(frozen=True, kw_only=True, eq=False)
class Damage:
    """Of one failure mode."""

    shares: Floats  # of each condition
    equivalent_levels: Floats  # of the stresses; with several, one of the many combinations that do as much damage
    over_reference: float  # the mean speed of ageing, over the speed at the reference levels
    over_mean: float  # the same, over the speed at the mean levels


@dataclass(frozen=True, kw_only=True, eq=False)
class UseDamage:
    """A condition is a segment of the history, with every other that is like it; or else a band of one stress."""

    history: History  # a duty cycle's has no name
    duration: float  # over which the shares are taken, from time 0; NaN for a mix
    mean_levels: Floats
    starts: Floats  # (conditions, stresses): a segment's first levels, or a band's lowest
    ends: Floats  # its last, or highest
    banded: int | None  # the stress whose bands the conditions are, if they are bands
    time_shares: Floats
    damage: dict[str, Damage]  # by failure mode; under "" if the model has none


@dataclass(frozen=True, eq=False)
class _Nodes:
    """A quadrature rule over a history."""

    levels: Floats
    weights: Floats  # they sum to 1
    rows: Ints  # of the history


def changing_use(model: Model) -> History | None:
    """The use history, or the duty cycle as a mix in which any other stress is at its typical level."""
    if model.use_history is not None or not (cycled := profiled(model, "time")):
        return model.use_history
    cycle = combined(cycled)
    levels = np.tile(model.typical_use[: len(model.stresses)], (len(cycle.weights), 1))
    levels[:, [model.stresses.index(stress) for stress in cycled]] = cycle.levels
    return History.of_segments("", cycle.weights, levels, course=Course.MIXED)


def levels_of(history: History, stresses: Sequence[Stress], index: int) -> Floats:
    """One stress's levels at the ends of the segments, but for any at which it is switched off."""
    rows = slice(None, -1 if history.is_periodic else None)
    levels = np.concatenate([history.levels[rows, index], history.final_levels[rows, index]])
    return levels[stresses[index].admits(levels)]


def use_range(model: Model, index: int) -> tuple[float, float]:
    """The lowest and the highest level of one stress in use."""
    levels = np.array(model.stresses[index].use)
    if model.use_history is not None:
        levels = np.append(levels, levels_of(model.use_history, model.stresses, index))
    return float(levels.min()), float(levels.max())


def use_damage(model: Model, goal_time: float | None = None) -> UseDamage | None:
    """Up to the goal's time, but over one period if that is shorter. None if use is steady, or does no damage."""
    history = changing_use(model)
    if history is None or not model.has_values:
        return None
    duration = _duration(history, goal_time)
    nodes, modes = _nodes(model, history, duration), dict(model.modes) or {"": model}
    speeds = {name: _speeds(mode, nodes.levels) for name, mode in modes.items()}
    if not any(0 < nodes.weights @ each < math.inf for each in speeds.values()):
        return None
    index, starts, ends, banded = _conditions(next(iter(modes.values())), history, nodes)
    return UseDamage(
        history=history,
        duration=math.nan if history.course == Course.MIXED else duration,
        mean_levels=nodes.weights @ nodes.levels,
        starts=starts,
        ends=ends,
        banded=banded,
        time_shares=np.bincount(index, nodes.weights).astype(float),
        damage={name: _damage(mode, nodes, speeds[name], index) for name, mode in modes.items()},
    )


def _duration(history: History, goal_time: float | None) -> float:
    end = float(history.times[-1]) or 1.0
    if history.course == Course.MIXED or goal_time is None or not 0 < goal_time < math.inf:
        return end
    return min(goal_time, end) if history.is_periodic else goal_time


def _nodes(model: Model, history: History, duration: float) -> _Nodes:
    count, columns = len(model.stresses), pieces_of(Histories.of([history]), model.stresses).columns
    lengths = np.clip(duration - columns[START], 0, np.append(columns[DURATION, :-1], np.inf))
    columns, lengths = columns[:, lengths > 0], lengths[lengths > 0]
    rows = np.searchsorted(history.times, columns[START] + lengths / 2) - 1
    levels, slopes = columns[FIRST_LEVEL : FIRST_LEVEL + count].T, columns[FIRST_LEVEL + count :].T
    if history.ends is None:
        return _Nodes(levels, lengths / duration, rows)
    levels = levels[:, None] + slopes[:, None] * np.outer(lengths, (1 + _NODES) / 2)[..., None]
    weights = np.outer(lengths / duration, _WEIGHTS / 2)
    return _Nodes(levels.reshape(-1, count), weights.ravel(), np.repeat(rows, len(_NODES)))


def _speeds(mode: Model, levels: Floats) -> Floats:
    """At each row of the stresses' levels, with the factors in use."""
    points = np.tile([1.0, *mode.typical_use], (len(levels), 1))
    is_logged = [stress.relation == "log" for stress in mode.stresses]
    points[:, 1 : 1 + len(is_logged)] = np.where(is_logged, np.maximum(levels, _SWITCHED_OFF), levels)
    return mode.evaluate([mode.curve.speed], points)[0]


def _damage(mode: Model, nodes: _Nodes, speeds: Floats, index: Ints) -> Damage:
    speed, mean_levels = float(nodes.weights @ speeds), nodes.weights @ nodes.levels
    with np.errstate(all="ignore"):
        shares = nodes.weights * speeds / speed
        factors = speed / _speeds(mode, np.array([[stress.reference for stress in mode.stresses], mean_levels]))
    # Speed is convex in most stresses, so the answer usually lies between the mean by time and the mean by damage.
    way = np.array([nodes.levels[speeds.argmin()], mean_levels, shares @ nodes.levels, nodes.levels[speeds.argmax()]])
    return Damage(
        shares=np.bincount(index, shares).astype(float),
        equivalent_levels=mean_levels if math.isclose(factors[1], 1) else _levels_of_speed(mode, way, speed),
        over_reference=float(factors[0]),
        over_mean=float(factors[1]),
    )


def _levels_of_speed(mode: Model, way: Floats, speed: float) -> Floats:
    """The first levels, along straight lines through the rows of `way`, at which a unit ages at this speed."""

    def levels_at(places: Floats) -> Floats:
        return np.column_stack([np.interp(places, np.arange(len(way)), each) for each in way.T])

    if not 0 < speed < math.inf:
        return np.full(way.shape[1], np.nan)
    low, high = 0.0, len(way) - 1.0
    for _ in range(_REFINEMENTS):
        places = np.linspace(low, high, _GRID)
        first = int(np.argmax(np.append(_speeds(mode, levels_at(places[1:-1])) >= speed, True)))
        low, high = places[first], places[first + 1]
    return levels_at(np.array([(low + high) / 2]))[0]


def _conditions(mode: Model, history: History, nodes: _Nodes) -> tuple[Ints, Floats, Floats, int | None]:
    """Each node's condition; their `starts` and `ends`; and the stress that is `banded`."""
    first, kinds = distinct_rows(np.hstack([history.levels, history.final_levels])[nodes.rows])
    if len(first) <= _MOST_CONDITIONS:
        rows = nodes.rows[first]  # each is the earliest of its kind
        order = np.argsort(rows) if len(history.durations) <= _MOST_IN_ORDER else np.arange(len(rows))
        return np.argsort(order)[kinds], history.levels[rows[order]], history.final_levels[rows[order]], None
    banded = _most_telling(mode, nodes)
    levels = nodes.levels[:, banded]
    width = _round_width(float(np.ptp(levels)))
    bands, index = np.unique(np.floor(levels / width + 1e-9), return_inverse=True)
    starts = np.array([nodes.levels[index == band].min(axis=0) for band in range(len(bands))])
    ends = np.array([nodes.levels[index == band].max(axis=0) for band in range(len(bands))])
    starts[1:, banded], ends[:-1, banded] = bands[1:] * width, (bands[:-1] + 1) * width
    return index, starts, ends, banded


def _most_telling(mode: Model, nodes: _Nodes) -> int:
    """The stress whose own changes move the speed the most."""
    mean_levels, spreads = nodes.weights @ nodes.levels, []
    for own in np.eye(len(mean_levels), dtype=bool):
        speeds = _speeds(mode, np.where(own, nodes.levels, mean_levels))
        with np.errstate(all="ignore"):
            spreads.append(nodes.weights @ np.abs(speeds / (nodes.weights @ speeds) - 1))
    return int(np.nan_to_num(spreads).argmax())


def _round_width(extent: float) -> float:
    """1, 2 or 5 times a power of 10, that cuts the extent into no more than about ten bands."""
    least = extent / 10 or 1.0
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * step for step in (1, 2, 5, 10) if power * step >= least)
