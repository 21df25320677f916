"""What a kind of test answers for itself. The kinds are in `relplan.kinds`, and nothing else asks which it has."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from relplan.arrays import Floats
from relplan.errors import Notice, StudyError, suggestion
from relplan.expressions.expression import Expr
from relplan.models.curves import Curve, Form, typed_curve
from relplan.models.scales import Scale

if TYPE_CHECKING:
    from relplan.models.information import Information
    from relplan.models.model import Model
    from relplan.models.observations import Observations
    from relplan.models.population import Population
    from relplan.models.problem import Scheme

CurveBuilder = Callable[[Form], Curve]


@dataclass(frozen=True, kw_only=True)
class Timing:
    """What the time of a condition means, which decides what a search may choose."""

    pulls_units: bool = False  # a unit is measured once, then. Searches choose that time, and time 0 is a baseline
    stops_units: bool = False  # a unit runs until it fails or that time comes, so the clock censors it
    has_readings: bool = False  # a unit is read on a schedule, which ends then
    reads_exactly: bool = False  # those readings have no error, so a unit cannot have two at one time


@dataclass(frozen=True, kw_only=True)
class Display:
    """The kind's words and pictures, for summaries, run sheets and messages."""

    unit: str = "specimen"  # what a row of the run sheet is about
    time: str = "time"  # the heading of a condition's time
    time_marks: str = "measured"  # a plot's legend for those times
    censoring: str = "chance of the competing mode"  # what `p_censored` is
    stressed_unit: str = "aged unit"  # a unit that tells of the effect of stress
    uncensored_rows: str = "uncensored aged readings"  # the rows that place the curve
    failing_quantity: str = "response"  # what crosses the failure level
    data_pictures: tuple[str, ...] = ("paths", "separate", "acceleration")  # by their names in report/fit_pictures.py


@dataclass(frozen=True, kw_only=True)
class CheckNames:
    """The likelihood-ratio tests that suit a model, by their names in analysis/checks/ratio_tests.py."""

    by_level: tuple[str, ...] = ()
    by_condition: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class ScatterTest:
    """Two regressions of the same normal scores: what each leaves as a sum of squares, and its number of terms."""

    rows: int
    narrow: float
    narrow_size: int
    wide: float
    wide_size: int


@dataclass(frozen=True)
class Kind(ABC):
    """A kind of test. It holds no state: all that varies from study to study is in the `Model`."""

    name: ClassVar[str]  # as in `[model] kind`
    curves: ClassVar[dict[str, CurveBuilder]]
    curve_key: ClassVar[str]  # the key of [model] that names the curve
    model_keys: ClassVar[frozenset[str]]  # its other keys there, beside those that every kind has
    distributions: ClassVar[tuple[str, ...]]
    default_distribution: ClassVar[str | None] = None
    timing: ClassVar[Timing]
    display: ClassVar[Display] = Display()
    has_response: ClassVar[bool]  # whether a property is measured, and otherwise the life itself
    guess_key: ClassVar[str | None] = None  # the key of [values] that takes guesses at points
    stress_targets: ClassVar[tuple[str, str] | None] = None  # for `stress_acts_on`: the usual one, and the optional one
    has_threshold: ClassVar[bool] = False  # whether its lives begin at the value `threshold`
    takes_competing_mode: ClassVar[bool] = False
    takes_starts_as_given: ClassVar[bool] = False  # if so, readings at time 0 add nothing to its likelihood
    has_one_mean_path: ClassVar[bool] = False  # if so, its curves differ only in their scatter, and are all compared
    correlates_units: ClassVar[bool] = False  # if so, a condition's information is not in proportion to its units

    @classmethod
    def add_curve(cls, name: str) -> Callable[[CurveBuilder], CurveBuilder]:
        """A decorator that lets this kind's studies name a curve."""

        def add(build: CurveBuilder) -> CurveBuilder:
            cls.curves[name] = build
            return build

        return add

    def variant_for(self, shape: str, value_names: Collection[str]) -> Kind:
        """The kind that serves a study with this curve and these values: itself, or a special case of it."""
        return self

    def with_modes(self) -> Kind:
        """The kind that serves a study of this kind that has failure modes."""
        cure = "Give a second mode under [competing]." if self.takes_competing_mode else "Remove them."
        raise StudyError(f"only a life study has failure modes, not a {self.name} one.", cure, place="modes")

    def with_threshold(self) -> Kind:
        """The kind that serves a study of this kind in which no unit fails before a threshold."""
        raise self.no_such_key("threshold")

    def require_plannable(self) -> None:
        """Raise StudyError if its tests can only be fitted."""
        return

    def require_posterior(self) -> None:
        """Raise StudyError if it can only be fitted by maximum likelihood."""
        return

    def response_scale(self, stated: str | None, distribution: str) -> Scale:
        """The scale on which the response, or the life, has this distribution. `stated` is the study's."""
        return Scale(stated or "linear")

    def curve(self, form: Form) -> Curve:
        if form.shape in self.curves:
            return self.curves[form.shape](form)
        if form.shape.replace("-", "").isalpha():
            raise self.no_such_curve(form)
        return self.formula_curve(form)

    def no_such_curve(self, form: Form) -> StudyError:
        cause = f"a {self.name} study has no curve named {form.shape!r}."
        return StudyError(cause, suggestion(form.shape, self.curves))

    def no_such_key(self, key: str) -> StudyError:
        """For a key of [model] that belongs to another kind."""
        cure = f"Use {self.curve_key}." if key in ("path", "curve") else "Remove it."
        return StudyError(f"a {self.name} study has no such key.", cure, place=f"model.{key}")

    def formula_curve(self, form: Form) -> Curve:
        """The curve of a formula. StudyError says why the kind cannot take it."""
        return typed_curve(form)

    def scatter_names(self, form: Form, curve: Curve) -> tuple[str, ...]:
        """The model's values beyond the curve's own."""
        return ("sigma",)

    def held_values(self, model: Model, observations: Observations | None = None) -> Mapping[str, float]:
        """The values that are never estimated, with what each is if the study leaves it out: in data, or in a plan."""
        return {}

    def takes_replicates(self, model: Model) -> bool:
        """Whether a unit may have two readings at one time."""
        return not self.timing.reads_exactly

    def validate(self, model: Model, has_competing_mode: bool) -> None:
        """Raise StudyError for a combination of keys that the kind cannot take. The model has no values yet."""
        return

    def warnings(self, model: Model) -> Iterable[Notice]:
        """About what the model means, for its plans and its fits alike."""
        return ()

    def plan_warnings(
        self, model: Model, points: Floats, units: Floats, readings: Sequence[Sequence[float]]
    ) -> Iterable[Notice]:
        """About a plan with `units` at each point. Each message follows the name of the plan."""
        return ()

    def guessed_location(self, model: Model, start: float, time: float, fraction: float) -> float:
        """The location at a guess, whose `fraction` the kind interprets. `start` is the location before any ageing."""
        raise NotImplementedError(f"A kind with a guess_key must say what a guess means, and {self.name} does not.")

    @abstractmethod
    def population(self, model: Model, first_order: bool = False) -> Population:
        """The units at one level, as goals see them. Planning takes them to `first_order` in any random effects."""

    @abstractmethod
    def information(self, model: Model, duration: float, readings: Sequence[float] | None = None) -> Information:
        """`readings` is the test's schedule, if it has one. `duration` only sets how far tables reach."""

    def p_censored(self, model: Model, points: Floats) -> Floats:
        """The chance that a unit at each point shows no primary failure or response."""
        return np.zeros(len(points))

    def failures_by_mode(self, model: Model, points: Floats) -> dict[str, Floats]:
        """The chance that a unit at each point first fails by each of the model's `modes`, before it is stopped."""
        return {}

    def failures_by_step(self, model: Model, point: Floats) -> Floats | None:
        """The chance that a unit fails in each of the `stairs_of` a point under a history, if units fail on test."""
        return None

    def time_on_test(self, model: Model, points: Floats) -> Floats:
        """One unit's expected time on test at each point."""
        return points[:, 0].copy()

    @property
    @abstractmethod
    def scheme(self) -> Scheme:
        """Its likelihood and its random data. It is imported on first use, so that planning does not load it."""

    @abstractmethod
    def checks(self, model: Model) -> CheckNames:
        """The freer models that a fit is tested against."""

    def scatter_tests(self, fitted: Model, observations: Observations) -> Mapping[str, ScatterTest]:
        """Any further checks, which are made on the residuals and need no refit, by name."""
        return {}

    def residual_scores(self, fitted: Model, observations: Observations) -> Floats | None:
        """Each row's residual, unless that is its distance from its fitted location in sigmas. NaN if it has none."""
        return None

    def comparable_distributions(self, model: Model) -> tuple[str, ...]:
        """Those that the same data may be refitted under."""
        return self.distributions

    def derived_values(self, model: Model) -> dict[str, tuple[Expr, bool]]:
        """The values as engineers know them: each one's expression, and whether it is positive."""
        return {}

    def name_scatter(self, model: Model, distribution: str) -> str:
        """How a response varies, after 'The response'."""
        scale = model.response_scale.name
        if scale == "log" and model.distribution in ("normal", "sev"):
            return f"has {'lognormal' if model.distribution == 'normal' else 'Weibull'} scatter"
        tail = {"sev": ", with a long lower tail", "lev": ", with a long upper tail"}.get(model.distribution, "")
        return f"has {distribution} scatter{'' if scale == 'linear' else f' on a {scale} scale'}{tail}"

    @abstractmethod
    def describe_scatter(self, distribution: str) -> str:
        """The end of the sentence that gives the model's formula, such as 'where Z is normal.'"""
