"""Likelihood-ratio tests for data in which the stress changes, where no level can be fitted alone.

A group is the units that share a history or constant levels. Groups disagree if the stress relation is wrong, and also
if damage remembers its order. A relation that is wrong shows within one history too, as a bend from step to step.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from relplan.analysis.checks.factor_tests import peak_at_top, supremum, with_factors
from relplan.analysis.checks.groups import Groups, by_history, selected
from relplan.analysis.checks.likelihood_ratio import RatioTest, ratio_test
from relplan.analysis.fit_record import FitRecord
from relplan.models.factors import Factor
from relplan.models.model import Model
from relplan.models.observations import Observations, Status

_MOST_GROUPS = 24
_FEWEST_UNITS = 3  # in the mean group; a history for each unit makes no groups
_FEWEST_FOR_SIGMA = 4  # failures in a group


def history_tests(found: FitRecord, data: Observations, wanted: tuple[str, ...]) -> Iterator[RatioTest]:
    """They take the place of the tests by level that are `wanted` of the same model under constant stress."""
    model, whole = found.model, peak_at_top(found)
    if model.curve.effects:
        yield ratio_test("curvature", whole, supremum(_bent(model), data))
    groups = by_history(model, data)
    units = data.count.sum() if data.unit is None else len(np.unique(data.unit))
    if not 1 < len(groups.keys) <= min(_MOST_GROUPS, units / _FEWEST_UNITS):
        lack = "one history" if len(groups.keys) < 2 else "too many histories, or too few units under each"
        yield RatioTest(name="histories", reason=f"the data have {lack}")
        return
    speed = (model.curve.pace,) if model.curve.pace else model.curve.differing
    yield ratio_test("histories", whole, supremum(*_grouped(model, data, groups, speed)))
    if "common_sigma" in wanted:
        yield _common_sigma(model, data, groups, speed)


def _bent(model: Model) -> Model:
    """With a term in the square of each stress's x."""
    squares = tuple((stress.name, stress.name) for stress in model.stresses)
    form = replace(model.form, interactions=model.form.interactions + squares)
    return with_factors(replace(model, form=form, direction=model.sign), model.factors)


def _grouped(model: Model, data: Observations, groups: Groups, differs: tuple[str, ...]) -> tuple[Model, Observations]:
    """The model in which each group has its own of some values, and its data. The baseline joins the first group."""
    factor = Factor(name=" group", levels=tuple(map(str, range(len(groups.keys)))), differs=differs)
    freed = with_factors(model, (*model.factors, factor))
    return freed, selected(data, np.ones(len(data.time), dtype=bool), np.maximum(groups.index, 0))


def _common_sigma(model: Model, data: Observations, groups: Groups, speed: tuple[str, ...]) -> RatioTest:
    """Among the groups that have failures enough to show a sigma."""
    failures = np.bincount(groups.index, data.count * ~np.isin(data.status, (Status.RIGHT, Status.LEFT)))
    if np.count_nonzero(failures >= _FEWEST_FOR_SIGMA) < 2:
        return RatioTest(name="common_sigma", reason="too few groups have a sigma of their own")
    data = selected(data, failures[groups.index] >= _FEWEST_FOR_SIGMA)
    groups = by_history(model, data)
    together, apart = (supremum(*_grouped(model, data, groups, each)) for each in (speed, (*speed, "sigma")))
    if apart.scatters:  # each group's sigma rests on its own failures alone
        (pooled,) = apart.scatters
        own = failures[failures >= _FEWEST_FOR_SIGMA].tolist()
        spare = (pooled.observations - sum(own)) / len(own)
        shares = [replace(pooled, observations=each + spare, values=pooled.values / len(own)) for each in own]
        apart = replace(apart, scatters=shares)
    return ratio_test("common_sigma", together, apart)
