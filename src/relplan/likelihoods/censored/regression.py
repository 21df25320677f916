"""Compile a location and a log sigma, as expressions, into relcore's censored likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from relcore._likelihood import Censored, Derivative
from relcore._tape import Table, Tape
from relplan.arrays import Floats, Ints
from relplan.expressions.expression import ONE, ZERO, Expr, exp
from relplan.expressions.program import Program, hoisted, reading, tape_of


@dataclass(frozen=True, kw_only=True, eq=False)
class Regression:
    """Each row's number is `location` + exp(`log_sigma`) Z; both are expressions in `columns` and `parameters`."""

    location: Expr
    log_sigma: Expr
    columns: tuple[str, ...]
    parameters: tuple[str, ...]
    distribution: str  # by relcore's name
    susceptible: Expr = ONE  # the fraction of the units that can fail
    endless: bool = False  # where the location is undefined, take it as infinite
    jacobian: Expr = ZERO  # added to the log-likelihood of an exact row
    table: Table | None = None  # of the histories that the expressions are under

    def at(self, points: Floats) -> Censored:
        """The curve at conditions shaped (conditions, columns), as yet with no rows."""
        expressions, parts = self._hoisted
        tape, terms = _chain_rule(*expressions, tuple(parts), self.parameters)
        extras = self.susceptible is not ONE, self.jacobian is not ZERO
        columns = self.preparation()(points)
        return Censored(reading(tape, self.table), terms, columns, self.distribution, self.endless, *extras)

    def preparation(self) -> Program:
        """From a condition to the columns of the likelihood's own tape, which are all that no parameter enters."""
        return Program(self._hoisted[1].values(), self.columns, table=self.table)

    @cached_property
    def _hoisted(self) -> tuple[list[Expr], dict[str, Expr]]:
        return hoisted(self._expressions, self.columns)

    def where(self, column: str, level: float) -> "Regression":
        """The same for rows that share this level, with only the parameters that still enter it."""
        mu, s, p, jacobian = (each.substitute({column: level}) for each in self._expressions)
        used = mu.symbols | s.symbols | p.symbols
        parameters = tuple(name for name in self.parameters if name in used) or self.parameters
        return replace(self, location=mu, log_sigma=s, susceptible=p, jacobian=jacobian, parameters=parameters)

    @property
    def _expressions(self) -> tuple[Expr, Expr, Expr, Expr]:
        return self.location, self.log_sigma, self.susceptible, self.jacobian

    def likelihood(self, points: Floats, low: Floats, high: Floats, weights: Floats) -> tuple[Censored, Ints | slice]:
        """The likelihood of rows that lie between `low` and `high`, and the order in which it keeps them.

        `likelihood.with_weights(other[order])` is the same data under other weights.
        """
        used = {name for expression in self._expressions for name in expression.symbols}
        keys = [points[:, j] for j, name in enumerate(self.columns) if name in used]
        order, first = _by_condition(keys if self.table is None else keys[::-1], len(low))  # each history in a run
        low, high, weights = (np.ascontiguousarray(column[order], dtype=np.float64) for column in (low, high, weights))
        conditions = points if first is None else points[np.arange(len(low))[order][first[:-1]]]
        return self.at(conditions).with_rows(low, high, weights, first), order


def _by_condition(columns: Sequence[Floats], n: int) -> tuple[Ints | slice, Ints | None]:
    """An order that brings equal conditions together and where each begins, unless most rows have their own."""
    if not columns:
        return slice(None), np.array([0, n])
    for column in columns:
        sample = column[:: 1 + n // 2048]
        if len(np.unique(sample)) > len(sample) / 2:
            return slice(None), None
    codes, count = np.zeros(n, dtype=np.int64), 1
    for column in columns:
        distinct = np.unique(column)
        codes, count = codes * len(distinct) + np.searchsorted(distinct, column), count * len(distinct)
        if count > n:
            distinct, codes = np.unique(codes, return_inverse=True)
            count = len(distinct)
    sizes = np.bincount(codes)
    order = np.argsort(codes.astype(np.uint16) if count <= 1 << 16 else codes, kind="stable")  # then a radix sort
    return order, np.concatenate([[0], np.cumsum(sizes[sizes > 0])])


@lru_cache(maxsize=128)
def _chain_rule(
    mu: Expr, s: Expr, p: Expr, jacobian: Expr, columns: tuple[str, ...], parameters: tuple[str, ...]
) -> tuple[Tape, NDArray[np.int32]]:
    """The tape, and the terms that turn its outputs into the gradient and Hessian. Terms that are 0 are left out."""
    leading = [mu, s, exp(-s), *([] if p is ONE else [p]), *([] if jacobian is ZERO else [jacobian])]
    outputs: dict[Expr, int] = {}
    terms = []

    def add(j: int, k: int, derivative: str, a: Expr, b: Expr = ONE) -> None:
        if a is not ZERO and b is not ZERO:
            places = (-1 if f is ONE else outputs.setdefault(f, len(leading) + len(outputs)) for f in (a, b))
            terms.append((j, k, Derivative["".join(sorted(derivative, key="MSPJ".index))], *places))

    # For each parameter, the slopes in it of those of mu, log sigma and p that it enters.
    inner = {"M": mu, "S": s, "P": p}
    slopes = [{key: f.derivative(name) for key, f in inner.items() if name in f.symbols} for name in parameters]
    for j in range(len(parameters)):
        for key, slope in slopes[j].items():
            add(j, -1, key, slope)
        add(j, -1, "J", of_jacobian := jacobian.derivative(parameters[j]))
        for k, second in enumerate(parameters[: j + 1]):
            for (key, slope), (other_key, other) in product(slopes[j].items(), slopes[k].items()):
                add(j, k, key + other_key, slope, other)
            for key, slope in slopes[j].items():
                add(j, k, key, slope.derivative(second))
            add(j, k, "J", of_jacobian.derivative(second))
    return tape_of([*leading, *outputs], columns, parameters), np.array(terms, np.int32).reshape(-1, 5)
