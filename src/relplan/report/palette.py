"""The colour of a level. It follows from the level and the study, so that it is the same in every report.

A stress runs from blue through purple and red to orange, which differ in lightness as well as in hue. A label, such as
a supplier or a failure mode, takes one of Okabe and Ito's colours, with a marker and a dash of its own.
"""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from relplan.models.model import Model
from relplan.models.stress import Stress
from relplan.report import style

Look = dict[str, Any]  # keywords of `Axes.plot`

# The first four span a stress's range. Past them the colours come round again, by way of green.
_WHEEL = np.array([(0x2E, 0x96, 0xDC), (0x55, 0x1A, 0x9E), (0xC4, 0x32, 0x5F), (0xEE, 0x8A, 0x12), (0x00, 0x96, 0x6C)])
_STEPS_IN_RANGE = 3
_CROWDING = 1.6  # tests crowd towards the top of a range, so its colours change faster there
_LABEL_COLOURS = len(style.COLOURS) - 1  # all but black
_MOST_GROUPS = 24  # that are ever told apart

# A stress with no range is given that of a usual test: in 1/eV above use for a temperature, else as a log of a ratio.
_USUAL_OVENS, _USUAL_LOG_RATIOS = (2.5, 7.3), (0.2, 0.97)


class Pen(NamedTuple):
    """How one series is drawn. `shape` picks its marker and its dash."""

    colour: str
    shape: int

    @property
    def dots(self) -> Look:
        return style.dots(self.shape) | {"color": self.colour, "markerfacecolor": self.colour}

    @property
    def line(self) -> Look:
        return style.line(self.shape, color=self.colour)

    @property
    def broken(self) -> "Pen":
        """The same colour, for a picture in which the solid line and the round marker have another meaning."""
        return Pen(self.colour, 1 + self.shape % (len(style.DASHES) - 1))

    def band(self, alpha: float = 0.16) -> Look:
        return style.band(0, alpha) | {"color": self.colour}


PLAIN = Pen(style.COLOURS[0], 0)  # data that have no levels
IN_USE = Pen(style.INK, 0)
BASELINE = Pen(style.GREY, 6)


def stress_colour(stresses: Sequence[Stress], levels: Sequence[float]) -> str:
    """Use is black. Each later stress that has a range moves the colour half as far as the one before."""
    pairs = list(zip(stresses, levels, strict=False))
    if not pairs:
        return PLAIN.colour
    if all(level == stress.typical_use for stress, level in pairs):
        return IN_USE.colour
    shares = 0.5 ** np.arange(len(pairs))
    shares = np.where([stress.range is None for stress, _ in pairs], 1, shares / shares.sum())
    place = _STEPS_IN_RANGE * float(np.nan_to_num(shares @ [_place(*pair) for pair in pairs]))
    channels = (np.interp(place, range(len(_WHEEL)), channel, period=len(_WHEEL)) for channel in _WHEEL.T)
    return "#" + "".join(f"{round(float(channel)):02x}" for channel in channels)


def _place(stress: Stress, level: float) -> float:
    """0 at the bottom of the range, and 1 at its top."""
    use = stress.typical_use
    if stress.range is not None and stress.range[0] < stress.range[1]:
        at, low, high = stress.x(np.array([level, *stress.range], dtype=float)).tolist()
        place = (at - low) / (high - low)
        return float(place**_CROWDING if 0 < place < 1 else place)
    if stress.is_temperature:
        at, (low, high) = float(stress.x(level) - stress.x(use)), _USUAL_OVENS
    else:
        at = math.copysign(math.log1p(abs(level - use) / (abs(use) or 1)), level - use)
        low, high = _USUAL_LOG_RATIOS
    return float((at - low) / (high - low))


def group_pen(model: Model, group: Iterable[float]) -> Pen:
    """From the index of each factor's level."""
    own = tuple(factor.as_stated(index) for factor, index in zip(model.factors, group, strict=True))
    if math.prod(len(factor.levels) for factor in model.factors) > _MOST_GROUPS:
        return _pen(_first_choice(own))
    return _pen(_slots(frozenset(itertools.product(*(factor.levels for factor in model.factors))))[own])


def label_pen(label: str, labels: Iterable[str]) -> Pen:
    """Of one of several modes, histories or generations."""
    return _pen(_slots(frozenset((each,) for each in (label, *labels)))[(label,)])


def level_pen(model: Model, levels: Sequence[float], shape: int) -> Pen:
    """From the stresses and then the factors. Where there are both, the colour is the factors'."""
    group = levels[len(model.stresses) :]
    return Pen(group_pen(model, group).colour if len(group) else stress_colour(model.stresses, levels), shape)


def _pen(slot: int) -> Pen:
    return Pen(style.COLOURS[slot % _LABEL_COLOURS], slot)


@lru_cache(maxsize=64)
def _slots(groups: frozenset[tuple[str, ...]]) -> dict[tuple[str, ...], int]:
    """Each has its first choice, unless one before it in the alphabet chose the same. It then takes a spare one."""
    slots: dict[tuple[str, ...], int] = {}
    for group in sorted(groups):
        if _first_choice(group) not in slots.values():
            slots[group] = _first_choice(group)
    spare = itertools.filterfalse(set(slots.values()).__contains__, itertools.count())
    return slots | dict(zip(sorted(groups - slots.keys()), spare, strict=False))


def _first_choice(group: Sequence[str]) -> int:
    return sum(_ordinal(label) * 3**place for place, label in enumerate(group)) % _LABEL_COLOURS


def _ordinal(label: str) -> int:
    """0 for `lot 1`, `line A` and `Alder`; 1 for `lot 2`, `line B` and `Birch`."""
    if numbers := re.findall(r"[0-9]{1,9}", label):
        return int(numbers[-1]) - 1
    words = re.findall(r"[^\W_]+", label.casefold()) or ["a"]
    return ord(words[-1][0]) - ord("a")
