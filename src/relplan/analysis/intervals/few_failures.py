"""The bound of a life test in which only the scale of life is unknown, and a clock stopped some units.

Such a test turns on its count of failures, which is small and discrete, so a large-sample cut-off promises too much:
with one failure, "90%" is 78%. The classical answer for r failures is the chi-squared bound with 2r + 2 degrees of
freedom. It is given here as a cut-off for the likelihood ratio, so that it serves every goal and use profile.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from relplan.arrays import Floats
from relplan.expressions.expression import ONE
from relplan.models.goals.goal import Goal
from relplan.models.goals.solving import roots_by_levels
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes, in_mode
from relplan.models.observations import Observations, Status


def has_only_scale_unknown(model: Model) -> bool:
    """Whether the one free value adds to log life at every level, as `mu` does."""
    is_plain_life = not (model.kind.has_response or model.modes or model.form.has_subpopulation)
    return is_plain_life and len(model.free) == 1 and model.location.derivative(model.free[0]) is ONE


def _goal_modes(model: Model) -> dict[str, Model]:
    """The models of the failures that count, by the prefix of their values' names."""
    if not isinstance(model, ModelWithModes):
        return {"": model}
    return {in_mode(name, ""): model.modes[name] for name in model.goal_modes}


def has_only_scales_unknown(model: Model, goal: Goal) -> bool:
    """Whether it has factors or modes, and each level and mode of the goal has only its scale unknown."""

    def is_plain(own: Model) -> bool:
        return has_only_scale_unknown(replace(own, known=own.known | own.differences.keys())) and (
            {own.differences.get(name, name) for name in own.free} == {own.free[0]}
        )

    is_grouped = bool(model.modes or model.factors) and goal.compared(model) is None
    return is_grouped and all(map(is_plain, _goal_modes(model).values()))


def are_all_weibull(model: Model) -> bool:
    return all(own.standard == "sev" for own in _goal_modes(model).values())


def effective_failures(model: Model, goal: Goal, se: ArrayLike) -> Floats:
    """The number of failures that would give the goal's unknown this standard error, if `has_only_scales_unknown`.

    For one factor, that is the failures at the goal's level, and for modes of one shape it is the sum of theirs.
    """
    levels = [[factor.use for factor in model.factors]]
    gradient = roots_by_levels(model, goal, model.vector[None], levels)[1][0, 0]
    per_sigma = sum(
        gradient[model.names.index(prefix + own.free[0])] * own.sigma_at([(1, *model.typical_use)])[0]
        for prefix, own in _goal_modes(model).items()
    )
    with np.errstate(divide="ignore"):
        return np.asarray(np.round((per_sigma / np.asarray(se)) ** 2, 3))


def units_at_levels(model: Model, levels: Floats, counts: Floats) -> float:
    """How many of these units bear on the goal: those at its level, unless several factors share them out."""
    if len(model.factors) != 1:
        return float(counts.sum())
    return float(counts[levels[:, -1] == model.factors[0].use].sum())


def has_chi_squared_bound(model: Model) -> bool:
    """Whether the bound is exact for this model: Weibull or exponential life, with only its scale unknown."""
    return model.standard == "sev" and has_only_scale_unknown(model)


def count_outcomes(observations: Observations) -> tuple[float, float]:
    """The numbers of units that failed, and that were stopped before they did."""
    units = np.bincount(observations.status, observations.count, len(Status)).tolist()
    failed = units[Status.EXACT] + units[Status.LEFT] + units[Status.INTERVAL]
    return float(failed), float(units[Status.RIGHT] + units[Status.COMPETING])


def chi_squared_root(failures: ArrayLike, confidence: float) -> Floats:
    """The signed root of the likelihood ratio at the chi-squared bound.

    With r failures and m expected, the log-likelihood is r log m - m. The bound is the m at which r failures or fewer
    have the chance 1 - confidence. With none, that is exact for every distribution.
    """
    from scipy.special import gammaincinv, xlogy

    seen = np.asarray(failures, dtype=float)
    expected = gammaincinv(seen + 1, confidence)
    fall = expected - seen + xlogy(seen, seen / expected)
    return np.asarray(np.sign(expected - seen) * np.sqrt(2 * np.maximum(fall, 0)))
