"""Plots of simulated estimates beside the truth."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from relcore import _distributions as distributions
from relplan.analysis.simulate import SimulationRecord
from relplan.errors import NoAnswerError
from relplan.models.model import Model
from relplan.models.use_damage import levels_of, use_range
from relplan.report import palette, requirement_marks, style
from relplan.report.model_plots import along_stress, goal_curves, held_note, mark_use
from relplan.report.study_description import StudyDescription
from relplan.wording import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINES = 50


def _require_estimates(record: SimulationRecord) -> None:
    if not len(record.estimates):
        raise NoAnswerError("No trial gave an estimate.")


def tested_span(records: Sequence[SimulationRecord], index: int) -> tuple[float, float]:
    """The least and the greatest level of a stress, in use or in any of the plans."""
    model, conditions = records[0].model, [each for record in records for each in record.conditions]
    ends = [*use_range(model, index), *(each.levels[index] for each in conditions if each.levels)]
    for history in {each.history for each in conditions if each.history is not None}:
        ends += levels_of(history, model.stresses, index).tolist()
    return min(ends), max(ends)


def draw_estimated_lines(
    subject: StudyDescription, record: SimulationRecord, index: int, span: tuple[float, float], ax: Axes
) -> None:
    """The goal against stress, as each of the first trials estimates it."""
    model, stress = record.model, record.model.stresses[index]
    levels = along_stress(model, index, *span, model.typical_use, 25)
    curves = goal_curves(model, record.goal, levels, np.vstack([model.vector, record.vectors[:_LINES]]))
    if len(curves) > 1:
        ax.plot(levels[:, index], curves[1:].T, color=style.GREY, alpha=0.35, linewidth=0.7)
    ax.plot([], [], color=style.GREY, linewidth=0.7, label=f"the first {len(curves) - 1} estimates")
    ax.plot(levels[:, index], curves[0], color=style.INK, linewidth=2.4, label="the truth")
    _mark_levels(record, index, ax)
    requirement_marks.on_goal_axis(subject, ax, "y")
    style.stress_axis(ax, "x", stress, *span)
    style.scale_axis(ax, "y", "log" if record.is_positive else "linear", subject.goal_label)
    mark_use(model, index, ax)


def _mark_levels(record: SimulationRecord, index: int, ax: Axes) -> None:
    """The plan's levels, on the line of the truth. With several stresses, they do not lie on it."""
    model = record.model
    tested = sorted({each.levels for each in record.conditions if each.levels}) if len(model.stresses) == 1 else []
    for levels in tested:
        truth = goal_curves(model, record.goal, np.array([(*levels, *model.typical_use[len(levels) :])]))[0, 0]
        colour = palette.stress_colour(model.stresses, levels)
        ax.plot(
            levels[index], truth, "o", color=colour, markeredgecolor="white", markersize=8, **style.unlisted("tested")
        )
    if tested:
        ax.plot([], [], "o", color=style.GREY, label="levels tested")


def draw_lines(subject: StudyDescription, record: SimulationRecord, index: int, ax: Axes) -> None:
    _require_estimates(record)
    model = record.model
    draw_estimated_lines(subject, record, index, tested_span([record], index), ax)
    ax.set_title(lines_title(model, index))
    style.legend(ax)


def lines_title(model: Model, index: int) -> str:
    return f"Simulated estimates against {model.stresses[index].name}{held_note(model, [index], model.typical_use)}"


def _label(name: str, beyond: int) -> str:
    return f"{name} ({number(beyond, 9)} off the scale)" if beyond else name


def draw_histogram(subject: StudyDescription, record: SimulationRecord, ax: Axes) -> None:
    _require_estimates(record)
    scaled, recorded = (np.log, np.exp) if record.is_positive else (np.asarray, np.asarray)
    estimates, truth = scaled(record.estimates), float(scaled(record.truth))
    spread = record.large_sample_spread
    low, quartile, upper_quartile, high = np.quantile(estimates[np.isfinite(estimates)], [0.001, 0.25, 0.75, 0.999])
    fence = 5 * (upper_quartile - quartile)  # a few wild estimates would squeeze the rest into one bar
    reach = 3.3 * spread if spread > 0 else 0.01 * abs(truth)
    low, high = min(max(low, quartile - fence), truth - reach), max(min(high, upper_quartile + fence), truth + reach)
    counts, edges = np.histogram(estimates, int(np.clip(len(estimates) ** 0.5, 8, 50)), (low, high))
    label = _label("simulated", len(estimates) - counts.sum())
    ax.stairs(100 * counts / record.trials, recorded(edges), fill=True, color=style.COLOURS[5], label=label)
    if record.least_squares is not None:
        others = np.histogram(record.least_squares, edges)[0]
        label = _label("by least squares", len(record.least_squares) - others.sum())
        ax.stairs(100 * others / record.trials, edges, color=style.COLOURS[2], linewidth=1.6, label=label)
    # Over a use profile, ase_log is a root mean variance, and not the spread of the geometric mean that is drawn.
    if spread > 0 and len(record.goal.uses(record.model)[1]) == 1:
        grid = np.linspace(low, high, 200)
        density = distributions.pdf("normal", (grid - truth - record.prior_bias) / spread) / spread
        ax.plot(recorded(grid), 100 * density * (edges[1] - edges[0]), color=style.COLOURS[1], label="large-sample")
    ax.axvline(record.truth, label="the truth", **style.reference())
    requirement_marks.on_goal_axis(subject, ax)
    if record.failed:
        ax.plot([], [], " ", label=f"{record.failed / record.trials:.1%} gave no estimate")
    style.scale_axis(ax, "x", "log" if record.is_positive else "linear", subject.goal_label)
    ax.set(ylabel="trials (%)", title=f"Estimates in {number(record.trials, 9)} trials")
    style.legend(ax, below=True)
