"""Units that each have a history or constant levels, as the points of one model."""

from dataclasses import replace

import numpy as np

from relplan.arrays import Floats, Ints, distinct_rows
from relplan.expressions.program import Program
from relplan.models.exposure.ageing import Changing
from relplan.models.exposure.histories import NO_HISTORY, Histories
from relplan.models.model import Model
from relplan.models.observations import Observations


def under_histories(model: Model, points: Floats, indices: Ints, histories: Histories) -> tuple[Model, Floats]:
    """The model under the histories, and the points with the column that it needs.

    A point whose index is NO_HISTORY gets a history that holds its own levels. Any other gets the levels that are in
    force at its time: no location reads them, but they place it among the others.
    """
    stresses, is_constant = slice(1, 1 + len(model.stresses)), indices == NO_HISTORY
    placed = np.empty((len(points), points.shape[1] + 1), order="F")
    placed[:, :-1], placed[:, -1] = points, indices
    if is_constant.any():
        levels = points[is_constant, stresses]
        levels = np.where(np.isnan(levels), model.typical_use[: len(model.stresses)], levels)  # a baseline has none
        first, kinds = distinct_rows(levels)
        placed[is_constant, -1] = len(histories) + kinds
        histories = histories.followed_by(Histories.constant(levels[first]))
    model = model.under(Changing.of(histories, model.stresses))
    placed[~is_constant, stresses] = levels_in_force(model, placed[~is_constant])
    return model, placed


def levels_in_force(model: Model, points: Floats) -> Floats:
    """Each stress's level at the time of each point, shaped (points, stresses). A mix gives its mean level."""
    levels = [model.exposure.current(stress.level) for stress in model.stresses]
    return Program(levels, model.columns, table=model.exposure.table)(points).T


def as_observed(model: Model, observations: Observations) -> tuple[Model, Observations]:
    """The model under the histories of the data, and data whose `levels` are those of its points.

    Data at constant levels, and a pair that has been through here already, come back as they are.
    """
    if observations.history is None or observations.histories is None:
        return model, observations
    points = np.column_stack([observations.time, observations.levels])
    model, points = under_histories(model, points, observations.history, observations.histories)
    return model, replace(observations, levels=points[:, 1:], history=None, histories=None)
