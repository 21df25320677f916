"""The warnings that go with a plan whose stress changes."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from relplan.arrays import Floats
from relplan.design.records import ConditionRecord, PlanRecord
from relplan.design.task import Task
from relplan.errors import Notice
from relplan.models.exposure.histories import Course, History
from relplan.plans.conditions import Condition
from relplan.plans.segments import segments_of
from relplan.wording import listed

_MATTERS = 0.1  # the chance that the fit has no answer
_ALONG_A_RAMP = np.linspace(0, 1, 33)[:, None, None]


def _levels_run(segments: History) -> Floats:
    """Two stresses that ramp opposite ways may cross a corner that neither end is in."""
    starts, ends = segments.levels[:-1], segments.final_levels[:-1]
    ramps = (starts != ends).any(axis=1)
    along = starts[ramps] * (1 - _ALONG_A_RAMP[1:-1]) + ends[ramps] * _ALONG_A_RAMP[1:-1]
    return np.vstack([starts, ends[ramps], *along])


def _histories_run(conditions: Sequence[Condition]) -> list[History]:
    """Each history, as far as any of its units go."""
    longest = {each.history: each for each in sorted(conditions, key=lambda each: each.time)}
    return [segments for each in longest.values() if (segments := segments_of(each))]


def forbidden_histories(task: Task, conditions: Sequence[Condition]) -> list[str]:
    """The first place in each history that test.forbid rules out."""
    found = []
    for segments in _histories_run(conditions) if task.setup.forbid else ():
        levels = _levels_run(segments)
        if not (allowed := task.setup.allows(levels)).all():
            found.append(f"{task.model.describe(levels[allowed.argmin()])} in history {segments.name!r}")
    return found


def about_histories(task: Task, plan: PlanRecord) -> Iterator[Notice]:
    name, histories = f"Plan {plan.name!r}", _histories_run([row.condition for row in plan.conditions])
    above = [
        f"history {each.name!r} reaches {stress.label(highest)}, and the range ends at {stress.label(stress.range[1])}"
        for each in histories
        for stress, highest in zip(task.model.stresses, _levels_run(each).max(axis=0).tolist(), strict=True)
        if stress.range and highest > stress.range[1] + 1e-9 * abs(stress.range[1])
    ]
    if above:
        yield Notice(
            "history_above_range",
            f"{name} goes above a stress's range: {listed(above, 3)}. Its figures assume that the model holds there. "
            "Lower the history, or widen the range.",
        )
    is_judged = histories and plan.ase is not None and not plan.inestimable and not task.held
    if is_judged and task.model.kind.timing.stops_units and _needs_two_levels(task):
        chance = _chance_of_one_level(plan.conditions)
        if chance > _MATTERS:
            yield Notice(
                "steps_may_see_no_failure",
                f"{name} has a {chance:.0%} chance that its failures, if any, all come at one level. The effect of "
                "stress then has a poor estimate or none, and its large-sample precision is too hopeful. Simulate it.",
            )


def _needs_two_levels(task: Task) -> bool:
    """Whether one level alone leaves some value unknown."""
    groups = task.region.groups
    top = np.hstack([np.tile(task.region.top, (len(groups), 1)), groups])
    return not task.block.assess_plan(top, np.ones(len(top))).estimable.all()


def _chance_of_one_level(rows: Sequence[ConditionRecord]) -> float:
    """That no two units fail at different levels. A ramp has countless levels, and a mix counts as one."""
    gains: dict[object, float] = defaultdict(float)  # in the log of the chance of no failure elsewhere
    log_none = 0.0
    for row in rows:
        units, segments, survivors = row.condition.units, segments_of(row.condition), max(row.p_censored, 1e-300)
        failures: dict[object, float] = defaultdict(float)
        if segments is None or segments.course == Course.MIXED:
            failures[row.condition.oven] = row.expected_failures or 0
        else:
            ends = zip(segments.levels.tolist(), segments.final_levels.tolist(), strict=True)
            for (start, end), count in zip(ends, row.expected_failures_by_segment, strict=False):
                failures[tuple(start)] += count if start == end else 0
        log_none += units * math.log(survivors)
        for level, count in failures.items():
            gains[level] += units * (math.log(survivors + count / units) - math.log(survivors))
    none = math.exp(log_none)
    return min(none + sum(math.exp(min(log_none + gain, 0)) - none for gain in gains.values()), 1)
