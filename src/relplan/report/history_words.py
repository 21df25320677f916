"""A history in words."""

from collections.abc import Sequence

import numpy as np

from relplan.models.exposure.histories import Course, History
from relplan.models.stress import Stress
from relplan.wording import counted, number, percent

_MOST_SPELT_OUT = 6  # segments
NO_MEMORY = (
    "Where stress changes, damage is assumed to add up with no memory of its order: a change does no harm of its own, "
    "and the life that a unit has left depends only on the damage that it has taken."
)


def level_span(stress: Stress, start: float, end: float) -> str:
    """'85 C', or '25 to 85 C'. A stress with no unit goes by its name."""
    numbers = " to ".join(dict.fromkeys([number(start), number(end)]))
    return f"{numbers} {stress.unit}" if stress.unit else f"{stress.name} {numbers}"


def levels_span(stresses: Sequence[Stress], starts: Sequence[float], ends: Sequence[float]) -> str:
    return ", ".join(map(level_span, stresses, starts, ends))


def described(history: History, stresses: Sequence[Stress], time_unit: str) -> str:
    """What follows 'The history is': '250 hours at 2 V, then 100 hours at 3 V, after which the last level holds'."""
    count, length = len(history.durations), f"{number(history.times[-1], 6)} {time_unit}".rstrip()
    starts, ends = history.levels[: max(count, 1)], history.final_levels[: max(count, 1)]
    extent = levels_span(stresses, np.minimum(starts, ends).min(axis=0), np.maximum(starts, ends).max(axis=0))
    if not count:
        return f"{extent} throughout"
    if history.course == Course.MIXED:
        if count > _MOST_SPELT_OUT:
            return f"a mix of {count:,} conditions ({extent}) that alternate quickly"
        shares = zip(history.durations.tolist(), starts.tolist(), strict=True)
        each = (f"{percent(share)} of the time at {levels_span(stresses, own, own)}" for share, own in shares)
        return f"a mix of conditions that alternate quickly: {'; '.join(each)}"
    if count > _MOST_SPELT_OUT:
        text = f"{counted(count, 'step' if history.ends is None else 'segment')} over {length} ({extent})"
    else:
        text = "; then ".join(
            f"{number(duration, 6)} {time_unit} {'at' if a == b else 'on a ramp,'} {levels_span(stresses, a, b)}"
            for duration, a, b in zip(history.durations.tolist(), starts.tolist(), ends.tolist(), strict=True)
        )
    if history.course == Course.REPEATED:
        return f"{text}. Then it repeats"
    last, stays = history.levels[-1].tolist(), "is taken to stay" if history.course == Course.LOGGED else "stays"
    return f"{text}. After that it {stays} at {levels_span(stresses, last, last)}"
