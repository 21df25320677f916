"""A study's planning values, each once, in the form that the study gives it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from relplan.files.study.schema import StudyTable
from relplan.models.model import Model
from relplan.models.use_profile import in_use
from relplan.models.values import value_named
from relplan.report.document import Block, TextTable
from relplan.report.value_forms import COMPETING, is_typed, shown_as
from relplan.wording import about, level, listed, number, quantity, with_noun, with_unit

if TYPE_CHECKING:
    from relplan.report.study_description import StudyDescription

Guesses = Sequence[tuple[str, Mapping[str, Any]]]  # whose each is, and its entry in the study
_GUESS_KEYS = ("failing", "retaining")


def guesses_in(study: StudyTable) -> Guesses:
    """The study's guesses at points, such as that half fail by 1,000 hours at 150 C."""
    tables = {"": study.values, "competing mode": study.competing or {}}
    tables |= {with_noun("mode", name): mode.values for name, mode in study.modes.items()}
    tables |= {f"{name} {label}": own for name, each in study.factor.items() for label, own in each.values.items()}
    return tuple(
        (owner, entry)
        for owner, table in tables.items()
        for key, entries in table.items()
        if key.rpartition(".")[2] in _GUESS_KEYS and isinstance(entries, list)
        for entry in entries
    )


def _written(subject: StudyDescription, key: str, value: float) -> str:
    """What was typed keeps its figures. What follows from it has three."""
    return (
        number(value, 7)
        if is_typed(key, subject.typed) and float(f"{value:.7g}") == float(f"{value:.12g}")
        else about(value)
    )


def _unit(subject: StudyDescription, key: str) -> str:
    if key in ("characteristic_life", "median_life"):
        return subject.time_unit
    return "eV" if key.startswith("activation_energy.") else subject.response_unit if key == "initial" else ""


def _typical_life(model: Model) -> tuple[str, float] | None:
    """The name and the value of the characteristic or the median life in use, if there is one."""
    if model.has_values and not model.modes:
        for name, (expression, _) in model.kind.derived_values(model).items():
            if name in ("characteristic_life", "median_life"):
                return name, float(in_use(model).evaluate([expression], [(1, *model.typical_use)])[0, 0])
    return None


def life_in_words(subject: StudyDescription, model: Model, distribution: str) -> str:
    """'Weibull, with a shape of 2 and a characteristic life of 11,500 days', for a life test or one of its modes."""
    parts = []
    if model.distribution != "exponential" and "sigma" in model.values:
        sigma = float(model.sigma_at([(1, *model.typical_use)])[0]) if model.has_values else model.values["sigma"]
        key, value = ("shape", 1 / sigma) if model.distribution == "weibull" else ("sigma", sigma)
        parts.append(f"a {key} of {_written(subject, key, value)}")
    if typical := _typical_life(model):
        name = "mean life" if model.distribution == "exponential" else typical[0].replace("_", " ")
        parts.append(f"a {name} of {quantity(about(typical[1]), subject.time_unit)}{' in use' * bool(model.stresses)}")
    return f"{distribution}, with {listed(parts)}" if parts else distribution


def planning_values(subject: StudyDescription) -> Iterator[Block]:
    """Any guesses; a table of the values, with a column for each mode; and one for each factor's levels."""
    model = subject.model
    for owner, entry in subject.guesses:
        yield _guess(subject, owner, entry)
    modes = {with_noun("mode", name): (subject.of_mode(name), mode) for name, mode in model.modes.items()}
    modes = modes or {"planning value": (subject, model)}
    modes |= {"competing mode": (subject.of_mode(COMPETING), model.competing)} if model.competing else {}
    differing = {name for factor in model.factors for name in factor.differs}
    columns = {header: _cells(own, mode, set(mode.own_names) - differing) for header, (own, mode) in modes.items()}
    if labels := list(dict.fromkeys(label for cells in columns.values() for label in cells)):
        by_mode = ((header, [cells.get(label, "-") for label in labels]) for header, cells in columns.items())
        yield TextTable.of([("name", labels), *by_mode])
    for place, factor in enumerate(model.factors):
        by_level: dict[str, list[str]] = {}
        for index in range(len(factor.levels)):
            indices = [index if each == place else 0 for each in range(len(model.factors))]
            for header, (own, mode) in modes.items():
                cells = _cells(own, _at_levels(mode, indices), set(factor.differs)) if mode.has_values else {}
                for label, cell in cells.items():
                    by_level.setdefault(label if len(modes) == 1 else f"{label}, {header}", []).append(cell)
        yield TextTable.of([(factor.name, factor.levels), *by_level.items()])


def _at_levels(model: Model, indices: Sequence[int]) -> Model:
    """The model of these levels alone, with no factors."""
    point = (1, *model.typical_use[: len(model.stresses)], *indices)
    values = model.evaluate([model.value(name) for name in model.own_names], [point])[:, 0]
    return model.with_factors(()).at(dict(zip(model.own_names, values.tolist(), strict=True)))


def _cells(subject: StudyDescription, model: Model, names: set[str]) -> dict[str, str]:
    """By label. A pace that was not typed is given as a life, or else by the guesses that it follows from."""
    cells = {}
    for name, key in shown_as(model, subject.typed).items():
        if name not in names or name not in model.values or (name == "sigma" and model.distribution == "exponential"):
            continue
        value = value_named(model, key)
        if name == model.curve.pace and not is_typed(key, subject.typed):
            if typical := _typical_life(model):
                key, value = typical
            elif subject.guesses:
                continue
        label = key.replace("_life", " life in use" if model.stresses else " life") if key not in model.names else key
        cells[with_unit(label, _unit(subject, key))] = _written(subject, key, value)
    return cells


def _guess(subject: StudyDescription, owner: str, entry: Mapping[str, Any]) -> str:
    model, time, share = subject.model, subject.time(entry["time"], 7), level(entry["fraction"])
    place = f" at {subject.place([entry[stress.name] for stress in model.stresses])}" if model.stresses else ""
    guess = f"{share} of the units fail by {time}"
    if model.kind.has_response:
        guess = f"the {subject.response_name or 'response'} is {share} of its initial value after {time}"
    return f"It is guessed that{f', for {owner},' if owner else ''} {guess}{place}."
