"""The values that a plot shows under the pointer. They are read from what was drawn, so every plot has them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from relplan.arrays import Floats
from relplan.report.document import printable
from relplan.report.optional_imports import require
from relplan.report.style import name_of
from relplan.wording import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_MOST_POINTS = 300  # of one series
_MARKS_ON_A_CURVE = 40
_DIGITS = 4


@dataclass(frozen=True)
class Mark:
    """`x` and `y` are fractions of the picture, from its top left."""

    x: float
    y: float
    text: str


def marks_of(figure: Figure) -> list[Mark]:
    """Of a figure that has been laid out. Points come first, then curves, and then the edges of bands."""
    with np.errstate(all="ignore"):
        return [mark for ax in figure.axes for label, pixels in _series(ax) for mark in _marks(ax, label, pixels)]


def _series(ax: Axes) -> Iterator[tuple[object, Floats]]:
    """The label of each thing that is drawn, and its places in pixels."""
    drawn = [(line, line.get_transform().transform(np.asarray(line.get_xydata()))) for line in ax.lines]
    yield from ((line.get_label(), pixels) for line, pixels in drawn if line.get_marker() != "None")
    for each in ax.collections:
        if isinstance(each, require("matplotlib.collections").PathCollection):
            yield each.get_label(), each.get_offset_transform().transform(np.asarray(each.get_offsets()))
    for bars in ax.containers:
        if isinstance(bars, require("matplotlib.container").BarContainer):
            end = (1, 0.5) if bars.orientation == "horizontal" else (0.5, 1)
            yield bars.get_label(), np.array([bar.get_transform().transform(end) for bar in bars]).reshape(-1, 2)
    for line, pixels in drawn:
        if line.get_marker() == "None":
            yield line.get_label(), _along(pixels) if len(pixels) == 2 else _some(pixels, _MARKS_ON_A_CURVE)
    for band in ax.collections:
        if isinstance(band, require("matplotlib.collections").PolyCollection):
            for path in band.get_paths():
                edge = band.get_transform().transform(path.vertices)
                yield f"edge of the {name_of(band.get_label()) or 'band'}", _some(edge, 2 * _MARKS_ON_A_CURVE)


def _along(ends: Floats) -> Floats:
    return np.linspace(ends[0], ends[1], _MARKS_ON_A_CURVE // 4)


def _some(pixels: Floats, most: int) -> Floats:
    return pixels if len(pixels) <= most else pixels[np.linspace(0, len(pixels) - 1, most).astype(int)]


def _marks(ax: Axes, label: object, pixels: Floats) -> Iterator[Mark]:
    frame = ax.bbox.padded(1)
    pixels = _some(pixels[((pixels >= frame.min) & (pixels <= frame.max)).all(axis=1)], _MOST_POINTS)
    name = name_of(label)
    places, values = ax.figure.transFigure.inverted().transform(pixels), ax.transData.inverted().transform(pixels)
    for (across, up), (x, y) in zip(places.tolist(), values.tolist(), strict=True):
        lines = (name, _reading(ax.xaxis, x), _reading(ax.yaxis, y))
        yield Mark(round(across, 4), round(1 - up, 4), "\n".join(printable(line) for line in lines if line))


def _reading(axis: Axis, value: float) -> str:
    """Such as "time (hours): 1,200", written as the axis writes its ticks."""
    low, high = axis.get_view_interval()
    if axis.get_scale() == "linear" and abs(value) < 1e-12 * abs(high - low):
        value = 0.0  # as it was, before its trip through pixels
    title, text = axis.get_label_text(), _as_tick(axis, value)
    return (f"{title}: {text}" if title and text else text).replace("\n", " ")


def _as_tick(axis: Axis, value: float) -> str:
    ticker, formatter = require("matplotlib.ticker"), axis.get_major_formatter()
    value = float(f"{value:.{_DIGITS}g}")
    if isinstance(locator := axis.get_major_locator(), ticker.FixedLocator):
        return _among_ticks(value, {tick: formatter(tick, index) for index, tick in enumerate(locator())})
    if isinstance(formatter, ticker.PercentFormatter):
        return f"{number(100 * value / formatter.xmax, 3)}%"
    return formatter(value) if isinstance(formatter, ticker.FuncFormatter) else number(value, _DIGITS)


def _among_ticks(value: float, ticks: Mapping[float, str]) -> str:
    """On an axis whose ticks were set one by one. They are percentages, plain numbers, or the names of rows."""
    if not ticks:
        return ""
    if all(text == f"{100 * tick:g}%" for tick, text in ticks.items()):
        return f"{number(100 * value, 3)}%"
    if all(text in (f"{tick:g}", number(tick)) for tick, text in ticks.items()):
        return number(value, _DIGITS)
    return ticks[min(ticks, key=lambda tick: abs(tick - value))]
