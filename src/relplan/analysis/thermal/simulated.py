"""The traditional thermal index in simulated tests, to set beside maximum likelihood. King (2015), section 4.4.

It is the method of `least_squares.traditional`, applied to many tests at once.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relcore import _distributions as distributions
from relplan.arrays import Floats, Ints
from relplan.models.goals.catalogue import ThermalIndexGoal
from relplan.models.goals.goal import Goal
from relplan.models.model import Model
from relplan.plans.conditions import Condition, merged, points_of

_READINGS_PER_BATCH = 200_000
_HALVINGS = 40


@dataclass(frozen=True, eq=False)
class LeastSquaresTrials:
    """Called with a first trial and a count, it gives each one's index, or NaN. `conditions` are distinct."""

    model: Model
    goal: ThermalIndexGoal
    conditions: tuple[Condition, ...]
    seed: int

    @classmethod
    def of(cls, model: Model, goal: Goal, conditions: Sequence[Condition], seed: int) -> "LeastSquaresTrials | None":
        """None unless the goal is a thermal index, and the method could rate the data of such a test."""
        if not isinstance(goal, ThermalIndexGoal) or goal.retained > 1:
            return None
        if len(model.variables) > 1 or model.competing is not None or any(each.history for each in conditions):
            return None
        work = cls(model, goal, merged(conditions), seed)
        return work if any(each.time == 0 for each in conditions) and len(work.ovens) > 1 else None

    @property
    def ovens(self) -> dict[float, Ints]:
        """The conditions of each oven that has the two batches which its polynomial needs."""
        times, levels = points_of(self.model, self.conditions).T
        batches = {level: np.flatnonzero((levels == level) & (times > 0)) for level in np.unique(levels).tolist()}
        return {level: own for level, own in batches.items() if len(own) > 1}

    @property
    def _units(self) -> Ints:
        return np.array([round(condition.units) for condition in self.conditions])

    @property
    def batch_size(self) -> int:
        return max(1, _READINGS_PER_BATCH // int(self._units.sum()))

    def __call__(self, first: int, count: int) -> Floats:
        return self.indices(self.batch_means(first, count))

    def batch_means(self, first: int, count: int) -> Floats:
        """Of the response as it is recorded, shaped (trials, conditions)."""
        model, units, random = self.model, self._units, np.random.default_rng([self.seed, first])
        points, shared = points_of(model, self.conditions), model.values.get("batch_correlation", 0)
        own = distributions.quantile(model.standard, random.uniform(1e-300, 1, (count, units.sum())))
        common = np.repeat(random.normal(size=(count, len(units))), units, axis=1)
        scatter = math.sqrt(1 - shared) * own + math.sqrt(shared) * common
        points = np.repeat(points, units, axis=0)
        readings = model.response_scale.inverse(model.location_at(points) + model.sigma_at(points) * scatter)
        return np.add.reduceat(readings, units.cumsum() - units, axis=1) / units

    def indices(self, means: Floats) -> Floats:
        stress, times = self.model.stresses[0], np.array([condition.time for condition in self.conditions])
        baseline = np.average(means[:, times == 0], axis=1, weights=self._units[times == 0])
        threshold, ovens = self.goal.retained * baseline, self.ovens
        inverse = 1 / stress.kelvin(np.array(list(ovens)))
        with np.errstate(all="ignore"):
            logs = np.log([_lives(times[own], means[:, own], baseline, threshold) for own in ovens.values()]).T
            is_used = np.isfinite(logs)
            logs, used = np.where(is_used, logs, 0), is_used.sum(axis=1)
            middle = is_used @ inverse / used
            centred = is_used * (inverse - middle[:, None])
            slope = np.sum(centred * logs, axis=1) / np.sum(centred**2, axis=1)
            rest = math.log(self.goal.life) - (logs.sum(axis=1) / used - slope * middle)
            return np.where((used > 1) & (slope > 0) & (rest > 0), stress.from_kelvin(slope / rest), np.nan)


def _lives(times: Floats, means: Floats, baseline: Floats, threshold: Floats) -> Floats:
    """When one oven's polynomial first crosses the threshold, in each trial; NaN where the oven is dropped."""
    powers = np.vander(np.append(0, times / times.max()), min(4, len(times) + 1))
    cubics = np.zeros((4, len(means)))
    cubics[-powers.shape[1] :] = np.linalg.pinv(powers) @ np.column_stack([baseline, means]).T
    cubics[-1] -= threshold
    return np.where(means.min(axis=1) < threshold, times.max() * _first_roots(*cubics), np.nan)


def _first_roots(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """Of a t^3 + b t^2 + c t + d, between 0 and 1, or NaN. Between its turning points it has at most one."""

    def has_crossed(t: Floats) -> np.ndarray:
        return (((a * t + b) * t + c) * t + d) * d <= 0

    q = -(b + np.copysign(np.sqrt(b * b - 3 * a * c), b))
    ends = np.clip(np.nan_to_num([q / (3 * a), c / q, np.ones_like(a)], nan=1), 0, 1)
    low, high = np.zeros_like(a), np.where(has_crossed(ends), ends, np.inf).min(axis=0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_past = has_crossed(middle)
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    return np.where(high <= 1, high, np.nan)
