"""A life test in which no unit fails before a threshold, as in the three-parameter Weibull."""

from collections.abc import Iterator, Sequence

from relcore import _distributions as distributions
from relplan.errors import Diagnosis, Notice, StudyError
from relplan.expressions.expression import Expr, Term, exp, log, or_zero, symbol
from relplan.kinds.life.kind import Life
from relplan.kinds.life.population import Lives, mean_of_scatter
from relplan.models.curves import TIME, Curve, Form
from relplan.models.kind import CheckNames, Kind
from relplan.models.model import LIFE_DISTRIBUTIONS, THRESHOLD, Model
from relplan.models.population import Population
from relplan.models.problem import Scheme
from relplan.models.scales import Scale
from relplan.wording import number

_KEY = "model.threshold"


class DelayedLives(Lives):
    """Life is the threshold plus exp(location + sigma Z). A known threshold is where the scale of time starts."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.has_constant_hazard = False

    def why_no_fraction(self, time: float) -> Diagnosis | None:
        if time > (threshold := self.model.values[THRESHOLD]):
            return None
        cause = f"no unit fails before the threshold of {number(threshold)}, so it is 0 and has no standard error."
        return Diagnosis(cause, "The fit's table gives the reliability then, with its interval.")


class LivesAfterEstimate(DelayedLives):
    """Where the threshold is estimated, goals are sought on time itself, since it may be negative."""

    is_linear_in_score = False

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.time_scale = Scale()

    @property
    def margin(self) -> Expr:
        return log(symbol(TIME) - symbol(THRESHOLD)) - self.model.location

    def margin_at(self, z: Term) -> Expr:
        """In time, so that it is defined before the threshold too."""
        return symbol(TIME) - symbol(THRESHOLD) - exp(self.model.location + z * self.spread)

    def fractions(self) -> tuple[Expr, Expr]:
        failed = or_zero(super().fractions()[0])
        return failed, 1 - failed

    @property
    def mean(self) -> Expr:
        return symbol(THRESHOLD) + exp(self.model.location + mean_of_scatter(self.model))


class LifeWithThreshold(Life):
    has_threshold = True

    def require_plannable(self) -> None:
        cause = "a threshold can be fitted, but a test cannot be planned or simulated for one."
        raise StudyError(cause, "Plan without it, in time counted from the threshold.", place=_KEY)

    def require_posterior(self) -> None:
        cause = 'a threshold cannot be combined with inference = "bayes".'
        raise StudyError(cause, "Remove one of them.", place=_KEY)

    def with_modes(self) -> Kind:
        raise StudyError("a threshold cannot be combined with failure modes.", "Remove one of them.", place=_KEY)

    def scatter_names(self, form: Form, curve: Curve) -> tuple[str, ...]:
        return (*super().scatter_names(form, curve), THRESHOLD)

    def validate(self, model: Model, has_competing_mode: bool) -> None:
        super().validate(model, has_competing_mode)
        for other in _obstacles(model):
            raise StudyError(f"a threshold cannot be combined with {other}.", "Remove one of them.", place=_KEY)
        for factor in (factor for factor in model.factors if THRESHOLD in factor.differs):
            cause, cure = "the levels share one threshold.", "Remove it from the list, or fit each level's data alone."
            raise StudyError(cause, cure, place=f"factor.{factor.name}.differs")

    def warnings(self, model: Model) -> Iterator[Notice]:
        if THRESHOLD in model.free and (threshold := model.values[THRESHOLD]) < 0:
            location, sigma = model.evaluate([model.location, model.sigma], [(1, *model.typical_use)])[:, 0]
            early = distributions.cdf(model.standard, (model.response_scale(0.0) - location) / sigma)
            yield Notice(
                "negative_threshold",
                f"The threshold is negative, {number(threshold)}, so the data show no period free of failures, and "
                f"the model has a fraction {early:.2g} of the units failed at time 0. Unless they aged before the "
                "clock started, fit without a threshold.",
            )

    def population(self, model: Model, first_order: bool = False) -> Population:
        return DelayedLives(model) if THRESHOLD in model.known else LivesAfterEstimate(model)

    @property
    def scheme(self) -> Scheme:
        from relplan.kinds.life import threshold_scheme

        return threshold_scheme

    def checks(self, model: Model) -> CheckNames:
        return CheckNames()

    def comparable_distributions(self, model: Model) -> tuple[str, ...]:
        """An exponential's likelihood has no peak in the threshold."""
        names = (name for name in super().comparable_distributions(model) if name in LIFE_DISTRIBUTIONS)
        return tuple(name for name in names if name != "exponential" or THRESHOLD in model.known)

    def derived_values(self, model: Model) -> dict[str, tuple[Expr, bool]]:
        """A life counts from time 0, and the scale from the threshold."""
        scale, shape = exp(model.location), {"shape": (1 / model.value("sigma"), True)}
        return {
            **(shape if model.distribution == "weibull" else {}),
            "scale": (scale, True),
            "characteristic_life" if model.standard == "sev" else "median_life": (symbol(THRESHOLD) + scale, False),
            "mean_life": (LivesAfterEstimate(model).mean, False),
        }

    def describe_scatter(self, distribution: str) -> str:
        return f"with {distribution} life, where the life in the formula is the time past the threshold."


def _obstacles(model: Model) -> Sequence[str]:
    found = {
        "a stress": model.stresses,
        "a curve": model.form.shape != "linear",
        "a subpopulation": model.form.has_subpopulation,
        f"a {model.distribution} life, which has no least value": model.distribution not in LIFE_DISTRIBUTIONS,
    }
    return [name for name, is_present in found.items() if is_present]
