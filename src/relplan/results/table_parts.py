"""The nested records of a fit's table."""

from collections.abc import Iterator

from relplan.analysis.life_table import LifeTable, Row, TableRequest
from relplan.models.model import Model
from relplan.models.use_profile import history_in_use
from relplan.results.asking import HISTORY
from relplan.results.facts import ByName, Facts


class LifeRowFacts(Facts):
    """A life and its interval. What does not exist is NaN, and an upper end that is open is infinite."""

    value: float
    """The estimate, in the study's unit of time."""
    lower: float
    """The lower end of the interval."""
    upper: float
    """Its upper end."""


class QuantileRowFacts(LifeRowFacts):
    """The time by which a fraction of the units has failed."""

    fraction: float
    """That fraction: 0.1 for the B10 life."""


class TimeRowFacts(Facts):
    """The reliability at a time."""

    time: float
    """The time, in the study's unit."""
    reliability: float
    """The estimated fraction of the units that have not failed by then."""
    lower: float
    """The lower end of its interval."""
    upper: float
    """The upper end."""


class TableFacts(Facts):
    """B-lives and reliabilities at one condition, with two-sided intervals at the fit's confidence."""

    at: ByName[float | str]
    """That condition: each factor's level, any ``history``, and the level of each stress that has a single one."""
    quantiles: tuple[QuantileRowFacts, ...]
    """A row for each fraction."""
    times: tuple[TimeRowFacts, ...]
    """A row for each time."""
    mean_life: LifeRowFacts | None
    """The mean life. It is None unless this is a life test."""
    notes: tuple[str, ...]
    """Why a number is missing or in doubt, in sentences."""


def table_facts(table: LifeTable, model: Model, asked: TableRequest) -> TableFacts:
    return TableFacts.of(
        at=ByName(_condition(table, model, asked)),
        quantiles=tuple(QuantileRowFacts.of(row, {"fraction": row.goal.asked["quantile"]}) for row in table.quantiles),
        times=tuple(map(_reliability, table.times)),
        mean_life=table.mean_life and LifeRowFacts.of(table.mean_life),
        notes=table.all_notes,
    )


def _reliability(row: Row) -> TimeRowFacts:
    time = row.goal.asked["time"]
    return TimeRowFacts.of(time=time, reliability=1 - row.value, lower=1 - row.upper, upper=1 - row.lower)


def _condition(table: LifeTable, model: Model, asked: TableRequest) -> Iterator[tuple[str, float | str]]:
    history = history_in_use(model, asked.at, asked.history)
    if history is not None:
        yield HISTORY, history.name
    for stress, level in zip(model.stresses, asked.at or [None] * len(model.stresses), strict=False):
        if level is not None or (history is None and len(stress.use) == 1):
            yield stress.name, stress.typical_use if level is None else level
    for factor, index in zip(model.factors, table.levels, strict=False):
        yield factor.name, factor.levels[index]
