"""Plots of units whose paths wander, so that each one's readings are its path."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from relplan.analysis.equivalent_time import at_times, exposed_points
from relplan.analysis.fit_record import FitRecord
from relplan.arrays import thinned
from relplan.report import style
from relplan.report.data_plots import keep_near_data
from relplan.report.model_plots import path_axes, time_grid
from relplan.report.series import layout_of, unit_name
from relplan.report.study_description import StudyDescription

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_UNITS = 60
_MOST_READINGS = 200  # of one unit
_JOINED: dict[str, Any] = {"linestyle": "-", "linewidth": 0.5, "markersize": 2.5, "alpha": 0.6}


def draw_wandering_paths(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    data, layout = found.observations, layout_of(subject, found)
    assert data.response is not None
    assert data.unit is not None
    (model, points), total, drawn = exposed_points(found.model, data), len(np.unique(data.unit)), 0
    for each in layout.series:
        units = np.unique(data.unit[each.rows])
        for unit in units[thinned(len(units), max(2, _MOST_UNITS * len(units) // total))]:
            own = np.flatnonzero(data.unit == unit)
            own = own[np.argsort(data.time[own])][thinned(len(own), _MOST_READINGS)]
            ax.plot(data.time[own], data.response[own], **each.dots | _JOINED | unit_name(data, own[0], each))
            drawn += 1
        if each.has_line:
            last = each.rows[data.time[each.rows].argmax()]
            times = time_grid(found.model, data.time[each.rows])
            path = model.location_at(at_times(np.tile(points[last], (len(times), 1)), times))
            ax.plot(times, model.response_scale.inverse(path), linewidth=2, **each.line)
        each.add_to_legend(ax, each.dots | (each.line if each.has_line else {}))
    layout.draw_key(ax, with_lines=True, with_use=False)
    path_axes(subject, ax)
    keep_near_data(subject, ax, data.response)
    title = "Each unit's readings, and the mean path"
    ax.set_title(f"{title} ({drawn} of {total:,} units)" if drawn < total else title)
    style.legend(ax, below=True)
