"""The whole-unit plan that does best in simulated tests of its real size.

A local search starts from the plans that are best in large samples. Each round draws moves at random, drops those that
break a constraint or are hopeless in large samples, and races the rest: many get a few trials, and a few get many.
Every plan's trials use the same random numbers, so that a difference between two is mostly their own.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from relcore._exchange import OVER_BUDGET
from relplan.design.rehearsal import trial_run_of
from relplan.design.searches.exact.candidates import Candidates, Found, Rules
from relplan.design.searches.exact.recommended import recommended
from relplan.design.searches.exact.search import AS_IT_IS, exact, rules_and_dials, settings_of
from relplan.design.searches.exact.settings import Dial
from relplan.design.task import Task
from relplan.errors import NoAnswerError
from relplan.plans.conditions import Condition, condition_at, points_of
from relplan.plans.judging import Judge, TrialRun, affordable
from relplan.plans.requests import Exact
from relplan.run import Run, advance

_SEED = 0x5EA2_C4_F02_B357  # not one that a rehearsal would have, so that the plan's figures come from new trials
_TRIALS, _FEWEST_TRIALS = 4000, 400  # by which a round's winner is judged
_BUDGET, _MOST_BUDGET = 1e6, 2e7  # of effort, for those trials; the second is for the fewest
_ROUNDS_BUDGET = 5e7  # of effort, after which no round begins
_HEATS = ((1 / 10, 6), (1 / 3, 2), (1, 1))  # the share of those trials, and the plans that go on
_FINAL, _FINALISTS = 4, 3  # times those trials; and the plans that get them, beside the large-sample one
_MOVES, _ENTRANTS = 60, 16  # in each round
_MOST_ROUNDS, _PATIENCE = 16, 4
_HOPELESS = 0.5  # in the logarithm of the large-sample variance, above that of the best plan so far
_STRIDES = (0.03, 0.07, 0.15, 0.3)  # as shares of a dial
_WORTH_A_CONDITION = 0.004  # the share of the simulated error that each must save

_Plan = tuple[Condition, ...]


def best_in_simulation(task: Task, request: Exact, judge: Judge, run: Run) -> _Plan:
    """`request` has the constraints, and no criterion of its own."""
    usual = exact(task, request, run)
    rules, dials = rules_and_dials(task, request)
    moves = _Moves(rules, dials)
    starts = moves.allowed([usual, recommended(task, replace(run, progress=None))])
    variances = {each.conditions: each.score for each in starts}
    race = _Race(task, judge, [usual, *variances])
    best, idle = race.winner([usual, *_entrants(task, starts)]), 0
    for done in range(_MOST_ROUNDS):
        advance(run, done, _MOST_ROUNDS)
        # A plan that often fails is no guide to how precise, in large samples, a good one is.
        ceiling = math.inf if race.is_failing(best) else variances.get(best, math.inf) + _HOPELESS
        near = [each for each in moves.around(best) if each.score < ceiling and not race.has_run(each.conditions)]
        variances |= {each.conditions: each.score for each in near}
        before, best = best, race.winner(_entrants(task, near), holder=best)
        idle = idle + 1 if best == before else 0
        if idle == _PATIENCE or race.is_spent:
            break
    best = race.final(usual)
    advance(run, _MOST_ROUNDS, _MOST_ROUNDS)
    return best


def _entrants(task: Task, plans: Sequence[Found]) -> list[_Plan]:
    """Half are the best in large samples, and half come as they were drawn. All can estimate the goal."""
    likeliest = sorted(plans, key=lambda each: each.score)[: _ENTRANTS // 2]
    chosen = list(dict.fromkeys(each.conditions for each in (*likeliest, *plans)))[:_ENTRANTS]
    return [plan for plan in chosen if task.assess(plan).variance]


class _Race:
    """Plans compared by their first so many trials. It keeps each one's, since a plan may be given more."""

    def __init__(self, task: Task, judge: Judge, starts: Sequence[_Plan]) -> None:
        self._task, self._judge = task, judge
        self._runs: dict[_Plan, TrialRun] = {}
        self._trials_run: dict[_Plan, int] = {}
        quickest = min(map(self._run_of, starts), key=lambda trial_run: trial_run.effort)
        if affordable(quickest, _MOST_BUDGET) < _FEWEST_TRIALS:
            raise NoAnswerError(
                "a test of this size is too slow to search by simulation.",
                "Remove the criterion, and simulate the plan that is then found.",
            )
        self._trials = int(np.clip(affordable(quickest, _BUDGET), _FEWEST_TRIALS, _TRIALS))

    @property
    def is_spent(self) -> bool:
        return sum(trials * self._runs[plan].effort for plan, trials in self._trials_run.items()) > _ROUNDS_BUDGET

    def _run_of(self, plan: _Plan) -> TrialRun:
        if plan not in self._runs:
            self._runs[plan] = trial_run_of(self._task, plan, self._judge, _SEED)
        return self._runs[plan]

    def has_run(self, plan: _Plan) -> bool:
        return plan in self._runs

    def is_failing(self, plan: _Plan) -> bool:
        return self._run_of(plan).errors(self._trials).reach == math.inf

    def _best(self, plans: Iterable[_Plan], share: float, kept: int) -> list[_Plan]:
        """By precision and, where none suffices, by the trials that failed."""

        def rank(plan: _Plan) -> tuple[float, int]:
            errors = self._run_of(plan).errors(math.ceil(share * self._trials))
            self._trials_run[plan] = max(self._trials_run.get(plan, 0), errors.trials)
            return errors.reach * (1 + _WORTH_A_CONDITION) ** len(plan), errors.failed

        return sorted(dict.fromkeys(plans), key=rank)[:kept]

    def winner(self, plans: Sequence[_Plan], holder: _Plan | None = None) -> _Plan:
        """The `holder` joins in the last heat, and keeps its place in a tie."""
        for share, kept in _HEATS[:-1]:
            plans = self._best(plans, share, kept)
        return self._best([holder, *plans] if holder else plans, *_HEATS[-1])[0]

    def final(self, usual: _Plan) -> _Plan:
        """The winner of many rounds owes something to luck, so the best few meet again over mostly new trials."""
        judged_in_full = [plan for plan, trials in self._trials_run.items() if trials >= self._trials]
        return self._best([usual, *self._best(judged_in_full, 1, _FINALISTS)], _FINAL, 1)[0]


class _Moves:
    """Plans near a given one, at settable levels and times, that meet the constraints."""

    def __init__(self, rules: Rules, dials: Sequence[Dial]) -> None:
        self._rules, self._dials, self._model = rules, dials, rules.task.model
        self._free = [j for j, dial in enumerate(dials) if dial.count > 1]
        self._random = np.random.default_rng(_SEED)

    def around(self, plan: _Plan) -> list[Found]:
        """A third of them are two moves away: under a budget, or along a ridge, one alone seldom helps."""
        return self.allowed([self._moved(plan if k % 3 else self._moved(plan)) for k in range(_MOVES)])

    def allowed(self, plans: Sequence[_Plan]) -> list[Found]:
        """Each at its nearest settings. The compiled search, given no work to do, checks it and gives its variance."""
        wanted = settings_of(self._rules.task, [condition for plan in plans for condition in plan])
        for dial, column in zip(self._dials, wanted.T, strict=True):
            values, places = np.unique(column, return_inverse=True)
            column[:] = np.array([dial.around(np.array([value]))[0] for value in values])[places]
        grid = Candidates(self._rules, wanted[:, 0], wanted[:, 1:])
        counts = {each.tobytes(): each for each in map(grid.counts_of, dict.fromkeys(plans))}
        found = (each for start in counts.values() for each in grid.search([start], AS_IT_IS, lambda _: None))
        return [each for each in found if each.score < OVER_BUDGET / 2]

    def _moved(self, plan: _Plan) -> _Plan:
        random, groups = self._random, self._rules.task.region.groups
        points = points_of(self._model, plan)
        units = np.array([condition.units for condition in plan])
        source, kind = int(random.choice(np.flatnonzero(units))), random.random()
        target = points[source].copy()
        if kind < 0.4 or not self._free:  # to a condition in use, or to the same one in another group
            target = points[random.integers(len(plan))].copy()
            if len(groups) > 1 and random.random() < 0.4:
                target[len(self._dials) :] = groups[random.integers(len(groups))]
        else:
            j = self._free[random.integers(len(self._free))]
            target[j] = self._turned(self._dials[j], target[j])
            if kind < 0.7:  # a whole level, or a whole time
                points[points[:, j] == points[source, j], j] = target[j]
                return tuple(map(self._placed, plan, points))
        amount = min(
            random.choice([1, 1, 2, self._rules.request.min_units, units[source] // 2 or 1, math.inf]), units[source]
        )
        rest = [replace(each, units=each.units - amount * (k == source)) for k, each in enumerate(plan)]
        arrived = condition_at(self._model, target.tolist(), amount, self._rules.task.setup.readings)
        return tuple(each for each in (*rest, arrived) if each.units)

    def _placed(self, condition: Condition, point: np.ndarray) -> Condition:
        return condition_at(self._model, point.tolist(), condition.units, condition.readings)

    def _turned(self, dial: Dial, value: float) -> float:
        """A setting a stride away, and at least one step; now and then, any setting at all."""
        random = self._random
        if random.random() < 0.15:
            return float(dial.at(np.array([random.uniform(-0.2, 1.2)]))[0])
        side = random.choice([-1, 1])
        place = np.atleast_1d(dial.axis.coordinates_of(np.clip(value, dial.axis.low, dial.axis.high)))
        turned = float(dial.at(place + side * random.choice(_STRIDES))[0])
        return turned if turned != value else float(dial.around(np.array([value + side * (dial.step or 0)]))[0])
