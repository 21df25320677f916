"""The likelihood of a life test: the censored one, with a life test's own reasons for having no estimate."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relplan.errors import Notice
from relplan.likelihoods.censored.likelihood import fitted_locations, problem, scatters, trial_problem
from relplan.likelihoods.censored.review import review as censored_review
from relplan.likelihoods.censored.rows import Rows
from relplan.models.model import Model
from relplan.models.observations import Observations
from relplan.models.problem import Review
from relplan.models.refusal import Refusal
from relplan.wording import listed

__all__ = ["fitted_locations", "problem", "review", "scatters", "trial_problem"]

_NEGLIGIBLE = 1e-5  # a fraction of the units that cannot fail


def review(fitted: Model, observations: Observations, loose: Sequence[str]) -> Review:
    edges = _all_susceptible(fitted, loose)
    others = [name for name in loose if name not in edges.on_edge]
    found = censored_review(fitted, observations, others, first_causes=[all_alike])
    return replace(edges, refusal=found.refusal, notices=(*edges.notices, *found.notices))


def _all_susceptible(fitted: Model, loose: Sequence[str]) -> Review:
    """Whether the susceptible fraction is on its boundary, at 1."""
    if "susceptible" not in fitted.scatter_names or "susceptible" in fitted.known:
        return Review()
    groups = [factor for factor in fitted.factors if "susceptible" in factor.differs]
    names = {name for name in loose if fitted.differences.get(name) == "susceptible"}
    is_first = fitted.values["susceptible"] > 1 - _NEGLIGIBLE
    if not is_first and not any(fitted.values[name] > -math.log(_NEGLIGIBLE) for name in names):
        return Review()
    where = f" at some level of {listed(factor.name for factor in groups)}" if groups else ""
    message = (
        f"The susceptible fraction is on its boundary{where}, at 1: the data show no sign of units that cannot fail. "
        "Standard errors take it as fixed there, and the likelihood interval does not."
    )
    return Review(
        on_edge=frozenset(names | {"susceptible"} if is_first else names),
        exact={"susceptible": 1.0} if is_first and not groups else {},
        notices=(Notice("all_susceptible", message),),
    )


def all_alike(fitted: Model, rows: Rows, loose: Sequence[str]) -> Refusal | None:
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
