"""Plots of the data beside a fit: paths, probability plots and residuals."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from relcore import _distributions as distributions
from relplan.analysis.checks.groups import BASELINE, by_level
from relplan.analysis.checks.ratio_tests import Checks
from relplan.analysis.checks.residuals import bounds, residuals
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.nonparametric import plotting_positions
from relplan.arrays import Bools, Floats, Ints, thinned
from relplan.errors import NoAnswerError
from relplan.report import style
from relplan.report.model_plots import along_time, life_quantiles, path_axes, time_grid
from relplan.report.probability_paper import probability_axis
from relplan.report.study_description import StudyDescription, distribution_name
from relplan.wording import with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SERIES = 12
_BLACK = 6  # the series of the baseline


def series(subject: StudyDescription, found: FitRecord) -> Iterator[tuple[int, str, tuple[float, ...] | None, Ints]]:
    """Each level's style, name, levels and rows. The baseline has no levels, nor do too many levels taken as one."""
    groups, counted = by_level(found.model, found.observations), found.observations.count > 0
    if len(groups.keys) > _MOST_SERIES:
        yield 0, "all levels", None, np.flatnonzero(counted)
        return
    if (groups.index == BASELINE).any():
        yield _BLACK, "baseline", None, np.flatnonzero(counted & (groups.index == BASELINE))
    for group, levels in enumerate(groups.keys.tolist()):
        yield group, subject.place(levels), tuple(levels), np.flatnonzero(counted & (groups.index == group))


def scatter(ax: Axes, index: int, x: Floats, lower: Floats, upper: Floats, share: float = 1) -> None:
    """Numbers known to lie between two bounds: solid if exact, a bar if both are finite, else hollow at the bound.

    At most `share` of the style's most points are drawn, and a few failures are not lost among many survivors.
    """
    most = max(int(share * style.MOST_POINTS / 2), 50)
    sorts = np.flatnonzero(np.isfinite(upper - lower)), np.flatnonzero(~np.isfinite(upper - lower))
    some = np.concatenate([rows[thinned(len(rows), most)] for rows in sorts])
    x, lower, upper = x[some], lower[some], upper[some]
    exact: Bools = lower == upper
    bounded = np.isfinite(lower) & np.isfinite(upper) & ~exact
    one_sided = np.isfinite(lower) != np.isfinite(upper)
    size = 4.5 if len(x) < 200 * share else 2.5
    ax.plot(x[exact], lower[exact], markersize=size, alpha=0.8, **style.dots(index))
    ends = np.where(np.isfinite(lower), lower, upper)
    ax.plot(x[one_sided], ends[one_sided], markersize=size + 1.5, **style.dots(index, hollow=True))
    if bounded.any():
        ax.vlines(x[bounded], lower[bounded], upper[bounded], color=style.line(index)["color"], linewidth=2, alpha=0.6)
        ax.plot(np.tile(x[bounded], 2), [*lower[bounded], *upper[bounded]], "_", color=style.line(index)["color"])


def note_censoring(ax: Axes, lower: Floats, upper: Floats) -> None:
    if np.any(np.isfinite(lower) != np.isfinite(upper)):
        ax.plot([], [], label="censored (hollow)", marker="o", linestyle="none", color=style.GREY, fillstyle="none")


def recorded_bounds(found: FitRecord) -> tuple[Floats, Floats]:
    inverse = found.model.response_scale.inverse
    lower, upper = (np.where(np.isfinite(b), inverse(b), b) for b in bounds(found.model, found.observations))
    return lower, upper


def draw_fitted_paths(
    subject: StudyDescription, found: FitRecord, checks: Callable[[], Checks] | None, ax: Axes
) -> None:
    """The readings, with the model's median paths or, given `checks`, those of the separate fits."""
    model, time = found.model, found.observations.time
    times, (lower, upper) = time_grid(model, time), recorded_bounds(found)
    median = float(distributions.quantile(model.standard, 0.5))
    alone = {each.levels: each.model for each in checks().by_level} if checks else {}
    tested = []
    for index, label, levels, rows in series(subject, found):
        scatter(ax, index, time[rows], lower[rows], upper[rows], len(rows) / len(time))
        mode = None if levels is None else alone.get(levels) if checks else model
        ax.plot([], [], label=label, **style.dots(index) | (style.line(index) if mode else {}))
        if mode is not None and levels is not None:
            location = mode.location_at(along_time(times, () if checks else levels))
            ax.plot(times, model.response_scale.inverse(location + median * mode.values["sigma"]), **style.line(index))
            tested.append(levels)
    if not checks and model.typical_use not in tested:
        location = model.location_at(along_time(times, model.typical_use)) + median * model.values["sigma"]
        ax.plot(times, model.response_scale.inverse(location), color=style.GREY, label=subject.use_label)
    note_censoring(ax, lower, upper)
    path_axes(subject, ax)
    keep_near_data(subject, ax, np.concatenate([lower, upper]))
    ax.set_title("Separate fits at each level" if checks else "Data and fitted paths")
    style.legend(ax, below=True)


def keep_near_data(subject: StudyDescription, ax: Axes, responses: Floats) -> None:
    """A hot level's path, carried on to the last time, may run far beyond every reading."""
    model = subject.model
    seen = model.response_scale(np.append(responses, [] if model.failure_level is None else model.failure_level))
    seen = seen[np.isfinite(seen)]
    if margin := 0.08 * np.ptp(seen):
        ax.set_ylim(*model.response_scale.inverse(np.array([seen.min() - margin, seen.max() + margin])))


def draw_life_probability(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    model, count = found.model, found.observations.count
    lower, upper = bounds(model, found.observations)
    drawn, lines = [], []
    for index, label, levels, rows in series(subject, found):
        shift = np.zeros(len(rows))
        if levels is None:  # too many to plot apart
            label = "all levels, carried to use by the model"
            shift = model.location_at([(1, *model.typical_use)]) - np.log(residuals(found).fitted[rows])
        at, fraction = plotting_positions(lower[rows] + shift, upper[rows] + shift, count[rows] * np.isfinite(shift))
        some = thinned(len(at), 300)
        ax.plot(np.exp(at[some]), fraction[some], **style.dots(index))
        look = (style.dots(index) if len(at) else {}) | (style.line(index) if levels is not None else {})
        ax.plot([], [], label=label if len(at) else f"{label} (no points)", **look)
        drawn.append((at, fraction))
        lines += [] if levels is None else [(levels, style.line(index))]
    if model.typical_use not in [levels for levels, _ in lines]:
        lines.append((model.typical_use, {"color": style.GREY, "label": subject.use_label}))
    at, fraction = (np.concatenate(each) for each in zip(*drawn, strict=True))
    lowest, highest = (fraction.min(), fraction.max()) if len(at) else (0.02, 0.5)
    ends = np.array([min(lowest, 0.02) / 2, max(highest, min(0.9, 8 * highest), life_quantiles(subject)[0])])
    z = distributions.quantile(model.standard, ends)
    for levels, look in lines:
        ax.plot(np.exp(model.location_at([(1, *levels)])[0] + model.values["sigma"] * z), ends, **look)
    style.scale_axis(ax, "x", "log", subject.time_label)
    probability_axis(ax, model.standard, *ends)
    name = distribution_name(model.distribution)
    ax.set_title(f"{name[0].upper()}{name[1:]} probability plot")
    style.legend(ax, below=len(lines) > 3)


def draw_residuals(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    model, left = found.model, residuals(found)
    for index, label, _, rows in series(subject, found):
        scatter(ax, index, left.fitted[rows], left.lower[rows], left.upper[rows], len(rows) / len(left.fitted))
        ax.plot([], [], label=label, **style.dots(index))
    note_censoring(ax, left.lower, left.upper)
    ax.axhline(float(distributions.quantile(model.standard, 0.5)), **style.reference())
    label = "fitted response" if model.kind.has_response else with_unit("fitted life, exp(mu)", subject.time_unit)
    style.scale_axis(ax, "x", model.response_scale.name, label)
    ax.set(ylabel="standardised residual", title="Residuals against fitted values")
    style.legend(ax, below=True)


def draw_residual_probability(found: FitRecord, ax: Axes) -> None:
    standard, left = found.model.standard, residuals(found)
    at, fraction = plotting_positions(left.lower, left.upper, found.observations.count * ~np.isnan(left.lower))
    if not len(at):
        raise NoAnswerError("The residuals are too heavily censored to have plotting positions.")
    # Even steps on the paper, so that thinning keeps the tails.
    z = distributions.quantile(standard, fraction)
    some = np.unique(np.searchsorted(z, np.linspace(z[0], z[-1], 600)).clip(max=len(z) - 1)) if len(z) > 600 else ...
    ax.plot(at[some], fraction[some], markersize=4, label="residuals", **style.dots(0))
    ends = np.array([z[0] - 0.1, z[-1] + 0.1])
    ax.plot(ends, distributions.cdf(standard, ends), label=distribution_name(standard), **style.reference())
    low, high = distributions.cdf(standard, ends)
    probability_axis(ax, standard, low, high, "cumulative fraction")
    ax.set(xlabel="standardised residual", title="Probability plot of the residuals")
    style.legend(ax)
