"""From the [stress] tables to stresses, and the levels that other tables give."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from relplan.errors import Notice, Place, StudyError, suggestion
from relplan.files.study.schema import StressTable
from relplan.models.factors import Factor
from relplan.models.labels import find_label, nearest_label
from relplan.models.stress import RESERVED_NAMES, TEMPERATURE_UNITS, Stress

_COLDEST_LIKELY_KELVIN = 200


def number(item: Any, place: Place) -> float:
    if isinstance(item, bool) or not isinstance(item, int | float) or not math.isfinite(item):
        raise StudyError(f"{item!r:.60} is not a finite number.", "Give one, without quotes.", place=place)
    return float(item)


def levels_in(
    entry: Mapping[str, Any], variables: Sequence[Stress | Factor], place: Place, keys: list[str]
) -> tuple[float, ...]:
    """The level of every stress and factor, in a table whose other keys may be `keys`."""
    names = [variable.name for variable in variables]
    for key in entry:
        if key not in names + keys:
            raise StudyError("there is no such stress or key.", suggestion(key, names + keys), place=place.at(key))
    levels = []
    for variable in variables:
        if variable.name not in entry:
            raise StudyError(f"{variable.name} is missing.", "Give its level.", place=place)
        given, at = entry[variable.name], place.at(variable.name)
        if isinstance(variable, Factor):
            levels.append(float(index_of_level(variable.levels, given, at)))
        else:
            check_level(variable, number(given, at), at)
            levels.append(float(given))
    return tuple(levels)


def index_of_level(levels: Sequence[str], label: object, place: Place) -> int:
    if (index := find_label(label, levels)) is None:
        raise StudyError(f"there is no level {label!r}.", nearest_label(label, levels), place=place)
    return index


def check_level(stress: Stress, level: float, place: Place) -> None:
    if problem := stress.fault(level):
        hint = ' If the levels are in Celsius, set unit = "C".' if stress.unit == "K" else ""
        raise StudyError(problem.cause, problem.cure + hint, place=place)


def build_stress(name: str, table: StressTable) -> Stress:
    """With no `use`, its level in use is NaN until `under_history` gives it one, and so may its reference be."""
    place = Place.of_key("stress", name)
    if name in RESERVED_NAMES or "." in name or not name.strip():
        raise StudyError(
            f"a stress cannot be named {name!r}.", "Choose a plain name that is not also a key.", place=place
        )
    unit = table.unit.strip("°º ").upper() if table.relation == "arrhenius" else table.unit
    if table.relation == "arrhenius" and unit not in TEMPERATURE_UNITS:
        raise StudyError(
            "an Arrhenius stress is a temperature.", 'Give unit = "C", "K" or "F".', place=place.at("unit")
        )
    use = table.use if isinstance(table.use, list) else [math.nan if table.use is None else table.use]
    weights = [1.0] * len(use) if table.use_weights is None else table.use_weights
    if len(weights) != len(use) or not 0 < sum(weights) < math.inf:
        raise StudyError(
            cure=f"give one weight for each of the {len(use)} use levels, not all 0.", place=place.at("use_weights")
        )
    if table.range and table.range[0] > table.range[1]:
        raise StudyError("it is reversed.", f"Write [{table.range[1]:g}, {table.range[0]:g}].", place=place.at("range"))
    stress = Stress(
        name=name,
        relation=table.relation or "linear",
        unit=unit,
        use=tuple(use),
        use_weights=tuple(weight / sum(weights) for weight in weights),
        use_weights_are=table.use_weights_are,
        reference=use[0] if table.reference is None else table.reference,
        range=(table.range[0], table.range[1]) if table.range else None,
        step=table.step,
    )
    for key, levels in (("use", use), ("range", table.range or []), ("reference", [stress.reference])):
        for level in (level for level in levels if not math.isnan(level)):
            check_level(stress, level, place.at(key))
    return replace(stress, reference=stress.typical_use) if table.reference is None else stress


def under_history(stress: Stress, mean_level: float) -> Stress:
    """The stress in a study whose use condition is a history. Its mean level stands for use in pictures."""
    if not stress.admits(mean_level):
        cause = f"{stress.name} is 0 all through it, so no unit would ever fail."
        raise StudyError(cause, "Give the levels in service.", place="goal.history")
    reference = mean_level if math.isnan(stress.reference) else stress.reference
    return replace(stress, use=(mean_level,), use_weights=(1.0,), use_weights_are=None, reference=reference)


def unit_warnings(stress: Stress, levels: Any, what: str) -> Iterator[Notice]:
    if stress.is_temperature and stress.unit == "K" and any(level < _COLDEST_LIKELY_KELVIN for level in levels):
        yield Notice(
            "levels_look_like_celsius",
            f'{what} of {stress.name} look like Celsius, but its unit is "K". Unless the test is cryogenic, '
            'set unit = "C": every extrapolation depends on it.',
        )
