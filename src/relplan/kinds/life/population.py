"""The lives of the units at one level: of one distribution, or the first of several that may never come."""

from collections.abc import Sequence

import numpy as np

from relplan.errors import Diagnosis
from relplan.expressions.expression import ONE, Expr, cdf, exp, log, log1p, or_zero, symbol, total
from relplan.models.curves import TIME
from relplan.models.model import Model
from relplan.models.population import Population


class Lives(Population):
    """Life, or its log, is the location plus sigma Z."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.time_scale = model.response_scale
        self.is_linear_in_time = TIME not in model.location.symbols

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

    def why_no_quantile(self, use: Sequence[float], is_too_early: bool, is_profile: bool) -> Diagnosis | None:
        return _below_the_limit(self.model) if is_profile and not is_too_early else None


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
