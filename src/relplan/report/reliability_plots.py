"""The fraction of a life test's units that still works in use, on plain axes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relplan.analysis.fit_record import FitRecord
from relplan.analysis.predictions import goal_band
from relplan.errors import NoAnswerError
from relplan.models.goals.catalogue import FractionFailed, LifeQuantile
from relplan.report import palette, probability_bands, requirement_marks, style
from relplan.report.estimate_plots import ever_failing
from relplan.report.study_description import StudyDescription

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS = np.linspace(0.03, 1, 30) ** 1.5  # fractions of the last time, which are closest where a curve starts to fall
_LAST_FRACTION, _FARTHEST = 0.95, 10  # the plot ends when so many have failed, or at so many times the B20 life


def draw_reliability(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    times = _last_time(subject, found) * _STEPS
    goals = [FractionFailed(time=time) for time in times.tolist()]
    failed = np.array([goal_band(found, goal)[0, 0] for goal in goals])
    failed[~found.model.response_scale.admits(times)] = 0  # before a threshold
    limits = np.transpose([probability_bands.limits(found, goal) for goal in goals])
    pen = palette.IN_USE if found.modes else palette.level_pen(found.model, found.model.typical_use, 0)
    ax.plot(times, 100 * (1 - failed), label="estimate", **pen.line)
    ax.fill_between(times, *100 * (1 - limits), label=probability_bands.band_name(found), **pen.band(0.13))
    requirement_marks.on_reliability(subject, ax)
    style.scale_axis(ax, "x", "linear", subject.time_label)
    style.scale_axis(ax, "y", "linear", "reliability (%)")
    ax.set_xlim(left=0)
    ax.locator_params("x", nbins=5)
    ax.set_title(f"Reliability {subject.in_use}".rstrip() + subject.factors_note)
    style.legend(ax)


def _last_time(subject: StudyDescription, found: FitRecord) -> float:
    """A long tail would squeeze the early lives, which are the ones that matter."""
    ever = ever_failing(found.model)
    early, late = (goal_band(found, LifeQuantile(quantile=ever * each))[0, 0] for each in (0.2, _LAST_FRACTION))
    if not late > 0:
        raise NoAnswerError("At the estimates, hardly any units change from working to failed at use conditions.")
    required = requirement_marks.required_life(subject)
    return max(float(min(late, _FARTHEST * early) if early > 0 else late), 1.1 * required[0] if required else 0)
