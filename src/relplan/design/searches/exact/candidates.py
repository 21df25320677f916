"""A finite set of conditions, and the compiled search for the best whole units among them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from relcore._exchange import Exchange
from relplan.arrays import Floats, distinct_rows
from relplan.design.engine.problem import DesignProblem
from relplan.design.task import Task
from relplan.kinds.life.outcomes import mean_life
from relplan.plans.conditions import Condition, condition_at, in_every_group, in_order, points_of
from relplan.plans.requests import Exact

Counts = NDArray[np.intc]
SLACK = 1e-9  # the share by which rounding error may pass a budget or fall short of a gap


@dataclass(frozen=True, kw_only=True)
class Effort:
    chains: int  # of kicks and descents; those past the starts begin at random
    patience: int  # kicks in a row without a gain, after which a chain ends
    work: float  # at most, in multiplications
    agreeing: int = 1  # chains that reach the same best plan, after which the search ends
    kept: int = 1


@dataclass(frozen=True)
class Found:
    conditions: tuple[Condition, ...]
    score: float  # the logarithm of the criterion, with relcore's penalties


class Rules:
    """What stays the same through a search. `request.fixed` has whole units, and `growing` says which may gain more."""

    def __init__(self, task: Task, request: Exact, growing: Sequence[bool], parsimony: float) -> None:
        self.task, self.request, self.growing, self.parsimony = task, request, tuple(growing), parsimony
        self.problem: DesignProblem = task.problem(request.criterion, (*request.fixed, *request.conditions))
        self.units = task.setup.units

    def times_taken(self, points: Floats) -> Floats:
        """What one unit at each point takes of the time budget."""
        counted = mean_life if self.request.time_counted == "to_failure" else self.task.model.kind.time_on_test
        return np.concatenate(
            [counted(self.task.model, part) for part in np.array_split(points, 1 + len(points) // 4000)]
        )

    @cached_property
    def batches(self) -> tuple[Counts, Floats, Floats] | None:
        """(n, scale, extra): anywhere, a correlated batch of n has `scale` times one unit's information, plus `extra`.

        Both are read off the two points of the region that differ most.
        """
        if not self.task.model.kind.correlates_units:
            return None
        knots = np.union1d(np.arange(65), np.geomspace(64, max(self.units + 1, 65), 160).round())
        knots = knots[knots <= self.units + 1].astype(np.intc)
        sample = self.task.region.points(self.task.region.sample)
        sizes = np.einsum("bijj->i", self.problem.matrices(sample))
        ends = sample[[sizes.argmax(), np.where(sizes > 0, sizes, np.inf).argmin()]]
        first, second = (
            self.problem.matrices_of_units(np.tile(point, (len(knots), 1)), knots.astype(float)).swapaxes(0, 1)
            for point in ends
        )
        along = np.einsum("nbjk,bjk->nb", first - second, first[1] - second[1])
        scales = np.divide(along, along[1], out=np.zeros_like(along), where=along[1] > 0)
        return knots, np.ascontiguousarray(scales), np.ascontiguousarray(first - scales[..., None, None] * first[1])


class Candidates:
    """The fixed conditions, and every allowed level at every time in every group. Those at time 0 come first.

    A level is an oven, which has a setting of each stress and takes units of any group.
    """

    def __init__(self, rules: Rules, times: Floats, levels: Floats) -> None:
        self.rules, model, setup, fixed = rules, rules.task.model, rules.task.setup, rules.request.fixed
        own, groups, stresses = points_of(model, fixed), rules.task.region.groups, len(model.stresses)
        levels = levels[setup.allows(levels)]
        starts = levels[:0] if 0 not in times or not model.starts_at_zero else levels
        starts = np.array([model.typical_use[:stresses]]) if model.has_baseline and 0 in times else starts
        times = np.unique(times[times > 0])

        aged = own[own[:, 0] > 0]
        self.levels, where = _distinct(np.vstack([levels, aged[:, 1 : 1 + stresses]]))
        self.times = np.union1d(times, aged[:, 0])
        settable = np.unique(where[: len(levels)])
        level_of = np.repeat(settable, len(times))
        grid = np.column_stack([np.tile(times, len(settable)), self.levels[level_of]])
        self.points = in_every_group(np.vstack([np.column_stack([np.zeros(len(starts)), starts]), grid]), groups)
        self.level_of = np.repeat(np.concatenate([np.full(len(starts), -1), level_of]), len(groups))

        self.own: dict[int, Condition] = {}  # the fixed conditions, by candidate
        levels_of_aged = iter(where[len(levels) :])
        for condition, point in zip(fixed, own, strict=True):
            level = next(levels_of_aged) if condition.time > 0 else -1
            same = [k for k in np.flatnonzero((self.points == point).all(axis=1)).tolist() if k not in self.own]
            if not same or condition.readings != setup.readings:
                same = [len(self.points)]
                self.points, self.level_of = np.vstack([self.points, point]), np.append(self.level_of, level)
            self.own[same[0]] = condition
        self.time_of = np.where(self.level_of < 0, -1, np.searchsorted(self.times, self.points[:, 0]))
        self.group_of = _distinct(self.points[:, 1 + stresses :])[1]

        self.matrices = rules.problem.matrices(self.points) if len(self.points) else np.zeros((1, 0, 1, 1))
        self.costs = np.zeros(len(self.points))
        if rules.request.time_budget is not None:
            self.costs = np.nan_to_num(rules.times_taken(self.points), nan=1e300, posinf=1e300)
        self.least = np.zeros(len(self.points), dtype=np.intc)
        is_defined = np.isfinite(rules.task.information.factors(self.points)).all(axis=(1, 2))
        self.most = np.where(is_defined, rules.units, 0).astype(np.intc)
        for (k, condition), grows in zip(self.own.items(), rules.growing, strict=True):
            self.least[k], self.most[k] = condition.units, rules.units if grows else condition.units
            if condition.readings != setup.readings:
                matrices = rules.problem.matrices_of_units(self.points[[k]], np.ones(1), [condition.readings])
                self.matrices[:, k] = matrices[:, 0]

    def counts_of(self, conditions: Sequence[Condition]) -> Counts:
        """A plan's units, each at the nearest candidate."""
        counts = np.zeros(len(self.points), dtype=np.intc)
        own = {replace(condition, units=0): k for k, condition in self.own.items()}
        lengths = np.maximum(np.ptp(self.points, axis=0), 1e-300)
        first_factor = len(self.rules.task.region.axes)
        lengths[first_factor:] = 1 / first_factor  # so that another group is further off than any setting
        for condition, point in zip(conditions, points_of(self.rules.task.model, conditions), strict=True):
            k = own.get(replace(condition, units=0))
            if k is None:
                k = int(np.argmin(np.abs(self.points - point) @ (1 / lengths)))
            counts[k] += round(condition.units)
        return counts

    def conditions_of(self, counts: Counts) -> tuple[Condition, ...]:
        model, readings, found = self.rules.task.model, self.rules.task.setup.readings, []
        for k in np.flatnonzero(counts).tolist():
            condition = self.own.get(k) or condition_at(model, self.points[k].tolist(), 0, readings)
            found.append(replace(condition, units=float(counts[k])))
        return in_order(found)

    def search(self, starts: Sequence[Counts], effort: Effort, report: Callable[[float], object]) -> list[Found]:
        """The best plans found, the best first. At least one start must meet every constraint but the budget."""
        rules, request, problem = self.rules, self.rules.request, self.rules.problem

        def within_units(limit: int | None) -> int:
            return min(limit or rules.units, rules.units)

        exchange = Exchange(
            matrices=np.ascontiguousarray(self.matrices.swapaxes(0, 1)),
            held=problem.held,
            goals=problem.goals,
            weights=problem.weights,
            worst=problem.worst,
            batches=rules.batches,
            level_of=self.level_of.astype(np.intc),
            time_of=self.time_of.astype(np.intc),
            group_of=self.group_of.astype(np.intc),
            least=self.least,
            most=self.most,
            costs=self.costs,
            positions=self.levels.sum(axis=1),
            budget=math.inf if request.time_budget is None else request.time_budget * (1 + SLACK / 1000),
            min_gap=(request.min_gap or 0) * (1 - SLACK),
            min_levels=request.min_levels or 0,
            max_levels=within_units(request.max_levels),
            capacity=within_units(request.capacity),
            max_times=within_units(request.max_times),
            min_units=min(request.min_units, rules.units + 1),
            parsimony=rules.parsimony,
        )
        plans, scores = exchange.search(np.array(starts, dtype=np.intc), report, seed=len(self.points), **vars(effort))
        return [Found(self.conditions_of(counts), score) for counts, score in zip(plans, scores.tolist(), strict=True)]


def _distinct(rows: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """The distinct rows in order, and where each row is among them."""
    first, places = distinct_rows(rows)
    return rows[first], places
