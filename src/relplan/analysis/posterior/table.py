"""A posterior's table: medians, with credible intervals."""

import math

from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.posterior import GoalPosterior
from relplan.analysis.life_table import LifeTable, Row, TableRequest, is_the_goal, tabulated, worst_model
from relplan.analysis.posterior.summary import goal_posterior
from relplan.models.goals.goal import Goal


def posterior_table(centre: FitRecord, headline: GoalPosterior | None, asked: TableRequest) -> LifeTable:
    """As in the `headline`, a factor that has no `use` is at whichever level is the worst at each draw."""
    if not centre.model.has_lives:
        return LifeTable()

    def row_of(goal: Goal) -> Row:
        found = headline if headline and is_the_goal(centre, goal) else goal_posterior(centre, goal)
        note = " ".join(notice.message for notice in found.notices)
        value = found.median if math.isfinite(found.median) else math.nan
        return Row(goal=goal, value=value, lower=found.interval[0], upper=found.interval[1], note=note)

    return tabulated(centre, asked, worst_model(centre, asked, centre.model), row_of)
