"""A fleet as the forecast takes it: checked, in the study's time unit, one entry per group of like units."""

import math
from dataclasses import dataclass, field

from relplan.arrays import Floats, Ints
from relplan.models.observations import Source

RUNNING = -1


@dataclass(frozen=True, kw_only=True)
class LaterReturns:
    """In a back-test, what then happened to the units that were running "now"."""

    time: Floats  # since now: above 0, and at most `reach`
    age: Floats  # at return, to hold against a warranty limit
    cause: Ints  # an index into the components
    count: Floats
    reach: float  # how long after now the data end


@dataclass(frozen=True, kw_only=True)
class Returns:
    """The fleet as it stands now. A unit leaves it at its first return.

    An age may be 0: a unit installed just now is running at age 0, and a table of ages may have a return there.
    """

    age: Floats  # at return, or now
    cause: Ints  # an index into the components, or RUNNING
    count: Floats  # whole and positive
    generation: Ints  # (rows, components): an index into that component's labels
    generation_labels: tuple[tuple[str, ...], ...]  # by component, oldest first; each has at least one unit
    width: Floats | None = None  # of the span about `age` in which a return is known to lie; None if all are exact
    recorded_until: float = math.inf  # the age past which returns are not recorded, as in a chart by age
    entered: Floats | None = None  # installation, relative to now, so at most 0; a return came at entered + age
    now: str | None = None  # as the user would write it, "2024-06-30" or "104"; None where `entered` is
    later: LaterReturns | None = None  # None unless the fleet was rolled back
    source: Source = field(default_factory=Source)
