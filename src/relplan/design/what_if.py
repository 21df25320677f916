"""One plan under other circumstances: more or fewer units, another duration, and planning values that are off."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from relplan import limits
from relplan.design.evaluation import ase_of, counts_units_apart, precision_of, under_other_values
from relplan.design.planner import find_conditions
from relplan.design.prior_worth import priors_part
from relplan.design.records import PlanRecord, SensitivityRecord, SensitivityRow, TradeoffPoint, TradeoffRecord
from relplan.design.task import Task
from relplan.errors import InputError, NoAnswerError, Notice, Place, suggestion
from relplan.models.model import Model
from relplan.models.modes import in_mode
from relplan.models.values import Given, aliases, fault, resolve, value_named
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
_RELATIVE_CHANGE = 0.2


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


class _Part(NamedTuple):
    """A part of a model that has values of its own: all of it, a failure mode, or the competing mode."""

    prefix: str  # of the names of its values
    model: Model
    place: Place
    whole_with: Callable[[Mapping[str, float]], Model]  # the whole model, with some of the part's values replaced


def _parts(model: Model) -> Iterator[_Part]:
    def with_mode(mode: str, values: Mapping[str, float]) -> Model:
        return model.at({in_mode(mode, name): value for name, value in values.items()})

    for mode, own in model.modes.items():
        place = Place(f"changes.modes.{mode}", argument="changes", key=("modes", mode, "values"))
        yield _Part(in_mode(mode, ""), own, place, partial(with_mode, mode))
    if not model.modes:
        yield _Part("", model, Place("changes", argument="changes", key=("values",)), model.at)
    if (second := model.competing) is not None:
        place = Place("changes.competing", argument="changes", key=("competing",))
        yield _Part("competing.", second, place, lambda values: replace(model, competing=second.at(values)))


def sensitivity(
    task: Task, plan: PlanRecord, changes: Mapping[str, Sequence[float]] | None, run: Run = DEFAULT_RUN
) -> SensitivityRecord:
    """`changes` gives other values to try, by name; by default each value is off by a fifth either way."""
    model, conditions = task.model, plan.as_conditions
    owners = {
        part.prefix + name: (part, name)
        for part in _parts(model)
        for name in (*part.model.names, *aliases(part.model))
        if (name, part.model.distribution) != ("sigma", "exponential")
    }
    if changes is None:
        changes = {
            key: list(_default_changes(part.model, name))
            for key, (part, name) in owners.items()
            if name in part.model.names
        }
    rows = []
    for done, (key, actuals) in enumerate(changes.items()):
        advance(run, done, len(changes))
        if key not in owners:
            raise InputError(f"the study has no value {key!r}.", suggestion(key, owners), place="changes")
        part, name = owners[key]
        if np.ravel(actuals).dtype.kind not in "iuf":
            raise InputError(
                f"{actuals!r} is not allowed.",
                "Give a list of numbers.",
                place=Place(f"changes.{key}", argument="changes"),
            )
        for actual in np.ravel(actuals).tolist():
            other = task.under(part.whole_with(resolve(part.model, Given(numbers={name: actual}), part.place)))
            found = under_other_values(other, conditions, counts_units_apart(plan.find))
            variance = None if found.ase is None else (found.ase_log or found.ase) ** 2
            rows.append(
                SensitivityRow(
                    name=key,
                    planned=value_named(part.model, name),
                    actual=actual,
                    goal_value=other.target.value if other else None,
                    ase=found.ase,
                    precision=precision_of(task, variance),
                    efficiency=found.efficiency,
                    prior_bias=_prior_bias(other, plan) if other and found.ase else None,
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


def _prior_bias(task: Task, plan: PlanRecord) -> float | None:
    """How far a prior draws the estimate from the truth, which is the task's values."""
    if not task.counts_prior:
        return None
    bias = priors_part(task, task.target, plan.as_conditions, counts_units_apart(plan.find)).bias
    return math.expm1(min(bias, 700)) if task.target.is_positive else bias


def _default_changes(model: Model, name: str) -> Iterator[float]:
    value, change = model.values[name], _default_change(model, name)
    return (actual for actual in (value - change, value + change) if change and not fault(model, name, actual))


def _default_change(model: Model, name: str) -> float:
    """A fifth of a location means nothing, so a location moves by the scatter about it, and a correlation by 0.2.

    A difference between levels moves as far as its value would, which is by 0.2 if it is one of logs or of logits.
    """
    if own := model.differences.get(name):
        return _RELATIVE_CHANGE if model.bounds(own)[0] > -math.inf else _default_change(model, own)
    if name == model.curve.origin:
        return model.values.get("sd_intercept") or model.values["sigma"]
    if name.endswith("correlation") and name not in model.curve.names:
        return _RELATIVE_CHANGE
    return _RELATIVE_CHANGE * abs(model.values[name])
