"""What a degradation process answers for itself."""

from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar

from relplan.arrays import Floats
from relplan.errors import Notice, StudyError, suggestion
from relplan.expressions.expression import exp, symbol
from relplan.kinds.degradation import Degradation, rate_clock
from relplan.kinds.process.families import FAMILIES
from relplan.kinds.process.information import ProcessInformation
from relplan.kinds.process.population import FirstPassage
from relplan.models.curves import Curve, Form
from relplan.models.information import Information
from relplan.models.kind import CheckNames, CurveBuilder, Display, ScatterTest, Timing
from relplan.models.model import Model
from relplan.models.observations import Observations
from relplan.models.population import Population
from relplan.models.problem import Scheme


def mean_path(form: Form) -> Curve:
    k = form.variance_power
    growth = "" if not (k and form.stresses) else "exp(u) " if k == 1 else f"exp({k:g} u) "
    return Curve(
        location=symbol("intercept") + symbol("rate") * (exp(form.u) * form.tau),
        names=("intercept", "rate", *form.terms()),
        text=f"{{g}} = intercept + X, for the {FAMILIES[form.shape].title} process X of mean "
        f"rate {'exp(u) ' if form.stresses else ''}{{tau}} and variance sigma^2 {growth}{{tau}}",
        origin="intercept",
        pace="rate",
        moves_with_pace=("sigma",) if k else (),
        clock=rate_clock(form),
        differs=("rate",),
        time_scales=("linear", "sqrt", "power"),
    )


class Process(Degradation):
    """It serves the repeated measures that name a `process` in place of a `path`."""

    name = "repeated"
    curves: ClassVar[dict[str, CurveBuilder]] = dict.fromkeys(FAMILIES, mean_path)
    curve_key = "process"
    model_keys = frozenset({"response_scale", "time_scale", "variance_power"})
    distributions = ("normal",)  # that of its residuals
    guess_key = "retaining"
    takes_starts_as_given = has_one_mean_path = True
    timing = Timing(has_readings=True, reads_exactly=True)
    display = Display(unit="unit", time="read at", data_pictures=("wandering_paths", "acceleration"))

    def formula_curve(self, form: Form) -> Curve:
        raise self.no_such_curve(form)

    def no_such_curve(self, form: Form) -> StudyError:
        return StudyError(f"there is no process named {form.shape!r}.", suggestion(form.shape, self.curves))

    def no_such_key(self, key: str) -> StudyError:
        if key != "path":
            return StudyError("a process has no such key.", "Remove it.", place=f"model.{key}")
        cure = "Keep path for smooth paths that are read with error, or process for paths that wander."
        return StudyError("a study has a path or a process, not both.", cure, place="model.path")

    def held_values(self, model: Model, observations: Observations | None = None) -> Mapping[str, float]:
        if observations is None:
            return {"intercept": 0.0}
        from relplan.kinds.process.steps import mean_starts

        return mean_starts(model, observations)

    def population(self, model: Model, first_order: bool = False) -> Population:
        return FirstPassage(model)

    def information(self, model: Model, duration: float, readings: Sequence[float] | None = None) -> Information:
        return ProcessInformation(model, readings or ())

    def plan_warnings(
        self, model: Model, points: Floats, units: Floats, readings: Sequence[Sequence[float]]
    ) -> Iterable[Notice]:
        from relplan.kinds.process.cautions import unseen_steps

        return unseen_steps(model, points, units, readings)

    @property
    def scheme(self) -> Scheme:
        from relplan.kinds.process import scheme

        return scheme

    def residual_scores(self, fitted: Model, observations: Observations) -> Floats:
        from relplan.kinds.process.residuals import step_scores

        return step_scores(fitted, observations)

    def checks(self, model: Model) -> CheckNames:
        return CheckNames(by_level=("acceleration", "separate_fits") if model.curve.effects else ())

    def scatter_tests(self, fitted: Model, observations: Observations) -> Mapping[str, ScatterTest]:
        from relplan.kinds.process.residuals import step_tests

        return step_tests(fitted, observations)

    def name_scatter(self, model: Model, distribution: str) -> str:
        return f"follows the {FAMILIES[model.form.shape].title} process"

    def describe_scatter(self, distribution: str) -> str:
        return (
            "whose increments are independent. A unit starts at its own reading at time 0, or else at the intercept, "
            "which is not estimated. Readings have no error, and all units at one level have one rate."
        )
