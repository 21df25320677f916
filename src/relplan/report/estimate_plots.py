"""Plots of what a fit concludes: life against stress, the failure distribution, the rates and the profile."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from relcore import _distributions as distributions
from relplan.analysis.checks.groups import by_level
from relplan.analysis.checks.ratio_tests import Checks
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.fitted_goals import profile_curve
from relplan.analysis.intervals.wald import wald
from relplan.analysis.predictions import goal_band
from relplan.arrays import Floats
from relplan.errors import NoAnswerError
from relplan.expressions.expression import Expr
from relplan.likelihoods.censored.rows import points_in
from relplan.models.curves import TIME
from relplan.models.goals.catalogue import FractionFailed, LifeQuantile
from relplan.models.goals.goal import two_sided_z
from relplan.models.model import Model
from relplan.report import style
from relplan.report.data_plots import note_censoring, recorded_bounds, scatter
from relplan.report.model_plots import along_stress, along_time, goal_curves, held_note, life_axes, life_quantiles
from relplan.report.probability_paper import probability_axis
from relplan.report.study_description import StudyDescription
from relplan.wording import level, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _extent(found: FitRecord, index: int) -> tuple[float, float]:
    """Of one stress, over the data and use."""
    ends = np.append(by_level(found.model, found.observations).keys[:, index], found.model.stresses[index].use)
    return float(ends.min()), float(ends.max())


def _moved(model: Model, points: Floats, index: int) -> Floats:
    """The points with every stress but one at use."""
    moved = along_time(points[:, 0], model.typical_use)
    moved[:, 1 + index] = points[:, 1 + index]
    return moved


def draw_fitted_life(subject: StudyDescription, found: FitRecord, index: int, ax: Axes) -> None:
    """The other stresses are at use, and the model carries a life test's data there."""
    model, (low, high) = found.model, _extent(found, index)
    levels = along_stress(model, index, low, high, model.typical_use)
    bands = {
        fraction: goal_band(found, LifeQuantile(quantile=fraction), levels) for fraction in life_quantiles(subject)
    }
    if all(np.isnan(band[0]).all() for band in bands.values()):
        raise NoAnswerError("At the estimates, these quantiles of life do not exist.")
    for series, (fraction, (lives, lower, upper)) in enumerate(bands.items()):
        ax.plot(levels[:, index], lives, label=f"{level(fraction)} failed", **style.line(series))
        ax.fill_between(levels[:, index], lower, upper, **style.band(series, 0.1 if series else 0.2))
    # Where a quantile is about to cease to exist it soars, and its band is all but endless.
    seen = np.concatenate([lives[~(upper > 1e3 * lower)] for lives, lower, upper in bands.values()])
    if not model.kind.has_response:
        points = points_in(model, found.observations)
        carried = np.ones(len(points))
        if len(model.stresses) > 1:
            carried = np.exp(model.location_at(_moved(model, points, index)) - model.location_at(points))
        lower, upper = (bound * carried for bound in recorded_bounds(found))
        scatter(ax, 6, points[:, 1 + index], lower, upper)
        note_censoring(ax, lower, upper)
        seen = np.concatenate([seen, lower, upper])
    life_axes(subject, index, low, high, ax)
    seen = seen[np.isfinite(seen) & (seen > 0)]
    bottom, top = ax.get_ylim()
    if len(seen):
        ax.set_ylim(max(bottom, seen.min() / 30), min(top, seen.max() * 30))
    ax.set_title(f"Life against {model.stresses[index].name}{held_note(model, [index], model.typical_use)}")
    style.legend(ax, below=True)


def draw_distribution(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    model = found.model
    asked = life_quantiles(subject)[0]
    fractions = (min(asked / 3, 0.003), asked, 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)
    lives = np.array([goal_curves(model, LifeQuantile(quantile=fraction))[0, 0] for fraction in fractions])
    if np.count_nonzero(lives > 0) < 2:
        raise NoAnswerError("At the estimates, hardly any units change from working to failed at use conditions.")
    first = np.nanmin(lives)
    earliest = np.fmin(goal_band(found, LifeQuantile(quantile=asked))[1, 0], first)  # so the goal's interval shows
    times = np.geomspace(max(earliest / 1.2, first / 30), np.nanmax(lives), 30)
    goals = (FractionFailed(time=time) for time in times.tolist())
    failed, lower, upper = np.hstack([goal_band(found, goal) for goal in goals])
    ax.plot(times, failed, label="estimate", **style.line(0))
    ax.fill_between(times, lower, upper, label=f"pointwise {level(found.confidence)} Wald band", **style.band(0))
    if isinstance(subject.goal, LifeQuantile) and subject.goal.requirement:
        ax.plot(subject.goal.requirement, asked, label="requirement", markersize=7, **style.dots(1))
    style.scale_axis(ax, "x", "log", subject.time_label)
    paper = "normal" if model.kind.has_response else model.standard
    probability_axis(ax, paper, max(np.nanmin(failed) / 2, fractions[0] / 30), np.nanmax(failed))
    ax.set_title(f"Failure-time distribution {subject.in_use}".rstrip())
    style.legend(ax)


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
    if goal.requirement is not None:
        ax.axvline(goal.requirement, label="requirement", **style.line(1))
    style.scale_axis(ax, "x", "log" if subject.is_positive else "linear", subject.goal_label)
    ax.set(ylabel="relative likelihood", ylim=(0, 1.05), title="Profile likelihood")
    style.legend(ax, below=True)


def _speed(model: Model) -> tuple[str, Expr]:
    """The value that a separate fit gives for a level's speed, and what the model says that it is."""
    pace, clock = model.curve.pace, model.curve.clock
    assert pace is not None
    if clock is None:
        return pace, model.location.derivative(TIME).substitute({TIME: 1}) / model.form.time_scale.slope(1.0)
    return pace, clock.pace_under(clock.u)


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
    fits = [each for each in checks().by_level if each.model is not None and each.levels is not None]
    if not fits:
        raise NoAnswerError("No level has a fit of its own.")
    (name, speed), is_log = _speed(model), model.curve.clock is not None
    sign = np.sign(model.values[name]) if is_log else 1
    points = np.array([(1, *(each.levels or ())) for each in fits])
    here, there = (model.evaluate([speed], each)[0] for each in (points, _moved(model, points, index)))
    z, against = two_sided_z(found.confidence), 0
    for each, x, old, new in zip(fits, points[:, 1 + index], here, there, strict=True):
        own = each.estimates[name]
        if is_log and sign * own.value <= 0:
            against += 1
            continue
        found_here = wald(sign * own.value, own.se, z, (0 if is_log else -np.inf, np.inf))
        y = np.array([found_here.value, found_here.lower, found_here.upper])
        y = y * new / old if is_log else y + new - old
        ax.plot([x, x], y[1:], marker="_", color=style.COLOURS[0], linewidth=1.2)
        ax.plot(x, y[0], **style.dots(0))
    ax.plot([], [], label=f"separate fits, with {level(found.confidence)} intervals", **style.dots(0))
    if against:
        ax.plot([], [], " ", label=f"{against} with the opposite sign not shown")
    low, high = _extent(found, index)
    levels = along_stress(model, index, low, high, model.typical_use)
    line = sign * model.evaluate([speed], np.column_stack([np.ones(len(levels)), levels]))[0]
    ax.plot(levels[:, index], line, label="acceleration model", **style.line(1))
    style.stress_axis(ax, "x", stress, low, high)
    style.scale_axis(ax, "y", "log" if is_log else "linear", _speed_label(subject, name, sign))
    if is_log:
        bottom, top = ax.get_ylim()
        ax.set_ylim(max(bottom, line.min() / 100), min(top, line.max() * 100))
    title = "Arrhenius plot" if stress.is_temperature else f"Acceleration by {stress.name}"
    ax.set_title(title + held_note(model, [index], model.typical_use))
    style.legend(ax)


def draw_bound(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    """A demonstration with no failures: the chance of that outcome against the true value of the goal."""
    assert found.goal is not None
    model, goal, data = found.model, found.goal, found.observations
    (scale,) = model.free
    # Every life scales with exp(mu), so log survival summed over the units is one curve in mu.
    times = np.log(data.time[data.time > 0]) - model.at({scale: 0}).location_at(points_in(model, data))[data.time > 0]
    times, index = np.unique(times, return_inverse=True)
    counts, sigma = np.bincount(index, data.count[data.time > 0]), model.values["sigma"]
    mus = times[-1] + sigma * np.linspace(-3, 6 + np.log(counts.sum()), 120)
    chance = np.exp([counts @ distributions.log_sf(model.standard, (times - mu) / sigma) for mu in mus])
    vectors = np.array([model.at({scale: mu}).vector for mu in mus])
    values = goal_curves(model, goal.goal, None, vectors)[:, 0]
    shown = (chance > 1e-4) & (chance < 0.97)
    ax.plot(values[shown], 100 * chance[shown], **style.line(0))
    ax.plot(goal.bound, 100 * (1 - goal.goal.confidence), label="bound", markersize=7, **style.dots(0))
    ax.axvline(goal.goal.requirement or np.nan, label="requirement", **style.line(1))
    style.scale_axis(ax, "x", "log", f"true {subject.goal_label}")
    ax.set(ylabel="chance that no unit fails (%)", title="What a test with no failures shows")
    style.legend(ax)
