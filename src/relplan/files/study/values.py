"""From a table of values, such as [values] or [competing], to what it gives and what is known."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from relplan.errors import Place, StudyError, suggestion
from relplan.files.study.schema import StudyTable
from relplan.files.study.stresses import levels_in, number
from relplan.models.guesses import Guess, guess_key
from relplan.models.kind import Kind
from relplan.models.model import Model
from relplan.models.values import Given, aliases, unsolved


def flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, item in table.items():
        if isinstance(item, dict):
            yield from flat(item, f"{prefix}{key}.")
        else:
            yield prefix + key, item


def nested(dotted: Mapping[str, Any]) -> dict[str, Any]:
    """By the parts of each name, as in a study's [values]."""
    tables: dict[str, Any] = {}
    for name, value in dotted.items():
        *path, last = name.split(".")
        table = tables
        for key in path:
            table = table.setdefault(key, {})
        table[last] = value
    return tables


def given_in(model: Model, table: Mapping[str, Any], place: Place) -> Given:
    numbers, guesses = {}, []
    for key, item in flat(table):
        if key not in ("retaining", "failing") or key in model.names:
            numbers[key] = number(item, place.at(*key.split(".")))
        elif key != guess_key(model):
            raise StudyError("this curve does not take it.", f"Give {', '.join(model.names)}.", place=place.at(key))
        elif not isinstance(item, list) or not all(isinstance(entry, dict) for entry in item):
            raise StudyError(
                cure="write it as a list of tables, [{ time = ..., fraction = ... }].", place=place.at(key)
            )
        else:
            guesses = [_guess(model, entry, place.at(key, index)) for index, entry in enumerate(item)]
    return Given(numbers=numbers, guesses=tuple(guesses))


def _guess(model: Model, entry: Mapping[str, Any], place: Place) -> Guess:
    levels = levels_in(entry, model.stresses, place, ["time", "fraction"])
    for key in ("time", "fraction"):
        if key not in entry or number(entry[key], place.at(key)) <= 0:
            raise StudyError(f"it needs a {key} above 0.", "Add one.", place=place)
    return Guess(time=entry["time"], levels=levels, fraction=entry["fraction"])


def distribution_named(kind: Kind, name: Any, place: Place) -> str:
    name, choices = kind.default_distribution if name is None else name, ", ".join(kind.distributions)
    if name is None:
        raise StudyError("it is missing.", f"Add one of: {choices}.", place=place)
    if name not in kind.distributions:
        raise StudyError(f"a {kind.name} study does not take {name!r}.", f"Use one of: {choices}.", place=place)
    return str(name)


def names_meant(model: Model, key: str, place: Place) -> list[str]:
    """The values that a key of `known` or `differs` stands for: one by any of its names, or a group such as effect."""
    others = aliases(model)
    names = [others.get(name, name) for name in (*model.own_names, *others) if key in (name, name.partition(".")[0])]
    if not names:
        raise StudyError(f"the model has no value {key!r}.", suggestion(key, model.own_names), place=place)
    return names


def known_names(model: Model, keys: Sequence[str], place: Place, table: str = "values") -> frozenset[str]:
    """`place` is that of the list of keys, and `table` is where the values are given. One is held at every level."""
    known = {"sigma"} if model.distribution == "exponential" else set()
    for key in keys:
        names = names_meant(model, key, place)
        if absent := [name for name in names if name not in model.values]:
            raise StudyError(
                f"{place} holds it, but it is missing.", f"Add it to [{table}].", place=f"{table}.{absent[0]}"
            )
        known.update(names)
    return frozenset(known | {difference for difference, name in model.differences.items() if name in known})


def with_distribution(mode: Model, table: Mapping[str, Any], place: Place) -> Model:
    name = table.get("distribution", mode.distribution)
    name = distribution_named(mode.kind, name, place.at("distribution"))
    return replace(mode, distribution=name, response_scale=mode.kind.response_scale(mode.response_scale.name, name))


def values_in(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: item for key, item in flat(table) if key != "distribution"}


def competing_values(study: StudyTable, model: Model) -> dict[str, Any]:
    """The modes share a curve, but the second has an interaction only if it gives one, or points that solve for it."""
    values = values_in(study.competing or {})
    interactions = [name for name in model.names if name.startswith("interaction.") and name not in values]
    points = values.get("retaining")
    if not values or (isinstance(points, list) and len(points) > len(unsolved(model, values)) - len(interactions)):
        return values
    return dict.fromkeys(interactions, 0) | values
