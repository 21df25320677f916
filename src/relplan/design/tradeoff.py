"""One plan at other sizes: more or fewer units, another duration, or another number of readings."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from relplan import limits
from relplan.design.evaluation import ase_of, counts_units_apart, precision_of
from relplan.design.planner import find_conditions
from relplan.design.records import PlanRecord, TradeoffPoint, TradeoffRecord
from relplan.design.task import Task
from relplan.errors import InputError, NoAnswerError, Notice
from relplan.plans.conditions import Condition, scaled, total_units
from relplan.plans.requests import (
    Cheapest,
    Compromise,
    Exact,
    Listed,
    Optimum,
    Ramp,
    Request,
    Step,
    with_each_condition,
)
from relplan.plans.segments import stretched
from relplan.run import DEFAULT_RUN, Run, advance

_UNIT_FACTORS = (0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4)
_DURATION_FACTORS = (0.5, 0.75, 1, 1.5, 2)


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

    Beside a prior the best shares depend on the units, so a plan in shares is found again at each size too.
    Another number of readings follows the shape of the plan's own schedule.
    """
    own = plan.as_conditions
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
    if (asked := len(units) * len(durations) * len(readings or [0])) > limits.TRADEOFF_POINTS:
        cause = f"The tradeoff has {asked:,} points, and relplan takes {limits.TRADEOFF_POINTS:,}."
        raise InputError(cause, "Try fewer units, durations or readings.")
    points, warnings = [], []
    for done, duration in enumerate(durations):
        advance(run, done, len(durations))
        try:
            other, conditions = _at_duration(task, own, request, duration)
        except NoAnswerError as error:
            warnings.append(Notice("no_plan_at_duration", f"At a duration of {duration:g}: {error}"))
            continue
        by_size = [_at_size(other, conditions, request, size, duration / task.setup.duration) for size in units]
        for count in readings or [0]:
            for size, placed in zip(units, by_size, strict=True):
                read = [_reread(condition, count, most) for condition in placed] if count else placed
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
    as_planned = TradeoffPoint(
        units=plan.units,
        duration=task.setup.duration,
        readings=most or None,
        ase=plan.ase,
        precision=plan.precision,
        cost=plan.cost,
    )
    return TradeoffRecord(
        plan=plan.name,
        goal=task.goal,
        is_positive=task.target.is_positive,
        points=tuple(points),
        as_planned=as_planned,
        warnings=tuple(warnings),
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


def _stretched(condition: Condition, factor: float) -> Condition:
    if factor == 1:
        return condition
    history = condition.history and stretched(condition.history, factor)
    return replace(
        condition, time=condition.time * factor, readings=_times(condition.readings, factor), history=history
    )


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
    if isinstance(request, Listed | Cheapest) or (isinstance(request, Exact) and request.criterion == "simulated"):
        return other, tuple(_stretched(each, factor) for each in own)
    return other, find_conditions(other, with_each_condition(request, partial(_stretched, factor=factor)))


def _at_size(
    task: Task, own: tuple[Condition, ...], request: Request, units: float, stretch: float
) -> tuple[Condition, ...]:
    """The conditions whose shares suit this many units. `stretch` is the task's duration over the study's."""
    size = max(round(units), 1)
    if not task.counts_prior or size == task.setup.units or not isinstance(request, Optimum | Compromise | Step | Ramp):
        return own
    request = with_each_condition(request, partial(_stretched, factor=stretch))
    if isinstance(request, Optimum | Compromise) and request.fixed:
        request = replace(request, fixed=scaled(request.fixed, total_units(request.fixed) * size / task.setup.units))
    return find_conditions(task.of_size(size), request)


def _reread(condition: Condition, count: int, most: int) -> Condition:
    """The plan's most-read condition gets `count` readings, and the others in proportion."""
    times = condition.readings or ()
    size = max(min(2, count), round(count * len(times) / most))
    places = np.linspace(len(times) - 1, 0, size)[::-1]
    return replace(condition, readings=tuple(np.interp(places, np.arange(len(times)), times).tolist()))
