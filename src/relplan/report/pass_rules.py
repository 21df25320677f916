"""The words and tables that every demonstration test has, whether it comes from the calculator or from a study."""

from collections.abc import Sequence

from relplan.plans.pass_rules import PassRule, rounded_up
from relplan.plans.rounding import figures_set
from relplan.report.document import TextTable
from relplan.wording import level, number, percent


def no_shorter(duration: float) -> float:
    """A time that was typed stays as it is. Any other is rounded up, since a shorter test would lose its confidence."""
    if abs(float(f"{duration:.7g}") - duration) <= 1e-14 * duration:
        return duration
    return rounded_up(duration, figures_set(duration))


def duration_text(duration: float | None) -> str:
    return "-" if duration is None else number(no_shorter(duration), 7)


def verdict_clause(failures: int) -> str:
    """'if none fails', or 'if at most 2 fail'."""
    return f"if at most {failures:,} {'fails' if failures == 1 else 'fail'}" if failures else "if none fails"


def risk_sentence(risk: float, confidence: float) -> str:
    return (
        f"A product that only just meets the requirement passes with a chance of {percent(risk)}; the "
        f"confidence allows {level(1 - confidence)}."
    )


def rules_table(rules: Sequence[PassRule], duration_header: str, units_header: str = "units") -> TextTable:
    rows = [
        [f"{rule.failures:,}", number(rule.units, 13), duration_text(rule.duration)]
        for rule in rules
        if rule.units is not None and rule.duration is not None
    ]
    return TextTable(["failures allowed", units_header, duration_header], rows, labels=0)
