"""Lives that begin at a threshold which is estimated, as rows of the censored likelihood.

The likelihood can rise without limit as the threshold nears the first failure, so the estimate is the local maximum
short of that. A walk along the threshold finds it, and the dip that lies between the two. The threshold is then kept
on the near side of the dip, where the likelihood is bounded, for the fit and for every profile.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relcore._newton import Likelihood, Outcome, maximise
from relplan.arrays import Floats
from relplan.expressions.expression import Expr, Term, apply, as_expr, exp, expm1, log, symbol
from relplan.expressions.program import Program
from relplan.likelihoods.censored.regression import Regression
from relplan.likelihoods.censored.rows import Rows
from relplan.likelihoods.reparametrisation import parameter
from relplan.models.model import THRESHOLD, Model
from relplan.models.problem import FitProblem

_LOW, _HIGH = "@@low", "@@high"  # a row's two finite times, which are equal unless it is an interval
_NO_AGE = 1e-100  # in widths, in place of 0 or less: a survivor there is certain
LEAST_NEARNESS, MOST_NEARNESS = 1e-4, 21.0  # 10,000 widths before the first failure, and a billionth of one
_STEPS, _FEW_STEPS, _MANY_ROWS = 60, 20, 5000  # of the walk


@dataclass(frozen=True, kw_only=True, eq=False)
class ThresholdRows:
    """The threshold's place is its nearness to the first failure: log(1 + width / the gap between the two)."""

    model: Model
    rows: Rows  # of the times themselves
    terms: Rows  # the same, with those of any late entries

    @cached_property
    def first_failure(self) -> float:
        """The earliest time by which a unit is known to have failed."""
        return float(self.rows.high.min())

    @cached_property
    def width(self) -> float:
        """A typical time past the first failure."""
        past = self.rows.middle - self.first_failure
        for some in (past[(past > 0) & (self.rows.high < np.inf)], past[past > 0]):
            if len(some):
                return float(np.median(some))
        return self.first_failure

    def nearness(self, threshold: float) -> float:
        return math.log1p(self.width / (self.first_failure - threshold))


class Station(NamedTuple):
    """The best fit with the threshold held."""

    nearness: float
    loglik: float
    slope: float  # in the nearness, but for a positive factor
    others: Floats  # the other parameters


@dataclass(frozen=True, eq=False)
class _Working:
    """The threshold's parameter is the last. It is an angle, so that each end of its range is an ordinary point.

    As the threshold recedes, mu grows as the log of its distance, and sigma shrinks in proportion to it. The other
    parameters are free of both trends.
    """

    data: ThresholdRows
    most: float  # of the nearness

    @cached_property
    def names(self) -> tuple[str, ...]:
        return (*(name for name in self.data.model.free if name != THRESHOLD), THRESHOLD)

    @cached_property
    def _shrinking(self) -> Expr:
        """The width, over the width and the gap together."""
        return -expm1(-self._nearness)

    @property
    def _nearness(self) -> Expr:
        return LEAST_NEARNESS + (self.most - LEAST_NEARNESS) * apply("sin", symbol(parameter(THRESHOLD))) ** 2

    @property
    def _gap(self) -> Expr:
        return self.data.width / expm1(self._nearness)

    def angle(self, nearness: float) -> float:
        return math.asin(math.sqrt(min((nearness - LEAST_NEARNESS) / (self.most - LEAST_NEARNESS), 1)))

    @cached_property
    def values(self) -> dict[str, Expr]:
        return {name: self._value(name) for name in self.data.model.names}

    def _value(self, name: str) -> Expr:
        model, own = self.data.model, symbol(parameter(name))
        if name in model.known:
            return as_expr(model.values[name])
        if name == THRESHOLD:
            return self.data.first_failure - self._gap
        if name == "sigma":
            return exp(own) * self._shrinking
        if name == "mu":
            return own * self._shrinking + log(self.data.width / self._shrinking)
        return own * self._shrinking if self._is_in_mu(name) else own

    def _is_in_mu(self, name: str) -> bool:
        return self.data.model.differences.get(name, name) == "mu"

    def _log_age(self, time: Term) -> Expr:
        age = (time - self.data.first_failure) + self._gap
        return log(0.5 * (age + apply("abs", age)) + _NO_AGE * self.data.width)

    @cached_property
    def likelihood(self) -> Likelihood:
        """Each row's bounds stand at 0 and 1, and its location and sigma are those that give it the right scores."""
        model, rows = self.data.model, self.data.terms
        low, high = symbol(_LOW), symbol(_HIGH)
        mu, log_sigma = model.location.substitute(self.values), log(model.sigma.substitute(self.values))
        is_interval, stretch = rows.is_bounded & (rows.low < rows.high), as_expr(1)
        if is_interval.any():
            stretch = 1 / (self._log_age(high) - self._log_age(low) + 1 - apply("sign", high - low))
        regression = Regression(
            location=(mu - self._log_age(low)) * stretch,
            log_sigma=log_sigma + log(stretch),
            jacobian=-self._log_age(low),
            columns=(_LOW, _HIGH, *model.columns[1:]),
            parameters=tuple(map(parameter, self.names)),
            distribution=model.standard,
        )
        has_low, has_high = rows.low > -np.inf, rows.high < np.inf
        times = np.where(has_low, rows.low, rows.high), np.where(has_high, rows.high, rows.low)
        bounds = np.where(has_low, 0, -np.inf), np.where(has_high, is_interval, np.inf)
        return regression.likelihood(np.column_stack([*times, rows.points[:, 1:]]), *bounds, rows.count)[0]

    @cached_property
    def _scale_of_mu(self) -> Program:
        return Program([self.values["sigma"] / self._shrinking], list(map(parameter, self.names)))

    def moves(self, at: Floats) -> Floats:
        of_mu = float(np.clip(self._scale_of_mu(at[None])[0, 0], 1e-8, 1e8))
        return np.diag([*(of_mu if self._is_in_mu(name) else 1 for name in self.names[:-1]), self.most**-0.5])

    def rough_start(self, nearness: float) -> Floats:
        """Of the other parameters. No row starts far up an extreme-value tail, from which Newton's method is slow."""
        data, shrinking = self.data, -math.expm1(-nearness)
        ages = np.maximum(data.rows.middle - data.first_failure, 0) / data.width + 1 / math.expm1(nearness)
        scaled = np.log(ages * shrinking) / shrinking
        rough = {"mu": scaled.mean(), "sigma": math.log(max(scaled.std(), np.ptp(scaled) / 6) or 1)}
        return np.array([rough.get(name, 0.0) for name in self.names[:-1]])

    def station(self, nearness: float, start: Floats) -> Station | None:
        at = np.append(start, self.angle(nearness))
        if len(start):
            outcome, *_, at, _, _ = maximise(self.likelihood, at, self.moves(at)[:-1].copy(), max_iterations=200)
            if outcome > Outcome.FLAT:
                return None
        loglik, gradient, _ = self.likelihood(at)
        return Station(nearness, loglik, gradient[-1], at[:-1]) if math.isfinite(loglik) else None


def walk(data: ThresholdRows) -> list[Station]:
    """From a threshold far in the past to one just before the first failure, in steps that are finest in between."""
    working, stations = _Working(data, MOST_NEARNESS + 1), list[Station]()
    steps = _STEPS if len(data.rows.low) < _MANY_ROWS else _FEW_STEPS
    first, last = np.arcsinh(np.log(np.expm1([2 * LEAST_NEARNESS, MOST_NEARNESS])) / 3 - 1)
    for nearness in np.logaddexp(0, 3 * (1 + np.sinh(np.linspace(first, last, steps)))).tolist():
        found = working.station(nearness, stations[-1].others) if stations else None
        if found := found or working.station(nearness, working.rough_start(nearness)):
            stations.append(found)
    return stations


def problem_about(data: ThresholdRows, stations: list[Station], peak: int) -> FitProblem:
    """The likelihood as far as the dip that follows the station `peak`, from which the fit starts."""
    beyond = stations[peak + 1 :]
    dip = min(beyond, key=lambda each: each.loglik).nearness if beyond else MOST_NEARNESS
    working, start = _Working(data, dip), stations[peak]
    return FitProblem(
        likelihood=working.likelihood,
        parameters=tuple(map(parameter, working.names)),
        values=working.values,
        starts=np.append(start.others, working.angle(start.nearness))[None],
        moves=working.moves,
        effort=len(data.rows.low),
        may_have_peaks=len(data.rows.low) <= 200,
        can_be_replayed=False,
    )


def in_times(rows: Rows) -> Rows:
    """Rows of log times, as the times themselves. An open end stays infinite."""
    return replace(rows, low=np.where(rows.low > -np.inf, np.exp(rows.low), -np.inf), high=np.exp(rows.high))
