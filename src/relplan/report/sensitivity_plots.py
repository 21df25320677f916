"""Pictures of a sensitivity table. Any measure is a curve for one value, rows for several, and a map for a grid."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from relplan.arrays import Floats
from relplan.errors import NoAnswerError
from relplan.report import style
from relplan.report.document import Picture
from relplan.report.precision_plots import precision_axis
from relplan.report.sensitivity_cases import Cases, Measure, ShownValue, written
from relplan.wording import with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_MOST_TRAITS = 8
_MOST_TICKS, _MOST_WRITTEN = 9, 11  # along a side of a map; its cells then still have room for their numbers
_LONGEST_LINE = 20  # of a row's name
_SHADES = 16  # so few that the colour bar is drawn as shapes, which print
_FAR = 3  # times the median precision, past which the cells of a map share its darkest colour


def sensitivity_pictures(cases: Cases) -> Iterator[Picture]:
    record, names = cases.record, {case[0].name for case in cases.shown}
    draw, how = _draw_rows, "when each value in turn is lower or higher than planned"
    if record.is_grid:
        draw, how = _draw_map, "for each pair of values. A box marks the pair nearest to the planning values"
    elif len(names) == 1 and len(record.rows) > 1:
        draw, how = _draw_curve, f"against {min(names)}"
    own = f"Plan {record.plan.name}"
    measures = [(cases.efficiency, own, "The plan's efficiency"), (cases.precision, own, "The plan's precision")]
    if any(row.best for row in record.rows):
        measures += (
            [] if draw is _draw_curve else [(cases.best_precision, "The best plan", "The best plan's precision")]
        )
        moving = cases.moving_traits[:_MOST_TRAITS]
        measures += [(each, "The best plan", f"The best plan's {each.label}") for each in moving]
    for measure, title, what in measures:
        yield Picture(measure.kind, f"{what}, {how}.", partial(_titled, partial(draw, cases, measure), title))


def _titled(draw: partial[None], title: str, ax: Axes) -> None:
    draw(ax)
    ax.set_title(title)


def _numbers(measure: Measure, values: Sequence[float | None]) -> Floats:
    """As they are drawn: shares in per cent, no higher than means anything, and NaN where there is none."""
    found = np.array(values, dtype=float) * (100 if measure.unit == "%" else 1)
    return np.minimum(found, measure.most)


def _measure_axis(cases: Cases, measure: Measure, ax: Axes, which: str) -> None:
    """With a line for what the plan that was tried has, where the measure is a trait of the best plan."""
    if measure.kind.endswith("precision"):
        precision_axis(cases.subject, ax, which)
    else:
        style.scale_axis(ax, which, "linear", with_unit(measure.label, measure.unit))
    if measure.given is not None and measure.write(measure.given) != measure.write(measure.planned):
        across = ax.axhline if which == "y" else ax.axvline
        across(_numbers(measure, [measure.given])[0], label=f"plan {cases.record.plan.name}", **style.reference())


def _draw_rows(cases: Cases, measure: Measure, ax: Axes) -> None:
    shown, found = [case[0] for case in cases.shown], _numbers(measure, measure.values)
    names = list(dict.fromkeys(each.name for each in shown))
    for index, (label, side) in enumerate((("lower", -1), ("higher", 1))):
        own = [k for k, each in enumerate(shown) if side * (each.actual - each.planned) > 0]
        places = [names.index(shown[k].name) + 0.14 * side for k in own]
        if own:
            ax.hlines(places, _numbers(measure, [measure.planned])[0], found[own], style.COLOURS[index], linewidth=1)
            ax.plot(found[own], places, label=label, markersize=7, **style.dots(index))
    if measure.planned is not None:
        ax.axvline(_numbers(measure, [measure.planned])[0], color=style.GREY, linewidth=1, label="as planned")
    _measure_axis(cases, measure, ax, "x")
    style.rows_axis(ax, names)
    ax.set_yticklabels([".\n".join(name.rsplit(".", 1)) if len(name) > _LONGEST_LINE else name for name in names])
    style.legend(ax, below=True)


def _draw_curve(cases: Cases, measure: Measure, ax: Axes) -> None:
    value, own = cases.shown[0][0], f"plan {cases.record.plan.name}"
    places = np.array([value.planned, *(case[0].actual for case in cases.shown)])
    order = np.argsort(places)
    series = [(measure, own if measure.kind in ("efficiency", "precision") else "the best plan")]
    if measure.kind == "precision" and cases.record.best:
        series.append((cases.best_precision, "the best plan"))
    for each, label in series:
        look = style.dots(label != own) | style.line(label != own)
        ax.plot(places[order], _numbers(each, [each.planned, *each.values])[order], label=label, **look)
    ax.axvline(value.planned, color=style.GREY, linewidth=1, label="as planned")
    style.scale_axis(ax, "x", "linear", value.label)
    _measure_axis(cases, measure, ax, "y")
    style.legend(ax, below=True)


def _draw_map(cases: Cases, measure: Measure, ax: Axes) -> None:
    """The cells are evenly spaced, whatever the steps of the values. One with no answer is grey."""
    from matplotlib import colormaps
    from matplotlib.patches import Rectangle

    along, up, cells = cases.axis(0), cases.axis(1), cases.on_grid(measure)
    found = np.array([_numbers(measure, [cells[x, y] for x in along]) for y in up])
    if np.isnan(found).all():
        raise NoAnswerError("no case has one.")
    low, median, most = np.nanquantile(found, [0, 0.5, 1]).tolist()
    high = min(most, _FAR * median) if measure.kind.endswith("precision") else most
    colours = colormaps["Blues"].resampled(_SHADES).with_extremes(bad="#bbbbbb")
    image = ax.imshow(found, colours, vmin=low, vmax=high, origin="lower", aspect="auto", interpolation="nearest")
    label = with_unit(measure.label, measure.unit) + "; grey: none" * bool(np.isnan(found).any())
    ax.figure.colorbar(image, ax=ax, label=label, extend="max" if high < most else "neither", aspect=28)
    for (row, column), number in np.ndenumerate(found) if max(found.shape) <= _MOST_WRITTEN else ():
        colour, text = (
            "white" if number - low > 0.6 * (high - low) else style.INK,
            measure.write(cells[along[column], up[row]]),
        )
        ax.text(column, row, text.removesuffix("%"), color=colour, fontsize=7.5, ha="center", va="center")
    x, y = _tried_axis(ax.xaxis, along, cases.shown[0][0]), _tried_axis(ax.yaxis, up, cases.shown[0][1])
    if x is not None and y is not None:
        ax.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, edgecolor=style.COLOURS[4], linewidth=2))
    ax.grid(False)


def _tried_axis(axis: Axis, tried: Sequence[float], value: ShownValue) -> int | None:
    """Label a side of a map. It gives the cell nearest to the planning value, if that lies within the map."""
    ticks = range(0, len(tried), math.ceil(len(tried) / _MOST_TICKS))
    axis.set_ticks(ticks, [written(tried[k]) for k in ticks])
    axis.set_label_text(value.label)
    nearest = int(np.abs(np.array(tried) - value.planned).argmin())
    return nearest if tried[0] <= value.planned <= tried[-1] or math.isclose(tried[nearest], value.planned) else None
