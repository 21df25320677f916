"""The one look of every plot. Series differ in marker and dash as well as in colour, so that grey print keeps them."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from relplan.arrays import Floats
from relplan.errors import InputError
from relplan.expressions.expression import Expr
from relplan.models.scales import Scale
from relplan.models.stress import Stress
from relplan.report.document import Picture, printable
from relplan.report.optional_imports import require
from relplan.report.plot_settings import factory_settings, in_this_thread
from relplan.wording import number, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette for colour blindness, without its yellow, which is lost on white.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">")
DASHES = (
    "-", (0, (5, 2)), (0, (6, 2, 1, 2)), (0, (1, 1.5)), (0, (9, 3)), (0, (4, 1.5, 1, 1.5, 1, 1.5)), (0, (2.5, 2.5)),
    (0, (9, 2, 3, 2)),
)  # fmt: skip
INK, GREY = "#1a1a1a", "#767676"
MOST_POINTS = 2_000  # in one scatter
_MOST_TALL_ROWS = 8
_UNLISTED = "_unlisted "  # matplotlib's own legends also skip a label that starts with an underscore

_SETTINGS = {
    "figure.figsize": (6.0, 4.3),
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "lines.linewidth": 1.6,
    "lines.markersize": 5,
    "legend.fontsize": 8.5,
    "legend.title_fontsize": 8.5,
    "legend.framealpha": 0.9,
    "legend.edgecolor": "#dddddd",
    "legend.handlelength": 2.4,
    "legend.columnspacing": 1.3,
    "legend.labelspacing": 0.35,
    "text.parse_math": False,  # a $ in a user's label is a dollar sign
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "relplan",  # the same result gives the same page
    "savefig.dpi": 150,
}


def page_style() -> AbstractContextManager[None]:
    """The settings of a report's pictures, in which the user's own play no part."""
    return in_this_thread(factory_settings() | _SETTINGS)


def draw(picture: Picture, ax: Axes | None = None) -> Axes:
    """Draw on `ax`, or on a new pyplot figure. The user's settings hold wherever this module has none."""
    with in_this_thread(_SETTINGS), np.errstate(all="ignore"):
        axes = _new_axes() if ax is None else ax
        axes.grid(color="#e8e8e8", linewidth=0.6)
        try:
            picture.draw(axes)
        except BaseException:
            if ax is None:
                require("matplotlib.pyplot").close(axes.figure)
            raise
        axes.set_title("\n".join(textwrap.wrap(axes.get_title("left"), 58, max_lines=2)), loc="left")
        for text in axes.findobj(require("matplotlib.text").Text):
            _keep_plain(text)
    return axes


def _new_axes() -> Axes:
    pyplot = require("matplotlib.pyplot")
    try:
        return pyplot.subplots()[1]
    except ImportError as error:
        raise InputError(
            f"matplotlib cannot load its backend to open a figure ({error}).",
            "Unset MPLBACKEND, choose another backend with matplotlib.use, or pass your own axes as `ax`.",
        ) from error


def _keep_plain(text: Any) -> None:
    if text.get_text() and "\\mathdefault" not in text.get_text():
        text.set(text="\n".join(map(printable, text.get_text().split("\n"))), parse_math=False)


def line(index: int, **changes: Any) -> dict[str, Any]:
    """Keywords of `Axes.plot` for the curve of series `index`."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)], **changes}


def dots(index: int, *, hollow: bool = False) -> dict[str, Any]:
    """Keywords of `Axes.plot` for the points of series `index`. Censored points are hollow."""
    colour, marker = COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)]
    return {"color": colour, "marker": marker, "linestyle": "none", "markerfacecolor": "none" if hollow else colour}


def band(index: int, alpha: float = 0.16) -> dict[str, Any]:
    """Keywords of `Axes.fill_between` for the band of series `index`."""
    return {"color": COLOURS[index % len(COLOURS)], "alpha": alpha, "linewidth": 0}


def reference() -> dict[str, Any]:
    """Keywords for a line to read against, such as the failure level."""
    return {"color": INK, "linewidth": 1, "linestyle": (0, (2, 2))}


def changed(look: dict[str, Any], **changes: Any) -> dict[str, Any]:
    """The same keywords, with some added or replaced."""
    return look | changes


def unlisted(name: str) -> dict[str, Any]:
    """Keywords that say what is drawn, for the values under the pointer, but keep it out of the legend."""
    return {"label": _UNLISTED + name}


def name_of(label: object) -> str:
    """What an artist's label calls it, listed or not. Empty if it was given no name."""
    text = "" if label is None else str(label)
    return "" if text.startswith(("_child", "_nolegend", "_container")) else text.removeprefix(_UNLISTED)


def legend(ax: Axes, title: str | None = None, *, below: bool = False, corner: str = "best") -> None:
    """Of everything labelled, even where a user's name starts with an underscore, which matplotlib would skip."""
    artists = (*ax.lines, *ax.collections, *ax.patches)
    handles = [each for each in artists if each.get_label() and name_of(each.get_label()) == each.get_label()]
    if not handles:
        return
    labels = [clipped(str(handle.get_label()), 56) for handle in handles]
    place: dict[str, Any] = {"loc": corner}
    if below or len(handles) > 6:
        columns = max(count for count in range(1, len(labels) + 1) if count == 1 or _breadth(labels, count) <= 84)
        # A fixed distance below the axes, which a long legend makes shorter, so that it clears their label.
        drop = require("matplotlib.transforms").ScaledTranslation(0, -0.5, ax.figure.dpi_scale_trans)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": ax.transAxes + drop}
        place |= {"ncols": columns, "frameon": False}
    made = ax.legend(handles, ["-"] * len(handles), title=title, **place)
    for text, label in zip(made.get_texts(), labels, strict=True):
        text.set_text(label)


def _breadth(labels: Sequence[str], columns: int) -> int:
    """Of a legend, in characters."""
    return sum(int(column.max()) + 8 for column in np.array_split([len(label) for label in labels], columns))


def clipped(label: str, most: int) -> str:
    return label if len(label) <= most else label[: most - 1] + "…"


def scale_axis(ax: Axes, which: str, scale: Scale | str, label: str) -> None:
    """Put axis `which` ("x" or "y") on a scale, or on the one of that name, with plain numbers in the user's units."""
    ticker, axis = require("matplotlib.ticker"), getattr(ax, f"{which}axis")
    power = (Scale(scale) if isinstance(scale, str) else scale).power
    assert not isinstance(power, Expr)
    if power is None:
        getattr(ax, f"set_{which}scale")("log")
    elif power != 1:
        functions = (lambda v: np.sign(v) * np.abs(v) ** power, lambda v: np.sign(v) * np.abs(v) ** (1 / power))
        getattr(ax, f"set_{which}scale")("function", functions=functions)
    if power != 1:
        axis.set_major_locator(_locator(_log_ticks if power is None else partial(_power_ticks, power)))
        axis.set_minor_formatter(ticker.NullFormatter())
    axis.set_major_formatter(ticker.FuncFormatter(_tick))
    axis.set_label_text(label)


def stress_axis(ax: Axes, which: str, stress: Stress, low: float, high: float) -> None:
    """An axis from `low` to `high`, and a margin, that is straight in the stress's relation but shows its levels."""
    left, right = stress.x(np.array([low, high], dtype=float))
    margin = 0.06 * (right - left) or 0.05 * abs(float(stress.x(0.9 * low or 1.0)) - left)
    ends = stress.level_at(np.array([left - margin, right + margin]))
    if stress.relation in ("log", "linear"):
        scale_axis(ax, which, stress.relation, with_unit(stress.name, stress.unit))
    else:
        # matplotlib probes an axis far outside its limits, where the relation may be undefined.
        floor, ceiling = (stress.from_kelvin(1e-3), 1e9) if stress.is_temperature else (1e-9, 100 - 1e-9)
        lowest, highest = stress.x(np.array([floor, ceiling]))
        functions = (
            lambda level: stress.x(np.clip(level, floor, ceiling)),
            lambda x: stress.level_at(np.clip(x, lowest, highest)),
        )
        getattr(ax, f"set_{which}scale")("function", functions=functions)
        name = "Arrhenius" if stress.is_temperature else stress.relation
        scale_axis(ax, which, "linear", f"{with_unit(stress.name, stress.unit)}, {name} scale")
    getattr(ax, f"set_{which}lim")(*ends)


def rows_axis(ax: Axes, names: Sequence[str]) -> None:
    """A y axis with a named row at 0, 1, 2..., from the top down. Many rows leave no room for a second line."""
    if len(names) > _MOST_TALL_ROWS:
        labels, size = [clipped(printable(name), 38) for name in names], 8.5
    else:
        labels, size = [textwrap.fill(printable(name), 30, max_lines=2, placeholder="…") for name in names], 10
    ax.set_yticks(range(len(names)), labels, parse_math=False, fontsize=size)
    ax.set_ylim(len(names) - 0.4, -0.7)


def _tick(value: float, _position: object = None) -> str:
    if value and not 1e-4 <= abs(value) < 1e6:
        mantissa, _, exponent = f"{value:.5e}".partition("e")
        return f"{float(mantissa):g}e{int(exponent)}"
    return number(value, 7)


def _locator(ticks: Any) -> Any:
    class Locator(require("matplotlib.ticker").Locator):  # type: ignore[misc]
        def __call__(self) -> Floats:
            return ticks(*sorted(self.axis.get_view_interval()))

    return Locator()


def _even_ticks(low: float, high: float) -> Floats:
    return require("matplotlib.ticker").MaxNLocator(5 if high > 1e4 else 7, steps=[1, 2, 5, 10]).tick_values(low, high)


def _log_ticks(low: float, high: float) -> Floats:
    low = max(low, 1e-300)
    decades = math.log10(high) - math.log10(low)
    if decades < 0.9:  # even steps crowd together towards the top of a log axis
        ticks = [low / 10]
        for tick in _even_ticks(low, high):
            ticks += [tick] if tick >= max(low, ticks[-1] * 10 ** (decades / 8)) else []
        return np.array(ticks[1:])
    powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1, math.ceil(decades / 8))
    return np.outer(10.0**powers, [1, 2, 5] if decades < 2.4 else [1, 3] if decades < 3.4 else [1]).ravel()


def _power_ticks(power: float, low: float, high: float) -> Floats:
    """Round numbers that lie about evenly on an axis of a power, such as the square root."""
    if low > 0.2 * high or high <= 0:
        return _even_ticks(low, high)
    step = np.diff(_even_ticks(0, high))[0]
    ticks, gap = [0.0], 0.11 * (high**power - max(low, 0) ** power)
    decades = np.arange(-1 if power >= 0.5 else -3, 1)
    small = np.outer(10.0 ** (np.floor(np.log10(step)) + decades), [1, 2, 5]).ravel()
    for tick in (*small[small < step], *step * np.arange(1, 8)):
        if tick**power - ticks[-1] ** power > gap:
            ticks.append(tick)
    return np.array(ticks)
