"""A posterior's table: medians, with credible intervals."""

import math

from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.held import count_terms
from relplan.analysis.intervals.posterior import GoalPosterior
from relplan.analysis.life_table import LifeTable, Row, TableRequest, is_the_goal, tabulated, worst_model
from relplan.analysis.posterior.summary import goal_posterior
from relplan.models.goals.goal import Goal

_MOST_TERMS = 16


def posterior_table(centre: FitRecord, headline: GoalPosterior | None, asked: TableRequest) -> LifeTable:
    """As in the `headline`, a factor that has no `use` is at whichever level is the worst at each draw."""
    if not centre.model.has_lives:
        return LifeTable()

    def row_of(goal: Goal) -> Row:
        found = headline if headline and is_the_goal(centre, goal) else _posterior_of(centre, goal)
        note = " ".join(notice.message for notice in found.notices)
        value = found.median if math.isfinite(found.median) else math.nan
        return Row(goal=goal, value=value, lower=found.interval[0], upper=found.interval[1], note=note)

    return tabulated(centre, asked, worst_model(centre, asked, centre.model), row_of)


def _posterior_of(centre: FitRecord, goal: Goal) -> GoalPosterior:
    """A row that takes an integral at each draw is found from a few of them."""
    assert centre.draws is not None
    is_slow = count_terms(centre.model, goal) > _MOST_TERMS
    return goal_posterior(centre.changed(draws=centre.draws.few) if is_slow else centre, goal)
