"""From a table to a fleet's returns, as they stand now or stood earlier."""

import re
from dataclasses import replace

import numpy as np

from relplan.arrays import Ints
from relplan.errors import DataError, Place
from relplan.files.tables.cells.dates import holds_dates, months_named, readings_of
from relplan.files.tables.cells.headers import Header, mentions, names, parse_header
from relplan.files.tables.cells.numbers import is_numeric
from relplan.files.tables.cells.quantities import drop_empty_groups
from relplan.files.tables.cells.units import standard
from relplan.files.tables.layout import AS_OF_ARGUMENT, ComponentColumns, DateOrTime, FleetLayout
from relplan.files.tables.readers.fleet.history import FleetHistory, read_history
from relplan.files.tables.readers.fleet.nevada import read_chart
from relplan.files.tables.readers.fleet.periods import period_columns
from relplan.files.tables.readers.fleet.shipments import PERIOD_WORDS, find_shipments, is_row_of_periods, transposed
from relplan.files.tables.roles.assigning import assign_by_header, assign_stated, find_column, how_to_name, require
from relplan.files.tables.roles.definitions import (
    COUNT,
    STATUS,
    TIME,
    TIME_END,
    Match,
    Role,
    header_score,
    is_start,
    names_entry,
)
from relplan.files.tables.roles.labels import notice_modes
from relplan.files.tables.roles.statuses import drop_excluded
from relplan.files.tables.roles.unused_columns import notice_counts, notice_truncation
from relplan.files.tables.sources.opening import open_table
from relplan.files.tables.table import RawTable, quoted
from relplan.models.returns import RUNNING, LaterReturns, Returns
from relplan.wording import counted

_RETURN = "return returned failure failed fail claim repair rma"


def _hints_at_installation(header: Header) -> bool:
    if mentions(header, "since age"):
        return False
    return mentions(header, "install installed installation commissioned") or (
        mentions(header, "ship shipped shipment sale sales sold start service delivery delivered entry purchase")
        and mentions(header, "date week month quarter period on")
        and not mentions(header, "end")
    )


def _hints_at_return(header: Header) -> bool:
    return mentions(header, _RETURN) and mentions(header, "date week month on")


_INSTALLED = Role(
    "installed",
    names("install, install date, install time, date installed, entered, start, sold, in service"),
    _hints_at_installation,
    lambda header: header.name == "in service" and header.unit is not None,
)
_RETURNED = Role(
    "returned",
    names("return, return date, return time, date returned"),
    _hints_at_return,
    lambda header: mentions(header, "age to"),
)
CAUSE = Role(
    "cause",
    names("failure mode, failure code, mode, component, failed component, failed part, reason, return reason"),
    lambda header: mentions(header, "cause"),
)
_SHIPPED = Role(
    "shipped",
    names("shipments, ship qty, ship quantity, sales, units sold, sold, volume, produced"),
    lambda header: mentions(header, "shipped shipments") or header.name.startswith("shipping q"),
    lambda header: mentions(header, PERIOD_WORDS),
)
AGE = replace(
    TIME,
    hint=lambda header: (
        (TIME.hint(header) and not (_hints_at_installation(header) or _hints_at_return(header)))
        or mentions(header, "since")
    ),
    veto=lambda header: TIME.veto(header) or names_entry(header),
)
_ROLES = (AGE, TIME_END, _INSTALLED, _RETURNED, CAUSE, STATUS, COUNT, _SHIPPED)


def read_returns(source: object, layout: FleetLayout, as_of: DateOrTime | None = None) -> Returns:
    """Read a row per unit (ages, or installations and returns), rows with counts, or a Nevada chart.

    An `as_of` before the end of the data rolls the fleet back to then: later installations are left out, and
    later returns are kept apart in `Returns.later`. It is a date if the installations are, and else a number.
    """
    stated = {f"generation of {part.name}": part.generation for part in layout.components if part.generation}
    score = header_score(_ROLES, {**layout.columns, **stated})
    table = open_table(source, layout.sheet, lambda texts: max(score(texts), 2 if is_row_of_periods(texts) else 0))
    with table.gathering_faults():
        assign_stated(table, _ROLES, layout.columns)
        table.roles |= {role: find_column(table, header, f"the {role}") for role, header in stated.items()}
        history = _read_table(table, layout, as_of, list(stated))
        table.raise_faults()
        if not len(history.age):
            raise DataError(f"{table.name} has no units.", "Enter the numbers shipped.", about=table.place)
        later = None
        if as_of is not None:
            history, later = _roll_back(history, as_of)
        generations = [_generations(history, component) for component in layout.components]
    clock, entered = history.clock, None
    if history.installed is not None and clock.scale is not None:
        entered = np.minimum(history.installed - history.now, 0) * clock.scale
    return Returns(
        age=history.age,
        cause=history.cause,
        count=history.count,
        generation=np.column_stack([indices for _, indices in generations]),
        generation_labels=tuple(tuple(labels) for labels, _ in generations),
        width=history.width,
        recorded_until=history.recorded_until,
        entered=entered,
        now=None if entered is None else clock.show(history.now),
        later=later,
        source=history.table.source(),
    )


def _read_table(table: RawTable, layout: FleetLayout, as_of: DateOrTime | None, generations: list[str]) -> FleetHistory:
    table = transposed(table) or table
    if "time" not in table.roles and (periods := period_columns(table)):
        assign_by_header(table, [_SHIPPED, _INSTALLED, CAUSE, COUNT])
        find_shipments(table, periods)
        return read_chart(table, layout, periods, [table.roles[role] for role in generations])
    age = replace(AGE, time_unit=standard(layout.data_time_unit or layout.time_unit))
    _find_spans(table, layout, age)
    if "time_end" in table.roles:
        assign_by_header(table, [CAUSE, COUNT, age])
        require(table, "time")
    else:
        assign_by_header(table, [_INSTALLED, _RETURNED, CAUSE, COUNT, age])
    _settle_roles(table)
    named = [column for column in table.unused() if STATUS.is_named_by(column.header, Match.ALIAS)]
    table = drop_excluded(table, table.roles.get("status") or next(iter(named), None), None, layout.codes, life=True)
    notice_counts(table, r"no|total|units|returns|claims|population|.*\b(count|qty|quantity|shipped)\b.*")
    notice_truncation(table)
    history = read_history(drop_empty_groups(table), layout, as_of)
    if "cause" not in table.roles:
        notice_modes(history.table, history.cause != RUNNING)
    return history


def _find_spans(table: RawTable, layout: FleetLayout, age: Role) -> None:
    """A start and an end are ages, as in a life test, unless they are dates, or `as_of` is a time on their clock."""
    plain = [column for column in table.unused() if is_numeric(column) and not holds_dates(column)]
    plain = [column for column in plain if not mentions(parse_header(column.header), "date")]
    ends = [column for column in plain if TIME_END.match(parse_header(column.header).in_singular) <= Match.HINT]
    starts = [column for column in plain if is_start(parse_header(column.header).in_singular)]
    ages = [column for column in plain if column not in (*starts, *ends) and age.is_named_by(column.header)]
    if "time_end" not in table.roles:
        may_be_calendar = layout.as_of is not None and not readings_of(layout.as_of)
        is_pair = len(ends) == 1 and len(starts) + len(ages) + ("time" in table.roles) == 1
        # Beside an age, a bare `end` may be that of the warranty; `age_end` is not.
        is_plain = is_pair and (bool(starts) or TIME_END.hint(parse_header(ends[0].header)))
        if not is_plain or may_be_calendar or {"installed", "returned"} & table.stated:
            return
        table.roles["time_end"] = ends[0]
    if len(starts) == 1:
        table.roles.setdefault("time", starts[0])


def _settle_roles(table: RawTable) -> None:
    """A column headed `returned` may hold yes and no, and a status is needed only where nothing else tells."""
    column = table.roles.get("returned")
    if column is not None and "time" in table.roles:
        flags = names("0, 1, yes, no, y, n, true, false")
        if "installed" not in table.roles or {label.casefold() for label in column.groups()[0]} <= flags:
            del table.roles["returned"]
            if "cause" not in table.roles and {label.casefold() for label in column.groups()[0]} <= flags:
                table.roles.setdefault("status", column)
    if "installed" in table.roles and not {"returned", "time"} & table.roles.keys():
        dated = [each for each in table.unused() if mentions(parse_header(each.header), _RETURN) and holds_dates(each)]
        if len(dated) == 1:
            table.roles["returned"] = dated[0]
    if not {"cause", "returned"} & table.roles.keys():
        assign_by_header(table, [STATUS])


def _installations(history: FleetHistory, purpose: str) -> DataError:
    if "time_end" in history.table.roles:
        return DataError(
            f"{history.table.name} has ages as starts and ends, but {purpose} needs the calendar.",
            "Give a Nevada chart, or a row for each unit with its installation.",
            about=history.table.place,
        )
    return DataError(
        f"{history.table.name} does not say when each unit was installed, which {purpose} needs.",
        f"Add that, or {how_to_name(history.table, 'installed')}",
        about=history.table.place,
    )


def _roll_back(history: FleetHistory, as_of: DateOrTime) -> tuple[FleetHistory, LaterReturns | None]:
    if history.installed is None or history.built is None:
        raise _installations(history, "a back-test")
    table, clock = history.table, history.clock
    then, scale = clock.read(as_of, AS_OF_ARGUMENT), clock.require_scale(table)
    if history.period_ends is not None and (months := months_named(as_of)):
        then += 31 * months - 1  # a month or a quarter counts to its end
        then = min(then, history.now) if then < history.now + 3 else then
    slack = 1e-9 * max(abs(history.now), 1)
    if then > history.now + 1000 * slack:
        raise DataError(
            f"as_of is {quoted(as_of)}, but {table.name} ends at {clock.show(history.now)}.",
            "Give an earlier time.",
            about=AS_OF_ARGUMENT,
        )
    if history.period_ends is not None:  # a period's returns cannot be split; a date counts to its end
        ends = history.period_ends[history.period_ends <= clock.end_of(then) + slack]
        then = float(ends.max()) if len(ends) else then
    if then >= history.now:
        return history, None
    kept = history.installed <= then
    if not kept.any():
        first = clock.show(history.installed.min())
        raise DataError(
            f"as_of is {quoted(as_of)}, before the first installation in {table.name}, {first}.",
            "Give a later time.",
            about=AS_OF_ARGUMENT,
        )
    age, cause, count = history.age[kept], history.cause[kept], history.count[kept]
    age_then = (then - history.installed[kept]) * scale
    outlived = age > age_then + slack * scale
    came = outlived & (cause != RUNNING)
    reach = (history.now - then) * scale
    later = LaterReturns(
        time=np.minimum(age - age_then, reach)[came], age=age[came], cause=cause[came], count=count[came], reach=reach
    )
    table = table.take(kept)
    table.remarks.append(
        f"The fleet was rolled back to {clock.show(then)}: {counted(int(history.count[~kept].sum()), 'unit')} "
        f"installed later left out, and {counted(int(later.count.sum()), 'later return')} kept for comparison."
    )
    return replace(
        history,
        table=table,
        age=np.where(outlived, age_then, age),
        cause=np.where(outlived, RUNNING, cause),
        count=count,
        width=None if history.width is None else np.where(outlived, 0, history.width[kept]),
        installed=history.installed[kept],
        built=history.built[kept],
        now=then,
    ), later


def _generations(history: FleetHistory, component: ComponentColumns) -> tuple[list[str], Ints]:
    if component.generation:
        column = history.table.roles[f"generation of {component.name}"]
        labels, indices = history.table.names_in(column)
        history.table.refuse(indices < 0, column, "the generation is blank.", "Enter it on every row.")
        history.table.raise_faults()
        order = _oldest_first(labels, indices, history)
        return [labels[index] for index in order], np.argsort(order)[indices]
    if not component.changes:
        return ["1"], np.zeros(len(history.age), np.int64)
    name = f"`changes` of component {component.name!r}"
    if history.built is None:
        raise _installations(history, name)
    place = Place(f"One of the {name}", key=("components", component.name, "changes"))
    changes = sorted({history.clock.read(change, place) for change in component.changes})
    indices = np.searchsorted(changes, history.built, side="right")
    present = np.bincount(indices) > 0
    return [str(index + 1) for index in np.flatnonzero(present)], (np.cumsum(present) - 1)[indices]


def _oldest_first(labels: list[str], indices: Ints, history: FleetHistory) -> list[int]:
    """By date or number if the labels differ in nothing else (v2 before v10); else by first installation.

    Without installations, by letter if they differ in nothing else; or else the one with the oldest unit is first.
    """
    keys = [label.casefold() for label in labels]
    if all(len(set(readings_of(label).values())) == 1 for label in labels):
        return np.argsort([min(readings_of(label).values()) for label in labels], kind="stable").tolist()
    if len({re.sub(r"\d+(\.\d+)*", "#", key) for key in keys}) == 1:
        return sorted(range(len(labels)), key=lambda i: [float(part) for part in re.findall(r"\d+", labels[i])])
    if history.installed is None and len({re.sub(r"(?<![a-z])[a-z]$", "#", key) for key in keys}) == 1:
        return sorted(range(len(labels)), key=keys.__getitem__)
    first = np.full(len(labels), np.inf)
    np.minimum.at(first, indices, -history.age if history.installed is None else history.installed)
    order = sorted(range(len(labels)), key=lambda i: (first[i], keys[i]))
    history.table.remarks.append(f"Generations were put in the order {', '.join(labels[i] for i in order[:12])}.")
    return order
