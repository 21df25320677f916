"""What a plan will deliver: draw data from the planning values, refit, and compare the estimates with the truth."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from relplan import limits
from relplan.analysis.calibration import expects_calibration
from relplan.analysis.executors import even_size, map_batches, seed_from, whole_number
from relplan.analysis.passing import calibrated_chance, count_passes
from relplan.analysis.thermal.simulated import LeastSquaresTrials
from relplan.analysis.trials import KEPT_VECTORS, Ending, Trials
from relplan.arrays import Floats
from relplan.errors import InputError, Notice
from relplan.models.goals.goal import Goal
from relplan.models.goals.solving import at_worst_levels, target
from relplan.models.model import Model
from relplan.models.model_warnings import model_warnings
from relplan.plans.conditions import Condition
from relplan.plans.judging import Errors
from relplan.run import DEFAULT_RUN, Run
from relplan.wording import listed

_TESTED_FOR_PROPRIETY = 20  # trials


@dataclass(frozen=True, kw_only=True, eq=False)
class SimulationRecord:
    """Every figure but `failed` and `p_demonstrated` is over the trials that gave an estimate.

    A positive goal has its spread and bias on the log scale, and any other in its own unit. What is undefined is NaN.
    """

    model: Model
    goal: Goal
    conditions: tuple[Condition, ...]
    seed: int
    trials: int
    failed: int  # trials with no usable estimate
    failures: Mapping[str, int]  # the same by cause: no_maximum, no_goal
    is_positive: bool
    truth: float  # the goal at the planning values
    median: float
    bias: float  # of a positive goal, the geometric mean of estimate / truth, less 1; otherwise the mean error
    sd: float  # in the goal's unit; to compare with `ase` when the goal is not positive
    sd_log: float  # of a use profile, the root of the weighted mean variance
    ase: float
    ase_log: float
    wald_coverage: float
    likelihood_coverage: float
    estimates: Floats  # of the goal, one for each trial that has one, in the order of the trials
    vectors: Floats  # the estimates of model.names in the first few dozen of those
    p_demonstrated: float | None = None  # with a requirement, the share of all the trials that meet it
    expects_calibration: bool = False  # a trial's fit would need a calibrated bound too, which that share leaves out
    calibrated_chance: float | None = None  # about that of passing by both bounds, where it was quick to find
    allowed_failures: int | None = None  # of a demonstration, whose trials meet it by their count
    # Of a thermal index, the traditional method's estimates from as many tests of its own, where it gave one.
    least_squares: Floats | None = None
    calibrated_coverage: float = math.nan  # found only on request
    # With a prior, each estimate is the posterior's mode, and only the posterior's interval has a coverage.
    counts_prior: bool = False
    posterior_coverage: float = math.nan
    # In large samples, and on the scale of `errors`: what the prior's own error adds, and the pull of its centre.
    prior_sd: float = 0.0
    prior_bias: float = 0.0
    notices: tuple[Notice, ...] = ()

    @property
    def errors(self) -> Errors:
        """Of all the trials, those with no estimate last. They include any prior's own error."""
        usable = np.log(self.estimates / self.truth) if self.is_positive else self.estimates - self.truth
        errors = Errors(np.append(usable, np.full(self.failed, np.nan)), self.is_positive, self.goal.confidence)
        return errors.with_priors_error(self.prior_sd, self.seed) if self.prior_sd else errors

    @property
    def large_sample_spread(self) -> float:
        """Of the estimates, on the scale of `errors`."""
        return without_priors_error(self.ase_log if self.is_positive else self.ase, self.prior_sd)

    @property
    def large_sample_precision(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(self.goal.z * self.ase_log)) if self.is_positive else self.goal.z * self.ase


def without_priors_error(ase: float, prior_sd: float) -> float:
    """The large-sample spread of estimates. Every trial has the same prior, whose own error is no part of that."""
    return math.sqrt(max(ase**2 - prior_sd**2, 0)) if prior_sd else ase


@dataclass(frozen=True, kw_only=True)
class MethodRecord:
    """How one method estimated a thermal index. All but `failed` and `precision` are over the trials that gave one."""

    failed: int
    mean: float
    bias: float
    sd: float
    rmse: float
    precision: float | None


def by_method(found: SimulationRecord) -> dict[str, MethodRecord]:
    """Empty unless the traditional method was simulated too."""

    def of(estimates: Floats) -> MethodRecord:
        errors, failed = estimates - found.truth, found.trials - len(estimates)
        bias, square = (float(np.mean(each)) if len(errors) else math.nan for each in (errors, errors**2))
        return MethodRecord(
            failed=failed,
            mean=found.truth + bias,
            bias=bias,
            sd=float(np.std(errors, ddof=1)) if len(errors) > 1 else math.nan,
            rmse=math.sqrt(square),
            precision=Errors(np.append(errors, np.full(failed, np.nan)), False, found.goal.confidence).precision,
        )

    if found.least_squares is None:
        return {}
    return {"least_squares": of(found.least_squares), "maximum_likelihood": of(found.estimates)}


def simulate(
    model: Model,
    goal: Goal,
    conditions: Sequence[Condition],
    trials: int,
    run: Run = DEFAULT_RUN,
    *,
    ase: float | None = None,
    prior_sd: float = 0.0,
    prior_bias: float = 0.0,
) -> SimulationRecord:
    """Simulate a plan of whole units, whose large-sample standard error is `ase`."""
    trials = whole_number(trials, "The number of trials", 1, limits.TRIALS, "trials")
    seed = seed_from(run.seed)
    conditions = tuple(condition for condition in conditions if condition.units > 0)
    if not conditions or any(abs(c.units - round(c.units)) > 1e-6 for c in conditions):
        raise InputError("Only a plan of whole units can be simulated.", "Round it first.")
    model = at_worst_levels(model, goal)
    truth, planned = target(model, goal, first_order=False), target(model, goal)
    work = Trials(model, goal, conditions, seed)
    batches = map_batches(work, trials, even_size(trials, work.judged_batch_size), run)

    endings = np.sum([batch.endings for batch in batches], axis=0).tolist()
    estimates = np.concatenate([batch.estimates[~np.isnan(batch.estimates)] for batch in batches])
    n, tested = len(estimates), sum(batch.tested for batch in batches)
    wald, covered = np.sum([batch.covered for batch in batches], axis=0).tolist()
    coverage, counts_prior = covered / tested if tested else math.nan, model.prior is not None
    ase = math.nan if ase is None else ase
    with np.errstate(all="ignore"):
        sums, squares = np.sum([batch.sums for batch in batches], axis=0)
        spread = float(np.sqrt(np.maximum(squares - sums**2 / n, 0) @ work.weights / (n - 1))) if n > 1 else math.nan
        error = sums @ work.weights / np.float64(n)
        found = SimulationRecord(
            model=model,
            goal=goal,
            conditions=conditions,
            seed=seed,
            trials=trials,
            failed=trials - n,
            failures={ending.name.lower(): endings[ending] for ending in (Ending.NO_MAXIMUM, Ending.NO_GOAL)},
            is_positive=truth.is_positive,
            truth=truth.value,
            median=float(np.median(estimates)) if n else math.nan,
            bias=float(np.expm1(error) if truth.is_positive else error),
            sd=float(np.std(estimates, ddof=1)) if truth.is_positive and n > 1 else spread,
            sd_log=spread if truth.is_positive else math.nan,
            ase=ase,
            ase_log=ase / planned.value if truth.is_positive else math.nan,
            wald_coverage=wald / n if n and not counts_prior else math.nan,
            likelihood_coverage=math.nan if counts_prior else coverage,
            counts_prior=counts_prior,
            posterior_coverage=coverage if counts_prior else math.nan,
            prior_sd=prior_sd,
            prior_bias=prior_bias,
            estimates=estimates,
            vectors=np.concatenate([batch.vectors for batch in batches])[:KEPT_VECTORS].copy(),
        )
    notices = (
        *_failure_notices(found, endings[Ending.GOAL_ALONE], tested, counts_prior or work.held is not None),
        *(_improper(work, trials) if counts_prior else ()),
        *_misleading(found, spread, float(error)),
    )
    if goal.requirement is not None and (tally := count_passes(model, goal, conditions, trials, seed, run)):
        found = replace(found, p_demonstrated=tally.chance)
        if expects_calibration(model, goal, conditions):
            chance = calibrated_chance(model, goal, conditions, tally, seed)
            found = replace(found, expects_calibration=True, calibrated_chance=chance)
    if not counts_prior and (traditional := LeastSquaresTrials.of(model, goal, conditions, seed)) is not None:
        indices = np.concatenate(map_batches(traditional, trials, traditional.batch_size, replace(run, progress=None)))
        found = replace(found, least_squares=indices[~np.isnan(indices)])
    return replace(found, notices=(*model_warnings(model, goal), *notices))


def _failure_notices(found: SimulationRecord, goal_alone: int, tested: int, is_held: bool) -> Iterator[Notice]:
    model, usable = found.model, found.trials - found.failed
    distinct = len({(None if model.kind.timing.stops_units else c.time, c.levels, c.group) for c in found.conditions})
    needed = len(set(model.curve.names) - model.known)
    if found.failed:
        no_maximum = "the posterior had no mode" if found.counts_prior else "the likelihood had no finite maximum"
        causes = {"no_maximum": no_maximum, "no_goal": "the estimates gave no such goal"}
        why = " and ".join(f"in {count:,} {causes[cause]}" for cause, count in found.failures.items() if count)
        rest = " The other figures leave those out, and so flatter the plan." if usable else ""
        message = f"{found.failed:,} of {found.trials:,} trials ({found.failed / found.trials:.1%}) gave no estimate"
        yield Notice("failed_trials", f"{message}: {why}.{rest}")
    is_steady = not any(condition.history for condition in found.conditions)
    if found.failed > usable and is_steady and not model.kind.timing.has_readings and distinct < needed:
        yield Notice(
            "singular_plan",
            f"The plan has {distinct} distinct conditions for the curve's {needed} values. Any large-sample figure "
            "holds only if the planning values are exactly right: real data from it fit many curves equally well, "
            "with different goals. Add a condition, for instance with `fixed`.",
        )
    if goal_alone > usable / 100:
        message = f"In {goal_alone:,} trials some value had no unique estimate, though the goal had one."
        yield Notice("goal_alone", f"{message} They count here, but a fit of such data may need that value `known`.")
    if usable and not is_held:
        message = "The likelihood interval of this goal is too slow to find in every trial, so it has no coverage here."
        yield Notice("no_likelihood_interval", message)
    elif usable - tested > usable / 100:
        name = "posterior" if found.counts_prior else "likelihood"
        message = f"In {usable - tested:,} trials the {name} interval was not found, and its coverage omits them."
        yield Notice("interval_not_found", message)


def _improper(work: Trials, trials: int) -> Iterator[Notice]:
    """A posterior may have a mode and yet be improper. The test of that is slow, so only the first trials get it."""
    needs = [work.posteriors.needed_priors(trial) for trial in range(min(trials, _TESTED_FOR_PROPRIETY))]
    if refused := sum(map(bool, needs)):
        keys = listed(dict.fromkeys(key for keys in needs for key in keys))
        yield Notice(
            "improper_trials",
            f"In {refused} of the first {len(needs)} trials the posterior was improper, so a fit would be refused. The "
            f"figures count any such trial that has a mode, and so may flatter the plan. Give a prior to {keys}.",
        )


def _misleading(found: SimulationRecord, spread: float, error: float) -> Iterator[Notice]:
    """Each fault is reported only when it is both large and beyond the simulation's own error."""
    n, confidence = len(found.estimates), found.goal.confidence
    if n < 2:
        return
    expected = found.large_sample_spread
    if (
        expected > found.prior_sd / 2
        and spread > 0
        and abs(math.log(spread / expected)) > max(0.15, 3 / math.sqrt(2 * n))
    ):
        yield Notice(
            "large_sample_misleads",
            f"The estimates spread {spread / expected:.2f} times as widely as the large-sample figure says "
            f"({spread:.3g} against {expected:.3g}). Judge this plan by the simulation.",
        )
    whole = math.hypot(spread, found.prior_sd)
    is_large = abs(error) > 0.25 * whole or (found.is_positive and abs(found.bias) > 0.08 and abs(error) > 0.15 * whole)
    if is_large and abs(error) > 3 * spread / math.sqrt(n):
        amount = f"{abs(found.bias):.0%}" if found.is_positive else f"{abs(found.bias):.3g}"
        side = "high" if error > 0 else "low"
        why = "which no large-sample figure shows"
        if found.prior_bias / error > 0.5:
            why = "mostly because the prior is not centred on the planning values"
        yield Notice("biased", f"The estimates run {amount} too {side} on average, {why}.")
    shortfall = max(0.5 * (1 - confidence), 3 * math.sqrt(confidence * (1 - confidence) / n))
    coverages = {"Wald": found.wald_coverage, "likelihood": found.likelihood_coverage}
    for name, coverage in (coverages | {"posterior": found.posterior_coverage}).items():
        if coverage < confidence - shortfall:
            message = f"The {100 * confidence:g}% {name} interval held the truth in only {coverage:.1%} of trials."
            cure = "It needs more units, or more failures, to mean what it says."
            if found.counts_prior:
                cure = "It is right on average over the prior, so check that the planning values are typical of that."
            elif expects_calibration(found.model, found.goal, found.conditions):
                cure = "Quote the fit's calibrated interval instead, which allows for the size of the test."
            yield Notice("low_coverage", f"{message} {cure}")
