"""Life against stress by each failure mode."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relplan.analysis.fit_record import FitRecord
from relplan.analysis.leading_modes import changes_of_lead, leading_fraction
from relplan.analysis.predictions import goal_band
from relplan.errors import NoAnswerError
from relplan.models.goals.catalogue import LifeQuantile
from relplan.models.observations import NO_CAUSE, Status
from relplan.report import palette, style
from relplan.report.data_plots import recorded_bounds
from relplan.report.estimate_plots import (
    at_constant_levels,
    draw_carried_lives,
    extent,
    finish_life,
    first_failure_label,
)
from relplan.report.mode_summary import rough_levels
from relplan.report.model_plots import along_stress, held_note
from relplan.report.series import note_censoring, scatter
from relplan.report.study_description import StudyDescription
from relplan.wording import level

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_mode_lives(subject: StudyDescription, found: FitRecord, index: int, ax: Axes) -> None:
    """Each mode's own model carries its failures to the use levels of the other stresses and of the factors."""
    model, data, (low, high) = found.model, found.observations, extent(found, index)
    goal = LifeQuantile(quantile=leading_fraction(found))
    levels, seen = along_stress(model, index, low, high, model.typical_use), []
    x, (first, lower, upper) = levels[:, index], goal_band(found, goal, levels)
    if np.isnan(first).all():
        raise NoAnswerError("At the estimates, this quantile of life does not exist.")
    ax.fill_between(x, lower, upper, **palette.IN_USE.band(0.1))
    ax.plot(x, first, label=first_failure_label(model), color=style.INK, linewidth=2.2)
    for name, own in found.modes.items():
        pen = palette.label_pen(name, found.modes).broken
        dots, line = pen.dots | style.unlisted(name), pen.line | style.unlisted(name)
        seen.append(goal_band(own, goal, levels)[0])
        ax.plot(x, seen[-1], **line)
        ax.plot([], [], **style.changed(dots | line, label=name))
        failed = np.flatnonzero((own.observations.status != Status.RIGHT) & (data.count > 0))
        seen += draw_carried_lives(own, index, failed, model.typical_use, dots, ax)
    if len(model.variables) == 1:
        survivors = np.flatnonzero((data.cause == NO_CAUSE) & (data.count > 0) & at_constant_levels(found))
        ages = [bound[survivors] for bound in recorded_bounds(next(iter(found.modes.values())))]
        scatter(ax, style.dots(0) | {"color": style.GREY}, data.levels[survivors, index], ages[0], ages[1])
        note_censoring(ax, *ages)
        seen.append(ages[0])
    changes = changes_of_lead(found, index, low, high)
    for change in changes:
        label = f"the lead changes at {rough_levels(model.stresses[index], changes)}" if change == changes[0] else ""
        ax.axvline(change, label=label, **style.reference())
    finish_life(subject, index, low, high, [first, *seen], ax)
    where = held_note(model, [index], model.typical_use) + subject.factors_note
    ax.set_title(f"Life to {level(goal.quantile)} failed by each mode{where}")
