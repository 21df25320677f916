"""A first study for a table of field returns: a Weibull component for each cause of return."""

from typing import Any

from relplan.drafting.sketch import Assumption
from relplan.files.tables.cells.numbers import unit_of
from relplan.files.tables.cells.status_words import says_no_cause
from relplan.files.tables.cells.units import is_clock_unit, plain_unit
from relplan.files.tables.readers.fleet.returns import AGE, CAUSE
from relplan.files.tables.roles.assigning import find_column
from relplan.files.tables.table import RawTable, key_of
from relplan.wording import bare_key

_MOST_COMPONENTS = 50  # as a study may have
_MONTHS_AHEAD = [6, 12, 24]


def fleet_mapping(table: RawTable, file: str) -> tuple[dict[str, Any], list[Assumption]]:
    """The study, and what it assumes. Where age is no time on the clock, the user must add the horizons."""
    ages = [column for column in table.columns if AGE.is_named_by(column.header)]
    written = unit_of(ages[0]) if ages else None
    is_on_clock = written is None or is_clock_unit(written)
    assumptions = [Assumption("Each component fails independently of the others, and a return ends a unit's service.")]
    if ages and written is None:
        assumptions.append(Assumption(f"Column {ages[0].header!r} gives no unit, and is taken to be in the study's."))
    mapping = {
        "format": 1,
        "title": file,
        "time_unit": "months" if is_on_clock else plain_unit(str(written)),
        "model": {"kind": "fleet"},
        "components": components_of(table),
        "forecast": {"horizons": _MONTHS_AHEAD} if is_on_clock else {},
        "data": {"file": file} | ({"sheet": table.place.sheet} if table.place.sheet else {}),
    }
    return mapping, assumptions


def components_of(table: RawTable, header: str | None = None) -> dict[str, dict[str, str]]:
    """One for each cause under `header`, or in the column that is headed as causes are; or else one in all."""
    named = [column for column in table.columns if CAUSE.is_named_by(column.header)]
    column = find_column(table, header, "cause") if header else named[0] if named else None
    groups = column.few_groups(_MOST_COMPONENTS) if column else None
    components: dict[str, dict[str, str]] = {}
    for label in groups[0] if groups else ():
        if not says_no_cause(key_of(label)):
            components[bare_key(label, "component", components)] = {"distribution": "weibull", "cause": label}
    return components or {"product": {"distribution": "weibull"}}
