"""Which failure mode leads: the one that, acting alone, would be the first to fail a given fraction of the units."""

from dataclasses import dataclass, replace

import numpy as np

from relplan.analysis.checks.groups import by_history
from relplan.analysis.equivalent_time import levels_reached
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.predictions import goal_band
from relplan.arrays import Floats
from relplan.models.goals.catalogue import FractionFailed, LifeQuantile
from relplan.models.goals.ratio import of_one_level
from relplan.models.modes import ModelWithModes
from relplan.models.observations import NO_CAUSE, Status

_USUAL_FRACTION = 0.1
_STEPS = 200  # between use and the test, at which the lead is looked for


@dataclass(frozen=True)
class Lead:
    mode: str
    rival: str | None  # the runner-up, if the data cannot tell the two apart


def of_every_mode(found: FitRecord) -> FitRecord:
    """The fit as one of the first failure by any mode that was fitted. One that was not censors the rest."""
    model, data = found.model, found.observations
    if not isinstance(model, ModelWithModes):
        return found
    assert data.cause is not None
    unfitted = ~np.isin(data.cause, [NO_CAUSE, *(mode.index for mode in model.listed)])
    censored = next(iter(found.modes.values())).observations
    data = replace(
        data, time=np.where(unfitted, censored.time, data.time), status=np.where(unfitted, Status.RIGHT, data.status)
    )
    return found.changed(model=model.with_goal_modes(model.modes), observations=data)


def leading_fraction(found: FitRecord) -> float:
    """The fraction failed at which to compare the modes: that of the goal, if it has one."""
    goal = of_one_level(found.goal.goal) if found.goal else None
    if isinstance(goal, LifeQuantile):
        return goal.quantile
    if found.goal and isinstance(found.goal.goal, FractionFailed) and 1e-9 < found.goal.value < 0.99:
        return float(f"{found.goal.value:.2g}")
    return _USUAL_FRACTION


def lives_by_mode(found: FitRecord, levels: Floats | None) -> Floats:
    """Each mode's life at the leading fraction, as `goal_band` gives it: shaped (modes, 3, rows)."""
    goal = LifeQuantile(quantile=leading_fraction(found))
    return np.array([goal_band(own, goal, levels) for own in found.modes.values()])


def lead_at(found: FitRecord, levels: Floats | None) -> Lead | None:
    """At one row of levels, or else in use. There is none if no mode alone would ever fail that fraction."""
    bands, names = lives_by_mode(found, levels)[:, :, 0], list(found.modes)
    first, second = np.argsort(bands[:, 0])[:2]
    if np.isnan(bands[first, 0]):
        return None
    # The modes' estimates are independent, so the margins of error of the two lives add in quadrature.
    pair = bands[[first, second]]
    (life, _, upper), (other, lower, _) = np.log(pair) if np.nanmin(pair) > 0 else pair
    is_close = other - life < np.hypot(upper - life, other - lower)
    return Lead(names[first], names[second] if is_close else None)


def tested_levels(found: FitRecord) -> Floats:
    """Rows of the stresses' levels: the constant ones, and a spread of those that the histories reached."""
    model, data = found.model, found.observations
    constant = by_history(model, data).keys
    return np.vstack([constant[~np.isnan(constant).any(axis=1)], levels_reached(model, data)])


def harshest_test(found: FitRecord) -> Floats | None:
    """The tested stresses at which failures come soonest, as one row of levels with the factors in use."""
    tested = tested_levels(found)
    levels = np.tile(found.model.typical_use, (len(tested), 1))
    levels[:, : tested.shape[1]] = tested
    soonest = np.fmin.reduce(lives_by_mode(found, levels)[:, 0])
    return None if np.isnan(soonest).all() else levels[[np.nanargmin(soonest)]]


def changes_of_lead(found: FitRecord, index: int, low: float, high: float) -> list[float]:
    """The levels of one stress, from `low` to `high`, at which another mode takes the lead. The rest are in use."""
    stress = found.model.stresses[index]
    x = np.linspace(stress.x(low), stress.x(high), _STEPS)
    levels = np.tile(found.model.typical_use, (_STEPS, 1))
    levels[:, index] = stress.level_at(x)
    logs = np.log(np.nan_to_num(lives_by_mode(found, levels)[:, 0], nan=np.inf))
    leader, changes = logs.argmin(axis=0), []
    for step in np.flatnonzero(np.diff(leader)).tolist():
        with np.errstate(invalid="ignore"):
            before, after = logs[leader[step], step : step + 2] - logs[leader[step + 1], step : step + 2]
            share = before / (before - after)
        if np.isfinite(share):
            changes.append(float(stress.level_at(x[step] + share * (x[step + 1] - x[step]))))
    return changes
