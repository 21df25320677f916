"""What a life test answers for itself."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from relcore import _distributions as distributions
from relplan.arrays import Floats
from relplan.errors import StudyError
from relplan.expressions.expression import Expr, exp
from relplan.kinds.life import outcomes
from relplan.kinds.life.information import LifeInformation
from relplan.kinds.life.population import FirstFailures, Lives, cumulative_hazard
from relplan.kinds.life.steps import SteppedInformation, outcomes_at
from relplan.likelihoods.censored.information import CensoredInformation
from relplan.models.curves import TIME, Curve, Form, typed_curve
from relplan.models.information import Information
from relplan.models.kind import CheckNames, CurveBuilder, Display, Kind, Timing
from relplan.models.model import LIFE_DISTRIBUTIONS, Model
from relplan.models.population import Population
from relplan.models.problem import Scheme
from relplan.models.scales import Scale
from relplan.models.use_profile import in_use, profiled

_OF_LIFE_ITSELF = ("normal", "sev", "logistic")  # distributions of life, and not of its log


class Life(Kind):
    name = "life"
    curves: ClassVar[dict[str, CurveBuilder]] = {}
    curve_key = "curve"
    model_keys = frozenset({"distribution", "constants", "stress_acts_on", "subpopulation", "threshold"})
    distributions = (*LIFE_DISTRIBUTIONS, *_OF_LIFE_ITSELF)
    stress_targets = ("mu", "sigma")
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

    def with_modes(self) -> Kind:
        from relplan.kinds.life.modes import LifeWithModes

        return LifeWithModes()

    def with_threshold(self) -> Kind:
        from relplan.kinds.life.threshold import LifeWithThreshold

        return LifeWithThreshold()

    def response_scale(self, stated: str | None, distribution: str) -> Scale:
        return Scale("linear" if distribution in _OF_LIFE_ITSELF else "log")

    def scatter_names(self, form: Form, curve: Curve) -> tuple[str, ...]:
        effects = form.terms("sigma_effect", interactions=False) if form.shifts_sigma else ()
        return ("sigma", *effects, *(["susceptible"] if form.has_subpopulation else []))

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
        if model.distribution in _OF_LIFE_ITSELF and model.stresses:
            raise StudyError(
                f"{model.distribution} life is for a study with no stress, since stress multiplies life.",
                f"Use one of: {', '.join(LIFE_DISTRIBUTIONS)}.",
                place="model.distribution",
            )
        if model.form.shifts_sigma and not model.stresses:
            raise StudyError("the study has no stress.", "Add one, or remove this key.", place="model.stress_acts_on")
        varying = model.form.shifts_sigma or any("sigma" in factor.differs for factor in model.factors)
        if model.distribution == "exponential" and varying:
            cause = "an exponential life has sigma = 1, which cannot vary with a stress or a factor."
            raise StudyError(cause, 'Use "weibull".', place="model.distribution")

    def guessed_location(self, model: Model, start: float, time: float, fraction: float) -> float:
        """The fraction is that of the units that have failed by then."""
        z = distributions.quantile(model.standard, fraction / model.values.get("susceptible", 1))
        return float(model.response_scale(time) - model.values["sigma"] * z)

    def population(self, model: Model, first_order: bool = False) -> Population:
        if model.form.has_subpopulation:
            return FirstFailures(model, [cumulative_hazard(model)], [model.susceptible])
        return Lives(model)

    def information(self, model: Model, duration: float, readings: Sequence[float] | None = None) -> Information:
        if not model.exposure.is_steady:
            return SteppedInformation(model)
        if model.has_one_sigma and not model.form.has_subpopulation:
            return CensoredInformation(model, duration)
        return LifeInformation(model)

    def p_censored(self, model: Model, points: Floats) -> Floats:
        return outcomes.p_surviving(model, points)

    def failures_by_step(self, model: Model, point: Floats) -> Floats:
        return np.asarray(outcomes_at(model, point[None], is_inspected=False)[0].chances.sum(axis=1))

    def time_on_test(self, model: Model, points: Floats) -> Floats:
        return outcomes.time_on_test(model, points)

    @property
    def scheme(self) -> Scheme:
        from relplan.kinds.life import scheme

        return scheme

    def checks(self, model: Model) -> CheckNames:
        """A test is left out where the model is not a special case of the freer one, or is the freer one itself."""
        is_shared = model.scatter_names == self.scatter_names(replace(model.form, shifts_sigma=False), model.curve)
        has_sigma = "sigma" not in model.known
        tests = {
            "acceleration": model.stresses and is_shared,
            "common_sigma": model.variables and is_shared and has_sigma and not model.form.has_subpopulation,
            "separate_fits": (model.stresses or len(model.factors) > 1) and (has_sigma or not is_shared),
        }
        return CheckNames(by_level=tuple(name for name, applies in tests.items() if applies))

    def comparable_distributions(self, model: Model) -> tuple[str, ...]:
        """A known or varying sigma cannot be the exponential's, and a known value holds on its own scale alone."""
        is_shaped = "sigma" in model.known and model.distribution != "exponential"
        is_linear = model.distribution in _OF_LIFE_ITSELF
        names = (_OF_LIFE_ITSELF if is_linear else ()) + (() if is_linear and model.known else (*LIFE_DISTRIBUTIONS,))
        return tuple(name for name in names if name != "exponential" or (model.has_one_sigma and not is_shaped))

    def derived_values(self, model: Model) -> dict[str, tuple[Expr, bool]]:
        """A life is that at the use conditions. A mix of units has no one scale, and nor has a history but a mix."""
        found: dict[str, tuple[Expr, bool]] = {}
        if model.distribution == "weibull":
            found["shape"] = 1 / model.value("sigma"), True
        used, use = in_use(model), {stress.column: stress.typical_use for stress in model.stresses}
        if profiled(model, "units") or TIME in used.location.symbols:
            return found
        scale = model.response_scale
        if scale.name == "log":
            life = exp(used.location.substitute(use))
            found["characteristic_life" if model.standard == "sev" else "median_life"] = life, True
        if (mean := self.population(used).mean) is not None:
            found["mean_life"] = scale.inverse(mean.substitute(use)), scale.name == "log"
        return found

    def describe_scatter(self, distribution: str) -> str:
        return f"with {distribution} life."
