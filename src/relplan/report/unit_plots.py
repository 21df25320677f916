"""Plots of repeated measures, unit by unit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relplan.analysis.fit_record import FitRecord
from relplan.arrays import thinned
from relplan.kinds.repeated.paths import unit_paths
from relplan.report import style
from relplan.report.data_plots import keep_near_data, series
from relplan.report.model_plots import path_axes, time_grid
from relplan.report.study_description import StudyDescription
from relplan.wording import level

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_UNITS = 60


def draw_unit_paths(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    data, paths = found.observations, unit_paths(found.model, found.observations)
    assert data.response is not None
    total, drawn = len(paths.effects), 0
    for index, label, _, rows in series(subject, found):
        units = np.unique(paths.unit[rows])
        for unit in units[thinned(len(units), max(2, _MOST_UNITS * len(units) // total))]:
            own = rows[paths.unit[rows] == unit]
            times, own = time_grid(found.model, data.time[own], 50), own[thinned(len(own), 60)]
            ax.plot(data.time[own], data.response[own], markersize=2.5, **style.dots(index))
            ax.plot(times, paths.path(unit, times), linewidth=0.7, **style.line(index))
            drawn += 1
        ax.plot([], [], label=label, linewidth=0.7, **style.dots(index) | style.line(index))
    path_axes(subject, ax)
    keep_near_data(subject, ax, data.response)
    title = "Each unit's readings and fitted path"
    ax.set_title(f"{title} ({drawn} of {total:,} units)" if drawn < total else title)
    style.legend(ax, below=True)


def draw_effects(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    model, paths = found.model, unit_paths(found.model, found.observations)
    for index, label, _, rows in series(subject, found):
        units = np.unique(paths.unit[rows])
        ax.plot(*paths.effects[units[thinned(len(units), 400)]].T, label=label, **style.dots(index))
    first, second = (model.values[name] for name in model.curve.spreads)
    angle, radius = np.linspace(0, 2 * np.pi, 121), np.sqrt(-2 * np.log1p(-found.confidence))
    lag = np.arccos(np.clip(np.nan_to_num(model.values["correlation"]), -1, 1))
    ellipse = radius * first * np.cos(angle), radius * second * np.cos(angle - lag)
    ax.plot(*ellipse, label=f"{level(found.confidence)} of units", **style.reference())
    for which, name in zip("xy", model.curve.spreads, strict=True):
        style.scale_axis(ax, which, "linear", f"effect on the {name.removeprefix('sd_').replace('_', ' ')}")
    ax.set_title("Predicted random effects")
    style.legend(ax, below=True)
