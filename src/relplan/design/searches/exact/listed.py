"""The best whole units at conditions that the study lists: the same exchange search, over that list."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from relcore._exchange import INESTIMABLE, OVER_BUDGET
from relplan.arrays import thinned
from relplan.design.outcomes import condition_outcomes
from relplan.design.searches.exact import conflicts
from relplan.design.searches.exact.candidates import Candidates, Counts, Effort, Found, Rules
from relplan.design.task import Task
from relplan.errors import NoAnswerError
from relplan.plans.conditions import Condition, total_units, without_units
from relplan.plans.requests import Exact
from relplan.plans.rounding import rounded
from relplan.run import DEFAULT_RUN, Run, advance

_EFFORT = Effort(chains=64, patience=60, agreeing=12, work=1.5e9, kept=6)
_MOST_SPREAD = 8  # conditions of a start in equal shares
_STEPS = 100  # that progress is counted in


class ListedCandidates(Candidates):
    """The listed conditions and the fixed ones. Each history is an oven of its own.

    No limit is on the times, so all count as one, and the conditions that share an oven are told apart as groups.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules, task, request = rules, rules.task, rules.request
        listed = dict.fromkeys(map(without_units, request.conditions))
        fixed = {without_units(each): round(each.units) for each in request.fixed}
        ranked = sorted(listed | fixed, key=lambda each: (each.time > 0, each.levels or ()))
        conditions = [replace(each, units=1.0) for each in ranked]
        self.own = dict(enumerate(conditions))
        self.points, units, schedules = task.arrays(conditions)
        self.matrices = rules.problem.matrices_of_units(self.points, units, schedules)

        ovens = [each.oven if each.time > 0 else None for each in conditions]
        steady = sorted({oven for oven in ovens if isinstance(oven, tuple)})
        places = {oven: k for k, oven in enumerate(dict.fromkeys([*steady, *filter(None, ovens)]))}
        self.levels = np.zeros((len(places), len(task.model.stresses)))
        self.levels[: len(steady)] = np.reshape(steady, self.levels[: len(steady)].shape)
        self.level_of = np.array([-1 if oven is None else places[oven] for oven in ovens])
        self.time_of = np.minimum(self.level_of, 0)
        self.group_of = np.array([ovens[:k].count(oven) for k, oven in enumerate(ovens)])

        self.least = np.array([fixed.get(without_units(each), 0) for each in conditions], dtype=np.intc)
        self.most = np.where([without_units(each) in listed for each in conditions], rules.units, self.least)
        self.most = self.most.astype(np.intc)
        self.costs = np.zeros(len(conditions))
        if request.time_budget is not None:
            self.costs = np.nan_to_num(self._times_taken(conditions), nan=1e300, posinf=1e300)

    def _times_taken(self, conditions: Sequence[Condition]) -> Sequence[float]:
        if any(each.history for each in conditions):
            return [row.time_on_test for row in condition_outcomes(self.rules.task.model, conditions)]
        return list(self.rules.times_taken(self.points))

    def counts_of(self, conditions: Sequence[Condition]) -> Counts:
        units = {without_units(each): round(each.units) for each in conditions}
        return np.array([units.get(without_units(each), 0) for each in self.own.values()], dtype=np.intc)

    def spreads(self) -> Iterator[Counts]:
        """Starts in equal shares at ever more conditions, since tight limits can bar the way from few to many."""
        cells, free = np.flatnonzero(self.most > self.least), self.rules.units - int(self.least.sum())
        for count in range(2, min(len(cells), _MOST_SPREAD) + 1):
            counts = self.least.copy()
            counts[cells[thinned(len(cells), count)]] += (free + np.arange(count, dtype=np.intc)) // count
            yield counts


def exact_among_listed(task: Task, request: Exact, run: Run = DEFAULT_RUN) -> tuple[Condition, ...]:
    """The best plan found. Raises NoAnswerError, naming the options at fault, if there is none."""
    optimum = task.optimum(request.fixed, request.criterion, request.conditions).conditions
    listed = set(map(without_units, request.conditions))
    fixed, growing = conflicts.whole_fixed(task, request, lambda condition: without_units(condition) in listed)
    request = replace(request, fixed=fixed)
    conflicts.check_options(task, request)
    candidates = ListedCandidates(rules := Rules(task, request, growing, parsimony=1e-7))
    starts = [conflicts.first_plan(candidates), *candidates.spreads()]
    if len(optimum) <= total_units(optimum):
        starts.insert(0, candidates.counts_of(rounded(optimum)))
    plans = candidates.search(starts, _EFFORT, lambda done: advance(run, int(_STEPS * done), _STEPS))
    for plan in plans:
        if plan.score < OVER_BUDGET / 2 and rules.problem.criterion(*task.arrays(plan.conditions)) is not None:
            return plan.conditions
    raise _no_plan(candidates, plans[0])


def _no_plan(candidates: Candidates, closest: Found) -> NoAnswerError:
    rules, budget = candidates.rules, candidates.rules.request.time_budget
    asked = conflicts.options_set(rules.task, rules.request)
    variance = rules.problem.criterion(*rules.task.arrays(closest.conditions))
    if budget is None or closest.score > INESTIMABLE / 2 or variance is None:
        cause = f"With {asked}, the search found no way to use enough of the listed conditions to estimate the goal."
        return NoAnswerError(cause, "Allow more of them.")
    quickest = float(candidates.counts_of(closest.conditions) @ candidates.costs)
    return NoAnswerError(
        f"The search found no plan at the listed conditions within time_budget = {budget:.12g}, given {asked}. "
        f"The quickest found that estimates the goal takes {quickest:.6g}.",
        "Raise time_budget, or list quicker conditions.",
    )
