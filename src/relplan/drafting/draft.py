"""From a table and its options to a study, with all that was assumed and how each column was read."""

from dataclasses import dataclass, replace
from typing import Any

from relplan.drafting import columns, outcomes, stating, stresses
from relplan.drafting.options import FACTOR, IGNORE, STRESS, DraftOptions
from relplan.drafting.paths import choose_path
from relplan.drafting.sketch import Assumption, Sketch, Wanted
from relplan.drafting.writing import defined, mapping_of, text_of
from relplan.errors import InputError
from relplan.files.study.definition import Definition
from relplan.files.tables.cells.numbers import unit_of
from relplan.files.tables.layout import Layout
from relplan.files.tables.roles.assigning import drop_ignored
from relplan.files.tables.roles.definitions import CAUSE, RESPONSE, UNIT, header_score, roles_of
from relplan.files.tables.sources.opening import open_table
from relplan.files.tables.table import Column, RawTable, quoted
from relplan.wording import listed

UNUSED = "unused"
_UNDECIDED = Layout(measured="time", stresses=(), time_unit=columns.NO_UNIT)


@dataclass(frozen=True, kw_only=True)
class ColumnReading:
    """How one column of the table was read."""

    header: str
    role: str  # one of options.ROLES, or UNUSED, or a run sheet's stop_at. Each column of a wide table is a response.
    name: str = ""  # of a stress or a factor
    unit: str = ""


@dataclass(frozen=True, kw_only=True)
class Draft:
    """If there is an `error`, there is no study yet, and the rest tells how far the drafting got."""

    columns: tuple[ColumnReading, ...]
    assumptions: tuple[Assumption, ...]
    holds_lives: bool
    wanted: tuple[Wanted, ...] = ()
    error: InputError | None = None  # it tells of all that is `wanted`, or of another fault
    definition: Definition | None = None
    table: RawTable  # as it was opened, so that a fit need not open it again

    def checked(self) -> Definition:
        """The study, or else the error is raised."""
        if self.error is not None:
            raise self.error
        assert self.definition is not None
        return self.definition

    @property
    def mapping(self) -> dict[str, Any]:
        return self.checked().mapping

    @property
    def text(self) -> str:
        """The study file, with the assumptions as comments."""
        return self.checked().as_toml()


def draft_study(source: object, options: DraftOptions) -> Draft:
    """Draft a study for a path, a held file, a data frame or a mapping. Only a table that cannot be opened raises."""
    opened = opened_table(source, options)
    opened.raise_faults()  # of rows that do not fit the header
    sketch = Sketch(source=source, table=opened.copy(), options=options, layout=_UNDECIDED, read=opened)
    definition, error = None, None
    try:
        _fill_in(sketch)
        if not sketch.wanted:
            definition = _finish(sketch, opened)
    except InputError as fault:
        error = fault
    return Draft(
        columns=tuple(_reading(sketch, column) for column in opened.columns),
        assumptions=tuple(sketch.assumptions),
        holds_lives=sketch.layout.holds_lives,
        wanted=tuple(sketch.wanted),
        error=error or _error_for(sketch.wanted),
        definition=definition,
        table=opened,
    )


def opened_table(source: object, options: DraftOptions) -> RawTable:
    roles = [*roles_of(replace(_UNDECIDED, stresses=(stresses.HEAT,))), RESPONSE, UNIT, CAUSE]
    headers = [*(header for _, header in options.columns), *options.by, *filter(None, options.use)]
    labels = frozenset({"std"} if options.by or options.headers_for(FACTOR) else ())  # as the reader has it
    table = open_table(source, options.sheet, header_score(roles, {each: each for each in headers}), labels)
    if options.sheet is not None and table.place.sheet is None:
        raise options.error("sheet", f"{table.name} is not a workbook.", "Leave it out.")
    table.spelling = options.spelling
    return table


def _fill_in(sketch: Sketch) -> None:
    options = sketch.options
    if options.mean_life and options.quantile is not None:
        raise options.error("mean_life", f"{options.place('quantile')} is given too.", "Choose one goal.")
    drop_ignored(sketch.table, options.headers_for(IGNORE))
    columns.take_stated(sketch)
    outcomes.take_codes(sketch)
    stresses.find_factors(sketch)
    stresses.find_stresses(sketch)
    columns.find_columns(sketch)
    if sketch.layout.holds_lives and options.distribution is None:
        cure = f"For another, give {options.spelt('distribution', 'lognormal')}."
        sketch.assumptions.insert(0, Assumption("Lives follow a Weibull distribution.", cure, "distribution"))
    stresses.settle(sketch)
    _name_columns(sketch)
    if sketch.layout.holds_lives:
        outcomes.find_modes(sketch)
    sketch.arrange()
    _name_columns(sketch)
    outcomes.ask_for_codes(sketch)
    outcomes.state_survivors(sketch)
    stating.state_columns(sketch)
    _state_factors(sketch)


def _name_columns(sketch: Sketch) -> None:
    """The study names every column that it can, so that it shows how the table is read, and reads it alike."""
    factors = {factor.name for factor in sketch.layout.factors}
    headers = [column.header for column in sketch.table.columns]
    roles = {role.name for role in roles_of(sketch.layout)} - factors
    for role, column in sketch.read.roles.items():
        if role in roles and column.origin is None and column.header and headers.count(column.header) == 1:
            sketch.name_column(role, column)


def _state_factors(sketch: Sketch) -> None:
    layout = sketch.layout
    if layout.factors:
        shared = "shape" if layout.holds_lives else "scatter"
        shared += " and the effect of stress" if layout.stresses else ""
        differing = "in their typical life" if layout.holds_lives else "in their start and their rate"
        names = listed([factor.name for factor in layout.factors])
        sketch.assume(f"The groups of {names} differ {differing} alone, and share the {shared}.")


def _finish(sketch: Sketch, opened: RawTable) -> Definition:
    if not sketch.layout.holds_lives:
        choose_path(sketch, opened)
    mapping = defined(sketch, mapping_of(sketch)).mapping  # in the plain types that a file can hold
    comments = list(sketch.assumptions)
    if unread := [quoted(column.header) for column in sketch.read.unused() if column.header]:  # a fit lists them too
        comments.append(Assumption(f"Life does not depend on the columns that are not read: {listed(unread, 30)}."))
    return defined(sketch, mapping, text_of(mapping, comments))


def _error_for(wanted: list[Wanted]) -> InputError | None:
    errors = [each.error for each in wanted]
    if len(errors) < 2:
        return errors[0] if errors else None
    return InputError.of_several("\n  ".join(["More is needed:", *map(str, errors)]), errors, about=errors[0].place)


def _reading(sketch: Sketch, column: Column) -> ColumnReading:
    header, layout = column.header, sketch.layout
    reading = ColumnReading(header=header, role=UNUSED, unit=unit_of(column) or "")
    if column not in sketch.table.columns:
        return replace(reading, role=IGNORE)
    found = {role: each.header for role, each in sketch.read.roles.items() if each.origin is None}
    role = next((role for role, each in {**found, **layout.headers}.items() if each == header != ""), "")
    for stress in (each for each in layout.stresses if each.name == role):
        return replace(reading, role="temperature" if stress.temperature else STRESS, name=role, unit=stress.unit)
    if role in (factor.name for factor in layout.factors):
        return replace(reading, role=FACTOR, name=role)
    if not role and header not in (each.header for each in sketch.read.columns):
        role = "response"  # the reader has stacked it
    return replace(reading, role=role or UNUSED)
