"""Draw many fleets, and compare the forecasts of the three generation models. King (2015), section 2.5."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relcore import _distributions as distributions
from relplan import limits
from relplan.analysis.executors import map_batches, seed_from, whole_number
from relplan.analysis.fleet.bootstrap import cell_width
from relplan.analysis.fleet.fit import FleetFitter, ModeFit
from relplan.arrays import Floats
from relplan.errors import NoAnswerError, Notice
from relplan.models.fleet import GENERATION_MODELS, Fleet, GenerationLife, Outlook, RiskSet, UnitGroups
from relplan.models.installations import Installations
from relplan.models.returns import RUNNING, Returns
from relplan.run import Run, in_stage
from relplan.wording import listed

TRIALS = 200  # by default, as in King's study
_PLOTTED_TIMES, _TRIALS_PER_BATCH = 16, 5


class ModelErrors(NamedTuple):
    """How one generation model's expected returns miss the true ones. Each array has an entry for each time."""

    generations: str
    failed: int  # trials in which it had no estimate
    lowest_aic: float  # the share of the trials in which AIC preferred it
    bias: Floats
    sd: Floats
    mse: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class FleetSimulationRecord:
    """Every figure is over the trials in which all three models had an estimate."""

    fleet: Fleet
    outlook: Outlook
    truth: tuple[GenerationLife, ...]
    generation_labels: tuple[tuple[str, ...], ...]
    units: int
    seed: int
    trials: int
    failed: int
    returns: float  # the mean number by now
    pooled: float  # the share of the trials in which some generation had no failure, although another had
    times: Floats  # rising, with the horizons among them
    expected: Floats  # the mean of the true expected returns by each time
    models: tuple[ModelErrors, ...]
    notices: tuple[Notice, ...]

    @property
    def at_horizons(self) -> list[int]:
        """Each horizon's place in `times`."""
        return np.searchsorted(self.times, self.outlook.horizons).tolist()

    def relative_mse(self, model: ModelErrors) -> Floats:
        """Over that of the model "location". It is NaN where that has no error, as when no unit is left."""
        base = self.models[GENERATION_MODELS.index("location")].mse
        return np.divide(model.mse, base, out=np.full(len(base), math.nan), where=base > 1e-12)


class _Trial(NamedTuple):
    returns: float
    is_pooled: bool
    expected: Floats  # under the truth, among the units that this trial left running
    forecasts: Floats  # (models, times); NaN for a model with no estimate
    aic: Floats


@dataclass(frozen=True, eq=False)
class _Trials:
    """A batch of trials, each seeded by its number."""

    fleet: Fleet
    outlook: Outlook
    installations: Installations
    truth: Sequence[GenerationLife]
    times: Sequence[float]
    seed: int

    def __call__(self, first: int, count: int) -> list[_Trial]:
        seeds = (np.random.SeedSequence(self.seed, spawn_key=(first + index,)) for index in range(count))
        return [self._analysed(self._drawn(np.random.default_rng(seed))) for seed in seeds]

    def _drawn(self, random: np.random.Generator) -> UnitGroups:
        """With ages rounded as in a forecast's bootstrap."""
        installed = self.installations
        in_service = np.repeat(installed.in_service, installed.count)
        generation = np.repeat(installed.generation, installed.count, axis=0)
        log_lives = []
        for life, own in zip(self.truth, generation.T, strict=True):
            z = distributions.quantile(life.standard, random.uniform(1e-300, 1, len(own)))
            log_lives.append(life.mu[own] + life.sigma[own] * z)
        first = np.exp(np.clip(np.min(log_lives, axis=0), -600, 600))
        is_returned = first <= np.minimum(in_service, installed.recorded_until)
        returns = Returns(
            age=np.where(is_returned, first, in_service),
            cause=np.where(is_returned, np.argmin(log_lives, axis=0), RUNNING),
            count=np.ones(len(first)),
            generation=generation,
            generation_labels=installed.generation_labels,
            recorded_until=installed.recorded_until,
        )
        cell = cell_width(min(float(life.sigma.min()) for life in self.truth))
        return UnitGroups.of(returns).rounded(cell, self.outlook.warranty)

    def _analysed(self, groups: UnitGroups) -> _Trial:
        sizes = [len(life.mu) for life in self.truth]
        shipped = RiskSet.of_shipments(self.outlook.shipments, [size - 1 for size in sizes], self.outlook.warranty)
        risk, fitter = groups.at_risk(self.outlook.warranty).joined(shipped), FleetFitter(self.fleet, groups, sizes)

        def expected(lives: Sequence[GenerationLife]) -> Floats:
            return np.array([chances @ risk.count for chances in risk.chances(lives, self.times)])

        forecasts = np.full((len(GENERATION_MODELS), len(self.times)), math.nan)
        aic = np.array([each.aic for each in fitter.comparisons()])
        returns = float(sum(map(np.sum, fitter.failures)))
        for place, model in enumerate(GENERATION_MODELS):
            if returns and math.isfinite(aic[place]):
                forecasts[place] = expected(self._lives_of(fitter.fits(model)))
        is_pooled = any(own.any() and not own.all() for own in fitter.failures)
        return _Trial(returns, is_pooled, expected(self.truth), forecasts, aic)

    def _lives_of(self, fits: Sequence[ModeFit]) -> list[GenerationLife]:
        """A component with no returns never fails."""
        lives = [GenerationLife(own.standard, np.full(len(own.mu), np.inf), np.ones(len(own.mu))) for own in self.truth]
        for mode, fit in fits:
            mode.place_values(fit.model.vector, lives[mode.index].mu, lives[mode.index].sigma)
        return lives


def simulate_fleets(
    fleet: Fleet, outlook: Outlook, installations: Installations, truth: Sequence[GenerationLife], trials: int, run: Run
) -> FleetSimulationRecord:
    trials, seed = whole_number(trials, "The number of trials", 1, limits.FLEET_TRIALS, "trials"), seed_from(run.seed)
    times = np.union1d(np.linspace(0, max(outlook.horizons), _PLOTTED_TIMES + 1)[1:], outlook.horizons)
    work = _Trials(fleet, outlook, installations, truth, times.tolist(), seed)
    batches = map_batches(work, trials, _TRIALS_PER_BATCH, in_stage(run, "Simulating fleets"))
    returns, is_pooled, expected, forecasts, aic = map(
        np.array, zip(*(t for each in batches for t in each), strict=True)
    )
    has_failed = np.isnan(forecasts[..., 0])
    used = ~has_failed.any(axis=1)
    if not used.any():
        raise NoAnswerError(
            f"No trial gave an estimate under all three generation models. A fleet had {returns.mean():.3g} returns "
            "on average.",
            "Simulate more units, or a later time.",
        )
    # Models that tie are the same fit, and the simplest of them is preferred.
    errors, preferred = (forecasts - expected[:, None])[used], np.round(aic[used], 6).argmin(axis=1)
    models = tuple(
        ModelErrors(
            generations=model,
            failed=int(has_failed[:, place].sum()),
            lowest_aic=float(np.mean(preferred == place)),
            bias=errors[:, place].mean(axis=0),
            sd=errors[:, place].std(axis=0),
            mse=np.mean(errors[:, place] ** 2, axis=0),
        )
        for place, model in enumerate(GENERATION_MODELS)
    )
    return FleetSimulationRecord(
        fleet=fleet,
        outlook=outlook,
        truth=tuple(truth),
        generation_labels=installations.generation_labels,
        units=int(installations.count.sum()),
        seed=seed,
        trials=trials,
        failed=int(np.sum(~used)),
        returns=float(returns[used].mean()),
        pooled=float(is_pooled[used].mean()),
        times=times,
        expected=expected[used].mean(axis=0),
        models=models,
        notices=tuple(_notices(models, int(np.sum(~used)), trials)),
    )


def _notices(models: Sequence[ModelErrors], failed: int, trials: int) -> Iterator[Notice]:
    if failed:
        counts = listed(f'{each.failed:,} under "{each.generations}"' for each in models if each.failed)
        yield Notice(
            "failed_trials",
            f"{failed:,} of {trials:,} trials had too few returns for an estimate ({counts}). Every figure leaves "
            "them out, and so flatters the forecasts.",
        )
