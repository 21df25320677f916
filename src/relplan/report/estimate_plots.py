"""Plots of what a fit concludes: life against stress, the failure distribution, the rates and the profile."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from relcore import _distributions as distributions
from relplan.analysis.checks.groups import subset
from relplan.analysis.checks.ratio_tests import Checks, level_fits_at_one_power
from relplan.analysis.checks.residuals import bounds
from relplan.analysis.equivalent_time import in_equivalent_time, levels_reached
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.fitted_goals import profile_curve
from relplan.analysis.intervals.wald import wald
from relplan.analysis.leading_modes import tested_levels
from relplan.analysis.predictions import carried, goal_band, is_estimated
from relplan.arrays import Bools, Floats, Ints, distinct_rows
from relplan.errors import NoAnswerError
from relplan.expressions.expression import Expr, symbol
from relplan.likelihoods.censored.rows import points_in, scaled_entries
from relplan.models.curves import TIME
from relplan.models.exposure.histories import NO_HISTORY
from relplan.models.goals.catalogue import FractionFailed, LifeQuantile
from relplan.models.goals.goal import two_sided_z
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes
from relplan.models.scales import POWER
from relplan.models.use_damage import use_range
from relplan.report import palette, probability_bands, requirement_marks, style
from relplan.report.data_plots import as_recorded, recorded_bounds
from relplan.report.model_plots import (
    along_stress,
    along_time,
    goal_curves,
    held_note,
    life_axes,
    life_quantiles,
    quantile_pen,
)
from relplan.report.palette import Look, Pen
from relplan.report.probability_paper import life_paper, probability_axis
from relplan.report.series import Levels, factor_series, layout_of, note_censoring, scatter
from relplan.report.study_description import StudyDescription
from relplan.wording import level, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_FOREVER = 1e100  # an age by which every susceptible unit has failed


def extent(found: FitRecord, index: int) -> tuple[float, float]:
    """Of one stress, over the data and use."""
    ends = np.append(tested_levels(found)[:, index], use_range(found.model, index))
    return float(ends.min()), float(ends.max())


def _moved(points: Floats, index: int, use: Levels) -> Floats:
    """The points with every level but that of one stress as in `use`."""
    moved = along_time(points[:, 0], use)
    moved[:, 1 + index] = points[:, 1 + index]
    return moved


def ever_failing(model: Model) -> float:
    """The fraction of the units in use that can fail at all."""
    if not model.form.has_subpopulation:
        return 1
    return float(np.nan_to_num(goal_curves(model, FractionFailed(time=_FOREVER))[0, 0], nan=1))


def _life_fractions(subject: StudyDescription) -> list[float]:
    """The goal's fraction, and others. Where only some units can fail, the others are shares of those."""
    (asked, *others), ever = life_quantiles(subject), ever_failing(subject.model)
    shares = [float(f"{ever * share:.2g}") for share in others]
    return list(dict.fromkeys([asked if asked < ever else float(f"{ever / 10:.2g}"), *shares]))


def first_failure_label(model: Model) -> str:
    assert isinstance(model, ModelWithModes)
    return "first failure by " + ("any" if len(model.goal_modes) == len(model.modes) else " or ".join(model.goal_modes))


def draw_fitted_life(subject: StudyDescription, found: FitRecord, index: int, ax: Axes) -> None:
    """The other stresses are at use, and the model carries a life test's data there.

    Each level of the factors has one quantile, if they are few enough to tell apart.
    """
    model, (low, high) = found.model, extent(found, index)
    fractions, of_factors, use = _life_fractions(subject), factor_series(subject, found), model.typical_use
    curves = [(each.label, fractions[0], each.use or use, each.pen) for each in of_factors]
    curves = curves or [(f"{level(each)} failed", each, use, quantile_pen(k)) for k, each in enumerate(fractions)]
    seen, exists = [], False
    for label, fraction, others, pen in curves:
        levels = along_stress(model, index, low, high, others)
        lives, lower, upper = goal_band(found, LifeQuantile(quantile=fraction), levels)
        exists |= not np.isnan(lives).all()
        label += " (no estimate)" if of_factors and np.isnan(lives).all() else ""
        ax.plot(levels[:, index], lives, label=label, **pen.line)
        ax.fill_between(levels[:, index], lower, upper, **pen.band(0.1))
        # Where a quantile is about to cease to exist it soars, and its band is all but endless.
        seen.append(lives[~(upper > 1e3 * lower)])
    if not exists:
        raise NoAnswerError("At the estimates, these quantiles of life do not exist.")
    if not model.kind.has_response:
        for each in of_factors or layout_of(subject, found).series:
            seen += draw_carried_lives(found, index, each.rows, each.use or use, each.dots, ax)
        note_censoring(ax, *(bound[at_constant_levels(found)] for bound in recorded_bounds(found)))
    finish_life(subject, index, low, high, seen, ax)
    what = f"Life to {level(fractions[0])} failed" if of_factors else "Life"
    where = held_note(model, [index], use) + ("" if of_factors else subject.factors_note)
    ax.set_title(f"{what} against {model.stresses[index].name}{where}")


def at_constant_levels(found: FitRecord) -> Bools:
    """Whether each row has levels, and so a place on the axis of a stress. One that has a history has none."""
    data = found.observations
    return np.ones(len(data.time), dtype=bool) if data.history is None else data.history == NO_HISTORY


def draw_carried_lives(found: FitRecord, index: int, rows: Ints, use: Levels, dots: Look, ax: Axes) -> list[Floats]:
    """Draw some rows against one stress, carried by the model to the other levels of `use`. Return their bounds."""
    model, data = found.model, found.observations
    if data.history is not None:
        is_drawn = np.isin(np.arange(len(data.time)), rows) & at_constant_levels(found)
        if not is_drawn.any():
            return []
        data = subset(data, is_drawn, data.levels[is_drawn])
        rows = np.arange(len(data.time))
    points = points_in(model, data)[rows]
    moved = _moved(points, index, use)
    lower, upper = (bound[rows] for bound in bounds(model, data))
    if not np.array_equal(points, moved):
        blank = np.where(is_estimated(found, points[:, 1:]) & is_estimated(found, [use]), 0, np.nan)
        lower, upper = (carried(model, points, moved, bound) + blank for bound in (lower, upper))
    lower, upper = as_recorded(model, lower, upper)
    scatter(ax, dots, points[:, 1 + index], lower, upper, len(rows) / len(data.time))
    return [lower, upper]


def finish_life(subject: StudyDescription, index: int, low: float, high: float, seen: list[Floats], ax: Axes) -> None:
    """The axes and the legend of life against a stress, kept near the lives that are `seen`."""
    required = requirement_marks.on_life_axis(subject, index, ax)
    life_axes(subject, index, low, high, ax)
    lives = np.concatenate([*seen, required])
    lives = lives[np.isfinite(lives) & (lives > 0)]
    bottom, top = ax.get_ylim()
    if len(lives):
        ax.set_ylim(max(bottom, lives.min() / 30), min(top, lives.max() * 30))
    style.legend(ax, below=True)


def _ages(found: FitRecord, others: Sequence[FitRecord], fractions: Sequence[float], asked: float) -> Floats:
    """A grid from about the first of these fractions to the last, wide enough to show the goal's interval."""

    def lives_in(each: FitRecord) -> list[float]:
        ever = ever_failing(each.model)
        quantiles = [asked, *(ever * fraction for fraction in fractions)]
        return [goal_band(each, LifeQuantile(quantile=quantile))[0, 0] for quantile in quantiles]

    lives = np.concatenate([lives_in(each) for each in (found, *others)])
    if len(np.unique(lives[lives > 0])) < 2:
        raise NoAnswerError("At the estimates, hardly any units change from working to failed at use conditions.")
    first, last = np.nanmin(lives), np.nanmax(lives)
    earliest = np.fmin(goal_band(found, LifeQuantile(quantile=asked))[1, 0], first)
    if life_paper(found.model).response_scale.name == "linear" and not found.model.kind.has_response:
        return np.linspace(max(earliest, last / 1e3), last, 30)
    last *= 5 if found.model.form.has_subpopulation else 1  # to show the curve level off
    return np.geomspace(max(earliest / 1.2, first / 30), last, 30)


def _failed_band(found: FitRecord, times: Floats) -> Floats:
    return np.hstack([goal_band(found, FractionFailed(time=time)) for time in times.tolist()])


def _pen_in_use(model: Model) -> Pen:
    return palette.level_pen(model, model.typical_use, 0)


def draw_distribution(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    """With a band for the units that the goal is about, and a line for each mode or each other level."""
    model, asked = found.model, _life_fractions(subject)[0]
    series = [] if found.modes else factor_series(subject, found)
    of_factors = [(each, found.changed(model=model.for_levels(each.factor_levels(model)))) for each in series]
    fractions = (min(asked / 3, 0.003), 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)
    times = _ages(found, [own for _, own in of_factors], fractions, asked)
    failed, lower, upper = _failed_band(found, times)
    label, pen = (first_failure_label(model), palette.IN_USE) if found.modes else ("estimate", _pen_in_use(model))
    if series:
        label = subject.factor_place([factor.use for factor in model.factors])
    ax.plot(times, failed, **style.changed(pen.line, label=label, linestyle="-"))
    if not model.kind.has_response:  # the same band as on the probability plot
        lower, upper = np.transpose([probability_bands.limits(found, FractionFailed(time=t)) for t in times.tolist()])
    ax.fill_between(times, lower, upper, label=f"pointwise {probability_bands.band_name(found)}", **pen.band(0.13))
    others = [(name, own, palette.label_pen(name, found.modes).broken.line) for name, own in found.modes.items()]
    others += [(each.label, own, each.pen.broken.line) for each, own in of_factors if each.use != model.typical_use]
    highest = np.nanmax(failed)
    for name, own, look in others:
        if not np.isnan(curve := _failed_band(own, times)[0]).all():
            ax.plot(times, curve, label=name, linewidth=1.2, **look)
            highest = max(highest, np.nanmax(curve))
    requirement_marks.on_probability_paper(subject, ax)
    paper, has_response = life_paper(model), model.kind.has_response
    style.scale_axis(ax, "x", "log" if has_response else paper.response_scale.name, subject.time_label)
    if model.form.has_subpopulation:
        highest = np.fmax(highest, min(upper[-1], 0.99))
    lowest = max(np.nanmin(failed) / 2, ever_failing(model) * fractions[0] / 30)
    if required := requirement_marks.required_life(subject):
        lowest = min(lowest, required[1])
    probability_axis(
        ax, "normal" if has_response else paper.standard, lowest, min(highest, 0.999) if others else highest
    )
    ax.set_title(f"Failure-time distribution {subject.in_use}".rstrip() + ("" if series else subject.factors_note))
    style.legend(ax, below=len(others) > 2)


def draw_profile(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    assert found.goal is not None
    goal = found.goal.goal
    values, drop = profile_curve(found, goal)
    if len(values) < 3:
        raise NoAnswerError("The goal has no profile likelihood here.")
    ax.plot(values, np.exp(drop), label="profile likelihood", **style.line(0))
    cutoff = np.exp(-0.5 * goal.z**2)
    ax.axhline(cutoff, label=f"cut-off for {level(goal.confidence)}", **style.reference())
    ends = [end for end, is_open in zip(found.goal.likelihood, found.goal.is_open, strict=True) if not is_open]
    ax.plot(ends, [cutoff] * len(ends), **style.dots(0))
    requirement_marks.on_goal_axis(subject, ax)
    style.scale_axis(ax, "x", "log" if subject.is_positive else "linear", subject.goal_label)
    ax.set(ylabel="relative likelihood", ylim=(0, 1.05), title="Profile likelihood")
    style.legend(ax, below=True)


def _speed(model: Model) -> tuple[str, Expr]:
    """The value that a separate fit gives for a level's speed, and what the model says that it is."""
    pace, clock = model.curve.pace, model.curve.clock
    assert pace is not None
    if clock is None:
        return pace, (model.location.derivative(TIME) / model.form.tau.derivative(TIME)).substitute({TIME: 1})
    u = symbol("@u of a level")  # u has the factors' differences in it already
    at_level = clock.pace_under(u).substitute({name: model.value(name) for name in model.own_names})
    return pace, at_level.substitute({u.leaf: clock.u})


def _speed_label(subject: StudyDescription, pace: str, sign: float) -> str:
    """A pace that falls as the clock speeds up is a time."""
    model, word = subject.model, pace.replace("_", "-")
    clock, anywhere = model.curve.clock, [(1, *model.typical_use)]
    if clock is not None and model.evaluate([clock.log_slope(pace)], anywhere)[0, 0] < 0:
        return with_unit(word, subject.time_unit)
    return word if sign > 0 else f"{word} of fall"


def draw_acceleration(
    subject: StudyDescription, found: FitRecord, checks: Callable[[], Checks], index: int, ax: Axes
) -> None:
    """Escobar et al.'s Figure 6. With several stresses, the model carries each point to the others' use levels."""
    model, stress = found.model, found.model.stresses[index]
    shares_power = model.form.time_scale.name == POWER and POWER not in {*model.known, *model.differences.values()}
    by_level = level_fits_at_one_power(found) if shares_power else checks().by_level
    fits = [each for each in by_level if each.model is not None and each.levels is not None]
    if not fits:
        raise NoAnswerError("No level has a fit of its own.")
    (name, speed), is_log = _speed(model), model.curve.clock is not None
    sign = np.sign(model.values[name]) if is_log else 1
    of_factors = {each.factor_levels(model): each for each in factor_series(subject, found)}
    z, against = two_sided_z(found.confidence), 0
    for each in fits:
        own, point = each.estimates[name], np.array([(1, *(each.levels or ()))])
        series = of_factors.get(tuple(point[0, 1 + len(model.stresses) :]))
        moved = _moved(point, index, (series and series.use) or model.typical_use)
        old, new = model.evaluate([speed], np.vstack([point, moved]))[0]
        if is_log and (sign * own.value <= 0 or new / old <= 0):
            against += 1
            continue
        found_here = wald(sign * own.value, own.se, z, (0 if is_log else -np.inf, np.inf))
        y = np.array([found_here.value, found_here.lower, found_here.upper])
        y = y * new / old if is_log else y + new - old
        levels = point[0, 1:].tolist()
        pen = series.pen if series else Pen(palette.stress_colour(model.stresses, levels), 0)
        x, dots = point[0, 1 + index], pen.dots | style.unlisted(subject.place(levels))
        ax.plot([x, x], y[1:], marker="_", color=dots["color"], linewidth=1.2)
        ax.plot(x, y[0], **dots)
    key: Look = Pen(style.GREY, 0).dots
    shared = " at one power" * shares_power
    ax.plot([], [], label=f"separate fits{shared}, with {level(found.confidence)} intervals", **key)
    if against:
        ax.plot([], [], " ", label=f"{against} with the opposite sign not shown")
    (low, high), speeds = extent(found, index), []
    lines = [(each.label, each.use or (), each.pen.line) for each in of_factors.values()]
    for label, use, look in lines or [("acceleration model", model.typical_use, palette.IN_USE.line)]:
        levels = along_stress(model, index, low, high, use)
        speeds.append(sign * model.evaluate([speed], np.column_stack([np.ones(len(levels)), levels]))[0])
        ax.plot(levels[:, index], speeds[-1], label=label, **look)
    style.stress_axis(ax, "x", stress, low, high)
    style.scale_axis(ax, "y", "log" if is_log else "linear", _speed_label(subject, name, sign))
    if is_log:
        (bottom, top), sizes = ax.get_ylim(), np.abs(speeds)
        ax.set_ylim(max(bottom, sizes.min() / 100), min(top, sizes.max() * 100))
    title = "Arrhenius plot" if stress.is_temperature else f"Acceleration by {stress.name}"
    ax.set_title(title + held_note(model, [index], model.typical_use) + ("" if of_factors else subject.factors_note))
    style.legend(ax)


def draw_bound(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    """A demonstration with no failures: the chance of that outcome against the true value of the goal."""
    assert found.goal is not None
    model, goal, data = found.model, found.goal, found.observations
    (scale,) = model.free
    if data.history is not None:  # at any value of the scale, the same times are equivalent
        rough = found.changed(model=model.at({scale: 0}))
        data = in_equivalent_time(rough, levels_reached(model, data).max(axis=0).tolist()).observations
    # Every life moves with mu, so log survival summed over the units is one curve in mu. An entry counts against it.
    parts = model.at({scale: 0}).evaluate([model.location, model.sigma, model.susceptible], points_in(model, data)).T
    ages = [(data.time, data.count), *([] if data.entry is None else [(data.entry, -data.count)])]
    rows = np.vstack([np.column_stack([scaled_entries(model, age) - parts[:, 0], parts[:, 1:]]) for age, _ in ages])
    first, index = distinct_rows(rows)
    counts = np.bincount(index, np.concatenate([count for _, count in ages]))
    times, sigma, susceptible = rows[first].T

    def log_surviving(z: Floats) -> Floats:
        return np.logaddexp(np.log1p(-susceptible), np.log(susceptible) + distributions.log_sf(model.standard, z))

    mus = times[-1] + sigma.max() * np.linspace(-3, 6 + np.log(data.count.sum()), 120)
    chance = np.exp([counts @ log_surviving((times - mu) / sigma) for mu in mus])
    vectors = np.array([model.at({scale: mu}).vector for mu in mus])
    values = goal_curves(model, goal.goal, None, vectors)[:, 0]
    shown = (chance > 1e-4) & (chance < 0.97)
    ax.plot(values[shown], 100 * chance[shown], **style.line(0) | style.unlisted("no failure"))
    ax.plot(goal.bound, 100 * (1 - goal.goal.confidence), label="bound", markersize=7, **style.dots(0))
    requirement_marks.on_goal_axis(subject, ax)
    style.scale_axis(ax, "x", "log" if subject.is_positive else "linear", f"true {subject.goal_label}")
    ax.set(ylabel="chance that no unit fails (%)", title="What a test with no failures shows")
    style.legend(ax)
