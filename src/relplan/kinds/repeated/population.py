"""The units of a curved path, whose fractions are integrals over the random rate."""

import math

import numpy as np

from relplan.arrays import Floats
from relplan.expressions.expression import Expr, apply, exp, log, ndtr, sqrt, symbol
from relplan.kinds.degradation import Paths
from relplan.models.use_profile import Weighted

_NODE = "@node"
_NODES = np.linspace(-7.5, 7.5, 151)  # a trapezoid rule over a standard normal random effect
_DENSITY = np.exp(-0.5 * _NODES**2)
_LEAST_RATIO, _LEAST_VARIANCE = 1e-300, 1e-12  # floors that keep a log, and the derivatives of a root, finite


class CurvedPaths(Paths):
    """Each unit's path is its size times a shape in its rate. The logs of the two are jointly normal."""

    nodes = Weighted(columns=(_NODE,), levels=_NODES[:, None], weights=_DENSITY / _DENSITY.sum())

    @property
    def _size(self) -> float:
        assert self.model.curve.size is not None
        return self.model.values[self.model.curve.size]

    def fractions(self) -> tuple[Expr, Expr]:
        assert self.model.failure_level is not None
        score = self._score_beyond(self.model.failure_level)
        return ndtr(score), ndtr(-score)

    def fraction_below(self, level: Expr) -> Expr:
        beyond = ndtr(self._score_beyond(level))
        return 1 - beyond if self._size > 0 else beyond

    def likely_responses(self) -> Floats:
        return np.sort(self._size * np.exp(np.arange(-40, 10, 0.25)))

    def _score_beyond(self, level: Expr | float) -> Expr:
        """The normal score of the chance that the path is beyond `level`, given the standardised random log rate.

        Given that, log |path| is normal. But with the correlation or the sd of the size on its boundary it is a
        constant, and a sum over nodes would be a staircase. So a sliver of the log rate's variance, one node wide, is
        moved into that normal, through the path's values a sliver to either side. That moves a quantile by about a
        millionth.
        """
        curve, correlation = self.model.curve, self.model.value("correlation")
        assert curve.pace is not None
        pace, (rate_sd, size_sd), sliver = (
            curve.pace,
            map(self.model.value, curve.spreads),
            float(_NODES[1] - _NODES[0]),
        )

        def log_ratio(node: Expr) -> Expr:
            ratio = self.model.location.substitute({pace: symbol(pace) * exp(rate_sd * node)}) / level
            # A level on the other side of 0 is never reached.
            return log(0.5 * (ratio + apply("abs", ratio)) + _LEAST_RATIO) + correlation * size_sd * node

        below, above = (log_ratio(math.sqrt(1 - sliver**2) * symbol(_NODE) + side) for side in (-sliver, sliver))
        variance = size_sd * size_sd * (1 - correlation * correlation) + (0.5 * (above - below)) ** 2
        return 0.5 * (below + above) / sqrt(variance + _LEAST_VARIANCE)
