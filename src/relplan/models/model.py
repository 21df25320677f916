"""A model: a curve, the scatter about it, how a unit is observed, and the values."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from relplan.arrays import Bools, Floats
from relplan.expressions.expression import Expr, Term, sqrt, symbol
from relplan.expressions.program import Program
from relplan.models.curves import TIME, Curve, Form, with_factors
from relplan.models.kind import Kind
from relplan.models.scales import Scale
from relplan.models.stress import Stress

RESPONSE_DISTRIBUTIONS = ("normal", "sev", "logistic", "lev")
LIFE_DISTRIBUTIONS = {"lognormal": "normal", "weibull": "sev", "loglogistic": "logistic", "exponential": "sev"}


@lru_cache(maxsize=128)
def _curve_of(form: Form) -> Curve:
    curve = form.kind.curve(form)
    return with_factors(curve, form.factors) if form.factors else curve


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """A point is a row (time, level of each stress and factor), in the study's units.

    In a life test, time is when a unit stops.
    """

    form: Form
    distribution: str = "normal"  # as the study names it
    response_scale: Scale = field(default_factory=Scale)  # log in a life test, whose response is the life
    values: Mapping[str, float] = field(default_factory=dict)  # by dotted name; a study for fitting may lack some
    known: frozenset[str] = frozenset()  # held at `values`; an exponential's sigma is among them
    competing: Model | None = None
    inspections: tuple[float, ...] = ()  # if any, failures are seen only then, and when the unit stops
    failure_level: float | None = None  # on the recorded scale
    direction: int | None = None  # overrides `sign`, so that other values cannot turn failure round

    @property
    def kind(self) -> Kind:
        return self.form.kind

    @property
    def stresses(self) -> tuple[Stress, ...]:
        return self.form.stresses

    @cached_property
    def curve(self) -> Curve:
        return _curve_of(self.form)

    @property
    def location(self) -> Expr:
        return self.curve.location

    @property
    def standard(self) -> str:
        """The distribution of Z, by relcore's name."""
        return LIFE_DISTRIBUTIONS.get(self.distribution, self.distribution)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """All of its values, in the order of every vector and matrix."""
        return (*self.curve.names, *self.kind.scatter_names(self.curve))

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
        return (TIME, *(stress.column for stress in self.stresses), *(factor.column for factor in self.form.factors))

    @property
    def typical_use(self) -> tuple[float, ...]:
        """The levels of a point in use. A factor is at its first."""
        return (*(stress.typical_use for stress in self.stresses), *(0.0 for _ in self.form.factors))

    @property
    def covariance(self) -> tuple[Expr, Expr, Expr]:
        """Entries 11, 12 and 22 of the random effects' covariance."""
        first, second = map(symbol, self.curve.spreads)
        return first * first, symbol("correlation") * first * second, second * second

    @property
    def spread(self) -> Expr:
        """The scale of true responses about the location: sigma, or to first order the sd between units."""
        if not self.curve.loadings:
            return symbol("sigma")
        (z1, z2), (d11, d12, d22) = self.curve.loadings, self.covariance
        return sqrt(z1 * z1 * d11 + 2 * z1 * z2 * d12 + z2 * z2 * d22)

    def at(self, values: Mapping[str, float]) -> Model:
        """The same model with some or all of its values replaced."""
        return replace(self, values={**self.values, **{name: float(value) for name, value in values.items()}})

    def evaluate(self, outputs: Iterable[Term], points: ArrayLike) -> Floats:
        """Expressions in a point and the values, shaped (outputs, points)."""
        return Program(outputs, self.columns, self.names)(points, self.vector)

    def location_at(self, points: ArrayLike) -> Floats:
        return self.evaluate([self.location], points)[0]

    @cached_property
    def starts_at_zero(self) -> bool:
        """Whether the path has a response at time 0, which it lacks on a log time scale."""
        if not self.kind.has_response:
            return False
        if self.curve.origin is None and self.has_values:
            return bool(np.isfinite(self.location_at([(0, *self.typical_use)])[0]))
        return self.form.time_scale.name != "log"

    def is_aged(self, times: Floats) -> Bools:
        """Whether a row at each time tells of the stress. A response read at time 0 does not."""
        return (times > 0) | self.kind.timing.stops_units

    @cached_property
    def has_baseline(self) -> bool:
        """Whether a unit measured at time 0 is the same at every level, and so needs no oven."""
        if not self.kind.timing.pulls_units or not self.starts_at_zero:
            return False
        if self.curve.origin is not None or not self.has_values:
            return True
        ends = [[(stress.range or stress.use)[end] for stress in self.stresses] for end in (0, -1)]
        # The slopes too, for a value that is planned at 0 may still tie the start to the level.
        outputs = [self.location, *(self.location.derivative(name) for name in self.free)]
        starts = self.evaluate(outputs, [(0, *levels) for levels in (self.typical_use, *ends)])
        return bool(np.all((starts == starts[:, :1]) | np.isnan(starts)))

    @property
    def needs_direction(self) -> bool:
        """Whether the path lacks a start or a failure level, so that only its movement says which way failure lies."""
        return self.kind.has_response and (self.failure_level is None or not self.starts_at_zero)

    @cached_property
    def sign(self) -> int:
        """+1 if failure lies above the starting response at use, and -1 if below.

        With no failure level, or no start, it is the way that the path moves, at use or at the end of the ranges
        where it moves most.
        """
        if self.direction is not None or not self.kind.has_response:
            return self.direction or 1
        if not self.needs_direction:
            start = self.location_at([(0, *self.typical_use)])[0]
            return 1 if self.response_scale(self.failure_level) > start else -1
        ends = [
            [stress.range[end] if stress.range else stress.typical_use for stress in self.stresses] for end in (0, 1)
        ]
        return 1 if max((self._change_at(levels) for levels in (self.typical_use, *ends)), key=abs) > 0 else -1

    def _change_at(self, levels: Iterable[float]) -> float:
        """How far the path moves over all time, as far as it is defined."""
        path = self.location_at([(10.0**power, *levels) for power in range(-6, 13)])
        path = path[np.isfinite(path)]
        return float(path[-1] - path[0]) if len(path) else 0.0

    def bounds(self, name: str) -> tuple[float, float]:
        """The range of a value. Only a spread or a correlation may lie on its edge."""
        if name in self.curve.names:
            return (0 if name in self.curve.positive else -math.inf), math.inf
        return {"correlation": (-1, 1), "batch_correlation": (0, 1)}.get(name, (0, math.inf))

    def describe(self, levels: Iterable[float]) -> str:
        """Levels as people write them: '70 C, 85 %'."""
        return ", ".join(stress.label(level) for stress, level in zip(self.stresses, levels, strict=True))
