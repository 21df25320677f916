"""A demonstration at a glance: the calculator's, or a study's."""

from collections.abc import Iterator, Sequence

import numpy as np

from relplan.design.records import PlanRecord
from relplan.plans.borderline import BorderlineModel
from relplan.plans.pass_rules import PassRule, least_units
from relplan.plans.stated_lives import StatedLife
from relplan.report.calculator_summary import duration_label
from relplan.report.demonstration_plots import TradeCurve, by_failures, calculator_curves
from relplan.report.glance import Chart, ChartAxis, ChartPoint, ChartSeries, Glance, KeyFigure
from relplan.report.pass_rules import duration_text
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, number, percent, quantity, with_unit

_REACH = 4  # the durations that are drawn lie within this factor of the test's
_MOST_UNITS = 20  # times the test's
_DURATIONS = 121


def calculator_glance(product: StatedLife, rule: PassRule) -> Glance:
    assert rule.duration is not None
    if product.life is None:
        length = KeyFigure("Time on test", duration_text(rule.duration), note="times the required life")
    else:
        lives = number(rule.duration / product.one_life, 3)
        worth = f"worth {lives} times the required life" if lives != "1" else "worth the required life"
        length = KeyFigure("Time on test", duration_text(rule.duration), note=worth)
    chart = _units_chart(calculator_curves(product, rule), rule, duration_label(product), "")
    risk = KeyFigure("Risk", percent(product.risk(rule)), note="that a borderline product passes")
    return Glance([KeyFigure("Units", number(rule.units, 12)), length, _allowed(rule), risk], [chart])


def planned_demonstration_glance(subject: StudyDescription, plan: PlanRecord, layout: Chart) -> Glance:
    """Where several groups are tested, the time and the curves are those of the one whose test is the largest."""
    assert plan.demonstration is not None
    assert subject.goal is not None
    condition = plan.conditions[plan.demonstration.shown].condition
    rule = PassRule(failures=plan.demonstration.failures, units=round(condition.units), duration=condition.time)
    figures = [
        KeyFigure("Units", number(plan.units, 12)),
        KeyFigure("Time on test", duration_text(condition.time), subject.time_unit),
        _allowed(rule),
    ]
    if plan.p_demonstrated is not None:
        figures.append(KeyFigure("Chance of passing", percent(plan.p_demonstrated), note="at the planning values"))
    curves = by_failures(BorderlineModel.of(subject.model, subject.goal, condition), rule)
    unit = subject.time_unit
    return Glance(figures, [layout, _units_chart(curves, rule, with_unit("duration", unit), unit)])


def _allowed(rule: PassRule) -> KeyFigure:
    return KeyFigure("Failures allowed", number(rule.failures, 9))


def _units_chart(curves: Sequence[TradeCurve], rule: PassRule, time_label: str, time_unit: str) -> Chart:
    assert rule.units is not None
    assert rule.duration is not None
    most = _MOST_UNITS * rule.units
    spread = np.geomspace(rule.duration / _REACH, rule.duration * _REACH, _DURATIONS)
    durations = np.unique([float(f"{each:.3g}") for each in spread])  # so that each is said exactly

    def said(units: float, duration: float) -> str:
        return f"{counted(units, 'unit')} for {quantity(duration_text(duration), time_unit)}"

    def points(curve: TradeCurve) -> Iterator[ChartPoint]:
        fewest = least_units(curve.failures, curve.product.failing(durations), curve.product.confidence)
        for duration, units in zip(durations.tolist(), fewest.tolist(), strict=True):
            if units <= most:
                yield ChartPoint(duration, units, f"{said(units, duration)}\n{curve.label}")

    this_test = ChartPoint(rule.duration, rule.units, said(rule.units, rule.duration), "this test")
    lines = [ChartSeries("line", list(points(curve)), curve.label, index) for index, curve in enumerate(curves)]
    return Chart(
        kind="units",
        title="Units against time",
        caption="The fewest units for each duration. Every test on or above a line demonstrates the requirement.",
        x=ChartAxis(time_label, is_log=True),
        y=ChartAxis("units", is_log=True, is_whole=True),
        series=[*lines, ChartSeries("discs", [this_test], colour=1)],
    )
