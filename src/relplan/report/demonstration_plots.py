"""Plots of a demonstration test: units against time, and the chance of passing against the truth."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from relplan.design.records import PlanningRecord, PlanRecord
from relplan.plans.borderline import BorderlineModel
from relplan.plans.conditions import Condition
from relplan.plans.pass_rules import Borderline, PassRule, least_units
from relplan.plans.stated_lives import StatedLife
from relplan.report import requirement_marks, style
from relplan.report.calculator_summary import duration_label, true_life_label
from relplan.report.demonstration_summary import stress_phrase
from relplan.report.document import Picture
from relplan.report.programme_plots import programme_pictures
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, number, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LIKELY_SHAPES = (0.5, 1, 2, 4)
_REACH = 5  # the durations that are drawn lie within this factor of the test's
_MOST_UNITS = 30  # times the test's


@dataclass(frozen=True)
class TradeCurve:
    """The units that a product needs at each duration, if so many may fail."""

    label: str
    product: Borderline
    failures: int


def by_failures(product: Borderline, rule: PassRule) -> list[TradeCurve]:
    counts = sorted({0, 1, 2, rule.failures})
    return [TradeCurve(f"{counted(count, 'failure')} allowed", product, count) for count in counts]


def calculator_curves(product: StatedLife, rule: PassRule) -> list[TradeCurve]:
    """With no shape, there is one for each of several."""
    if product.sigma is not None:
        return by_failures(product, rule)
    shaped = {shape: replace(product, distribution="weibull", sigma=1 / shape) for shape in _LIKELY_SHAPES}
    return [TradeCurve(f"Weibull shape {shape:g}", each, rule.failures) for shape, each in shaped.items()]


def draw_units(curves: Sequence[TradeCurve], rule: PassRule, time_label: str, title: str, ax: Axes) -> None:
    assert rule.units is not None
    assert rule.duration is not None
    durations = np.geomspace(rule.duration / _REACH, rule.duration * _REACH, 601)
    for index, curve in enumerate(curves):
        units = least_units(curve.failures, curve.product.failing(durations), curve.product.confidence)
        shown = units <= _MOST_UNITS * rule.units
        ax.plot(durations[shown], units[shown], label=curve.label, **style.line(index))
    ax.plot(rule.duration, rule.units, label="this test", color=style.INK, marker="o", linestyle="none", markersize=7)
    style.scale_axis(ax, "x", "log", time_label)
    style.scale_axis(ax, "y", "log", "units")
    ax.set_title(title)
    style.legend(ax)


@dataclass(frozen=True, kw_only=True)
class TruthAxis:
    label: str
    scale: str
    planned: float | None = None  # the truth at the planning values


def draw_passing(product: Borderline, rule: PassRule, axis: TruthAxis, title: str, ax: Axes) -> None:
    risk = product.risk(rule)
    logits = np.linspace(np.log(np.clip(risk / 4, 1e-4, 0.01)), 5.3, 80)
    chances = 1 / (1 + np.exp(-logits))
    ax.plot(product.truth_to_pass(rule, chances), 100 * chances, **style.line(0) | style.unlisted("this test"))
    ax.axvline(product.requirement, label=f"requirement: {number(product.requirement, 10)}", **requirement_marks.LINE)
    ax.plot(
        product.requirement,
        100 * risk,
        **style.dots(0) | style.unlisted("a product that only just meets the requirement"),
    )
    if axis.planned is not None:
        ax.axvline(axis.planned, label="planning values", **style.reference())
    style.scale_axis(ax, "x", axis.scale, axis.label)
    ax.set(ylabel="chance of passing (%)", ylim=(0, 100))
    ax.set_title(title)
    style.legend(ax)


def calculator_pictures(product: StatedLife, rule: PassRule) -> list[Picture]:
    caption = "The fewest units for each duration. Every test on or above a line demonstrates the requirement."
    curves = calculator_curves(product, rule)
    axis = TruthAxis(label=true_life_label(product) + ("" if product.life else " (required lives)"), scale="log")
    if product.sigma is None:
        caption += " No shape was given, so several are drawn; at one required life, they agree."
        axis = TruthAxis(label="true reliability at the required life", scale="linear")
    return [
        Picture("units", caption, partial(draw_units, curves, rule, duration_label(product), "Units against time")),
        Picture(
            "passing",
            "The chance that the test passes. A product must be well above its requirement to be sure to.",
            partial(draw_passing, product, rule, axis, "The chance of passing"),
        ),
    ]


def demonstration_pictures(subject: StudyDescription, record: PlanningRecord, plan: PlanRecord) -> list[Picture]:
    """Those of a study's plan. Where several groups are tested, they are of the one whose test is the largest."""
    assert plan.demonstration is not None
    condition, failures = plan.conditions[plan.demonstration.shown].condition, plan.demonstration.failures
    is_whole = len(plan.conditions) == 1 and not record.model.modes and math.isfinite(record.value)

    def draw(ax: Axes) -> None:
        product, rule = _product_and_rule(subject, condition, failures)
        title = f"Units against time{stress_phrase(subject, condition)}{_group(subject, condition)}"
        draw_units(by_failures(product, rule), rule, with_unit("duration", subject.time_unit), title, ax)

    caption = f"The fewest units for each duration, at the levels of plan {plan.name!r}."
    passing = passing_picture(subject, plan.name, condition, failures, record.value if is_whole else None)
    programme = programme_pictures(subject, plan) if condition.history and record.model.has_values else ()
    return [Picture("units", caption, draw), passing, *programme]


def passing_picture(
    subject: StudyDescription, plan: str, condition: Condition, failures: int, planned: float | None = None
) -> Picture:
    def draw(ax: Axes) -> None:
        product, rule = _product_and_rule(subject, condition, failures)
        mode = f", by {product.slowest_mode(condition.time)} alone" if len(subject.model.modes) > 1 else ""
        scale = "log" if subject.is_positive else "linear"
        axis = TruthAxis(label=f"true {subject.goal_label}{mode}", scale=scale, planned=planned)
        draw_passing(product, rule, axis, f"The chance of passing plan {plan}{_group(subject, condition)}", ax)

    return Picture("passing", f"The chance that plan {plan!r} passes, against the truth.", draw)


def _product_and_rule(
    subject: StudyDescription, condition: Condition, failures: int
) -> tuple[BorderlineModel, PassRule]:
    assert subject.goal is not None
    rule = PassRule(failures=failures, units=round(condition.units), duration=condition.time)
    return BorderlineModel.of(subject.model, subject.goal, condition), rule


def _group(subject: StudyDescription, condition: Condition) -> str:
    return f", for {subject.factor_place(condition.group)}" if condition.group else ""
