"""The goals that a study can name. A new one is a class here, under `add_goal`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from relcore import _distributions as distributions
from relplan.arrays import Floats
from relplan.errors import Diagnosis, StudyError
from relplan.expressions.expression import Expr, cdf, exp
from relplan.models.curves import TIME
from relplan.models.goals.goal import G, Goal, Link, link_of, widest_on
from relplan.models.goals.mean_life import MeanLife
from relplan.models.model import Model
from relplan.models.population import REFLECTED, Population
from relplan.models.stress import Stress
from relplan.wording import b_life

GOALS: dict[str, type[Goal]] = {}
_Added = TypeVar("_Added", bound=type[Goal])

_LOG_TIMES = (-60, 80)  # within which a path is searched for the time at which it fails
_LOG_TIME_STEP = 0.25
_VERY_LONG_LOG_TIME = 40
_LOG_KELVINS = (math.log(20), math.log(5000))
_FRACTIONS = (1e-300, 1 - 1e-15)  # as near to 0 and 1 as a float can tell


def add_goal(goal: _Added) -> _Added:
    """A decorator that lets studies name a goal by its `estimate`."""
    GOALS[goal.estimate] = goal
    return goal


@add_goal
@dataclass(frozen=True, kw_only=True)
class LifeQuantile(Goal):
    """The time by which a fraction of the units has failed."""

    estimate = "life_quantile"
    noun = "quantile of life"
    can_be_averaged = True
    seeks_time = True
    quantile: float

    def residual(self, population: Population) -> Expr:
        z = float(distributions.quantile(population.tail, self.quantile))
        return population.margin_at(z).substitute({TIME: population.time_scale.inverse(G)})

    def summed_residual(self, population: Population) -> Expr:
        return population.fractions()[0].substitute({TIME: population.time_scale.inverse(G)}) - self.quantile

    def describe(self, write_time: Callable[[float], str] = str) -> str:
        return b_life(self.quantile)

    def link(self, model: Model) -> Link:
        return link_of(model.kind.population(model).time_scale)

    def is_positive(self, model: Model) -> bool:
        return model.kind.population(model).time_scale.is_positive

    def unit(self, model: Model, time_unit: str) -> str:
        return time_unit

    def widest_unknowns(self, population: Population) -> tuple[float, float]:
        return widest_on(population.time_scale) if population.is_linear_in_time else _LOG_TIMES

    def grid(self, population: Population, is_summed: bool) -> Floats | None:
        return None if population.is_linear_in_time and not is_summed else np.arange(*_LOG_TIMES, _LOG_TIME_STEP)

    def is_defined_at_zero(self, model: Model) -> bool:
        return model.starts_at_zero

    def time_in_use(self, value: float) -> float:
        return value

    def fraction_allowed(self) -> float:
        return self.quantile

    def stand_in_for_infinity(self) -> float:
        return _VERY_LONG_LOG_TIME

    def why_infinite(self, population: Population, use: Sequence[float], unknown: float) -> Diagnosis | None:
        return population.why_no_quantile(use, unknown < 0, self.is_over_profile(population.model))


add_goal(MeanLife)


@dataclass(frozen=True, kw_only=True)
class GoalAtTime(Goal):
    """A goal that is about the units in use at a set time."""

    time: float

    def validate(self, model: Model) -> None:
        if self.time == 0 and not model.starts_at_zero:
            raise StudyError("time 0 has no logarithm.", "Give a later time.", place="goal.time")

    def time_in_use(self, value: float) -> float:
        return self.time


@add_goal
@dataclass(frozen=True, kw_only=True)
class FractionFailed(GoalAtTime):
    """The fraction of the units that has failed by a time. Its unknown is its standard score."""

    estimate = "fraction_failed"
    noun = "fraction failed"
    highest = 1

    def residual(self, population: Population) -> Expr:
        return -population.margin_at(G).substitute({TIME: self.time})

    def summed_residual(self, population: Population) -> Expr:
        """The goal's fraction less the one that has failed, written so that it keeps its digits near 1 too."""
        (failed, surviving), tail = population.fractions(), population.tail
        return (cdf(tail, G) * surviving - cdf(REFLECTED[tail], -G) * failed).substitute({TIME: self.time})

    def describe(self, write_time: Callable[[float], str] = "time {:g}".format) -> str:
        return f"fraction failed by {write_time(self.time)}"

    def link(self, model: Model) -> Link:
        tail = model.kind.population(model).tail
        return Link(*(partial(f, tail) for f in (distributions.cdf, distributions.quantile, distributions.pdf)))

    def is_higher_better(self, model: Model) -> bool:
        return False

    def fraction_allowed(self) -> float | None:
        return self.requirement

    def widest_unknowns(self, population: Population) -> tuple[float, float]:
        low, high = distributions.quantile(population.tail, np.array(_FRACTIONS)).tolist()
        return low, high

    def grid(self, population: Population, is_summed: bool) -> Floats | None:
        is_linear = not (is_summed or population.is_curved) and population.is_linear_in_score
        return None if is_linear else np.linspace(*self.widest_unknowns(population), 91)

    def why_infinite(self, population: Population, use: Sequence[float], unknown: float) -> Diagnosis | None:
        return population.why_no_fraction(self.time)


@add_goal
@dataclass(frozen=True, kw_only=True)
class ResponseQuantile(GoalAtTime):
    """The response that a fraction of the units is below at a time. Its unknown is on the response's scale."""

    estimate = "response_quantile"
    noun = "response"
    needs_failure = False
    quantile: float

    def validate(self, model: Model) -> None:
        _require_response(self, model)
        super().validate(model)

    def residual(self, population: Population) -> Expr:
        return population.past_quantile(G, self.quantile).substitute({TIME: self.time})

    def summed_residual(self, population: Population) -> Expr:
        return population.fraction_below(G).substitute({TIME: self.time}) - self.quantile

    def describe(self, write_time: Callable[[float], str] = "time {:g}".format) -> str:
        return f"{self.quantile:g} quantile of the response at {write_time(self.time)}"

    def link(self, model: Model) -> Link:
        return link_of(model.response_scale)

    def is_positive(self, model: Model) -> bool:
        return model.response_scale.name != "linear"

    def is_higher_better(self, model: Model) -> bool:
        return model.sign < 0

    def widest_unknowns(self, population: Population) -> tuple[float, float]:
        return widest_on(population.model.response_scale)

    def grid(self, population: Population, is_summed: bool) -> Floats | None:
        model, likely = population.model, population.likely_responses()
        if likely is not None or not is_summed:
            return likely
        found = model.evaluate([model.location, model.spread], [(self.time, *model.typical_use)])[:, 0]
        centre, spread = np.where(np.isfinite(found), found, 0)
        return np.asarray(centre + (spread or model.values["sigma"]) * np.sinh(np.arange(-30, 30, 0.25)))


@add_goal
@dataclass(frozen=True, kw_only=True)
class ThermalIndexGoal(Goal):
    """The temperature at which the mean path keeps a fraction of its start for a life. Its unknown is log kelvin."""

    estimate = "thermal_index"
    needs_failure = False
    is_at_use = False
    typical_step = 0.05
    retained: float
    life: float

    def validate(self, model: Model) -> None:
        _require_response(self, model)
        has_oven = any(stress.is_temperature for stress in model.stresses)
        if not (model.kind.timing.pulls_units and model.starts_at_zero and has_oven):
            raise StudyError(
                "a thermal index needs a destructive test, a path that starts at time 0 and an Arrhenius stress.",
                "Add those, or choose another goal.",
                place="goal.estimate",
            )
        if self.retained == 1:
            cause = "every temperature starts with all of it."
            raise StudyError(cause, "Give a fraction such as 0.5.", place="goal.retained")
        if self.is_over_profile(model):
            cause = "a thermal index is not taken over a use profile or a history."
            raise StudyError(cause, "Give one use level, and no goal.history.", place="goal.estimate")

    def residual(self, population: Population) -> Expr:
        model = population.model
        oven, scale = _oven(model), model.response_scale
        aged, new = (model.location.substitute({TIME: time}) for time in (self.life, 0))
        # On the path's own scale: squared, a path that falls through 0 would seem to come back.
        kept = aged - new if scale.name == "log" else aged / new
        lost = (float(scale(self.retained)) - kept) * (1 if self.retained < 1 else -1)
        return lost.substitute({oven.column: oven.from_kelvin(exp(G))})

    def describe(self, write_time: Callable[[float], str] = "time {:g}".format) -> str:
        return f"thermal index ({self.retained:.0%} retained at {write_time(self.life)})"

    def in_service(self, model: Model, value: float) -> tuple[Goal, float | None]:
        levels = zip(model.variables, self.uses(model)[0][0].tolist(), strict=True)
        at = tuple(value if variable is _oven(model) else level for variable, level in levels)
        return replace(self, at=at), self.life if math.isfinite(value) else None

    def link(self, model: Model) -> Link:
        oven = _oven(model)
        return Link(
            lambda g: np.where(g == -np.inf, g, oven.from_kelvin(np.exp(g))),  # an open end is not absolute zero
            lambda level: np.log(oven.kelvin(level)),
            lambda g: oven.from_kelvin(np.exp(g)) - oven.from_kelvin(0),
        )

    def is_positive(self, model: Model) -> bool:
        return False

    def unit(self, model: Model, time_unit: str) -> str:
        return _oven(model).unit

    def widest_unknowns(self, population: Population) -> tuple[float, float]:
        return _LOG_KELVINS

    def grid(self, population: Population, is_summed: bool) -> Floats:
        return np.linspace(*_LOG_KELVINS, 200)

    def why_infinite(self, population: Population, use: Sequence[float], unknown: float) -> Diagnosis:
        return Diagnosis(
            "at no temperature does the path reach that fraction then.", "Check `retained` and the values."
        )


def _oven(model: Model) -> Stress:
    return next(stress for stress in model.stresses if stress.is_temperature)


def _require_response(goal: Goal, model: Model) -> None:
    if not model.kind.has_response:
        cause = f"a {model.kind.name} test has no {goal.estimate}."
        raise StudyError(cause, "Use life_quantile or fraction_failed.", place="goal.estimate")
