"""The size of a demonstration test, which passes if no more than a set number of its units fail.

Units fail independently, so the count is binomial. A test demonstrates a requirement with some confidence if a product
that only just meets it would pass with a chance of at most 1 - confidence.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from relplan import limits
from relplan.arrays import Floats
from relplan.expressions.roots import least_that_suffices

TABLED_FAILURES = range(6)
DOUBTFUL = {"reliability": 0.25, "confidence": 0.5}  # below these, the complement was probably meant
_TABLED_CHANCES = (0.5, 0.8, 0.9, 0.95, 0.99)  # of passing
_ROUNDING = 1e-11  # relative: 0.5 ** 2 is a risk of 0.25, although floats may say that it is a little more


def chance_of_at_most(failures: ArrayLike, units: ArrayLike, failing: ArrayLike) -> Floats:
    """The chance that a test passes, if each unit has the chance `failing` of failing in it."""
    from scipy.special import betaincc

    allowed = np.asarray(failures, dtype=float)
    others = np.asarray(units, dtype=float) - allowed
    return np.where(others > 0, betaincc(allowed + 1, np.maximum(others, 1), np.asarray(failing, dtype=float)), 1.0)


def failing_for(failures: ArrayLike, units: ArrayLike, passing: ArrayLike) -> Floats:
    """The reverse: the chance of failing at which the test passes with the chance `passing`. NaN if it always does.

    At a `passing` of 1 - confidence, it is Clopper and Pearson's upper bound after that many failures.
    """
    from scipy.special import betainccinv

    allowed = np.asarray(failures, dtype=float)
    others = np.asarray(units, dtype=float) - allowed
    return np.where(others > 0, betainccinv(allowed + 1, np.maximum(others, 1), np.asarray(passing, float)), np.nan)


def least_units(failures: ArrayLike, failing: ArrayLike, confidence: float) -> Floats:
    """The fewest units at which the test passes with a chance of at most 1 - confidence. NaN past the limit."""
    allowed, failing = np.broadcast_arrays(np.asarray(failures, dtype=float), np.asarray(failing, dtype=float))

    def suffices(units: Floats) -> np.ndarray:
        return chance_of_at_most(allowed, units, failing) <= (1 - confidence) * (1 + _ROUNDING)

    most = np.full(allowed.shape, float(limits.DEMONSTRATION_UNITS))
    return np.where(suffices(most), least_that_suffices(suffices, allowed, most), np.nan)


def rounded_up(time: float, figures: int) -> float:
    """To so many significant figures. A demonstration that is rounded down no longer has its confidence."""
    nearest = float(f"{time:.{figures}g}")
    if not math.isfinite(time) or nearest >= time * (1 - _ROUNDING):
        return nearest
    return float(f"{nearest + 10.0 ** (math.floor(math.log10(time)) + 1 - figures):.{figures}g}")


@dataclass(frozen=True, kw_only=True)
class PassRule:
    """Test so many units for so long, and pass with at most so many failures. What no test can achieve is None."""

    failures: int
    units: int | None
    duration: float | None


@dataclass(frozen=True, kw_only=True)
class PassingPoint:
    """How good a product must be to pass with some chance."""

    p_demonstrated: float
    value: float  # the truth about what is required


class Borderline(ABC):
    """A product that only just meets its requirement, at the conditions of the test."""

    confidence: float

    @property
    @abstractmethod
    def requirement(self) -> float:
        """What it achieves."""

    @abstractmethod
    def failing(self, durations: Floats) -> Floats:
        """A unit's chance of failing in a test of each duration."""

    @abstractmethod
    def durations(self, failing: Floats) -> Floats:
        """The reverse. It is not finite where no test is long enough."""

    @abstractmethod
    def truth(self, duration: float, failing: Floats) -> Floats:
        """What a product achieves in place of the requirement, if a unit has each chance of failing in `duration`."""

    def rules_for_duration(self, duration: float, failures: Sequence[int]) -> list[PassRule]:
        """With the fewest units, for each number of failures."""
        units = least_units(failures, self.failing(np.array([duration])), self.confidence).tolist()
        return [
            PassRule(failures=allowed, units=None if math.isnan(count) else int(count), duration=duration)
            for allowed, count in zip(failures, units, strict=True)
        ]

    def rules_for_units(self, units: int, failures: Sequence[int]) -> list[PassRule]:
        """With the least duration, for each number of failures."""
        durations = self.durations(failing_for(failures, units, 1 - self.confidence)).tolist()
        return [
            PassRule(failures=allowed, units=units, duration=duration if 0 < duration < math.inf else None)
            for allowed, duration in zip(failures, durations, strict=True)
        ]

    def risk(self, rule: PassRule) -> float:
        """The chance that this product passes."""
        assert rule.units is not None
        return float(chance_of_at_most(rule.failures, rule.units, self.failing(np.array([rule.duration])))[0])

    def truth_to_pass(self, rule: PassRule, chances: ArrayLike) -> Floats:
        """What a product must achieve, to pass with each chance."""
        assert rule.units is not None
        assert rule.duration is not None
        return self.truth(rule.duration, failing_for(rule.failures, rule.units, chances))

    def passing_points(self, rule: PassRule) -> tuple[PassingPoint, ...]:
        """From this product to one that is all but sure to pass."""
        risk = self.risk(rule)
        chances = [chance for chance in _TABLED_CHANCES if chance > risk + 0.001]
        better = zip(chances, self.truth_to_pass(rule, chances).tolist() if chances else (), strict=True)
        return tuple(
            PassingPoint(p_demonstrated=chance, value=value)
            for chance, value in ((risk, self.requirement), *better)
            if math.isfinite(value)
        )
