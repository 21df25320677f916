"""Many plain life tests at once: one compiled curve and goal, and the one fitter in a loop that is free of the GIL.

A batch answers only for the groups whose one peak it reaches plainly, and whose limits it finds. It diagnoses
nothing: every other group is left to a fit of its own.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from relcore import _distributions as distributions
from relcore._newton import HeldGoal, Outcome, maximise_each
from relplan.analysis.calibration import are_calibrated
from relplan.analysis.derived import derived_values
from relplan.analysis.each.groups import SplitData
from relplan.analysis.each.record import DEMONSTRATED, NOT_SHOWN, UNCONFIRMED, FittedRows, words_of
from relplan.analysis.fit import reversed_effects
from relplan.analysis.intervals.few_failures import has_only_scale_unknown
from relplan.analysis.intervals.goal_surface import unknowns
from relplan.analysis.intervals.held import held_goal
from relplan.analysis.intervals.wald import standard_errors
from relplan.analysis.maximum import maximise
from relplan.arrays import Bools, Floats, Ints, thinned
from relplan.errors import DataError, NoAnswerError
from relplan.expressions.program import Program
from relplan.models.goals.goal import Goal
from relplan.models.model import Model
from relplan.models.observations import Status
from relplan.models.problem import FitProblem
from relplan.models.use_profile import in_use

_ROWS_PER_BATCH, _PILOT_ROWS = 40_000, 1_500
# A plain peak's variance in any direction, in the pilot's moves. A ridge has more, and a vanishing sigma less.
_LEAST_VARIANCE, _MOST_VARIANCE = 1e-12, 100
_MOST_ROUNDS, _ON_THE_LIMIT = 12, 3e-4  # of the search for a limit; and how near its root must come


@dataclass(frozen=True)
class Peaks:
    """One entry for each group."""

    groups: Ints
    likelihoods: NDArray[Any]
    jacobians: Floats
    logliks: Floats
    points: Floats  # in the working parameters
    covariances: Floats
    moves: Floats  # each is about one standard error of one unit's data long

    def __getitem__(self, which: Ints | Bools) -> Self:
        return type(self)(*(getattr(self, each.name)[which] for each in fields(self)))


def is_plain(model: Model, goal: Goal | None) -> bool:
    """Whether a fit of this study is no more than a climb to the peak, and the usual limits of one equation."""
    if model.factors or model.modes or model.prior is not None or model.use_history is not None:
        return False
    if any(stress.profile_meaning and stress.use_weights_are is None for stress in model.stresses):
        return False  # each fit has a warning
    return not model.kind.has_response and model.has_one_sigma and (goal is None or not has_only_scale_unknown(model))


def _cubic(first_slope: Floats, last_slope: Floats, at: Floats) -> Floats:
    """The curve from (0, 0) to (1, 1) that has these slopes at its ends."""
    return at * (first_slope + at * (3 - 2 * first_slope - last_slope + at * (first_slope + last_slope - 2)))


class PlainBatches:
    """Called with a first and a count, it fits those of its `groups`. It pickles as its arguments."""

    def __init__(self, model: Model, goal: Goal | None, split: SplitData, calibrated: bool) -> None:
        """If `calibrated`, it leaves out the groups that need to be."""
        self.model, self.goal, self.split, self.calibrated = model, goal, split, calibrated
        self.failures = split.counts(model)[1]
        self.groups = self._candidates() if is_plain(model, goal) else np.empty(0, np.int64)
        if len(self.groups) and (self._pilot is None or (goal is not None and self._held is None)):
            self.groups = self.groups[:0]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self.goal, self.split, self.calibrated)

    @property
    def batch_size(self) -> int:
        return max(1, _ROWS_PER_BATCH * len(self.split.labels) // len(self.split.data.time))

    def _candidates(self) -> Ints:
        """The groups that have a failure, and only rows that are sound and say something."""
        data = self.split.data
        is_odd = ~((data.time >= 0) & (data.last_times > 0) & (data.last_times < np.inf) & (data.count > 0))
        for stress, levels in zip(self.model.stresses, data.levels.T, strict=True):
            is_odd |= ~stress.admits(levels) | np.isnan(levels)
        if data.entry is not None:  # truncated data may have several peaks
            is_odd |= data.entry != 0
        is_left = (self.split.total(is_odd) > 0) | (self.failures == 0) | (self.calibrated and self._are_small)
        return np.flatnonzero(~is_left)

    @cached_property
    def _are_small(self) -> Bools:
        """Whether each group's own fit would be calibrated."""
        if self.goal is None:
            return np.full(len(self.failures), False)
        are_complete = self.split.total(self.split.data.status != Status.EXACT) == 0
        return are_calibrated(self.model, self.goal, self.failures, are_complete)

    @cached_property
    def _pilot(self) -> tuple[FitProblem, Floats] | None:
        """The problem of a few groups together, in whose parameters all are fitted, and where they start."""
        count = _PILOT_ROWS * len(self.groups) // int(self.split.sizes[self.groups].sum())
        pooled = self.split.together(self.groups[thinned(len(self.groups), max(count, 2))])[0]
        try:
            problem = self.model.kind.scheme.problem(self.model, pooled)
        except (DataError, NoAnswerError):
            return None
        if problem.separator is None or (top := maximise(problem)).outcome != Outcome.CONVERGED:
            return None
        return problem, top.parameters

    @property
    def _problem(self) -> FitProblem:
        assert self._pilot is not None
        return self._pilot[0]

    @cached_property
    def _typical(self) -> Model:
        assert self._pilot is not None
        return self._model_at(self._problem.values_at(self._pilot[1][None])[0][0])

    def _model_at(self, values: Floats) -> Model:
        return self.model.at(dict(zip(self.model.names, values.tolist(), strict=True)))

    @cached_property
    def _held(self) -> HeldGoal | None:
        return None if self.goal is None else held_goal(self._typical, self.goal, self._problem)

    def __call__(self, first: int, count: int) -> FittedRows | None:
        peaks = self._peaks(self.groups[first : first + count])
        if peaks is None or not len(peaks.groups):
            return None
        with np.errstate(all="ignore"):
            values, errors, is_sound = self._estimates(peaks)
            numbers = {"loglik": peaks.logliks + peaks.jacobians}
            numbers |= {} if self.goal is None else self._goals(self.goal, peaks)
        is_sound &= np.isfinite(list(numbers.values())).all(axis=0)
        numbers, values, errors = ({k: v[is_sound] for k, v in each.items()} for each in (numbers, values, errors))
        words = {**words_of(()), **self._verdicts(numbers)}
        return FittedRows(groups=peaks.groups[is_sound], words=words, numbers=numbers, values=values, errors=errors)

    def _peaks(self, groups: Ints) -> Peaks | None:
        """Each group is climbed in the pilot's moves, and its peak is confirmed in moves of its own."""
        assert self._pilot is not None
        problem, start = self._pilot
        if problem.separator is None or (separated := problem.separator(*self.split.together(groups))) is None:
            return None
        likelihoods = np.fromiter(separated.likelihoods, object, len(groups))
        shared = problem.moves(problem.starts[0])
        starts, moves = np.tile(start, (len(groups), 1)), np.tile(shared, (len(groups), 1, 1))
        outcomes, logliks, _, points, covariances = maximise_each(likelihoods, starts, moves, max_iterations=60)
        peaks = Peaks(groups, likelihoods, separated.jacobians, logliks, points, covariances, moves)
        peaks = peaks[outcomes == Outcome.CONVERGED]

        inverse = np.linalg.inv(shared)
        variances, axes = np.linalg.eigh(inverse.T @ peaks.covariances @ inverse)
        is_clear = (variances[:, 0] > _LEAST_VARIANCE) & (variances[:, -1] < _MOST_VARIANCE)
        peaks, variances, axes = peaks[is_clear], variances[is_clear], axes[is_clear]
        lengths = np.sqrt(variances * self.failures[peaks.groups, None])
        moves = np.ascontiguousarray((axes * lengths[:, None, :]).swapaxes(1, 2) @ shared)
        outcomes, logliks, _, points, covariances = maximise_each(
            peaks.likelihoods, peaks.points, moves, max_iterations=2
        )
        confirmed = Peaks(peaks.groups, peaks.likelihoods, peaks.jacobians, logliks, points, covariances, moves)
        return confirmed[outcomes == Outcome.CONVERGED]

    @cached_property
    def _derived(self) -> tuple[list[str], list[str], Program]:
        """The derived values' names, those that are constant, and a program of them all and then their gradients."""
        model = self._typical
        derived = {name: expression for name, (expression, _) in derived_values(model).items()}
        gradients = [expression.derivative(name) for expression in derived.values() for name in model.names]
        constant = [name for name, expression in derived.items() if expression.symbols.isdisjoint(model.free)]
        program = Program([*derived.values(), *gradients], model.names, model.columns, in_use(model).exposure.table)
        return list(derived), constant, program

    def _estimates(self, peaks: Peaks) -> tuple[dict[str, Floats], dict[str, Floats], Bools]:
        """The values, their standard errors, and whether a group's own fit would give them with no warning."""
        own, slopes = self._problem.values_at(peaks.points)
        derived, constant, program = self._derived
        outputs = program(own, (1, *self.model.typical_use)).T
        values = np.hstack([own, outputs[:, : len(derived)]])
        gradients = np.hstack([slopes, outputs[:, len(derived) :].reshape(len(own), -1, own.shape[1]) @ slopes])
        errors = np.sqrt(np.abs(np.sum(gradients @ peaks.covariances * gradients, axis=2)))
        is_sound = np.isfinite(values + errors).all(axis=1)
        names = [*self.model.names, *derived]
        errors[:, [name in self.model.known or name in constant for name in names]] = np.nan
        effects = [name.startswith("effect.") for name in self.model.names]
        for index in np.flatnonzero(is_sound & (own[:, effects] < 0).any(axis=1)):
            is_sound[index] = not any(reversed_effects(self._model_at(own[index])))
        return dict(zip(names, values.T, strict=True)), dict(zip(names, errors.T, strict=True)), is_sound

    def _goals(self, goal: Goal, peaks: Peaks) -> dict[str, Floats]:
        """The goal's columns, with NaN for whatever was not found."""
        model, link = self._typical, goal.link(self._typical)
        each, gradients = unknowns(model, goal, self._problem, peaks.points)
        unknown, se = each @ goal.uses(model)[1], standard_errors(gradients, peaks.covariances)
        drifts = np.einsum("ijk,ik->ij", peaks.covariances, gradients) / se[:, None] ** 2

        def limit(root: float) -> Floats:
            return np.asarray(link.value(self._limits(goal, peaks, unknown, root * se, drifts, abs(root))))

        value, error = link.value(unknown), link.slope(unknown) * se
        reach = np.outer([-goal.z, goal.z], error)
        lower, upper = value * np.exp(reach / value) if goal.is_positive(model) else value + reach
        found = {"goal": value, "goal_se": error, "wald_lower": lower, "wald_upper": np.minimum(upper, goal.highest)}
        found |= {"likelihood_lower": limit(-goal.z), "likelihood_upper": limit(goal.z)}
        if goal.requirement is not None:
            root = float(distributions.quantile("normal", goal.confidence))
            found["bound"] = limit(-root if goal.is_higher_better(model) else root)
            found["bound_is_lower"] = np.full(len(value), float(goal.is_higher_better(model)))
        return found | {"uncalibrated": self._are_small[peaks.groups].astype(float)}

    def _limits(
        self, goal: Goal, peaks: Peaks, unknown: Floats, strides: Floats, drifts: Floats, root: float
    ) -> Floats:
        """Where each profile has fallen by root^2 / 2, or NaN. Each try is aimed by the root of the last one's fall.

        `strides` lead to the Wald limits, and `drifts` are how the best parameters move with the goal at the peak.
        """
        low, high = goal.widest_unknowns(goal.population(self._typical))
        limits, left, gone = np.full(len(unknown), np.nan), np.arange(len(unknown)), strides
        for _ in range(_MOST_ROUNDS):
            is_inside = (unknown[left] + gone > low) & (unknown[left] + gone < high)
            left, gone, drifts = left[is_inside], gone[is_inside], drifts[is_inside]
            if not len(left):
                break
            tops = peaks[left]
            outcomes, logliks, slopes, points, _ = maximise_each(
                tops.likelihoods, tops.points + drifts * gone[:, None], tops.moves, held=self._held,
                goals=unknown[left] + gone, metrics=tops.covariances, tolerance=1e-4, max_iterations=100,
            )  # fmt: skip
            reached = np.sqrt(2 * (tops.logliks - logliks))
            first_slope, last_slope = strides[left] / root * reached / gone, -(reached**2) / (slopes * gone)
            growth = _cubic(first_slope, last_slope, root / reached) - 1  # as a share of the way gone
            is_held = (outcomes == Outcome.CONVERGED) & (slopes * gone < 0)
            is_found = is_held & (np.abs(reached - root) < _ON_THE_LIMIT) & (np.abs(growth) < 0.01)
            limits[left[is_found]] = (unknown[left] + gone * (1 + growth))[is_found]
            goes_on = is_held & ~is_found
            drifts = ((points - tops.points) / gone[:, None])[goes_on]
            left, gone = left[goes_on], (gone * (1 + growth.clip(-0.75, 2)))[goes_on]
        return limits

    def _verdicts(self, numbers: dict[str, Floats]) -> dict[str, Any]:
        if self.goal is None or (required := self.goal.requirement) is None:
            return {}
        bounds = numbers["bound"]
        is_met = bounds >= required if self.goal.is_higher_better(self._typical) else bounds <= required
        return {"verdict": np.where(is_met, np.where(numbers["uncalibrated"], UNCONFIRMED, DEMONSTRATED), NOT_SHOWN)}
