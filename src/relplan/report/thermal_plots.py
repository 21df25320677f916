"""Plots of a thermal index: the readings with both methods' curves, the endurance line, and residuals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from relplan.analysis.thermal.rating import Rating, oven_model
from relplan.arrays import Bools, Floats, thinned
from relplan.kinds.destructive.batches import observed
from relplan.report import style
from relplan.report.document import Picture
from relplan.report.estimate_tables import as_quoted, interval_kind
from relplan.report.model_plots import along_time
from relplan.wording import level, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POLYNOMIAL = {"linestyle": (0, (4, 2)), "linewidth": 1.1}
_MOST_MATERIALS = 12  # that get plots of their own in a report


def thermal_pictures(ratings: Sequence[Rating]) -> list[Picture]:
    pictures = []
    if len(ratings) > 1:
        caption = "Each material's thermal index by both methods, with its interval."
        pictures.append(Picture("materials", caption, partial(_materials, ratings)))
    for rating in ratings[:_MOST_MATERIALS]:
        kinds = [
            ("paths", "The readings, with each oven's fitted logistic path and its polynomial.", _paths),
            (
                "endurance",
                "Life to the threshold against temperature. The index is where it meets the goal.",
                _endurance,
            ),
            (
                "residuals",
                "Residuals from the logistic path. A trend or a funnel means that it fits badly.",
                _residuals,
            ),
        ]
        for kind, caption, draw in kinds[: 3 if rating.likelihood.fit else 2 if rating.has_index else 1]:
            prefix = f"{rating.material}. " if len(ratings) > 1 else ""
            pictures.append(Picture(kind, prefix + caption, partial(draw, rating)))
    return pictures


def _title(ax: Axes, rating: Rating, text: str) -> None:
    ax.set_title(f"{rating.material}: {text[0].lower()}{text[1:]}" if rating.material else text)


def _scatter(ax: Axes, rating: Rating, x: Floats, y: Floats) -> None:
    """Every reading, marked by its oven."""
    times, levels = rating.observations.time, rating.observations.levels[:, 0]

    def add(rows: Bools, label: str, look: dict[str, object]) -> None:
        shown = np.flatnonzero(rows)[thinned(int(rows.sum()), 500)]
        ax.plot(x[shown], y[shown], label=label, **{**look, "markersize": 3.5, "alpha": 0.7})  # type: ignore[arg-type]

    if np.any(times == 0):
        add(times == 0, "baseline", {"color": style.GREY, "marker": "x", "linestyle": "none"})
    for index, oven in enumerate(rating.least_squares.ovens):
        add((times > 0) & (levels == oven.celsius), f"{number(oven.celsius, 5)} C", style.dots(index))


def _paths(rating: Rating, ax: Axes) -> None:
    observations, squares, found = rating.observations, rating.least_squares, rating.likelihood.fit
    assert observations.response is not None
    _scatter(ax, rating, observations.time, observations.response)
    for index, oven in enumerate(squares.ovens):
        times, colour = oven.times[-1] * np.linspace(0, 1, 150) ** 2, style.line(index)["color"]
        if found:
            ax.plot(times, found.model.location_at(along_time(times, [oven.celsius])), color=colour)
        if oven.coefficients is not None:
            ax.plot(times, oven.polynomial(times), color=colour, **_POLYNOMIAL)  # type: ignore[arg-type]
        if not oven.dropped:
            ax.plot(oven.life, squares.threshold, **{**style.dots(index, hollow=True), "markersize": 9})
    if found:
        ax.plot([], [], color=style.INK, label="logistic path")
        threshold = found.model.values["intercept"] * rating.likelihood.goal.retained
        ax.axhline(threshold, color=style.GREY, linewidth=0.8, label="logistic threshold")
    if not math.isnan(squares.threshold):
        ax.plot([], [], color=style.INK, label="polynomial", **_POLYNOMIAL)  # type: ignore[arg-type]
        ax.axhline(squares.threshold, label="polynomial threshold", **{**style.reference(), "color": style.GREY})
    style.scale_axis(ax, "x", "linear", "time (hours)")
    style.scale_axis(ax, "y", "linear", observations.source.columns.get("response", "response"))
    _title(ax, rating, "Readings and fitted curves")
    style.legend(ax, below=True)


def _endurance(rating: Rating, ax: Axes) -> None:
    squares, likelihood, index = rating.least_squares, rating.likelihood, as_quoted(rating.likelihood.calibrated_index)
    life, ovens = rating.likelihood.goal.life, [oven.celsius for oven in squares.ovens]
    marks = [mark for mark in (*ovens, squares.index, index.value) if not math.isnan(mark)]
    reach = 0.6 * (max(marks) - min(marks))  # how much of a long interval is shown
    ends = np.clip(np.nan_to_num(index.likelihood, nan=ovens[0]), max(min(marks) - reach, -200), max(marks) + reach)
    style.stress_axis(ax, "x", oven_model(rating.observations).stresses[0], min(*marks, *ends), max(*marks, *ends))
    celsius, shown = np.linspace(*ax.get_xlim(), 120), [life]
    if likelihood.fit:
        centre, se = likelihood.log_life(celsius)
        ax.plot(celsius, np.exp(centre), label="maximum likelihood", **style.line(0))
        edges = np.exp(np.clip([centre - index.goal.z * se, centre + index.goal.z * se], -300, 300))
        ax.fill_between(celsius, *edges, label=f"{level(index.goal.confidence)} Wald band", **style.band(0))
        shown += np.exp(np.clip(centre[[0, -1]], -300, 300)).tolist()
    if not math.isnan(squares.line.slope):
        ax.plot(celsius, squares.line.hours_at(celsius), label="least squares", **style.line(1))
    if used := [oven for oven in squares.ovens if not oven.dropped]:
        lives = [oven.life for oven in used]
        ax.plot([oven.celsius for oven in used], lives, label="ovens' crossings", **style.dots(1))
        shown += lives
    ax.axhline(life, **style.reference())
    if not likelihood.missing:
        ax.plot(
            ends,
            [life, life],
            color=style.COLOURS[0],
            linewidth=4,
            alpha=0.5,
            label=f"{interval_kind([index])} interval",
        )
    for series, celsius_at_life in enumerate((index.value, squares.index)):
        if not math.isnan(celsius_at_life):
            look = {**style.dots(series, hollow=True), "markersize": 9}
            ax.plot(celsius_at_life, life, label=f"index, {celsius_at_life:.1f} C", **look)
    style.scale_axis(ax, "y", "log", f"life to {level(rating.likelihood.goal.retained)} (hours)")
    ax.set_ylim(min(shown) / 2, min(max(shown), 1e3 * life) * 3)
    _title(ax, rating, "Thermal endurance")
    style.legend(ax)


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
    style.scale_axis(ax, "x", "linear", "fitted mean")
    style.scale_axis(ax, "y", "linear", "residual / sigma")
    _title(ax, rating, "Residuals")
    style.legend(ax, below=True)


def _materials(ratings: Sequence[Rating], ax: Axes) -> None:
    ratings = ratings[: 4 * _MOST_MATERIALS]
    rows, indices = np.arange(len(ratings)), [as_quoted(rating.likelihood.calibrated_index) for rating in ratings]
    ax.plot([index.value for index in indices], rows, label="maximum likelihood", **style.dots(0))
    ax.plot(
        [rating.least_squares.index for rating in ratings], rows, label="least squares", **style.dots(1, hollow=True)
    )
    ends = np.array([index.likelihood for index in indices])
    ax.update_datalim([(end, 0) for end in ends[np.isfinite(ends)]])
    ax.autoscale_view()
    limits = ax.get_xlim()
    ax.hlines(rows, *np.clip(ends, *limits).T, color=style.COLOURS[0])  # an open end runs off the plot
    ax.set_xlim(limits)
    style.rows_axis(ax, [rating.material for rating in ratings])
    style.scale_axis(ax, "x", "linear", "thermal index (C)")
    ax.set_title("Materials")
    style.legend(ax, below=True)
