"""Giving each role its column, from the study's `columns` and from the headers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from relplan.errors import DataError, Place, suggestion
from relplan.files.tables.cells.headers import names, parse_header, singular, words_of
from relplan.files.tables.cells.status_words import UNKNOWN, may_be_flags, meanings_of
from relplan.files.tables.cells.units import is_clock_unit
from relplan.files.tables.roles.definitions import COUNT, Match, Role, is_start
from relplan.files.tables.table import Column, RawTable, quoted
from relplan.spelling import PAGE, option
from relplan.wording import listed

# A table can do without these, so a plural or an abbreviation alone is not enough to give them a column.
_OPTIONAL = names("status, count, cause, time_end, response_end, stop_at, installed, returned, shipped")


def find_column(table: RawTable, header: str, purpose: str) -> Column:
    """The column that the user named, in any letter case, with or without its unit."""
    wanted = words_of(header)
    tests: list[Callable[[Column], bool]] = [
        lambda column: column.header == header.strip(),
        lambda column: parse_header(column.header).whole == wanted,
        lambda column: parse_header(column.header).name == wanted,
        lambda column: words_of(column.header.split("(")[0].split("[")[0]) == wanted,
    ]
    for test in tests:
        found = [column for column in table.columns if test(column)]
        if len(found) > 1:
            place = replace(table.place, column=found[0].header)
            raise DataError(f"{len(found)} columns are headed {header!r}.", "Rename all but one.", place=place)
        if found:
            return found[0]
    raise DataError(
        f"{table.name} has no column {header!r}, which is named for {purpose}.",
        _offer(table, header),
        about=table.place,
    )


def _offer(table: RawTable, header: str) -> str:
    headers = [column.header[:60] for column in table.columns if column.header]
    return suggestion(header, headers[:30])


def drop_ignored(table: RawTable, headers: Sequence[str]) -> None:
    """Take out the columns that the user asked not to read, so that they get neither a role nor a warning."""
    dropped: list[Column] = []
    for header in headers:
        alike = [column for column in table.columns if column.header == header.strip()]
        dropped += alike or [find_column(table, header, "ignoring")]
    if dropped:
        table.columns = [column for column in table.columns if column not in dropped]
        table.remarks.append(f"Columns ignored as asked: {listed(dict.fromkeys(quoted(c.header) for c in dropped))}.")
    if not table.columns:
        raise DataError("every column is ignored, so there are no data.", "Keep some.", place=table.place)


def assign_stated(
    table: RawTable, roles: Sequence[Role], given: Mapping[str, str], key: Sequence[str] = ("data",)
) -> None:
    """`key` is that of the study's table in which the columns are `given`."""
    known = [role.name for role in roles]
    for role, header in given.items():
        if role not in known:
            raise DataError(
                f"`columns` names the role {role!r}, which these data do not have.",
                suggestion(role, known),
                about=Place.of_key(*key, "columns", role),
            )
        column = find_column(table, header, role)
        for other, taken in table.roles.items():
            if taken is column:
                raise table.error(column, f"it is named for both {other} and {role}.", "Give each its own column.")
        table.roles[role] = column
    table.stated = frozenset(given)


def assign_by_header(table: RawTable, roles: Sequence[Role], key: Sequence[str] = ("data",)) -> None:
    matches = {(role, column): role.match(parse_header(column.header)) for role in roles for column in table.unused()}
    for match in sorted(set(matches.values()) - {Match.NONE}):
        for role in roles:
            if role.name in table.roles:
                continue
            found = [column for column in table.unused() if matches[role, column] == match]
            found = [column for column in found if _cells_agree(table, role, column, match)]
            if len(found) == 2 and match == Match.NAME:
                # A run sheet numbers its ovens, and a stress may be named `oven` too.
                found = [column for column in found if column.header not in ("oven", "order", "specimen")] or found
            if len(found) == 1 and match < Match.STUDY_UNIT and _lacks_unit_of_usage(role, found[0]):
                found += [column for column in table.unused() if matches[role, column] == Match.STUDY_UNIT]
            if len(found) > 1 and (match < Match.VARIANT or role.name not in _OPTIONAL):
                raise DataError(
                    f"{role.name} could be any of the columns {listed([quoted(column.header) for column in found])}.",
                    f"Rename the others, or {how_to_name(table, role.name, key)}",
                    place=table.place,
                )
            if len(found) == 1:
                table.roles[role.name] = found[0]


def _lacks_unit_of_usage(role: Role, column: Column) -> bool:
    """In a study in miles, a bare `age` has no better claim than `miles`."""
    return bool(role.time_unit and not is_clock_unit(role.time_unit) and not parse_header(column.header).unit)


def _cells_agree(table: RawTable, role: Role, column: Column, match: Match) -> bool:
    """A weak match for a role that a table can do without needs the support of the cells."""
    if role is COUNT and match == Match.HINT:
        return _all_whole(column)
    if match != Match.VARIANT or role.name not in _OPTIONAL:
        return True
    if role.name == "count":
        return _all_whole(column)
    if role.name == "status":
        return _marks_rows(table, column)
    if role.name == "time_end":
        return "time" in table.roles and is_start(parse_header(table.roles["time"].header).in_singular)
    return role.name == "cause"


def _marks_rows(table: RawTable, column: Column) -> bool:
    keys = column.few_keys()
    are_marks = may_be_flags(keys) or UNKNOWN not in meanings_of(column.header, list(keys), {}, True)
    return bool(keys) and are_marks and not may_count_units(table, column)


def may_count_units(table: RawTable, column: Column) -> bool:
    """Whether 0 and 1 under `failures` may be numbers of units, as they are beside `suspensions` or a group's size."""
    plurals = names("failures, fails, events, breaks, fractures, suspensions, survivors, runouts")
    name = parse_header(column.header).name
    others = {parse_header(other.header).name for other in table.columns if other is not column}
    has_sizes = "count" in table.roles and name in ("failures", "fails")
    return name in plurals and (has_sizes or not others.isdisjoint(plurals | {"failed", "suspended", "survived"}))


def _all_whole(column: Column) -> bool:
    """Whether a column headed `n`, `units` or `weight` holds counts, not row numbers, names of units or masses."""
    labels, codes = column.groups()
    if singular(words_of(column.header)) == "weight" and "1" not in labels:
        return False
    serial = len(labels) == len(codes) > 3 and labels == [str(n + 1) for n in range(len(codes))]
    return bool(labels) and not serial and all(label.isdigit() for label in labels)


def how_to_name(table: RawTable, role: str, key: Sequence[str] = ("data",)) -> str:
    if table.spelling == PAGE:
        return f"give {option(PAGE, 'columns', 'HEADER', key=role)}."
    if table.spelling:
        return f"name its column: {option(table.spelling, 'columns', 'HEADER', key=role)}."
    flag = f" (thermal-index: --column {role}=HEADER)" if len(key) == 1 else ""
    return f'name its column: columns = {{ {role} = "HEADER" }} under [{".".join(key)}]{flag}.'


def require(table: RawTable, role: str, otherwise: str = "", key: Sequence[str] = ("data",)) -> Column:
    """`otherwise` is a further cure, if there is no such column."""
    if role not in table.roles:
        headers = listed([quoted(column.header) for column in table.columns], 12)
        raise DataError(
            f"{table.name} has no column for {role} among {headers}.",
            f"Add it, or {how_to_name(table, role, key)} {otherwise}".rstrip(),
            about=table.place,
        )
    return table.roles[role]
