"""Returns to come among the units still running: their expected number, its causes, and two intervals."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relplan.analysis.executors import map_batches, seed_from
from relplan.analysis.fleet.bootstrap import ResampleBatch, Resamples, resampled_levels, rounded
from relplan.analysis.fleet.counts import count_at
from relplan.analysis.fleet.fit import FittedFleet
from relplan.arrays import Floats
from relplan.errors import Notice
from relplan.likelihoods.fleet import lives_at
from relplan.models.fleet import GenerationLife, Outlook, RiskSet, log_of
from relplan.models.returns import RUNNING
from relplan.run import DEFAULT_RUN, Run, in_stage

Limits = tuple[int, int]

_STEPS_PER_SIGMA = 24  # in log age, of the sum that shares returns among causes
_FEWEST_STEPS, _MOST_STEPS = 60, 1000
_BAND_TIMES, _BAND_RESAMPLES = 10, 2000


class Horizon(NamedTuple):
    horizon: float
    expected: float
    by_cause: tuple[float, ...]
    plug_in: Limits
    calibrated: Limits | None  # None if most refits failed
    observed: tuple[int, ...] | None  # by cause, in a back-test whose data reach this far


@dataclass(frozen=True, kw_only=True, eq=False)
class ForecastRecord:
    fitted: FittedFleet
    outlook: Outlook
    seed: int
    at_risk: int
    horizons: tuple[Horizon, ...]
    times: Floats  # a fine grid from 0 to the last horizon
    curves: Floats  # the expected returns by each of them, shaped (times, components)
    failed: int  # resamples whose refit did not converge
    notices: tuple[Notice, ...]  # the fit's are not among them
    # These two serve the cached properties alone, and a stored forecast has those instead.
    rounded: FittedFleet | None = None
    resamples: Resamples | None = None

    @cached_property
    def age_reached(self) -> float:
        """The greatest age to which the forecast takes a unit."""
        risk = (self.rounded or self.fitted).groups.at_risk(self.outlook.warranty)
        return float(min(risk.age.max(initial=-math.inf) + self.times[-1], self.outlook.warranty))

    @cached_property
    def band(self) -> tuple[Floats, Floats] | None:
        """Rising times from 0, the horizons among them, and the calibrated limits at each, shaped (times, 2)."""
        limits = {each.horizon: each.calibrated for each in self.horizons}
        if None in limits.values() or self.rounded is None or self.resamples is None:
            return None
        last, risk = max(limits), self.rounded.groups.at_risk(self.outlook.warranty)
        even = np.linspace(0, last, _BAND_TIMES + 1)[1:-1].tolist()
        between = [time for time in even if all(abs(time - other) > last / _BAND_TIMES / 2 for other in limits)]
        lives = self.rounded.lives
        refitted = lives_at(lives, [fit.block for fit in self.rounded.blocks], self.resamples.parameters)
        future_level = self.resamples.future_level[:_BAND_RESAMPLES]

        def work(first: int, count: int) -> Floats:
            batch = slice(first, first + count)
            return resampled_levels(risk, lives, [life[batch] for life in refitted], future_level[batch], between)

        levels = np.concatenate(map_batches(work, len(future_level), _batch_size(risk)))
        for time, ends, chances in zip(between, _ends(levels, self.outlook), risk.chances(lives, between), strict=True):
            limits[time] = _limits(count_at(ends, chances, risk.count))
        return np.array([0, *sorted(limits)]), np.array([(0, 0), *(limits[time] for time in sorted(limits))], float)


@dataclass(frozen=True, eq=False)
class _Calibration:
    """A batch of the bootstrap. It holds the rounded fleet alone, so that it is light to send to a cluster."""

    refits: ResampleBatch
    risk: RiskSet
    lives: Sequence[GenerationLife]
    horizons: Sequence[float]

    def __call__(self, first: int, count: int) -> tuple[Resamples, Floats]:
        resamples = self.refits(first, count)
        refitted = lives_at(self.lives, self.refits.blocks, resamples.parameters)
        return resamples, resampled_levels(self.risk, self.lives, refitted, resamples.future_level, self.horizons)


def forecast(
    fitted: FittedFleet,
    outlook: Outlook,
    run: Run = DEFAULT_RUN,
) -> ForecastRecord:
    seed, coarse = seed_from(run.seed), rounded(fitted, outlook.warranty)
    risk, coarse_risk = (each.groups.at_risk(outlook.warranty) for each in (fitted, coarse))
    blocks, estimates = [fit.block for fit in coarse.blocks], [fit.parameters for fit in coarse.blocks]
    work = _Calibration(
        ResampleBatch(coarse.groups, blocks, estimates, seed), coarse_risk, coarse.lives, outlook.horizons
    )
    batches = map_batches(work, outlook.resamples, _batch_size(coarse_risk), in_stage(run, "Calibrating"))
    resamples = Resamples(
        [np.concatenate([batch.parameters[k] for batch, _ in batches]) for k in range(len(blocks))],
        np.concatenate([batch.future_level for batch, _ in batches]),
    )
    failed = outlook.resamples - len(resamples.future_level)
    is_calibrated = failed <= outlook.resamples / 2
    nominal = 2 * math.atanh(outlook.confidence) * np.array([-1.0, 1.0])  # the logits of (1 -+ confidence) / 2
    ends = _ends(np.concatenate([levels for _, levels in batches]), outlook) if is_calibrated else None

    times = _times(fitted, coarse_risk, outlook)
    curves = coarse_risk.expected_by_cause(fitted.lives, times)
    horizons = []
    for index, chances in enumerate(risk.chances(fitted.lives, outlook.horizons)):
        horizon, expected = outlook.horizons[index], float(np.sum(risk.count * chances))
        shares = curves[np.searchsorted(times, horizon)]
        horizons.append(
            Horizon(
                horizon=horizon,
                expected=expected,
                by_cause=tuple((shares / (shares.sum() or 1) * expected).tolist()),
                plug_in=_limits(count_at(nominal, chances, risk.count)),
                calibrated=None if ends is None else _limits(count_at(ends[index], chances, risk.count)),
                observed=_observed(fitted, outlook, horizon),
            )
        )
    return ForecastRecord(
        fitted=fitted,
        outlook=outlook,
        seed=seed,
        at_risk=int(risk.count.sum()),
        horizons=tuple(horizons),
        times=times,
        curves=curves,
        failed=failed,
        notices=(*_bootstrap_notices(outlook, failed, is_calibrated), *_fleet_notices(fitted, outlook, risk)),
        rounded=coarse,
        resamples=resamples,
    )


def _batch_size(risk: RiskSet) -> int:
    return min(max(200_000 // (len(risk.age) + 1), 1), 100)


def _ends(levels: Floats, outlook: Outlook) -> Floats:
    """The calibrated levels, shaped (horizons, 2). They are order statistics, since a level may be infinite."""
    tail = (1 - outlook.confidence) / 2
    rank = max(math.floor(tail * (len(levels) + 1) + 1e-9), 1)
    return np.sort(levels, axis=0)[[rank - 1, -rank]].T


def _limits(counts: Floats) -> Limits:
    return int(counts[0]), int(counts[1])


def _times(fitted: FittedFleet, risk: RiskSet, outlook: Outlook) -> Floats:
    """The horizons, and steps that are even in the log age of the youngest unit, whose hazard changes fastest."""
    last, oldest = max(outlook.horizons), fitted.groups.age.max()
    youngest = max(risk.age.min(initial=oldest), 1e-4 * min(*outlook.horizons, oldest))
    sigma = min(0.5, *(float(fit.block.sigma(fit.parameters)) for fit in fitted.blocks))
    span = math.log1p(min(last / youngest, 1e300))
    steps = min(max(math.ceil(span / sigma * _STEPS_PER_SIGMA), _FEWEST_STEPS), _MOST_STEPS)
    return np.union1d(youngest * np.expm1(np.linspace(0, span, steps + 1)[:-1]), outlook.horizons)


def _observed(fitted: FittedFleet, outlook: Outlook, horizon: float) -> tuple[int, ...] | None:
    later, width = fitted.returns.later, fitted.groups.width.max()
    # Calendar months and years differ in length, so the data may end a little short of a whole number of mean ones.
    if later is None or horizon > later.reach * 1.001 + width / 10:
        return None
    counted = (later.time <= horizon * (1 + 1e-9)) & (later.age <= outlook.warranty)
    return tuple(map(int, np.bincount(later.cause, later.count * counted, len(fitted.generations))))


def _bootstrap_notices(outlook: Outlook, failed: int, is_calibrated: bool) -> Iterator[Notice]:
    if failed:
        outcome = "They were left out, so the calibrated interval may be too narrow."
        yield Notice(
            "failed_resamples",
            f"{failed:,} of {outlook.resamples:,} bootstrap refits found no finite estimate. "
            f"{outcome if is_calibrated else 'So there is no calibrated interval.'} A simpler model is steadier.",
        )
    needed = math.ceil(10 / (1 - outlook.confidence) - 1e-6)
    if outlook.resamples < needed:
        yield Notice(
            "few_resamples",
            f"With {outlook.resamples:,} resamples, fewer than 5 lie beyond each calibrated limit, so the limits are "
            f"rough. This confidence needs at least {needed:,}.",
        )


def _fleet_notices(fitted: FittedFleet, outlook: Outlook, risk: RiskSet) -> Iterator[Notice]:
    groups = fitted.groups
    if not len(risk.age):
        why = "still running" if np.all(groups.cause != RUNNING) else "both running and under warranty"
        yield Notice("none_at_risk", f"No unit is {why}, so there are no returns to come.")
    past = groups.age > outlook.warranty
    if past.any() and np.all(groups.cause[past] == RUNNING):
        ends = log_of(groups.watched(past)), np.full(past.sum(), math.log(outlook.warranty))
        hazards = (
            life.cumulative_hazard(ends[0], generation) - life.cumulative_hazard(ends[1], generation)
            for life, generation in zip(fitted.lives, groups.generation[past].T, strict=True)
        )
        if (missing := float(np.sum(groups.count[past] * sum(hazards)))) > 3:  # none has a chance under 5%
            yield Notice(
                "no_returns_past_warranty",
                f"The data have no return past the warranty, where the fit expects about {missing:,.0f}. If such "
                "returns go unrecorded, the forecast is too low: give older running units the warranty as their age.",
            )
