"""From the [modes] tables to a model with several failure modes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from relplan.errors import Place, StudyError, suggestion
from relplan.files.study.factors import level_tables, with_factors
from relplan.files.study.schema import StudyTable
from relplan.files.study.values import given_in, known_names, with_distribution
from relplan.models.factors import Factor
from relplan.models.labels import label_key
from relplan.models.model import Model
from relplan.models.modes import Mode, ModelWithModes
from relplan.models.scales import Scale
from relplan.models.values import resolve


def with_modes(study: StudyTable, plain: Model, factors: tuple[Factor, ...]) -> Model:
    """`plain` is the model that the modes share, as yet with no values and no factors."""
    kind = plain.kind.with_modes()
    if study.values:
        cure = f"Move them to `values` under [modes.{next(iter(study.modes))}], and give the others theirs."
        raise StudyError("each failure mode has its own values.", cure, place="values")
    counted = study.goal.modes if study.goal and study.goal.modes else list(study.modes)
    for name in counted:
        if name not in study.modes:
            raise StudyError(f"there is no mode {name!r}.", suggestion(name, study.modes), place="goal.modes")
    modes = {name: _mode(study, name, plain, factors) for name in study.modes}
    listed = tuple(
        Mode(
            name=name,
            index=index,
            cause=name if table.cause is None else str(table.cause),
            kind=plain.kind,
            distribution=modes[name].distribution,
            scale=modes[name].response_scale,
            is_in_goal=name in counted,
        )
        for index, (name, table) in enumerate(study.modes.items())
    )
    _check_causes(listed)
    form = replace(plain.form, kind=kind, factors=factors)
    return ModelWithModes(
        form=form,
        listed=listed,
        distribution=plain.distribution,
        response_scale=Scale("log"),
        inspections=plain.inspections,
        histories=plain.histories,
        use_history=plain.use_history,
    ).with_modes(modes)


def _mode(study: StudyTable, name: str, plain: Model, factors: tuple[Factor, ...]) -> Model:
    table, place = study.modes[name], Place.of_key("modes", name)
    if "." in name or not name.strip():
        raise StudyError(
            f"a mode cannot be named {name!r}.", "Choose a plain name, and give its label as `cause`.", place=place
        )
    if table.distribution is not None:
        plain = with_distribution(plain, {"distribution": table.distribution}, place)
    base = given_in(plain, table.values, place.at("values"))
    by_level = {
        key: by_mode(study, values, Place.of_key("factor", key[0], "values", key[1]))[name]
        for key, values in level_tables(study).items()
    }
    mode = with_factors(plain.at(resolve(plain, base, place.at("values"))), factors, base, by_level)
    shared = known_names(mode, study.model.known, Place.of_key("model", "known"), f"modes.{name}.values")
    return replace(mode, known=shared | known_names(mode, table.known, place.at("known"), f"modes.{name}.values"))


def by_mode(study: StudyTable, values: Mapping[str, Any], place: Place) -> dict[str, dict[str, Any]]:
    """Values whose dotted names are MODE.NAME or modes.MODE.NAME, as a table for each mode."""
    tables: dict[str, dict[str, Any]] = {name: {} for name in study.modes}
    for key, item in values.items():
        mode, _, name = (key if key.partition(".")[0] in tables else key.removeprefix("modes.")).partition(".")
        if mode not in tables or not name:
            cure = f"Put its mode's name in front, as in {next(iter(tables))}.mu. The modes are: {', '.join(tables)}."
            raise StudyError("each failure mode has its own values.", cure, place=place.at(*key.split(".")))
        tables[mode][name] = item
    return tables


def _check_causes(modes: Sequence[Mode]) -> None:
    seen: dict[str, str] = {}
    for mode in modes:
        label = label_key(mode.cause)
        if label in seen or not label:
            cause = f"mode {seen[label]} has the same cause." if label else "it is blank, which marks a survivor."
            raise StudyError(cause, "Give each mode its own label.", place=Place.of_key("modes", mode.name, "cause"))
        seen[label] = mode.name
