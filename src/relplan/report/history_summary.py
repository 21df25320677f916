"""A fit's data in words and tables, where their rows have histories."""

from collections.abc import Iterator

import numpy as np

from relplan.analysis.checks.groups import Groups, by_history
from relplan.analysis.equivalent_time import in_equivalent_time, levels_reached
from relplan.analysis.fit_record import FitRecord
from relplan.models.exposure.histories import NO_HISTORY
from relplan.models.observations import Observations, Status
from relplan.models.use_damage import use_damage
from relplan.report.document import Block, TextTable
from relplan.report.history_words import NO_MEMORY, described, levels_span
from relplan.report.series import group_label
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, number, with_unit

_MOST_GROUPS = 16  # in the table
_MOST_DESCRIBED = 6


def common_levels(found: FitRecord) -> tuple[float, ...]:
    """The stresses' levels at which one mode's equivalent times are given: use, or its equivalent constant levels.

    If units do not age there, as below a fatigue limit, it is the harshest that the histories reached.
    """
    model, goal = found.model, found.goal
    use = use_damage(model, goal.goal.time_in_use(goal.value) if goal else None)
    levels = np.array(model.typical_use[: len(model.stresses)]) if use is None else use.damage[""].equivalent_levels
    choices = np.vstack([levels, levels_reached(model, found.observations)])
    points = np.tile([1.0, *model.typical_use], (len(choices), 1))
    points[:, 1 : 1 + len(levels)] = choices
    (speeds,) = np.nan_to_num(model.evaluate([model.curve.speed], points))
    return tuple(choices[0 if speeds[0] > 0 else speeds.argmax()].tolist())


def history_blocks(subject: StudyDescription, found: FitRecord) -> Iterator[Block]:
    data, stresses = found.observations, found.model.stresses
    assert data.history is not None
    assert data.histories is not None
    used = np.unique(data.history[data.history != NO_HISTORY]).tolist()
    if len(used) <= _MOST_DESCRIBED:
        for history in map(data.histories.__getitem__, used):
            yield f"History {history.name!r} is {described(history, stresses, subject.time_unit)}."
    elif len(reached := levels_reached(found.model, data)):
        extent = levels_span(stresses, reached.min(axis=0), reached.max(axis=0))
        yield f"The units follow {len(used):,} histories, with {counted(len(data.histories.times), 'row')} ({extent})."
    if len((groups := by_history(found.model, data)).keys) <= _MOST_GROUPS:
        yield _groups(subject, found, groups)
    yield NO_MEMORY


def _groups(subject: StudyDescription, found: FitRecord, groups: Groups) -> TextTable:
    model, data = found.model, found.observations
    rows = [groups.index == group for group in range(len(groups.keys))]

    def failures(seen: Observations) -> list[str]:
        failed = seen.count * ~np.isin(seen.status, (Status.RIGHT, Status.COMPETING))
        return [number(failed[each].sum(), 10) if model.kind.timing.stops_units else "" for each in rows]

    def longest(seen: Observations) -> list[str]:
        times = seen.last_times
        return [number(times[each].max()) for each in rows]

    units = [data.count[each].sum() if data.unit is None else len(np.unique(data.unit[each])) for each in rows]
    columns = [
        ("stress", [group_label(subject, data, groups, group) for group in range(len(rows))]),
        ("units", [number(float(count), 10) for count in units]),
        ("failures", failures(data)),
        *((f"by {name}", failures(own.observations)) for name, own in found.modes.items()),
        (with_unit("longest time", subject.time_unit), longest(data)),
    ]
    if not model.modes and found.flat is None:
        levels = common_levels(found)
        header = with_unit(f"worth at {subject.place(levels)}", subject.time_unit)
        columns.append((header, longest(in_equivalent_time(found, levels).observations)))
    return TextTable.of(columns)
