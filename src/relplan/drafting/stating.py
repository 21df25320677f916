"""What was assumed about a table's rows, and which of its unread columns could have had a role."""

from dataclasses import replace

import numpy as np

from relplan.drafting.columns import measurements, repeated_units
from relplan.drafting.misfits import START_AND_END
from relplan.drafting.sketch import Sketch, Wanted
from relplan.errors import InputError
from relplan.files.tables.cells.headers import mentions, parse_header
from relplan.files.tables.cells.numbers import is_numeric, numbers_or_nan, unit_of
from relplan.files.tables.roles.definitions import HISTORY, LIFE_TIME, RESPONSE, TIME
from relplan.files.tables.roles.statuses import statuses_in
from relplan.files.tables.table import Column, quoted
from relplan.models.observations import Status
from relplan.wording import listed

_USAGE = "mileage odometer distance starts operations actuations landings flights revolutions shots"
_FEW_INSPECTIONS = 12


def state_columns(sketch: Sketch) -> None:
    table, options, layout = sketch.read, sketch.options, sketch.layout
    time = table.roles["time"]
    if not options.headers_for("time") and time.origin is None:
        if rivals := [each for each in table.unused() if _may_be_times(each)]:
            text = f"The times are in column {quoted(time.header)}, and not in {_headers(rivals)}."
            sketch.assume(text, f"Otherwise, give {options.spelt('columns', rivals[0].header, key='time')}.")
        elif not LIFE_TIME.is_named_by(time.header):
            sketch.assume(f"No header names the times, which are taken to be in column {quoted(time.header)}.")
    for column in (each for each in table.unused() if HISTORY.is_named_by(each.header)):
        text = f"Column {quoted(column.header)} was not read, so no unit's stress is taken to have changed."
        sketch.assume(text, "Steps and ramps need a study file.")
    if layout.holds_lives:
        _state_lives(sketch)
    else:
        _state_readings(sketch)


def _may_be_times(column: Column) -> bool:
    is_named = TIME.is_named_by(column.header) or mentions(parse_header(column.header), _USAGE)
    return is_named and is_numeric(column) and len(column.few_keys()) != 1


def _headers(columns: list[Column]) -> str:
    return listed([quoted(column.header) for column in columns], 4)


def _state_lives(sketch: Sketch) -> None:
    table, options = sketch.read, sketch.options
    if "status" not in table.roles and (measured := measurements(table)):
        sketch.assume(
            f"The times are lives, and the numbers in {_headers(measured)} were not read.",
            f"If those are readings of wear or ageing, give {options.spelt('failure_level', 'LEVEL')}.",
        )
    if "count" not in table.roles and (column := repeated_units(table)):
        sketch.assume(f"Each row is a unit of its own, although column {quoted(column.header)} repeats its names.")
    if (count := table.roles.get("count")) and not options.headers_for("count") and _may_be_in_hertz(count):
        cure = f"If it is a rate of cycling, give {options.spelt('columns', count.header, key='ignore')}."
        sketch.assume(f"Column {quoted(count.header)} counts the units in each row.", cure)
    if "time_end" not in table.roles and _may_be_inspected(sketch):
        sketch.assume(
            "Each failure happened at its time, and not at some time since an earlier inspection.",
            f"If they were found at inspections, the lives are overstated: give each row {START_AND_END}",
        )


def _may_be_in_hertz(count: Column) -> bool:
    return mentions(parse_header(count.header), "freq frequency") and not (numbers_or_nan(count) == 1).any()


def _may_be_inspected(sketch: Sketch) -> bool:
    """Whether the header says so, or the failures share a few times."""
    roles = sketch.read.roles
    times = numbers_or_nan(roles["time"])
    failed = np.isfinite(times)
    if "status" in roles:
        failed &= statuses_in(roles["status"], sketch.layout.codes, True) == Status.EXACT
    failures = np.nansum(numbers_or_nan(roles["count"])[failed]) if "count" in roles else failed.sum()
    if mentions(parse_header(roles["time"].header), "inspection inspected readout readpoint"):
        return bool(failures)
    return 1 < len(np.unique(times[failed])) <= min(float(failures) / 2, _FEW_INSPECTIONS)


def _state_readings(sketch: Sketch) -> None:
    table, options = sketch.read, sketch.options
    response, unit = table.roles["response"], table.roles.get("unit")
    if not (options.headers_for("response") or RESPONSE.is_named_by(response.header) or response.origin):
        sketch.assume(f"The response is in column {quoted(response.header)}.")
    if unit is None:
        cure = f"If units were read again and again, give {options.spelt('columns', 'HEADER', key='unit')}."
        sketch.assume("Each reading is of a different unit, as in a destructive test.", cure)
    elif unit.origin is not None:
        sketch.assume("Each column holds repeated readings of one unit.")
    elif not options.headers_for("unit"):
        cure = f"If it only numbers replicates, give {options.spelt('columns', unit.header, key='ignore')}."
        sketch.assume(f"Column {quoted(unit.header)} names units that were read repeatedly.", cure)
    if options.failure_level is None:
        cure = f"Give the level at which a unit has failed, as {options.spelt('failure_level', 'LEVEL')}."
        if response.origin is None and not options.headers_for("response"):
            cure += f" If the times are lives, give {options.spelt('columns', response.header, key='ignore')}."
        elif response.origin is not None and table.roles["time"].origin is None:
            cure += f" If the times are lives, give {options.spelt('columns', 'HEADER', key='ignore')} for each."
        cause = f"{table.name} holds readings over time, in {quoted(response.header)}, and not lives."
        error = InputError(cause, cure, about=replace(options.place("failure_level"), column=response.header))
        sketch.wanted.append(
            Wanted(option="failure_level", column=response.header, unit=unit_of(response) or "", error=error)
        )
