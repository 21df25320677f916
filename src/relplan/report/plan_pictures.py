"""Which pictures a set of plans has."""

from collections.abc import Iterator, Sequence
from functools import partial

from relplan.arrays import thinned
from relplan.design.records import PlanningRecord, PlanRecord
from relplan.report import model_plots, precision_plots, projection_plots, region_plots, schedule_plots
from relplan.report.document import Picture
from relplan.report.plan_summary import mode_shares
from relplan.report.programme_plots import programme_pictures
from relplan.report.programme_summary import rows_by_history
from relplan.report.region_plots import View, slices
from relplan.report.study_description import StudyDescription

_MOST_PLANS = 6  # with pictures of their own; any other has them as a Plan
_MOST_OVENS = 8  # in the picture of failure modes


def plan_pictures(
    subject: StudyDescription,
    record: PlanningRecord,
    plans: Sequence[PlanRecord],
    lead: PlanRecord,
    resize: precision_plots.Resize,
) -> list[Picture]:
    """`plans` are as they were found, and `lead` is the one to run, in whole units."""
    first = sorted(plans, key=lambda plan: plan.name != lead.name)[:_MOST_PLANS]
    steady = [plan for plan in first if not rows_by_history(plan)]  # a history has no place in the region
    # The theorem proves something of a plan that was sought as an optimum; of another, it shows what is missing.
    proved = [plan for plan in steady if plan.surface and plan.find in ("optimum", "robust")]
    proved = proved or [plan for plan in steady if plan.surface][:1]
    # Repeated measures that are all read at the same times would all look alike.
    others = [
        plan for plan in first[1:] if not record.model.kind.timing.has_readings or _readings(plan) != _readings(lead)
    ]
    return [
        *_layouts(subject, record, lead),
        *_model(subject, record, lead),
        *_precision(subject, record, [lead if plan.name == lead.name else plan for plan in plans], resize),
        *(picture for plan in others for picture in list(_layouts(subject, record, plan))[:2]),
        *(picture for plan in proved for picture in _proofs(subject, record, plan)),
    ]


def _readings(plan: PlanRecord) -> set[object]:
    return {(row.condition.readings, row.condition.history) for row in plan.conditions}


def _layouts(subject: StudyDescription, record: PlanningRecord, plan: PlanRecord) -> Iterator[Picture]:
    model = record.model
    if rows_by_history(plan):
        yield from programme_pictures(subject, plan)
        return
    if model.kind.timing.has_readings:
        caption = f"When the units of plan {plan.name!r} are read."
        yield Picture("plan", caption, partial(schedule_plots.draw_schedule, subject, plan))
        return
    censored = partial(model.kind.p_censored, model) if model.kind.timing.stops_units or model.competing else None
    cuts = slices(model, record.setup, plan, with_time=not model.kind.timing.stops_units or len(model.stresses) < 2)
    if len(cuts) > 1 and len(schedule_plots.schedule_rows(plan)) <= schedule_plots.MOST_ROWS:
        caption = f"The units of plan {plan.name!r} at each set of levels, and when they leave the test."
        yield Picture("schedule", caption, partial(schedule_plots.draw_schedule, subject, plan))
    for cut in cuts:
        view = View(subject, record.setup, plan, cut)
        caption = f"The units at each condition of plan {plan.name!r}{view.note}"
        caption += f". The shading is the {model.kind.display.censoring}." if censored and len(cut.axes) > 1 else "."
        yield Picture("plan", caption, partial(region_plots.draw_plan, view, censored))


def _proofs(subject: StudyDescription, record: PlanningRecord, plan: PlanRecord) -> Iterator[Picture]:
    if record.model.kind.timing.has_readings and not record.model.stresses:
        return
    for cut in slices(record.model, record.setup, plan, with_time=record.model.kind.timing.pulls_units):
        view = View(subject, record.setup, plan, cut, in_shares=True)
        caption = (
            f"The general equivalence theorem for plan {plan.name!r}{view.note}. A plan is optimal if this function "
            "nowhere exceeds 1; where it does, moving units there would help. Numbers are shares of the units."
        )
        if plan.choices:
            caption += " This plan may use only its listed conditions, so a rise above 1 shows what the list lacks."
        elif plan.surface and view.beyond_reach(plan.surface(view.points()[0])).any():
            caption += (
                " A ringed condition is fixed outside the region that searches may use, so the theorem does not "
                "cover it. It stands above 1 because more units there would help, if the study allowed them."
            )
        if record.model.factors and len(cut.axes) > 1:
            caption += " Its greatest value over the levels of the factors is shown."
        yield Picture("equivalence", caption, partial(region_plots.draw_equivalence, view))


def _model(subject: StudyDescription, record: PlanningRecord, plan: PlanRecord) -> Iterator[Picture]:
    model, conditions = record.model, [row.condition for row in plan.conditions if not row.condition.history]
    if model.kind.has_response and not rows_by_history(plan):
        caption = f"Median paths, with the middle 80% of units. Markers show where plan {plan.name!r} measures."
        yield Picture("paths", caption, partial(model_plots.draw_paths, subject, conditions, record.setup.duration))
    if model.kind.has_response and model.has_lives:
        caption = f"{projection_plots.CAPTION} Any upright line marks how far plan {plan.name!r} ages its units."
        draw = partial(projection_plots.draw_planned_projection, subject.of_one_level, plan)
        yield Picture("projection", caption, draw)
    if model.has_lives:
        for index, stress in enumerate(model.stresses):
            for lesson, curves in _life_curves(subject):
                caption = f"Life against {stress.name} under the planning values: {lesson}."
                yield Picture("life", caption, partial(model_plots.draw_life, subject, conditions, curves, index))
    if len(model.modes) > 1 and (shares := _mode_shares(subject, record, plan)):
        caption = (
            f"The modes of the first failures: in use by the goal's time, and at the levels of plan {plan.name!r}."
        )
        yield Picture("modes", caption, partial(model_plots.draw_mode_shares, shares))


def _life_curves(subject: StudyDescription) -> Iterator[tuple[str, list[model_plots.LifeCurve]]]:
    """What each picture of life shows, and its curves."""
    if len(subject.model.modes) > 1:
        yield "the mode with the lowest line leads", model_plots.by_mode(subject)
    if subject.model.factors:
        yield "how the groups compare", model_plots.by_group(subject)
    yield "how far the test must extrapolate", model_plots.by_fraction(subject)


def _mode_shares(subject: StudyDescription, record: PlanningRecord, plan: PlanRecord) -> dict[str, dict[str, float]]:
    """Each mode's share in use, and in a spread of the plan's ovens, by the names of those places."""
    shares = {subject.use_label if record.model.stresses else "in use": record.mode_shares_at_use}
    ovens = sorted({row.condition.levels or () for row in plan.conditions if not row.condition.history})
    for history, rows in list(rows_by_history(plan).items())[:_MOST_OVENS]:
        shares[f"history {history.name}"] = mode_shares(rows)
    for levels in (ovens[i] for i in thinned(len(ovens), _MOST_OVENS)):
        rows = [row for row in plan.conditions if row.condition.levels == levels]
        shares[subject.place(levels) if levels else "on test"] = mode_shares(rows)
    return {place: each for place, each in shares.items() if each}


def _precision(
    subject: StudyDescription, record: PlanningRecord, plans: Sequence[PlanRecord], resize: precision_plots.Resize
) -> Iterator[Picture]:
    usable = [plan for plan in plans if plan.precision is not None]
    if not usable:
        return
    caption = f"The {subject.interval_name} that each plan should give, about the goal's planning value."
    yield Picture("comparison", caption, partial(precision_plots.draw_comparison, subject, record, plans))
    caption = "Precision if a plan keeps its shares and changes its size. A marker is the plan as it stands."
    yield Picture("precision", caption, partial(precision_plots.draw_precision, subject, record, usable, resize))
    if any(plan.frontier for plan in usable) or sum(bool(plan.cost) for plan in usable) > 1:
        caption = "Each plan's cost and precision. A line is the least cost found for each precision."
        yield Picture("frontier", caption, partial(precision_plots.draw_frontier, subject, usable))
    if tried := [plan for plan in plans if plan.scenarios]:
        caption = "Each plan's efficiency if the truth is not the planning values."
        yield Picture("scenarios", caption, partial(precision_plots.draw_scenarios, record, tried))
