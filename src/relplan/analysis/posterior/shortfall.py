"""How many more units would demonstrate a requirement that a posterior does not."""

import math
from bisect import bisect_left
from dataclasses import replace

from relplan.analysis.intervals.posterior import GoalPosterior
from relplan.analysis.posterior.centre import sample_posterior
from relplan.analysis.shortfall import MOST_TIMES_THE_UNITS, Shortfall, count_units
from relplan.errors import NoAnswerError
from relplan.models.model import Model
from relplan.models.observations import Observations

_TIMES_THE_UNITS = (
    1.1,
    1.2,
    1.35,
    1.5,
    1.75,
    2,
    2.5,
    3,
    4,
    5,
    6,
    8,
    10,
    13,
    17,
    22,
    30,
    40,
    55,
    75,
    MOST_TIMES_THE_UNITS,
)


def posterior_shortfall(model: Model, found: GoalPosterior | None, data: Observations) -> Shortfall | None:
    """`model` is the study's. The further units fare as these did, so each row's count is multiplied."""
    if found is None or found.demonstrated is not False:
        return None
    if not found.p_requirement >= 0.5:
        return Shortfall(estimate_misses=found.p_requirement < 0.5)
    known = Shortfall(confidence=math.floor(100 * found.p_requirement) / 100)
    if data.unit is not None or model.kind.correlates_units:  # a count does not stand for more units, or batches
        return known

    def suffices(times: float) -> bool:
        goal = sample_posterior(model, found.goal, replace(data, count=times * data.count)).goal
        return bool(goal and goal.demonstrated)

    try:
        times = (*_TIMES_THE_UNITS, math.inf)[bisect_left(_TIMES_THE_UNITS, True, key=suffices)]
    except NoAnswerError:
        return known
    more = (times - 1) * count_units(data)
    return replace(known, more_units=math.ceil(more - 1e-9) if math.isfinite(more) else more)
