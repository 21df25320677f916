"""What is said of a fit that ends on a boundary: a spread there is an answer, with a warning."""

import numpy as np

from relplan.models.model import Model
from relplan.models.observations import Observations
from relplan.models.problem import Review
from relplan.models.refusal import Refusal

NEGLIGIBLE = 1e-4  # an sd, relative to the error of a reading
HELD_FIXED = "It has no standard error, and the other standard errors treat it as fixed"
_VANISHING = 1e-8  # a sigma, relative to the largest reading


def largest_reading(fitted: Model, observations: Observations) -> float:
    """In size, on the model's scale."""
    return float(np.abs(fitted.response_scale(observations.response)).max())


def vanishing_sigma(fitted: Model, observations: Observations, offers_known: bool = False) -> Review | None:
    if "sigma" in fitted.free and fitted.values["sigma"] < _VANISHING * largest_reading(fitted, observations):
        cause = "the paths can pass through every reading, so the likelihood grows without limit as sigma falls to 0."
        cures = "Add readings, record them to more digits"
        return Review(refusal=Refusal.or_known(cause, cures, "sigma") if offers_known else Refusal(cause, f"{cures}."))
    return None
