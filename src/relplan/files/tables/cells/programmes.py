"""A short history in words, as a run sheet has it: "90 C for 120 days; 90 to 120 C for 63 days; repeat"."""

import re
from collections.abc import Callable, Sequence

from relplan.files.tables.cells.units import standard, time_ratio
from relplan.files.tables.layout import StressColumn
from relplan.models.exposure.histories import Course, History

_NUMBER = r"(-?\d+(?:\.\d*)?(?:e[-+]?\d+)?)"
_LONGEST = 10_000  # characters


def programme_text(
    history: History, stresses: Sequence[StressColumn], time_unit: str, setting: Callable[[float], float]
) -> str:
    """`setting` rounds a number for the laboratory."""
    segments = []
    for duration, starts, ends in zip(history.durations.tolist(), history.levels, history.final_levels, strict=False):
        levels = []
        for stress, start, end in zip(stresses, starts.tolist(), ends.tolist(), strict=True):
            span = f"{setting(start)}" if start == end else f"{setting(start)} to {setting(end)}"
            name = stress.name if len(stresses) > 1 or not stress.unit else ""
            levels.append(f"{name} {span} {stress.unit}".strip())
        segments.append(f"{' and '.join(levels)} for {setting(duration)} {time_unit}")
    return "; ".join(segments) + ("; repeat" if history.course == Course.REPEATED else "")


def parse_programme(name: str, text: str, stresses: Sequence[StressColumn], time_unit: str) -> History | None:
    """None if the text is no programme of these stresses."""
    levels = " and ".join(
        rf"(?:{re.escape(each.name)} )?{_NUMBER}(?: to {_NUMBER})? ?°?(?:{re.escape(each.unit)})?" for each in stresses
    )
    pattern = re.compile(rf"{levels} for {_NUMBER} ?(.*)", re.IGNORECASE)
    parts = [" ".join(part.split()) for part in text.strip("; ").split(";")] if len(text) < _LONGEST else [""]
    course = Course.REPEATED if len(parts) > 1 and parts[-1].casefold() == "repeat" else Course.HELD
    durations, starts, ends = [], [], []
    for part in parts[:-1] if course == Course.REPEATED else parts:
        if not (match := pattern.fullmatch(part)):
            return None
        *spans, duration, unit = match.groups()
        durations.append(float(duration) * (time_ratio(standard(unit or time_unit), standard(time_unit)) or 0))
        starts.append([float(start) for start in spans[::2]])
        ends.append([float(end or start) for start, end in zip(spans[::2], spans[1::2], strict=True)])
    is_sound = all(0 < duration < 1e300 for duration in durations)
    return History.of_segments(name, durations, starts, ends, course) if is_sound else None
