"""A fit's table of B-lives and reliabilities, and how another is asked for."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from relplan import limits
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.life_table import FRACTIONS, LifeTable, TableRequest, life_table
from relplan.errors import InputError
from relplan.files.study.definition import Definition
from relplan.models.goals.catalogue import LifeQuantile
from relplan.results.asking import Levels, as_numbers
from relplan.results.facts import reported
from relplan.results.fit_base import FitBase
from relplan.results.predicting import answer_warnings, ask_goal
from relplan.results.table_parts import TableFacts, table_facts

_TABLES = ("_table", "_posterior_table")  # the cached properties that depend on what was asked


@dataclass(frozen=True, eq=False, repr=False)
class Tabulator(FitBase):
    """The part of a `Fit` that has its table."""

    _asked: TableRequest = field(default=TableRequest(), kw_only=True)

    @cached_property
    def _table(self) -> LifeTable:
        return with_cautions(life_table(self._record, self._asked), self._definition, self._record, self._asked)

    @reported
    def table(self) -> TableFacts:
        """B-lives, reliabilities and the mean life, with likelihood intervals, found on first use. See `with_table`.

        It has no rows if a degradation study does not say when a unit has failed.
        """
        return table_facts(self._table, self._record.model, self._asked)

    def with_table(
        self, *, fractions: ArrayLike | None = None, times: ArrayLike | None = None, at: Levels = None
    ) -> Self:
        """Give the same fit with another `table`, in its summary, its JSON and its report. The goal stays at use.

        Parameters
        ----------
        fractions
            The fractions failed whose lives are wanted. By default 0.01, 0.1 and 0.5, for the B1, B10 and B50 lives.
        times
            The times whose reliabilities are wanted. By default, the requirement and a few round times.
        at
            One condition, given as in `quantile`. By default, use.

        Returns
        -------
        Fit

        Examples
        --------
        >>> import relplan
        >>> data = {"time": [95, 160, 240, 20, 45, 70], "temperature": [80, 80, 80, 120, 120, 120]}
        >>> fit = relplan.example("life-test").fit(data).with_table(times=[200], at={"temperature": 60})
        >>> round(fit.table.quantiles[1].value), round(fit.table.times[0].reliability, 3)
        (167, 0.842)
        """
        found = replace(self, _asked=_request(self._definition, self._record, fractions, times, at))
        vars(found).update({name: each for name, each in vars(self).items() if name not in (*_TABLES, "_asked")})
        return found


def _request(
    definition: Definition, record: FitRecord, fractions: ArrayLike | None, times: ArrayLike | None, at: Levels
) -> TableRequest:
    if fractions is None and times is None and at is None:
        return TableRequest()
    shares = FRACTIONS if fractions is None else _listed("fractions", fractions)
    if not all(0 < share < 1 for share in shares):
        cure = "Give each between 0 and 1, such as 0.1 for the B10 life."
        raise InputError("they are fractions of the units.", cure, place="fractions")
    place, *others = ask_goal(definition, record, LifeQuantile, {"quantile": 0.5}, at).goals
    if others:
        raise InputError("a table is of one condition.", "Give one level of each, or use quantile().", place="at")
    ages = None if times is None else _listed("times", times)
    if ages and min(ages) <= 0:
        raise InputError(f"{min(ages):g} is no age.", "Give times above 0.", place="times")
    if ages and len(place.uses(record.model)[1]) > 1:
        cause = "a geometric mean over a use profile is no unit's life, and so has no reliability."
        raise InputError(cause, 'Give the table one level, or set use_weights_are = "time" or "units".', place="times")
    return TableRequest(fractions=shares, times=ages, at=place.at, history=place.history)


def _listed(name: str, given: ArrayLike) -> tuple[float, ...]:
    numbers = as_numbers(name, given).ravel() if np.size(given) else np.empty(0)
    if len(numbers) > limits.TABLE_ROWS:
        raise InputError(f"there are more than {limits.TABLE_ROWS:,}.", "Give fewer.", place=name)
    return tuple(numbers.tolist())


def with_cautions(table: LifeTable, definition: Definition, record: FitRecord, asked: TableRequest) -> LifeTable:
    """With what a prediction would warn of. For the usual table, the warnings of the study's goal serve."""
    rows = [row for row in table.rows if not math.isnan(row.value)]
    if not rows or (asked == TableRequest() and record.goal is not None):
        return table
    notices = answer_warnings(definition, record, [row.goal for row in rows], [row.value for row in rows])
    return replace(table, notes=(*table.notes, *dict.fromkeys(each.message for own in notices for each in own)))
