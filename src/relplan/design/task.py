"""A study as the design engine sees it: its region, its blocks, and the optima that plans are measured against."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relplan.arrays import Floats
from relplan.design.condition_information import ConditionInformation, points_and_schedules
from relplan.design.engine.equivalence import Certificate
from relplan.design.engine.optimum import Least, best_among, find_optimum, least_criterion
from relplan.design.engine.problem import Assessment, Block, DesignProblem
from relplan.design.engine.region import Region, region_of
from relplan.design.engine.support import Allocation
from relplan.errors import NoAnswerError
from relplan.models.goals.goal import Goal
from relplan.models.goals.solving import Target, at_worst_levels, target
from relplan.models.model import Model
from relplan.models.scenarios import Scenario
from relplan.plans.conditions import Condition, Setup, conditions_at, in_order, merged, total_units
from relplan.plans.cost import Cost
from relplan.run import Run, advance
from relplan.wording import listed

_THREE_DIGITS = 1e-3  # as a gap between an optimum and its proof
_Placed = tuple[Sequence[Condition], float, Certificate]  # with the lower bound, and what proves it


@dataclass(frozen=True, kw_only=True, eq=False)
class Proven:
    """A continuous optimum. No plan that holds its fixed conditions has a criterion below the bound.

    That is of the plans in the ranges or, if it was chosen among listed conditions, of the plans at those.
    """

    conditions: tuple[Condition, ...]
    criterion: float
    lower_bound: float
    certificate: Certificate | None


class Task:
    """Variances are those of the goal's logarithm, if it is positive. `held` is a first stage, already tested.

    The information in hand is that stage's, and the precision of the model's prior, if it has one.
    Where a factor has no `use`, the goal is that of the level which is the worst at the model's values.
    """

    def __init__(
        self,
        model: Model,
        goal: Goal,
        setup: Setup,
        *,
        cost: Cost | None = None,
        scenarios: Sequence[Scenario] = (),
        held: Sequence[Condition] = (),
        region: Region | None = None,
    ) -> None:
        model = at_worst_levels(model, goal, first_order=True)
        self.model, self.goal, self.setup, self.cost = model, goal, setup, cost
        self.scenarios, self.held = tuple(scenarios), tuple(held)
        self.target: Target = target(model, goal)
        self.region = region or region_of(model, setup)
        self.information = ConditionInformation(model, setup)
        self.prior_rows = model.prior.information(model) if model.prior else np.zeros((0, len(model.free)))
        self.block = self._block_holding(self.prior_rows)
        self._optima: dict[tuple[tuple[Condition, ...], str | None, tuple[Condition, ...]], Proven] = {}
        self._least: dict[float, Least] = {}

    def _block_holding(self, rows: Floats) -> Block:
        """The block that holds these factor rows beside those of the first stage."""
        if self.held:
            rows = np.vstack([self.information.of_units(*self.arrays(self.held)).reshape(-1, rows.shape[1]), rows])
        sample = self.region.points(self.region.sample)
        return Block(self.information, self.target.gradients, sample, self.setup.units, rows if len(rows) else None)

    @property
    def counts_prior(self) -> bool:
        """Whether a prior says something of a value that the test estimates."""
        return len(self.prior_rows) > 0

    @cached_property
    def block_without_prior(self) -> Block:
        return self._block_holding(self.prior_rows[:0])

    @cached_property
    def least_variance_without_prior(self) -> float | None:
        """That of the optimum, to three digits. None if no plan within the ranges can then estimate the goal."""
        if not (block := self.block_without_prior).reach.variance:
            return None
        return least_criterion(DesignProblem([block]), self.region, self.setup.units, _THREE_DIGITS).criterion

    def arrays(self, conditions: Sequence[Condition]) -> tuple[Floats, Floats, list[tuple[float, ...] | None]]:
        """A plan's points, units and schedules, as the evaluator takes them. Equal conditions are one batch."""
        conditions = merged(conditions) if self.model.kind.correlates_units else conditions
        units = np.array([condition.units for condition in conditions], dtype=float)
        points, schedules = points_and_schedules(self.model, conditions)
        return points, units, schedules

    def assess(self, conditions: Sequence[Condition], apart: bool = False) -> Assessment:
        return self.block.assess_plan(*self.arrays(conditions), apart)

    @cached_property
    def judged(self) -> dict[tuple[int, ...], tuple[Target, Block]]:
        """If several groups must all pass, each one's own goal. Those whose goal does not exist are left out."""
        found = {}
        for group in groups if len(groups := self.model.judged_levels) > 1 else ():
            with suppress(NoAnswerError):
                own = target(self.model.for_levels(group), self.goal)
                found[group] = own, self.block.for_goals(own.gradients)
        return found

    def for_every_group(self) -> "Task":
        """The task of the mean variance of all the groups that must pass, since any may turn out to be the worst."""
        gradients = [own.gradients for own, block in self.judged.values() if block.reach.variance]
        if len(gradients) < 2:
            return self
        other = Task(self.model, self.goal, self.setup, cost=self.cost, held=self.held, region=self.region)
        other.block = self.block.for_goals(np.hstack(gradients) / len(gradients) ** 0.5)
        return other

    def of_size(self, units: int) -> "Task":
        """The same task at the study's values, with another number of units."""
        setup = replace(self.setup, units=units)
        return Task(self.model, self.goal, setup, cost=self.cost, held=self.held, region=self.region)

    def under(self, model: Model) -> "Task | None":
        """The same task under other values, or None if the goal then does not exist or no plan can estimate it."""
        try:
            other = Task(model, self.goal, self.setup, held=self.held, region=self.region)
        except NoAnswerError:
            return None
        return other if other.is_solvable else None

    @cached_property
    def by_scenario(self) -> dict[str, "Task | None"]:
        return {scenario.name: self.under(scenario.model) for scenario in self.scenarios}

    def solve_scenarios(self, run: Run) -> None:
        """Find each scenario's own optimum now, which is the slow part of a study that has many."""
        for done, task in enumerate(self.by_scenario.values(), start=1):
            if task is not None:
                task.least_variance(self.setup.units)
            advance(run, done, len(self.scenarios))

    @property
    def is_solvable(self) -> bool:
        """Whether some plan within the ranges can estimate the goal."""
        return bool(self.block.reach.variance)

    def require_solvable(self, fixed: Sequence[Condition] = ()) -> None:
        """Raise NoAnswerError unless a plan within the ranges, beside `fixed`, can estimate the goal."""
        if self.block.reach.variance == 0:
            raise NoAnswerError("The goal depends on known values alone, so it needs no test.", "Shorten model.known.")
        if not self.is_solvable and not (fixed and self.assess([*fixed, *self._everywhere()], apart=True).variance):
            lost = [name for name, ok in zip(self.model.free, self.block.reach.estimable, strict=True) if not ok]
            raise NoAnswerError(
                f"No plan within the ranges can estimate the goal: none tells {', '.join(lost)} apart.",
                "Widen a range, test or read for longer, or list what is known under model.known.",
            )

    def _everywhere(self) -> tuple[Condition, ...]:
        sample = self.region.points(self.region.sample)
        return conditions_at(self.model, self.setup, sample, np.full(len(sample), self.setup.units / len(sample)))

    def problem(self, criterion: str | None = None, fixed: Sequence[Condition] = ()) -> DesignProblem:
        """For the study's values or, by the criterion `average` or `worst`, over the scenarios that have a goal."""
        if criterion is None:
            self.require_solvable(fixed)
            return DesignProblem([self.block])
        found = [(s.weight, task) for s in self.scenarios if (task := self.by_scenario[s.name]) is not None]
        if not found:
            raise NoAnswerError(
                "The goal does not exist, or cannot be estimated, in any scenario.", "Check their values."
            )
        blocks, total = [task.block for _, task in found], sum(weight for weight, _ in found)
        if criterion == "worst":
            return DesignProblem(blocks, [1 / task.least_variance(self.setup.units) for _, task in found], worst=True)
        return DesignProblem(blocks, [weight / total for weight, _ in found])

    def least_variance(self, units: float) -> float:
        """The variance of the unconstrained optimum for this many units."""
        if units != self.setup.units and not self.block.holds_information:
            return self.least_variance(self.setup.units) * self.setup.units / units
        return self._least_with(units).criterion

    def proof_for(self, units: float) -> Least:
        """An optimum's variance and its lower bound, in the ratio that they have for this many units."""
        self.optimum()
        return self._least_with(units if self.counts_prior else self.setup.units)

    def _least_with(self, units: float) -> Least:
        if units not in self._least:
            self._least[units] = least_criterion(self.problem(), self.region, units)
        return self._least[units]

    def optimum(
        self, fixed: tuple[Condition, ...] = (), criterion: str | None = None, among: tuple[Condition, ...] = ()
    ) -> Proven:
        """The best shares that hold `fixed`: at the conditions `among` or, if there are none, anywhere in the ranges.

        In a correlated batch, each unit counts as a batch of its own.
        """
        if (key := (fixed, criterion, among)) not in self._optima:
            found = self._optima[key] = self._find_optimum(*key)
            if not any(key):
                self._least[self.setup.units] = Least(found.criterion, found.lower_bound)
        return self._optima[key]

    def _require_enough(self, given: Sequence[Condition], criterion: str | None) -> None:
        """Raise NoAnswerError if no shares of these conditions can estimate the goal."""
        tasks = {"": self} if criterion is None else {f" in {name!r}": own for name, own in self.by_scenario.items()}
        for where, task in tasks.items():
            if task is not None and (found := task.assess(given, apart=True)).variance is None:
                lost = (name for name, ok in zip(task.model.free, found.estimable, strict=True) if not ok)
                raise NoAnswerError(
                    f"no shares of the listed conditions can estimate the goal{where}, since they give no estimate "
                    f"of {listed(name for name in lost if name != 'batch_correlation')}.",
                    "List another level or time, or put what is known under model.known.",
                )

    def _find_optimum(
        self, fixed: tuple[Condition, ...], criterion: str | None, among: tuple[Condition, ...]
    ) -> Proven:
        if among:
            self._require_enough((*fixed, *among), criterion)
        problem, free = self.problem(criterion, (*fixed, *among)), self.setup.units - total_units(fixed)
        points, units, schedules = self.arrays(fixed)
        if free <= 1e-9 * self.setup.units:
            value = problem.criterion(points, units, schedules, apart=True)
            if value is None:
                raise NoAnswerError("`fixed` takes all the units, and cannot estimate the goal.", "Fix fewer.")
            return Proven(conditions=in_order(merged(fixed)), criterion=value, lower_bound=value, certificate=None)
        rest = problem.beside(points, units, schedules, apart=True)
        placed, lower_bound, proof = self._place_among(rest, free, among) if among else self._place(rest, free)
        conditions = joined(fixed, placed)
        value = problem.criterion(*self.arrays(conditions), apart=True)
        if value is None:
            raise NoAnswerError(
                "The search for the optimum did not converge: the model is nearly singular over these ranges.",
                "Narrow them to where the response changes, or list what is known under model.known.",
            )
        return Proven(conditions=conditions, criterion=value, lower_bound=lower_bound, certificate=proof)

    def _place(self, problem: DesignProblem, units: float) -> _Placed:
        found = find_optimum(problem, self.region, units)
        placed = conditions_at(self.model, self.setup, found.points, found.shares * units)
        return placed, found.lower_bound, found.certificate

    def _place_among(self, problem: DesignProblem, units: float, among: Sequence[Condition]) -> _Placed:
        search = Allocation(problem, self.region, units, problem.held)
        shares, lower_bound, proof = best_among(search, problem.matrices_of_units(*self.arrays(among)))
        placed = zip(among, shares.tolist(), strict=True)
        return [replace(each, units=share * units) for each, share in placed if share], lower_bound, proof


def joined(fixed: Sequence[Condition], placed: Sequence[Condition]) -> tuple[Condition, ...]:
    """The plan of the fixed conditions and those that a search has placed beside them."""
    return in_order(merged([*fixed, *(each if each.history else _as_fixed(each, fixed) for each in placed)]))


def _as_fixed(condition: Condition, fixed: Sequence[Condition]) -> Condition:
    """The fixed condition that this one is but for rounding, with this one's units; or else itself."""
    here = (condition.time, *(condition.levels or ()))
    for other in fixed:
        there = (other.time, *(other.levels or ()))
        is_alike = (len(here), condition.group, condition.readings) == (len(there), other.group, other.readings)
        if is_alike and not other.history and np.allclose(here, there, 1e-9, 0):
            return replace(other, units=condition.units)
    return condition
