"""A curve in the parameters that the fitter moves: no bounds, and the stresses centred on the data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from relplan.arrays import Floats
from relplan.expressions.expression import Expr, as_expr, exp, symbol, total
from relplan.expressions.program import Program
from relplan.models.model import Model
from relplan.models.scales import POWER

_LEAST_GAP = 1e-13  # between a threshold and its ceiling, relative to that: about the least that a float can show


def parameter(name: str) -> str:
    """The symbol of the working parameter that stands for a value."""
    return f"~{name}"


@dataclass(frozen=True, kw_only=True, eq=False)
class WorkingCurve:
    """Quoted far from the data, a curve's pace and an effect are almost collinear, and the likelihood has a curved
    ridge. So where the curve has a clock, its pace is taken at the centre of the data, and converted back.

    The same holds of the pace and a `power` of time, so the pace is then taken in units of the data's typical time.
    """

    model: Model
    centre: Mapping[str, float]  # the mean of each effect's term; empty if the pace is not moved
    log_time: float = 0.0  # the mean log of the times, if `power` is estimated
    # A threshold's parameter is the log of its distance below the least load that has a failure, its ceiling.
    ceilings: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def about(cls, model: Model, points: Floats, weights: Floats) -> "WorkingCurve":
        curve, terms = model.curve, model.form.terms()
        if curve.clock is None or curve.pace in model.known or not weights.sum() > 0:
            return cls(model=model, centre={})
        if curve.clock.pace_under(0.5).symbols & set(model.differences.values()) - {curve.pace}:
            return cls(model=model, centre={})  # each level's pace would move by another amount
        shares, log_time = weights / weights.sum(), 0.0
        if POWER in model.free and model.form.time_scale.name == POWER:
            log_time = float(shares @ np.log(np.where(points[:, 0] > 0, points[:, 0], 1)))
        terms = {name: term for name, term in terms.items() if POWER not in term.symbols}
        rows = Program(terms.values(), model.columns)(points) if terms else np.empty((0, len(points)))
        # At a single level the mean must be exact, or its rounding error would pass for a second level.
        weighed = rows[:, shares > 0]
        means = (rows @ shares).clip(weighed.min(axis=1), weighed.max(axis=1)).tolist()
        return cls(model=model, centre=dict(zip(terms, means, strict=True)), log_time=log_time)

    def below(self, points: Floats) -> "WorkingCurve":
        """The same curve with its thresholds kept below the loads at these points, where it must be defined."""
        loads = {name: load for name, load in self.model.curve.thresholds.items() if name in self.names}
        if not loads or not len(points):
            return self
        least = Program(loads.values(), self.model.columns)(points).min(axis=1)
        return replace(self, ceilings=dict(zip(loads, least.tolist(), strict=True)))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The curve's values that are estimated."""
        return tuple(name for name in self.model.curve.names if name not in self.model.known)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return tuple(map(parameter, self.names))

    @cached_property
    def _centred_values(self) -> dict[str, Expr]:
        model, own = self.model, {name: symbol(parameter(name)) for name in self.names}
        own |= {name: exp(own[name]) for name in model.curve.positive if name in own}
        own |= {name: ceiling - (_LEAST_GAP * abs(ceiling) + exp(own[name])) for name, ceiling in self.ceilings.items()}
        values = {name: own.get(name) or as_expr(model.values[name]) for name in model.curve.names}
        return self._slowed(values, symbol(POWER) * self.log_time) if self.log_time else values

    @cached_property
    def values(self) -> dict[str, Expr]:
        """Each of the curve's values, in the parameters."""
        u = total(symbol(name) * mean for name, mean in self.centre.items())
        return self._slowed(self._centred_values, u) if self.centre else dict(self._centred_values)

    def _slowed(self, values: dict[str, Expr], u: Expr) -> dict[str, Expr]:
        """The same values, with the pace that gives their curve once tau is multiplied by exp(u)."""
        clock, pace = self.model.curve.clock, self.model.curve.pace
        assert clock is not None
        assert pace is not None
        moved = clock.pace_under(-u)
        stretch = moved.derivative(pace).substitute(values)
        return (
            values | {name: values[name] * stretch for name in self._added_to_pace} | {pace: moved.substitute(values)}
        )

    @property
    def _added_to_pace(self) -> list[str]:
        """The differences that move with the pace. Those of a positive pace are of its log, and stay as they are."""
        curve = self.model.curve
        added = () if curve.pace in curve.positive else self.model.differences.items()
        return [name for name, value in added if value == curve.pace]

    def express(self, expression: Expr) -> Expr:
        """The location, or a loading, in the parameters and the columns of a point."""
        if not self.model.exposure.is_steady:  # the stresses enter through the history, and not through a point
            return expression.substitute(self.values)
        if self.centre and (clock := self.model.curve.clock):
            terms = self.model.form.terms()
            centred = total(symbol(name) * (terms[name] - mean) for name, mean in self.centre.items())
            of_levels = clock.u.substitute(dict.fromkeys(self.centre, 0))  # from effects that differ by level
            expression = expression.rewritten({clock.u: centred + of_levels})
        return expression.substitute(self._centred_values)

    @cached_property
    def location(self) -> Expr:
        return self.express(self.model.location)

    def point(self, values: Mapping[str, float]) -> Floats:
        """The parameters for these values; NaN where a value that is needed is missing."""
        own = {name: np.float64(values.get(name, math.nan)) for name in self.model.curve.names}
        with np.errstate(all="ignore"):
            if (self.centre or self.log_time) and (pace := self.model.curve.pace):
                means = {**self.centre, POWER: self.log_time} if self.log_time else self.centre
                u = sum(own[name] * mean for name, mean in means.items())
                moved = self.model.curve.paces_under([u], own)[0]
                for name in self._added_to_pace:
                    own[name] = self.model.curve.paces_under([u], own | {pace: own[pace] + own[name]})[0] - moved
                own[pace] = moved
            return np.array([self.parameter_of(name, own[name]) for name in self.names])

    def parameter_of(self, name: str, value: Any) -> Any:
        """The parameter for a centred value, or for an array of them; NaN outside its range."""
        if name in self.ceilings:
            return np.log(self.ceilings[name] - value)
        return np.log(value) if name in self.model.curve.positive else value
