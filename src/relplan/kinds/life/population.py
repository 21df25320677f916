"""The lives of the units at one level: of one distribution, or the first of several that may never come."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from relplan.errors import Diagnosis
from relplan.expressions.expression import ONE, ZERO, Expr, apply, cdf, exp, log, log1p, or_zero, symbol, total
from relplan.expressions.scores import log_gamma
from relplan.models.curves import TIME
from relplan.models.exposure.histories import Course
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes
from relplan.models.population import Population
from relplan.models.use_profile import profiled

_FARTHEST_SCORE = 40  # past which no normal or Weibull unit survives, as far as a float can tell


class Lives(Population):
    """Life, or its log, is the location plus sigma Z."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.time_scale = model.response_scale
        self.is_linear_in_time = TIME not in model.location.symbols
        self.has_constant_hazard = _has_constant_hazard(model)

    @property
    def tail(self) -> str:
        return self.model.standard

    @property
    def margin(self) -> Expr:
        return self.time_scale(symbol(TIME)) - self.model.location

    def fractions(self) -> tuple[Expr, Expr]:
        failed, surviving = super().fractions()
        if self.model.curve.origin is not None:
            return failed, surviving
        return or_zero(failed), 1 - or_zero(failed)  # units below a fatigue limit never fail

    @property
    def surviving(self) -> Expr:
        return exp(-_long_hazard(self.model))

    @property
    def mean(self) -> Expr | None:
        return self.model.location + mean_of_scatter(self.model) if self.is_linear_in_time else None

    @property
    def tail_power(self) -> Expr | None:
        return 1 / self.model.sigma if self.model.distribution == "loglogistic" else None

    @property
    def narrowest_spread(self) -> float:
        """Among the levels of the factors. A spread of life itself is taken relative to the location."""
        model = self.model
        uses = [model.typical_use[: len(model.stresses)]]
        uses += [tuple((stress.range or stress.use)[end] for stress in model.stresses) for end in (0, -1)]
        levels = itertools.product(*(range(len(factor.levels) or 1) for factor in model.factors))
        points = [(1, *use, *each) for each in levels for use in uses]
        spread = model.sigma if self.time_scale.name == "log" else model.sigma / model.location
        return float(np.nan_to_num(np.abs(model.evaluate([spread], points)), nan=1).min())

    def why_no_quantile(self, use: Sequence[float], is_too_early: bool, is_profile: bool) -> Diagnosis | None:
        return _below_the_limit(self.model) if is_profile and not is_too_early else None


def _has_constant_hazard(model: Model) -> bool:
    is_uniform = model.use_history is None or model.use_history.course == Course.MIXED
    return model.distribution == "exponential" and is_uniform and not profiled(model, "units")


def mean_of_scatter(model: Model) -> Expr:
    """What the mean life adds to the location: the log of the mean of exp(sigma Z), or else the mean of sigma Z."""
    sigma = model.sigma
    if model.response_scale.name == "linear":
        return sigma * (-np.euler_gamma if model.standard == "sev" else 0)
    if model.distribution == "exponential":
        return ZERO
    if model.standard == "normal":
        return 0.5 * sigma**2
    return log_gamma(1 + sigma) + (log_gamma(1 - sigma) if model.standard == "logistic" else 0)


def _long_hazard(model: Model) -> Expr:
    """As `cumulative_hazard`, where every unit is susceptible. It and its derivatives stay finite far into the tail."""
    score = Lives(model).score
    if model.standard == "normal":
        hazard = -apply("log_ndtr", -_at_most(score, _FARTHEST_SCORE))
    elif model.standard == "sev":
        hazard = exp(_at_most(score, _FARTHEST_SCORE))
    else:
        size = apply("abs", score)
        hazard = 0.5 * (score + size) + log1p(exp(-size))
    return hazard if model.curve.origin is not None and model.exposure.is_steady else or_zero(hazard)


def _at_most(score: Expr, most: float) -> Expr:
    return 0.5 * (score + most - apply("abs", score - most))


def _below_the_limit(model: Model) -> Diagnosis | None:
    if model.curve.origin is not None:
        return None
    return Diagnosis("too few units see a level at which the curve is defined, so that fraction never fails.", "")


def cumulative_hazard(model: Model) -> Expr:
    """Minus the log of the fraction that has survived one mode by TIME."""
    score = Lives(model).score
    is_weibull = model.standard == "sev" and model.susceptible is ONE
    hazard = exp(score) if is_weibull else -log1p(-model.susceptible * cdf(model.standard, score))
    return hazard if model.curve.origin is not None else or_zero(hazard)


class FirstFailures(Population):
    """Independent modes' cumulative hazards add up, and the log of their sum is a smallest-extreme-value score.

    That serves a single mode too, where only some units are susceptible to it.
    """

    tail = "sev"
    spread = ONE

    def __init__(self, model: Model, hazards: Sequence[Expr], susceptible: Sequence[Expr]) -> None:
        """Each mode's cumulative hazard and susceptible fraction are in the names of `model`."""
        super().__init__(model)
        self.hazards, self.susceptible = hazards, susceptible

    @property
    def margin(self) -> Expr:
        return log(total(self.hazards))

    @property
    def has_one_clock(self) -> bool:
        return len(self.hazards) == 1 and super().has_one_clock

    def why_no_quantile(self, use: Sequence[float], is_too_early: bool, is_profile: bool) -> Diagnosis | None:
        if is_too_early:
            return Diagnosis(
                "that fraction has failed at time 0.", "Ask for a higher one, or use a life on a log scale."
            )
        ever = 1 - float(np.prod(1 - self.model.evaluate(self.susceptible, [(1, *use)])))
        if ever == 1:
            return _below_the_limit(self.model)
        return Diagnosis(
            f"only a fraction {ever:.3g} of the units is susceptible, and the rest never fail.",
            "Ask for a quantile below that, or for the fraction_failed by a time.",
        )


class FirstOfModes(FirstFailures):
    """The first failure by any of the modes that a model's goal is about."""

    def __init__(self, model: ModelWithModes) -> None:
        self._modes, self._renamed = {name: model.modes[name] for name in model.goal_modes}, model.renamed
        super().__init__(model, self._of_each(cumulative_hazard), self._of_each(lambda mode: mode.susceptible))
        self.has_constant_hazard = all(map(_has_constant_hazard, self._modes.values()))

    def _of_each(self, expression_of: Callable[[Model], Expr]) -> list[Expr]:
        return [self._renamed(name, expression_of(mode)) for name, mode in self._modes.items()]

    @property
    def surviving(self) -> Expr:
        return exp(-total(self._of_each(_long_hazard)))

    @property
    def mean(self) -> Expr | None:
        """Exponential modes' rates add up."""
        modes = self._modes.values()
        if all(mode.distribution == "exponential" and Lives(mode).is_linear_in_time for mode in modes):
            return -log(total(self._of_each(lambda mode: or_zero(exp(-mode.location)))))
        return None

    @property
    def tail_power(self) -> Expr | None:
        if any(Lives(mode).tail_power is None for mode in self._modes.values()):
            return None
        return total(self._of_each(lambda mode: 1 / mode.sigma))

    @property
    def narrowest_spread(self) -> float:
        return min(Lives(mode).narrowest_spread for mode in self._modes.values())
