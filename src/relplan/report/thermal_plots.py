"""Plots of a thermal index: which a result has, and those of the readings and their fitted paths."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from relplan.analysis.thermal.rating import Rating, batches_of
from relplan.arrays import Bools, Floats, thinned
from relplan.files.study.response import name_and_unit
from relplan.kinds.destructive.batches import observed
from relplan.report import style
from relplan.report.document import Picture
from relplan.report.model_plots import along_time
from relplan.report.thermal_lines import endurance, materials, oven_pen, relative, relative_indices, titled
from relplan.wording import level, number, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BASELINE: dict[str, Any] = {"color": style.GREY, "marker": "x", "linestyle": "none"}
_POLYNOMIAL: dict[str, Any] = {"linestyle": (0, (4, 2)), "linewidth": 1.1}
_SPLINE: dict[str, Any] = {"linestyle": (0, (1, 1.2)), "linewidth": 1.8}
_EVEN_IN_ROOT = np.linspace(0, 1, 150) ** 2  # fractions of a time, which are closest where a path is steepest
_MOST_MATERIALS = 12  # that get plots of their own in a report
_CAPTIONS = {
    "paths": "The readings, with each oven's fitted logistic path and its polynomial.",
    "endurance": "Life to the threshold against temperature. The index is where it meets the goal.",
    "relative": "The relative index is where the material lasts as long as the control does at its own index.",
    "spline": "Each oven's hours are scaled to the hottest's. An oven that leaves the curve ages in a way of its own.",
    "prediction": "The batch means, with pointwise bands about the logistic path for the mean of a new batch.",
    "residuals": "Residuals from the logistic path. A trend or a funnel means that it fits badly.",
}


def thermal_pictures(ratings: Sequence[Rating]) -> list[Picture]:
    pictures = []
    if len(ratings) > 1:
        caption = "Each material's thermal index by each method, with its interval."
        pictures.append(Picture("materials", caption, partial(materials, ratings[: 4 * _MOST_MATERIALS])))
    for rating in ratings[:_MOST_MATERIALS]:
        prefix = f"{rating.material}. " if len(ratings) > 1 else ""
        for kind, draw, has_numbers in (
            ("endurance", endurance, rating.has_index or rating.likelihood.fit),
            ("paths", _paths, True),
            ("residuals", _residuals, rating.likelihood.fit),
            ("prediction", _prediction, rating.likelihood.fit),
            ("spline", _spline, rating.spline and rating.spline.path),
            ("relative", relative, relative_indices(rating)),
        ):
            if has_numbers:
                pictures.append(Picture(kind, prefix + _CAPTIONS[kind], partial(draw, rating)))
    return pictures


def _response(rating: Rating) -> str:
    name, unit = name_and_unit(rating.observations.source.columns.get("response", ""))
    return with_unit(name or "response", unit)


def _scatter(ax: Axes, rating: Rating, x: Floats, y: Floats) -> None:
    """Every reading, marked by its oven."""
    times, levels = rating.observations.time, rating.observations.levels[:, 0]

    def add(rows: Bools, label: str, look: dict[str, Any]) -> None:
        shown = np.flatnonzero(rows)[thinned(int(rows.sum()), 500)]
        ax.plot(x[shown], y[shown], label=label, **{**look, "markersize": 3.5, "alpha": 0.7})

    if np.any(times == 0):
        add(times == 0, "baseline", _BASELINE)
    for index, oven in enumerate(rating.least_squares.ovens):
        add((times > 0) & (levels == oven.celsius), f"{number(oven.celsius, 5)} C", oven_pen(oven.celsius, index).dots)


def _paths(rating: Rating, ax: Axes) -> None:
    observations, squares, found = rating.observations, rating.least_squares, rating.likelihood.fit
    assert observations.response is not None
    spline = rating.spline.path if rating.spline else None
    _scatter(ax, rating, observations.time, observations.response)
    for index, oven in enumerate(squares.ovens):
        times, colour = oven.times[-1] * _EVEN_IN_ROOT, oven_pen(oven.celsius, index).colour
        if found:
            ax.plot(times, found.model.location_at(along_time(times, [oven.celsius])), color=colour)
        if spline:
            ax.plot(times, spline.at(spline.scaled(times, oven.celsius)), color=colour, **_SPLINE)
        if oven.coefficients is not None:
            ax.plot(times, oven.polynomial(times), color=colour, **_POLYNOMIAL)
        if not oven.dropped:
            crossing = style.changed(style.unlisted("crossing"), color=colour, markersize=9)
            ax.plot(oven.life, squares.threshold, **style.dots(index, hollow=True) | crossing)
    if found:
        ax.plot([], [], color=style.INK, label="logistic path")
        threshold = found.model.values["intercept"] * rating.likelihood.goal.retained
        ax.axhline(threshold, color=style.GREY, linewidth=0.8, label="logistic threshold")
    if not math.isnan(squares.threshold):
        ax.plot([], [], color=style.INK, label="polynomial", **_POLYNOMIAL)
        ax.axhline(squares.threshold, label="polynomial threshold", **{**style.reference(), "color": style.GREY})
    if spline:
        ax.plot([], [], color=style.INK, label="spline", **_SPLINE)
    style.scale_axis(ax, "x", "linear", "time (hours)")
    style.scale_axis(ax, "y", "linear", _response(rating))
    titled(ax, rating, "Readings and fitted curves")
    style.legend(ax, below=True)


def _prediction(rating: Rating, ax: Axes) -> None:
    """King's Figure 4.7, for every oven. Time runs on until the coolest has crossed, or to three times the test's."""
    likelihood, batches, ovens = rating.likelihood, batches_of(rating.observations), rating.least_squares.ovens
    assert likelihood.fit is not None
    size, last = max(round(np.median(batches.sizes[batches.hours > 0])), 1), batches.hours.max()
    times = np.clip(1.5 * likelihood.line.hours_at(ovens[0].celsius), 1.2 * last, 3 * last) * _EVEN_IN_ROOT
    for index, oven in enumerate(ovens):
        mean, se = likelihood.new_batch(times, np.full_like(times, oven.celsius), np.full_like(times, size))
        pen = oven_pen(oven.celsius, index)
        edges = mean + np.outer([-1, 1], likelihood.goal.z * se)
        ax.fill_between(times, *edges, **pen.band(0.1))
        ax.plot(times, edges.T, linewidth=0.6, **pen.line)
        ax.plot(times, mean, **pen.line)
        shown = thinned(len(oven.times), 500)
        ax.plot(oven.times[shown], oven.means[shown], label=f"{number(oven.celsius, 5)} C", **pen.dots)
    if len(unaged := batches.means[batches.hours == 0]):
        ax.plot(0 * unaged, unaged, label="baseline", **_BASELINE)
    threshold = likelihood.fit.model.values["intercept"] * likelihood.goal.retained
    ax.axhline(threshold, label="threshold", **style.reference())
    style.scale_axis(ax, "x", "linear", "time (hours)")
    style.scale_axis(ax, "y", "linear", f"batch mean of {_response(rating)}")
    titled(ax, rating, f"Prediction bands ({level(likelihood.goal.confidence)}) for a new batch of {size:,}")
    style.legend(ax, below=True)


def _spline(rating: Rating, ax: Axes) -> None:
    """If the ovens share one path, their readings fall on one curve in scaled time."""
    assert rating.spline is not None
    assert rating.spline.path is not None
    path, observations, found = rating.spline.path, rating.observations, rating.likelihood.fit
    assert observations.response is not None
    _scatter(ax, rating, path.scaled(observations.time, observations.levels[:, 0]), observations.response)
    times, inner = path.end * _EVEN_IN_ROOT, path.knots[:-1]
    ax.plot(times, path.at(times), color=style.INK, label="spline")
    if len(inner):
        ax.plot(inner, path.at(inner), "|", color=style.INK, markersize=12, markeredgewidth=1.5, label="knots")
    if found:
        logistic = found.model.location_at(along_time(times, [path.reference]))
        ax.plot(times, logistic, color=style.GREY, label="logistic path", **_POLYNOMIAL)
    threshold = path.baseline * rating.likelihood.goal.retained
    ax.axhline(threshold, label="spline threshold", **style.reference())
    style.scale_axis(ax, "x", "sqrt", f"equivalent hours at {number(path.reference, 5)} C, square-root scale")
    style.scale_axis(ax, "y", "linear", _response(rating))
    ax.set_xlim(-5e-4 * path.end, 1.05 * path.end)
    titled(ax, rating, "The spline, through every oven's readings")
    style.legend(ax, below=True)


def _residuals(rating: Rating, ax: Axes) -> None:
    assert rating.likelihood.fit is not None
    model = rating.likelihood.fit.model
    readings = observed(model, rating.observations)
    fitted = model.location_at(readings.points)
    residuals = (readings.responses - fitted[readings.group]) / model.values["sigma"]
    _scatter(ax, rating, fitted[readings.group], residuals)
    shown, means = thinned(len(fitted), style.MOST_POINTS), readings.totals(residuals) / readings.sizes
    ax.plot(fitted[shown], means[shown], "_", color=style.INK, markersize=11, markeredgewidth=1.5, label="batch mean")
    ax.axhline(0, **style.reference())
    style.scale_axis(ax, "x", "linear", f"fitted {_response(rating)}")
    style.scale_axis(ax, "y", "linear", "residual / sigma")
    titled(ax, rating, "Residuals")
    style.legend(ax, below=True)
