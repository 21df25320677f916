"""Plots of thermal indices against temperature: the endurance lines, the relative index, and several materials."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from relplan.analysis.thermal.least_squares import TEMPERATURE, Line
from relplan.analysis.thermal.rating import Rating, oven_model
from relplan.arrays import Floats
from relplan.report import palette, style
from relplan.report.estimate_tables import as_quoted, interval_kind
from relplan.wording import level, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LIKELIHOOD, _SQUARES, _SPLINE = range(3)  # each method's series, which sets its colour, dash and marker
_NAMES = ("maximum likelihood", "least squares", "spline")


class _Answer(NamedTuple):
    """One method's temperature at which the material lasts for `hours`."""

    series: int
    line: Line
    hours: float
    celsius: float
    interval: Sequence[float] = (math.nan, math.nan)
    interval_kind: str = ""


def titled(ax: Axes, rating: Rating, text: str) -> None:
    ax.set_title(f"{rating.material}: {text[0].lower()}{text[1:]}" if rating.material else text)


def oven_pen(celsius: float, shape: int) -> palette.Pen:
    """An index has no level in use, so its ovens take the colours that they have for a product used in a room."""
    return palette.Pen(palette.stress_colour([replace(TEMPERATURE, use=(25,), reference=25)], [celsius]), shape)


def _lines(rating: Rating) -> tuple[Line, Line, Line]:
    return rating.likelihood.line, rating.least_squares.line, rating.spline.line if rating.spline else Line()


def _indices(rating: Rating) -> list[_Answer]:
    lines, index = _lines(rating), as_quoted(rating.likelihood.calibrated_index)
    life, spline = rating.likelihood.goal.life, rating.spline
    return [
        _Answer(_LIKELIHOOD, lines[_LIKELIHOOD], life, index.value, index.likelihood, interval_kind([index])),
        _Answer(_SQUARES, lines[_SQUARES], life, rating.least_squares.index),
        *([_Answer(_SPLINE, spline.line, life, spline.index, spline.interval, "bootstrap")] if spline else []),
    ]


def relative_indices(rating: Rating) -> list[_Answer]:
    """Of the methods that give one."""
    if rating.comparison is None:
        return []
    found, lines, spline = rating.comparison, _lines(rating), rating.comparison.spline
    wald = found.likelihood.lower, found.likelihood.upper
    answers = [
        _Answer(_LIKELIHOOD, lines[_LIKELIHOOD], found.lives[1], found.likelihood.value, wald, "Wald"),
        _Answer(_SQUARES, lines[_SQUARES], found.lives[0], found.least_squares),
    ]
    if spline:
        answers.append(
            _Answer(_SPLINE, lines[_SPLINE], spline.control_life, spline.index, spline.interval, "bootstrap")
        )
    return [answer for answer in answers if not math.isnan(answer.celsius)]


def _temperature_axis(ax: Axes, rating: Rating, answers: Sequence[_Answer], marks: Sequence[float]) -> Floats:
    """It spans the marks and the answers, and some way into a long interval. Gives temperatures along it."""
    marks = [mark for mark in (*marks, *(answer.celsius for answer in answers)) if not math.isnan(mark)]
    reach = 0.6 * (max(marks) - min(marks))
    ends = [end for answer in answers for end in answer.interval if not math.isnan(end)]
    marks += np.clip(ends, max(min(marks) - reach, -200), max(marks) + reach).tolist()
    style.stress_axis(ax, "x", oven_model(rating.observations).stresses[0], min(marks), max(marks))
    _thin_ticks(ax)
    return np.linspace(*ax.get_xlim(), 120)


def _thin_ticks(ax: Axes) -> None:
    """Even steps of temperature crowd together at the hot end of a long Arrhenius axis."""
    low, high = ax.get_xlim()
    ticks = np.array([tick for tick in ax.get_xticks() if low <= tick <= high])
    places = ax.transLimits.transform(ax.transScale.transform(np.column_stack([ticks, np.ones_like(ticks)])))[:, 0]
    kept = [0]
    for index, place in enumerate(places):
        kept += [index] if place - places[kept[-1]] > 0.07 else []
    if len(kept) < len(ticks):
        ax.set_xticks(ticks[kept])


def _mark(ax: Axes, answer: _Answer, name: str) -> None:
    if math.isnan(answer.celsius):
        return
    look = {**style.dots(answer.series, hollow=True), "markersize": 9}
    ax.plot(answer.celsius, answer.hours, label=f"{name}, {answer.celsius:.1f} C", **look)
    if answer.interval_kind:
        ends = np.clip(np.array(answer.interval), *ax.get_xlim())  # an open end runs off the plot
        width, alpha = (2, 1) if answer.series == _SPLINE else (6, 0.4)  # so that both show where they overlap
        look = {"color": look["color"], "linewidth": width, "alpha": alpha, "solid_capstyle": "butt"}
        ax.plot(ends, [answer.hours] * 2, label=f"{answer.interval_kind} interval", **look)


def _life_axis(ax: Axes, rating: Rating, answers: Sequence[_Answer], shown: Sequence[float]) -> None:
    hours = [answer.hours for answer in answers]
    shown = [each for each in (*shown, *hours) if 0 < each < math.inf]
    style.scale_axis(ax, "y", "log", f"life to {level(rating.likelihood.goal.retained)} (hours)")
    ax.set_ylim(min(shown) / 2, min(max(shown), 1e3 * max(hours)) * 3)


def endurance(rating: Rating, ax: Axes) -> None:
    likelihood, answers = rating.likelihood, _indices(rating)
    celsius, shown = _temperature_axis(ax, rating, answers, [oven.celsius for oven in rating.least_squares.ovens]), []
    for answer in answers:
        if not math.isnan(answer.line.slope):
            ax.plot(celsius, answer.line.hours_at(celsius), label=_NAMES[answer.series], **style.line(answer.series))
            shown += answer.line.hours_at(celsius[[0, -1]]).tolist()
        _mark(ax, answer, "index")
    if likelihood.fit:
        centre, se = likelihood.log_life(celsius)
        edges = np.exp(np.clip([centre - likelihood.goal.z * se, centre + likelihood.goal.z * se], -300, 300))
        ax.fill_between(celsius, *edges, label=f"{level(likelihood.goal.confidence)} Wald band", **style.band(0))
    if used := [oven for oven in rating.least_squares.ovens if not oven.dropped]:
        lives = [oven.life for oven in used]
        for oven in used:
            ax.plot(oven.celsius, oven.life, **oven_pen(oven.celsius, _SQUARES).dots | style.unlisted("crossing"))
        ax.plot([], [], label="ovens' crossings", **palette.Pen(style.GREY, _SQUARES).dots)
        shown += lives
    ax.axhline(likelihood.goal.life, label=f"{number(likelihood.goal.life, 7)} hours", **style.reference())
    _life_axis(ax, rating, answers, shown)
    titled(ax, rating, "Thermal endurance")
    style.legend(ax)


def relative(rating: Rating, ax: Axes) -> None:
    """Up from the control's index to its line, across to the material's, and down: King's Figure 4.6."""
    assert rating.comparison is not None
    control, rated, answers = rating.comparison.control, rating.comparison.control_index, relative_indices(rating)
    celsius, shown = _temperature_axis(ax, rating, answers, [rated - 10, rated + 25]), []
    for answer in answers:
        own, controls = answer.line.hours_at(celsius), _lines(control)[answer.series].hours_at(celsius)
        ax.plot(celsius, own, label=_NAMES[answer.series], **style.line(answer.series))
        ax.plot(celsius, controls, label="control, by the same", **style.line(answer.series, color=style.GREY))
        guide = [rated, answer.celsius, answer.celsius], [answer.hours, answer.hours, 1e-9]
        ax.plot(*guide, **style.line(answer.series, linestyle=":", linewidth=0.9))
        _mark(ax, answer, "relative index")
        shown += [*own[[0, -1]], *controls[[0, -1]]]
    ax.axvline(rated, label=f"control's index, {number(rated)} C", **style.reference())
    _life_axis(ax, rating, answers, shown)
    titled(ax, rating, "Relative index")
    style.legend(ax)


def materials(ratings: Sequence[Rating], ax: Axes) -> None:
    """A row for each material. The spline's answer stands a little below the likelihood's."""
    by_method = list(zip(*map(_indices, ratings), strict=True))
    rows = [np.arange(len(ratings)) + 0.15 * (answers[0].series == _SPLINE) for answers in by_method]
    ends = np.array([[answer.interval for answer in answers] for answers in by_method])
    for series, answers in enumerate(by_method):
        look = style.dots(series, hollow=series == _SQUARES)
        ax.plot([answer.celsius for answer in answers], rows[series], label=_NAMES[series], **look)
    ax.update_datalim([(end, 0) for end in ends[np.isfinite(ends)]])
    ax.autoscale_view()
    limits = ax.get_xlim()
    for series, own in enumerate(np.clip(ends, *limits)):  # an open end runs off the plot
        ax.hlines(rows[series], *own.T, color=style.COLOURS[series])
    ax.set_xlim(limits)
    style.rows_axis(ax, [rating.material for rating in ratings])
    style.scale_axis(ax, "x", "linear", "thermal index (C)")
    ax.set_title("Materials")
    style.legend(ax, below=True)
