"""The nested records of a demonstration test."""

from typing import TYPE_CHECKING

from relplan.results.facts import ByName, Facts

if TYPE_CHECKING:
    from relplan.design.records import DemonstrationRecord


class PassRuleFacts(Facts):
    """A test that demonstrates the requirement."""

    failures: int
    """The most failures with which it passes."""
    units: int | None
    """Its number of units. It is None if no number is enough."""
    duration: float | None
    """The time on test of each. It is None if no time is enough, or if the calculator was given no life."""


class TrueProductFacts(Facts):
    """How good a product must be, to pass the calculator's test with some chance."""

    p_demonstrated: float
    """The chance of passing."""
    reliability: float
    """The fraction of its units that lasts the required life."""
    life: float | None
    """The life at which it has the required reliability. It is None without a life, and a shape or sigma."""
    life_ratio: float | None
    """That life over the required one. It is None without a shape or sigma."""


class PassingFacts(Facts):
    """How good a product must be, to pass a study's demonstration with some chance."""

    p_demonstrated: float
    """The chance of passing."""
    value: float
    """The goal's true value."""


class DemonstrationFacts(Facts):
    """What a plan has because it is a demonstration."""

    failures: int
    """The most failures with which it passes, at each of its conditions."""
    rule: str
    """The pass rule in words."""
    risk: float
    """The chance that a product which only just meets the requirement passes. It is at most 1 - the confidence."""
    table: tuple[PassRuleFacts, ...]
    """The tests that demonstrate the same, for 0 to 5 failures."""
    passing: tuple[PassingFacts, ...]
    """The chance of passing against the truth. Of several groups or modes, it is for the one that sizes the test."""
    scenarios: ByName[float]
    """The chance of passing under each scenario, or each draw from a prior."""


class VerdictFacts(Facts):
    """How the data of a demonstration met its pass rule. The counts are over all of its conditions."""

    plan: str
    """The plan's name."""
    rule: str
    """Its pass rule in words."""
    allowed: int
    """The most failures with which it passes, at each of its conditions."""
    units: float
    """The number of units in the data."""
    failures: float
    """How many of them failed before the plan's test was over."""
    survivors: float
    """How many lasted the whole of it."""
    passed: bool
    """Whether the test passed, which ``goal.demonstrated`` repeats."""
    bound: float
    """The one-sided binomial bound on the goal, from these counts alone. It is NaN if there is no survivor."""
    followed: bool
    """Whether the data follow the plan. If not, a warning says how."""


def demonstration_facts(record: "DemonstrationRecord", rule: str) -> DemonstrationFacts:
    return DemonstrationFacts.of(
        record,
        rule=rule,
        table=tuple(map(PassRuleFacts.of, record.table)),
        passing=tuple(map(PassingFacts.of, record.passing)),
        scenarios=ByName(record.scenarios),
    )
