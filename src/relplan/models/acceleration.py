"""The acceleration factor: the clock time in use that ages a unit as much as one unit of time at another level."""

import numpy as np

from relplan.arrays import Floats
from relplan.expressions.expression import Expr, log
from relplan.models.goals.catalogue import LifeQuantile
from relplan.models.goals.solving import roots_along, solve
from relplan.models.model import Model
from relplan.models.use_profile import averaged_conditions, in_use, profiled


def log_acceleration(model: Model, levels: Floats) -> tuple[Floats, Floats]:
    """The log of the factor at each row of `levels`, and its gradient in `model.names`. NaN if there is none.

    Where stress only speeds up the clock it is (u - u_use) / power (Escobar et al. 2003, section 6). Elsewhere, and
    for a mix of units, several failure modes or a use history that does not repeat, it is the ratio of median lives.
    It compares units at one level of each factor.
    """
    levels = np.asarray(levels, dtype=float).reshape(len(levels), len(model.variables))
    has_one_rate = not profiled(model, "units") and (model.use_history is None or model.use_history.is_periodic)
    log_life = _log_life(model) if has_one_rate else None
    if log_life is None and not model.has_lives:
        return np.full(len(levels), np.nan), np.full((len(levels), len(model.names)), np.nan)
    tested = _log_medians(model, levels) if log_life is None else _evaluated(model, log_life, levels)
    used = np.empty_like(tested)
    groups = levels[:, len(model.stresses) :].astype(int)
    for group in set(map(tuple, groups.tolist())):
        used[(groups == group).all(axis=1)] = _in_use(model.for_levels(group), log_life)
    with np.errstate(invalid="ignore"):
        difference = used - tested
    return np.where(np.isfinite(difference[:, 0]), difference[:, 0], np.nan), difference[:, 1:]


def _in_use(model: Model, log_life: Expr | None) -> Floats:
    if log_life is None:
        return _log_medians(model, None)
    uses, weights = averaged_conditions(model)
    exposure = in_use(model).exposure.smoothed()
    if not exposure.is_steady:
        log_life = -log(exposure.mean(model.curve.speed))
    return weights @ _evaluated(model.under(exposure), log_life, uses)


def _log_life(model: Model) -> Expr | None:
    """Log life but for a constant, if that is an expression in the levels."""
    clock = model.curve.clock
    if model.modes or model.form.shifts_sigma:
        return None
    if clock is not None and clock.power is not None:
        return -clock.u / clock.power
    return None if model.kind.has_response else model.location


def _evaluated(model: Model, log_life: Expr, levels: Floats) -> Floats:
    """For each row of levels, log life and then its gradient."""
    points = np.column_stack([np.ones(len(levels)), levels])
    return model.evaluate([log_life, *map(log_life.derivative, model.names)], points).T


def _log_medians(model: Model, levels: Floats | None) -> Floats:
    """The same for the median life; with no levels, one row for use."""
    if levels is not None:
        return np.column_stack(roots_along(model, LifeQuantile(quantile=0.5), model.vector[None], levels))
    found = solve(model, LifeQuantile(quantile=0.5), model.vector[None])
    return np.append(found.unknown, found.weights @ found.gradients[0])
