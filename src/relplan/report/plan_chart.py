"""Where a plan puts its units, as a chart."""

from collections.abc import Callable, Iterator, Sequence

from relplan.arrays import thinned
from relplan.design.records import ConditionRecord, PlanRecord
from relplan.plans.conditions import Condition, Setup
from relplan.report.glance import Chart, ChartAxis, ChartPoint, ChartSeries
from relplan.report.programme_plots import course_of
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, fixed, number, with_unit

_MOST_READINGS, _MOST_CORNERS, _MOST_LINES = 40, 400, 6  # drawn for one condition, and said of one disc
_FEW_DISCS = 6  # which have room for the word "units"
_Place = Callable[[Condition], tuple[float, float]]


def plan_chart(subject: StudyDescription, setup: Setup, plan: PlanRecord) -> Chart:
    model, conditions = subject.model, plan.as_conditions
    if not model.stresses:
        return _by_rows(subject, plan)
    if len(model.stresses) > 1 and not model.kind.timing.pulls_units and not any(c.history for c in conditions):
        return _two_stresses(subject, plan)
    return _stress_against_time(subject, setup, plan)


def condition_in_words(subject: StudyDescription, condition: Condition) -> str:
    """'160 units at 95 C, 183 days'."""
    where = f" at {subject.place(condition.levels)}" if condition.levels else ""
    where = f" under {condition.history.name}" if condition.history else where
    group = f" of {subject.factor_place(condition.group)}" if condition.group else ""
    when = subject.time(condition.time) if condition.time else "baseline"
    return f"{counted(round(condition.units, 1), 'unit')}{group}{where}, {when}"


def _stress_axis(subject: StudyDescription, index: int) -> ChartAxis:
    stress = subject.model.stresses[index]
    return ChartAxis(with_unit(stress.name, stress.unit), reach=stress.range or ())


def _stress_against_time(subject: StudyDescription, setup: Setup, plan: PlanRecord) -> Chart:
    """A line for each condition, for as long as it lasts. The baseline stands at the level in use."""
    use = float(subject.model.typical_use[0])
    lines: dict[Condition, list[ChartPoint]] = {}
    for row in plan.conditions:
        condition = row.condition
        if condition.history:
            times, levels = course_of([row], 0)
            lines[condition] = [
                ChartPoint(float(times[i]), float(levels[i])) for i in thinned(len(times), _MOST_CORNERS)
            ]
        else:
            level = condition.levels[0] if condition.levels else use
            lines[condition] = [ChartPoint(0, level), ChartPoint(condition.time, level)]
    steady = [condition for condition in lines if not condition.history]
    return Chart(
        kind="plan",
        title="Where the units go",
        caption=f"The {subject.model.stresses[0].name} of each group of units, and its time on test.",
        x=ChartAxis(subject.time_label, reach=(0, setup.duration)),
        y=_stress_axis(subject, 0),
        series=[
            ChartSeries("level", [ChartPoint(0, use, label=subject.typical_label)]),
            *(ChartSeries("line", points) for points in lines.values()),
            *(ChartSeries("dots", list(_readings(subject, each, lines[each][0].y))) for each in steady),
            _discs(subject, plan, lambda condition: (condition.time, lines[condition][-1].y)),
        ],
    )


def _two_stresses(subject: StudyDescription, plan: PlanRecord) -> Chart:
    use = tuple(map(float, subject.model.typical_use))
    first, second = (stress.name for stress in subject.model.stresses[:2])

    def place(condition: Condition) -> tuple[float, float]:
        levels = condition.levels or use
        return levels[0], levels[1]

    in_use = ChartPoint(use[0], use[1], subject.typical_label, "use")
    return Chart(
        kind="plan",
        title="Where the units go",
        caption=f"The {first} and the {second} of each group of units.",
        x=_stress_axis(subject, 0),
        y=_stress_axis(subject, 1),
        series=[ChartSeries("dots", [in_use], colour=2), _discs(subject, plan, place)],
    )


def _by_rows(subject: StudyDescription, plan: PlanRecord) -> Chart:
    rows = {condition: row for row, condition in enumerate(plan.as_conditions[::-1])}
    return Chart(
        kind="plan",
        title="When the units are tested",
        caption="Each group of units, and its time on test.",
        x=ChartAxis(subject.time_label),
        y=ChartAxis("", rows=[subject.factor_place(each.group) for each in rows]),
        series=[
            *(ChartSeries("line", [ChartPoint(0, row), ChartPoint(each.time, row)]) for each, row in rows.items()),
            *(ChartSeries("dots", list(_readings(subject, each, row))) for each, row in rows.items()),
            _discs(subject, plan, lambda condition: (condition.time, rows[condition])),
        ],
    )


def _readings(subject: StudyDescription, condition: Condition, height: float) -> Iterator[ChartPoint]:
    """Its readings or inspections, but for the last, which has the disc."""
    times = [time for time in condition.readings or subject.model.inspections or () if time < condition.time]
    for index in thinned(len(times), _MOST_READINGS):
        yield ChartPoint(
            times[index], height, f"{'Read' if condition.readings else 'Inspected'} at {subject.time(times[index])}"
        )


def _discs(subject: StudyDescription, plan: PlanRecord, place: _Place) -> ChartSeries:
    """Conditions that would hide each other share one."""
    shared: dict[tuple[float, float], list[ConditionRecord]] = {}
    for row in plan.conditions:
        shared.setdefault(place(row.condition), []).append(row)
    points = []
    for (x, y), rows in shared.items():
        units = round(sum(row.condition.units for row in rows), 1)
        label = counted(units, "unit") if len(shared) <= _FEW_DISCS else number(units, 7)
        points.append(ChartPoint(x, y, _said_of(subject, rows), label, sum(row.share for row in rows)))
    return ChartSeries("discs", points, colour=1)


def _said_of(subject: StudyDescription, rows: Sequence[ConditionRecord]) -> str:
    lines = [condition_in_words(subject, row.condition) for row in rows[:_MOST_LINES]]
    if len(rows) > _MOST_LINES:
        lines.append(f"and {len(rows) - _MOST_LINES} more")
    if rows[0].expected_failures is not None:
        lines.append(f"{fixed(sum(row.expected_failures or 0 for row in rows), 1)} failures expected")
    return "\n".join(lines)
