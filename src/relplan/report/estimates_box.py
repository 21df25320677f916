"""The box of estimates in the corner of a probability plot."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from relplan.analysis.fit_record import FitRecord, estimate_derived, estimate_function
from relplan.analysis.intervals.wald import Estimate
from relplan.arrays import Bools
from relplan.models.goals.mean_life import MeanLife
from relplan.models.observations import Status
from relplan.report import style
from relplan.report.optional_imports import require
from relplan.report.study_description import StudyDescription
from relplan.wording import number, rounded, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_COLUMNS = 4
_SIZE = 8  # points
_LONGEST_HEADING, _LONGEST_NAME = 34, 11
_LIVES = ("characteristic_life", "median_life", MeanLife.estimate)  # the first that a fit has is shown
_SHRINKING = np.array([1.0, 1.25])  # a legend below the plot leaves it shorter than it is while it is drawn


class BoxColumn(NamedTuple):
    """The estimates and the counts of one population, by the names of the box's rows."""

    name: str
    estimates: Mapping[str, Estimate]
    failures: float
    suspensions: float


def fitted_column(
    subject: StudyDescription, name: str, found: FitRecord, group: Sequence[int], rows: Bools
) -> BoxColumn:
    """Of a fit of one mode, at one level of each factor, in use. `rows` are the units that are counted for it."""
    model, data, derived = found.model, found.observations, estimate_derived(found, group)
    estimates: dict[str, Estimate] = {}
    if model.distribution != "exponential":
        label, spread = ("shape", 1 / model.sigma) if model.distribution == "weibull" else ("sigma", model.sigma)
        estimates[label] = estimate_function(found, spread, (0, math.inf), group)
    for key in [key for key in _LIVES if key in derived][:1]:
        estimates[with_unit(key.replace("_", " "), subject.time_unit)] = derived[key]
    for key, unit in (("threshold", subject.time_unit), ("susceptible", "")):
        if key in model.names:
            at_level = estimate_function(found, model.value(key), (-math.inf, math.inf), group)
            estimates[with_unit(key, unit)] = at_level if any(group) else found.estimates[key]
    is_suspended = np.isin(data.status, (Status.RIGHT, Status.COMPETING))
    return BoxColumn(name, estimates, data.count[rows & ~is_suspended].sum(), data.count[rows & is_suspended].sum())


def draw_box(heading: str, populations: Sequence[BoxColumn], ax: Axes) -> None:
    """In the lower right corner, for which room is made. Call it once the axes have their scales and limits."""
    names = list(dict.fromkeys(name for each in populations for name in each.estimates))
    columns = [[style.clipped(heading, _LONGEST_HEADING), *names, "failures", "suspensions"]]
    for each in populations:
        values = (_written(each.estimates[name]) if name in each.estimates else "-" for name in names)
        counts = number(each.failures, 12), number(each.suspensions, 12)
        columns.append([style.clipped(each.name, _LONGEST_NAME) or " ", *values, *counts])
    boxes = require("matplotlib.offsetbox")

    def stacked(column: Sequence[str]) -> object:
        looks = ({"size": _SIZE, "weight": "normal" if row else "bold"} for row in range(len(column)))
        texts = [boxes.TextArea(text, textprops=look) for text, look in zip(column, looks, strict=True)]
        return boxes.VPacker(children=texts, align="left", sep=2)

    table = boxes.HPacker(children=list(map(stacked, columns)), align="top", sep=7)
    box = boxes.AnchoredOffsetbox("lower right", child=table, pad=0.4, borderpad=0.3, prop={"size": _SIZE})
    box.patch.set(edgecolor="#bbbbbb", linewidth=0.8, alpha=0.93)
    box.set(zorder=7, in_layout=False)
    ax.add_artist(box)
    width = sum(0.58 * _SIZE * max(map(len, column)) + 7 for column in columns) + 10
    size = np.array([width, (_SIZE + 2) * len(columns[0]) + 12])  # points
    across, up = (_SHRINKING * size / (np.array(ax.bbox.size) * 72 / ax.figure.dpi)).tolist()
    _make_room(ax, across, up)


def _written(estimate: Estimate) -> str:
    return rounded(estimate.value, (estimate.lower, estimate.upper)).value


def _make_room(ax: Axes, width: float, height: float) -> None:
    """Extend the plot to the right or downwards, whichever squeezes it less, until the corner holds no line or point.

    The corner's size is in fractions of the axes.
    """
    drawn = [ax.transScale.transform(np.asarray(line.get_xydata(), dtype=float)) for line in ax.lines]
    drawn = [
        np.linspace(places[0], places[1], 40) if len(places) == 2 and line.get_linestyle() != "None" else places
        for line, places in zip(ax.lines, drawn, strict=True)
        if line.get_transform() == ax.transData
    ]
    low, high = ax.transScale.transform(np.column_stack([ax.get_xlim(), ax.get_ylim()]))
    x, y = ((np.vstack([np.empty((0, 2)), *drawn]) - low) / (high - low)).T
    seen = (x >= 0) & (x <= 1) & (y >= 0) & (y <= 1)
    wider = np.max(x[seen & (y < height)], initial=0) / max(1 - width, 0.01)
    taller = (1 - np.min(y[seen & (x > 1 - width)], initial=1)) / max(1 - height, 0.01)
    if 1 < min(wider, taller) < 2:
        right, bottom = low[0] + wider * (high - low)[0], high[1] - taller * (high - low)[1]
        corner = ax.transScale.inverted().transform(np.array([[right, bottom]]))[0]
        if wider < min(1.2 * taller, 2):
            ax.set_xlim(right=corner[0])
        else:
            ax.set_ylim(bottom=corner[1])
