"""From the [factor] tables to factors, and to the differences between their levels' planning values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from relplan import limits
from relplan.errors import Place, StudyError
from relplan.files.study.schema import StudyTable
from relplan.files.study.stresses import index_of_level
from relplan.files.study.values import flat, given_in, names_meant
from relplan.models.factors import RESERVED_FACTOR_NAMES, Factor, difference_between
from relplan.models.labels import label_key
from relplan.models.model import Model
from relplan.models.values import Given, overridden

_SAME = 1e-9  # relative: values that were solved for in two ways differ by rounding


def build_factors(study: StudyTable, plain: Model, found: Sequence[Sequence[str]] = ()) -> tuple[Factor, ...]:
    """`plain` is the model without them. `found` has the labels of each in the data, if those have been read."""
    tables = study.factor.items()
    factors = tuple(_factor(study, plain, name, found[i] if found else ()) for i, (name, _) in enumerate(tables))
    if (count := sum(len(factor.levels) for factor in factors)) > limits.FACTOR_LEVELS:
        raise StudyError(
            f"there are {count:,} levels, and relplan takes {limits.FACTOR_LEVELS}.",
            "Merge some levels. A column that measures something is a stress.",
            place=Place.of_key("factor", max(factors, key=lambda factor: len(factor.levels)).name),
        )
    if (count := math.prod(len(each.levels) for each in factors if each.seeks_worst)) > limits.COMPARED_GROUPS:
        raise StudyError(
            f"the worst would be sought among {count:,} combinations of levels, and relplan takes "
            f"{limits.COMPARED_GROUPS:,}.",
            "Give some factors a level in `use`, or merge some levels.",
            place=Place.of_key("factor"),
        )
    return factors


def _factor(study: StudyTable, plain: Model, name: str, found: Sequence[str]) -> Factor:
    table, place = study.factor[name], Place.of_key("factor", name)
    if name in RESERVED_FACTOR_NAMES or name in study.stress or "." in name or not name.strip():
        cure = "Choose a plain name that is not also a key or a stress."
        raise StudyError(f"a factor cannot be named {name!r}.", cure, place=place)
    levels = tuple(str(level) for level in table.levels or found)
    _check_distinct(levels, place.at("levels"))
    _check_distinct(list(table.values), place.at("values"))
    for level in table.values if levels else ():
        index_of_level(levels, level, place.at("values", level))
    differs = [each for key in table.differs or () for each in names_meant(plain, key, place.at("differs"))]
    is_compared = study.goal is not None and study.goal.ratio is not None
    return Factor(
        name=name,
        levels=levels,
        differs=tuple(dict.fromkeys(differs)) or plain.curve.differing,
        use=index_of_level(levels, table.use, place.at("use")) if levels and table.use is not None else 0,
        seeks_worst=table.use is None and not is_compared,
    )


def _check_distinct(labels: Sequence[str], place: Place) -> None:
    seen: dict[str, str] = {}
    for label in labels:
        if not (key := label_key(label)):
            raise StudyError("a label is blank.", "Give each level a label.", place=place)
        if key in seen:
            cause = f"{label!r} is listed twice." if seen[key] == label else f"{label!r} is {seen[key]!r} again."
            cure = "Give each level one label of its own. Letter case, spacing and leading zeros tell none apart."
            raise StudyError(cause, cure, place=place)
        seen[key] = label


def require_levels(model: Model) -> None:
    """A plan has no data to take the labels from."""
    for factor in model.factors:
        if not factor.levels:
            cure = 'To plan, list the labels, such as levels = ["A", "B"].'
            raise StudyError("it is missing.", cure, place=Place.of_key("factor", factor.name, "levels"))


def with_factors(
    plain: Model, factors: tuple[Factor, ...], base: Given, by_level: Mapping[tuple[str, str], Mapping[str, Any]]
) -> Model:
    """The model with its factors and all the values that are given.

    `base` is the study's table of values, and `by_level` has the changes to it at each (factor, level).
    """
    by_level = {(name, label_key(level)): changes for (name, level), changes in by_level.items()}

    def values_at(factor: Factor, level: str, under: Given) -> dict[str, float]:
        place = Place.of_key("factor", factor.name, "values", level)
        return overridden(plain, under, given_in(plain, by_level[factor.name, label_key(level)], place), place)

    for factor in factors:
        if factor.levels and (factor.name, label_key(factor.levels[0])) in by_level:
            base = Given(numbers=values_at(factor, factor.levels[0], base))
            plain = plain.at(base.numbers)
    model = replace(plain, form=replace(plain.form, factors=factors))
    differences = dict.fromkeys(model.differences, 0.0)
    for factor in factors:
        for index, level in enumerate(factor.levels):
            if index and (factor.name, label_key(level)) in by_level:
                differences |= _differences(plain, factor, index, values_at(factor, level, base))
    return model.at(differences)


def _differences(first: Model, factor: Factor, index: int, values: Mapping[str, float]) -> dict[str, float]:
    place, found = Place.of_key("factor", factor.name, "values", factor.levels[index]), {}
    for name, value in values.items():
        if name not in first.values:
            cure = f"Add {name} to [values] too, for the first level."
            raise StudyError(f"it gives {name}, which the first level lacks.", cure, place=place)
        if math.isclose(value, first.values[name], rel_tol=_SAME):
            continue
        if name not in factor.differs:
            cure = f"Add {name!r} to factor.{factor.name}.differs, which now holds {', '.join(factor.differs)}."
            raise StudyError(f"it changes {name}, which the levels share.", cure, place=place)
        try:
            found[factor.difference_name(name, index)] = difference_between(
                first.values[name], value, first.bounds(name)
            )
        except ValueError:
            cause = f"{name} differs by level, and is on the edge of its range at one."
            raise StudyError(cause, "Move it a little inside.", place=place) from None
    return found


def level_tables(study: StudyTable) -> dict[tuple[str, str], dict[str, Any]]:
    """The planning values that are given at each (factor, level), by their dotted names."""
    return {
        (name, level): dict(flat(values))
        for name, table in study.factor.items()
        for level, values in table.values.items()
    }
