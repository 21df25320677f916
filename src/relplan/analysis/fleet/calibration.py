"""From resampled lives to the calibrated intervals. docs/methods/forecast.md gives the method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relplan.analysis.fleet.bootstrap import ResampledLives
from relplan.analysis.fleet.counts import count_at, levels_of
from relplan.arrays import Floats, Ints
from relplan.models.fleet import GenerationLife, RiskSet


class Futures(NamedTuple):
    """What each resample says of the count of returns. Each is shaped (horizons, resamples)."""

    level: Floats  # King's U as a logit: the refit's level of a count that was drawn at the estimates
    mean: Floats  # the sum of the units' chances
    squares: Floats  # the sum of their squares

    @classmethod
    def joined(cls, batches: Sequence["Futures"]) -> "Futures":
        return cls(*(np.concatenate(parts, axis=1) for parts in zip(*batches, strict=True)))


def futures_of(
    resampled: ResampledLives, estimated: Sequence[GenerationLife], risk: RiskSet, horizons: Sequence[float]
) -> Futures:
    found = Futures(*np.empty((3, len(horizons), len(resampled.future_level))))
    pooling = list(resampled.unpooled)
    others = [index for index in range(len(estimated)) if index not in pooling]
    shared = risk.added_hazards(resampled.refitted, horizons, others)
    pooled, unpooled = (
        risk.added_hazards(each, horizons, pooling) for each in (resampled.refitted, resampled.plausible)
    )
    for row, chances in enumerate(risk.chances(estimated, horizons)):
        hazard = next(shared)
        refitted = -np.expm1(-(hazard + next(pooled)))
        plausible = -np.expm1(-(hazard + next(unpooled))) if pooling else refitted
        found.level[row] = levels_of(count_at(resampled.future_level, chances, risk.count), refitted, risk.count)
        found.mean[row], found.squares[row] = plausible @ risk.count, plausible**2 @ risk.count
    return found


@dataclass(frozen=True)
class Calibration:
    """Draws of the returns to come, whose tail quantiles are the calibrated limits."""

    futures: Futures
    confidence: float
    seed: int

    @property
    def _rank(self) -> int:
        """The limits are order statistics, since a level may be infinite."""
        return max(math.floor((1 - self.confidence) / 2 * (self.futures.level.shape[1] + 1) + 1e-9), 1)

    def limits(self, draws: Floats | Ints) -> Floats:
        """The lower and the upper, along the first axis."""
        return np.sort(draws, axis=0)[[self._rank - 1, -self._rank]].astype(float)

    def totals(self, row: int, chances: Floats, units: Floats) -> Ints:
        """A count from each resample's own lives. Either tail is moved out to King's limit, if that lies further.

        `chances` are those of the `units` by this row's horizon, at the estimates.
        """
        mean, squares = self.futures.mean[row], self.futures.squares[row]
        # A count is drawn from the binomial distribution that has its mean and, but for rounding, its variance.
        trials = np.clip(np.round(mean**2 / np.maximum(squares, 1e-300)), np.ceil(mean), None).clip(max=units.sum())
        draws = self._random(0).binomial(trials.astype(np.int64), np.minimum(mean / np.maximum(trials, 1), 1))
        lower, upper = count_at(self.limits(self.futures.level[row]), chances, units)
        order = np.argsort(draws, kind="stable")
        lowest, highest = order[: self._rank], order[-self._rank :]
        draws[lowest], draws[highest] = np.minimum(draws[lowest], lower), np.maximum(draws[highest], upper)
        return draws

    def split(self, totals: Ints, shares: Floats) -> Ints:
        """Share out each total among the causes at random. `shares` and the result are shaped (resamples, causes)."""
        return self._random(1).multinomial(totals, shares / shares.sum(axis=1, keepdims=True))

    def _random(self, purpose: int) -> np.random.Generator:
        """It starts afresh at each horizon, so that no limit depends on which others are asked for."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(0, purpose)))
