"""The mean of life: in closed form where the population has one, and otherwise as the area under its reliability."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from relplan.arrays import Floats
from relplan.errors import Diagnosis, StudyError
from relplan.expressions.expression import Expr, exp, log, symbol
from relplan.models.curves import TIME
from relplan.models.goals.goal import G, Goal, Link, link_of, widest_on
from relplan.models.model import Model
from relplan.models.population import Population
from relplan.models.use_profile import Weighted

NEVER_FAIL = "it is infinite, since some units never fail."
_COLUMNS = ("@log_time_over_mean", "@width", "@is_last")  # of the nodes
_REACH = (-20, 100)  # of the first of those
_EVEN = 2  # within this of 0 the nodes are about evenly spaced, and beyond it they spread out
_WIDEST_SPACING, _NODES_PER_SPREAD = 0.25, 3
_KINKED_SPACING = 1 / 64  # under a history, each of whose steps puts a kink in the reliability
_FINEST_SPACING = 1 / 256
_LOG_MEANS = (-60, 80)


@dataclass(frozen=True, kw_only=True)
class MeanLife(Goal):
    """The mean of life. Its unknown is on the population's scale of time."""

    estimate = "mean_life"
    noun = "mean life"
    can_be_averaged = True
    spans_all_ages = True

    def may_exist(self, model: Model) -> bool:
        return not (model.kind.has_response or model.form.has_subpopulation)

    def validate(self, model: Model) -> None:
        if model.kind.has_response:
            cause = f"only a life test has a mean_life. In a {model.kind.name} one, some units may never fail."
            raise StudyError(cause, "Ask for the median life, with quantile = 0.5.", place="goal.estimate")
        if model.form.has_subpopulation:
            cause = "the mean_life of a subpopulation is infinite, since some units never fail."
            raise StudyError(cause, "Ask for a quantile, or for the fraction_failed by a time.", place="goal.estimate")

    def nodes(self, population: Population) -> Weighted | None:
        if population.mean is not None:
            return None
        spacing = min(population.narrowest_spread / _NODES_PER_SPREAD, _WIDEST_SPACING)
        spacing = spacing if population.model.exposure.is_steady else min(spacing, _KINKED_SPACING)
        return _rule(2.0 ** math.floor(math.log2(max(spacing, _FINEST_SPACING))))

    def residual(self, population: Population) -> Expr:
        assert population.mean is not None, "otherwise the goal has nodes"
        return G - population.mean

    def summed_residual(self, population: Population) -> Expr:
        """One less the mean over the goal."""
        if population.mean is not None:
            return 1 - exp(population.mean - G)
        log_ratio, width, is_last = map(symbol, _COLUMNS)
        if (power := population.tail_power) is not None:
            width += is_last * exp(-log(power - 1))  # the area beyond the last node, undefined if it is infinite
        return 1 - width * exp(log_ratio) * population.surviving.substitute({TIME: exp(G + log_ratio)})

    def describe(self, write_time: Callable[[float], str] = str) -> str:
        return "mean life"

    def describe_for(self, model: Model, write_time: Callable[[float], str]) -> str:
        return "MTBF" if model.kind.population(model).has_constant_hazard else self.describe()

    def link(self, model: Model) -> Link:
        return link_of(model.kind.population(model).time_scale)

    def is_positive(self, model: Model) -> bool:
        return model.kind.population(model).time_scale.is_positive

    def unit(self, model: Model, time_unit: str) -> str:
        return time_unit

    def widest_unknowns(self, population: Population) -> tuple[float, float]:
        return _LOG_MEANS if population.mean is None else widest_on(population.time_scale)

    def grid(self, population: Population, is_summed: bool) -> Floats | None:
        return np.arange(*_LOG_MEANS, 0.5) if is_summed else None

    def time_in_use(self, value: float) -> float:
        return value

    def why_undefined(self, population: Population, use: Sequence[float]) -> Diagnosis | None:
        if population.tail_power is None or population.model.evaluate([population.tail_power], [(1, *use)])[0, 0] > 1:
            return None
        return Diagnosis(
            "it is infinite, as that of a log-logistic life is when sigma is 1 or more.",
            "Ask for the median life, with quantile = 0.5, or choose another distribution.",
        )

    def why_infinite(self, population: Population, use: Sequence[float], unknown: float) -> Diagnosis | None:
        return Diagnosis(NEVER_FAIL, "Ask for a quantile.") if unknown > 0 else None


@lru_cache
def _rule(spacing: float) -> Weighted:
    """The trapezoidal rule in u, where the log of time over the mean goes as sinh(u).

    The nodes weigh alike, so each one's width is multiplied by their number.
    """
    low, high = np.arcsinh(np.array(_REACH) / _EVEN)
    u = np.linspace(low, high, math.ceil((high - low) * _EVEN / spacing))
    widths = _EVEN * np.cosh(u) * (u[1] - u[0])
    widths[[0, -1]] /= 2
    levels = np.column_stack([_EVEN * np.sinh(u), len(u) * widths, len(u) * (u == high)])
    return Weighted(columns=_COLUMNS, levels=levels, weights=np.full(len(u), 1 / len(u)))
