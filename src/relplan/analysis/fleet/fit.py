"""Fit a fleet's components under each of the three generation models."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from relplan import limits
from relplan.analysis.fit_record import FitRecord, estimate_function
from relplan.analysis.fleet.goals import GenerationGoal, pool_goals
from relplan.analysis.fleet.modes import ComponentMode, Pool, pools_of
from relplan.analysis.intervals.wald import Estimate
from relplan.arrays import Bools, Floats
from relplan.errors import DataError, NoAnswerError, Notice, Place
from relplan.models.fleet import (
    GENERATION_MODELS,
    Component,
    Fleet,
    GenerationLife,
    Outlook,
    RiskSet,
    UnitGroups,
    totals,
)
from relplan.models.returns import RUNNING, Returns
from relplan.wording import noun_for

ModeFit = tuple[ComponentMode, FitRecord]  # of generations that share a sigma

_LEAST_FOR_MU, _LEAST_FOR_SIGMA = 3, 5  # returns, below which an estimate earns a warning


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
    generations: tuple[tuple[Generation, ...], ...]  # by component
    comparisons: tuple[GenerationTest, ...]
    notices: tuple[Notice, ...]  # those of returns.source are not among them

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return (*self.returns.source.warnings, *self.notices)

    @property
    def own_comparison(self) -> GenerationTest:
        return next(each for each in self.comparisons if each.generations == self.fleet.generations)

    @property
    def loglik(self) -> float:
        return self.own_comparison.loglik

    @property
    def by_component(self) -> list[tuple[Component, tuple[Generation, ...]]]:
        return list(zip(self.fleet.components, self.generations, strict=True))

    @property
    def has_returns(self) -> Bools:
        """By component."""
        return np.array([any(each.returns for each in generations) for generations in self.generations])

    @property
    def newest(self) -> list[int]:
        """Each component's newest generation."""
        return [len(generations) - 1 for generations in self.generations]

    @property
    def least_sigma(self) -> float:
        return min(each.sigma.value for generations in self.generations for each in generations if each.mu_from)

    def is_pooled(self, generation: Generation) -> bool:
        """Whether it has its neighbour's life only for want of any failure."""
        return self.fleet.generations != "none" and bool(generation.mu_from) and not generation.returns

    def to_come(self, groups: UnitGroups, outlook: Outlook) -> RiskSet:
        """The units whose returns a forecast counts. `groups` are the fleet's, perhaps rounded."""
        shipped = RiskSet.of_shipments(outlook.shipments, self.newest, outlook.warranty)
        return groups.at_risk(outlook.warranty).joined(shipped)

    @cached_property
    def lives(self) -> list[GenerationLife]:
        def life(component: Component, generations: Sequence[Generation]) -> GenerationLife:
            values = [(each.mu.value, each.sigma.value) if each.mu_from else (math.inf, 1.0) for each in generations]
            return GenerationLife(component.standard, *np.array(values).T)

        return [life(*pair) for pair in self.by_component]

    @cached_property
    def fits(self) -> list[ModeFit]:
        """A stored fleet has its estimates alone, and is fitted again where more is asked of it."""
        sizes = [len(generations) for generations in self.generations]
        return FleetFitter(self.fleet, self.groups, sizes).fits(self.fleet.generations)

    @cached_property
    def goals(self) -> tuple[tuple[GenerationGoal, ...], ...]:
        """By component and generation. Each takes four likelihood limits, so a forecast does without them."""
        return tuple(map(self._goals_of, range(len(self.generations))))

    def interval_warnings(self) -> Iterator[Notice]:
        """The likelihood limits that could not be found. An open end speaks for itself."""
        for (component, generations), goals in zip(self.by_component, self.goals, strict=True):
            for generation, own in zip(generations, goals, strict=True):
                for code, message in ((each.code, each.message) for each in (*own.goal.notices, *own.ratio.notices)):
                    if code == "interval_not_found":
                        yield Notice(
                            code, f"For component {component.name!r}, generation {generation.label}: {message}"
                        )

    def _goals_of(self, index: int) -> tuple[GenerationGoal, ...]:
        fits, generations = [each for each in self.fits if each[0].index == index], self.generations[index]
        found = [GenerationGoal.blank(self.fleet.goal)] * len(generations)
        if fits:
            pools = [pool for mode, _ in fits for pool in mode.pools]
            for pool, goal in zip(pools, pool_goals(fits, self.groups, self.fleet.goal), strict=True):
                for g in pool:
                    found[g] = found[g] if self.is_pooled(generations[g]) else goal
        return tuple(found)


def in_weibull_terms(component: Component, generations: Sequence[Generation]) -> dict[str, tuple[float, ...]]:
    """Each generation's `shape` and `characteristic_life`, if its distribution has them."""
    found = {}
    if component.standard == "sev":
        if component.has_scale:
            found["shape"] = tuple(1 / each.sigma.value for each in generations)
        with np.errstate(over="ignore"):
            found["characteristic_life"] = tuple(np.exp([each.mu.value for each in generations]).tolist())
    return found


def shape_and_scale(component: Component, generation: Generation) -> tuple[Estimate, Estimate]:
    """Its Weibull shape or else its sigma, and exp(mu): a characteristic life or a median. Each has Wald's interval."""
    mu, sigma = generation.mu, generation.sigma
    if component.distribution == "weibull":
        sigma = Estimate(value=1 / sigma.value, lower=1 / sigma.upper, upper=1 / (sigma.lower or math.nan))
    with np.errstate(over="ignore"):
        value, lower, upper = np.exp([mu.value, mu.lower, mu.upper]).tolist()
    return sigma, Estimate(value=value, lower=lower, upper=upper)


def fit_returns(fleet: Fleet, returns: Returns) -> FittedFleet:
    """The estimates under the fleet's own generation model, and the other two for comparison."""
    _check(fleet, returns)
    groups = UnitGroups.of(returns)
    fitter = FleetFitter(fleet, groups, [len(labels) for labels in returns.generation_labels])
    fits = fitter.fits(fleet.generations)
    generations = tuple(
        _generations(labels, totals(groups.generation[:, j], groups.count), fitter.failures[j], fits, j)
        for j, labels in enumerate(returns.generation_labels)
    )
    notices = map(partial(_notices, fleet.generations), fleet.components, generations)
    fitted = FittedFleet(
        fleet=fleet,
        returns=returns,
        groups=groups,
        generations=generations,
        comparisons=tuple(fitter.comparisons()),
        notices=tuple(notice for each in notices for notice in each),
    )
    vars(fitted)["fits"] = fits
    return fitted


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


class FleetFitter:
    """The three generation models have modes in common, and each is fitted once."""

    def __init__(self, fleet: Fleet, groups: UnitGroups, sizes: Sequence[int]) -> None:
        """`sizes` has each component's number of generations."""
        self.fleet = fleet
        self.failures = [
            totals(groups.generation[:, j], groups.count * (groups.cause == j), size) for j, size in enumerate(sizes)
        ]
        self._fit = cache(partial(ComponentMode.fit, groups=groups, confidence=fleet.confidence))

    def fits(self, model: str) -> list[ModeFit]:
        """Of each component that has any returns. NoAnswerError names one that has no finite estimate."""
        failing = [index for index, failures in enumerate(self.failures) if failures.any()]
        return [fit for index in failing for fit in self._component(model, index)]

    def _component(self, model: str, index: int) -> list[ModeFit]:
        component, failures = self.fleet.components[index], self.failures[index]
        pools = (tuple(range(len(failures))),) if model == "none" else pools_of(failures)
        sharing: list[tuple[Pool, ...]] = [(pool,) for pool in pools] if model == "location-and-scale" else [pools]
        while True:
            modes = [ComponentMode(component, index, each) for each in sharing]
            fits = [self._fit(mode) for mode in modes]
            if all(fits):
                return [(mode, fit) for mode, fit in zip(modes, fits, strict=True) if fit]
            if len(sharing) == 1:
                raise _no_estimate(component, failures, len(pools))
            before = max(fits.index(None) - 1, 0)
            sharing[before : before + 2] = [sharing[before] + sharing[before + 1]]

    def comparisons(self) -> Iterator[GenerationTest]:
        last = None
        for model in GENERATION_MODELS:
            try:
                fits = [fit for _, fit in self.fits(model)]
            except NoAnswerError:
                last = GenerationTest(model, math.nan, None, math.nan, math.nan, None)
            else:
                loglik, size = sum(fit.loglik for fit in fits), sum(fit.n_parameters for fit in fits)
                df = size - last.parameters if last and last.parameters else None
                statistic = max(2 * (loglik - last.loglik), 0.0) if last and df and df > 0 else math.nan
                last = GenerationTest(model, loglik, size, 2 * size - 2 * loglik, statistic, df)
            yield last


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
    labels: Sequence[str], units: Floats, failures: Floats, fits: Sequence[ModeFit], index: int
) -> tuple[Generation, ...]:
    blank = Estimate(value=math.nan)
    found = [Generation(label, int(units[g]), int(failures[g]), blank, blank, (), ()) for g, label in enumerate(labels)]
    for mode, fit in (each for each in fits if each[0].index == index):
        for k, pool in enumerate(mode.pools):
            mu = estimate_function(fit, fit.model.value("mu"), fit.model.bounds("mu"), [k])
            for g in pool:
                found[g] = found[g]._replace(
                    mu=mu,
                    sigma=fit.estimates["sigma"],
                    mu_from=tuple(labels[each] for each in pool),
                    sigma_from=tuple(labels[each] for shared in mode.pools for each in shared),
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
                f"there has no estimate of its own. It is pooled with generation {donor}, so expected returns take "
                "the two as alike. A forecast's calibrated intervals allow for a change in life about as large as "
                "the scatter between units, but not for a far greater one.",
            )
    scatter = "shape" if component.distribution == "weibull" else "sigma"
    for block in dict.fromkeys(each.sigma_from for each in generations):
        failing = [label for label in block if returns[label]]
        if model == "location-and-scale" and len(failing) > 1:
            yield Notice(
                "scale_pooled",
                f"{name}: generations {', '.join(block)} share one {scatter}, since not each has an estimate of it.",
            )
        if (count := sum(returns[label] for label in block)) < _LEAST_FOR_SIGMA and component.has_scale:
            yield _few_returns(name, scatter, block, count)
            continue
        for pool in dict.fromkeys(each.mu_from for each in generations if each.label in block):
            if (count := sum(returns[label] for label in pool)) < _LEAST_FOR_MU:
                yield _few_returns(name, "life", pool, count)


def _few_returns(name: str, value: str, labels: Sequence[str], count: int) -> Notice:
    return Notice(
        "few_returns",
        f"{name}: the {value} of {noun_for(len(labels), 'generation')} {', '.join(labels)} rests on {count} "
        f"{noun_for(count, 'return')}, too few for intervals to be trusted.",
    )
