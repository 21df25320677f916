"""An answer at a glance: a few figures, and charts as plain points and lines.

A `Picture` takes longer to draw than a plan takes to find. These take no time, so they can follow a slider.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class KeyFigure:
    """Its value is already formatted."""

    label: str
    value: str
    unit: str = ""
    note: str = ""


@dataclass(frozen=True)
class ChartPoint:
    """`text` is shown when it is pointed at, and `label` always. `share` sets the area of a disc."""

    x: float
    y: float
    text: str = ""
    label: str = ""
    share: float = 0


@dataclass(frozen=True)
class ChartSeries:
    """A "level" is a dashed line across the chart, at the height of its one point. Only a `name` is in the legend."""

    style: Literal["line", "dots", "discs", "level"]
    points: Sequence[ChartPoint]
    name: str = ""
    colour: int = 0


@dataclass(frozen=True)
class ChartAxis:
    """It spans the points and `reach`, which keeps it still while they move. `rows` name the places 0, 1, 2, ..."""

    label: str
    is_log: bool = False
    is_whole: bool = False
    reach: Sequence[float] = ()
    rows: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Chart:
    kind: str
    title: str
    caption: str
    x: ChartAxis
    y: ChartAxis
    series: Sequence[ChartSeries]


@dataclass(frozen=True)
class Glance:
    figures: Sequence[KeyFigure]
    charts: Sequence[Chart]
