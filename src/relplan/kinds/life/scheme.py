"""The likelihood of a life test: the censored one, with a life test's own reasons for having no estimate."""

from collections.abc import Sequence

import numpy as np

from relplan.likelihoods.censored.likelihood import fitted_locations, problem, scatters, trial_problem
from relplan.likelihoods.censored.review import review as censored_review
from relplan.likelihoods.censored.rows import Rows
from relplan.models.model import Model
from relplan.models.observations import Observations
from relplan.models.problem import Review
from relplan.models.refusal import Refusal

__all__ = ["fitted_locations", "problem", "review", "scatters", "trial_problem"]


def review(fitted: Model, observations: Observations, loose: Sequence[str]) -> Review:
    return censored_review(fitted, observations, loose, first_causes=[_all_alike])


def _all_alike(fitted: Model, rows: Rows, loose: Sequence[str]) -> Refusal | None:
    if np.all(rows.high == np.inf):
        return Refusal(
            "there are no failures, so any longer life fits better.",
            "Test longer or harder; or, to demonstrate a life, give a `requirement` and list every value but mu "
            "under `known`.",
            suggests_known=True,
        )
    if np.all(rows.low == -np.inf):
        return Refusal(
            "every unit had failed by its first inspection, so any shorter life fits better.", "Inspect earlier."
        )
    return None
