"""A result's JSON as flat tables, for a workbook.

Each list of records is a table, and so is each set of records by name. Tables within records are gathered, with their
owners' names as their first columns: the conditions of all the plans are one table, which has a column `plan`.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from relplan.wording import capitalised, with_unit

Row = dict[str, Any]

# The keys under which records stand by their names, and the header of those names.
_BY_NAME = {
    "plans": "plan", "factors": "factor", "levels": "level", "modes": "mode", "components": "component",
    "materials": "material", "scenarios": "scenario", "tests": "name",
}  # fmt: skip
_ESTIMATES = ("estimates", "derived", "competing")  # these nest as a study's values do
_FOR_PROGRAMS = ("format", "warnings", "assumed", "covariance", "basis", "open", "columns", "remarks", "notes")
_TITLES = {"table quantiles": "B-lives", "table times": "reliability", "factors levels": "levels"}
_TIMES = ("time", "duration", "horizon", "life")
_INTERVALS = re.compile(r"(wald|likelihood|interval|calibrated|plug_in|bootstrap|middle|by_cause_calibrated\..*)$")
_MAIN, _FIGURES = "Table", "Figures"


@dataclass(frozen=True)
class Table:
    """Cells are numbers, truth values, text or None."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Any]]


def tables_of(json: Mapping[str, Any], main: Mapping[str, Sequence[Any]]) -> list[Table]:
    """`main` is the result's data frame, by column. It is a table too, if it has numbers that the others lack."""
    gathering = _Gathering()
    figures = dict(gathering.cells(json, (), {}))
    found = {title: rows for title, rows in gathering.tables.items() if rows}
    records = [
        {key: cell for name, item in zip(main, row, strict=True) for key, cell in _spread(name, item)}
        for row in zip(*main.values(), strict=True)
    ]
    if not _numbers_in(records) <= set().union(*map(_numbers_in, found.values())):
        found[_MAIN] = records
    found[_FIGURES] = [{"name": name, "value": value} for name, value in figures.items() if value is not None]
    return [_table(title, rows, json.get("time_unit")) for title, rows in found.items() if rows]


@dataclass
class _Gathering:
    tables: defaultdict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))

    def cells(self, record: Mapping[str, Any], path: tuple[str, ...], owners: Row) -> Iterator[tuple[str, Any]]:
        """The record's own cells, by their dotted names. The tables within it are gathered."""
        for key, item in record.items():
            if key in _FOR_PROGRAMS:
                continue
            if rows := _rows_in(key, item):
                self._gather(rows, (*path, key), owners)
            elif isinstance(item, Mapping):
                yield from ((f"{key}.{name}", cell) for name, cell in self.cells(item, (*path, key), owners))
            else:
                yield from _spread(key, item, _INTERVALS.search(".".join((*path, key))) is not None)

    def _gather(self, rows: list[tuple[Row, Mapping[str, Any]]], path: tuple[str, ...], owners: Row) -> None:
        table = self.tables[_title(path)]
        for label, record in rows:
            names = owners | label
            row = names | dict(self.cells(record, path, names))
            if path[-1] == "quantiles":
                row = {"life" if key == "value" else key: cell for key, cell in row.items()}
            if any(cell is not None for key, cell in row.items() if key not in (*names, "fraction", "time")):
                table.append(row)


def _rows_in(key: str, item: Any) -> list[tuple[Row, Mapping[str, Any]]]:
    """If the item is a table, each of its records, after the name that it stands under."""
    if isinstance(item, list):
        records = [each for each in item if isinstance(each, Mapping)]
        owns_tables = any(_rows_in(*pair) for each in records for pair in each.items())
        return [({"entry": number} if owns_tables else {}, each) for number, each in enumerate(records, 1)]
    if not isinstance(item, Mapping) or not item:
        return []
    if key in _ESTIMATES and (leaves := list(_leaves(item))):
        return [({"name": f"{key}.{name}" if key == "competing" else name}, each) for name, each in leaves]
    if key in _BY_NAME and all(isinstance(each, Mapping) for each in item.values()):
        return [({_BY_NAME[key]: name}, row) for name, each in item.items() for row in _unzipped(each)]
    return []


def _leaves(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Mapping[str, Any]]]:
    for name, item in nested.items():
        if isinstance(item, list):  # of a fleet's generations
            item = {str(number): each for number, each in enumerate(item, 1)}
        if not isinstance(item, Mapping):
            continue
        if all(isinstance(each, Mapping | list) for each in item.values()):
            yield from _leaves(item, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", item


def _unzipped(record: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """A fleet's component has a list for each key, with an entry for each generation."""
    if not isinstance(labels := record.get("generations"), list):
        return [record]
    return [
        {key: item[index] if isinstance(item, list) else item for key, item in record.items()}
        for index in range(len(labels))
    ]


def _title(path: tuple[str, ...]) -> str:
    words = " ".join((*path[:-1], "estimates" if path[-1] in _ESTIMATES else path[-1]))
    for long, short in _TITLES.items():
        words = words.replace(long, short)
    *owners, last = words.split()
    kept = [_BY_NAME.get(owner, owner) for owner in owners if owner != "plans"]
    return capitalised(" ".join([*kept, last]).replace("_", " "))


def _spread(name: str, item: Any, is_interval: bool = False) -> Iterator[tuple[str, Any]]:
    """An interval takes two cells. Any other list, such as one of reading times, is written out in one."""
    if not isinstance(item, list | dict):
        yield name, item
    elif isinstance(item, dict) or not item or any(isinstance(each, list | dict) for each in item):
        return
    elif is_interval and len(item) == 2:
        yield from zip((f"{name}.lower", f"{name}.upper"), item, strict=True)
    else:
        yield name, ", ".join(f"{each:.10g}" if isinstance(each, float) else str(each) for each in item)


def _numbers_in(rows: Sequence[Row]) -> set[float]:
    return {cell for row in rows for cell in row.values() if isinstance(cell, float)}


def _table(title: str, rows: Sequence[Row], time_unit: str | None) -> Table:
    """Without the columns that are empty."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    keys = [key for key in keys if any(row.get(key) is not None for row in rows) or key.endswith(("lower", "upper"))]
    headers = [with_unit(key, time_unit if key in _TIMES else None) for key in keys]
    return Table(title, headers, [[row.get(key) for key in keys] for row in rows])
