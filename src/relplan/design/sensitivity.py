"""One plan when the planning values are off, beside the plan that would then be the best."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from relplan import limits
from relplan.design.evaluation import ase_of, counts_units_apart, precision_of, under_other_values
from relplan.design.outcomes import condition_outcomes
from relplan.design.planner import find_conditions
from relplan.design.prior_worth import priors_part
from relplan.design.records import BestPlan, ChangedValue, PlanRecord, SensitivityRecord, SensitivityRow
from relplan.design.searches.exact.candidates import SLACK
from relplan.design.searches.steps import named_after
from relplan.design.task import Task
from relplan.errors import InputError, NoAnswerError, Notice, Place, suggestion
from relplan.kinds.life.outcomes import mean_life
from relplan.models.model import Model
from relplan.models.named_values import NamedValue, named_values
from relplan.models.values import fault
from relplan.plans.conditions import points_of, scaled
from relplan.plans.requests import Cheapest, Exact, Listed, Optimum, Ramp, Request, Robust, Step, Traditional, find_of
from relplan.run import DEFAULT_RUN, Run, advance
from relplan.wording import counted

Changes = Mapping[str, Sequence[float] | None]
_Case = tuple[tuple[NamedValue, float], ...]  # the values that are off together, and what each is
_RELATIVE_CHANGE = 0.2
_GRID_STEPS = (-1, -0.5, 0, 0.5, 1)  # of the default change
_CHANGES = Place("changes", argument="changes")


def sensitivity(
    task: Task, plan: PlanRecord, request: Request, changes: Changes | None, grid: bool, run: Run = DEFAULT_RUN
) -> SensitivityRecord:
    """`changes` gives the values to try, by name: each in turn or, in a `grid`, every pair of the two."""
    cases = _grid_cases(task.model, changes) if grid else _single_cases(task.model, changes)
    models = [_model_of(task.model, case) for case in cases]
    trial, rows = _PlanOnTrial(task, plan, request), []
    for done, (case, model) in enumerate(zip(cases, models, strict=True)):
        advance(run, done, len(cases))
        changed = [ChangedValue(name=value.key, planned=value.of(task.model), actual=actual) for value, actual in case]
        rows.append(trial.row(model, *changed))
    return SensitivityRecord(
        plan=plan,
        goal=task.goal,
        value=task.target.value,
        is_positive=task.target.is_positive,
        rows=tuple(rows),
        are_named=changes is not None,
        best=trial.best(trial.task),
        warnings=tuple(_warnings(rows, trial.refusals)),
    )


def _search_for_best(request: Request) -> Request:
    """The plan's own search, for the values at hand alone. A plan with no search for precision has the optimum."""
    if isinstance(request, Listed | Traditional | Cheapest):
        return Optimum()
    if isinstance(request, Robust):
        return Optimum(fixed=request.fixed, conditions=request.conditions)
    return replace(request, criterion=None) if isinstance(request, Exact) else request


class _PlanOnTrial:
    """Tries one plan under other values. `refusals` says why, each time that its search finds no plan there."""

    def __init__(self, task: Task, plan: PlanRecord, request: Request) -> None:
        self.plan, self.search, size = plan, _search_for_best(request), max(round(plan.units), 1)
        self.task = task if size == task.setup.units else task.of_size(size)
        self.refusals: list[str] = []

    def row(self, model: Model, first: ChangedValue, second: ChangedValue | None = None) -> SensitivityRow:
        other = self.task.under(model)
        found = under_other_values(other, self.plan.as_conditions, counts_units_apart(self.plan.find))
        return SensitivityRow(
            **vars(first),
            second=second,
            goal_value=other.target.value if other else None,
            ase=found.ase,
            precision=precision_of(self.task, None if found.ase is None else (found.ase_log or found.ase) ** 2),
            efficiency=found.efficiency,
            prior_bias=self._prior_bias(other) if other and found.ase else None,
            share_of_budget=self._share_of_budget(model),
            best=self.best(other) if other else None,
        )

    def best(self, task: Task) -> BestPlan | None:
        try:
            conditions = find_conditions(task, self.search)
        except NoAnswerError as error:
            self.refusals.append(str(error))
            return None
        if isinstance(self.search, Step | Ramp):
            conditions = named_after(self.plan.name, task, conditions)
        if self.plan.units != task.setup.units:
            conditions = scaled(conditions, self.plan.units)
        variance = task.assess(conditions, counts_units_apart(find := find_of(self.search))).variance
        return BestPlan(
            find=find,
            conditions=condition_outcomes(task.model, conditions),
            ase=ase_of(task, variance),
            precision=precision_of(task, variance),
        )

    def _prior_bias(self, task: Task) -> float | None:
        """How far a prior draws the estimate from the truth, which is the task's values."""
        if not task.counts_prior:
            return None
        bias = priors_part(task, task.target, self.plan.as_conditions, counts_units_apart(self.plan.find)).bias
        return math.expm1(min(bias, 700)) if task.target.is_positive else bias

    def _share_of_budget(self, model: Model) -> float | None:
        if not isinstance(self.search, Exact) or self.search.time_budget is None:
            return None
        conditions = self.plan.as_conditions
        if self.search.time_counted == "to_failure":
            times = mean_life(model, points_of(model, conditions)).tolist()
        else:
            times = [row.time_on_test for row in condition_outcomes(model, conditions)]
        share = float(np.dot(times, [each.units for each in conditions])) / self.search.time_budget
        return 1.0 if 1 < share < 1 + SLACK else share


def _warnings(rows: Sequence[SensitivityRow], refusals: Sequence[str]) -> list[Notice]:
    found, of_all = [], f"of the {counted(len(rows), 'case')} tried"
    if lost := sum(row.ase is None for row in rows):
        message = f"In {lost} {of_all}, the goal does not exist, or the plan cannot estimate it."
        found.append(Notice("goal_lost_when_values_are_off", message))
    if over := [row.share_of_budget for row in rows if row.share_of_budget and row.share_of_budget > 1]:
        message = f"In {len(over)} {of_all}, the plan overruns its time_budget. The best plan there keeps within it"
        found.append(Notice("over_budget_when_values_are_off", f"{message}, and so may be the less precise."))
    if unplanned := sum(row.best is None and row.goal_value is not None for row in rows):
        message = f"In {unplanned} {of_all}, the plan's own search finds no plan. In the first: {refusals[0]}"
        found.append(Notice("no_plan_when_values_are_off", message))
    return found


def _model_of(model: Model, case: _Case) -> Model:
    for value, actual in sorted(case, key=lambda pair: pair[0].order):
        model = value.changed(model, actual, _CHANGES)
    return model


def _single_cases(model: Model, changes: Changes | None) -> list[_Case]:
    if changes is None:
        own = (value for value in named_values(model).values() if value.form == value.own)
        return [((value, actual),) for value in own for actual in _default_values(model, value, (-1, 1))]
    lists = _tried(model, changes, (-1, 1))
    _check_count("the table", sum(map(len, lists)))
    return [(pair,) for tried in lists for pair in tried]


def _grid_cases(model: Model, changes: Changes | None) -> list[_Case]:
    if changes is None or len(lists := _tried(model, changes, _GRID_STEPS)) != 2:
        cure = f"Name two of them, such as {' and '.join(list(named_values(model))[:2])}."
        raise InputError(f"a grid varies two values, and this names {len(changes or ())}.", cure, place=_CHANGES)
    (first, _), (second, _) = lists[0][0], lists[1][0]
    if first.own_key == second.own_key:
        raise InputError(f"{first.key} and {second.key} are the same value.", "Name another.", place=_CHANGES)
    _check_count("the grid", len(lists[0]) * len(lists[1]))
    return list(itertools.product(*(dict.fromkeys(pairs) for pairs in lists)))


def _check_count(what: str, cases: int) -> None:
    if cases > limits.GRID_CASES:
        cause = f"{what} has {cases:,} cases, and relplan takes {limits.GRID_CASES:,}."
        raise InputError(cause, "Try fewer values.", place=_CHANGES)


def _tried(model: Model, changes: Changes, steps: Sequence[float]) -> list[list[tuple[NamedValue, float]]]:
    """For each name, its value and each number to try. With no numbers, those are `steps` of its default change."""
    if not isinstance(changes, Mapping):
        raise InputError(f"it is a {type(changes).__name__}.", 'Give a dict: {"sigma": [0.4, 0.8]}.', place=_CHANGES)
    values, found = named_values(model), []
    for key, given in changes.items():
        name = str(key)
        if (value := values.get(name) or values.get(f".{name}".replace(".values.", ".")[1:])) is None:
            raise InputError(f"the study has no value {key!r}.", suggestion(name, values), place=_CHANGES)
        place = replace(_CHANGES, text=f"changes.{key}")
        if given is not None and np.ravel(given).dtype.kind not in "iuf":
            raise InputError(f"{given!r} is not allowed.", "Give a list of numbers.", place=place)
        numbers = _round_defaults(model, value, steps) if given is None else np.ravel(given).tolist()
        if not numbers and (given is None or len(steps) > 2):
            raise InputError(
                "it has nothing to try." + " A fifth of 0 is no change." * (given is None),
                "Give some numbers.",
                place=place,
            )
        found.append([(value, number) for number in numbers])
    return found


def _round_defaults(model: Model, value: NamedValue, steps: Sequence[float]) -> list[float]:
    """The default values as one would type them: each to two figures of its distance from the planned one, or 0."""
    planned, numbers = value.of(model), []
    for number in _default_values(model, value, steps):
        is_planned = math.isclose(number, planned, rel_tol=1e-12)
        distance = min(abs(number - planned), abs(number) or math.inf)
        numbers.append(planned if is_planned else round(number, 1 - math.floor(math.log10(distance))))
    return numbers


def _default_values(model: Model, value: NamedValue, steps: Sequence[float]) -> list[float]:
    """Those of the steps that keep it within its range, in its own form."""
    part, own = (
        value.part(model),
        NamedValue(own=value.own, form=value.own, mode=value.mode, is_competing=value.is_competing),
    )
    change = _default_change(part, value.own)
    numbers = [each for step in steps if not fault(part, value.own, each := own.of(model) + step * change) and change]
    return sorted(value.of(own.changed(model, number, _CHANGES)) for number in numbers)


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
