"""The nested records of a fit: its goal, its factors and its failure modes."""

from collections.abc import Callable
from typing import Any

from relplan.analysis.checks.likelihood_ratio import RatioTest
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.levels import FactorFit, LevelFit
from relplan.results.facts import ByName, Facts
from relplan.results.later import Later, LaterDict
from relplan.results.parts import Estimates, GoalFacts, Numbers, estimates_of

Calibrating = Callable[[], GoalEstimate | None]  # gives an estimate again, with its calibration


class CalibratedFacts(Facts):
    """The likelihood interval and bound, with each cut-off found by simulating the test as it was run."""

    interval: tuple[Numbers, Numbers]
    """Its ends. An open one is the edge of the goal's range."""
    bound: Numbers
    """The one-sided bound, if there is a requirement."""
    open: tuple[Any, Any]
    """Whether each end is open. One that is not, and is NaN, was not found."""


class FittedGoalFacts(GoalFacts, LaterDict, optional=("bound_levels",)):
    """The study's goal, as the data estimate it. What is undefined is NaN."""

    value: float
    """The maximum-likelihood estimate."""
    se: float
    """Its standard error."""
    wald: tuple[float, float]
    """Its Wald interval."""
    likelihood: tuple[float, float]
    """Its profile-likelihood interval."""
    bound: float
    """The one-sided likelihood bound, if there is a requirement."""
    demonstrated: bool | None
    """Whether that bound meets the requirement, and any calibrated one too. It is None without a requirement."""
    calibrated: CalibratedFacts | None
    """The interval and bound to quote for a small test, found on first use. It is None where there is no need."""
    open: tuple[bool, bool]
    """Whether each end of the likelihood interval is open. Such an end is the edge of the goal's range."""
    bound_levels: ByName[str]
    """Where every level must pass, the level of each factor that has the worst bound."""


class ShortfallFacts(Facts):
    """How far the data fall short of demonstrating the requirement. What does not apply is NaN."""

    estimate_misses: bool
    """Whether the estimate itself misses the requirement, so that more testing is unlikely to help."""
    confidence: float
    """The confidence with which the requirement is met, rounded down to a whole per cent."""
    more_units: float
    """The further units, tested as these were, that would just demonstrate it if the estimates held."""
    more_time: float
    """The same for the further time that a life test's survivors would run. Either is infinite if none will do."""


class ExtrapolationFacts(Facts):
    """How far the goal lies beyond the test, at the estimates."""

    time: float
    """The time that the goal is about."""
    longest_tested: float
    """The time at the goal's conditions that ages a unit as much as the test aged any."""
    ratio: float
    """The first over the second. Past 6, there is a warning."""


class CovarianceFacts(Facts):
    """The covariance of the estimates, from the observed information."""

    names: tuple[str, ...]
    """The dotted names of the values that were estimated."""
    centre: tuple[float, ...]
    """Their estimates, among which are the differences between a factor's levels."""
    matrix: tuple[tuple[float, ...], ...]
    """The matrix, with its rows and columns in the order of `names`."""


class DataFacts(Facts):
    """What was read, and how."""

    source: str
    """The name of the file or table."""
    columns: ByName[str]
    """The header that was read for each role."""
    remarks: tuple[str, ...]
    """What the reader did, such as converting a unit, in sentences."""
    rows: int
    """The number of observations."""
    statuses: ByName[float]
    """The total count of each status, such as ``exact`` or ``right``."""


class IntervalFacts(Facts, LaterDict):
    """An estimate with its intervals. What is undefined is NaN."""

    value: float
    """The maximum-likelihood estimate."""
    se: float
    """Its standard error."""
    wald: tuple[float, float]
    """Its Wald interval."""
    likelihood: tuple[float, float]
    """Its profile-likelihood interval. An open end is the edge of its range."""
    bound: float
    """The one-sided likelihood bound, if there is a requirement. A level that is judged by its count has that one's."""
    demonstrated: bool | None
    """Whether that bound meets the requirement, and any calibrated one too. It is None without a requirement."""
    calibrated: CalibratedFacts | None
    """The interval and bound to quote for a small test, found on first use. It is None where there is no need."""


class LevelFacts(Facts):
    """One level of a factor. Every other factor is at its ``use``, or else at its first level."""

    units: float
    """The number of units at this level."""
    failures: float
    """How many of them failed. It is NaN where a response is measured."""
    goal: IntervalFacts | None
    """The goal at this level. It is None if the study has none."""
    ratio: IntervalFacts | None
    """That goal over the first level's. Its Wald interval is on the log scale."""
    estimates: Estimates
    """The model's values at this level, nested like ``[values]``. Those of a failure mode are under ``modes.NAME``."""
    derived: Estimates
    """The same in other terms, such as a Weibull shape."""


class FactorTestFacts(Facts):
    """The likelihood-ratio test of dropping one factor, with the others kept."""

    statistic: float
    """Twice the log-likelihood that the factor gains. It is NaN if the test was not made."""
    df: int
    """The number of values that the factor adds."""
    p_value: float
    """The chance of so large a statistic if the levels are alike, by the chi-squared distribution."""
    small_sample_p_value: float
    """The same chance, allowing for the size of the sample. With few failures it is the larger, and the truer."""
    reason: str | None
    """Why the test was not made, if it was not."""


class FactorFacts(Facts):
    """A factor, such as the supplier."""

    levels: ByName[LevelFacts]
    """Its levels, by their labels."""
    test: FactorTestFacts
    """The test of whether they differ."""


class ModeFacts(Facts):
    """One failure mode. If it has no estimate and the goal does not need it, only `failures` is given."""

    failures: float
    """The number of units that failed by it."""
    estimates: Estimates
    """Its values, nested like ``[values]``."""
    derived: Estimates
    """The same in other terms, such as a Weibull shape."""
    loglik: float
    """Its share of the log-likelihood."""
    goal: IntervalFacts | None
    """The goal if this were the only mode, at the levels of any factors that the study's goal is for."""
    goal_if_cured: IntervalFacts | None
    """The goal with this mode removed. It is None unless the goal is of this mode and another."""


def calibrated_facts(estimate: GoalEstimate | None) -> CalibratedFacts | None:
    found = estimate.calibrated if estimate else None
    return None if found is None else CalibratedFacts.of(found, open=found.is_open)


def calibrated_keys(estimate: GoalEstimate, calibrating: Calibrating) -> dict[str, Any]:
    """The keys that wait for the calibration. A verdict does so only if the likelihood bound has passed."""
    verdict = Later(lambda: (calibrating() or estimate).demonstrated)
    return {
        "calibrated": Later(lambda: calibrated_facts(calibrating())),
        "demonstrated": verdict if estimate.demonstrated else estimate.demonstrated,
    }


def interval_facts(estimate: GoalEstimate | None, calibrating: Calibrating) -> IntervalFacts | None:
    return None if estimate is None else IntervalFacts.of(estimate, **calibrated_keys(estimate, calibrating))


def factor_facts(factor: FactorFit, calibrating: Callable[[], FactorFit]) -> FactorFacts:
    levels = {level.label: _level_facts(level, index, calibrating) for index, level in enumerate(factor.levels)}
    return FactorFacts.of(levels=ByName(levels), test=_test_facts(factor.test))


def _level_facts(level: LevelFit, index: int, calibrating: Callable[[], FactorFit]) -> LevelFacts:
    return LevelFacts.of(
        level,
        goal=interval_facts(level.goal, lambda: calibrating().levels[index].goal),
        ratio=interval_facts(level.ratio, lambda: calibrating().levels[index].ratio),
        estimates=estimates_of(level.estimates),
        derived=estimates_of(level.derived),
    )


def _test_facts(test: RatioTest) -> FactorTestFacts:
    return FactorTestFacts.of(test, p_value=test.large_sample_p_value, small_sample_p_value=test.p_value)
