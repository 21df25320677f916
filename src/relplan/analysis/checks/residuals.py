"""Standardised residuals of the primary mode. A censored reading gives a censored residual (Nelson 1973)."""

from dataclasses import dataclass

import numpy as np

from relplan.analysis.checks.groups import of_primary_mode
from relplan.analysis.fit_record import FitRecord
from relplan.arrays import Floats
from relplan.likelihoods.censored.rows import points_in, scaled_entries
from relplan.models.model import Model
from relplan.models.observations import Observations, Status


@dataclass(frozen=True, kw_only=True, eq=False)
class Residuals:
    """One entry for each observation. The two bounds of an exact one are equal, and an open end is infinite."""

    fitted: Floats  # on the recorded scale; in repeated measures, on the unit's own predicted path
    lower: Floats
    upper: Floats
    entry: Floats | None = None  # in left-truncated data, the least that each could have been


def bounds(model: Model, observations: Observations) -> tuple[Floats, Floats]:
    """What each observation says of its number, on the model's scale."""
    status = of_primary_mode(model, observations).status
    recorded = observations.time if observations.response is None else observations.response
    top = recorded if observations.upper is None else np.where(status == Status.INTERVAL, observations.upper, recorded)
    with np.errstate(all="ignore"):
        lower, upper = model.response_scale(recorded), model.response_scale(top)
    return np.where(status == Status.LEFT, -np.inf, lower), np.where(status == Status.RIGHT, np.inf, upper)


def residuals(found: FitRecord) -> Residuals:
    model, observations = found.model, found.observations
    location = model.kind.scheme.fitted_locations(model, observations)
    sigma = model.values["sigma"] if model.has_one_sigma else model.sigma_at(points_in(model, observations))
    with np.errstate(all="ignore"):
        lower, upper = ((bound - location) / sigma for bound in bounds(model, observations))
        entry = None if observations.entry is None else (scaled_entries(model, observations.entry) - location) / sigma
        return Residuals(fitted=model.response_scale.inverse(location), lower=lower, upper=upper, entry=entry)
