"""The name and unit of what is measured. They are labels alone, and change no number."""

import re

from relplan.errors import Place, StudyError
from relplan.files.study.schema import StudyTable
from relplan.files.tables.cells.units import is_unit, standard

_IN_BRACKETS = re.compile(r"(?P<name>.*?)\s*[(\[](?P<unit>[^()\[\]]+)[)\]]")
_SAYS_NOTHING = ("y", "value", "reading", "measurement", "measured", "response")
_UNITS_OF_RESPONSES = ("inches", "microns", "um", "µm", "nm", "ohm", "ohms", "db", "ppm", "lumens")


def check_response(table: StudyTable, has_response: bool) -> None:
    """What a life test measures is a time, so it can be named, but its unit is the study's."""
    unit = table.response.unit
    if not has_response and unit and standard(unit) != standard(table.time_unit):
        raise StudyError(
            f"a life test measures time, and its time_unit is {table.time_unit!r}.",
            "Remove it, or change time_unit.",
            place=Place.of_key("response", "unit"),
        )


def response_of(table: StudyTable, header: str | None = None) -> tuple[str, str]:
    """The name and the unit, from [response] or else from the `header` of the data's column. Either may be empty."""
    name, unit = name_and_unit(header or table.data.columns.get("response", ""))
    return table.response.name or name, unit if table.response.unit is None else table.response.unit


def name_and_unit(header: str) -> tuple[str, str]:
    """`Strength (MPa)` and `strength_mpa` have both, `newtons` has only a unit, and `y` has neither."""
    name, unit = " ".join(header.replace("_", " ").split()).removeprefix("response: "), ""  # as on a run sheet
    *words, last = name.split() or [""]
    if found := _IN_BRACKETS.fullmatch(name):
        name, unit = found["name"], found["unit"].strip()
    elif last.casefold() in _UNITS_OF_RESPONSES or (is_unit(last) and (len(last) > 1 or last in "NV%")):
        name = " ".join(words[:-1] if words[-1:] == ["in"] else words)
        unit = standard(last) if is_unit(last) else last
    return "" if name.casefold() in _SAYS_NOTHING else name, unit
