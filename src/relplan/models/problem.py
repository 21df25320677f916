"""What the fitter and the simulation need from an observation scheme. Each kind of test names its own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from relcore._newton import Likelihood
from relplan.arrays import Floats, Ints
from relplan.errors import Notice
from relplan.expressions.expression import Expr
from relplan.expressions.program import Program
from relplan.models.model import Model
from relplan.models.observations import Observations
from relplan.models.refusal import Refusal


class Replayed(NamedTuple):
    """A likelihood that draws a finished test again, as it was run."""

    likelihood: Likelihood
    effort: float


class Unfolded(NamedTuple):
    """A coordinate with no bounds that takes a parameter's place, and its symbol, when a posterior is drawn."""

    coordinate: Expr  # in the parameters
    parameter: Expr  # in the coordinates


class Separated(NamedTuple):
    """The likelihood of each of several sets of data, and its Jacobian."""

    likelihoods: Sequence[Likelihood]
    jacobians: Floats


Replayer = Callable[[Observations], Replayed]
# Set k has the rows from edges[k] to edges[k + 1] - 1. The answer is None if some row cannot be taken in this way.
Separator = Callable[[Observations, Ints], Separated | None]


@dataclass(frozen=True, kw_only=True, eq=False)
class FitProblem:
    """A likelihood in working parameters, which have no bounds.

    A value that may lie on the edge of its range is a smooth even function of a parameter, such as its square, so
    that the edge is an ordinary maximum.
    """

    likelihood: Likelihood
    parameters: tuple[str, ...]  # their symbols
    values: Mapping[str, Expr]  # each of the model's names, in order, in the parameters; a known one is a constant
    starts: Floats  # (starts, parameters); the fitter climbs from each. To simulate, one row: the truth
    moves: Callable[[Floats], Floats]  # at a point, rows that each change one unit's log-likelihood by about 1
    jacobian: float = 0.0  # added to the log-likelihood, to make it that of the data as recorded
    effort: float = 100.0  # of one evaluation, in censored rows; it sets the size of a batch of trials
    may_have_peaks: bool = False  # whether the data are so few, and the model so bent, that a survey is worth its time
    spreads: tuple[int, ...] = ()  # the parameters that are all 0 when units do not differ
    unfolded: Mapping[str, Unfolded] = field(default_factory=dict)  # for any parameters that are hard to draw
    replayer: Replayer | None = None  # in these same parameters; None if `likelihood` itself draws its data again
    can_be_replayed: bool = True  # if not, its intervals are never calibrated
    thinned: Likelihood | None = None  # of a small share of very many rows, whose peak is a cheap start
    separator: Separator | None = None  # for other data, in these same parameters, if each set is sure of one peak
    # From the best parameters with a goal held, to those at which to resample. It must leave every goal as it is.
    debiased: Callable[[Floats], Floats] = np.asarray

    def replayed(self, observations: Observations) -> Replayed:
        return self.replayer(observations) if self.replayer else Replayed(self.likelihood, self.effort)

    @cached_property
    def _program(self) -> Program:
        values = list(self.values.values())
        return Program([*values, *(v.derivative(name) for v in values for name in self.parameters)], self.parameters)

    def values_at(self, points: Floats) -> tuple[Floats, Floats]:
        """The values, shaped (points, values), and their derivatives, shaped (points, values, parameters)."""
        out, n = self._program(points).T, len(self.values)
        return out[:, :n], out[:, n:].reshape(len(points), n, len(self.parameters))


@dataclass(frozen=True, kw_only=True)
class Review:
    """A scheme's opinion of the point where the fitter stopped."""

    refusal: Refusal | None = None  # if there is no finite estimate and the scheme knows why
    on_edge: frozenset[str] = frozenset()  # values on or undefined at a boundary: no standard error, and no fault
    exact: Mapping[str, float] = field(default_factory=dict)  # where those values lie, free of rounding
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # where the data narrow a value's bounds
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Scatter:
    """An estimated variance: the observations that it rests on, and the values that were fitted to their means."""

    observations: float
    values: float


class Scheme(Protocol):
    """A module with these functions is a scheme."""

    def problem(self, model: Model, observations: Observations) -> FitProblem:
        """The likelihood of the data. DataError names a row that the model cannot take."""

    def trial_problem(
        self, model: Model, points: Floats, units: Ints, readings: Sequence[Sequence[float]]
    ) -> FitProblem:
        """A likelihood that draws `units` at each point. In repeated measures, each point has its `readings`."""

    def review(self, fitted: Model, observations: Observations, loose: Sequence[str]) -> Review:
        """`fitted` has the values that the fitter reached, and `loose` names those that the data did not fix."""

    def fitted_locations(self, fitted: Model, observations: Observations) -> Floats:
        """What each row's residual is measured from, on the model's scale."""

    def scatters(self, model: Model, observations: Observations, values: int) -> list[Scatter]:
        """The variances that a fit of `values` of the curve's values estimates, for small-sample tests."""
