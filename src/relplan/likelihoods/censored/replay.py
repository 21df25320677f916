"""The likelihood that draws a censored test again, as it was run."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from relcore._likelihood import Censored
from relcore._replay import Replay
from relplan.arrays import Floats, Ints, distinct_rows
from relplan.likelihoods.censored import histories
from relplan.likelihoods.censored.regression import Regression
from relplan.likelihoods.censored.rows import points_in
from relplan.likelihoods.censored.watches import Seen, watches_of
from relplan.likelihoods.reparametrisation import WorkingCurve
from relplan.models.exposure.units import as_observed
from relplan.models.observations import Observations, Status
from relplan.models.problem import Replayed, Replayer
from relplan.models.scales import Scale

_ROOM = 1000  # for the failures of one watch, beyond ten times those of the whole test


@dataclass(frozen=True, eq=False)
class CensoredReplayer:
    """It has one mode, or those by the first of which a unit fails."""

    modes: tuple[tuple[WorkingCurve, Regression], ...]
    rising: bool = False  # whether a competing mode gives an upper bound

    def __call__(self, observations: Observations) -> Replayed:
        model, observations = as_observed(self.modes[0][0].model, observations)
        has_clock, points = model.kind.timing.stops_units, points_in(model, observations)
        if has_clock:
            points[:, 0] = np.inf
        if histories.has_changing_lives(model):  # the levels in force at a failure are no part of its condition
            points[:, 1 : 1 + len(model.stresses)] = points[0, 1 : 1 + len(model.stresses)]
        first, condition = distinct_rows(points)
        seen = _seen(observations, condition, self.rising, has_clock)
        watches, looks = watches_of(seen, has_clock, np.array(model.inspections, dtype=float))

        scales = [working.model.response_scale for working, _ in self.modes]
        scale = scales[0] if len(set(scales)) == 1 else Scale()
        on_scale = {name: _scaled(scale, getattr(watches, name)) for name in ("entry", "floor", "stop")}
        failures = float(seen.count @ ~seen.is_above)
        most = int(10 * failures + _ROOM)
        room = np.bincount(watches.condition.astype(int), np.minimum(watches.units, most) + 2, len(first))
        curves = (_drawing(*mode, points[first], room.astype(np.int64), len(looks) > 0) for mode in self.modes)
        likelihood = Replay(
            zip(curves, (own != scale for own in scales), strict=True),
            np.column_stack(watches._replace(**on_scale)),
            _scaled(scale, looks),
            most,
            float(_scaled(scale, np.where(seen.is_above, seen.low, seen.high)).max()),
        )
        effort = failures + 2 * len(watches.units) + model.exposure.effort
        return Replayed(likelihood, effort=effort * len(self.modes))


def first_failure_of(modes: Iterable[Replayer | None]) -> Replayer:
    """The replayer of a test with all these failure modes."""
    return CensoredReplayer(tuple(mode for each in modes if isinstance(each, CensoredReplayer) for mode in each.modes))


def _drawing(working: WorkingCurve, regression: Regression, points: Floats, room: Ints, has_looks: bool) -> Censored:
    """A likelihood that has `room` for so many rows at each point. The replay fills them, by its own limits."""
    unused = np.zeros(len(points)), np.empty(0)
    if not histories.has_changing_lives(working.model):
        return regression.at(points).drawing(room, *unused)
    by_damage = histories.by_damage(regression, working.model, working.values, has_looks)
    return histories.drawing(by_damage, working.model, points, room, *unused)


def _scaled(scale: Scale, recorded: Floats) -> Floats:
    """What lies below the scale's range is minus infinity."""
    with np.errstate(all="ignore"):
        return np.where(scale.admits(recorded) | (recorded == np.inf), scale(recorded), -np.inf)


def _seen(observations: Observations, condition: Ints, rising: bool, has_clock: bool) -> Seen:
    """A competing mode counts as one more limit, of that unit alone."""
    status, recorded = observations.status, observations.time if has_clock else observations.response
    assert recorded is not None
    is_competing = status == Status.COMPETING
    low = np.where((status == Status.LEFT) | (is_competing & rising), -np.inf, recorded)
    high = np.where((status == Status.RIGHT) | (is_competing & (not rising)), np.inf, recorded)
    if observations.upper is not None:
        high = np.where(status == Status.INTERVAL, observations.upper, high)
    entry = np.zeros(len(low)) if observations.entry is None else observations.entry
    seen = Seen(
        condition=condition, low=low, high=high, entry=np.where(entry > 0, entry, -np.inf), count=observations.count
    )
    return seen[(seen.count > 0) & ~(seen.is_above & (seen.is_below | (has_clock & (low == 0))))]
