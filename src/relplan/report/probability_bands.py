"""The confidence band about a fitted distribution of life, and the goal's own interval within it."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from relcore import _distributions as distributions
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.life_table import likelihood_row
from relplan.analysis.predictions import goal_band
from relplan.arrays import Floats
from relplan.models.goals.catalogue import FractionFailed, LifeQuantile
from relplan.models.goals.goal import Goal
from relplan.report import style
from relplan.report.estimate_tables import as_quoted
from relplan.report.palette import Look
from relplan.report.probability_paper import life_paper
from relplan.report.study_description import StudyDescription
from relplan.wording import level

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Levels = tuple[float, ...] | None  # of the stresses and the factors; None in use
_POINTS = 13  # along a band
_MOST_ROWS = 20_000  # past which the likelihood's band is slow, and all but the same as Wald's
_TINY, _HUGE = 1e-200, 1e200  # stand for an open end, which runs off the plot
_INTERVAL: Look = {"color": style.INK, "linewidth": 1.6, "marker": "|", "markersize": 9, "markeredgewidth": 1.6}


def _has_likelihood_band(found: FitRecord) -> bool:
    is_quick = len(found.observations.time) <= _MOST_ROWS and not found.model.kind.has_response
    # A surveyed likelihood is slow too, but near a threshold Wald's band means nothing.
    return found.draws is None and is_quick and (found.model.kind.has_threshold or not found.top.survey)


def band_name(found: FitRecord) -> str:
    """'95% likelihood band'. It is pointwise."""
    return f"{level(found.confidence)} {'likelihood' if _has_likelihood_band(found) else found.band_name} band"


def limits(found: FitRecord, goal: Goal, levels: Levels = None) -> Floats:
    """The lower and the upper limit of a band at one of its points."""
    if not _has_likelihood_band(found):
        return goal_band(found, goal, None if levels is None else np.array([levels]))[1:, 0]
    goal = replace(goal, confidence=found.confidence, at=levels or None)
    row = likelihood_row(found, goal, found.model)
    return np.array([row.lower, row.upper])


def draw_band(found: FitRecord, levels: Levels, curve: tuple[Floats, Floats], look: Look, ax: Axes) -> None:
    """About a `curve` of lives and fractions. One that levels off has its band above and below, and not beside it."""
    lives, fractions = curve
    if len(lives) < 2:
        return
    paper = life_paper(found.model)
    if found.model.form.has_subpopulation:
        first, last = paper.response_scale(lives[[0, -1]])
        times = paper.response_scale.inverse(np.linspace(first, last, 2 * _POINTS))
        ends = np.array([limits(found, FractionFailed(time=time), levels) for time in times.tolist()])
        ax.fill_between(times, *ends.T, **look)
        return
    first, last = distributions.quantile(paper.standard, fractions[[0, -1]])
    fractions = distributions.cdf(paper.standard, np.linspace(first, last, _POINTS))
    ends = np.array([limits(found, LifeQuantile(quantile=each), levels) for each in fractions.tolist()])
    ax.fill_betweenx(
        fractions, *np.clip(ends, _TINY if paper.response_scale.name == "log" else -_HUGE, _HUGE).T, **look
    )


def draw_goal(subject: StudyDescription, estimate: GoalEstimate, ax: Axes) -> None:
    """What the summary quotes: the one-sided bound if there is a requirement, and otherwise the interval."""
    quoted, goal = as_quoted(estimate), estimate.goal
    is_judged = goal.requirement is not None
    ends = (quoted.bound, quoted.value) if is_judged else quoted.likelihood
    text = f"{subject.goal_name}, {level(goal.confidence)} {'bound' if is_judged else 'interval'}"
    times = [goal.time_in_use(end) for end in ends]
    fractions = [replace(goal, requirement=end).fraction_allowed() for end in ends]
    places = np.array([times, fractions], dtype=float)
    if np.isfinite(places).all() and np.all(places > 0):
        marker = "|" if goal.seeks_time else "_"
        marked = [0] if is_judged else [0, 1]
        ax.plot(*places, label=text, markevery=marked, zorder=5, **style.changed(_INTERVAL, marker=marker))
