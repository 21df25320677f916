"""Plots of a fit's residuals."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from relcore import _distributions as distributions
from relplan.analysis.checks.residuals import Residuals, adjusted_residuals
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.nonparametric import plotting_positions
from relplan.analysis.predictions import is_estimated
from relplan.errors import NoAnswerError
from relplan.report import style
from relplan.report.probability_paper import probability_axis
from relplan.report.series import layout_of, note_censoring, scatter
from relplan.report.study_description import StudyDescription, distribution_name
from relplan.wording import with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def adjustments(found: FitRecord) -> str:
    """What the plotted residuals allow for, beyond those of `Fit.residuals`. It may be nothing."""
    entry = ["late entry"] if found.observations.entry is not None else []
    return " and ".join([*entry, *(["immune units"] if found.model.form.has_subpopulation else [])])


def _label(found: FitRecord) -> str:
    return f"residual, adjusted for {adjustments(found)}" if adjustments(found) else "standardised residual"


def _shown(found: FitRecord) -> Residuals:
    """They are NaN at a level that has no estimate."""
    left = adjusted_residuals(found)
    if found.flat is None:
        return left
    levels = np.where(np.isnan(found.observations.levels), found.model.typical_use, found.observations.levels)
    blank = np.where(is_estimated(found, levels), 0, np.nan)
    return replace(left, fitted=left.fitted + blank, lower=left.lower + blank, upper=left.upper + blank)


def draw_residuals(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    model, left, layout = found.model, _shown(found), layout_of(subject, found)
    for each in layout.series:
        rows = each.rows[~np.isnan(left.lower[each.rows])]
        if len(rows):
            scatter(ax, each.dots, left.fitted[rows], left.lower[rows], left.upper[rows], len(rows) / len(left.fitted))
            each.add_to_legend(ax, each.dots)
    layout.draw_key(ax, with_lines=False, with_use=False)
    note_censoring(ax, left.lower, left.upper)
    ax.axhline(float(distributions.quantile(model.standard, 0.5)), **style.reference())
    life = "fitted life, exp(mu)" if model.response_scale.name == "log" else "fitted life, mu"
    life += " + threshold" if model.kind.has_threshold else ""
    life += "" if found.observations.history is None else ", under the unit's history"
    label = f"fitted {subject.response_label}" if model.kind.has_response else with_unit(life, subject.time_unit)
    style.scale_axis(ax, "x", model.response_scale.name, label)
    ax.set(ylabel=_label(found), title="Residuals against fitted values")
    style.legend(ax, below=True)


def draw_residual_probability(found: FitRecord, ax: Axes) -> None:
    standard, left = found.model.standard, _shown(found)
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
    ax.set(xlabel=_label(found), title="Probability plot of the residuals")
    style.legend(ax)
