"""Plots of the readings beside a fit's paths."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from relcore import _distributions as distributions
from relplan.analysis.checks.ratio_tests import Checks
from relplan.analysis.checks.residuals import bounds
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.predictions import is_estimated
from relplan.arrays import Floats
from relplan.models.model import Model
from relplan.report import style
from relplan.report.model_plots import along_time, path_axes, time_grid
from relplan.report.series import SeriesLayout, layout_of, note_censoring, scatter
from relplan.report.study_description import StudyDescription

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def recorded_bounds(found: FitRecord) -> tuple[Floats, Floats]:
    return as_recorded(found.model, *bounds(found.model, found.observations))


def as_recorded(model: Model, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Bounds on the model's scale, in the units of the data. An open end stays infinite."""
    lower, upper = (np.where(np.isfinite(each), model.response_scale.inverse(each), each) for each in (lower, upper))
    return lower, upper


def _median_path(model: Model, points: Floats) -> Floats:
    location, sigma = model.evaluate([model.location, model.sigma], points)
    return model.response_scale.inverse(location + float(distributions.quantile(model.standard, 0.5)) * sigma)


def draw_fitted_paths(
    subject: StudyDescription, found: FitRecord, checks: Callable[[], Checks] | None, ax: Axes
) -> None:
    """The readings, with the model's median paths or, given `checks`, those of the separate fits."""
    draw_paths_of(subject, found, layout_of(subject, found), checks, ax)


def draw_paths_of(
    subject: StudyDescription, found: FitRecord, layout: SeriesLayout, checks: Callable[[], Checks] | None, ax: Axes
) -> None:
    model, time = found.model, found.observations.time
    times, (lower, upper) = time_grid(model, time), recorded_bounds(found)
    alone = {each.levels: each.model for each in checks().by_level} if checks else {}
    for each in layout.series:
        rows, levels = each.rows, each.levels
        scatter(ax, each.dots, time[rows], lower[rows], upper[rows], len(rows) / len(time))
        fitted = None if levels is None or not each.has_line else alone.get(levels) if checks else model
        ax.plot([], [], label=each.label, **each.dots | (each.line if fitted else {}))
        if fitted is not None and levels is not None:
            ax.plot(times, _median_path(fitted, along_time(times, () if checks else levels)), **each.line)
    for levels, look in [] if checks else layout.uses:
        if is_estimated(found, [levels])[0]:
            ax.plot(times, _median_path(layout.model_of_uses(model), along_time(times, levels)), **look)
    layout.draw_key(ax, with_lines=True, with_use=not checks)
    note_censoring(ax, lower, upper)
    path_axes(subject, ax)
    keep_near_data(subject, ax, np.concatenate([lower, upper]))
    ax.set_title("Separate fits at each level" if checks else "Data and fitted paths")
    style.legend(ax, below=True)


def keep_near_data(subject: StudyDescription, ax: Axes, responses: Floats) -> None:
    """A hot level's path, carried on to the last time, may run far beyond every reading."""
    model = subject.model
    seen = model.response_scale(np.append(responses, [] if model.failure_level is None else model.failure_level))
    seen = seen[np.isfinite(seen)]
    if margin := 0.08 * np.ptp(seen):
        ax.set_ylim(*model.response_scale.inverse(np.array([seen.min() - margin, seen.max() + margin])))
