"""From a fleet study's tables to its components, its outlook and the layout of its data."""

import math
from collections.abc import Iterator

from relplan import limits
from relplan.errors import DataError, Place, StudyError
from relplan.files.study.schema import ShipmentTable, StudyTable
from relplan.files.tables.cells.dates import date_text, readings_of, stated_day
from relplan.files.tables.cells.units import HOURS, standard
from relplan.files.tables.layout import AS_OF_KEY, ComponentColumns, FleetLayout
from relplan.files.tables.table import key_of
from relplan.models.fleet import Calendar, Component, Fleet, Outlook, Shipment
from relplan.models.returns import Returns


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
    return Fleet(components, table.model.generations or "location", **_goal_keys(table))


def _goal_keys(table: StudyTable) -> dict[str, float]:
    given = table.goal.model_dump(exclude_defaults=True) if table.goal else {}
    for key in given:
        if key not in ("quantile", "confidence"):
            cause = "a fleet's generations are compared by a quantile of life."
            raise StudyError(cause, "Give only quantile and confidence.", place=Place.of_key("goal", key))
    return {key: given[key] for key in ("quantile", "confidence") if key in given}


def check_forecast(table: StudyTable) -> None:
    """Raise StudyError for any fault of the costs or the shipments that shows without the data."""
    _costs(table)
    for place, shipment in _listed_shipments(table):
        if (shipment.time is None) == (shipment.date is None):
            raise StudyError("it needs one of `time` and `date`.", "Give one, and not both.", place=place)
        if shipment.date is not None and not readings_of(shipment.date):
            cure = "Give one such as 2024-03-14, or a time from now as `time`."
            raise StudyError(f"{shipment.date!r:.40} is not a date.", cure, place=place.at("date"))
    if (units := sum(shipment.units for _, shipment in _listed_shipments(table))) > limits.FLEET_UNITS:
        cause = f"they add up to {units:,} units, and the limit is {limits.FLEET_UNITS:,}."
        raise StudyError(cause, "Check the numbers.", place="forecast.shipments")


def require_forecast(table: StudyTable) -> None:
    if table.forecast is None:
        raise StudyError(
            "it is missing.", "Add [forecast], with times from now such as horizons = [26, 52].", place="forecast"
        )


def build_outlook(table: StudyTable, returns: Returns | None) -> Outlook:
    """`returns` says when now is. A simulated fleet has none."""
    assert table.forecast is not None
    asked, calendar = table.forecast, calendar_of(table, returns)
    shipments = [Shipment(_time_of(table, calendar, *pair), pair[1].units) for pair in _listed_shipments(table)]
    return Outlook(
        horizons=tuple(map(float, asked.horizons)),
        confidence=asked.confidence,
        warranty=asked.warranty or math.inf,
        resamples=asked.resamples,
        shipments=tuple(each for each in shipments if each.units),
        costs=_costs(table),
    )


def calendar_of(table: StudyTable, returns: Returns | None) -> Calendar | None:
    """None unless now is a date, and the study's unit is one of clock time."""
    now, hours = (returns and returns.now) or table.data.as_of, HOURS.get(standard(table.time_unit))
    if not hours or isinstance(now, float | None) or not readings_of(now):
        return None
    return Calendar(today=stated_day(now, table.data.date_order, AS_OF_KEY), days_per_unit=hours / 24)


def _listed_shipments(table: StudyTable) -> Iterator[tuple[Place, ShipmentTable]]:
    for index, shipment in enumerate(table.forecast.shipments if table.forecast else ()):
        yield Place.of_key("forecast", "shipments", index), shipment


def _time_of(table: StudyTable, calendar: Calendar | None, place: Place, shipment: ShipmentTable) -> float:
    if shipment.time is not None:
        return float(shipment.time)
    if calendar is None:
        raise StudyError(
            "a date needs a date for now, and a time_unit such as days, weeks, months or years.",
            "Give `time`, which counts from now; or a date as data.as_of.",
            place=place.at("date"),
        )
    try:
        day = stated_day(shipment.date, table.data.date_order, place.at("date"))
    except DataError as error:
        raise StudyError(error.cause, error.cure, place=place.at("date")) from None
    if day < math.floor(calendar.today):
        raise StudyError(
            f"{date_text(day)} is before now, {date_text(calendar.today)}.",
            "Units that are already in service belong in the data.",
            place=place.at("date"),
        )
    return max(day - calendar.today, 0) / calendar.days_per_unit


def _costs(table: StudyTable) -> tuple[float, ...] | None:
    costs = {name: float(each.cost) for name, each in table.components.items() if each.cost is not None}
    for name in table.components if costs else ():
        if name not in costs:
            raise StudyError(
                f"it is missing, although {next(iter(costs))} has one.",
                "Give every component a cost, which may be 0.",
                place=Place.of_key("components", name, "cost"),
            )
    return tuple(costs.values()) or None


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
