"""Which fits get calibrated intervals, and what those add to a goal's estimate and its verdict."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np

from relplan.analysis.empty_levels import counts_by_level
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.fitted_goals import surface_of, weakest_levels
from relplan.analysis.intervals.calibrated import CalibratedMethod, are_too_few
from relplan.analysis.intervals.few_failures import are_all_weibull, has_chi_squared_bound, has_only_scales_unknown
from relplan.analysis.intervals.goal_surface import Calibrated, GoalEstimate, GoalSurface
from relplan.analysis.intervals.methods import Interval, IntervalMethod, ProfileMethod
from relplan.analysis.intervals.profile import Point
from relplan.arrays import Bools, Floats, distinct_rows
from relplan.errors import NoAnswerError, Notice
from relplan.expressions.expression import ZERO
from relplan.models.goals.goal import Goal
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes
from relplan.models.observations import Observations, Status
from relplan.models.problem import Replayed
from relplan.plans.conditions import Condition, exposed, total_units
from relplan.wording import counted

# A test is small if it has fewer than these.
_FAILURES_OR_READINGS = 100
_UNITS_OR_BATCHES = 50  # whose readings are correlated
_IN_ONE_PART = 30  # failures or readings of one mode or level, in a test that has under ten times the first number
_MOST_BOUNDS = 6  # combinations of the factors' levels whose bound is calibrated


class Calibrator:
    """It calibrates the goals of one fit, and simulates for each limit only once. If `is_off`, it calibrates none."""

    def __init__(self, fit: FitRecord, is_off: bool = False) -> None:
        self._fit, self._is_off = fit, is_off
        self.modes = {name: Calibrator(own, is_off) for name, own in fit.modes.items()}
        self._test: Replayed | None = None
        self._intervals: dict[Hashable, Interval] = {}
        self._bounds: dict[Hashable, float] = {}

    def goal(self) -> GoalEstimate | None:
        """The fit's own goal."""
        return self._fit.goal and self.with_calibration(self._fit.goal, self._fit.model)

    def with_calibration(self, estimate: GoalEstimate, model: Model) -> GoalEstimate:
        """The estimate with its calibrated interval, if it gets one. `model` is the fit's, at the estimate's levels."""
        calibrator, model = self._narrowed(model)
        return calibrator._calibrated(estimate, model)

    def verdict(self) -> bool | None:
        """Whether the fit's own goal is demonstrated. It spares the time for the two ends of the interval."""
        estimate, (calibrator, model) = self._fit.goal, self._narrowed(self._fit.model)
        assert estimate is not None
        if not estimate.demonstrated or calibrator._method(model, estimate.goal) is None:
            return estimate.demonstrated
        return estimate.is_met_by(calibrator._worst_bound(estimate, model)[0])

    def is_needed(self) -> bool:
        """Whether the fit's own goal gets a calibrated interval. Nothing is simulated."""
        calibrator, model = self._narrowed(self._fit.model)
        return self._fit.goal is not None and calibrator._method(model, self._fit.goal.goal) is not None

    def cautions(self, goal: Goal, model: Model) -> tuple[Notice, ...]:
        """The warning of too few failures, which needs no simulation."""
        calibrator, model = self._narrowed(model)
        data = calibrator._fit.observations
        if not (self._fit.has_estimates and is_cautious(model, goal, data) and calibrator._method(model, goal)):
            return ()
        return (_too_few(_fewest_seen(model, goal, data), _seen(model, data)),)

    def cut_offs(
        self, goal: Goal, model: Model, where: Callable[[GoalSurface], Point | None]
    ) -> Callable[[float], float] | None:
        """The root that a one-sided bound needs at each confidence, simulated at one point. None if it needs none."""
        calibrator, model = self._narrowed(model)
        if (method := calibrator._method(model, goal)) is None or (point := where(method.surface)) is None:
            return None
        return method.bound_cut_offs(point)

    def _narrowed(self, model: Model) -> "tuple[Calibrator, Model]":
        """The goal of a single failure mode is left to that mode's own fit, so that the two agree."""
        if isinstance(model, ModelWithModes) and len(model.goal_modes) == 1 and self.modes:
            return self.modes[model.goal_modes[0]], model.modes[model.goal_modes[0]]
        return self, model

    def _calibrated(self, estimate: GoalEstimate, model: Model) -> GoalEstimate:
        if (method := self._method(model, estimate.goal)) is None:
            return estimate
        key = _key(model, estimate.goal)
        if key not in self._intervals:
            self._intervals[key] = method.interval()
        ends, is_open, notices = self._intervals[key]
        if is_open == estimate.is_open:  # the likelihood interval's warning has said so
            notices = tuple(notice for notice in notices if notice.code != "open_interval")
        found = Calibrated(interval=ends, is_open=is_open, notices=(*notices, *self.cautions(estimate.goal, model)))
        if estimate.goal.requirement is not None:
            bound, levels = self._worst_bound(estimate, model)
            found = replace(found, bound=bound, bound_levels=levels)
        return estimate.with_calibrated(found)

    def _worst_bound(self, estimate: GoalEstimate, model: Model) -> tuple[float, tuple[int, ...] | None]:
        goal = estimate.goal
        if estimate.bound_levels is None:
            return self._bound(model, goal), None
        combinations = [estimate.bound_levels, *weakest_levels(self._fit, goal, model, _MOST_BOUNDS)]
        bounds = np.array([self._bound(model.for_levels(levels), goal) for levels in combinations])
        worst = int(np.argmin(bounds if estimate.bound_is_lower else -bounds))  # or the first that was not found
        return float(bounds[worst]), combinations[worst]

    def _bound(self, model: Model, goal: Goal) -> float:
        if (key := _key(model, goal)) not in self._bounds:
            method: IntervalMethod = self._method(model, goal) or ProfileMethod(surface_of(self._fit, goal, model))
            self._bounds[key] = method.bound()
        return self._bounds[key]

    def _method(self, model: Model, goal: Goal) -> CalibratedMethod | None:
        fit = self._fit
        if self._is_off or not fit.has_estimates or not _is_small(model, goal, fit.observations):
            return None
        try:
            surface = surface_of(fit, goal, model)
        except NoAnswerError:  # a stored fit, whose maximum this release does not find again
            return None
        if not surface.exists or not surface.se or _needs_none(surface, fit.observations):
            return None
        if not fit.problem.can_be_replayed or (profile := surface.profile()) is None:
            return None
        self._test = self._test or fit.problem.replayed(fit.observations)
        return CalibratedMethod(surface, profile, self._test, is_cautious(model, goal, fit.observations))


def is_cautious(model: Model, goal: Goal, data: Observations) -> bool:
    """Whether the goal rests on too few failures for the simulated cut-offs to be trusted alone."""
    if not model.kind.timing.stops_units or not np.any(data.status == Status.RIGHT):
        return False
    return are_too_few(_fewest_seen(model, goal, data)) or are_too_few(_seen(model, data), len(model.free))


def expects_calibration(model: Model, goal: Goal, conditions: Sequence[Condition]) -> bool:
    """Whether the fit of a typical test that was run to this plan would have a calibrated bound."""
    if model.prior is not None:  # its verdict is the posterior's
        return False
    units = total_units(conditions)
    unseen = float(model.kind.p_censored(*exposed(model, conditions)) @ [each.units for each in conditions])
    if model.kind.timing.has_readings:
        readings = sum(each.units * len(each.readings or ()) for each in conditions)
        return units < _UNITS_OR_BATCHES or readings < _FAILURES_OR_READINGS
    if unseen < 0.5:  # most such tests are complete
        is_exact = _is_linear_with_known_scatter(model, goal)
    else:
        is_exact = has_chi_squared_bound(model) or (has_only_scales_unknown(model, goal) and are_all_weibull(model))
    has_few_batches = model.kind.correlates_units and len(conditions) < _UNITS_OR_BATCHES
    return not is_exact and (units - unseen < _FAILURES_OR_READINGS or has_few_batches)


def are_calibrated(model: Model, goal: Goal, failures: Floats, are_complete: Bools) -> Bools:
    """`is_needed`, for life tests that have these failures, no factors or modes, and more than a scale to estimate."""
    return (failures < _FAILURES_OR_READINGS) & ~(are_complete & _is_linear_with_known_scatter(model, goal))


def _key(model: Model, goal: Goal) -> Hashable:
    modes = model.goal_modes if isinstance(model, ModelWithModes) else ()
    return replace(goal, requirement=None, precision=None), tuple(factor.use for factor in model.factors), modes


def _seen(model: Model, data: Observations) -> float:
    """The number of failures, or else of readings."""
    return float(data.count @ (data.status != Status.RIGHT) if model.kind.timing.stops_units else data.count.sum())


def _fewest_seen(model: Model, goal: Goal, data: Observations) -> float:
    """The same at the goal's level of a factor, or of one of its modes, whichever is the least."""
    if isinstance(model, ModelWithModes):
        return min(_fewest_seen(model.modes[name], goal, model.seen_by(name, data)) for name in model.goal_modes)
    counts = [_seen(model, data)]
    for each in goal.compared(model) or [goal]:
        levels = each.uses(model)[0][0, len(model.stresses) :].astype(int).tolist()
        for factor, level in zip(model.factors, levels, strict=True):
            if not model.known.issuperset(factor.differs):
                counts.append(float(counts_by_level(model, data, factor)[1][level]))
    return min(counts)


def _is_small(model: Model, goal: Goal, data: Observations) -> bool:
    if (seen := _seen(model, data)) < _FAILURES_OR_READINGS:
        return True
    if data.unit is not None:
        return len(np.unique(data.unit)) < _UNITS_OR_BATCHES
    if model.kind.correlates_units:
        return len(distinct_rows(np.nan_to_num(np.column_stack([data.time, data.levels])))[0]) < _UNITS_OR_BATCHES
    return seen < 10 * _FAILURES_OR_READINGS and _fewest_seen(model, goal, data) < _IN_ONE_PART


def _needs_none(surface: GoalSurface, data: Observations) -> bool:
    """Whether the bound is the chi-squared one, or that of a linear model with a known normal scatter."""
    if not math.isclose(surface.bound_root, surface.normal_root):
        return True
    is_complete = data.entry is None and bool(np.all(data.status == Status.EXACT))
    return is_complete and _is_linear_with_known_scatter(surface.model, surface.goal)


def _is_linear_with_known_scatter(model: Model, goal: Goal) -> bool:
    if model.modes or model.standard != "normal" or not model.known.issuperset(model.scatter_names):
        return False
    is_plain = not (goal.is_over_profile(model) or goal.compared(model) or model.form.has_subpopulation)
    slopes = [model.location.derivative(name) for name in model.free]
    return is_plain and all(slope.derivative(name) is ZERO for slope in slopes for name in model.free)


def _too_few(failures: float, in_all: float) -> Notice:
    part = " of one mode or level" if failures < in_all else ""
    return Notice(
        "too_few_to_calibrate",
        f"The answer rests on {counted(failures, 'failure')}{part}, too few for its confidence to be exact. So its "
        "limits are set to err on the safe side. Test for longer to narrow them.",
    )
