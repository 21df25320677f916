"""What data that do not demonstrate a requirement do show, and how much more testing would demonstrate it.

The evidence for a requirement is the root of the likelihood ratio there, and it is demonstrated once that reaches a
cut-off. More data that leave the estimates as they are add to the root, and bring the cut-off nearer to the normal one.
The amounts here are those at which the two just meet. Real data scatter, so such a test has about an even chance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from relplan.analysis.calibration import Calibrator
from relplan.analysis.fit import fit_as_directed
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.fitted_goals import at_top, surface_of, weakest_levels
from relplan.analysis.intervals.few_failures import count_outcomes
from relplan.analysis.intervals.goal_surface import GoalEstimate, GoalSurface
from relplan.analysis.intervals.profile import Point
from relplan.analysis.longer_test import can_run_on, run_on
from relplan.errors import RelplanError
from relplan.models.goals.goal import Goal
from relplan.models.model import Model
from relplan.models.observations import Observations

MOST_TIMES_THE_UNITS = 100
MOST_TIMES_THE_DURATION = 10
_MOST_LEVELS = 6
_SHORTEST = 1e-3  # of the longest time so far
_HALVINGS = 8  # of the range of log times, which leaves about 4%


@dataclass(frozen=True, kw_only=True)
class Shortfall:
    """What was not found, or does not apply, is NaN. An amount that is past all reason is infinite."""

    estimate_misses: bool = False  # whether the estimate itself misses the requirement
    confidence: float = math.nan  # the highest, in whole per cent, with which the requirement is met
    more_units: float = math.nan  # tested as these were
    more_time: float = math.nan  # for which every unit that has not failed runs on


class _Evidence(NamedTuple):
    """For one combination of the factors' levels."""

    model: Model
    surface: GoalSurface
    root: float
    cut_off: Callable[[float], float]  # the root that each confidence needs


def count_units(data: Observations) -> float:
    return float(data.count.sum() if data.unit is None else len(np.unique(data.unit)))


def shortfall_of(fit: FitRecord, judged: GoalEstimate | None, calibrator: Calibrator) -> Shortfall | None:
    """None unless the requirement is not demonstrated. `judged` is the fit's goal with any calibration."""
    if judged is None or judged.demonstrated is not False:
        return None
    if not math.isnan(judged.value) and not judged.is_met_by(judged.value):
        return Shortfall(estimate_misses=True)
    if math.isnan(judged.deciding_bound[0]) or (fit.has_estimates and math.isnan(judged.value)):
        return Shortfall()
    goal, model = judged.goal, at_top(fit)
    models = [model]
    if judged.bound_levels is not None:
        models = list(map(model.for_levels, weakest_levels(fit, goal, model, _MOST_LEVELS)))
    try:
        found = [_evidence(fit, goal, each, calibrator) for each in models]
    except RelplanError:  # a stored fit, whose maximum this release does not find again
        return Shortfall()
    if not all(math.isfinite(each.root + each.cut_off(goal.confidence)) for each in found):
        return Shortfall()
    units = count_units(fit.observations)
    times = max(_times_the_units(fit, each) for each in found)
    return Shortfall(
        confidence=min(_confidence(each, goal.confidence) for each in found),
        more_units=max(math.ceil((times - 1) * units - 1e-3), 1) if times <= MOST_TIMES_THE_UNITS else math.inf,
        more_time=_more_time(fit, found) if can_run_on(fit) else math.nan,
    )


def _at_requirement(surface: GoalSurface) -> Point | None:
    profile, requirement = surface.profile(), surface.goal.requirement
    if profile is None or requirement is None:
        return None
    unknown = float(surface.link.unknown(requirement))
    if not surface.exists:
        return profile.at(unknown, surface.top.parameters)
    return profile.reached(unknown, Point(surface.unknown, 0, 0, surface.top.parameters), 0)


def _evidence(fit: FitRecord, goal: Goal, model: Model, calibrator: Calibrator) -> _Evidence:
    surface = surface_of(fit, goal, model)
    point = _at_requirement(surface)
    simulated = calibrator.cut_offs(goal, model, _at_requirement)

    def cut_off(confidence: float) -> float:
        plain = surface_of(fit, replace(goal, confidence=confidence), model).bound_root
        return plain if simulated is None else float(np.maximum(plain, simulated(confidence)))

    return _Evidence(model, surface, point.root if point else math.nan, cut_off)


def _confidence(found: _Evidence, asked: float) -> float:
    """By halving. It is below the confidence that was asked for, whatever the noise of a simulated cut-off."""
    met, missed = 0, math.ceil(100 * asked - 1e-9)
    while missed - met > 1:
        middle = (met + missed) // 2
        met, missed = (middle, missed) if found.root >= found.cut_off(middle / 100) else (met, middle)
    return met / 100


def _times_the_units(fit: FitRecord, found: _Evidence) -> float:
    """With k times the units the root grows as sqrt(k), and the cut-off's excess over the normal one shrinks so."""
    normal, cut_off = found.surface.normal_root, found.cut_off(found.surface.goal.confidence)
    if found.root <= 0:
        return math.inf
    if not fit.has_estimates:  # with no failures, the cut-off stays as it is
        return (cut_off / found.root) ** 2
    return ((normal + math.sqrt(normal**2 + 4 * found.root * max(cut_off - normal, 0))) / (2 * found.root)) ** 2


def _more_time(fit: FitRecord, found: list[_Evidence]) -> float:
    longest = float(fit.observations.last_times.max())
    short, enough = _SHORTEST * longest, MOST_TIMES_THE_DURATION * longest
    try:
        if not _suffices(fit, found, enough):
            return math.inf
        for _ in range(_HALVINGS if fit.has_estimates else 2 * _HALVINGS):
            middle = math.sqrt(short * enough)
            short, enough = (short, middle) if _suffices(fit, found, middle) else (middle, enough)
    except RelplanError:
        return math.nan
    return enough


def _suffices(fit: FitRecord, found: list[_Evidence], time: float) -> bool:
    """Whether the data that the estimates expect of running on for this time would demonstrate the requirement."""
    goal, data = found[0].surface.goal, run_on(fit, time)
    longer = fit_as_directed(at_top(fit), None if fit.has_estimates else goal, data)
    before, after = count_outcomes(fit.observations)[0], count_outcomes(data)[0]
    for each in found:
        surface = surface_of(longer, goal, at_top(longer).for_levels([factor.use for factor in each.model.factors]))
        excess = each.cut_off(goal.confidence) - surface.normal_root
        cut_off = max(surface.bound_root, surface.normal_root + excess * math.sqrt(before / after if after else 1))
        if (point := _at_requirement(surface)) is None or point.root < cut_off:
            return False
    return True
