"""Returns to come among the units running and those to be shipped: their number, causes and cost, with intervals."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relplan.analysis.executors import map_batches, seed_from
from relplan.analysis.fleet.bootstrap import Bootstrap, ResampledLives
from relplan.analysis.fleet.calibration import Calibration, Futures, futures_of
from relplan.analysis.fleet.causes import CauseShares, expected_curves
from relplan.analysis.fleet.counts import count_at
from relplan.analysis.fleet.fit import FittedFleet
from relplan.arrays import Floats, Ints
from relplan.errors import Notice
from relplan.models.fleet import GenerationLife, Outlook, RiskSet, log_of
from relplan.models.returns import RUNNING
from relplan.run import DEFAULT_RUN, Run, in_stage

Limits = tuple[int, int]

_BAND_TIMES, _BAND_RESAMPLES = 10, 2000


class Horizon(NamedTuple):
    horizon: float
    expected: float
    by_cause: tuple[float, ...]
    plug_in: Limits
    calibrated: Limits | None  # None if most refits failed, as are the two below
    observed: tuple[int, ...] | None  # by cause, in a back-test whose data reach this far
    by_cause_calibrated: tuple[Limits, ...] | None = None
    cost_calibrated: tuple[float, float] | None = None


class Resampling(NamedTuple):
    """What it takes to calibrate at other times."""

    risk: RiskSet  # with rounded ages
    lives: Sequence[GenerationLife]  # the estimates from those
    batches: Sequence[ResampledLives]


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
    resampling: Resampling | None = None  # it serves `band` alone, which a stored forecast has instead

    @cached_property
    def age_reached(self) -> float:
        """The greatest age to which the forecast takes a unit."""
        risk = self.fitted.to_come(self.fitted.groups, self.outlook)
        return float(min(risk.age.max(initial=-math.inf) + self.times[-1], self.outlook.warranty))

    @cached_property
    def band(self) -> tuple[Floats, Floats] | None:
        """Rising times from 0, the horizons among them, and the calibrated limits at each, shaped (times, 2)."""
        limits = {each.horizon: each.calibrated for each in self.horizons}
        if None in limits.values():
            return None
        if self.resampling is not None:
            risk, lives, batches = self.resampling
            even, gap = np.linspace(0, max(limits), _BAND_TIMES + 1, retstep=True)
            between = [time for time in even[1:-1].tolist() if all(abs(time - other) > gap / 2 for other in limits)]
            futures = map_batches(
                lambda place, _: futures_of(batches[place], lives, risk, between),
                min(len(batches), math.ceil(_BAND_RESAMPLES / _batch_size(risk))),
                1,
            )
            calibration = Calibration(Futures.joined(futures), self.outlook.confidence, self.seed)
            for row, chances in enumerate(risk.chances(lives, between)):
                limits[between[row]] = _limits(calibration.limits(calibration.totals(row, chances, risk.count)))
        return np.array([0, *sorted(limits)]), np.array([(0, 0), *(limits[time] for time in sorted(limits))], float)


@dataclass(frozen=True, eq=False)
class _Batch:
    """A batch of resamples: their lives, what they say of the count, and their causes' shares."""

    bootstrap: Bootstrap
    risk: RiskSet
    shares: CauseShares
    horizons: Sequence[float]

    def __call__(self, first: int, count: int) -> tuple[ResampledLives, Futures, Floats]:
        resampled = self.bootstrap(first, count)
        futures = futures_of(resampled, self.bootstrap.lives, self.risk, self.horizons)
        return resampled, futures, self.shares(resampled.plausible)


def forecast(fitted: FittedFleet, outlook: Outlook, run: Run = DEFAULT_RUN) -> ForecastRecord:
    outlook, left_out = _for_back_test(fitted, outlook)
    seed = seed_from(run.seed)
    bootstrap = Bootstrap.of(fitted, outlook.warranty, seed)
    risk, rounded_risk = (fitted.to_come(groups, outlook) for groups in (fitted.groups, bootstrap.groups))
    times, curves = expected_curves(fitted, bootstrap.groups, outlook)
    cause_shares = CauseShares.of(fitted, bootstrap.groups, outlook, times, curves)
    work = _Batch(bootstrap, rounded_risk, cause_shares, outlook.horizons)
    batches = map_batches(work, outlook.resamples, _batch_size(rounded_risk), in_stage(run, "Calibrating"))
    resampled, futures, shares = zip(*batches, strict=True)
    calibration = Calibration(Futures.joined(futures), outlook.confidence, seed)
    failed = outlook.resamples - sum(len(each.future_level) for each in resampled)
    is_calibrated = failed <= outlook.resamples / 2

    nominal = 2 * math.atanh(outlook.confidence) * np.array([-1.0, 1.0])  # the logits of (1 -+ confidence) / 2
    horizons = []
    for row, chances in enumerate(risk.chances(fitted.lives, outlook.horizons)):
        time, expected = outlook.horizons[row], float(np.sum(risk.count * chances))
        by_cause = curves[np.searchsorted(times, time)]
        horizon = Horizon(
            horizon=time,
            expected=expected,
            by_cause=tuple((by_cause / (by_cause.sum() or 1) * expected).tolist()),
            plug_in=_limits(count_at(nominal, chances, risk.count)),
            calibrated=None,
            observed=_observed(fitted, outlook, time),
        )
        if is_calibrated:
            totals = calibration.totals(row, chances, risk.count)
            draws = calibration.split(totals, np.concatenate([each[row] for each in shares]))
            horizon = _calibrated(horizon, calibration, draws, outlook.costs)
        horizons.append(horizon)
    notices = (*_bootstrap_notices(outlook, failed, is_calibrated), *_fleet_notices(fitted, outlook, risk), *left_out)
    return ForecastRecord(
        fitted=fitted,
        outlook=outlook,
        seed=seed,
        at_risk=int(fitted.groups.at_risk(outlook.warranty).count.sum()),
        horizons=tuple(horizons),
        times=times,
        curves=curves,
        failed=failed,
        notices=notices,
        resampling=Resampling(rounded_risk, bootstrap.lives, resampled),
    )


def _for_back_test(fitted: FittedFleet, outlook: Outlook) -> tuple[Outlook, list[Notice]]:
    if fitted.returns.later is None or not outlook.shipments:
        return outlook, []
    message = "A back-test follows only the units that were running then, so forecast.shipments was left out."
    return replace(outlook, shipments=()), [Notice("shipments_left_out", message)]


def _calibrated(horizon: Horizon, calibration: Calibration, draws: Ints, costs: Sequence[float] | None) -> Horizon:
    """`draws` are the returns by cause, shaped (resamples, components)."""
    return horizon._replace(
        calibrated=_limits(calibration.limits(draws.sum(axis=1))),
        by_cause_calibrated=tuple(map(_limits, calibration.limits(draws).T)),
        cost_calibrated=None if costs is None else tuple(calibration.limits(draws @ np.array(costs)).tolist()),
    )


def _batch_size(risk: RiskSet) -> int:
    return min(max(200_000 // (len(risk.age) + 1), 1), 100)


def _limits(counts: Floats) -> Limits:
    return int(counts[0]), int(counts[1])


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
