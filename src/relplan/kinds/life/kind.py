"""What a life test answers for itself."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from relcore import _distributions as distributions
from relplan.arrays import Floats
from relplan.errors import Diagnosis, StudyError
from relplan.expressions.expression import Expr, exp, log, or_zero, symbol
from relplan.kinds.life import outcomes
from relplan.likelihoods.censored.information import CensoredInformation
from relplan.models.curves import TIME, Curve, Form, typed_curve
from relplan.models.information import Information
from relplan.models.kind import CheckNames, CurveBuilder, Display, Kind, Timing
from relplan.models.model import LIFE_DISTRIBUTIONS, Model
from relplan.models.population import Population
from relplan.models.problem import Scheme
from relplan.models.use_profile import profiled, under_duty_cycle


class Lives(Population):
    """Log life is the location plus sigma Z."""

    is_log_linear = True

    @property
    def tail(self) -> str:
        return self.model.standard

    @property
    def margin(self) -> Expr:
        return log(symbol(TIME)) - self.model.location

    def fractions(self) -> tuple[Expr, Expr]:
        failed, surviving = super().fractions()
        if self.model.curve.origin is not None:
            return failed, surviving
        return or_zero(failed), 1 - or_zero(failed)  # units below a fatigue limit never fail

    def why_no_quantile(self, use: Sequence[float], is_too_early: bool, is_profile: bool) -> Diagnosis | None:
        if is_profile and self.model.curve.origin is None and not is_too_early:
            return Diagnosis(
                "too few units see a level at which the curve is defined, so that fraction never fails.", ""
            )
        return None


class Life(Kind):
    name = "life"
    curves: ClassVar[dict[str, CurveBuilder]] = {}
    curve_key = "curve"
    model_keys = frozenset({"distribution", "constants"})
    distributions = tuple(LIFE_DISTRIBUTIONS)
    timing = Timing(stops_units=True)
    display = Display(
        time="stop at",
        time_marks="test stops",
        censoring="chance of no failure",
        stressed_unit="unit",
        uncensored_rows="failures",
        data_pictures=("probability",),
    )
    has_response = False
    guess_key = "failing"

    def formula_curve(self, form: Form) -> Curve:
        curve = typed_curve(form)
        if TIME in curve.location.symbols:
            raise StudyError(
                "a life curve gives log life, so it cannot depend on time.", "Remove `time` from the formula."
            )
        return replace(curve, differs=curve.names[:1])

    def validate(self, model: Model, has_competing_mode: bool) -> None:
        if model.failure_level is not None:
            raise StudyError("a life test records failures themselves.", "Remove it.", place="goal.failure_level")

    def guessed_location(self, model: Model, start: float, time: float, fraction: float) -> float:
        """The fraction is that of the units that have failed by then."""
        return math.log(time) - model.values["sigma"] * float(distributions.quantile(model.standard, fraction))

    def population(self, model: Model, first_order: bool = False) -> Population:
        return Lives(model)

    def information(self, model: Model, duration: float, readings: Sequence[float] | None = None) -> Information:
        return CensoredInformation(model, duration)

    def p_censored(self, model: Model, points: Floats) -> Floats:
        return outcomes.p_surviving(model, points)

    def time_on_test(self, model: Model, points: Floats) -> Floats:
        return outcomes.time_on_test(model, points)

    @property
    def scheme(self) -> Scheme:
        from relplan.kinds.life import scheme

        return scheme

    def checks(self, model: Model) -> CheckNames:
        if not model.stresses:
            return CheckNames()
        of_sigma = () if "sigma" in model.known else ("common_sigma", "separate_fits")
        return CheckNames(by_level=("acceleration", *of_sigma))

    def comparable_distributions(self, model: Model) -> tuple[str, ...]:
        """A known sigma cannot be the exponential's too."""
        is_shaped = "sigma" in model.known and model.distribution != "exponential"
        return tuple(name for name in self.distributions if not (is_shaped and name == "exponential"))

    def derived_values(self, model: Model) -> dict[str, tuple[Expr, bool]]:
        """A life is that at the use conditions."""
        found: dict[str, tuple[Expr, bool]] = {}
        if model.distribution == "weibull":
            found["shape"] = 1 / symbol("sigma"), True
        if not profiled(model, "units"):  # a mix of units has no one scale
            in_use = dict(zip(model.columns[1:], model.typical_use, strict=True))
            life = exp(under_duty_cycle(model, model.location).substitute(in_use))
            found["characteristic_life" if model.standard == "sev" else "median_life"] = life, True
        return found

    def describe_scatter(self, distribution: str) -> str:
        return f"with {distribution} life."
