"""The fit by maximum likelihood that stands beside a posterior, and that need not exist."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from relplan.analysis.checks.outliers import outliers
from relplan.analysis.checks.unused_columns import pooled_groups
from relplan.analysis.derived import derived_values
from relplan.analysis.fit import fit
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.intervals.wald import Estimate
from relplan.errors import DataError, NoAnswerError, Notice, StudyError
from relplan.models.model import Model

# The warnings of a fit that are about the data or the model, whatever the prior.
_OF_THE_DATA = {"direction_assumed", "mode_assumed", "modes_inspected", "outlier", "model_rejected", "pooled_groups"}


def likeliest_fit(model: Model, centre: FitRecord) -> FitRecord:
    """`model` is the study's. With no maximum, the fit is blank, but for the levels and the direction of `centre`."""
    goal = centre.goal.goal if centre.goal else None
    try:
        return fit(model, goal, centre.observations)
    except (NoAnswerError, DataError) as error:  # the posterior took every row, so the data are only too few
        message = f"The answer stands, but only with the prior: the data alone give no figures. {error.cause}"
    blank = replace(centre.model, competing=None).at(dict.fromkeys(centre.model.free, math.nan))
    return FitRecord(
        model=blank,
        observations=centre.observations,
        estimates={} if blank.modes else {name: Estimate(value=blank.values[name]) for name in blank.names},
        derived=dict.fromkeys(derived_values(blank), Estimate(value=math.nan)),
        covariance=np.full((len(blank.free),) * 2, math.nan),
        loglik=math.nan,
        confidence=centre.confidence,
        goal=GoalEstimate(goal=goal, bound_is_lower=goal.is_higher_better(blank)) if goal else None,
        notices=(Notice("no_maximum_likelihood", message),),
        has_estimates=False,
    )


def data_warnings(centre: FitRecord) -> Iterator[Notice]:
    """Of outliers and unread groups, where there is no maximum to look for them at.

    A test at one level has one once the effects are held, and neither warning depends on what they are held at.
    """
    model = centre.model
    effects = {name for name in model.free if name.endswith(tuple(model.curve.effects))}
    if not effects or effects == set(model.free):
        return
    try:
        held = fit(replace(model, known=model.known | effects, competing=None), None, centre.observations)
    except (NoAnswerError, DataError, StudyError):
        return
    yield from pooled_groups(held)
    yield from () if held.modes else outliers(held)


def is_blank(likeliest: FitRecord) -> bool:
    """Whether it has not even the bound that a test with no failures may give."""
    return math.isnan(likeliest.loglik)


def said_of_likelihood(notice: Notice) -> Notice:
    """The same warning, marked if it does not bear on the posterior."""
    if notice.code in (*_OF_THE_DATA, "no_maximum_likelihood"):
        return notice
    return Notice(notice.code, f"From the data alone, without the prior: {notice.message}")
