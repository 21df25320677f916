"""Likelihood-ratio tests of whether groups of units differ: a factor's levels, or an unread column's labels."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from relplan.analysis.checks.groups import of_primary_mode, selected
from relplan.analysis.checks.likelihood_ratio import Peak, RatioTest, peak_of, ratio_test, summed
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.maximum import Outcome, maximise
from relplan.arrays import thinned
from relplan.errors import RelplanError
from relplan.expressions.expression import log, symbol
from relplan.likelihoods.censored.histories import has_changing_lives
from relplan.likelihoods.starts import spread_over
from relplan.models.curves import TIME
from relplan.models.exposure.units import as_observed
from relplan.models.factors import Factor
from relplan.models.model import Model
from relplan.models.observations import LabelColumn, Observations

_ROWS_FOR_RANK = 2000
_EARLIER = 0.9  # of a time, so that a group that was all stopped at once has a second
_NEGLIGIBLE = 1e-7  # a singular value of the curve's slopes, each scaled to length 1


def dropping_test(fit: FitRecord, factor: Factor) -> RatioTest:
    """Test the model without this factor against the fitted one."""

    def without(own: FitRecord) -> Peak:
        factors = tuple(replace(each, differs=()) if each == factor else each for each in own.model.factors)
        return supremum(with_factors(own.model, factors), of_primary_mode(own.model, own.observations))

    modes = list(fit.modes.values()) or [fit, *filter(None, [fit.competing])]
    return ratio_test(factor.name, _of_all(modes, without), _of_all(modes, peak_at_top))


def peak_at_top(fit: FitRecord) -> Peak:
    """A fit's own, to set beside a `supremum`."""
    data = of_primary_mode(fit.model, fit.observations)
    return peak_of(fit.model, data, fit.top.loglik, _count_redundant(fit.model, data))


def compare_labels(fit: FitRecord, column: LabelColumn) -> RatioTest:
    """Test the fitted model against one in which each label has its own life, or its own start and rate.

    Rows with no label are left out of both.
    """
    rows = (column.codes >= 0) & (fit.observations.count > 0)
    present, index = np.unique(column.codes[rows], return_inverse=True)
    labels = tuple(column.labels[code] for code in present.tolist())

    def peak(own: FitRecord, differs: tuple[str, ...]) -> Peak:
        data = of_primary_mode(own.model, own.observations)
        factor = Factor(name=" label", levels=labels, differs=differs)
        model = with_factors(own.model, (*own.model.factors, factor))
        return supremum(model, selected(data, rows, index))

    modes = list(fit.modes.values()) or [fit]
    narrow = _of_all(modes, lambda own: peak(own, ()))
    return ratio_test(column.header, narrow, _of_all(modes, lambda own: peak(own, own.model.curve.differing)))


def _of_all(modes: list[FitRecord], peak: Callable[[FitRecord], Peak]) -> Peak:
    peaks = [peak(each) for each in modes]
    return next((each for each in peaks if each.reason), summed(peaks))


def with_factors(fitted: Model, factors: tuple[Factor, ...]) -> Model:
    """At the fitted values, and with any new value at 0."""
    model = replace(fitted, form=replace(fitted.form, factors=factors), competing=None, direction=fitted.sign)
    values = {name: fitted.values.get(name, 0.0) for name in model.names}
    return replace(model, values=values, known=fitted.known.intersection(model.names))


def supremum(model: Model, data: Observations) -> Peak:
    """The supremum will do: a group with no failures has no estimate, and that is evidence too."""
    try:
        problem = model.kind.scheme.problem(model, data)
    except RelplanError:
        return Peak(reason="one model has no estimate" if model.kind.has_threshold else "the groups have too few units")
    top = maximise(problem)
    if top.outcome == Outcome.UNDEFINED:
        return Peak(reason="the freer model has no finite estimate")
    return peak_of(model, data, top.loglik, _count_redundant(model, data))


def _count_redundant(model: Model, data: Observations) -> int:
    """The free values that others can stand for, as when a lot was tested at one level alone."""
    model, data = as_observed(model, data)
    points = np.column_stack([data.time, data.levels])
    stresses = points[:, 1 : 1 + len(model.stresses)]
    stresses[:] = np.where(np.isnan(stresses), model.typical_use[: len(model.stresses)], stresses)
    each_label = [np.unique(column, return_index=True)[1] for column in points.T[1 + len(model.stresses) :]]
    each_label = [
        rows[thinned(len(rows), _ROWS_FOR_RANK)] for rows in each_label
    ]  # there may be a history for each unit
    sample = points[np.unique(np.concatenate([spread_over(points, _ROWS_FOR_RANK), *each_label]))]
    redundant, parts = 0, [model.location, model.sigma, model.susceptible]
    if has_changing_lives(model):  # on a ramp, an effect shapes the distribution just as sigma does
        parts[:2], sample = [(log(symbol(TIME)) - model.location) / model.sigma], np.vstack([sample, sample])
        sample[len(sample) // 2 :, 0] *= _EARLIER
    for expression in parts:
        if free := [name for name in model.free if name in expression.symbols]:
            slopes = np.nan_to_num(model.evaluate(map(expression.derivative, free), sample), posinf=0, neginf=0)
            lengths = np.linalg.norm(slopes, axis=1, keepdims=True)
            redundant += len(free) - int(np.linalg.matrix_rank(slopes / np.where(lengths > 0, lengths, 1), _NEGLIGIBLE))
    return redundant
