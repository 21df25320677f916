"""Fit a fleet's components under each of the three generation models."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from relplan import limits
from relplan.analysis.intervals.wald import Estimate, wald
from relplan.analysis.maximum import Outcome, maximise
from relplan.arrays import Floats
from relplan.errors import DataError, NoAnswerError, Notice, Place
from relplan.likelihoods.fleet import ComponentLikelihood, Pool, lives_at, pools_of
from relplan.models.fleet import GENERATION_MODELS, Component, Fleet, GenerationLife, UnitGroups, totals
from relplan.models.goals.goal import two_sided_z
from relplan.models.returns import RUNNING, Returns
from relplan.wording import noun_for

CONFIDENCE = 0.95  # of the estimates' intervals
_LEAST_FOR_MU, _LEAST_FOR_SIGMA = 3, 5  # returns, below which an estimate earns a warning


class BlockFit(NamedTuple):
    block: ComponentLikelihood
    parameters: Floats
    covariance: Floats
    loglik: float  # of the ages as recorded


class Generation(NamedTuple):
    label: str
    units: int
    returns: int  # by this component
    mu: Estimate  # of a component with no returns, NaN
    sigma: Estimate
    mu_from: tuple[str, ...]  # the generations that share each estimate
    sigma_from: tuple[str, ...]


class GenerationTest(NamedTuple):
    """A generation model, and its likelihood-ratio test against the one before. What is undefined is NaN,
    or None if it is a count."""

    generations: str
    loglik: float
    parameters: int | None
    aic: float
    statistic: float
    df: int | None

    @property
    def p_value(self) -> float:
        if self.df is None or self.df < 1:
            return math.nan
        from scipy.special import chdtrc

        return float(chdtrc(self.df, self.statistic))


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedFleet:
    fleet: Fleet
    returns: Returns
    groups: UnitGroups
    blocks: tuple[BlockFit, ...]
    generations: tuple[tuple[Generation, ...], ...]  # by component
    comparisons: tuple[GenerationTest, ...]
    notices: tuple[Notice, ...]  # those of returns.source are not among them

    @property
    def loglik(self) -> float:
        return sum(fit.loglik for fit in self.blocks)

    @property
    def by_component(self) -> list[tuple[Component, tuple[Generation, ...]]]:
        return list(zip(self.fleet.components, self.generations, strict=True))

    @property
    def lives(self) -> list[GenerationLife]:
        never = [
            GenerationLife(component.standard, np.full(len(each), np.inf), np.ones(len(each)))
            for component, each in self.by_component
        ]
        return lives_at(never, [fit.block for fit in self.blocks], [fit.parameters for fit in self.blocks])


def fit_returns(fleet: Fleet, returns: Returns) -> FittedFleet:
    """The estimates under the fleet's own generation model, and the other two for comparison."""
    _check(fleet, returns)
    groups = UnitGroups.of(returns)
    sizes = [len(labels) for labels in returns.generation_labels]
    failures = [totals(groups.generation[:, j], groups.count * (groups.cause == j), n) for j, n in enumerate(sizes)]
    fitter = _Fitter(fleet, groups, failures)
    blocks = fitter.blocks(fleet.generations)
    generations = tuple(
        _generations(labels, totals(groups.generation[:, j], groups.count), failures[j], blocks, j)
        for j, labels in enumerate(returns.generation_labels)
    )
    notices = map(partial(_notices, fleet.generations), fleet.components, generations)
    return FittedFleet(
        fleet=fleet,
        returns=returns,
        groups=groups,
        blocks=blocks,
        generations=generations,
        comparisons=tuple(fitter.comparisons()),
        notices=tuple(notice for each in notices for notice in each),
    )


def _check(fleet: Fleet, returns: Returns) -> None:
    source, returned = returns.source, returns.cause != RUNNING
    if (at_once := returned & (returns.age <= 0)).any():
        raise DataError(
            "a return at age 0 has no logarithm, and the model takes the log of life.",
            "If the unit was dead on arrival, remove the row; else give its age, however small.",
            place=source.place(int(at_once.argmax()), "time"),
        )
    if (units := returns.count.sum()) > limits.FLEET_UNITS:
        raise DataError(
            f"the counts add up to {units:,.15g} units, and the limit is {limits.FLEET_UNITS:,}.",
            "Check the column of counts.",
            place=source.whole,
        )
    for component, labels in zip(fleet.components, returns.generation_labels, strict=True):
        if len(labels) > limits.GENERATIONS:
            raise DataError(
                f"component {component.name!r} has {len(labels):,} generations, and the limit is {limits.GENERATIONS}.",
                "Point `generation` at the column of design versions, or merge some.",
                place=source.whole,
            )
    if not returned.any():
        raise NoAnswerError(
            f"There is no finite estimate: {source.name} has no failures, since no unit had been returned"
            f"{f' by {returns.now}' if returns.now else ''}.",
            "A forecast needs some returns.",
            about=source.whole,
        )


class _Fitter:
    """The three models have blocks in common, and each is fitted once."""

    def __init__(self, fleet: Fleet, groups: UnitGroups, failures: Sequence[Floats]) -> None:
        self.fleet, self.failures = fleet, failures
        self.fit = cache(partial(_fit_block, groups))

    def blocks(self, model: str) -> tuple[BlockFit, ...]:
        failing = [index for index, failures in enumerate(self.failures) if failures.any()]
        return tuple(fit for index in failing for fit in self._component(model, index))

    def _component(self, model: str, index: int) -> list[BlockFit]:
        component, failures = self.fleet.components[index], self.failures[index]
        pools = (tuple(range(len(failures))),) if model == "none" else pools_of(failures)
        sharing: list[tuple[Pool, ...]] = [(pool,) for pool in pools] if model == "location-and-scale" else [pools]
        while True:
            fits = [self.fit(ComponentLikelihood(component, index, each)) for each in sharing]
            if all(fits):
                return [fit for fit in fits if fit]
            if len(sharing) == 1:
                raise _no_estimate(component, failures, len(pools))
            before = max([fit is None for fit in fits].index(True) - 1, 0)
            sharing[before : before + 2] = [sharing[before] + sharing[before + 1]]

    def comparisons(self) -> Iterator[GenerationTest]:
        last = None
        for model in GENERATION_MODELS:
            try:
                blocks = self.blocks(model)
            except NoAnswerError:
                last = GenerationTest(model, math.nan, None, math.nan, math.nan, None)
            else:
                loglik, size = sum(fit.loglik for fit in blocks), sum(len(fit.parameters) for fit in blocks)
                df = size - last.parameters if last and last.parameters else None
                statistic = max(2 * (loglik - last.loglik), 0.0) if last and df and df > 0 else math.nan
                last = GenerationTest(model, loglik, size, 2 * size - 2 * loglik, statistic, df)
            yield last


def _fit_block(groups: UnitGroups, block: ComponentLikelihood) -> BlockFit | None:
    problem = block.problem(groups)
    top = maximise(problem)
    # As sigma falls to 0, rounding leaves residuals for it to settle on.
    if top.outcome != Outcome.CONVERGED or block.sigma(top.parameters) < 1e-8:
        return None
    return BlockFit(block, top.parameters, top.covariance, top.loglik + problem.jacobian)


def _no_estimate(component: Component, failures: Floats, pools: int) -> NoAnswerError:
    opening = f"There is no finite estimate for component {component.name!r}"
    cures = ["Wait for more data"]
    if component.has_scale:
        cures.append('give it distribution = "exponential"')
    if pools > 1:
        cures.append('set generations = "none"')
    cause = (
        f"its returns ({failures.sum():g}) do not fix sigma, as happens when they share one age or period and no "
        "unit has outlived them"
        if component.has_scale
        else "all of a generation's units came back in their first period"
    )
    place = Place.of_key("components", component.name)
    return NoAnswerError(f"{opening}: {cause}.", f"{', or '.join(cures)}.", about=place)


def _generations(
    labels: Sequence[str], units: Floats, failures: Floats, fits: Sequence[BlockFit], index: int
) -> tuple[Generation, ...]:
    blank, z = Estimate(value=math.nan), two_sided_z(CONFIDENCE)
    found = [Generation(label, int(units[g]), int(failures[g]), blank, blank, (), ()) for g, label in enumerate(labels)]
    for block, parameters, covariance, _ in (fit for fit in fits if fit.block.index == index):
        errors, scale = np.sqrt(np.diag(covariance)), float(block.sigma(parameters))
        sigma = wald(scale, scale * errors[-1], z, (0, math.inf)) if block.component.has_scale else Estimate(value=1.0)
        for k, pool in enumerate(block.pools):
            for g in pool:
                found[g] = found[g]._replace(
                    mu=wald(parameters[k], errors[k], z),
                    sigma=sigma,
                    mu_from=tuple(labels[each] for each in pool),
                    sigma_from=tuple(labels[each] for shared in block.pools for each in shared),
                )
    return tuple(found)


def _notices(model: str, component: Component, generations: Sequence[Generation]) -> Iterator[Notice]:
    name, returns = f"Component {component.name!r}", {each.label: each.returns for each in generations}
    if not any(returns.values()):
        yield Notice(
            "component_without_failures",
            f"{name} has no failures yet, so its life has no estimate. It is taken never to fail, and no interval "
            "allows for it.",
        )
        return
    for pool in dict.fromkeys(each.mu_from for each in generations):
        if model != "none" and (empty := [label for label in pool if not returns[label]]):
            donor = next(label for label in pool if returns[label])
            yield Notice(
                "generation_pooled",
                f"{name} has no failures yet in {noun_for(len(empty), 'generation')} {', '.join(empty)}, so the life "
                f"there has no estimate of its own. It is pooled with generation {donor}, and no interval allows "
                "for a difference between them.",
            )
    for block in dict.fromkeys(each.sigma_from for each in generations):
        failing = [label for label in block if returns[label]]
        if model == "location-and-scale" and len(failing) > 1:
            yield Notice(
                "scale_pooled",
                f"{name}: generations {', '.join(block)} share one sigma, since not each has a finite estimate of it.",
            )
        if (count := sum(returns[label] for label in block)) < _LEAST_FOR_SIGMA and component.has_scale:
            yield _few_returns(name, "sigma", block, count)
            continue
        for pool in dict.fromkeys(each.mu_from for each in generations if each.label in block):
            if (count := sum(returns[label] for label in pool)) < _LEAST_FOR_MU:
                yield _few_returns(name, "mu", pool, count)


def _few_returns(name: str, value: str, labels: Sequence[str], count: int) -> Notice:
    return Notice(
        "few_returns",
        f"{name}: the {value} of {noun_for(len(labels), 'generation')} {', '.join(labels)} rests on {count} "
        f"{noun_for(count, 'return')}, too few for intervals to be trusted.",
    )
