"""From the [test] and [plans] tables to the laboratory's setup and the plans asked for."""

import itertools
import math
from dataclasses import fields, replace
from typing import Any

from relplan import limits
from relplan.errors import Place, StudyError, suggestion
from relplan.files.study.histories import history_named
from relplan.files.study.schema import ConditionTable, PlanTable, SetupTable, StudyTable
from relplan.files.study.stresses import check_level, levels_in
from relplan.models.exposure.histories import History
from relplan.models.model import Model
from relplan.models.use_profile import has_equivalent_time
from relplan.plans import requests
from relplan.plans.conditions import Condition, Setup, condition_at, merged, scaled, total_units
from relplan.plans.cost import Cost

_FINDS: dict[str | None, Any] = {
    None: requests.Listed,
    "optimum": requests.Optimum,
    "robust": requests.Robust,
    "compromise": requests.Compromise,
    "traditional": requests.Traditional,
    "exact": requests.Exact,
    "recommended": requests.Recommended,
    "cheapest": requests.Cheapest,
    "step": requests.Step,
    "ramp": requests.Ramp,
}
_SHARE_SLACK = 0.005  # shares typed to three decimals, such as three of 0.333


def _readings(model: Model, times: list[float], place: Place) -> tuple[float, ...]:
    if not model.kind.timing.has_readings:
        raise StudyError("only repeated measures have readings.", "Remove them.", place=place)
    if min(times) == 0 and not model.starts_at_zero:
        raise StudyError("time 0 has no logarithm, and time_scale is log.", "Start the readings later.", place=place)
    if not model.kind.takes_replicates(model) and len(set(times)) < len(times):
        cause = "a time is listed twice, and this model takes one reading of a unit at a time."
        raise StudyError(cause, "List each time once.", place=place)
    return tuple(sorted(times))


def _check_size(model: Model) -> None:
    groups = math.prod(len(factor.levels) for factor in model.factors)
    if groups > limits.PLANNED_GROUPS:
        cause = f"the levels have {groups:,} combinations, and a plan takes {limits.PLANNED_GROUPS}."
        raise StudyError(cause, "Plan for fewer levels, such as the best and the worst.", place="factor")
    if len(model.free) > limits.PLANNED_VALUES:
        cause = f"the test would estimate {len(model.free):,} values, and a plan takes {limits.PLANNED_VALUES}."
        cure = "Plan for fewer levels or modes, or let fewer values differ."
        raise StudyError(cause, cure, place="factor" if model.factors else "modes")


def build_setup(table: SetupTable | None, model: Model) -> Setup:
    if table is None:
        raise StudyError("it is missing.", "To plan, add a [test] table with units and duration.", place="test")
    _check_size(model)
    readings = _readings(model, table.readings, Place.of_key("test", "readings")) if table.readings else None
    if model.kind.timing.has_readings and (readings is None or readings[-1] == 0):
        raise StudyError(
            "repeated measures need them.", "Add the times at which each unit is read.", place="test.readings"
        )
    if model.modes and model.inspections:
        raise StudyError(
            "a test with several failure modes cannot be planned with inspections, which hide the order of the modes.",
            "Remove them, or plan for the leading mode alone.",
            place="test.inspections",
        )
    duration = table.duration or max(readings or model.inspections or (0,))
    if table.units is None or not duration:
        raise StudyError(
            "it is missing.", "Add it to [test].", place=Place.of_key("test", "duration" if table.units else "units")
        )
    for key, times in (("readings", readings or ()), ("time_step", (table.time_step or 0,))):
        if max(times, default=0) > duration:
            raise StudyError(
                f"{max(times):g} is past the duration of {duration:g}.",
                "Correct one of them.",
                place=Place.of_key("test", key),
            )
    names = [stress.name for stress in model.stresses]
    for stress in model.stresses:
        if stress.range is None:
            raise StudyError(
                "it is missing.",
                "To plan, add the lowest and highest level.",
                place=Place.of_key("stress", stress.name, "range"),
            )
        if (highest := model.curve.highest_level) and stress.range[1] > highest[1]:
            cause = f"it goes above model.constants.{highest[0]}."
            raise StudyError(cause, "Lower its top.", place=f"stress.{stress.name}.range")
    for index, corner in enumerate(table.forbid):
        place = Place("test.forbid", key=("test", "forbid", index))
        for key in corner.keys() - names:
            raise StudyError("there is no such stress.", suggestion(key, names), place=place.at(key))
        if not corner:
            raise StudyError("an entry is empty, which would rule out everything.", "Give it levels.", place=place)
    forbid = tuple(tuple(corner.get(name, -math.inf) for name in names) for corner in table.forbid)
    return Setup(units=table.units, duration=duration, time_step=table.time_step, readings=readings, forbid=forbid)


def _condition(table: ConditionTable, model: Model, setup: Setup, place: Place) -> Condition:
    entry, keys = table.model_extra or {}, list(ConditionTable.model_fields)
    history = _history(table, model, place)
    if history is not None or (table.time == 0 and model.has_baseline):
        entry = {stress.name: stress.typical_use for stress in model.stresses} | entry
    levels = levels_in(entry, model.variables, place, keys)
    if (table.units is None) == (table.share is None):
        cure = "Give exactly one of them, or leave both out of all of a plan's `conditions` to have the best found."
        raise StudyError("it needs `units` or `share`.", cure, place=place)
    readings = _readings(model, table.readings, place.at("readings")) if table.readings else setup.readings
    time = table.time
    if readings is not None:
        readings = tuple(reading for reading in readings if time is None or reading <= time)
        if not readings:
            raise StudyError(
                f"no reading falls by time {time:g}.", "Give a later time, or its own readings.", place=place
            )
        time = readings[-1]
    elif time is None and model.kind.timing.pulls_units:
        raise StudyError("time is missing.", "Say when its units are pulled; the baseline is time = 0.", place=place)
    if time == 0 and not model.starts_at_zero:
        raise StudyError("the model is undefined at time 0, which has no logarithm.", "Give a later time.", place=place)
    point = (setup.duration if time is None else time, *levels)
    condition = condition_at(model, point, table.units or (table.share or 0) * setup.units, readings)
    if history is None or condition.levels is None:
        return condition
    if condition.time == 0:
        raise StudyError("a history needs a time above 0.", "Give one, or constant levels.", place=place)
    return replace(condition, levels=(), history=history)


def _history(table: ConditionTable, model: Model, place: Place) -> History | None:
    if table.history is None:
        return None
    for stress in model.stresses:
        if stress.name in (table.model_extra or {}):
            cause = f"the history {table.history!r} sets every stress."
            raise StudyError(cause, "Give a history or levels, and not both.", place=place.at(stress.name))
    return history_named(model.histories, table.history, place.at("history"))


def _conditions(tables: list[ConditionTable], model: Model, setup: Setup, place: Place) -> tuple[Condition, ...]:
    return tuple(_condition(table, model, setup, place.at(index)) for index, table in enumerate(tables))


def _listed(tables: list[ConditionTable], model: Model, setup: Setup, place: Place) -> tuple[Condition, ...]:
    conditions = _conditions(tables, model, setup, place)
    if all(table.share is None for table in tables):
        return conditions
    if abs((share := total_units(conditions) / setup.units) - 1) > _SHARE_SLACK:
        raise StudyError(f"the shares add up to {share:.4g}.", "Make them add up to 1.", place=place)
    return scaled(conditions, setup.units)


def _choices(tables: list[ConditionTable], model: Model, setup: Setup, place: Place) -> tuple[Condition, ...]:
    """The distinct conditions for a search to choose among. One that names no level of a factor stands for each."""
    conditions = []
    for index, table in enumerate(tables):
        if table.has_units:
            cure = "Leave them out, or remove `find`. A condition whose units are set goes under `fixed`."
            raise StudyError("it has units, which `find` is to choose.", cure, place=place.at(index))
        unnamed = {each.name: each.levels for each in model.factors if each.name not in (table.model_extra or {})}
        for labels in itertools.product(*unnamed.values()):
            named = table.model_copy(update={"units": 1.0, **dict(zip(unnamed, labels, strict=True))})
            conditions.append(_condition(named, model, setup, place.at(index)))
        if len(conditions) > limits.CONDITIONS:
            cause = f"with every level of the factors, it has over {limits.CONDITIONS:,} conditions."
            raise StudyError(cause, "List fewer, or name their levels.", place=place)
    return tuple(replace(each, units=1.0) for each in merged(conditions))


def _request(table: PlanTable, study: StudyTable, model: Model, setup: Setup, place: Place) -> requests.Request:
    if table.find is None and table.conditions is None:
        raise StudyError("a plan lists `conditions` or says `find`.", "Give one of them.", place=place)
    if table.conditions == []:
        raise StudyError("it is empty.", "List at least one condition.", place=place.at("conditions"))
    if table.find is None and not any(each.has_units for each in table.conditions or ()):
        table = table.model_copy(update={"find": "optimum"})
    allowed = [field.name for field in fields(_FINDS[table.find])]
    unused = ("middle_share", "ratio") if model.kind.timing.pulls_units else ("times", "omit", "levels")
    if table.find in ("compromise", "traditional"):
        allowed = [key for key in allowed if key not in unused or (key, table.find) == ("levels", "traditional")]
    options = {key: getattr(table, key) for key in table.model_fields_set - {"find"}}
    for key in options.keys() - allowed:
        takes = f"It takes: {', '.join(allowed)}." if allowed else "Remove it."
        if key == "conditions":
            takes = 'To share units among listed conditions, use find = "optimum", "robust" or "exact".'
        elif isinstance(table.conditions, list) and table.find == "optimum" and hasattr(requests.Exact, key):
            takes += ' It is an option of find = "exact".'
        raise StudyError(
            f"a {model.kind.name} study's {table.find or 'listed'} plan has no such option.", takes, place=place.at(key)
        )
    if table.conditions is not None:
        read = _listed if table.find is None else _choices
        options["conditions"] = read(table.conditions, model, setup, place.at("conditions"))
    if table.fixed is not None:
        options["fixed"] = _conditions(table.fixed, model, setup, place.at("fixed"))
        if (share := total_units(options["fixed"]) / setup.units) > 1 + 1e-9:
            raise StudyError(
                f"its share of the units is {share:.4g}.", "Keep the total at most 1.", place=place.at("fixed")
            )
    if table.ratio is not None:
        options["ratio"] = tuple(table.ratio)
    if isinstance(table.omit, list):
        options["omit"] = tuple(dict.fromkeys(map(tuple, table.omit)))
    request = _FINDS[table.find](**options)
    _check(request, table, study, model, place)
    return request


def _check(request: requests.Request, table: PlanTable, study: StudyTable, model: Model, place: Place) -> None:
    if len(model.stresses) != 1 and (table.find == "compromise" or table.min_gap is not None):
        what = "find" if table.find == "compromise" else "min_gap"
        raise StudyError(
            f"{'compromise' if what == 'find' else what} needs exactly one stress, and the study has "
            f"{len(model.stresses)}.",
            'Use find = "exact" with min_levels instead.',
            place=place.at(what),
        )
    if table.criterion == "simulated" and table.find != "exact":
        cause = "only a plan of whole units can be judged by simulation."
        raise StudyError(cause, 'Use find = "exact", or another criterion.', place=place.at("criterion"))
    if (
        (table.find == "robust" or table.criterion in ("average", "worst"))
        and not study.scenarios
        and study.prior is None
    ):
        raise StudyError("a robust plan needs values to be robust to.", "Add [[scenarios]] or a [prior].", place=place)
    if table.time_counted == "to_failure" and not model.kind.timing.stops_units:
        raise StudyError("only a life test runs its units to failure.", "Remove it.", place=place.at("time_counted"))
    if table.ratio and table.middle_share:
        raise StudyError("`ratio` and `middle_share` both set the shares.", "Keep one.", place=place)
    if isinstance(request, requests.Compromise):
        cells, omit = request.times * request.levels, request.omit
        for time, level in () if isinstance(omit, int) else omit:
            if not (1 <= time <= request.times and 1 <= level <= request.levels):
                grid = f"{request.times} x {request.levels}"
                raise StudyError(
                    f"the {grid} grid has no cell [{time}, {level}].", "Count ranks from 1.", place=place.at("omit")
                )
        if (omit if isinstance(omit, int) else len(omit)) >= cells:
            raise StudyError(f"it leaves none of the {cells} cells.", "Omit fewer.", place=place.at("omit"))
    if isinstance(request, requests.Step | requests.Ramp):
        _check_steps(table, model, place)
    has_history = any(each.history for each in (*(table.fixed or ()), *(table.conditions or ())))
    if table.time_budget and table.time_counted == "to_failure" and has_history:
        cause = "the time to failure is not counted for a condition that has a history."
        raise StudyError(cause, 'Use "on_test", or list the plan.', place=place.at("time_counted"))
    if table.find is not None and table.conditions:
        _check_choices(table, has_history, place)
    if isinstance(request, requests.Cheapest):
        _check_cheapest(request, study, model, place)


def _check_choices(table: PlanTable, has_history: bool, place: Place) -> None:
    if table.max_times is not None:
        raise StudyError(
            "the listed conditions set the times.", "Remove it, or list fewer.", place=place.at("max_times")
        )
    if table.min_gap is not None and has_history:
        raise StudyError("a history has no one level to keep apart.", "Remove it.", place=place.at("min_gap"))
    if table.criterion == "simulated":
        cure = "Remove it, and compare some ways to share the units with `relplan simulate`."
        raise StudyError("a search by simulation takes no list of conditions.", cure, place=place.at("criterion"))


def _check_steps(table: PlanTable, model: Model, place: Place) -> None:
    listing = "Give a history under [histories], and list it under `conditions`."
    if not model.kind.timing.stops_units:
        cause = f"a {table.find} plan is for a life test, not a {model.kind.name} one."
        raise StudyError(cause, listing, place=place.at("find"))
    if len(model.stresses) != 1:
        cause = f"a {table.find} plan needs exactly one stress, and the study has {len(model.stresses)}."
        raise StudyError(cause, listing if model.stresses else "Add [stress.NAME].", place=place.at("find"))
    if not has_equivalent_time(model):
        cause = f"damage does not add up over a {table.find} if sigma depends on the stress."
        raise StudyError(cause, "Keep the stress constant, or remove model.stress_acts_on.", place=place.at("find"))
    if table.middle_share is not None and table.steps != 3:
        raise StudyError("two steps have no middle.", "Add steps = 3, or remove it.", place=place.at("middle_share"))
    if table.low is not None:
        (stress,) = model.stresses
        if (table.low, table.find, stress.relation) != (0, "ramp", "log"):
            check_level(stress, table.low, place.at("low"))
        if stress.range and table.low >= stress.range[1]:
            cause = f"{stress.label(table.low)} is not below the top of the range, {stress.label(stress.range[1])}."
            raise StudyError(cause, "Give a lower level.", place=place.at("low"))


def _check_cheapest(request: requests.Cheapest, study: StudyTable, model: Model, place: Place) -> None:
    # With no price on the shortest test, ever more units for ever less time would cost ever less.
    shortest = request.min_duration or float(request.is_kim_bae)
    if study.cost is None or not Cost(**study.cost.model_dump()).of_unit(shortest, 1):
        raise StudyError("the cheapest plan needs a price for every unit.", "Add [cost] with per_unit.", place=place)
    others = [name for name, other in study.plans.items() if other.find not in ("cheapest", "demonstration")]
    if request.match is not None and request.match not in others:
        cure = suggestion(request.match, others)
        raise StudyError(f"{request.match!r} is not a plan that can be matched.", cure, place=place.at("match"))
    if request.match is None and (study.goal is None or study.goal.precision is None):
        raise StudyError("it has nothing to meet.", 'Add match = "PLAN", or goal.precision.', place=place)
    if not model.kind.timing.has_readings and (request.spacing or request.min_readings):
        raise StudyError("only repeated measures have a spacing or min_readings.", "Remove that.", place=place)
    if request.is_kim_bae and len(model.stresses) != 1:
        raise StudyError("three levels in a ratio need exactly one stress.", "Remove ratio and spacing.", place=place)
    if study.test and (request.min_duration or 0) > (study.test.duration or math.inf):
        raise StudyError("it is longer than test.duration.", "Shorten it.", place=place.at("min_duration"))


def build_requests(study: StudyTable, model: Model, setup: Setup) -> dict[str, requests.Request]:
    if not study.plans:
        return dict(requests.DEFAULT_REQUESTS)
    tables = {name: table for name, table in study.plans.items() if isinstance(table, PlanTable)}
    return {name: _request(table, study, model, setup, Place.of_key("plans", name)) for name, table in tables.items()}
