"""A model: a curve, the scatter about it, how a unit is observed, and the values."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from relplan.arrays import Bools, Floats
from relplan.expressions.expression import ONE, ZERO, Expr, Term, exp, log, sqrt, symbol, total
from relplan.expressions.program import Program
from relplan.models.curves import DEPARTURES, TIME, Curve, Form, with_factors
from relplan.models.exposure.ageing import STEADY, Exposure
from relplan.models.exposure.histories import History
from relplan.models.factors import Factor, at_level, differences_in
from relplan.models.kind import Kind
from relplan.models.observations import Observations
from relplan.models.priors import Prior
from relplan.models.scales import POWER, Scale
from relplan.models.stress import Stress

RESPONSE_DISTRIBUTIONS = ("normal", "sev", "logistic", "lev")
LIFE_DISTRIBUTIONS = {"lognormal": "normal", "weibull": "sev", "loglogistic": "logistic", "exponential": "sev"}
THRESHOLD = "threshold"
_SCATTER_BOUNDS = {"correlation": (-1, 1), "batch_correlation": (0, 1), "susceptible": (0, 1)}
# The cached properties that no value enters, which `Model.at` hands on.
_SAME_AT_ALL_VALUES = frozenset(
    {"curve", "location", "sigma", "columns", "names", "scatter_names", "differences", "free"}
)


@lru_cache(maxsize=128)
def _curve_of(form: Form) -> Curve:
    curve = form.kind.curve(form)
    return with_factors(curve, form.factors) if form.factors else curve


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """A point is a row (time, level of each stress and factor), in the study's units.

    In a life test, time is when a unit stops. A study's model, and a fit's, is at constant stress: `under` gives the
    one for units in a test or in use whose stress changes, and its points may end in the index of a history.
    """

    form: Form
    distribution: str = "normal"  # as the study names it
    response_scale: Scale = field(default_factory=Scale)  # in a life test, that of the life itself
    values: Mapping[str, float] = field(default_factory=dict)  # by dotted name; a study for fitting may lack some
    known: frozenset[str] = frozenset()  # held at `values`; an exponential's sigma is among them
    defaulted: frozenset[str] = frozenset()  # those that are never estimated, and that the study does not give
    competing: Model | None = None
    inspections: tuple[float, ...] = ()  # if any, failures are seen only then, and when the unit stops
    failure_level: float | None = None  # on the recorded scale
    direction: int | None = None  # overrides `sign`, so that other values cannot turn failure round
    histories: Mapping[str, History] = field(default_factory=dict)  # those that the study names
    use_history: History | None = None  # if there is one, it is the use condition
    exposure: Exposure = STEADY
    prior: Prior | None = None  # if inference is Bayesian; a competing mode has its own
    is_aided: bool = False  # whether its prior is to make up for thin data, so that a scheme does not refuse them

    def __post_init__(self) -> None:
        """With a threshold, the scale of life starts there."""
        if self.form.kind.has_threshold:
            origin = self.values.get(THRESHOLD, 0.0)
            object.__setattr__(self, "response_scale", replace(self.response_scale, origin=origin))

    @property
    def kind(self) -> Kind:
        return self.form.kind

    @property
    def stresses(self) -> tuple[Stress, ...]:
        return self.form.stresses

    @property
    def factors(self) -> tuple[Factor, ...]:
        return self.form.factors

    @property
    def variables(self) -> tuple[Stress | Factor, ...]:
        """What a unit has a level of, in the order of a point's columns."""
        return (*self.stresses, *self.factors)

    @property
    def modes(self) -> Mapping[str, Model]:
        """Each failure mode as a model of its own, by name. There are none unless it is a `ModelWithModes`."""
        return {}

    @cached_property
    def curve(self) -> Curve:
        return _curve_of(self.form)

    @property
    def time_scale(self) -> Scale:
        """The form's time scale, for numbers. A power is the first level's, and 1 until the model has a value."""
        scale = self.form.time_scale
        return Scale(POWER, float(self.values.get(POWER, 1))) if scale.name == POWER else scale

    def under(self, exposure: Exposure) -> Model:
        """The same model for units that have this exposure."""
        if exposure is self.exposure:
            return self
        direction = self.sign if self.has_values and self.exposure.is_steady else self.direction
        competing = self.competing and self.competing.under(exposure)
        return replace(self, exposure=exposure, direction=direction, competing=competing)

    @property
    def age(self) -> Expr:
        """The integral of the curve's speed up to TIME: with a clock, the equivalent time at the reference level."""
        return self.exposure.age(self.curve.speed)

    @cached_property
    def location(self) -> Expr:
        """Under a history, that of a life is the one that does the same damage by TIME under constant stress."""
        if self.kind.has_response or self.exposure.is_steady:
            return self.aged(self.curve.location)
        return self.curve.log_life_at_unit_speed - log(self.exposure.mean(self.curve.speed))

    def aged(self, expression: Expr) -> Expr:
        """A path's expression in time and the levels, taken at the equivalent time if the stress changes."""
        if self.exposure.is_steady:
            return expression
        return self.curve.at_unit_speed(expression).substitute({TIME: self.age})

    @property
    def locations(self) -> tuple[Expr, ...]:
        """Its location, or that of each of its failure modes."""
        return (self.location,)

    @property
    def standard(self) -> str:
        """The distribution of Z, by relcore's name."""
        return LIFE_DISTRIBUTIONS.get(self.distribution, self.distribution)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """All of its values, in the order of every vector and matrix."""
        return (*self.curve.names, *self.scatter_names)

    @cached_property
    def scatter_names(self) -> tuple[str, ...]:
        """Its values beyond the curve's own, and then their differences."""
        own = self.kind.scatter_names(self.form, self.curve)
        if not self.factors:
            return own
        return (*own, *(each for name in own for each in differences_in(name, self.factors)))

    @cached_property
    def differences(self) -> dict[str, str]:
        """The name of each difference between a factor's levels, with the value that it is a difference in."""
        differing = {name for factor in self.factors for name in factor.differs}
        return {each: name for name in self.names if name in differing for each in differences_in(name, self.factors)}

    @cached_property
    def own_names(self) -> tuple[str, ...]:
        """The values as a study gives them: all but the differences."""
        return tuple(name for name in self.names if name not in self.differences)

    @cached_property
    def free(self) -> tuple[str, ...]:
        """The values that a test estimates."""
        return tuple(name for name in self.names if name not in self.known)

    @property
    def has_values(self) -> bool:
        """Whether none is missing."""
        return all(name in self.values for name in self.names)

    @property
    def has_lives(self) -> bool:
        """Whether it says when a unit has failed."""
        return not self.kind.has_response or self.failure_level is not None

    @cached_property
    def vector(self) -> Floats:
        return np.array([self.values[name] for name in self.names])

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The symbols of a point."""
        return (TIME, *(variable.column for variable in self.variables), *self.exposure.columns)

    @property
    def typical_use(self) -> tuple[float, ...]:
        """The levels of a point in use."""
        return tuple(variable.typical_use for variable in self.variables)

    def with_factors(self, factors: tuple[Factor, ...]) -> Model:
        """The same model with these in place of its factors. A known value's differences are known too."""
        model = replace(self, form=replace(self.form, factors=factors))
        held = {difference for difference, name in model.differences.items() if name in self.known}
        return replace(model, known=self.known.intersection(model.names) | held)

    def for_levels(self, indices: Sequence[int]) -> Model:
        """The same model, whose goals are for this level of each factor."""
        factors = tuple(replace(factor, use=index) for factor, index in zip(self.factors, indices, strict=True))
        direction = self.sign if self.has_values else self.direction
        return replace(self, form=replace(self.form, factors=factors), direction=direction) if factors else self

    @property
    def judged_levels(self) -> list[tuple[int, ...]]:
        """The combinations of the factors' levels that must all meet the goal. With no factor, one empty one."""
        each = (range(len(factor.levels)) if factor.seeks_worst else [factor.use] for factor in self.factors)
        return list(itertools.product(*each))

    def value(self, name: str) -> Expr:
        """One of `own_names`, at a point's level of each factor."""
        return at_level(name, self.factors, self.bounds(name)) if self.factors else symbol(name)

    @cached_property
    def sigma(self) -> Expr:
        """Sigma at a point."""
        terms = self.form.terms("sigma_effect", interactions=False) if self.form.shifts_sigma else {}
        return self.value("sigma") * exp(total(self.value(name) * x for name, x in terms.items()))

    @property
    def has_one_sigma(self) -> bool:
        """Whether sigma is the same at every point."""
        return self.sigma is symbol("sigma")

    @property
    def susceptible(self) -> Expr:
        """The fraction of the units at a point that can fail at all."""
        return self.value("susceptible") if self.form.has_subpopulation else ONE

    @property
    def covariance(self) -> tuple[Expr, Expr, Expr]:
        """Entries 11, 12 and 22 of the random effects' covariance. With one effect, the last two are 0."""
        first, *others = map(self.value, self.curve.spreads)
        if not others:
            return first * first, ZERO, ZERO
        return first * first, self.value("correlation") * first * others[0], others[0] * others[0]

    @property
    def loadings(self) -> tuple[Expr, Expr]:
        """The curve's, under the model's exposure. With one effect, the second is 0."""
        first, second, *_ = (*map(self.aged, self.curve.loadings), ZERO)
        return first, second

    @cached_property
    def departures(self) -> dict[str, str]:
        """The symbol of each random effect, with the name of its sd. One whose sd is known to be 0 is left out."""
        pairs = zip(DEPARTURES, self.curve.spreads, strict=False)
        return {departure: sd for departure, sd in pairs if sd not in self.known or self.values[sd] != 0}

    @cached_property
    def unit_path(self) -> Expr:
        """One unit's true path under the model's exposure, in the symbols of `departures`."""
        dropped = {departure: 0.0 for departure in DEPARTURES if departure not in self.departures}
        return self.aged((self.curve.unit_path or self.curve.location).substitute(dropped))

    def with_held_values(self, observations: Observations | None = None) -> Model:
        """With the values that its kind never estimates known. Any that the study leaves out come from the data."""
        held = self.kind.held_values(self, observations)
        if not held:
            return self
        own = {name: self.differences.get(name, name) for name in self.names}
        defaulted = self.defaulted.union(name for name in self.names if own[name] in held.keys() - self.values.keys())
        model = self.at({name: held.get(name, 0.0) for name in defaulted.intersection(self.names)})
        return replace(model, known=self.known.union(name for name in own if own[name] in held), defaulted=defaulted)

    def holding(self, known: frozenset[str]) -> Model:
        """The same model with these values known. A spread that is known to be 0 leaves no correlation to estimate."""
        model = replace(self, known=known)
        if len(self.curve.spreads) < 2 or len(model.departures) == 2 or "correlation" in known:
            return model
        idle = ["correlation", *differences_in("correlation", self.factors)]
        return replace(model.at(dict.fromkeys(idle, 0.0)), known=known.union(idle))

    @property
    def spread(self) -> Expr:
        """The scale of true responses about the location: sigma, or to first order the sd between units."""
        if not self.curve.loadings:
            return self.sigma
        (z1, z2), (d11, d12, d22) = self.loadings, self.covariance
        return sqrt(z1 * z1 * d11 + 2 * z1 * z2 * d12 + z2 * z2 * d22)

    def at(self, values: Mapping[str, float]) -> Model:
        """The same model with some or all of its values replaced."""
        model = replace(self, values={**self.values, **{name: float(value) for name, value in values.items()}})
        vars(model).update({name: found for name, found in vars(self).items() if name in _SAME_AT_ALL_VALUES})
        return model

    def program(
        self, outputs: Iterable[Term], columns: Sequence[str] | None = None, values: Sequence[str] | None = None
    ) -> Program:
        """Of expressions that may be under its exposure. By default they are in a point and the model's values."""
        columns, values = self.columns if columns is None else columns, self.names if values is None else values
        return Program(outputs, columns, values, self.exposure.table)

    def evaluate(self, outputs: Iterable[Term], points: ArrayLike) -> Floats:
        """Expressions in a point and the values, shaped (outputs, points)."""
        return self.program(outputs)(points, self.vector)

    def location_at(self, points: ArrayLike) -> Floats:
        return self.evaluate([self.location], points)[0]

    def sigma_at(self, points: ArrayLike) -> Floats:
        return self.evaluate([self.sigma], points)[0]

    @cached_property
    def starts_at_zero(self) -> bool:
        """Whether the path has a response at time 0, which it lacks on a log time scale."""
        if not self.kind.has_response:
            return False
        if self.curve.origin is None and self.has_values and self.exposure.is_steady:
            return bool(np.isfinite(self.location_at([(0, *self.typical_use)])[0]))
        return self.form.time_scale.name != "log"

    def is_aged(self, times: Floats) -> Bools:
        """Whether a row at each time tells of the stress. A response read at time 0 does not."""
        return np.full(np.shape(times), True) if self.kind.timing.stops_units else times > 0

    @cached_property
    def has_baseline(self) -> bool:
        """Whether a unit measured at time 0 is the same at every level, and so needs no oven."""
        if not self.kind.timing.pulls_units or not self.starts_at_zero:
            return False
        if self.curve.origin is not None or not self.has_values:
            return True
        ends = [self._with_stresses((stress.range or stress.use)[end] for stress in self.stresses) for end in (0, -1)]
        # The slopes too, for a value that is planned at 0 may still tie the start to the level.
        outputs = [self.location, *(self.location.derivative(name) for name in self.free)]
        starts = self.evaluate(outputs, [(0, *levels) for levels in (self.typical_use, *ends)])
        return bool(np.all((starts == starts[:, :1]) | np.isnan(starts)))

    def _with_stresses(self, levels: Iterable[float]) -> tuple[float, ...]:
        """A point's levels, with the factors in use."""
        return (*levels, *self.typical_use[len(self.stresses) :])

    @property
    def needs_direction(self) -> bool:
        """Whether the path lacks a start or a failure level, so that only its movement says which way failure lies."""
        return self.kind.has_response and (self.failure_level is None or not self.starts_at_zero)

    @cached_property
    def sign(self) -> int:
        """+1 if failure lies above the starting response at use, and -1 if below.

        With no failure level, or no start, it is the way that the path moves, at use or at the end of the ranges
        where it moves most. It is the same at every level of a factor, so a level may start beyond failure.
        """
        if self.direction is not None or not self.kind.has_response:
            return self.direction or 1
        if not self.exposure.is_steady:
            return replace(self, exposure=STEADY).sign
        if not self.needs_direction:
            starts = self.location_at([(0, *levels) for levels in self._each_level_in_use()])
            return 1 if self.response_scale(self.failure_level) > starts.mean() else -1
        ranges = [stress.range or (stress.typical_use,) * 2 for stress in self.stresses]
        ends = [self._with_stresses(each[end] for each in ranges) for end in (0, 1)]
        return 1 if max((self._change_at(levels) for levels in (self.typical_use, *ends)), key=abs) > 0 else -1

    def _each_level_in_use(self) -> list[tuple[float, ...]]:
        """The levels in use, and the same with each other level of one factor at a time."""
        use, rows = self.typical_use, [self.typical_use]
        for place, factor in enumerate(self.factors, start=len(self.stresses)):
            rows += [(*use[:place], index, *use[place + 1 :]) for index in range(len(factor.levels))]
        return list(dict.fromkeys(rows))

    def _change_at(self, levels: Iterable[float]) -> float:
        """How far the path moves over all time, as far as it is defined."""
        path = self.location_at([(10.0**power, *levels) for power in range(-6, 13)])
        path = path[np.isfinite(path)]
        return float(path[-1] - path[0]) if len(path) else 0.0

    def bounds(self, name: str) -> tuple[float, float]:
        """The range of a value. Only a spread, a correlation or the susceptible fraction may lie on its edge."""
        if name in self.curve.names:
            return self.curve.bounds(name)
        if name in self.differences or name.startswith("sigma_effect.") or name == THRESHOLD:
            return -math.inf, math.inf
        return _SCATTER_BOUNDS.get(name, (0, math.inf))

    def describe(self, levels: Iterable[float]) -> str:
        """Levels as people write them: '70 C, 85 %, supplier Birch'. One that is NaN, or left off, is not named."""
        pairs = zip(self.variables, levels, strict=False)
        return ", ".join(variable.label(level) for variable, level in pairs if not math.isnan(level))
