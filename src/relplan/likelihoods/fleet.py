"""A fleet's likelihood: a product over components, and within one over blocks of generations that share a sigma."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relcore import _distributions as distributions
from relcore._likelihood import Censored
from relplan.arrays import Floats, Ints
from relplan.expressions.expression import ZERO, exp, symbol, total
from relplan.likelihoods.censored.regression import Regression
from relplan.models.fleet import Component, GenerationLife, UnitGroups, log_of
from relplan.models.problem import FitProblem

Pool = tuple[int, ...]  # generations that share a mu


@dataclass(frozen=True)
class ComponentLikelihood:
    """Its parameters are a mu for each pool and then, but for an exponential, log sigma."""

    component: Component
    index: int  # of the component
    pools: tuple[Pool, ...]

    def likelihood(self, groups: UnitGroups) -> tuple[Censored, Ints]:
        """The likelihood of log life, and the group behind each of its rows."""
        rows, first = self._rows(groups)
        low, high = map(log_of, groups.bounds(self.index, rows))
        return self._likelihood(low, high, groups.count[rows], first), rows

    def problem(self, groups: UnitGroups) -> FitProblem:
        rows, first = self._rows(groups)
        (low, high), count = map(log_of, groups.bounds(self.index, rows)), groups.count[rows]
        # At sigma 1, each pool's fraction failed is reached at its mean age.
        units = np.add.reduceat(count, first[:-1])
        failed = np.add.reduceat(count * (high < np.inf), first[:-1])
        mean_age = np.add.reduceat(count * groups.age[rows], first[:-1]) / units
        mu = np.log(mean_age) - distributions.quantile(self.component.standard, failed / (units + 1))
        names = self._regression.parameters
        return FitProblem(
            likelihood=self._likelihood(low, high, count, first),
            parameters=names,
            values={name: symbol(name) for name in names[: len(mu)]} | {"sigma": exp(self._regression.log_sigma)},
            starts=np.append(mu, 0)[None, : len(names)],
            moves=self.moves,
            jacobian=-float(np.sum(np.where(low == high, low, 0) * count)),
        )

    def moves(self, parameters: Floats) -> Floats:
        """A move shifts one mu by sigma, or log sigma by 1."""
        return np.diag(np.append(np.full(len(self.pools), self.sigma(parameters)), 1)[: len(parameters)])

    def sigma(self, parameters: Floats) -> Floats:
        """From parameters shaped (..., parameters)."""
        log_sigma = parameters[..., -1] if self.component.has_scale else np.zeros(parameters.shape[:-1])
        return np.exp(np.clip(log_sigma, -300, 300))

    @property
    def _regression(self) -> Regression:
        columns, mus = ([f"{name}{k}" for k in range(len(self.pools))] for name in ("@pool", "mu"))
        return Regression(
            location=total(symbol(column) * symbol(mu) for column, mu in zip(columns, mus, strict=True)),
            log_sigma=symbol("log_sigma") if self.component.has_scale else ZERO,
            columns=tuple(columns),
            parameters=(*mus, "log_sigma") if self.component.has_scale else tuple(mus),
            distribution=self.component.standard,
        )

    def _likelihood(self, low: Floats, high: Floats, count: Floats, first: Ints) -> Censored:
        return self._regression.at(np.eye(len(self.pools))).with_rows(low, high, count, first)

    def _rows(self, groups: UnitGroups) -> tuple[Ints, Ints]:
        """The groups, pool by pool, and where each pool begins. A unit running at age 0 is no evidence."""
        generation, aged = groups.generation[:, self.index], groups.age > 0
        rows = [np.flatnonzero(aged & (generation >= pool[0]) & (generation <= pool[-1])) for pool in self.pools]
        return np.concatenate(rows), np.cumsum([0, *map(len, rows)])


def pools_of(returns: Floats) -> tuple[Pool, ...]:
    """A generation with no returns joins the one before it; the first ones, the first that has any."""
    edges = [0, *np.flatnonzero(returns)[1:].tolist(), len(returns)]
    return tuple(tuple(range(start, end)) for start, end in itertools.pairwise(edges))


def lives_at(
    lives: Sequence[GenerationLife], blocks: Sequence[ComponentLikelihood], parameters: Sequence[Floats]
) -> list[GenerationLife]:
    """`lives` with each block's generations at its parameters, which are shaped (..., parameters)."""
    repeats = (*parameters[0].shape[:-1], 1)
    moved = [GenerationLife(life.standard, np.tile(life.mu, repeats), np.tile(life.sigma, repeats)) for life in lives]
    for block, values in zip(blocks, parameters, strict=True):
        for k, pool in enumerate(block.pools):
            moved[block.index].mu[..., pool] = values[..., k, None]
            moved[block.index].sigma[..., pool] = block.sigma(values)[..., None]
    return moved
