"""From shares to whole units, and from the levels and times that a search finds to those that are set."""

import math
from collections.abc import Sequence
from dataclasses import replace

from relplan.errors import NoAnswerError
from relplan.plans.conditions import Condition, total_units


def is_whole(conditions: Sequence[Condition]) -> bool:
    return all(abs(condition.units - round(condition.units)) < 1e-9 for condition in conditions)


def rounded(conditions: Sequence[Condition]) -> tuple[Condition, ...]:
    """Whole units with the same total (rounded up), and at least one at every condition.

    Each unit goes where it lowers the sum of wanted^2 / given most. That sum bounds the variance of the rounded plan
    from above when the shares were optimal. Conditions whose units are already whole, as fixed ones may be, keep them
    unless the others need some.
    """
    units = math.ceil(total_units(conditions))
    if units < len(conditions):
        raise NoAnswerError(
            f"{units} units cannot cover the plan's {len(conditions)} conditions.",
            'Raise test.units, or use find = "exact".',
        )
    kept = {k: round(condition.units) for k, condition in enumerate(conditions) if is_whole([condition])}
    if min(kept.values(), default=0) < 1 or units - sum(kept.values()) < len(conditions) - len(kept):
        kept = {}
    others = [condition.units for k, condition in enumerate(conditions) if k not in kept]
    given = iter(_apportioned(others, units - sum(kept.values())))
    return tuple(replace(c, units=float(kept.get(k) or next(given))) for k, c in enumerate(conditions))


def setting(value: float) -> float:
    """A number that was typed stays as it is. One that a search found is cut to four figures, or its whole part."""
    typed = float(f"{value:.9g}")
    short = typed if abs(typed - value) <= 1e-14 * abs(value) else float(f"{value:.{figures_set(value)}g}")
    return int(short) if short.is_integer() and abs(short) < 1e15 else short


def figures_set(value: float) -> int:
    return len(str(int(abs(value)))) if 1e4 <= abs(value) < 1e6 else 4


def _apportioned(wanted: Sequence[float], units: int) -> list[int]:
    spare = (units - len(wanted)) / max(units, 1)
    given = [max(1, math.floor(each * spare)) for each in wanted]
    for _ in range(units - sum(given)):
        given[max(range(len(given)), key=lambda i: wanted[i] ** 2 / (given[i] * (given[i] + 1)))] += 1
    return given
