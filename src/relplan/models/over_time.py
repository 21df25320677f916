"""The units in typical use at many times at once, for plots. No root is sought, so it is quick for any population."""

from collections.abc import Sequence

import numpy as np

from relplan.arrays import Floats, paired
from relplan.models.model import Model
from relplan.models.population import Population
from relplan.models.use_profile import combined, in_use, profiled

_MOST_PERIODS = 8
_POOLED = (np.arange(50) + 0.5) / 50  # the quantiles that stand for each level of a mix of units


def fractions_failed(model: Model, times: Floats) -> Floats:
    population, (points, weights) = _population(model, times), _points(model, times)
    columns, nodes = model.columns, population.nodes
    if nodes is not None:
        points = paired(points, nodes.levels)
        columns, weights = (*columns, *nodes.columns), np.outer(weights, nodes.weights).ravel()
    (failed,) = population.model.program(population.fractions()[:1], columns)(points, model.vector)
    return np.asarray(failed.reshape(len(times), -1) @ weights)


def path_quantiles(model: Model, times: Floats, fractions: Sequence[float]) -> Floats:
    """Of the true responses, on the recorded scale and shaped (fractions, times). NaN where units have run away."""
    population, (points, weights) = _population(model, times), _points(model, times)
    if len(weights) == 1:
        return np.asarray(model.response_scale.inverse(population.response_quantiles(points, fractions)))
    pooled = population.response_quantiles(points, _POOLED.tolist()).T.reshape(len(times), -1)
    shares, found = np.repeat(weights, len(_POOLED)) / len(_POOLED), []
    for responses in pooled:
        order = responses.argsort()
        found.append(np.interp(fractions, shares[order].cumsum() - shares[order] / 2, responses[order]))
    return np.asarray(model.response_scale.inverse(np.transpose(found)))


def _population(model: Model, times: Floats) -> Population:
    """A history that repeats more often than a plot can show is taken at its mean rate."""
    used, history = in_use(model), model.use_history
    is_quick = history is not None and times[-1] > _MOST_PERIODS * history.times[-1]
    return model.kind.population(used.under(used.exposure.smoothed()) if is_quick else used)


def _points(model: Model, times: Floats) -> tuple[Floats, Floats]:
    """For each time in turn, a point at each level of any mix of units; and the weights of those levels."""
    mix = combined(profiled(model, "units"))
    points = np.tile([0.0, *model.typical_use], (len(times), len(mix.weights), 1))
    points[:, :, 0] = times[:, None]
    points[:, :, [model.columns.index(column) for column in mix.columns]] = mix.levels
    return points.reshape(-1, points.shape[2]), mix.weights
