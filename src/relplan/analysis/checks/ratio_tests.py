"""Checks of a fitted model against freer ones (Escobar et al. 2003, section 3), all by the one fitter.

They are of the primary mode. A check that cannot be made carries the reason, and never raises.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from relplan.analysis.checks import groups as groups_of
from relplan.analysis.checks.groups import BASELINE, Groups
from relplan.analysis.checks.history_tests import history_tests
from relplan.analysis.checks.likelihood_ratio import Peak, RatioTest, peak_of, ratio_test, scatter_test, summed
from relplan.analysis.fit import fit_as_directed
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.wald import Estimate
from relplan.analysis.maximum import Outcome, maximise
from relplan.arrays import Bools, Ints
from relplan.errors import RelplanError
from relplan.models.model import Model
from relplan.models.observations import Observations, Status
from relplan.models.scales import POWER

MOST_GROUPS = 48
_NO_ESTIMATE = Peak(reason="the freer model has no finite estimate")


@dataclass(frozen=True, kw_only=True, eq=False)
class SeparateFit:
    """The model without stress at one level, or a location and sigma at one condition. See `reason` if it has none."""

    time: float | None  # None for a level
    levels: tuple[float, ...] | None  # None for the baseline; there and under a history, the stresses are NaN
    units: float
    censored: float  # of the units, or of the readings in repeated measures
    model: Model | None = None
    estimates: Mapping[str, Estimate] = field(default_factory=dict)
    loglik: float = math.nan
    peak: Peak | None = None
    reason: str | None = None
    history: str | None = None
    derived: Mapping[str, Estimate] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Checks:
    by_level: tuple[SeparateFit, ...]  # each with all the baseline units, as in the paper's Table 2
    by_condition: tuple[SeparateFit, ...]  # destructive tests only
    tests: tuple[RatioTest, ...]


def primary_loglik(found: FitRecord) -> float:
    return found.loglik - (found.competing.loglik if found.competing else 0)


def check(found: FitRecord) -> Checks:
    model = found.model
    if not found.has_estimates or found.modes:
        return Checks(by_level=(), by_condition=(), tests=())
    data = groups_of.of_primary_mode(model, found.observations)
    data = groups_of.selected(data, data.count > 0)
    whole, names = peak_of(model, data, primary_loglik(found)), model.kind.checks(model)
    tests: list[RatioTest] = []
    at_levels = at_conditions = tuple[SeparateFit, ...]()
    if data.history is not None:
        tests += history_tests(found, data, names.by_level)
    elif names.by_level:
        levels = groups_of.by_level(model, data)
        at_levels = tuple(_level_fits(found, data, levels))
        tests += (_test(name, found, whole, data, levels, at_levels) for name in names.by_level)
    if names.by_condition:
        conditions = groups_of.by_condition(model, data)
        at_conditions = tuple(_condition_fits(found, data, conditions))
        tests += (_test(name, found, whole, data, conditions, at_conditions) for name in names.by_condition)
    tests += (scatter_test(*each) for each in model.kind.scatter_tests(model, data).items())
    return Checks(by_level=at_levels, by_condition=at_conditions, tests=tuple(tests))


def _test(
    name: str, found: FitRecord, whole: Peak, data: Observations, groups: Groups, fits: Sequence[SeparateFit]
) -> RatioTest:
    match name:
        case "acceleration":
            return ratio_test(name, whole, _pooled(found, data, groups, by_speed=True))
        case "lack_of_fit":
            return ratio_test(name, whole, _pooled(found, data, groups, by_speed=False))
        case "separate_fits":
            return ratio_test(name, whole, _summed(found.model, fits, groups))
        case "common_sigma":
            return _common_sigma(found, data, groups, fits)
    raise NotImplementedError(f"There is no test named {name!r}.")


def _too_many(groups: Groups) -> str | None:
    return f"the data have over {MOST_GROUPS} groups" if len(groups.keys) > MOST_GROUPS else None


def _separately(
    found: FitRecord, model: Model, data: Observations, own: Bools, rows: Bools, key: Sequence[float | None]
) -> SeparateFit:
    """Fit `rows`, and count those that are the group's `own`. `key` is its time and levels."""
    time, *levels = key
    units = data.count[own].sum() if data.unit is None else len(np.unique(data.unit[own]))
    blank = SeparateFit(
        time=time,
        levels=None
        if levels and all(math.isnan(each or 0) for each in levels)
        else tuple(each or 0.0 for each in levels),
        units=float(units),
        censored=float(data.count[own & np.isin(data.status, (Status.RIGHT, Status.LEFT))].sum()),
    )
    if _is_one_sided(data, rows):
        failures = found.model.kind.timing.stops_units and data.status[rows][0] == Status.RIGHT
        return replace(blank, reason="no failures" if failures else "all censored")
    try:
        alone = fit_as_directed(model, None, groups_of.subset(data, rows), confidence=found.confidence)
    except RelplanError:
        return replace(blank, reason="no finite estimate")
    peak = peak_of(model, alone.observations, alone.loglik)
    return replace(
        blank, model=alone.model, loglik=alone.loglik, peak=peak, estimates=alone.estimates, derived=alone.derived
    )


def _is_one_sided(data: Observations, rows: Bools) -> bool:
    """Whether a free location would run off to infinity, where the rows' likelihood is 1."""
    return any(np.all(data.status[rows] == side) for side in (Status.RIGHT, Status.LEFT))


def _level_fits(found: FitRecord, data: Observations, levels: Groups) -> Iterator[SeparateFit]:
    model = groups_of.with_own_speeds(found.model, 1)
    for group, key in enumerate([] if _too_many(levels) else levels.keys.tolist()):
        own = levels.index == group
        stresses = len(found.model.stresses)
        baseline = (levels.index == BASELINE) & np.all(data.levels[:, stresses:] == key[stresses:], axis=1)
        yield _separately(found, model, data, own, own | baseline, (None, *key))


def level_fits_at_one_power(found: FitRecord) -> tuple[SeparateFit, ...]:
    """With the power of time held at its estimate. Rates at different powers have different units."""
    model = found.model
    data = groups_of.of_primary_mode(model, found.observations)
    data, held = groups_of.selected(data, data.count > 0), model.holding(model.known | {POWER})
    return tuple(_level_fits(found.changed(model=held), data, groups_of.by_level(model, data)))


def _condition_fits(found: FitRecord, data: Observations, conditions: Groups) -> Iterator[SeparateFit]:
    model = groups_of.with_own_locations(found.model, 1)
    for group, key in enumerate([] if _too_many(conditions) else conditions.keys.tolist()):
        own = conditions.index == group
        yield replace(_separately(found, model, data, own, own, key), history=conditions.history_name(group, data))


def _pooled(found: FitRecord, data: Observations, groups: Groups, by_speed: bool, among: Ints | None = None) -> Peak:
    """One fit in which each group has its own speed or location. A group that is all censored adds nothing to it."""
    if reason := _too_many(groups):
        return Peak(reason=reason)
    if among is None:
        among = np.flatnonzero([not _is_one_sided(data, groups.index == g) for g in range(len(groups.keys))])
    rows = np.isin(groups.index, [BASELINE, *among])
    model = (groups_of.with_own_speeds if by_speed else groups_of.with_own_locations)(found.model, len(among))
    if not len(among):
        return _NO_ESTIMATE
    if by_speed and model.factors:  # with so many groups, a search for starts often fails
        model = groups_of.started_from(model, found.model, groups.keys[among])
    data = groups_of.subset(data, rows, groups_of.freed_levels(model, data, groups.index, among)[rows])
    try:
        return peak_of(model, data, fit_as_directed(model, None, data).loglik)
    except RelplanError:
        return _plateau(model, data) if by_speed and model.factors else _NO_ESTIMATE


def _plateau(model: Model, data: Observations) -> Peak:
    """A factor makes the groups small, and a cool one may show no change. Its speed is then 0, which will do."""
    with suppress(RelplanError):
        problem = model.kind.scheme.problem(model, data)
        if (top := maximise(problem)).outcome == Outcome.FLAT:
            return peak_of(model, data, top.loglik + problem.jacobian)
    return _NO_ESTIMATE


def _summed(model: Model, fits: Sequence[SeparateFit], groups: Groups) -> Peak:
    if reason := _too_many(groups):
        return Peak(reason=reason)
    for each in fits:
        if each.reason == "no finite estimate":
            return Peak(reason=f"{model.describe(each.levels or ())} has no finite estimate of its own")
    return summed([each.peak for each in fits if each.peak is not None])


def _common_sigma(found: FitRecord, data: Observations, groups: Groups, fits: Sequence[SeparateFit]) -> RatioTest:
    """Among the groups that have a sigma of their own."""
    least = 1 if found.model.kind.timing.stops_units else 2  # survivors bound a sigma too
    among = np.flatnonzero([each.model is not None and each.units - each.censored >= least for each in fits])
    if len(among) < 2:
        return RatioTest(name="common_sigma", reason=_too_many(groups) or "too few groups have a sigma of their own")
    apart = _summed(found.model, [fits[i] for i in among.tolist()], groups)
    together = _pooled(found, data, groups, by_speed=False, among=among)
    return ratio_test("common_sigma", together, apart, bartlett=found.model.kind.has_response)
