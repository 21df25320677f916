"""A life test's data on probability paper, beside the fitted distributions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from relcore import _distributions as distributions
from relplan.analysis.checks.residuals import bounds
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.leading_modes import of_every_mode
from relplan.analysis.nonparametric import LateEntry, plotting_positions
from relplan.analysis.predictions import carried, failed_by, is_estimated
from relplan.arrays import Floats, thinned
from relplan.likelihoods.censored.rows import points_in, scaled_entries
from relplan.models.model import Model
from relplan.models.scales import Scale
from relplan.report import style
from relplan.report.model_plots import along_time, life_quantiles
from relplan.report.probability_paper import life_paper, probability_axis
from relplan.report.series import BLACK, Levels, Look, Series, SeriesLayout, layout_of
from relplan.report.study_description import StudyDescription, distribution_name
from relplan.wording import capitalised

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Line = tuple[Model, Levels, Look]
_Points = tuple[Floats, Floats]  # lives, and the fraction failed by each
_LEVELLED_OFF = 0.9999  # of the susceptible units, by which their curve is flat
_NEGLIGIBLE = 1e-9  # a fraction of the units


def draw_life_probability(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    """Each level apart. With failure modes, it is the first failure by any."""
    found = of_every_mode(found)
    draw_probability_of(subject, found, layout_of(subject, found), ax)


def draw_probability_of(subject: StudyDescription, found: FitRecord, layout: SeriesLayout, ax: Axes) -> None:
    lines, used = list[_Line](), layout.model_of_uses(found.model)
    points = [_draw_series(found, each, lines, ax) for each in layout.series]
    lines += [(used, levels, look) for levels, look in layout.uses if is_estimated(found, [levels])[0]]
    _draw_lines(subject, found, lines, points, ax)
    layout.draw_key(ax, with_lines=True, with_use=True)
    _note_late_entry(found, ax, is_carried=any(each.use is not None for each in layout.series))
    if found.modes:
        ax.set_title(f"First failure by any mode, on {distribution_name(life_paper(found.model).distribution)} paper")
    style.legend(ax, below=len(lines) > 3 or bool(layout.key))


def draw_mode_probability(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    """For a study with no stress or factor: each mode, which the others censor, and the first failure by any."""
    found, lines = of_every_mode(found), list[_Line]()
    every = Series(label="", rows=np.flatnonzero(found.observations.count > 0), colour=BLACK, shape=BLACK, levels=())
    points = [
        _draw_series(own, replace(every, label=name, colour=index % BLACK, shape=index + 1), lines, ax)
        for index, (name, own) in enumerate(found.modes.items())
    ]
    points.append(_draw_series(found, replace(every, label="first failure by any", shape=0), lines, ax))
    _draw_lines(subject, found, lines, points, ax)
    _note_late_entry(found, ax, is_carried=False)
    ax.set_title(f"Failure modes on {distribution_name(life_paper(found.model).distribution)} paper")
    style.legend(ax, below=len(lines) > 3)


def _draw_series(found: FitRecord, series: Series, lines: list[_Line], ax: Axes) -> _Points:
    """Draw its points, and add its line to `lines` if it has an estimate."""
    lives, fraction = _positions(found, series)
    some = thinned(len(lives), 300)
    ax.plot(lives[some], fraction[some], **series.dots)
    is_fitted = series.levels is not None and bool(is_estimated(found, [series.levels])[0])
    has_line = is_fitted and series.has_line
    if series.levels is not None and has_line:
        lines.append((found.model, series.levels, series.line))
    label, model = series.label, found.model
    if series.use is not None:
        is_use = (
            model.use_history is None and series.use[: len(model.stresses)] == model.typical_use[: len(model.stresses)]
        )
        label += (
            ", carried to use by the model"
            if is_use
            else f", carried to {model.describe(series.use[: len(model.stresses)])}"
        )
    if label and not len(lives):
        label += " (no points)" if is_fitted or series.levels is None else " (no estimate)"
    look = (series.dots if len(lives) else {"linestyle": "none", "color": style.GREY}) | (
        series.line if has_line else {}
    )
    ax.plot([], [], label=label, **look)
    return lives, fraction


def _positions(found: FitRecord, series: Series) -> _Points:
    model, data, rows = found.model, found.observations, series.rows
    paper, levels = life_paper(model), series.use or series.levels or ()
    lower, upper = (bound[rows] for bound in bounds(paper, data))
    entry = np.full(len(rows), -np.inf) if data.entry is None else scaled_entries(paper, data.entry[rows])
    count = data.count[rows]
    if series.use is not None:
        points = points_in(model, data)[rows]
        move = partial(carried, model, points, along_time(points[:, 0], series.use))
        if model.modes:
            move = partial(_carried_first_failures, model, points[:, 1:], series.use)
        lower, upper, entry = move(lower), move(upper), move(entry)
        count = count * (is_estimated(found, points[:, 1:]) & ~np.isnan(lower) & (lower < np.inf) & (upper > -np.inf))

    def fitted(scaled: Floats) -> Floats:
        return failed_by(model, levels, paper.response_scale.inverse(scaled))

    at, fraction = plotting_positions(lower, upper, count, None if data.entry is None else LateEntry(entry, fitted))
    return paper.response_scale.inverse(at), fraction


def _carried_first_failures(model: Model, levels: Floats, use: Levels, lives: Floats) -> Floats:
    """As `carried`, for the first failure by several modes, whose quantiles have no formula."""
    scale = life_paper(model).response_scale
    grid = _grid(model, use, scale, np.array([_NEGLIGIBLE, 1 - _NEGLIGIBLE]), np.empty(0))
    moved = np.interp(failed_by(model, levels, scale.inverse(lives)), failed_by(model, use, scale.inverse(grid)), grid)
    return np.where(np.isfinite(lives), moved, lives)


def _draw_lines(
    subject: StudyDescription, found: FitRecord, lines: Sequence[_Line], points: Sequence[_Points], ax: Axes
) -> None:
    """And the paper, over a range that holds the points and the goal's fraction."""
    paper, fraction = life_paper(found.model), np.concatenate([np.empty(0), *(each[1] for each in points)])
    lowest, highest = (fraction.min(), fraction.max()) if len(fraction) else (0.02, 0.5)
    ends = np.array([min(lowest, 0.02) / 2, max(highest, min(0.9, 8 * highest), life_quantiles(subject)[0])])
    if found.model.form.has_subpopulation:
        plateaus = [float(failed_by(model, levels, np.array([np.inf]))[0]) for model, levels, _ in lines]
        ends[1] = min(ends[1], max([highest, *(min(1.5 * each, (1 + each) / 2) for each in plateaus)]))
        ends[0] = min(ends[0], ends[1] / 20)
    ages = np.concatenate([[found.observations.time.max()], *(each[0] for each in points)])
    for model, levels, look in lines:
        ax.plot(*_curve(model, levels, paper, ends, ages), **look)
    style.scale_axis(ax, "x", paper.response_scale.name, subject.time_label)
    probability_axis(ax, paper.standard, *ends)
    ax.set_title(f"{capitalised(distribution_name(paper.distribution))} probability plot")


def _note_late_entry(found: FitRecord, ax: Axes, *, is_carried: bool) -> None:
    """Where the lives are carried to use, the earliest entry is at no one age."""
    data = found.observations
    if data.entry is None:
        return
    if (earliest := data.entry[data.count > 0].min()) > 0 and not is_carried:
        ax.axvline(earliest, label="earliest entry: points start from the model", **style.reference())
    else:
        ax.plot([], [], " ", label="points allow for late entry")


def _curve(model: Model, levels: Levels, paper: Model, ends: Floats, ages: Floats) -> _Points:
    """The fitted distribution between two fractions. One that levels off between them spans the `ages` at least."""
    if not model.exposure.is_steady:
        return _curve_under_history(model, levels, ends, float(ages.max()))
    is_plain = not model.modes and not model.form.has_subpopulation
    if is_plain and (model.standard, model.response_scale) == (paper.standard, paper.response_scale):
        return _lives(model, levels, ends), ends
    fractions = np.array([ends[0] / (2 * max(len(model.modes), 1)), _LEVELLED_OFF])
    lives = paper.response_scale.inverse(_grid(model, levels, paper.response_scale, fractions, ages))
    failed = failed_by(model, levels, lives)
    shown = (failed >= ends[0]) & (failed <= ends[1])
    return lives[shown], failed[shown]


def _curve_under_history(model: Model, levels: Levels, ends: Floats, age: float) -> _Points:
    """Its quantiles have no formula, so a coarse grid about `age` finds the times that a fine one must span."""
    coarse = age * np.geomspace(1e-12, 1e12, 200)
    failed = failed_by(model, levels, coarse)
    first, last = np.searchsorted(failed, [ends[0], min(ends[1], _LEVELLED_OFF * failed[-1])])
    lives = np.geomspace(coarse[max(first - 1, 0)], coarse[last], 800)
    failed = failed_by(model, levels, lives)
    shown = (failed >= ends[0]) & (failed <= ends[1])
    return lives[shown], failed[shown]


def _grid(model: Model, levels: Levels, scale: Scale, fractions: Floats, ages: Floats) -> Floats:
    """Even steps on `scale` that span the `ages`, and each mode's lives to these fractions."""
    lives = [_lives(mode, levels, fractions) for mode in model.modes.values() or [model]]
    spans = scale(np.concatenate([ages, *lives]))
    spans = spans[np.isfinite(spans)]
    return np.linspace(spans.min(initial=np.inf), spans.max(initial=-np.inf), 800)


def _lives(model: Model, levels: Levels, fractions: Floats) -> Floats:
    """The ages by which these fractions of the susceptible units have failed by one mode."""
    location, sigma = model.evaluate([model.location, model.sigma], [(1, *levels)])[:, 0]
    return model.response_scale.inverse(location + sigma * distributions.quantile(model.standard, fractions))
