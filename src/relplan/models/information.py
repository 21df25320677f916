"""A model's expected information at conditions, in the one form that the design engine takes."""

from collections.abc import Sequence
from typing import Protocol

from relplan.arrays import Floats, Ints
from relplan.expressions.expression import Expr
from relplan.models.model import Model

Schedules = Sequence[Sequence[float] | None] | None  # each point's readings, where they differ from the test's


class Information(Protocol):
    """Information on the model's free values comes as factor rows, shaped (points, rows, values).

    It is the sum of the rows' outer products.
    """

    def factors(self, points: Floats) -> Floats:
        """Of one unit at each point."""

    def of_units(self, points: Floats, units: Floats, schedules: Schedules = None) -> Floats:
        """Of `units` at each point."""

    def scan(self, points: Floats, directions: Floats, out: Floats) -> None:
        """Add to `out` the sum of v' I v over the rows v of `directions`, for one unit at each point that has one."""


class ScheduledInformation(Information, Protocol):
    """That of a kind whose units are read on a schedule, for searches that choose the schedules."""

    def of_readings(self, points: Floats, counts: Ints, times: Floats) -> Floats:
        """Of one unit at each point's levels, read `counts` times; `times` lists the readings of all in turn."""


def free_slopes(model: Model) -> list[Expr]:
    """The location's derivatives in those of the curve's values that are estimated."""
    return [model.location.derivative(name) for name in model.free if name in model.curve.names]
