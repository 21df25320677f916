"""The box of estimates in the corner of a probability plot."""

from __future__ import annotations

import math
from collections.abc import Sequence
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
_LIVES = {"characteristic_life": "characteristic life", "median_life": "median life"}
_SHRINKING = np.array([1.0, 1.25])  # a legend below the plot leaves it shorter than it is while it is drawn


class Population(NamedTuple):
    """One column of the box: a fit of one mode, at one level of each factor, with the rows that are counted for it."""

    name: str
    found: FitRecord
    group: Sequence[int]
    rows: Bools


def draw_box(subject: StudyDescription, heading: str, populations: Sequence[Population], ax: Axes) -> None:
    """In the lower right corner, for which room is made. Call it once the axes have their scales and limits."""
    cells = [_cells(subject, each) for each in populations]
    names = list(dict.fromkeys(name for each in cells for name in each))
    names.sort(key=lambda name: name in ("failures", "suspensions"))
    columns = [[style.clipped(heading, _LONGEST_HEADING), *names]]
    for population, own in zip(populations, cells, strict=True):
        columns.append([style.clipped(population.name, _LONGEST_NAME) or " ", *(own.get(name, "-") for name in names)])
    boxes = require("matplotlib.offsetbox")

    def stacked(column: Sequence[str], side: str) -> object:
        weights = ("bold", *["normal"] * len(names))
        texts = [
            boxes.TextArea(text, textprops={"size": _SIZE, "weight": weight})
            for text, weight in zip(column, weights, strict=True)
        ]
        return boxes.VPacker(children=texts, align=side, sep=2)

    table = boxes.HPacker(children=[stacked(each, "left") for each in columns], align="top", sep=7)
    box = boxes.AnchoredOffsetbox("lower right", child=table, pad=0.4, borderpad=0.3, prop={"size": _SIZE})
    box.patch.set(edgecolor="#bbbbbb", linewidth=0.8, alpha=0.93)
    box.set(zorder=7, in_layout=False)
    ax.add_artist(box)
    width = sum(0.58 * _SIZE * max(map(len, column)) + 7 for column in columns) + 10
    size = np.array([width, (_SIZE + 2) * len(columns[0]) + 12])  # points
    _make_room(ax, *_SHRINKING * size / (ax.bbox.size * 72 / ax.figure.dpi))


def _cells(subject: StudyDescription, population: Population) -> dict[str, str]:
    found, group = population.found, population.group
    model, data = found.model, found.observations
    estimates: dict[str, Estimate] = {}
    if not found.modes:
        is_weibull, derived = model.distribution == "weibull", estimate_derived(found, group)
        if model.distribution != "exponential":
            spread = estimate_function(found, 1 / model.sigma if is_weibull else model.sigma, (0, math.inf), group)
            estimates["shape" if is_weibull else "sigma"] = spread
        estimates |= {
            with_unit(name, subject.time_unit): derived[key] for key, name in _LIVES.items() if key in derived
        }
        if MeanLife.estimate in derived and derived.keys().isdisjoint(_LIVES):
            estimates[with_unit("mean life", subject.time_unit)] = derived[MeanLife.estimate]
        for name in ("threshold", "susceptible"):
            if name in model.names:
                label = with_unit(name, subject.time_unit if name == "threshold" else "")
                estimates[label] = estimate_function(found, model.value(name), (-math.inf, math.inf), group)
    is_suspended = np.isin(data.status, (Status.RIGHT, Status.COMPETING))
    counts = {"failures": population.rows & ~is_suspended, "suspensions": population.rows & is_suspended}
    written = {name: rounded(each.value, (each.lower, each.upper)).value for name, each in estimates.items()}
    return written | {name: number(data.count[rows].sum(), 12) for name, rows in counts.items()}


def _make_room(ax: Axes, width: float, height: float) -> None:
    """Extend the plot to the right or downwards, whichever squeezes it less, until the corner holds no line or point.

    The corner's size is in fractions of the axes.
    """
    drawn = [ax.transScale.transform(np.asarray(line.get_xydata(), dtype=float)) for line in ax.lines]
    drawn = [
        np.linspace(*places, 40) if len(places) == 2 and line.get_linestyle() != "None" else places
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
