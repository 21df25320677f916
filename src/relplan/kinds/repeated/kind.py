"""What repeated measures answer for themselves."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from relplan.arrays import Floats
from relplan.errors import Notice, StudyError
from relplan.expressions.domain import HUGE
from relplan.kinds.degradation import Degradation, Paths
from relplan.kinds.process.families import FAMILIES
from relplan.kinds.repeated.formulas import random_formula
from relplan.kinds.repeated.population import FormulaPaths, IntegratedPaths, RankedPaths
from relplan.kinds.repeated.scatter_groups import InformationByGroup, scatter_factors
from relplan.likelihoods.grouped.information import RepeatedInformation
from relplan.models.curves import Curve, Form
from relplan.models.information import Information
from relplan.models.kind import CheckNames, CurveBuilder, Display, Timing
from relplan.models.model import Model
from relplan.models.population import Population
from relplan.models.problem import Scheme

_MANY_LOST = 0.05  # of the units at one condition


class Repeated(Degradation):
    name = "repeated"
    curves: ClassVar[dict[str, CurveBuilder]] = {}
    model_keys = frozenset({"distribution", "response_scale", "time_scale", "stress_acts_on", "constants", "random"})
    distributions = ("normal",)
    guess_key = "retaining"
    stress_targets = ("rate", "intercept")
    timing = Timing(has_readings=True)
    display = Display(
        unit="unit",
        time="read at",
        failing_quantity="true path, without reading error,",
        data_pictures=("unit_paths", "effects", "acceleration"),
    )

    def formula_curve(self, form: Form) -> Curve:
        return random_formula(form)

    def no_such_curve(self, form: Form) -> StudyError:
        if form.shape not in FAMILIES:
            return super().no_such_curve(form)
        return StudyError(f"{form.shape!r} is a process, not a path.", f'Write process = "{form.shape}" in its place.')

    def no_such_key(self, key: str) -> StudyError:
        if key != "variance_power":
            return super().no_such_key(key)
        return StudyError("it is for a process, not a path.", "Remove it, or name a process.", place=f"model.{key}")

    def scatter_names(self, form: Form, curve: Curve) -> tuple[str, ...]:
        return (*curve.spreads, *["correlation"] * (len(curve.spreads) - 1), "sigma")

    def takes_replicates(self, model: Model) -> bool:
        """They are more often a mistyped label or time, but the first release's paths must go on taking them."""
        return model.form.shape in ("linear", "asymptotic")

    def validate(self, model: Model, has_competing_mode: bool) -> None:
        if model.form.random and model.form.shape in self.curves:
            cause = f"it is for a formula, and the {model.form.shape} path has its own random effects."
            cure = f"Remove it. To drop one of them, list {' or '.join(model.curve.spreads)} under `known`, as 0."
            raise StudyError(cause, cure, place="model.random")
        if model.form.shifts_intercept and model.form.shape != "linear":
            raise StudyError("it is for the linear path.", "Remove it.", place="model.stress_acts_on")
        correlated = [factor.name for factor in model.factors if "correlation" in factor.differs]
        if len(correlated) > 1:
            cause = "the correlation can differ by only one factor, since differences in it do not add up."
            raise StudyError(cause, "Remove it here.", place=f"factor.{correlated[1]}.differs")

    def warnings(self, model: Model) -> Iterator[Notice]:
        for stress in model.stresses:
            if stress.is_temperature and f"rate_shift.{stress.name}" in model.names:
                yield Notice(
                    "rate_not_arrhenius",
                    f'On the linear path of repeated measures, relation = "arrhenius" makes the rate itself linear in '
                    f"1 / kelvin, and not its log. If {stress.name} multiplies the rate, as the Arrhenius law says, "
                    'the answer at use can be far off. Use path = "accelerated", whose rate is multiplied.',
                )

    def plan_warnings(
        self, model: Model, points: Floats, units: Floats, readings: Sequence[Sequence[float]]
    ) -> Iterator[Notice]:
        if not model.form.random or not model.departures or not len(points):
            return
        lost = np.mean(~(np.abs(FormulaPaths(model).spread_of_units(points)) < HUGE), axis=1)
        if lost.max() >= _MANY_LOST:
            time, *levels = points[lost.argmax()].tolist()
            yield Notice(
                "units_run_away",
                f"reads some units too late: by time {time:g} at {model.describe(levels) or 'use'}, about "
                f"{lost.max():.0%} of them have run away, so that the formula is undefined. Its standard error counts "
                "their readings all the same. Read them earlier, or simulate the plan.",
            )

    def population(self, model: Model, first_order: bool = False) -> Population:
        """Only the asymptotic path's goal is planned to first order, as Kim and Bae's published plans have it."""
        shape, effects = model.form.shape, len(model.departures)
        are_alike = all(model.values.get(name) == 0 for name in model.curve.spreads)
        if shape == "linear" or not effects or (first_order and (shape == "asymptotic" or are_alike)):
            return Paths(model)
        if model.form.random:
            return FormulaPaths(model)
        return RankedPaths(model) if effects == 1 else IntegratedPaths(model)

    def information(self, model: Model, duration: float, readings: Sequence[float] | None = None) -> Information:
        return (InformationByGroup if scatter_factors(model) else RepeatedInformation)(model, readings or ())

    @property
    def scheme(self) -> Scheme:
        from relplan.kinds.repeated import scheme

        return scheme

    def checks(self, model: Model) -> CheckNames:
        return CheckNames(by_level=("acceleration", "separate_fits") if model.curve.effects else ())

    def name_scatter(self, model: Model, distribution: str) -> str:
        return f"follows a path that differs from unit to unit, and is read with {distribution} error"

    def describe_scatter(self, distribution: str) -> str:
        return f"{super().describe_scatter(distribution)} Each unit has its own b, normal with a mean of 0."
