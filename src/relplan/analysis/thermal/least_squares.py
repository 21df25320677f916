"""The thermal index by two steps of least squares, as laboratories compute it. King (2015), section 4.3.1."""

import math
from dataclasses import dataclass

import numpy as np

from relplan.arrays import Floats, distinct_rows
from relplan.models.observations import Observations
from relplan.models.stress import Stress

TEMPERATURE = Stress(name="temperature", relation="arrhenius", unit="C", use=(0.0,), reference=0.0)
ZERO_CELSIUS: float = TEMPERATURE.kelvin(0.0)


@dataclass(frozen=True, kw_only=True)
class Line:
    """Thermal endurance: log(hours) = intercept + slope / kelvin."""

    intercept: float = math.nan
    slope: float = math.nan

    def hours_at(self, celsius: Floats | float) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self.intercept + self.slope / (np.asarray(celsius) + ZERO_CELSIUS))

    def celsius_at(self, hours: float) -> float:
        """NaN unless life falls with temperature, and comes down to `hours`."""
        rest = math.log(hours) - self.intercept if 0 < hours < math.inf else math.nan
        return self.slope / rest - ZERO_CELSIUS if self.slope > 0 and rest > 0 else math.nan

    def halving_interval(self, hours: float) -> float:
        """The rise in temperature that halves a life of `hours`."""
        return self.celsius_at(hours / 2) - self.celsius_at(hours)


@dataclass(frozen=True, kw_only=True, eq=False)
class Oven:
    celsius: float
    times: Floats  # of its batches, rising
    means: Floats
    coefficients: Floats | None = None  # of its polynomial in time / times[-1], the highest power first
    life: float = math.nan
    dropped: str | None = None  # why it has no life

    def polynomial(self, times: Floats) -> Floats:
        assert self.coefficients is not None
        return np.polyval(self.coefficients, times / self.times[-1])


@dataclass(frozen=True, kw_only=True)
class LeastSquaresIndex:
    baseline: float  # NaN if nothing was read at time 0
    threshold: float
    ovens: tuple[Oven, ...]
    line: Line
    index: float  # Celsius
    missing: str | None  # why there is no index


def traditional(observations: Observations, retained: float, life: float) -> LeastSquaresIndex:
    """Times are in hours, and levels in Celsius."""
    responses, count, aged = observations.response, observations.count, observations.time > 0
    assert responses is not None
    baseline = math.nan if aged.all() else float(np.average(responses[~aged], weights=count[~aged]))
    conditions = np.column_stack([observations.levels[aged, 0], observations.time[aged]])
    first, batch = distinct_rows(conditions)
    means = np.bincount(batch, (count * responses)[aged]) / np.bincount(batch, count[aged])
    levels, times = conditions[first].T
    ovens = tuple(
        _oven(level, times[levels == level], means[levels == level], baseline, retained * baseline)
        for level in np.unique(levels).tolist()
    )
    used, line = [oven for oven in ovens if oven.dropped is None], Line()
    if len(used) > 1:
        inverse = np.array([1 / (oven.celsius + ZERO_CELSIUS) for oven in used])
        logs, centred = np.log([oven.life for oven in used]), inverse - inverse.mean()
        slope = float(centred @ logs / (centred @ centred))
        line = Line(intercept=float(logs.mean() - slope * inverse.mean()), slope=slope)
    index = line.celsius_at(life)
    missing = _why_missing(baseline, len(used), line, life) if math.isnan(index) else None
    return LeastSquaresIndex(
        baseline=baseline, threshold=retained * baseline, ovens=ovens, line=line, index=index, missing=missing
    )


def _oven(celsius: float, times: Floats, means: Floats, baseline: float, threshold: float) -> Oven:
    if math.isnan(baseline) or len(times) < 2:
        cause = "there is no baseline" if math.isnan(baseline) else "it has one batch, and its polynomial needs two"
        return Oven(celsius=celsius, times=times, means=means, dropped=cause)
    powers = np.vander(np.append(0, times / times[-1]), min(4, len(times) + 1))
    coefficients = np.linalg.lstsq(powers, np.append(baseline, means), rcond=None)[0]
    gap = np.append(coefficients[:-1], coefficients[-1] - threshold)
    gap[np.abs(gap) < 1e-13 * np.abs(gap).max()] = 0  # rounding in a leading power would spoil the other roots
    roots = np.roots(gap)
    crossings = roots.real[(roots.imag == 0) & (roots.real > 0) & (roots.real <= 1 + 1e-12)]
    life, dropped = math.nan, None
    if not np.any(means < threshold):
        dropped = f"no batch mean is below {threshold:.4g} (the lowest is {means.min():.4g})"
    elif not len(crossings):
        dropped = f"its polynomial does not cross {threshold:.4g} by its last time, {times[-1]:,.6g} hours"
    else:
        life = float(crossings.min() * times[-1])
    return Oven(celsius=celsius, times=times, means=means, coefficients=coefficients, life=life, dropped=dropped)


def _why_missing(baseline: float, used: int, line: Line, life: float) -> str:
    if math.isnan(baseline):
        return "nothing was read at time 0. Add baseline rows, or give the unaged value with --initial"
    if used < 2:
        return f"{'only one oven' if used else 'no oven'} crosses the threshold, and a line needs two"
    if line.slope <= 0:
        return "the ovens' lives do not fall as the temperature rises"
    return f"its line stays above {life:,.6g} hours at every temperature"
