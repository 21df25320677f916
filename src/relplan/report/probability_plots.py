"""A life test's data on probability paper, beside the fitted distributions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from relcore import _distributions as distributions
from relplan.analysis.checks.residuals import bounds
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.leading_modes import of_every_mode
from relplan.analysis.nonparametric import LateEntry, plotting_positions
from relplan.analysis.predictions import carried, failed_by, is_estimated
from relplan.arrays import Floats, thinned
from relplan.likelihoods.censored.rows import points_in, scaled_entries
from relplan.models.model import Model
from relplan.models.scales import Scale
from relplan.report import palette, probability_bands, requirement_marks, style
from relplan.report.estimates_box import MOST_COLUMNS, BoxColumn, draw_box, fitted_column
from relplan.report.model_plots import along_time, life_quantiles
from relplan.report.palette import Look
from relplan.report.probability_paper import life_paper, probability_axis
from relplan.report.series import Levels, Series, SeriesLayout, factor_series, layout_of
from relplan.report.study_description import StudyDescription, distribution_name
from relplan.wording import capitalised

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Quoted = Callable[[], GoalEstimate | None] | None  # gives the goal as the summary quotes it, if it is to be marked
_Points = tuple[Floats, Floats]  # lives, and the fraction failed by each
_LEVELLED_OFF = 0.9999  # of the susceptible units, by which their curve is flat
_NEGLIGIBLE = 1e-9  # a fraction of the units
_MOST_BANDS = 4


class _Line(NamedTuple):
    found: FitRecord
    model: Model  # under any history in use
    levels: Levels
    look: Look
    has_band: bool = False


def draw_life_probability(subject: StudyDescription, found: FitRecord, ax: Axes, quoted: Quoted = None) -> None:
    """Each level apart. With failure modes, it is the first failure by any."""
    found = of_every_mode(found.changed(found.problem))
    draw_probability_of(subject, found, layout_of(subject, found), quoted, ax)


def draw_probability_of(
    subject: StudyDescription, found: FitRecord, layout: SeriesLayout, quoted: Quoted, ax: Axes
) -> None:
    lines, used = list[_Line](), layout.model_of_uses(found.model)
    points = [_draw_series(found, each, lines, ax) for each in layout.series]
    lines += [_Line(found, used, at, look, True) for at, look in layout.uses if is_estimated(found, [at])[0]]
    layout.draw_key(ax, with_lines=True, with_use=True)
    _draw_lines(subject, found, _with_bands(found.model, lines), points, quoted, ax)
    _note_late_entry(found, ax, is_carried=any(each.use is not None for each in layout.series))
    if found.modes:
        ax.set_title(f"First failure by any mode, on {distribution_name(life_paper(found.model).distribution)} paper")
    draw_box(_heading(subject, found), _columns(subject, found), ax)
    style.legend(ax, below=len(lines) > 1 or len(layout.series) > 1, corner="upper left")


def draw_mode_probability(subject: StudyDescription, found: FitRecord, ax: Axes, quoted: Quoted = None) -> None:
    """For a study with no stress or factor: each mode, which the others censor, and the first failure by any."""
    found, lines = of_every_mode(found.changed(found.problem)), list[_Line]()
    rows, drawn = np.flatnonzero(found.observations.count > 0), len(ax.lines)
    every = Series(label="first failure by any", rows=rows, pen=palette.IN_USE, levels=())
    points = [
        _draw_series(own, replace(every, label=name, pen=palette.label_pen(name, found.modes).broken), lines, ax)
        for name, own in found.modes.items()
    ]
    for dots in ax.lines[drawn:]:  # on top, since the earliest failures have the same place by their mode as by any
        dots.set_zorder(dots.get_zorder() + 0.5)
    points.append(_draw_series(found, every, lines, ax))
    _draw_lines(subject, found, [each._replace(has_band=each.found is found) for each in lines], points, quoted, ax)
    _note_late_entry(found, ax, is_carried=False)
    ax.set_title(f"Failure modes on {distribution_name(life_paper(found.model).distribution)} paper")
    draw_box(_heading(subject, found), _columns(subject, found), ax)
    style.legend(ax, below=True)


def _with_bands(model: Model, lines: Sequence[_Line]) -> list[_Line]:
    """The lines in use have bands. Of too many, only that of the factors' levels that the goal is for."""
    count, use = len(model.stresses), model.typical_use
    is_steady = model.use_history is None
    in_use = [each.has_band or (is_steady and each.levels[:count] == use[:count]) for each in lines]
    is_few = sum(in_use) <= _MOST_BANDS
    return [
        each._replace(has_band=is_in_use and (is_few or each.levels[count:] == use[count:]))
        for each, is_in_use in zip(lines, in_use, strict=True)
    ]


def _heading(subject: StudyDescription, found: FitRecord) -> str:
    name = "Each mode" if found.modes else capitalised(distribution_name(found.model.distribution))
    if found.modes and found.model.factors:  # the columns are the modes, so the heading must name the level
        name = capitalised(subject.factor_place([factor.use for factor in found.model.factors]))
    is_named = len(subject.in_use) <= len("at 1,000 MPa, 100 C")
    return f"{name} {subject.in_use if is_named else 'in use'}".rstrip()


def _columns(subject: StudyDescription, found: FitRecord) -> list[BoxColumn]:
    """Each mode; or each level of the factors if they are few, and otherwise the one that the goal is for."""
    model, data = found.model, found.observations
    use = [factor.use for factor in model.factors]
    if found.modes:
        rows = np.all(data.levels[:, len(model.stresses) :] == use, axis=1)
        return [fitted_column(subject, name, own, use, rows) for name, own in found.modes.items()][:MOST_COLUMNS]
    groups = [each.factor_levels(model) for each in factor_series(subject, found)]
    return [
        fitted_column(
            subject,
            ", ".join(factor.as_stated(index) for factor, index in zip(model.factors, group, strict=True)),
            found,
            group,
            np.all(data.levels[:, len(model.stresses) :] == group, axis=1),
        )
        for group in (groups if 0 < len(groups) <= MOST_COLUMNS else [tuple(use)])
    ]


def _draw_series(found: FitRecord, series: Series, lines: list[_Line], ax: Axes) -> _Points:
    """Draw its points, and add its line to `lines` if it has an estimate."""
    lives, fraction = _positions(found, series)
    some = thinned(len(lives), 300)
    ax.plot(lives[some], fraction[some], markersize=5 if len(lives) < 60 else 3.5, **series.dots)
    is_fitted = series.levels is not None and bool(is_estimated(found, [series.levels])[0])
    has_line = is_fitted and series.has_line
    if series.levels is not None and has_line:
        lines.append(_Line(found, found.model, series.levels, series.line))
    note, model = "", found.model
    if series.use is not None:
        stresses = series.use[: len(model.stresses)]
        is_use = model.use_history is None and stresses == model.typical_use[: len(stresses)]
        note = ", carried to use by the model" if is_use else f", carried to {model.describe(stresses)}"
    if not len(lives):
        note += " (no points)" if is_fitted or series.levels is None else " (no estimate)"
    look = series.dots if len(lives) else {"linestyle": "none", "color": style.GREY}
    series.add_to_legend(ax, look | (series.line if has_line else {}), note)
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
    subject: StudyDescription,
    found: FitRecord,
    lines: Sequence[_Line],
    points: Sequence[_Points],
    quoted: Quoted,
    ax: Axes,
) -> None:
    """And the paper, over a range that holds the points, the goal and the requirement. Bands may run off it."""
    paper, ends = life_paper(found.model), _fractions_shown(subject, found, lines, points)
    ages = np.concatenate([[found.observations.time.max()], *(each[0] for each in points)])
    curves = [_curve(each.model, each.levels, paper, ends, ages) for each in lines]
    for each, curve in zip(lines, curves, strict=True):
        ax.plot(*curve, **each.look)
    if quoted and (estimate := quoted()):
        probability_bands.draw_goal(subject, estimate, ax)
    requirement_marks.on_probability_paper(subject, ax)
    label = subject.life_label if subject.response_name else subject.time_label
    style.scale_axis(ax, "x", paper.response_scale.name, label)
    ax.set_xlim(ax.get_xlim())
    probability_axis(ax, paper.standard, *ends)
    banded = [(each, curve) for each, curve in zip(lines, curves, strict=True) if each.has_band]
    for each, curve in banded:
        look = palette.Pen(each.look["color"], 0).band(0.13 if len(banded) == 1 else 0.1)
        look |= {"label": probability_bands.band_name(found)} if each is banded[0][0] else {}
        probability_bands.draw_band(each.found, each.levels if each.model.exposure.is_steady else None, curve, look, ax)
    ax.set_title(f"{capitalised(distribution_name(paper.distribution))} probability plot")


def _fractions_shown(
    subject: StudyDescription, found: FitRecord, lines: Sequence[_Line], points: Sequence[_Points]
) -> Floats:
    """The least and the greatest."""
    fraction = np.concatenate([np.empty(0), *(each[1] for each in points)])
    lowest, highest = (fraction.min(), fraction.max()) if len(fraction) else (0.02, 0.5)
    asked = (subject.goal and subject.goal.fraction_allowed()) or life_quantiles(subject)[0]
    ends = np.array([min(lowest, 0.02, asked) / 2, max(highest, min(0.9, 8 * highest), asked)])
    if found.model.form.has_subpopulation:
        plateaus = [float(failed_by(each.model, each.levels, np.array([np.inf]))[0]) for each in lines]
        ends[1] = min(ends[1], max([highest, *(min(1.5 * each, (1 + each) / 2) for each in plateaus)]))
        ends[0] = min(ends[0], ends[1] / 20)
    return ends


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
    is_plain = not (model.modes or model.form.has_subpopulation or model.kind.has_threshold)
    if is_plain and (model.standard, model.response_scale) == (paper.standard, paper.response_scale):
        return _lives(model, levels, ends), ends
    fractions = np.array([ends[0] / (2 * max(len(model.modes), 1)), _LEVELLED_OFF])
    lives = paper.response_scale.inverse(_grid(model, levels, paper.response_scale, fractions, ages))
    failed = failed_by(model, levels, lives)
    shown = (failed >= ends[0]) & (failed <= ends[1])
    if paper.response_scale.origin < 0:  # the curve levels off towards time 0
        shown &= lives > ages.min() / 2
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
