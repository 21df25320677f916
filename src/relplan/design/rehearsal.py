"""A short simulation of a small plan, whose large-sample figures cannot be taken on trust."""

import math
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from relplan import limits
from relplan.design.evaluation import variance_for
from relplan.design.prior_worth import WithPriorsError, priors_part
from relplan.design.records import PlanningRecord, PlanRecord, Rehearsal
from relplan.design.task import Task
from relplan.errors import InputError, NoAnswerError, Notice
from relplan.plans.conditions import Condition, exposed, scaled, total_units
from relplan.plans.judging import Errors, Judge, TrialRun, affordable
from relplan.plans.rounding import rounded
from relplan.run import Run, advance, in_stage
from relplan.wording import level, listed, number, percent

_FEW_UNITS, _FEW_FAILURES = 50, 30
_TRIALS, _FEWEST_TRIALS = 2000, 100
GLANCE = 400  # trials that settle a plain case; a borderline one gets no fewer
_BUDGET, _MOST_BUDGET = 5e5, 1e7  # of effort; the second is for the fewest trials
_CRITERION_SCALE = 5  # times the trials and the budget, for a plan that was chosen by simulation
_MOST_SIZING_BUDGET = 1e6  # of effort, for each size
_MOST_SIZES, _SIZE_TOLERANCE = 8, 0.03
_DIFFERS = 1.25  # the ratio of the simulated and the large-sample errors
_SELDOM = 0.02  # the share of trials that may fail without a warning


def is_small(task: Task, conditions: Sequence[Condition]) -> bool:
    """Whether the plan, with any first stage, has few units or should see few failures."""
    return _is_small(task, total_units(conditions), _failures_at(task, conditions))


def _is_small(task: Task, units: float, failures: float) -> bool:
    return total_units(task.held) + units < _FEW_UNITS or _failures_at(task, task.held) + failures < _FEW_FAILURES


def _failures_at(task: Task, conditions: Sequence[Condition]) -> float:
    if not conditions:
        return 0
    seen = 1 - task.model.kind.p_censored(*exposed(task.model, conditions))
    return float(seen @ [condition.units for condition in conditions])


def trial_run_of(task: Task, conditions: Sequence[Condition], judge: Judge, seed: int) -> TrialRun:
    """In whole units, and with any first stage run again."""
    conditions = rounded(conditions)
    trial_run = judge(task.model, task.goal, (*task.held, *conditions), seed)
    return WithPriorsError.of(task, conditions, trial_run, seed) if task.counts_prior else trial_run


def trials_for(trial_run: TrialRun, scale: int = 1) -> int:
    """The trials of a rehearsal that is `scale` times the usual length; 0 if even the fewest would be too slow."""
    if affordable(trial_run, scale * _MOST_BUDGET) < _FEWEST_TRIALS:
        return 0
    trials = affordable(trial_run, scale * _BUDGET)
    if 2 * trials >= scale * _TRIALS:  # cutting it short would save little
        return scale * _TRIALS
    return max(trials - trials % _FEWEST_TRIALS, _FEWEST_TRIALS)


def needs_rehearsal(task: Task, plan: PlanRecord) -> bool:
    """A cheapest plan is short, and large-sample figures flatter it at any size."""
    if plan.ase is None or not plan.ase > 0:
        return False
    failures = sum(row.condition.units * (1 - row.p_censored) for row in plan.conditions)
    return plan.find == "cheapest" or plan.criterion == "simulated" or _is_small(task, plan.units, failures)


def with_rehearsals(task: Task, record: PlanningRecord, names: Sequence[str], judge: Judge, run: Run) -> PlanningRecord:
    """The record with the plans of these names rehearsed, and with the warnings that follow."""
    plans, warnings = dict(record.plans), list(record.warnings)
    for name in names:
        plans[name], notices = _rehearsed(task, plans[name], judge, in_stage(run, f"Rehearsing plan {name!r}"))
        if plans[name].rehearsal is not None and not notices:
            warnings = [each for each in warnings if (each.plan, each.code) != (name, "cheapest_plan_may_be_biased")]
        warnings += [replace(notice, plan=name) for notice in notices]
    return replace(record, plans=plans, warnings=tuple(warnings))


def _rehearsed(task: Task, plan: PlanRecord, judge: Judge, run: Run) -> tuple[PlanRecord, list[Notice]]:
    scale = _CRITERION_SCALE if plan.criterion == "simulated" else 1
    seed = secrets.randbits(32) if run.seed is None else run.seed
    try:
        trial_run = trial_run_of(task, plan.as_conditions, judge, seed)
    except (InputError, NoAnswerError) as error:  # too few units to round, or too many to simulate
        return plan, [_not_rehearsed(plan, str(error))]
    if not (trials := trials_for(trial_run, scale)):
        return plan, [_not_rehearsed(plan, "Its trials are too slow. Simulate it before you run it.")]
    errors, se = trial_run.errors(trials), plan.ase_log or plan.ase or 0
    if trials < GLANCE and errors.is_borderline(se):
        errors = trial_run.errors(trials := GLANCE)
    advance(run, 1, 2)
    is_cured_by_units = not (plan.inestimable and errors.often_fails())
    has_logs = errors.is_positive and len(errors.usable) > 0
    with np.errstate(over="ignore"):
        rehearsal = Rehearsal(
            trials=trials,
            failed=errors.failed,
            median_bias=float(np.expm1(errors.median)) if has_logs else None,
            mean_bias=float(np.expm1(errors.usable).mean()) if has_logs else None,
            sd_log=float(np.std(errors.usable, ddof=1)) if has_logs and len(errors.usable) > 1 else None,
            precision=errors.precision,
            units_needed=_units_needed(task, plan, judge, seed) if is_cured_by_units else None,
            often_fails=errors.often_fails(),
            badly_biased=errors.is_badly_biased(se),
            cut_short=trials < scale * _TRIALS,
        )
    advance(run, 2, 2)
    value = errors.precision if plan.criterion == "simulated" else plan.criterion_value
    return replace(plan, rehearsal=rehearsal, criterion_value=value), list(_doubts(task, plan, errors, se))


def _units_needed(task: Task, plan: PlanRecord, judge: Judge, seed: int) -> int | None:
    """About the fewest units, at the plan's shares, whose simulated precision meets goal.precision.

    Each guess takes the error to fall as the root of the units, within the sizes known to fall short and to suffice.
    """
    if task.goal.precision is None or not plan.units_needed:
        return None
    wanted, conditions = task.goal.z * math.sqrt(variance_for(task, task.goal.precision)), plan.as_conditions
    held = total_units(task.held)
    too_few, enough, units = len(conditions) - 1, math.inf, max(plan.units_needed, len(conditions))
    for _ in range(_MOST_SIZES):
        if units > limits.UNITS:
            break
        try:
            trial_run = trial_run_of(task, scaled(conditions, units), judge, seed)
        except InputError:  # too many to simulate
            break
        if affordable(trial_run, _MOST_SIZING_BUDGET) < GLANCE:
            break
        excess = trial_run.errors(max(trials_for(trial_run), GLANCE)).reach / wanted
        too_few, enough = (units, enough) if excess > 1 else (too_few, units)
        step = max(1, int(_SIZE_TOLERANCE * units))
        if enough - too_few <= step:
            break
        guess = math.ceil((units + held) * min(excess**2, 2) - held)
        units = int(max(min(guess, enough - step), too_few + (step if excess > 1 else 1)))
        if enough < math.inf and too_few >= len(conditions):  # towards the middle, since errors come in jumps
            units = int(np.clip(guess, math.ceil((2 * too_few + enough) / 3), (too_few + 2 * enough) // 3))
    return int(enough) if enough - too_few <= max(1, 4 * _SIZE_TOLERANCE * too_few) else None


def _not_rehearsed(plan: PlanRecord, reason: str) -> Notice:
    return Notice("not_rehearsed", f"Plan {plan.name!r} could not be rehearsed, so its figures are unchecked. {reason}")


def _doubts(task: Task, plan: PlanRecord, errors: Errors, se: float) -> Iterator[Notice]:
    name, trials = f"Plan {plan.name!r}", errors.trials
    if errors.failed > max(_SELDOM * trials, 2):
        cure = "Test more units, or for longer, or at conditions that show more."
        if task.model.prior is not None and (flat := task.model.prior.flat_names(task.model)):
            cure += f" A prior on {listed(flat, 5)} may serve instead."
        yield Notice(
            "failed_trials",
            f"{name} gave no estimate in {errors.failed:,} of {trials:,} simulated tests "
            f"({percent(errors.failed / trials)}), which its large-sample figures ignore. "
            + ("Run a plan with more conditions." if plan.inestimable else cure),
        )
    if errors.is_badly_biased(se) and not errors.often_fails():  # or else it is the bias of the few that are left
        amount = f"{abs(math.expm1(errors.median)):.0%}" if errors.is_positive else number(abs(errors.median), 3)
        yield Notice(
            "biased",
            f"{name} is biased at this size: in {trials:,} simulated tests its median estimate was {amount} too "
            f"{'high' if errors.median > 0 else 'low'}, which is {abs(errors.median) / se:.1f} standard errors. "
            + _cure_for_bias(task, plan, errors.median),
        )
    if _precision_differs(task, errors, task.goal.z * se):
        measure = "a factor of " if errors.is_positive else "+/- "
        found = "no such limit" if errors.precision is None else f"{measure}{number(errors.precision, 3)}"
        yield Notice(
            "large_sample_misleads",
            f"{name} should be within {measure}{number(plan.precision, 3)} in large samples, but "
            f"{level(errors.confidence)} of {trials:,} simulated tests were within {found}. "
            "Judge it by the simulation.",
        )


def _cure_for_bias(task: Task, plan: PlanRecord, bias: float) -> str:
    if not task.held and priors_part(task, task.target, plan.as_conditions).bias / bias > 0.5:
        return "That is mostly because the prior is not centred on the planning values. Check that the two agree."
    return "Test more units, or for longer."


def _precision_differs(task: Task, errors: Errors, claimed: float) -> bool:
    """By much, and by more than the simulation's own error. Failed trials that explain it have their own warning."""
    confidence = errors.confidence
    noise = 2 * math.sqrt(confidence * (1 - confidence) / errors.trials)
    if errors.reach < math.inf and errors.share_within(claimed * _DIFFERS) < confidence - noise:
        return True
    if errors.reach == math.inf:
        return errors.failed <= _SELDOM * errors.trials and errors.failed > 2
    # Over a use profile the large-sample figure is a mean over the uses, which their geometric mean may well beat.
    is_one_use = len(task.goal.uses(task.model)[1]) == 1
    return is_one_use and errors.share_within(claimed / _DIFFERS) > confidence + noise
