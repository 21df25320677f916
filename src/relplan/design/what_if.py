"""One plan under other circumstances: more or fewer units, another duration, and planning values that are off."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from relplan import limits
from relplan.design.evaluation import ase_of, counts_units_apart, precision_of, under_other_values
from relplan.design.planner import find_conditions
from relplan.design.records import PlanRecord, SensitivityRecord, SensitivityRow, TradeoffPoint, TradeoffRecord
from relplan.design.task import Task
from relplan.errors import InputError, NoAnswerError, Notice, Place, suggestion
from relplan.models.model import Model
from relplan.models.values import Given, aliases, fault, resolve, value_named
from relplan.plans.conditions import Condition, scaled
from relplan.plans.requests import Cheapest, Exact, Listed, Optimum, Request, Robust
from relplan.run import DEFAULT_RUN, Run, advance

_UNIT_FACTORS = (0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4)
_DURATION_FACTORS = (0.5, 0.75, 1, 1.5, 2)
_RELATIVE_CHANGE = 0.2
_CHANGED_VALUES = Place("changes", argument="changes", key=("values",))
_CHANGED_COMPETING = Place("changes.competing", argument="changes", key=("competing",))


def tradeoff(
    task: Task,
    plan: PlanRecord,
    request: Request,
    units: Sequence[float] | None,
    durations: Sequence[float] | None,
    readings: Sequence[int] | None,
    run: Run = DEFAULT_RUN,
) -> TradeoffRecord:
    """At each duration a found plan is found again and a listed one is stretched; units vary at the same shares.

    Another number of readings follows the shape of the plan's own schedule.
    """
    own = tuple(record.condition for record in plan.conditions)
    is_repeated, apart = task.model.kind.timing.has_readings, counts_units_apart(plan.find)
    if readings is not None and not is_repeated:
        raise InputError("only repeated measures have them.", "Give units or durations.", place="readings")
    units, durations = _checked("units", units), _checked("durations", durations)
    readings = None if readings is None else _reading_counts(readings)
    most = max(len(condition.readings or ()) for condition in own)
    if is_repeated and readings is None and durations is None:
        readings = sorted({3, max(3, most // 2), most, 2 * most})
    if durations is None:
        durations = [task.setup.duration * factor for factor in ((1,) if is_repeated else _DURATION_FACTORS)]
    units = units or sorted({max(1, round(plan.units * factor)) for factor in _UNIT_FACTORS})
    points, warnings = [], []
    for done, duration in enumerate(durations):
        advance(run, done, len(durations))
        try:
            other, conditions = _at_duration(task, own, request, duration)
        except NoAnswerError as error:
            warnings.append(Notice("no_plan_at_duration", f"At a duration of {duration:g}: {error}"))
            continue
        for count in readings or [0]:
            read = [_reread(condition, count, most) for condition in conditions] if count else conditions
            for size in units:
                variance = other.assess(sized := scaled(read, size), apart).variance
                points.append(
                    TradeoffPoint(
                        units=size,
                        duration=duration,
                        readings=count or most or None,
                        ase=ase_of(task, variance),
                        precision=precision_of(task, variance),
                        cost=task.cost.of_plan(task.model, sized) if task.cost else None,
                    )
                )
    is_positive = task.target.is_positive
    return TradeoffRecord(
        plan=plan.name, goal=task.goal, is_positive=is_positive, points=tuple(points), warnings=tuple(warnings)
    )


def _checked(name: str, numbers: Sequence[float] | None) -> list[float] | None:
    if numbers is None:
        return None
    array = np.ravel(numbers)
    if array.dtype.kind not in "iuf" or not len(array) or not np.all((array > 0) & np.isfinite(array)):
        raise InputError(f"{numbers!r} is not allowed.", "Give a list of positive numbers.", place=name)
    return list(array.tolist())


def _reading_counts(readings: Sequence[int]) -> list[int]:
    counts = _checked("readings", readings) or []
    if any(count % 1 or count > limits.READINGS for count in counts):
        raise InputError(
            f"{readings!r} is not allowed.", f"Give whole numbers from 1 to {limits.READINGS:,}.", place="readings"
        )
    return [int(count) for count in counts]


def _stretched(conditions: Sequence[Condition], factor: float) -> tuple[Condition, ...]:
    return tuple(replace(c, time=c.time * factor, readings=_times(c.readings, factor)) for c in conditions)


def _times(times: tuple[float, ...] | None, factor: float) -> tuple[float, ...] | None:
    return None if times is None else tuple(time * factor for time in times)


def _at_duration(
    task: Task, own: tuple[Condition, ...], request: Request, duration: float
) -> tuple[Task, tuple[Condition, ...]]:
    factor = duration / task.setup.duration
    if factor == 1:
        return task, own
    step = task.setup.time_step
    step = duration if step is not None and (step == task.setup.duration or step > duration) else step
    setup = replace(task.setup, duration=duration, time_step=step, readings=_times(task.setup.readings, factor))
    model = replace(task.model, inspections=_times(task.model.inspections, factor) or ())
    other = Task(model, task.goal, setup, cost=task.cost, scenarios=task.scenarios, held=task.held)
    if isinstance(request, Listed | Cheapest):
        return other, _stretched(own, factor)
    if isinstance(request, Optimum | Robust | Exact):
        request = replace(request, fixed=_stretched(request.fixed, factor))
    return other, find_conditions(other, request)


def _reread(condition: Condition, count: int, most: int) -> Condition:
    """The plan's most-read condition gets `count` readings, and the others in proportion."""
    times = condition.readings or ()
    size = max(min(2, count), round(count * len(times) / most))
    places = np.linspace(len(times) - 1, 0, size)[::-1]
    return replace(condition, readings=tuple(np.interp(places, np.arange(len(times)), times).tolist()))


def sensitivity(
    task: Task, plan: PlanRecord, changes: Mapping[str, Sequence[float]] | None, run: Run = DEFAULT_RUN
) -> SensitivityRecord:
    """`changes` gives other values to try, by name; by default each value is off by a fifth either way."""
    model, conditions = task.model, tuple(record.condition for record in plan.conditions)
    modes = {"": model} | ({"competing.": model.competing} if model.competing else {})
    owners = {prefix + name: (mode, name) for prefix, mode in modes.items() for name in (*mode.names, *aliases(mode))}
    if model.distribution == "exponential":
        del owners["sigma"]
    if changes is None:
        changes = {
            key: list(_default_changes(mode, name)) for key, (mode, name) in owners.items() if name in mode.names
        }
    rows = []
    for done, (key, actuals) in enumerate(changes.items()):
        advance(run, done, len(changes))
        if key not in owners:
            raise InputError(f"the study has no value {key!r}.", suggestion(key, owners), place="changes")
        mode, name = owners[key]
        if np.ravel(actuals).dtype.kind not in "iuf":
            raise InputError(
                f"{actuals!r} is not allowed.",
                "Give a list of numbers.",
                place=Place(f"changes.{key}", argument="changes"),
            )
        table = _CHANGED_VALUES if mode is model else _CHANGED_COMPETING
        for actual in np.ravel(actuals).tolist():
            changed = mode.at(resolve(mode, Given(numbers={name: actual}), table))
            other = task.under(changed if mode is model else replace(model, competing=changed))
            found = under_other_values(other, conditions, counts_units_apart(plan.find))
            variance = None if found.ase is None else (found.ase_log or found.ase) ** 2
            rows.append(
                SensitivityRow(
                    name=key,
                    planned=value_named(mode, name),
                    actual=actual,
                    goal_value=other.target.value if other else None,
                    ase=found.ase,
                    precision=precision_of(task, variance),
                    efficiency=found.efficiency,
                )
            )
    warnings = []
    if blank := list(dict.fromkeys(row.name for row in rows if row.ase is None)):
        message = f"With {', '.join(blank)} off, the goal may not exist, or the plan cannot estimate it."
        warnings.append(Notice("goal_lost_when_values_are_off", message))
    value, is_positive = task.target.value, task.target.is_positive
    return SensitivityRecord(
        plan=plan, goal=task.goal, value=value, is_positive=is_positive, rows=tuple(rows), warnings=tuple(warnings)
    )


def _default_changes(model: Model, name: str) -> Iterator[float]:
    """A fifth of a location means nothing, so a location moves by the scatter about it, and a correlation by 0.2."""
    value = model.values[name]
    change = _RELATIVE_CHANGE * abs(value)
    if name == model.curve.origin:
        change = model.values.get("sd_intercept") or model.values["sigma"]
    elif name.endswith("correlation") and name not in model.curve.names:
        change = _RELATIVE_CHANGE
    return (actual for actual in (value - change, value + change) if change and not fault(model, name, actual))
