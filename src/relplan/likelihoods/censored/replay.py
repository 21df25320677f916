"""The likelihood that draws a censored test again, as it was run."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from relcore._likelihood import Censored
from relcore._replay import Replay
from relplan.arrays import Floats, Ints, distinct_rows
from relplan.likelihoods.censored.regression import Regression
from relplan.likelihoods.censored.rows import points_in
from relplan.likelihoods.censored.watches import Seen, watches_of
from relplan.models.model import Model
from relplan.models.observations import Observations, Status
from relplan.models.problem import Replayed, Replayer
from relplan.models.scales import Scale

_ROOM = 1000  # for the failures of one watch, beyond ten times those of the whole test


@dataclass(frozen=True, eq=False)
class CensoredReplayer:
    """It has one mode, or those by the first of which a unit fails."""

    modes: tuple[tuple[Model, Regression], ...]
    rising: bool = False  # whether a competing mode gives an upper bound

    def __call__(self, observations: Observations) -> Replayed:
        model = self.modes[0][0]
        has_clock, points = model.kind.timing.stops_units, points_in(model, observations)
        if has_clock:
            points[:, 0] = 1
        first, condition = distinct_rows(points)
        seen = _seen(observations, condition, self.rising, has_clock)
        watches, looks = watches_of(seen, has_clock, np.array(model.inspections, dtype=float))

        scales = {mode.response_scale for mode, _ in self.modes}
        scale = scales.pop() if len(scales) == 1 else Scale()
        on_scale = {name: _scaled(scale, getattr(watches, name)) for name in ("entry", "floor", "stop")}
        failures = float(seen.count @ ~seen.is_above)
        most = int(10 * failures + _ROOM)
        room = np.bincount(watches.condition.astype(int), np.minimum(watches.units, most) + 2, len(first))
        likelihood = Replay(
            [(_drawing(curve, points[first], room), mode.response_scale != scale) for mode, curve in self.modes],
            np.column_stack(watches._replace(**on_scale)),
            _scaled(scale, looks),
            most,
            float(_scaled(scale, np.where(seen.is_above, seen.low, seen.high)).max()),
        )
        return Replayed(likelihood, effort=(failures + 2 * len(watches.units)) * len(self.modes))


def first_failure_of(modes: Iterable[Replayer | None]) -> Replayer:
    """The replayer of a test with all these failure modes."""
    return CensoredReplayer(tuple(mode for each in modes if isinstance(each, CensoredReplayer) for mode in each.modes))


def _drawing(curve: Regression, points: Floats, room: Floats) -> Censored:
    return curve.at(points).drawing(room, np.full(len(points), np.inf), np.empty(0))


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
