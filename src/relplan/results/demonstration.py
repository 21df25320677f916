"""A demonstration test, as the calculator sizes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from relplan.errors import Notice
from relplan.plans.pass_rules import PassingPoint, PassRule
from relplan.plans.stated_lives import StatedLife
from relplan.report import calculator_summary
from relplan.report.document import Appendix, Document, Picture
from relplan.results.base import Result
from relplan.results.demonstration_parts import PassRuleFacts, TrueProductFacts
from relplan.results.facts import reported
from relplan.results.frames import columns_of


@dataclass(frozen=True, eq=False, repr=False)
class Demonstration(Result):
    """The units and the time that demonstrate a reliability, from `demonstrate`. Times are in the unit of `life`."""

    _product: StatedLife
    _rule: PassRule
    _table: tuple[PassRule, ...]
    _passing: tuple[PassingPoint, ...]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The warnings about what was asked."""
        return tuple(calculator_summary.doubts(self._product))

    @reported
    def reliability(self) -> float:
        """The fraction of the units that must last the life."""
        return self._product.reliability

    @reported
    def confidence(self) -> float:
        """The confidence with which that is to be shown."""
        return self._product.confidence

    @reported
    def life(self) -> float | None:
        """The required life in use, if it was given."""
        return self._product.life

    @reported
    def distribution(self) -> str | None:
        """The distribution of life, if it was given or a shape implies it."""
        return self._product.distribution

    @reported
    def shape(self) -> float | None:
        """The Weibull shape, if there is one."""
        return 1 / self.sigma if self.sigma and self.distribution == "weibull" else None

    @reported
    def sigma(self) -> float | None:
        """The scale of log life, if there is one."""
        return self._product.sigma

    @reported
    def factor(self) -> float:
        """The time in use that one unit of time on test is worth."""
        return self._product.factor

    @reported
    def units(self) -> int:
        """The number of units to test."""
        assert self._rule.units is not None
        return self._rule.units

    @reported
    def duration(self) -> float | None:
        """The time on test of each unit. It is None without a `life`."""
        return self._facts(self._rule).duration

    @reported
    def lives(self) -> float:
        """How many of the required lives that time on test is worth."""
        assert self._rule.duration is not None
        return self._rule.duration / self._product.one_life

    @reported
    def failures(self) -> int:
        """The most failures with which the test passes."""
        return self._rule.failures

    @reported
    def risk(self) -> float:
        """The chance that a product which only just meets the requirement passes. It is at most 1 - `confidence`."""
        return self._passing[0].p_demonstrated

    @reported
    def rule(self) -> str:
        """The pass rule in words."""
        return calculator_summary.rule_in_words(self._product, self._rule)

    @reported
    def table(self) -> tuple[PassRuleFacts, ...]:
        """The tests that demonstrate the same, for 0 to 5 failures."""
        return tuple(map(self._facts, self._table))

    @reported
    def passing(self) -> tuple[TrueProductFacts, ...]:
        """The chance of passing against the truth, from the requirement upwards."""
        product = self._product
        return tuple(
            TrueProductFacts.of(
                point,
                reliability=product.reliability_at(point.value),
                life=point.value if product.sigma and product.life else None,
                life_ratio=point.value / product.requirement if product.sigma else None,
            )
            for point in self._passing
        )

    def _facts(self, rule: PassRule) -> PassRuleFacts:
        return PassRuleFacts.of(rule, duration=None if self.life is None else rule.duration)

    def _columns(self) -> Mapping[str, Any]:
        return columns_of(self.table)

    def _document(self) -> Document:
        return calculator_summary.document(self._product, self._rule, self._table, self._passing, self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.demonstration_plots import calculator_pictures

        return calculator_pictures(self._product, self._rule)

    def _appendix(self) -> Appendix:
        return Appendix(sections=[calculator_summary.assumptions(self._product)])
