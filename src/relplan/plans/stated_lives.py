"""A requirement as the calculator takes it: a reliability at a life, with no study and no model of stress."""

import math
from dataclasses import dataclass

import numpy as np

from relcore import _distributions as distributions
from relplan.arrays import Floats
from relplan.models.model import LIFE_DISTRIBUTIONS
from relplan.plans.pass_rules import Borderline


@dataclass(frozen=True, kw_only=True)
class StatedLife(Borderline):
    """A fraction `reliability` of the units lasts `life`, and log life is a location plus sigma Z.

    With no sigma, nothing is known of any other age. The requirement is then on the reliability, and otherwise on the
    life at which that holds.
    """

    reliability: float
    confidence: float
    life: float | None = None  # with none, times are multiples of it
    factor: float = 1.0  # time in use for each unit of time on test
    distribution: str | None = None
    sigma: float | None = None

    @property
    def requirement(self) -> float:
        return self.reliability if self.sigma is None else self.life or 1.0

    @property
    def one_life(self) -> float:
        """The time on test that is worth the required life."""
        return (self.life or 1.0) / self.factor

    @property
    def _standard(self) -> str:
        return LIFE_DISTRIBUTIONS[self.distribution or "weibull"]

    @property
    def _required_score(self) -> float:
        return float(distributions.quantile(self._standard, 1 - self.reliability))

    def failing(self, durations: Floats) -> Floats:
        if self.sigma is None:
            return np.where(durations == self.one_life, 1 - self.reliability, np.nan)
        scores = self._required_score + (np.log(durations) - math.log(self.one_life)) / self.sigma
        return np.asarray(distributions.cdf(self._standard, scores))

    def durations(self, failing: Floats) -> Floats:
        scores = distributions.quantile(self._standard, failing)
        with np.errstate(over="ignore"):
            return np.asarray(self.one_life * np.exp((self.sigma or math.nan) * (scores - self._required_score)))

    def truth(self, duration: float, failing: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return 1 - failing if self.sigma is None else self.requirement * (duration / self.durations(failing))

    def reliability_at(self, truth: float) -> float:
        """The fraction that lasts the required life, if the product achieves `truth`."""
        if self.sigma is None or truth == self.requirement:
            return truth if self.sigma is None else self.reliability
        return 1 - float(self.failing(np.array([self.one_life * (self.requirement / truth)]))[0])
