"""One plan at a glance."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from relplan.design.records import PlanningRecord, PlanRecord
from relplan.report.demonstration_glance import planned_demonstration_glance
from relplan.report.glance import Chart, ChartAxis, ChartPoint, ChartSeries, Glance, KeyFigure
from relplan.report.plan_chart import plan_chart
from relplan.report.plan_summary import cost_cell
from relplan.report.rehearsal_summary import precision_cell, simulated_precision_cell
from relplan.report.study_description import StudyDescription
from relplan.wording import capitalised, counted, number, percent

if TYPE_CHECKING:
    from relplan.report.precision_plots import Resize

_REACH = 3  # the curve of precision runs from the plan's units over this, to its units times this
_SIZES, _SLOW_SIZES = 33, 7  # on that curve; where units are correlated, each is assessed afresh


def plan_glance(subject: StudyDescription, record: PlanningRecord, plan: PlanRecord, resize: Resize) -> Glance:
    layout = plan_chart(subject, record.setup, plan)
    if plan.demonstration is not None:
        return planned_demonstration_glance(subject, plan, layout)
    charts = [layout] if plan.precision is None else [layout, _precision_chart(subject, record, plan, resize)]
    return Glance(list(_figures(subject, record, plan)), charts)


def _precision(subject: StudyDescription, precision: float) -> str:
    return f"{'×/÷' if subject.is_positive else '±'} {precision_cell(subject, precision)}"


def _figures(subject: StudyDescription, record: PlanningRecord, plan: PlanRecord) -> Iterator[KeyFigure]:
    if plan.precision is None:
        yield KeyFigure("Precision", "none", note="This plan cannot estimate the goal.")
    else:
        unit = "" if subject.is_positive else subject.goal_unit
        yield KeyFigure("Precision", _precision(subject, plan.precision), unit, _precision_note(subject, plan))
    texts = subject.rounded(record.value, plan.interval)
    interval = "" if plan.interval is None else f"{subject.interval_name}: {texts.interval}"
    yield KeyFigure(capitalised(subject.goal_name), texts.value, subject.goal_unit, interval)
    yield KeyFigure(
        "Units", number(plan.units, 9 if plan.units % 1 == 0 else 4), note=_units_note(subject, record, plan)
    )
    if plan.p_demonstrated is not None:
        required = f"of showing {subject.amount(record.goal.requirement)}"
        if plan.expects_calibration and plan.calibrated_chance is not None:
            yield KeyFigure("Chance of passing", f"{plan.calibrated_chance:.0%}", note=required)
        else:
            caveat = "; less in a small test" if plan.expects_calibration else ""
            yield KeyFigure("Chance of passing", percent(plan.p_demonstrated), note=required + caveat)
    if plan.cost is not None:
        yield KeyFigure("Cost", cost_cell(plan.cost))


def _precision_note(subject: StudyDescription, plan: PlanRecord) -> str:
    if plan.rehearsal is None:
        return "in large samples"
    return f"in large samples; {simulated_precision_cell(subject, plan.rehearsal.precision)} simulated"


def _units_note(subject: StudyDescription, record: PlanningRecord, plan: PlanRecord) -> str:
    if record.goal.precision is None or plan.units_needed is None:
        return f"at {counted(len(plan.conditions), 'condition')}"
    note = f"{number(plan.units_needed, 9)} needed for {_precision(subject, record.goal.precision)}"
    by_simulation = plan.rehearsal.units_needed if plan.rehearsal else None
    return note if by_simulation is None else f"{note}; {number(by_simulation, 9)} simulated"


def _precision_chart(subject: StudyDescription, record: PlanningRecord, plan: PlanRecord, resize: Resize) -> Chart:
    assert plan.precision is not None

    def point(units: float, precision: float, label: str = "") -> ChartPoint:
        return ChartPoint(units, precision, f"{counted(round(units, 1), 'unit')}: {subject.within(precision)}", label)

    most = max(_REACH * plan.units, min(1.2 * (plan.units_needed or 0), _REACH**3 * plan.units))
    count = _SLOW_SIZES if record.model.kind.correlates_units else _SIZES
    sizes = np.unique(np.append(np.geomspace(max(plan.units / _REACH, 1), most, count).round(), plan.units))
    curve = zip(sizes.tolist(), resize(plan, sizes, True).tolist(), strict=True)
    series = [ChartSeries("line", [point(units, each) for units, each in curve if math.isfinite(each)])]
    if (wanted := record.goal.precision) is not None:
        series.append(ChartSeries("level", [ChartPoint(plan.units, wanted, label="wanted")]))
    if math.isfinite(plan.precision):
        series.append(ChartSeries("discs", [point(plan.units, plan.precision, "this plan")], colour=1))
    return Chart(
        kind="precision",
        title="Precision against units",
        caption="Precision in large samples, if the plan keeps its shares and changes its size. Lower is better.",
        x=ChartAxis("units", is_log=True, is_whole=True),
        y=ChartAxis(subject.precision_label, is_log=subject.is_positive and plan.precision > _REACH),
        series=series,
    )
