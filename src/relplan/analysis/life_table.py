"""A fit's table: the lives by which some fractions have failed, the reliability at some times, and the mean life."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relplan.analysis.fit_record import FitRecord
from relplan.analysis.fitted_goals import at_top, surface_of
from relplan.analysis.intervals.goal_surface import GoalEstimate, GoalSurface
from relplan.analysis.intervals.methods import estimate_on
from relplan.errors import NoAnswerError
from relplan.models.exposure.histories import History
from relplan.models.goals.catalogue import FractionFailed, LifeQuantile
from relplan.models.goals.goal import Goal
from relplan.models.goals.mean_life import NEVER_FAIL, MeanLife
from relplan.models.goals.ratio import of_one_level
from relplan.models.goals.solving import at_worst_levels, obstacle_to, solve
from relplan.models.model import Model
from relplan.models.use_profile import At
from relplan.wording import listed

FRACTIONS = (0.01, 0.1, 0.5)
_NEAR = 0.25  # of the way to its neighbour: how far a life may be moved to make a round time


@dataclass(frozen=True, kw_only=True)
class TableRequest:
    """What the table is to hold. `at` and `history` are as in a goal."""

    fractions: tuple[float, ...] = FRACTIONS
    times: tuple[float, ...] | None = None  # by default, the requirement and a few round times
    at: At = None
    history: History | None = None


@dataclass(frozen=True, kw_only=True)
class Row:
    """What is undefined is NaN. An open end is the edge of the range."""

    goal: Goal
    value: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    obstacle: str = ""  # why it does not exist, as a clause
    note: str = ""  # in sentences, any other reason that it has no value or lacks an end


@dataclass(frozen=True, kw_only=True)
class LifeTable:
    quantiles: tuple[Row, ...] = ()
    times: tuple[Row, ...] = ()  # of the fraction that has failed
    mean_life: Row | None = None  # in a life test
    levels: tuple[int, ...] = ()  # that of each factor
    notes: tuple[str, ...] = ()  # about the table as a whole

    @property
    def rows(self) -> tuple[Row, ...]:
        return (*self.quantiles, *filter(None, [self.mean_life]), *self.times)

    @property
    def all_notes(self) -> tuple[str, ...]:
        """Rows that are missing for one reason share a sentence."""
        missing: dict[str, list[str]] = {}
        for row in (row for row in self.rows if row.obstacle):
            missing.setdefault(row.obstacle, []).append(row.goal.describe())
        shared = (f"There is no {listed(names).replace(' and ', ' or ')}: {why}" for why, names in missing.items())
        return tuple(dict.fromkeys([*shared, *(row.note for row in self.rows if row.note), *self.notes]))


def life_table(fit: FitRecord, asked: TableRequest) -> LifeTable:
    """With likelihood intervals. It is empty if the study has no failure level, or if nothing was fitted."""
    if not fit.model.has_lives or math.isnan(fit.loglik):
        return LifeTable()
    try:
        model = worst_model(fit, asked, at_top(fit))
        return tabulated(fit, asked, model, lambda goal: likelihood_row(fit, goal, model))
    except NoAnswerError as error:  # a stored fit, whose maximum this release does not find again
        return LifeTable(notes=(str(error),))


def blank_table(like: LifeTable) -> LifeTable:
    """The same rows, with no numbers."""
    quantiles, times = (tuple(Row(goal=row.goal) for row in rows) for rows in (like.quantiles, like.times))
    mean_life = like.mean_life and Row(goal=like.mean_life.goal)
    return LifeTable(quantiles=quantiles, times=times, mean_life=mean_life, levels=like.levels)


def worst_model(fit: FitRecord, asked: TableRequest, model: Model) -> Model:
    """With each factor that has no `use` at the level whose goal is the worst, or with no goal, whose B10 life is."""
    goal = of_one_level(fit.goal.goal) if fit.goal else LifeQuantile(quantile=0.1)
    model = at_worst_levels(model, replace(goal, at=asked.at, history=asked.history))
    given = (asked.at or [None] * len(model.variables))[len(model.stresses) :]
    pairs = zip(model.factors, given, strict=True)
    return model.for_levels([factor.use if level is None else round(level) for factor, level in pairs])


def tabulated(fit: FitRecord, asked: TableRequest, model: Model, row_of: Callable[[Goal], Row]) -> LifeTable:
    """The table whose rows `row_of` estimates. `model` is at the estimates, and at the table's levels."""
    mean = MeanLife(confidence=fit.confidence, at=asked.at, history=asked.history)
    shared: dict[str, Any] = {"confidence": fit.confidence, "at": asked.at, "history": asked.history}
    times = asked.times
    if times is None:  # a geometric mean over a use profile is no unit's life, and so has no reliability
        times = _usual_times(fit, asked, model) if len(mean.uses(model)[1]) == 1 else ()
    mean_life = row_of(mean) if mean.may_exist(model) else Row(goal=mean, obstacle=NEVER_FAIL)
    return LifeTable(
        quantiles=tuple(row_of(LifeQuantile(quantile=fraction, **shared)) for fraction in asked.fractions),
        times=tuple(row_of(FractionFailed(time=time, **shared)) for time in times),
        mean_life=None if model.kind.has_response else mean_life,
        levels=tuple(factor.use for factor in model.factors),
    )


def is_the_goal(fit: FitRecord, goal: Goal) -> bool:
    """Whether a row's goal is the fit's own, but for what is required of it."""
    return fit.goal is not None and goal == replace(fit.goal.goal, requirement=None, precision=None, unused=())


def likelihood_row(fit: FitRecord, goal: Goal, model: Model) -> Row:
    """`model` is the fit's, at the levels that the row is for."""
    if fit.goal and fit.goal.value > -math.inf and is_the_goal(fit, goal):
        return _row_of(goal, fit.goal)
    surface = surface_of(fit, goal, model)
    if not fit.has_estimates:
        return _bounded(surface)
    if surface.is_at_edge:
        return _certain(surface)
    if not surface.is_loose and (obstacle := obstacle_to(model, goal, surface.unknown)):
        return Row(goal=goal, obstacle=obstacle.cause)
    return _row_of(goal, estimate_on(surface))


def _row_of(goal: Goal, estimate: GoalEstimate) -> Row:
    lower, upper = estimate.likelihood
    note = " ".join(notice.message for notice in estimate.notices if notice.code != "open_interval")
    return Row(goal=goal, value=estimate.value, lower=lower, upper=upper, note=note)


def _bounded(surface: GoalSurface) -> Row:
    """With no failures there is no estimate, and the interval runs from the one-sided bound to the best there is."""
    bound, best = surface.bound(surface.profile()), math.inf if surface.bound_is_lower else -math.inf
    lower, upper = map(surface.value_of, (bound, best) if surface.bound_is_lower else (best, bound))
    return Row(goal=surface.goal, lower=lower, upper=upper)


def _certain(surface: GoalSurface) -> Row:
    """A fraction that is estimated at 0 or 1, with how far from that the data allow it to be."""
    profile, z = surface.profile(), surface.goal.z
    lower, upper = (surface.value_of(surface.limit(profile, root)) for root in (-z, z))
    return Row(goal=surface.goal, value=surface.value_of(surface.unknown), lower=lower, upper=upper)


def _usual_times(fit: FitRecord, asked: TableRequest, model: Model) -> tuple[float, ...]:
    """The time that the goal or its requirement is about, and a round time near each of the usual lives."""
    goals = [LifeQuantile(quantile=fraction, at=asked.at, history=asked.history) for fraction in FRACTIONS]
    lives = [_life(fit, goal, model) for goal in goals]
    times = list(_round_times(sorted({life for life in lives if 0 < life < math.inf})))
    if fit.goal is not None and (stated := _stated_time(fit.goal.goal)):
        times = [stated, *(time for time in times if not math.isclose(time, stated, rel_tol=0.05))]
    return tuple(sorted(times)) or tuple(_round_times([float(fit.observations.time.max())]))


def _life(fit: FitRecord, goal: Goal, model: Model) -> float:
    """Its estimate or, with no failures, its bound."""
    if fit.has_estimates:
        return float(solve(model, goal, model.vector[None], first_order=True).value[0])
    return _bounded(surface_of(fit, replace(goal, confidence=fit.confidence), model)).lower


def _stated_time(goal: Goal) -> float | None:
    required = goal.requirement if goal is of_one_level(goal) else None
    time = of_one_level(goal).time_in_use(required or math.nan)
    return time if time is not None and time > 0 else None


def _round_times(lives: Sequence[float]) -> Iterator[float]:
    """Each of these rising lives, with as few figures as keep it well apart from its neighbours."""
    gaps = np.diff([0, *lives, math.inf]).tolist()
    for life, before, after in zip(lives, gaps, gaps[1:], strict=False):
        roundings: Iterable[float] = (float(f"{life:.{figures}g}") for figures in range(1, 18))
        yield next(time for time in roundings if abs(time - life) <= _NEAR * min(before, after))
