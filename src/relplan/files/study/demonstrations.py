"""From a plan that says `find = "demonstration"` to its request. It needs less of the study than a search does."""

import numpy as np

from relplan.arrays import Floats
from relplan.errors import Place, StudyError, suggestion
from relplan.files.study.factors import require_levels
from relplan.files.study.goal import build_goal
from relplan.files.study.histories import history_named
from relplan.files.study.schema import DemonstrationTable, SetupTable, StudyTable
from relplan.files.study.stresses import index_of_level, levels_in
from relplan.models.exposure.histories import History
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes
from relplan.models.use_profile import profiled
from relplan.plans.borderline import scale_name
from relplan.plans.conditions import Condition, Setup
from relplan.plans.requests import DemonstrationRequest
from relplan.wording import counted

_KEYS = list(DemonstrationTable.model_fields)


def demonstration_names(study: StudyTable) -> list[str]:
    return [name for name, table in study.plans.items() if isinstance(table, DemonstrationTable)]


def check_keys(study: StudyTable) -> None:
    """A demonstration's table takes the names of stresses as keys, so the schema cannot tell a misspelt one."""
    keys = [*_KEYS, *study.stress, *study.factor]
    for name in demonstration_names(study):
        for key in (key for key in study.plans[name].model_extra or () if key not in keys):
            cure = f"Give it under [test], or set solve_for = {key!r}." if key in ("units", "duration") else ""
            cause = "a demonstration has no such key, and the study no such stress."
            raise StudyError(cause, cure or suggestion(key, keys), place=Place.of_key("plans", name, key))


def build_demonstration(name: str, study: StudyTable, model: Model) -> DemonstrationRequest:
    table, place, test = study.plans[name], Place.of_key("plans", name), study.test or SetupTable()
    assert isinstance(table, DemonstrationTable)
    model.kind.require_plannable()
    _check_goal(study, model, place)
    require_levels(model)
    _check_values(model)
    _check_modes(study, model, place)
    _check_factors(table, model, place)
    history = _history(table, model, place)
    levels = () if history else _levels(table, model, place)
    visited = np.vstack([history.levels, history.final_levels]) if history else np.array([levels])
    is_forbidden = not _allows(test, model, visited)
    if is_forbidden and not history and not all(stress.name in (table.model_extra or ()) for stress in model.stresses):
        cause = f"test.forbid rules out {model.describe(levels)}, and a stress is by default at the top of its range."
        raise StudyError(cause, "Give the plan a level for each stress.", place=place)
    units, duration = _given_size(table, test, model, place)
    return DemonstrationRequest(
        failures=table.failures,
        conditions=tuple(
            Condition(time=0, levels=levels, history=history, group=each, units=0) for each in model.judged_levels
        ),
        units=units,
        duration=duration,
        time_step=test.time_step,
        is_forbidden=is_forbidden,
    )


def _check_goal(study: StudyTable, model: Model, place: Place) -> None:
    if not model.kind.timing.stops_units:
        cause = f"a demonstration counts the failures of a life test, and this is a {model.kind.name} study."
        raise StudyError(cause, "Use another `find`: its p_demonstrated is the chance of passing.", place=place)
    if study.goal is None or study.goal.requirement is None:
        raise StudyError(
            f"it is missing, so {place} has nothing to demonstrate.",
            "Add the value that the goal must be shown to beat.",
            place="goal.requirement",
        )
    if study.goal.ratio is not None:
        cause = "a count of failures cannot demonstrate a ratio between two levels."
        raise StudyError(cause, "Remove goal.ratio, or use another `find`.", place=place)


def _check_values(model: Model) -> None:
    tables = {f"modes.{name}.values": mode for name, mode in model.modes.items()} or {"values": model}
    for table, own in tables.items():
        if absent := [name for name in own.names if name not in own.values and name != scale_name(own)]:
            words = [
                "shape (or sigma)" if (name, own.distribution) == ("sigma", "weibull") else name for name in absent
            ]
            raise StudyError(
                f"it is missing, and a demonstration takes every value but {scale_name(own)} as known.",
                f"Add {', '.join(words)} to [{table}].",
                place=f"{table}.{absent[0]}",
            )


def _check_modes(study: StudyTable, model: Model, place: Place) -> None:
    """The test is sized for one mode alone, which is the hardest case only if hazards scale simply from use to test."""
    if not isinstance(model, ModelWithModes) or len(model.goal_modes) == 1:
        return
    own = model.modes[model.goal_modes[0]]
    slope = own.location.derivative(scale_name(own))
    has_constant_hazard = model.kind.population(model).has_constant_hazard
    is_at_one_time = study.goal is not None and not build_goal(study.goal, model).spans_all_ages
    obstacles = {
        "a mean life, unless they are all exponential": not (is_at_one_time or has_constant_hazard),
        "a subpopulation": model.form.has_subpopulation,
        "a sigma that depends on stress": model.form.shifts_sigma,
        'a use profile whose weights are not of "time"': profiled(model, "units") or profiled(model, "average"),
        "a curve in which no value scales life": any(stress.column in slope.symbols for stress in model.stresses),
    }
    for obstacle in (words for words, is_there in obstacles.items() if is_there):
        cause = f"a demonstration cannot weigh several failure modes against each other with {obstacle}."
        raise StudyError(cause, "Demonstrate one mode at a time, by naming it in goal.modes.", place=place)


def _check_factors(table: DemonstrationTable, model: Model, place: Place) -> None:
    for factor in model.factors:
        if (label := (table.model_extra or {}).get(factor.name)) is None:
            continue
        index = index_of_level(factor.levels, label, place.at(factor.name))
        if index != factor.use or (factor.seeks_worst and len(factor.levels) > 1):
            raise StudyError(
                "a demonstration tests the levels that the goal is for.",
                f"Remove this, and set factor.{factor.name}.use to demonstrate one level alone.",
                place=place.at(factor.name),
            )


def _history(table: DemonstrationTable, model: Model, place: Place) -> History | None:
    if table.history is None:
        return None
    for name in (stress.name for stress in model.stresses if stress.name in (table.model_extra or ())):
        raise StudyError("the history gives every level.", "Remove this, or the history.", place=place.at(name))
    return history_named(model.histories, table.history, place.at("history"))


def _levels(table: DemonstrationTable, model: Model, place: Place) -> tuple[float, ...]:
    given = {}
    for stress in model.stresses:
        given[stress.name] = (table.model_extra or {}).get(stress.name, stress.range and stress.range[1])
        if given[stress.name] is None:
            cure = f"Give its level here, or add stress.{stress.name}.range, whose top is the default."
            raise StudyError(f"{stress.name} has no level.", cure, place=place)
    return levels_in(given, model.stresses, place, _KEYS)


def _allows(test: SetupTable, model: Model, levels: Floats) -> bool:
    forbid = tuple(tuple(corner.get(stress.name, -np.inf) for stress in model.stresses) for corner in test.forbid)
    return bool(Setup(units=1, duration=1, forbid=forbid).allows(levels).all())


def _given_size(
    table: DemonstrationTable, test: SetupTable, model: Model, place: Place
) -> tuple[int | None, float | None]:
    """The units at each level that must pass, or else the duration."""
    if table.solve_for == "units":
        if not (duration := test.duration or max(model.inspections, default=0)):
            cure = f'Add it to [test], or give {place} solve_for = "duration".'
            raise StudyError("it is missing, and a demonstration finds the units for it.", cure, place="test.duration")
        return None, duration
    if test.units is None:
        raise StudyError(
            f"it is missing, and {place} finds a duration for it.", "Add it to [test].", place="test.units"
        )
    groups = len(model.judged_levels)
    if table.failures >= (units := test.units // groups):
        each = f" at each of the {groups} levels" if groups > 1 else ""
        raise StudyError(
            f"a test of {counted(units, 'unit')}{each} that allows {counted(table.failures, 'failure')} always passes.",
            "Allow fewer failures than there are units, or raise test.units.",
            place=place.at("failures"),
        )
    return units, None
