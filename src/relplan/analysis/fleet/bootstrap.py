"""The random-weight bootstrap of a fleet's lives. King (2015), appendix 2.B, with each weight applied once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relcore._likelihood import Censored
from relplan.analysis.fleet.fit import FittedFleet
from relplan.analysis.fleet.modes import ComponentMode
from relplan.analysis.fleet.untried import UntriedGeneration, untried_generations
from relplan.analysis.maximum import Outcome, run_newton
from relplan.arrays import Bools, Floats
from relplan.models.fleet import GenerationLife, UnitGroups

_CELLS_PER_SIGMA = 48
_WIDEST_CELL, _NARROWEST_CELL = 0.01, 1e-12  # in log age
_TOLERANCE = 3e-3  # of a refit. Its last step is taken, so the error is about the square of this.


def cell_width(sigma: float) -> float:
    """Like units whose log ages share a cell of this width are merged."""
    return min(sigma / _CELLS_PER_SIGMA, _WIDEST_CELL)


class ResampledLives(NamedTuple):
    """The resamples whose refits converged. Each component's life is shaped (resamples, generations)."""

    refitted: list[GenerationLife]  # under the fit's own pooling
    unpooled: dict[int, GenerationLife]  # by component, of those that pool a generation: with a life drawn for it
    future_level: Floats  # the logit of P(N <= n) under the estimates, for each resample's future count n

    @property
    def plausible(self) -> list[GenerationLife]:
        """The lives from which returns are drawn."""
        return [self.unpooled.get(index, life) for index, life in enumerate(self.refitted)]

    def part(self, rows: Bools) -> ResampledLives:
        unpooled = {index: life[rows] for index, life in self.unpooled.items()}
        return ResampledLives([life[rows] for life in self.refitted], unpooled, self.future_level[rows])


class _Start(NamedTuple):
    mode: ComponentMode
    parameters: Floats  # at the estimates
    cell: float  # the width in log age to which its own rows are rounded


class _Refit:
    """One mode's likelihood, ready to be maximised under other weights."""

    def __init__(self, start: _Start, groups: UnitGroups) -> None:
        mode, parameters, cell = start
        own, self.merged_into = groups.rounded_for(mode.index, cell)
        observations, self.rows = mode.observations(own)
        self.mode, self.problem = mode, mode.model.kind.scheme.problem(mode.model, observations)
        top = run_newton(self.problem.likelihood, parameters, self.problem.moves(parameters))
        self.has_estimate = top.outcome == Outcome.CONVERGED
        self.estimate = top.parameters if self.has_estimate else parameters
        self.moves = self.problem.moves(self.estimate)

    def under(self, weights: Floats) -> Floats | None:
        """The parameters under these weights of the fleet's groups, or None if they have no finite estimate."""
        own = np.asarray(np.bincount(self.merged_into, weights)[self.rows], dtype=float)
        assert isinstance(self.problem.likelihood, Censored)
        top = run_newton(self.problem.likelihood.with_weights(own), self.estimate, self.moves, tolerance=_TOLERANCE)
        return top.parameters if top.outcome == Outcome.CONVERGED else None

    def place(self, parameters: Floats, lives: Sequence[GenerationLife]) -> None:
        """Write these parameters, shaped (draws, parameters), into the mode's generations."""
        life = lives[self.mode.index]
        self.mode.place_values(self.problem.values_at(parameters)[0], life.mu, life.sigma)


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Each resample is seeded by its number. It holds the rounded fleet alone, and so is light to send to a cluster."""

    groups: UnitGroups
    fitted_lives: Sequence[GenerationLife]
    starts: Sequence[_Start]
    untried: Sequence[UntriedGeneration]
    seed: int

    @classmethod
    def of(cls, fitted: FittedFleet, warranty: float, seed: int) -> Bootstrap:
        """The fleet's ages are rounded to a small part of sigma, so a resample costs the same however many there are.

        Rounding moves a chance by parts in 10,000, and the limits by far less than resampling does.
        """
        groups = fitted.groups.rounded(cell_width(fitted.least_sigma), warranty)
        starts = [
            _Start(mode, fit.top.parameters, 2 * cell_width(fit.model.values["sigma"])) for mode, fit in fitted.fits
        ]
        rounded = cls(groups, fitted.lives, starts, untried_generations(fitted, groups), seed)
        if all(each.has_estimate for each in rounded._refits):
            return rounded
        return replace(rounded, groups=fitted.groups, starts=[each._replace(cell=_NARROWEST_CELL) for each in starts])

    def __reduce__(self) -> tuple[Any, ...]:
        return Bootstrap, (self.groups, self.fitted_lives, self.starts, self.untried, self.seed)

    @cached_property
    def _refits(self) -> list[_Refit]:
        return [_Refit(start, self.groups) for start in self.starts]

    @cached_property
    def _refits_without_untried(self) -> dict[int, _Refit]:
        """By their place in `_refits`. An untried generation's survivors would flatter the one it is pooled with."""
        untried = {(each.index, each.generation) for each in self.untried}
        found: dict[int, _Refit] = {}
        for place, start in enumerate(self.starts):
            mode = start.mode
            pools = tuple(tuple(g for g in pool if (mode.index, g) not in untried) for pool in mode.pools)
            if pools != mode.pools:
                refit = _Refit(start._replace(mode=replace(mode, pools=pools)), self.groups)
                found |= {place: refit} if refit.has_estimate else {}
        return found

    @cached_property
    def lives(self) -> list[GenerationLife]:
        """The estimates from the rounded ages."""
        return [life[0] for life in self._lives_at([refit.estimate[None] for refit in self._refits])]

    def _lives_at(self, parameters: Sequence[Floats]) -> list[GenerationLife]:
        lives = [life.repeated(len(parameters[0])) for life in self.fitted_lives]
        for refit, own in zip(self._refits, parameters, strict=True):
            refit.place(own, lives)
        return lives

    def __call__(self, first: int, count: int) -> ResampledLives:
        parameters = [np.tile(refit.estimate, (count, 1)) for refit in self._refits]
        alone = {place: parameters[place].copy() for place in self._refits_without_untried}
        future_level, converged = np.empty(count), np.ones(count, bool)
        uniforms = np.empty((len(self.untried), 2, count))
        for index in range(count):
            random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(first + index,)))
            future_level[index] = random.logistic()  # the logit of a uniform number
            weights = random.standard_gamma(self.groups.count)  # the sum of an Exp(1) weight for each unit
            for refit, own in zip(self._refits, parameters, strict=True):
                if (found := refit.under(weights)) is None:
                    converged[index] = False
                else:
                    own[index] = found
            for place, refit in self._refits_without_untried.items():
                alone[place][index] = parameters[place][index] if (found := refit.under(weights)) is None else found
            if self.untried:
                uniforms[..., index] = 1 - random.random(uniforms.shape[:2])
        unpooled = {}
        if self.untried:
            lives = self._lives_at([alone.get(place, own) for place, own in enumerate(parameters)])
            for each, own in zip(self.untried, uniforms, strict=True):
                life = unpooled[each.index] = lives[each.index]
                life.mu[:, each.generation] = each.drawn_mu(life, *own)
        return ResampledLives(self._lives_at(parameters), unpooled, future_level).part(converged)
