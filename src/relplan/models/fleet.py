"""A fleet: units that are series systems of components, whose lives may change from one generation to the next."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from relcore import _distributions as distributions
from relplan.arrays import Bools, Floats, Ints
from relplan.models.goals.catalogue import LifeQuantile
from relplan.models.goals.goal import DEFAULT_CONFIDENCE
from relplan.models.model import LIFE_DISTRIBUTIONS
from relplan.models.returns import RUNNING, Returns

GENERATION_MODELS = ("none", "location", "location-and-scale")  # King's SCR, LCG and ELCG; each nests the one before


@dataclass(frozen=True)
class Component:
    name: str
    distribution: str  # as the study names it

    @property
    def standard(self) -> str:
        """The distribution of Z in log life = mu + sigma Z, by relcore's name."""
        return LIFE_DISTRIBUTIONS[self.distribution]

    @property
    def has_scale(self) -> bool:
        return self.distribution != "exponential"


@dataclass(frozen=True)
class Fleet:
    components: tuple[Component, ...]
    generations: str = "location"  # one of GENERATION_MODELS
    quantile: float = 0.1  # of life, by which generations are compared
    confidence: float = DEFAULT_CONFIDENCE  # of the fit's intervals

    @property
    def goal(self) -> LifeQuantile:
        return LifeQuantile(quantile=self.quantile, confidence=self.confidence)


class Calendar(NamedTuple):
    """How a time from now becomes a date."""

    today: float  # in days since 1970
    days_per_unit: float


class Shipment(NamedTuple):
    """Units of the newest generations that are still to enter service."""

    time: float  # from now
    units: int


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """What a forecast is asked for."""

    horizons: tuple[float, ...]  # times from now
    confidence: float = 0.9
    warranty: float = np.inf  # the age past which returns do not count
    resamples: int = 2000
    shipments: tuple[Shipment, ...] = ()
    costs: tuple[float, ...] | None = None  # of one return, by component

    def cost_of(self, by_cause: Sequence[float]) -> float | None:
        return None if self.costs is None else float(np.dot(self.costs, by_cause))


@dataclass(frozen=True, eq=False)
class GenerationLife:
    """One component's `mu` and `sigma`, shaped (..., generations). A component that never fails has an infinite mu."""

    standard: str
    mu: Floats
    sigma: Floats

    def __getitem__(self, draws: int | Bools) -> GenerationLife:
        return GenerationLife(self.standard, self.mu[draws], self.sigma[draws])

    def repeated(self, draws: int) -> GenerationLife:
        return GenerationLife(self.standard, np.tile(self.mu, (draws, 1)), np.tile(self.sigma, (draws, 1)))

    def of_groups(self, generation: Ints) -> GenerationLife:
        """With an entry for each group, in place of each generation."""
        return GenerationLife(self.standard, self.mu.take(generation, axis=-1), self.sigma.take(generation, axis=-1))

    def cumulative_hazard(self, log_age: Floats, generation: Ints | int | slice) -> Floats:
        """-log of the chance of surviving. It stops short of infinity, so that differences are defined."""
        z = (log_age - self.mu[..., generation]) / self.sigma[..., generation]
        if self.standard == "sev":
            return np.exp(np.minimum(z, 690))
        return np.minimum(-distributions.log_sf(self.standard, z), 1e300)


def log_of(age: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(age)


@dataclass(frozen=True, kw_only=True, eq=False)
class UnitGroups:
    """Groups of like units, in an order that does not depend on that of the data. The fields are those of Returns."""

    age: Floats
    width: Floats
    cause: Ints
    count: Floats
    generation: Ints
    recorded_until: float = np.inf

    @classmethod
    def of(cls, returns: Returns) -> UnitGroups:
        age, width = returns.age, np.zeros(len(returns.age)) if returns.width is None else returns.width
        first, group = _alike([*returns.generation.T, returns.cause - RUNNING, _ranks(age), _ranks(width)])
        return cls(
            age=age[first],
            width=width[first],
            cause=returns.cause[first],
            count=totals(group, returns.count),
            generation=np.asfortranarray(returns.generation[first]),
            recorded_until=returns.recorded_until,
        )

    def rounded(self, step: float, warranty: float) -> UnitGroups:
        """Merge like units whose log ages share a cell of width `step`, at their mean, but never across `warranty`."""
        return self._merged(step, warranty)[0]

    def rounded_for(self, component: int, step: float) -> tuple[UnitGroups, Ints]:
        """The same, but for one component, to which other returns are like running units; and where each group went."""
        failed, is_own = self.cause == component, np.arange(self.generation.shape[1]) == component
        seen = replace(
            self,
            age=np.minimum(self.age, self.recorded_until),
            width=self.width * failed,
            cause=np.where(failed, component, RUNNING),
            generation=self.generation * is_own,
        )
        return seen._merged(step, np.inf)

    def _merged(self, step: float, warranty: float) -> tuple[UnitGroups, Ints]:
        log_age, aged = log_of(self.age), self.age > 0
        relative_width = self.width / np.where(aged, self.age, 1)
        cells = map(_ranks, (np.floor(log_age / step), np.ceil(relative_width / step), 1.0 * (self.age < warranty)))
        first, group = _alike([*self.generation.T, self.cause - RUNNING, *cells])
        count = totals(group, self.count)
        age = np.exp(totals(group, self.count * log_age) / count)
        merged = UnitGroups(
            age=age,
            width=age * totals(group, self.count * relative_width) / count,
            cause=self.cause[first],
            count=count,
            generation=np.asfortranarray(self.generation[first]),
            recorded_until=self.recorded_until,
        )
        return merged, group

    def watched(self, rows: Ints | Bools) -> Floats:
        """The age up to which each of these groups' fate is known."""
        return np.minimum(self.age[rows], self.recorded_until)

    def bounds(self, component: int, rows: Ints) -> tuple[Floats, Floats]:
        """The least and the most that this component's life can be, in each of these groups."""
        age, failed = self.watched(rows), self.cause[rows] == component
        half = np.where(failed, self.width[rows] / 2, 0)
        return np.where(half < age * (1 - 1e-9), age - half, 0), np.where(failed, age + half, np.inf)

    def at_risk(self, warranty: float) -> RiskSet:
        rows = (self.cause == RUNNING) & (self.age < warranty)
        return RiskSet(self.age[rows], self.count[rows], np.asfortranarray(self.generation[rows]), warranty)


def totals(index: Ints, amounts: Floats, size: int = 0) -> Floats:
    """The sum of the amounts at each index."""
    return np.bincount(index, amounts, size).astype(float)


def _ranks(numbers: Floats) -> Ints:
    return np.unique(numbers, return_inverse=True)[1]


def _alike(keys: Sequence[Ints]) -> tuple[Ints, Ints]:
    """One row for each distinct combination of the keys, which are from 0 up, and each row's combination."""
    code = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        if code.max() >= 1 << 32:
            code = np.unique(code, return_inverse=True)[1]
        code = code * (int(key.max()) + 1) + key
    _, first, group = np.unique(code, return_index=True, return_inverse=True)
    return first, group


@dataclass(frozen=True, eq=False)
class RiskSet:
    """The groups that are running and whose returns would count. One that is still to be shipped has a negative age."""

    age: Floats
    count: Floats
    generation: Ints
    warranty: float

    @classmethod
    def of_shipments(cls, shipments: Sequence[Shipment], generations: Sequence[int], warranty: float) -> RiskSet:
        time, units = np.array(shipments, float).reshape(-1, 2).T
        return cls(-time, units, np.tile(generations, (len(time), 1)), warranty)

    def joined(self, other: RiskSet) -> RiskSet:
        generation = np.asfortranarray(np.vstack([self.generation, other.generation]))
        return RiskSet(np.append(self.age, other.age), np.append(self.count, other.count), generation, self.warranty)

    def _hazards(
        self, lives: Sequence[GenerationLife], times: Iterable[float], components: Sequence[int]
    ) -> Iterator[list[Floats]]:
        """At each time from now, the cumulative hazard of each of these components, shaped (..., groups)."""
        own = [lives[j].of_groups(self.generation[:, j]) for j in components]
        for time in times:
            log_age = log_of(np.clip(self.age + time, 0, self.warranty))
            yield [life.cumulative_hazard(log_age, slice(None)) for life in own]

    def chances(self, lives: Sequence[GenerationLife], horizons: Iterable[float]) -> Iterator[Floats]:
        """For each horizon h, 1 - S(age + h) / S(age), shaped (..., groups). King (2015), eq. 2.13."""
        return (-np.expm1(-hazard) for hazard in self.added_hazards(lives, horizons, range(len(lives))))

    def added_hazards(
        self, lives: Sequence[GenerationLife], horizons: Iterable[float], components: Sequence[int]
    ) -> Iterator[Floats]:
        """For each horizon, the cumulative hazard that these components add from now on."""
        hazards = self._hazards(lives, [0, *horizons], components)
        spent = sum(next(hazards))
        return (np.maximum(sum(reached) - spent, 0) for reached in hazards)

    def expected_by_cause(self, lives: Sequence[GenerationLife], times: Floats) -> Floats:
        """Cumulative returns, shaped (times, ..., components), at rising `times` from 0. King (2015), eq. 2.12.

        Each step's returns are exact, and are shared out as its hazard is. The error of that falls as the step squared.
        """
        reached = map(np.array, self._hazards(lives, times, range(len(lives))))
        before, running = next(reached), self.count
        expected = np.zeros((len(times), *before.shape[:-1]))
        for index, after in enumerate(reached, 1):
            hazards = np.maximum(after - before, 0)
            total = hazards.sum(axis=0)
            returns = running * -np.expm1(-total)
            expected[index] = (hazards / np.where(total > 0, total, 1) * returns).sum(axis=-1)
            before, running = after, running - returns
        return np.moveaxis(expected.cumsum(axis=0), 1, -1)
