"""Each generation's life quantile, and its ratio to the first, with their likelihood intervals."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from relplan.analysis.fit_record import FitRecord, estimate_derived
from relplan.analysis.fitted_goals import estimate_goal
from relplan.analysis.fleet.modes import ComponentMode
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.intervals.wald import Estimate
from relplan.models.fleet import UnitGroups
from relplan.models.goals.goal import Goal
from relplan.models.goals.ratio import Ratio
from relplan.models.model import Model


@dataclass(frozen=True, kw_only=True)
class GenerationGoal:
    """All is NaN or empty for a generation that has no estimate of its own."""

    goal: GoalEstimate
    ratio: GoalEstimate  # to the first generation that has an estimate
    derived: Mapping[str, Estimate] = field(default_factory=dict)

    @classmethod
    def blank(cls, goal: Goal) -> "GenerationGoal":
        return cls(goal=GoalEstimate(goal=goal), ratio=GoalEstimate(goal=goal))


@dataclass(frozen=True, kw_only=True)
class _RatioToFirst(Ratio):
    """The ratio of the goal at `at` to that at the first level of every factor."""

    def compared(self, model: Model) -> tuple[Goal, Goal]:
        return replace(self.of, at=self.at), replace(self.of, at=(0,) * len(model.factors))


def pool_goals(
    fits: Sequence[tuple[ComponentMode, FitRecord]], groups: UnitGroups, goal: Goal
) -> Iterator[GenerationGoal]:
    """One for each pool of one component, whose `fits` each have a sigma of their own."""
    first = fits[0][0]
    for mode, fit in fits:
        # A ratio across two sigmas needs both in one likelihood.
        offset = 0 if mode is first else len(first.pools)
        paired = replace(first, pools=first.pools + mode.pools, second_sigma_from=offset) if offset else first
        paired_fit = paired.fit(groups, fit.confidence) if offset else fit
        for pool in range(len(mode.pools)):
            yield GenerationGoal(
                goal=estimate_goal(fit, goal, model=fit.model.for_levels([pool])),
                ratio=_ratio(paired_fit, goal, paired.levels(offset + pool)),
                derived=estimate_derived(fit, [pool]),
            )


def _ratio(fit: FitRecord | None, goal: Goal, levels: tuple[int, ...]) -> GoalEstimate:
    if not levels[0]:
        return GoalEstimate(goal=goal, value=1, se=0, wald=(1, 1), likelihood=(1, 1))
    if fit is None:
        return GoalEstimate(goal=goal)
    ratio = _RatioToFirst(of=goal, factor="generation", level=str(levels[0]), at=levels, confidence=goal.confidence)
    return replace(estimate_goal(fit, ratio, model=fit.model), goal=goal)
