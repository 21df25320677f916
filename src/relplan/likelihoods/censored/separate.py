"""The likelihoods of many sets of lives, which share one compiled curve."""

from functools import partial

import numpy as np

from relplan.arrays import Ints
from relplan.errors import DataError, NoAnswerError
from relplan.likelihoods.censored.regression import Regression
from relplan.likelihoods.censored.rows import rows_of
from relplan.models.model import Model
from relplan.models.observations import Observations
from relplan.models.problem import Separated, Separator


def separator(model: Model, regression: Regression) -> Separator | None:
    """Of a curve that is linear in its parameters. Only plain lives are then sure to have one peak."""
    is_plain = model.exposure.is_steady and not (model.kind.has_response or model.form.has_subpopulation)
    return partial(_separated, model, regression) if is_plain and not regression.endless else None


def _separated(model: Model, regression: Regression, observations: Observations, edges: Ints) -> Separated | None:
    try:
        rows, _ = rows_of(model, observations, rising=False)
    except (DataError, NoAnswerError):
        return None
    if len(rows.low) < len(observations.time):
        return None
    whole = regression.at(rows.points).with_rows(*map(np.ascontiguousarray, (rows.low, rows.high, rows.count)))
    with np.errstate(all="ignore"):
        slopes = np.where(rows.low == rows.high, np.log(model.response_scale.slope(observations.time)), 0)
    return Separated(whole.split(edges), np.add.reduceat(slopes * rows.count, edges[:-1]))
