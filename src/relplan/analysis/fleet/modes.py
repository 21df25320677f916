"""A fleet's component as a failure mode: a plain life model, in which the generation is a factor."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relplan.analysis.fit import fit_as_directed
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.maximum import Outcome
from relplan.arrays import Floats, Ints
from relplan.errors import NoAnswerError
from relplan.kinds.life import Life
from relplan.models.curves import Form
from relplan.models.factors import Factor
from relplan.models.fleet import Component, UnitGroups
from relplan.models.model import Model
from relplan.models.observations import Observations, Status
from relplan.models.scales import Scale

Pool = tuple[int, ...]  # generations that share a mu, and so are one level of the factor

_LIFE = Life()
_LEAST_SIGMA = 1e-8  # as sigma falls to 0, rounding leaves residuals for it to settle on


@dataclass(frozen=True)
class ComponentMode:
    """Some or all of a component's generations. They share one sigma, unless `second_sigma_from` says otherwise."""

    component: Component
    index: int  # of the component
    pools: tuple[Pool, ...]
    second_sigma_from: int | None = None  # the pools from this one on share another sigma

    @cached_property
    def model(self) -> Model:
        labels = tuple(map(str, range(len(self.pools))))
        factors = [Factor(name="generation", levels=labels, differs=("mu",))]
        if self.second_sigma_from is not None:
            differs = ("sigma",) if self.component.has_scale else ()
            factors.append(Factor(name="scatter", levels=("0", "1"), differs=differs))
        known = {} if self.component.has_scale else {"sigma": 1.0}
        return Model(
            form=Form(kind=_LIFE, factors=tuple(factors)),
            distribution=self.component.distribution,
            response_scale=Scale("log"),
            values=known,
            known=frozenset(known),
        )

    def levels(self, pool: int) -> tuple[int, ...]:
        """Each factor's level in this pool."""
        return (pool,) if self.second_sigma_from is None else (pool, int(pool >= self.second_sigma_from))

    def observations(self, groups: UnitGroups) -> tuple[Observations, Ints]:
        """The fleet as a life test of this component, and the group behind each row.

        A unit running at age 0 is no evidence. The rows go pool by pool, which is the likelihood's own order.
        """
        generation, aged = groups.generation[:, self.index], groups.age > 0
        by_pool = [np.flatnonzero(aged & (generation >= pool[0]) & (generation <= pool[-1])) for pool in self.pools]
        rows, levels = np.concatenate(by_pool), np.array([self.levels(k) for k in range(len(self.pools))], float)
        low, high = groups.bounds(self.index, rows)
        status = np.where(high == np.inf, Status.RIGHT, np.where(low == high, Status.EXACT, Status.INTERVAL))
        observations = Observations(
            time=low,
            upper=high,
            status=status,
            count=groups.count[rows],
            levels=np.repeat(levels, list(map(len, by_pool)), axis=0),
        )
        return observations, rows

    def fit(self, groups: UnitGroups, confidence: float) -> FitRecord | None:
        """None if there is no finite estimate."""
        try:
            fit = fit_as_directed(self.model, None, self.observations(groups)[0], confidence=confidence)
        except NoAnswerError:
            return None
        return fit if fit.top.outcome == Outcome.CONVERGED and fit.model.values["sigma"] >= _LEAST_SIGMA else None

    def place_values(self, values: Floats, mu: Floats, sigma: Floats) -> None:
        """Write the model's values, shaped (..., names), into arrays shaped (..., generations)."""
        first, *differences, scale = np.moveaxis(values, -1, 0)
        for pool, difference in zip(self.pools, (0, *differences), strict=True):
            mu[..., pool] = (first + difference)[..., None]
            sigma[..., pool] = np.clip(scale, 1e-130, 1e130)[..., None]


def pools_of(returns: Floats) -> tuple[Pool, ...]:
    """A generation with no returns joins the one before it; the first ones, the first that has any."""
    edges = [0, *np.flatnonzero(returns)[1:].tolist(), len(returns)]
    return tuple(tuple(range(start, end)) for start, end in itertools.pairwise(edges))
