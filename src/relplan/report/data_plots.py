"""Plots of the readings beside a fit's paths."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from relcore import _distributions as distributions
from relplan.analysis.checks.ratio_tests import Checks
from relplan.analysis.checks.residuals import bounds
from relplan.analysis.equivalent_time import exposed_points
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.predictions import is_estimated
from relplan.arrays import Floats, Ints, thinned
from relplan.models.exposure.histories import NO_HISTORY
from relplan.models.extrapolation import is_of_goal, longest_tested, times_in_use
from relplan.models.goals.catalogue import LifeQuantile
from relplan.models.model import Model
from relplan.models.observations import Observations
from relplan.report import style
from relplan.report.model_plots import along_time, path_axes, time_grid
from relplan.report.projection_plots import draw_projection
from relplan.report.series import SeriesLayout, layout_of, note_censoring, scatter
from relplan.report.study_description import StudyDescription

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CARRIED = 500  # readings of one series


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
        each.add_to_legend(ax, each.dots | (each.line if fitted else {}))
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


def draw_fitted_projection(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    """The paths in use, with each reading of the goal's units at the time in use that would age it as much."""
    model, data, goal = found.model, found.observations, subject.goal or LifeQuantile(quantile=0.5)
    exposed, points = exposed_points(model, data)
    is_shown, (lower, upper) = is_of_goal(model, goal, points), recorded_bounds(found)
    times, readings = np.full(len(points), np.nan), [np.empty((0, 2))]
    for each in layout_of(subject, found).series:
        rows = each.rows[is_shown[each.rows]]
        share, rows = len(rows) / is_shown.sum(), rows[thinned(len(rows), _MOST_CARRIED)]
        if len(rows):
            times[rows] = np.where(points[rows, 0] > 0, times_in_use(model, goal, exposed, points[rows]), 0)
            scatter(ax, each.dots, times[rows], lower[rows], upper[rows], share / 2)
            if data.unit is not None:
                _join_by_unit(data.unit[rows], times[rows], lower[rows], each.dots["color"], ax)
            label = each.label if each.is_listed else _place_of(subject, data, rows[0])
            ax.plot([], [], **style.changed(each.dots, label=label))
            readings += [np.column_stack([times[rows], bound[rows]]) for bound in (lower, upper)]
    note_censoring(ax, lower[is_shown], upper[is_shown])
    draw_projection(subject, longest_tested(model, goal, exposed, points), np.vstack(readings), ax)
    style.legend(ax, below=True)


def _join_by_unit(units: Ints, times: Floats, responses: Floats, colour: str, ax: Axes) -> None:
    order = np.lexsort([times, units])
    breaks = 1 + np.flatnonzero(np.diff(units[order]))
    ax.plot(*(np.insert(each[order], breaks, np.nan) for each in (times, responses)), color=colour, linewidth=0.3)


def _place_of(subject: StudyDescription, data: Observations, row: int) -> str:
    """The name of a row's stresses or history, for a series that a key would otherwise explain."""
    if data.time[row] == 0 and subject.model.has_baseline:
        return "baseline"
    index = NO_HISTORY if data.history is None else data.history[row]
    history = None if index == NO_HISTORY or data.histories is None else data.histories.names[index]
    return subject.place(data.levels[row, : len(subject.model.stresses)].tolist(), history)
