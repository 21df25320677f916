"""One fit, as a row in the table of many."""

import numpy as np

from relplan.analysis.each.record import DEMONSTRATED, NOT_SHOWN, UNCONFIRMED, FittedRows, GroupStatus, words_of
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.intervals.posterior import GoalPosterior
from relplan.analysis.posterior.likeliest import said_of_likelihood
from relplan.report.verdict_summary import departures
from relplan.results.bayesian_fit import BayesianFit
from relplan.results.fit import Fit, named_estimates
from relplan.results.judged_fit import JudgedFit


def row_of(fit: Fit, group: int, status: GroupStatus | None, calibrated: bool) -> FittedRows:
    """It has the fit's own warnings, but not those of the model's checks, which refit."""
    record, estimates = fit._record, named_estimates(fit._record)
    notices = [*record.observations.source.warnings, *record.notices]
    numbers, words = {"loglik": record.loglik}, {}
    if isinstance(fit, BayesianFit):
        notices = [*fit._posterior.notices, *map(said_of_likelihood, notices)]
        numbers |= {} if record.goal is None else _of_goal(record.goal)
        if (posterior := fit._posterior.goal) is not None:
            numbers |= _of_posterior(posterior)
            words = _verdict(posterior.demonstrated)
    elif isinstance(fit, JudgedFit):
        notices = [*departures(fit._subject, fit._verdict), *notices]
        if (goal := fit._calibrated_goal) is not None:
            numbers, words = numbers | _of_goal(goal), _verdict(goal.demonstrated)
    elif (goal := fit._calibrated_goal if calibrated else record.goal) is not None:
        is_uncalibrated = not calibrated and fit._calibrator.is_needed()
        numbers |= _of_goal(goal) | {"uncalibrated": float(is_uncalibrated)}
        words = _verdict(goal.demonstrated, is_uncalibrated)
        notices += [*(goal.calibrated.notices if goal.calibrated else ()), *fit._meaning_warnings()]
    return FittedRows(
        groups=np.array([group]),
        words=words_of(notices, status) | words,
        numbers=numbers,
        values={name: each.value for name, each in estimates.items()},
        errors={name: each.se for name, each in estimates.items()},
    )


def _verdict(is_met: bool | None, is_uncalibrated: bool = False) -> dict[str, str]:
    """A calibrated bound can take a pass away, but cannot give one."""
    if is_met is None:
        return {}
    return {"verdict": NOT_SHOWN if not is_met else UNCONFIRMED if is_uncalibrated else DEMONSTRATED}


def _ends(name: str, ends: tuple[float, float]) -> dict[str, float]:
    return {f"{name}_lower": ends[0], f"{name}_upper": ends[1]}


def _of_goal(goal: GoalEstimate) -> dict[str, float]:
    numbers = {"goal": goal.value, "goal_se": goal.se, "bound": goal.bound, "bound_is_lower": goal.bound_is_lower}
    numbers |= _ends("wald", goal.wald) | _ends("likelihood", goal.likelihood)
    if goal.calibrated is None:
        return numbers
    return numbers | _ends("calibrated", goal.calibrated.interval) | {"calibrated_bound": goal.calibrated.bound}


def _of_posterior(goal: GoalPosterior) -> dict[str, float]:
    bound = {"posterior_bound": goal.as_estimate().bound, "bound_is_lower": goal.bound_is_lower}
    return {"posterior_median": goal.median, **_ends("posterior", goal.interval), **bound}
