"""Which pictures a posterior has, and the one that shows what the prior did."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from relplan.analysis.checks.ratio_tests import Checks
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.posterior import GoalPosterior
from relplan.analysis.posterior.densities import Densities, of_goal, of_prior
from relplan.analysis.posterior.record import PosteriorRecord
from relplan.analysis.posterior.updates import marginal_beliefs
from relplan.models.priors import Belief
from relplan.report import requirement_marks, style
from relplan.report.document import Picture
from relplan.report.fit_pictures import fit_pictures
from relplan.report.level_plots import draw_rows, level_colours
from relplan.report.study_description import StudyDescription
from relplan.report.value_tables import value_label
from relplan.wording import level

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SCALED = "Each curve is scaled to a peak of 1. The likelihood is a profile, and uses no prior."
_OF_CHECKS = ("separate", "acceleration")  # the pictures of separate fits by maximum likelihood
_MOST_ROWS = 24


def posterior_pictures(
    subject: StudyDescription,
    centre: FitRecord,
    found: PosteriorRecord,
    likeliest: FitRecord,
    checks: Callable[[], Checks],
) -> Iterator[Picture]:
    """`centre` has the draws, and `likeliest` is the fit by maximum likelihood. The data's picture comes first."""
    fitted = list(_fitted(subject, centre, likeliest, checks))
    yield from fitted[:1]
    if found.goal is not None:
        flat = " Some value's prior is flat, so the goal has no prior to draw." if found.flat and found.updates else ""
        caption = f"The goal with the prior, and without it. {_SCALED}{flat}"
        yield Picture("posterior", caption, partial(_draw_goal, subject, centre))
    parts: list[tuple[str, FitRecord, FitRecord | None]] = [("", centre, likeliest)]
    parts += [("competing.", centre.competing, likeliest.competing)] if centre.competing else []
    for prefix, own, alone in parts:
        for belief, _, _ in marginal_beliefs(own.model):
            key = prefix + belief.quantities[0].key
            draw = partial(_draw_prior, value_label(subject, key), own, alone, belief)
            yield Picture("prior", f"What the data did to the prior on {key}. {_SCALED}", draw)
    yield from _rows(subject, found)
    yield from fitted[1:]


def _fitted(
    subject: StudyDescription, centre: FitRecord, likeliest: FitRecord, checks: Callable[[], Checks]
) -> Iterator[Picture]:
    for picture in fit_pictures(subject, centre, checks):
        if picture.kind not in _OF_CHECKS:
            yield replace(picture, caption=f"{picture.caption} It counts the prior.")
        elif likeliest.has_estimates:
            yield replace(picture, caption=f"{picture.caption} Each level's own fit uses no prior.")


def _rows(subject: StudyDescription, found: PosteriorRecord) -> Iterator[Picture]:
    if found.goal is None:
        return
    interval, plain = f"with its {level(found.confidence)} credible interval", subject.of_one_level

    def draw(
        about: StudyDescription, rows: list[tuple[str, GoalPosterior]], title: str, colours: dict[str, str], ax: Axes
    ) -> None:
        draw_rows(about, [(name, goal.as_estimate()) for name, goal in rows], about.goal_label, ax, colours)
        ax.set_title(title)

    for index, (name, levels) in enumerate(found.factors.items()):
        rows = [(each.values.label, each.goal) for each in levels if each.goal]
        title = f"Each {name}{subject.other_factors_note(index)}"
        if len(rows) > _MOST_ROWS:
            title = f"The worst {_MOST_ROWS} of {len(rows)} levels of {name}{subject.other_factors_note(index)}"
            rows = sorted(rows, key=lambda row: row[1].median, reverse=not rows[0][1].bound_is_lower)[:_MOST_ROWS]
        caption = f"The goal for each {name}, {interval}."
        yield Picture("levels", caption, partial(draw, plain, rows, title, level_colours(subject, index)))
    if cured := [(f"{name} cured", mode.goal_if_cured) for name, mode in found.modes.items() if mode.goal_if_cured]:
        title = f"What curing each mode would give{subject.judged_note}"
        caption = f"The goal with each mode removed in turn, {interval}."
        yield Picture("modes", caption, partial(draw, subject, [("as it is", found.goal), *cured], title, {}))


def _draw_goal(subject: StudyDescription, centre: FitRecord, ax: Axes) -> None:
    _draw_densities(of_goal(centre), centre.confidence, subject.goal_label, ax)
    requirement_marks.on_goal_axis(subject, ax)
    ax.set_title("The goal, with and without the prior")
    style.legend(ax, below=True)


def _draw_prior(label: str, centre: FitRecord, likeliest: FitRecord | None, belief: Belief, ax: Axes) -> None:
    _draw_densities(of_prior(centre, likeliest, belief), centre.confidence, label, ax)
    ax.set_title("Prior, likelihood and posterior")
    style.legend(ax, below=True)


def _draw_densities(curves: Densities, confidence: float, label: str, ax: Axes) -> None:
    x, (lower, upper) = curves.places, curves.interval
    if curves.prior is not None:
        ax.plot(x, curves.prior, label="prior", **style.line(2))
    if curves.likelihood is not None:
        ax.plot(x, curves.likelihood, label="likelihood (the data alone)", **style.line(1))
    ax.plot(x, curves.posterior, label="posterior", linewidth=2.2, **style.line(0))
    inside = ((x >= lower) & (x <= upper)).tolist()
    ax.fill_between(x, curves.posterior, where=inside, label=f"{level(confidence)} credible interval", **style.band(0))
    style.scale_axis(ax, "x", "log" if curves.is_log and np.all(x > 0) else "linear", label)
    ax.set(ylabel="relative density or likelihood", ylim=(0, 1.05))
