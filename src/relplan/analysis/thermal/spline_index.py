"""The thermal index by a spline: whether the data allow one, its interval, and what to doubt in it."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from relplan import limits
from relplan.analysis.thermal.least_squares import Line
from relplan.analysis.thermal.spline import EFFECTS, FEWEST_CONDITIONS, Batches, SplinePath, fit_spline, is_at_edge
from relplan.analysis.thermal.spline_bootstrap import ResampledLines, enough, resample
from relplan.errors import Notice
from relplan.models.goals.catalogue import ThermalIndexGoal
from relplan.run import Run
from relplan.wording import level, number

NO_INTERVAL = (math.nan, math.nan)


@dataclass(frozen=True, kw_only=True, eq=False)
class SplineIndex:
    """There may be a path and yet no index."""

    seed: int
    path: SplinePath | None = None
    resamples: ResampledLines | None = None  # if the path has an endurance line
    index: float = math.nan  # Celsius
    interval: tuple[float, float] = NO_INTERVAL  # an open end is infinite
    missing: str | None = None  # why there is no index

    @property
    def line(self) -> Line:
        return self.path.line if self.path else Line()


@dataclass(frozen=True, kw_only=True)
class SplineComparison:
    """The relative index of one spline against a control's."""

    control_life: float = math.nan
    index: float = math.nan
    interval: tuple[float, float] = NO_INTERVAL


@dataclass(frozen=True, kw_only=True)
class SplineMethod:
    """How to resample. A control takes another `stream` of random numbers, so that its errors are independent."""

    seed: int
    run: Run
    stream: int = 0

    def rate(self, batches: Batches, goal: ThermalIndexGoal) -> SplineIndex:
        if missing := _why_no_path(batches):
            return SplineIndex(seed=self.seed, missing=missing)
        path = fit_spline(batches, goal.retained)
        found = SplineIndex(seed=self.seed, path=path, missing=_why_no_line(path, goal))
        if found.missing:
            return found
        resamples = resample(batches, path, goal.retained, (self.seed, self.stream), self.run, enough(goal.confidence))
        index = path.line.celsius_at(goal.life)
        if math.isnan(index):
            missing = f"its line stays above {goal.life:,.6g} hours at every temperature"
            return replace(found, resamples=resamples, missing=missing)
        interval = resamples.interval(goal.life, index, goal.confidence)
        return replace(found, resamples=resamples, index=index, interval=interval)


def _why_no_path(batches: Batches) -> str | None:
    is_aged = batches.hours > 0
    if is_aged.all():
        return (
            "nothing was read at time 0, and a spline cannot extrapolate back to it. Add baseline rows, or give the "
            "unaged value with --initial"
        )
    if len(np.unique(batches.celsius[is_aged])) < 2:
        return "it needs aged specimens from two ovens or more"
    if batches.conditions < FEWEST_CONDITIONS:
        return (
            f"it needs {FEWEST_CONDITIONS - 1} aged batches or more, and the data have {batches.conditions - 1}. Age "
            "specimens for more times"
        )
    if len(batches.sizes) > limits.SPLINE_BATCHES:
        return (
            f"it takes {limits.SPLINE_BATCHES:,} batches, and the data have {len(batches.sizes):,}. Round the times, "
            "so that specimens which came out together share one"
        )
    if batches.within == 0 and batches.sizes.max() > 1:
        return "the readings within each batch are equal. Enter each specimen's own, or each batch's mean just once"
    return None


def _why_no_line(path: SplinePath, goal: ThermalIndexGoal) -> str | None:
    if math.isinf(path.crossing):
        kept = path.coefficients[-1] / path.baseline if path.baseline > 0 else 1
        if kept > 0.99:
            return "the data never reach the threshold, and its path does not fall at all"
        return (
            f"the data never reach the threshold. Its path falls only to {level(math.ceil(1000 * kept) / 1000)} of the "
            f"unaged value, not to {level(goal.retained)}, and a spline cannot be carried past the most aged batch. "
            "Age specimens for longer or hotter"
        )
    if not is_at_edge(path.effect):
        return None
    if path.effect < 1:
        return (
            f"its activation energy is under {EFFECTS[0]:g} eV, so the hotter ovens age specimens little or no faster"
        )
    return f"its activation energy is over {EFFECTS[-1]:g} eV. Age the cooler ovens' specimens until they too weaken"


def spline_against(own: SplineIndex, control: SplineIndex, control_index: float, confidence: float) -> SplineComparison:
    life = float(control.line.hours_at(control_index))
    index = own.line.celsius_at(life)
    if math.isnan(index) or own.resamples is None or control.resamples is None:
        return SplineComparison(control_life=life)
    interval = own.resamples.relative_interval(control.resamples, control_index, index, confidence)
    return SplineComparison(control_life=life, index=index, interval=interval)


def spline_notices(spline: SplineIndex, batches: Batches, by_likelihood: float) -> Iterator[Notice]:
    """`by_likelihood` is the index of the logistic path."""
    if spline.missing:
        yield Notice("no_spline", f"The spline gives no index: {spline.missing}.")
        return
    yield from _gaps(spline, batches)
    if not all(map(math.isfinite, spline.interval)):
        yield Notice("spline_interval_open", f"The spline's interval is open. {_why_open(spline)}")
    if by_likelihood < spline.interval[0] or by_likelihood > spline.interval[1]:
        yield Notice(
            "spline_disagrees",
            f"The maximum-likelihood index, {by_likelihood:.1f} C, lies outside the spline's interval. Look at the "
            "spline's plot: the logistic path may not suit this material.",
        )


def _gaps(spline: SplineIndex, batches: Batches) -> Iterator[Notice]:
    """Where the index rests on a stretch of the path that has no batch."""
    assert spline.path is not None
    is_aged = batches.hours > 0
    scaled, celsius = spline.path.scaled(batches.hours, batches.celsius)[is_aged], batches.celsius[is_aged]
    if spline.path.crossing < scaled.min():
        yield Notice(
            "spline_crossing_unseen",
            "Every aged batch is already past the threshold, so nothing shows where the spline should cross it, and "
            "its interval does not allow for that. Add earlier times, or a cooler oven.",
        )
    ovens = [scaled[celsius == oven] for oven in np.unique(celsius)]
    if all(cooler.max() < hotter.min() for cooler, hotter in itertools.pairwise(ovens)):
        yield Notice(
            "spline_ovens_apart",
            "No two ovens cover the same stretch of the path, so the spline's activation energy rests on its "
            "smoothness between them. Add later times in the cooler ovens, or earlier ones in the hotter.",
        )


def _why_open(spline: SplineIndex) -> str:
    assert spline.resamples is not None
    short, loose = np.mean(~spline.resamples.has_crossed), np.mean(is_at_edge(spline.resamples.effects))
    if short > loose:
        return (
            f"The data only just reach the threshold, and {number(100 * short, 2)}% of the resamples never do. Age "
            "specimens for longer or hotter."
        )
    return "The ovens hardly fix the activation energy. Add an oven, or more times at which the property is falling."
