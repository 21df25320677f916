"""From a fleet study's tables to its components, its outlook and the layout of its data."""

import math

from relplan.errors import Place, StudyError
from relplan.files.study.schema import StudyTable
from relplan.files.tables.layout import ComponentColumns, FleetLayout
from relplan.files.tables.table import key_of
from relplan.models.fleet import Component, Fleet, Outlook


def build_fleet(table: StudyTable) -> Fleet:
    if not table.components:
        raise StudyError(
            "a fleet needs at least one.",
            'Add one such as [components.pump], with distribution = "weibull".',
            place="components",
        )
    owners: dict[str, str] = {}
    for name, component in table.components.items():
        place = Place.of_key("components", name)
        if component.generation is not None and component.changes:
            raise StudyError(
                "the column under `generation` already gives them.", "Remove one of the two.", place=place.at("changes")
            )
        if component.generation is not None and not component.generation.strip():
            raise StudyError("it is blank.", "Give the header of a column, or remove it.", place=place.at("generation"))
        cause = key_of(name if component.cause is None else component.cause)
        if cause in ("", "0"):
            raise StudyError(
                "0 or blank stands for a unit that is still running.", "Give another value.", place=place.at("cause")
            )
        if owners.setdefault(cause, name) != name:
            raise StudyError(
                f"{cause!r} is the cause of {owners[cause]} too.", "Give each its own.", place=place.at("cause")
            )
    components = tuple(Component(name, component.distribution) for name, component in table.components.items())
    return Fleet(components, table.model.generations or "location")


def build_outlook(table: StudyTable) -> Outlook:
    asked = table.forecast
    if asked is None:
        raise StudyError(
            "it is missing.", "Add [forecast], with times from now such as horizons = [26, 52].", place="forecast"
        )
    return Outlook(
        horizons=tuple(map(float, asked.horizons)),
        confidence=asked.confidence,
        warranty=asked.warranty or math.inf,
        resamples=asked.resamples,
    )


def build_layout(table: StudyTable) -> FleetLayout:
    data, components = table.data, table.components.items()
    return FleetLayout(
        components=tuple(ComponentColumns(name, c.cause, c.generation, c.changes or ()) for name, c in components),
        time_unit=table.time_unit,
        data_time_unit=data.time_unit,
        sheet=data.sheet,
        columns=data.columns,
        codes=data.codes,
        as_of=data.as_of,
        date_order=data.date_order,
        warranty=table.forecast.warranty if table.forecast else None,
    )
