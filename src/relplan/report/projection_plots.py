"""Paths in use, carried out to the failure level, with the distribution of life drawn there.

After Shi and Meeker's Figure 1. It asks only the kind's population, so it serves any path or process.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relplan.arrays import Floats
from relplan.design.records import PlanRecord
from relplan.errors import NoAnswerError
from relplan.models.extrapolation import longest_tested
from relplan.models.goals.catalogue import LifeQuantile
from relplan.models.model import Model
from relplan.models.over_time import fractions_failed, path_quantiles
from relplan.plans.conditions import exposed
from relplan.report import requirement_marks, style
from relplan.report.model_plots import goal_curves
from relplan.report.palette import Look
from relplan.report.study_description import StudyDescription
from relplan.wording import level, number, quantity, rounded

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CAPTION = (
    "True paths in use, carried out to the failure level. The curve that stands on that level is the density of life."
)
_SPANNED = (0.005, 0.1, 0.5, 0.9, 0.99)  # the quantiles of life that the time axis should show
_WIDEST = 200  # the ratio of the last of them to the first, past which the axis is logarithmic
_LONGEST_TAIL = 4  # times the median life, on a linear axis
_HEIGHT = 0.4  # of the density, as a share of the way from the start to failure
_PATH_POINTS, _DENSITY_POINTS = 61, 120
_GOAL_MARK: Look = {"color": style.INK, "marker": "*", "markersize": 12, "markerfacecolor": "w", "linestyle": "none"}


def draw_planned_projection(subject: StudyDescription, plan: PlanRecord, ax: Axes) -> None:
    assert subject.goal is not None
    tested = exposed(subject.model, [row.condition for row in plan.conditions])
    draw_projection(subject, longest_tested(subject.model, subject.goal, *tested), np.empty((0, 2)), ax)
    style.legend(ax, below=True)


def draw_projection(subject: StudyDescription, tested: float | None, readings: Floats, ax: Axes) -> None:
    """All but the legend. The response's axis leaves room for those of `readings`, rows (time, response), in view."""
    model, goal = subject.model, subject.goal
    assert model.failure_level is not None
    fraction = goal.quantile if isinstance(goal, LifeQuantile) else None
    life, *lives = (goal_curves(model, LifeQuantile(quantile=p))[0, 0] for p in (fraction or 0.5, *_SPANNED))
    asked = goal.time_in_use(life) if goal else None
    required = goal.time_in_use(goal.requirement) if goal and goal.requirement is not None else None
    first, last, is_log = _time_span(model, np.array(lives), asked, tested, readings[:, 0])
    if required and required > 0:
        first, last = min(first, required / 1.5), max(last, 1.1 * required)
    times = np.geomspace(first, last, _PATH_POINTS) if is_log else last * np.linspace(1e-3, 1, _PATH_POINTS) ** 2

    low, median, high = paths = path_quantiles(model, times, (0.1, 0.5, 0.9))
    way = model.sign * (abs(model.failure_level - np.nan_to_num(median[0])) or 1)  # from the start to failure
    paths[np.isnan(paths) & (np.arange(len(times)) > 0)] = model.failure_level + way  # run away, and off the plot
    ax.plot(times, median, label="median path", color=style.INK)
    ax.fill_between(times, low, high, label="middle 80% of units", color=style.INK, alpha=0.1, linewidth=0)
    ax.axhline(
        model.failure_level, label=f"failure level, {subject.response(model.failure_level, 7)}", **style.reference()
    )
    if tested is not None and tested < last:
        ax.axvline(tested, label="as far as the test goes", **style.line(2, color=style.GREY, linewidth=1.2))

    _draw_density(model, _failing_times(np.array(lives), first, last, is_log), is_log, way, asked, ax)
    if fraction is not None and np.isfinite(life):
        label = f"{level(fraction)} failed at {quantity(rounded(life, (None, None)).value, subject.time_unit)}"
        ax.plot(life, model.failure_level, label=label, zorder=5, **_GOAL_MARK)
    elif fraction is None and asked:
        ax.axvline(asked, label=f"the goal's time, {subject.time(asked, 7)}", color=style.INK, linewidth=1)
    requirement_marks.on_paths(subject, ax)

    style.scale_axis(ax, "x", "log" if is_log else "linear", subject.time_label)
    style.scale_axis(ax, "y", "linear", subject.response_label)
    early = [low[0], high[0], *readings[(readings[:, 0] >= first) & (readings[:, 0] <= last), 1]]
    _limit_responses(model, way, np.array(early), ax)
    ax.set_xlim(first or -0.015 * last, last)
    if not is_log:
        ax.locator_params("x", nbins=6)
    ax.set_title(f"Paths to failure {subject.in_use}".rstrip() + subject.factors_note)


def _time_span(
    model: Model, lives: Floats, asked: float | None, tested: float | None, read: Floats
) -> tuple[float, float, bool]:
    """The first and last time to show, and whether their axis is logarithmic. `lives` are those of _SPANNED."""
    others = [time for time in (asked, tested) if time and time > 0]
    known, median = lives[lives > 0] if np.any(lives > 0) else np.sort(others), lives[_SPANNED.index(0.5)]
    if not len(known):
        raise NoAnswerError("At these values, hardly any units change from working to failed at use conditions.")
    if not model.starts_at_zero or known[-1] > _WIDEST * known[0]:
        early = min([known[0], *others]) / 10
        first = max(np.min(read, where=read > 0, initial=early) / 1.5, early / 1e4)
        return float(first), 1.5 * float(np.nanmax([known[-1], asked or 0])), True
    last = np.fmin(known[-1], _LONGEST_TAIL * median) if np.isfinite(lives[-1]) else 2 * known[-1]
    return 0.0, 1.1 * float(np.nanmax([last, asked or 0])), False


def _failing_times(lives: Floats, first: float, last: float, is_log: bool) -> Floats:
    """Those on the axis at which units fail. A narrow distribution takes up little of it."""
    if is_log:
        return np.geomspace(first, last, _DENSITY_POINTS)
    low, high = 2 * lives[[0, -1]] - lives[_SPANNED.index(0.5)]
    return np.linspace(np.fmax(low, 1e-6 * last), np.fmin(high, last), _DENSITY_POINTS)


def _draw_density(model: Model, times: Floats, is_log: bool, way: float, asked: float | None, ax: Axes) -> None:
    """It stands on the failure level, and is darker up to the time that is asked about."""
    assert model.failure_level is not None
    failed = fractions_failed(model, times)
    density = np.nan_to_num(np.gradient(failed, np.log(times) if is_log else times)).clip(0)
    if not density.max() > 0:
        return
    curve = model.failure_level + _HEIGHT * abs(way) * density / density.max()
    look: Look = {"color": style.COLOURS[5]}
    label = "density of log life" if is_log else "density of life"
    if (share := np.nanmax(failed)) < 0.5:  # its height says nothing of how few fail
        label += f" ({number(100 * share, 2)}% fail in all)"
    ax.fill_between(times, model.failure_level, curve, label=label, alpha=0.35, linewidth=0, **look)
    ax.plot(times, curve, linewidth=1, **look)
    if asked and asked > times[0]:
        before = np.append(times[times < asked], asked)
        ax.fill_between(before, model.failure_level, np.interp(before, times, curve), linewidth=0, **look)


def _limit_responses(model: Model, way: float, early: Floats, ax: Axes) -> None:
    """From the `early` responses to a little past failure, with room for the density."""
    assert model.failure_level is not None
    ahead = (np.asarray(early) - model.failure_level) / way
    back = np.min(ahead, where=np.isfinite(ahead), initial=-1) - 0.06
    ax.set_ylim(*sorted(model.failure_level + way * np.array([back, _HEIGHT + 0.1 if way > 0 else 0.25])))
