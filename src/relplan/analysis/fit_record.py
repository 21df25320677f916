"""A fitted model, and the estimate of any function of its values."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from relplan.analysis.derived import derived_values
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.intervals.wald import Estimate, standard_errors, wald
from relplan.analysis.maximum import Maximum, is_loose, maximise, settle
from relplan.analysis.survey import surveyed
from relplan.analysis.weighted_draws import NEGLIGIBLE, WeightedDraws, median_and_tails
from relplan.arrays import Bools, Floats
from relplan.errors import NoAnswerError, Notice
from relplan.expressions.expression import Expr
from relplan.models.goals.goal import two_sided_z
from relplan.models.model import Model
from relplan.models.observations import Observations
from relplan.models.problem import FitProblem
from relplan.models.use_profile import in_use

LOOSE_SHARE = 1e-7  # of a value's variance; with more than this along open directions, it is undetermined
_SAME_MAXIMUM = 1e-3  # a difference in log-likelihood


@dataclass(frozen=True, kw_only=True, eq=False)
class FitRecord:
    """In a demonstration with no failures, `has_estimates` is false, and the value that is not known is NaN."""

    model: Model  # at the estimates, those of its competing mode included, and at the levels that the goal is for
    observations: Observations
    estimates: Mapping[str, Estimate]  # each of model.names; with failure modes, none, since `modes` has them
    covariance: Floats  # of model.free, from the observed information
    loglik: float  # of the data as recorded; of a competing pair or of failure modes, the sum
    confidence: float
    reached: Maximum | None = None  # where the fitter stopped; a stored fit lacks it, so use `top`
    derived: Mapping[str, Estimate] = field(default_factory=dict)  # by dotted name
    goal: GoalEstimate | None = None
    competing: "FitRecord | None" = None
    notices: tuple[Notice, ...] = ()  # the goal's are among them; those of observations.source are not
    has_estimates: bool = True
    # Each failure mode's own fit. One that has no estimate and that the goal does not need is not here, nor in `model`.
    modes: "Mapping[str, FitRecord]" = field(default_factory=dict)
    # Where a factor's level has no failures, the sum of v v' over the directions of model.free that are left open.
    flat: Floats | None = None
    # A posterior's. The record then stands for it: `model` is at its centre, and estimates and bands come from these.
    draws: WeightedDraws | None = None

    @property
    def band_name(self) -> str:
        """The kind of the intervals of `estimate_function`, and of the bands in plots."""
        return "Wald" if self.draws is None else "credible"

    def is_undetermined(self, gradients: Floats) -> Bools:
        """Whether the data leave open the function that has each of these gradients in `model.free`."""
        if self.flat is None:
            return np.zeros(gradients.shape[:-1], dtype=bool)
        return is_loose(gradients, self.covariance, self.flat, share=LOOSE_SHARE)

    @property
    def n_parameters(self) -> int:
        return len(self.model.free) + (self.competing.n_parameters if self.competing else 0)

    @cached_property
    def problem(self) -> FitProblem:
        return self.model.kind.scheme.problem(self.model, self.observations)

    def changed(self, problem: FitProblem | None = None, **fields: Any) -> "FitRecord":
        """The same fit with some fields replaced. It keeps its compiled `problem`, or takes this one."""
        found = replace(self, **fields)
        if kept := problem or vars(self).get("problem"):
            vars(found)["problem"] = kept
        return found

    @cached_property
    def top(self) -> Maximum:
        """The maximum in the working parameters. A stored fit finds it again, and keeps its own estimates."""
        if self.reached is not None:
            return self.reached
        problem = self.problem
        own = self.loglik - (self.competing.loglik if self.competing else 0) - problem.jacobian
        for top in chain([surveyed(problem, maximise(problem))], (settle(problem, start) for start in problem.starts)):
            if not self.has_estimates or math.isclose(top.loglik, own, rel_tol=1e-9, abs_tol=_SAME_MAXIMUM):
                return top
        raise NoAnswerError(
            "The stored estimates are not at the maximum that this release finds.", "Fit the data again."
        )


def estimate_function(
    fit: FitRecord, expression: Expr, bounds: tuple[float, float], levels: Sequence[int] | None = None
) -> Estimate:
    """Any function of the values within `bounds`, by the delta method. Each factor is at `levels`, or its first.

    It may be under the history or the duty cycle in use.
    """
    model = in_use(fit.model)
    point = (1, *model.typical_use[: len(model.stresses)], *(levels or [0] * len(model.factors)))
    if fit.draws is not None:
        return estimate_drawn(fit, fit.draws.of(model, expression, point[1:]))
    outputs = model.evaluate([expression, *map(expression.derivative, model.free)], [point])[:, 0]
    value, gradient = outputs[0], outputs[1:]
    if fit.is_undetermined(gradient):
        return Estimate(value=math.nan)
    se = standard_errors(gradient, fit.covariance) if expression.symbols.intersection(model.free) else math.nan
    return wald(value, float(se), two_sided_z(fit.confidence), bounds)


def estimate_drawn(fit: FitRecord, numbers: Floats) -> Estimate:
    """The median and the credible interval of a number for each of the fit's draws. A constant has no interval.

    All is NaN unless the number is defined in nearly all of the posterior.
    """
    assert fit.draws is not None
    if fit.draws.weights[np.isnan(numbers)].sum() > NEGLIGIBLE:
        return Estimate(value=math.nan)
    if numbers.min() == numbers.max():
        return Estimate(value=float(numbers[0]))
    median, lower, upper = fit.draws.quantiles(numbers, median_and_tails(fit.confidence)).tolist()
    return Estimate(value=median, lower=lower, upper=upper)


@dataclass(frozen=True, eq=False)
class DerivedWhenRead(Mapping[str, Estimate]):
    """`estimate_derived`, put off until it is read, since most fits are made for a check and never are."""

    fit: FitRecord

    @cached_property
    def _found(self) -> dict[str, Estimate]:
        return estimate_derived(self.fit)

    def __getitem__(self, name: str) -> Estimate:
        return self._found[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)


def estimate_derived(fit: FitRecord, levels: Sequence[int] | None = None) -> dict[str, Estimate]:
    """The values in an engineer's terms, by dotted name."""
    return {
        name: estimate_function(fit, expression, (0 if is_positive else -math.inf, math.inf), levels)
        for name, (expression, is_positive) in derived_values(fit.model).items()
    }
