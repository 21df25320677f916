"""The random-weight bootstrap that calibrates a forecast. King (2015), appendix 2.B, with each weight applied once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from relplan.analysis.fleet.counts import count_at, level_of
from relplan.analysis.fleet.fit import FittedFleet
from relplan.analysis.maximum import Outcome, run_newton
from relplan.arrays import Floats
from relplan.likelihoods.fleet import ComponentLikelihood
from relplan.models.fleet import GenerationLife, RiskSet, UnitGroups

_CELLS_PER_SIGMA = 48
_WIDEST_CELL = 0.01  # in log age


class Resamples(NamedTuple):
    """The bootstrap resamples whose refits converged."""

    parameters: list[Floats]  # of each block, shaped (resamples, parameters)
    future_level: Floats  # the logit of P(N <= n) under the estimates, for each resample's future count n


def rounded(fitted: FittedFleet, warranty: float) -> FittedFleet:
    """The same fleet with its ages rounded to a small part of sigma, and fitted again.

    A resample then costs the same however many units there are. Rounding moves a chance by parts in 10,000, and the
    limits by far less than resampling does.
    """
    sigma = min(float(fit.block.sigma(fit.parameters)) for fit in fitted.blocks)
    groups, blocks = fitted.groups.rounded(min(sigma / _CELLS_PER_SIGMA, _WIDEST_CELL), warranty), []
    for fit in fitted.blocks:
        top = run_newton(fit.block.likelihood(groups)[0], fit.parameters, fit.block.moves(fit.parameters))
        if top.outcome != Outcome.CONVERGED:
            return fitted
        blocks.append(fit._replace(parameters=top.parameters))
    return replace(fitted, groups=groups, blocks=tuple(blocks))


class ResampleBatch:
    """A batch of resamples, each seeded by its number."""

    def __init__(
        self, groups: UnitGroups, blocks: Sequence[ComponentLikelihood], estimates: Sequence[Floats], seed: int
    ) -> None:
        self.groups, self.blocks, self.estimates, self.seed = groups, blocks, estimates, seed
        self.likelihoods = [block.likelihood(groups) for block in blocks]
        self.moves = [block.moves(start) for block, start in zip(blocks, estimates, strict=True)]

    def __reduce__(self) -> tuple[Any, ...]:
        return ResampleBatch, (self.groups, self.blocks, self.estimates, self.seed)

    def __call__(self, first: int, count: int) -> Resamples:
        parameters = [np.empty((count, len(start))) for start in self.estimates]
        future_level, converged = np.empty(count), np.ones(count, bool)
        for index in range(count):
            random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(first + index,)))
            future_level[index] = random.logistic()  # the logit of a uniform number
            weights = random.standard_gamma(self.groups.count)  # the sum of an Exp(1) weight for each unit
            for k, (likelihood, rows) in enumerate(self.likelihoods):
                # The last step is taken, so the error is about the square of the tolerance.
                top = run_newton(
                    likelihood.with_weights(weights[rows]), self.estimates[k], self.moves[k], tolerance=3e-3
                )
                parameters[k][index] = top.parameters
                converged[index] &= top.outcome == Outcome.CONVERGED
        return Resamples([each[converged] for each in parameters], future_level[converged])


def resampled_levels(
    risk: RiskSet,
    estimated: Sequence[GenerationLife],
    refitted: Sequence[GenerationLife],
    future_level: Floats,
    horizons: Sequence[float],
) -> Floats:
    """King's U as a logit, shaped (resamples, horizons): a refit's level of a count drawn at the estimates."""
    levels = np.empty((len(future_level), len(horizons)))
    pairs = zip(risk.chances(estimated, horizons), risk.chances(refitted, horizons), strict=True)
    for column, (chances, refitted_chances) in zip(levels.T, pairs, strict=True):
        counts = count_at(future_level, chances, risk.count)
        column[:] = [level_of(count, each, risk.count) for count, each in zip(counts, refitted_chances, strict=True)]
    return levels
