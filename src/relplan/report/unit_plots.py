"""Plots of repeated measures, unit by unit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relcore import _distributions as distributions
from relplan.analysis.fit_record import FitRecord
from relplan.arrays import Floats, thinned
from relplan.kinds.repeated.paths import unit_paths
from relplan.models.curves import DEPARTURES
from relplan.report import style
from relplan.report.data_plots import keep_near_data
from relplan.report.model_plots import path_axes, time_grid
from relplan.report.series import Levels, factor_series, layout_of, unit_name
from relplan.report.study_description import StudyDescription
from relplan.wording import level

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_UNITS = 60


def draw_unit_paths(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    data, paths = found.observations, unit_paths(found.model, found.observations)
    assert data.response is not None
    total, drawn, layout = len(paths.effects), 0, layout_of(subject, found)
    for each in layout.series:
        rows, units = each.rows, np.unique(paths.unit[each.rows])
        for unit in units[thinned(len(units), max(2, _MOST_UNITS * len(units) // total))]:
            own = rows[paths.unit[rows] == unit]
            times, own = time_grid(found.model, data.time[own], 50), own[thinned(len(own), 60)]
            ax.plot(data.time[own], data.response[own], markersize=2.5, **each.dots | unit_name(data, own[0], each))
            ax.plot(times, paths.path(unit, times), linewidth=0.7, **each.line)
            drawn += 1
        each.add_to_legend(ax, each.dots | each.line | {"linewidth": 0.7})
    layout.draw_key(ax, with_lines=True, with_use=False)
    path_axes(subject, ax)
    keep_near_data(subject, ax, data.response)
    title = "Each unit's readings and fitted path"
    ax.set_title(f"{title} ({drawn} of {total:,} units)" if drawn < total else title)
    style.legend(ax, below=True)


def _ellipse(found: FitRecord, levels: Levels) -> tuple[Floats, Floats]:
    """The line that holds the random effects of as many of the units as the fit's confidence."""
    model = found.model
    first, second, correlation = model.evaluate(map(model.value, (*model.curve.spreads, "correlation")), [(1, *levels)])
    angle, radius = np.linspace(0, 2 * np.pi, 121), np.sqrt(-2 * np.log1p(-found.confidence))
    lag = np.arccos(np.clip(np.nan_to_num(correlation), -1, 1))
    return radius * first * np.cos(angle), radius * second * np.cos(angle - lag)


def _effect_on(spread: str) -> str:
    """A formula's value keeps the name that the study gave it."""
    if spread.startswith("sd."):
        return f"effect on {spread.removeprefix('sd.')}"
    return f"effect on the {spread.removeprefix('sd_').replace('_', ' ')}"


def draw_one_effect(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    """A normal probability plot. Where its sd differs by level, each effect is scaled to the first level's."""
    ((departure, spread),), paths = found.model.departures.items(), unit_paths(found.model, found.observations)
    sd, own = found.model.values[spread], paths.model.evaluate([paths.model.value(spread)], paths.points)[0]
    effects = paths.effects[:, DEPARTURES.index(departure)] * np.divide(sd, own, out=np.zeros(len(own)), where=own > 0)
    scores = distributions.quantile("normal", (effects.argsort().argsort() + 0.5) / len(effects))
    layout, ends = layout_of(subject, found), np.array([scores.min(), scores.max()])
    for each in layout.series:
        units = np.unique(paths.unit[each.rows])
        units = units[thinned(len(units), 400)]
        ax.plot(scores[units], effects[units], **each.dots)
        each.add_to_legend(ax, each.dots)
    layout.draw_key(ax, with_lines=False, with_use=False)
    ax.plot(ends, sd * ends, label="fitted normal", **style.reference())
    style.scale_axis(ax, "x", "linear", "normal score")
    style.scale_axis(ax, "y", "linear", _effect_on(spread))
    ax.set_title("Predicted random effects")
    style.legend(ax, below=True)


def draw_effects(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    model, paths = found.model, unit_paths(found.model, found.observations)
    layout, label = layout_of(subject, found), f"{level(found.confidence)} of units"
    for each in layout.series:
        units = np.unique(paths.unit[each.rows])
        ax.plot(*paths.effects[units[thinned(len(units), 400)]].T, **each.dots)
        each.add_to_legend(ax, each.dots)
    layout.draw_key(ax, with_lines=False, with_use=False)
    if any(name in model.differences.values() for name in (*model.curve.spreads, "correlation")):
        for each in factor_series(subject, found):
            ellipse = _ellipse(found, each.use or ())
            ax.plot(*ellipse, label=f"{label}, {each.label}", **style.reference() | {"color": each.line["color"]})
    else:
        ax.plot(*_ellipse(found, model.typical_use), label=label, **style.reference())
    for which, name in zip("xy", model.curve.spreads, strict=True):
        style.scale_axis(ax, which, "linear", _effect_on(name))
    ax.set_title("Predicted random effects")
    style.legend(ax, below=True)
