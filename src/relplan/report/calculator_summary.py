"""The calculator's demonstration test in words and tables."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from relplan.errors import Notice
from relplan.plans.pass_rules import DOUBTFUL, PassingPoint, PassRule
from relplan.plans.stated_lives import StatedLife
from relplan.report.document import Document, Section, TextTable
from relplan.report.pass_rules import duration_text, risk_sentence, rules_table, verdict_clause
from relplan.wording import about, b_life, counted, factor_text, number, percent

_ERROR = 0.2  # relative, in an assumed value


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.10g}%"


def doubts(product: StatedLife) -> Iterator[Notice]:
    for name, meaning in (("reliability", "the fraction that may fail"), ("confidence", "the risk")):
        if (given := getattr(product, name)) < DOUBTFUL[name]:
            message = f"A {name} of {_percent(given)} is very low. If that is {meaning}, give {1 - given:.10g}."
            yield Notice("low_requirement", message)


def rule_in_words(product: StatedLife, rule: PassRule) -> str:
    assert rule.units is not None
    length = f"a time of {duration_text(rule.duration)}"
    if product.life is None:
        length = (
            "the required life" if rule.duration == 1 else f"{duration_text(rule.duration)} times the required life"
        )
    return f"Test {counted(rule.units, 'unit')} for {length}. The test passes {verdict_clause(rule.failures)}."


def document(
    product: StatedLife,
    rule: PassRule,
    table: Sequence[PassRule],
    passing: Sequence[PassingPoint],
    warnings: Sequence[Notice],
) -> Document:
    life = "the required life" if product.life is None else f"a life of {number(product.life, 7)}"
    answer = [
        rule_in_words(product, rule),
        f"Passing demonstrates, with {_percent(product.confidence)} confidence, that at least "
        f"{_percent(product.reliability)} of the units last {life}: the {_b_life(product)} is at least that.",
        risk_sentence(passing[0].p_demonstrated, product.confidence),
        *_reliance(product, rule),
    ]
    sections = [
        Section("Tests that demonstrate the same", [rules_table(table, duration_label(product))], first_page=True),
        Section("How good the product must be to pass", [_passing_table(product, passing)]),
    ]
    title = f"Demonstration of R{_percent(product.reliability)[:-1]}/C{_percent(product.confidence)[:-1]}"
    return Document(title=title, answer=answer, sections=sections, warnings=warnings)


def duration_label(product: StatedLife) -> str:
    return "duration (required lives)" if product.life is None else "duration"


def _scatter(product: StatedLife) -> str:
    assert product.sigma is not None
    if product.distribution == "weibull":
        return f"a Weibull shape of {number(1 / product.sigma)}"
    if product.distribution == "exponential":
        return "an exponential life, which is a Weibull shape of 1"
    return f"a {product.distribution} sigma of {number(product.sigma)}"


def _reliance(product: StatedLife, rule: PassRule) -> Iterator[str]:
    """What the confidence would be if an assumed value were off, in the direction that hurts."""
    assert rule.duration is not None
    if product.sigma is not None and rule.duration != product.one_life:
        is_shape = product.distribution in ("weibull", "exponential")
        others = (replace(product, sigma=product.sigma * (1 + e) ** (-1 if is_shape else 1)) for e in (-_ERROR, _ERROR))
        worse = max(others, key=lambda other: other.risk(rule))
        assert worse.sigma is not None
        yield (
            f"Each unit runs for {factor_text(rule.duration / product.one_life)} times the required life, so the test "
            f"rests on {_scatter(product)}. If that is really {number(1 / worse.sigma if is_shape else worse.sigma)}, "
            f"the confidence is {percent(1 - worse.risk(rule))}."
        )
    if product.factor != 1:
        sentence = f"It takes the acceleration factor to be {number(product.factor, 7)}."
        if product.sigma is not None:
            slower = replace(product, factor=product.factor * (1 - _ERROR))
            sentence += (
                f" If that is really {number(slower.factor)}, the confidence is {percent(1 - slower.risk(rule))}."
            )
        yield sentence


def _passing_table(product: StatedLife, passing: Sequence[PassingPoint]) -> TextTable:
    def reliability(point: PassingPoint) -> str:
        """With two figures of the fraction that fails."""
        found = product.reliability_at(point.value)
        return f"{found:.{max(1, -math.floor(math.log10(max(1 - found, 1e-13))) - 1)}%}"

    def true_life(point: PassingPoint) -> str:
        return number(point.value, 7) if math.isclose(point.value, product.requirement) else about(point.value)

    has_lives = product.sigma is not None
    return TextTable.of(
        [
            ("chance of passing", [percent(point.p_demonstrated) for point in passing]),
            ("true reliability", list(map(reliability, passing))),
            (true_life_label(product), [true_life(point) if has_lives and product.life else "" for point in passing]),
            ("characteristic life", [_characteristic_life(product, p.value) for p in passing]),
            (
                "times the required life",
                [number(p.value / product.requirement, 3) if has_lives else "" for p in passing],
            ),
        ],
        labels=0,
    )


def _characteristic_life(product: StatedLife, life: float) -> str:
    if product.sigma is None or not product.life or product.distribution not in ("weibull", "exponential"):
        return ""
    with np.errstate(over="ignore"):
        return about(float(life / np.power(-np.log(product.reliability), product.sigma)))


def true_life_label(product: StatedLife) -> str:
    return f"true {_b_life(product)}"


def _b_life(product: StatedLife) -> str:
    return b_life(round(1 - product.reliability, 14))


def assumptions(product: StatedLife) -> Section:
    blocks = ["The units are a random sample of the product, and fail independently, so their count is binomial."]
    if product.sigma is None:
        blocks.append("Each unit runs for one required life, so the distribution of life does not matter.")
    else:
        blocks.append(f"Taken as known, with no uncertainty: {_scatter(product)}.")
    if product.factor != 1:
        blocks.append(f"The test only speeds up the failures of use, by a factor of {number(product.factor, 7)}.")
    return Section("Assumptions", blocks)
