"""A fleet's pictures: returns so far and to come, their causes, and each component's generations."""

from __future__ import annotations

import datetime
import textwrap
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from relplan.analysis.fleet.fit import FittedFleet, shape_and_scale
from relplan.analysis.fleet.forecast import ForecastRecord
from relplan.analysis.nonparametric import plotting_positions
from relplan.arrays import Floats, thinned
from relplan.files.study.definition import Definition
from relplan.files.study.fleet import calendar_of
from relplan.files.tables.cells.dates import date_text
from relplan.models.fleet import Calendar, log_of
from relplan.models.returns import RUNNING
from relplan.report import palette, probability_bands, style
from relplan.report.document import Picture
from relplan.report.estimates_box import MOST_COLUMNS, BoxColumn, draw_box
from relplan.report.optional_imports import require
from relplan.report.probability_paper import probability_axis
from relplan.report.study_description import distribution_name
from relplan.wording import capitalised, counted, level, listed, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 150  # of one generation
_LABEL_WIDTH = 0.025  # of an upright label, as a share of the axis
_EARLIEST_DAY, _LATEST_DAY = -100_000, 100_000  # since 1970


def forecast_pictures(record: ForecastRecord, definition: Definition) -> list[Picture]:
    returns, table = record.fitted.returns, definition.table
    axis = partial(_time_axis, record, table.time_unit, calendar_of(table, returns))
    past = "" if returns.entered is not None else " The data have no installations, so past returns have no dates."
    later = " Dots are what then happened." if returns.later else ""
    marks = " Each upright label marks the first installation of a generation." if _introductions(record.fitted) else ""
    return [
        Picture(
            "forecast", f"Cumulative returns, continued by the forecast.{past}{marks}", partial(_forecast, record, axis)
        ),
        Picture(
            "causes", f"Cumulative returns by cause: so far, and then expected.{later}", partial(_causes, record, axis)
        ),
    ]


def probability_pictures(fitted: FittedFleet, unit: str) -> list[Picture]:
    """One for each component that has any returns."""
    return [
        Picture(
            f"probability.{component.name}",
            f"Component {component.name} on {distribution_name(component.distribution)} paper, by generation. Returns "
            "for other causes count as censored. Lines are the fit, with a pointwise band for the newest generation.",
            partial(_probability, fitted, index, unit),
        )
        for index, (component, generations) in enumerate(fitted.by_component)
        if any(each.returns for each in generations)
    ]


def _staircase(times: Floats, counts: Floats, start: float, end: float) -> tuple[Floats, Floats]:
    """The running total from `start` to `end`, for drawing with straight lines."""
    distinct, index = np.unique(times, return_inverse=True)
    kept = thinned(len(distinct), 400)
    totals = np.concatenate([[0], np.cumsum(np.bincount(index, counts))[kept]])
    return np.concatenate([[start], np.repeat(distinct[kept], 2), [end]]), np.repeat(totals, 2)


def _so_far(record: ForecastRecord, cause: int | None = None) -> tuple[Floats, Floats]:
    """Of the returns that count. Without installations, it is one point."""
    returns = record.fitted.returns
    rows = (returns.cause != RUNNING if cause is None else returns.cause == cause) & (
        returns.age <= record.outlook.warranty
    )
    if returns.entered is None:
        return np.zeros(1), np.array([returns.count[rows].sum()])
    times = np.minimum(returns.entered + returns.age, 0)[rows]
    return _staircase(times, returns.count[rows], returns.entered.min(), 0)


def _then_observed(record: ForecastRecord, cause: int | None = None) -> tuple[Floats, Floats]:
    """In a back-test, the running total at a few times."""
    later, width = record.fitted.returns.later, record.fitted.groups.width.max()
    if later is None:
        return np.empty(0), np.empty(0)
    end = min(later.reach, record.times[-1])
    # A chart's totals are known only as each period ends.
    times = np.arange(end, width / 2, -width * np.ceil(end / width / 16)) if width else np.linspace(0, end, 17)[1:]
    counts = later.count * (later.age <= record.outlook.warranty) * (True if cause is None else later.cause == cause)
    return times, np.array([counts[later.time <= time].sum() for time in times])


def _introductions(fitted: FittedFleet) -> list[tuple[float, str]]:
    """When each later generation was first installed, in order, with its name."""
    returns = fitted.returns
    if returns.entered is None:
        return []
    return sorted(
        (float(returns.entered[returns.generation[:, j] == g].min()), f"{component.name} {generations[g].label}")
        for j, (component, generations) in enumerate(fitted.by_component)
        for g in range(1, len(generations))
    )


def _mark_generations(ax: Axes, fitted: FittedFleet) -> None:
    """Generations that came too close together for a label each share one."""
    introductions, gap = _introductions(fitted), np.ptp(ax.get_xlim()) * _LABEL_WIDTH
    labels: list[tuple[float, list[str]]] = []
    for time, name in introductions:
        if labels and time - labels[-1][0] < gap:
            labels[-1][1].append(name)
        else:
            labels.append((time, [name]))
    upright = ax.get_xaxis_transform()
    if introductions:
        ax.vlines([time for time, _ in introductions], 0, 1, style.GREY, lw=0.7, transform=upright)
    for time, names in labels:
        text = textwrap.shorten(listed(names, 3), 40, placeholder="…")
        ax.text(time, 0.99, text, transform=upright, rotation=90, ha="right", va="top", fontsize=7.5, color=style.INK)


def _date_ticks(ax: Axes, calendar: Calendar) -> bool:
    """Put ticks at round dates, if the axis lies within the years that have them. It still counts time from now."""
    dates, (today, days_per_unit) = require("matplotlib.dates"), calendar
    low, high = today + np.array(ax.get_xlim()) * days_per_unit
    if not (_EARLIEST_DAY < low < high - 7 and high < _LATEST_DAY):
        return False
    epoch = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
    ends = (epoch + datetime.timedelta(days) for days in (low, high))
    found = dates.num2date(dates.AutoDateLocator(datetime.UTC, 3, 8).tick_values(*ends), datetime.UTC)
    ticks = {tick: days for tick in found if low <= (days := (tick - epoch).total_seconds() / 86400) <= high}
    form = "%Y-%m-%d" if any(t.day > 1 for t in ticks) else "%Y-%m" if any(t.month > 1 for t in ticks) else "%Y"
    ax.set_xticks([(days - today) / days_per_unit for days in ticks.values()], [tick.strftime(form) for tick in ticks])
    ax.tick_params(axis="x", labelsize=8.5)
    return True


def _time_axis(record: ForecastRecord, unit: str, calendar: Calendar | None, ax: Axes) -> None:
    now, covered = record.fitted.returns.now, np.isfinite(record.outlook.warranty)
    ax.axvline(0, **style.reference())
    style.scale_axis(ax, "x", "linear", with_unit("time from now", unit) + (f"; now is {now}" if now else ""))
    if calendar and _date_ticks(ax, calendar):
        ax.set_xlabel(f"date; now is {date_text(calendar.today)}")
    style.scale_axis(ax, "y", "linear", "cumulative returns under warranty" if covered else "cumulative returns")
    ax.set_ylim(bottom=0)
    _mark_generations(ax, record.fitted)


def _forecast(record: ForecastRecord, time_axis: Callable[[Axes], None], ax: Axes) -> None:
    past, so_far = _so_far(record)
    base, expected, confidence = so_far[-1], record.curves.sum(axis=1), level(record.outlook.confidence)
    ax.plot(past, so_far, color=style.INK, marker="s" if len(past) == 1 else "", label="returns so far")
    ax.plot(record.times, base + expected, **style.line(0), label="expected")
    if record.band is not None:
        times, limits = record.band
        # The limits follow the expected curve's bends far more nearly than they follow a straight line.
        centre = np.interp(times, record.times, expected)
        lower, upper = (base + np.interp(expected, centre, ends) for ends in limits.T)
        ax.fill_between(record.times, lower, upper, **style.band(0), label=f"{confidence} calibrated interval")
    lows, highs = base + np.array([each.plug_in for each in record.horizons]).T
    ax.vlines(record.outlook.horizons, lows, highs, style.COLOURS[1], lw=3, label=f"{confidence} plug-in interval")
    times, observed = _then_observed(record)
    if len(times):
        ax.plot(times, base + observed, "o", color=style.INK, markersize=3.5, label="then observed")
    time_axis(ax)
    ax.set_title("Returns so far, and to come")
    style.legend(ax, below=True)


def _causes(record: ForecastRecord, time_axis: Callable[[Axes], None], ax: Axes) -> None:
    for index, component in enumerate(record.fitted.fleet.components):
        (past, so_far), (times, observed) = _so_far(record, index), _then_observed(record, index)
        course = np.append(past, record.times), np.append(so_far, so_far[-1] + record.curves[:, index])
        ax.plot(*course, **style.line(index), label=component.name)
        ax.plot(times, so_far[-1] + observed, **style.dots(index) | style.unlisted(component.name), markersize=3.5)
    time_axis(ax)
    ax.set_title("Returns by cause")
    style.legend(ax, "cause", below=True)


def _evened(bounds: Floats, period: float) -> Floats:
    """Months differ in length, and the slivers between a chart's nearly equal ages would each get a noisy point."""
    if not period:
        return bounds
    ages = np.unique(bounds[np.isfinite(bounds)])
    firsts = np.append(ages[np.diff(ages, prepend=-np.inf) > period / 8], np.inf)
    return firsts[np.searchsorted(firsts, bounds, side="right") - 1]


def _probability(fitted: FittedFleet, index: int, unit: str, ax: Axes) -> None:
    component, groups, life = fitted.fleet.components[index], fitted.groups, fitted.lives[index]
    generations, points, oldest = fitted.generations[index], [], []
    for g in range(len(generations)):
        rows = np.flatnonzero(groups.generation[:, index] == g)
        lower, upper = _evened(np.array(groups.bounds(index, rows)), groups.width.max())
        points.append(plotting_positions(lower, upper, groups.count[rows]))
        oldest.append(groups.age[rows].max())
    youngest = 0.8 * groups.age[groups.cause == index].min()
    shown, labels = [fraction for _, fraction in points], [each.label for each in generations]
    pens = [palette.label_pen(label, labels) for label in labels]
    for g, (generation, (ages, fraction)) in enumerate(zip(generations, points, strict=True)):
        label = f"{generation.label}: {counted(generation.returns, 'return')}"
        kept = np.unique(np.geomspace(1, len(ages) or 1, _MOST_POINTS).round().astype(int))[: len(ages)] - 1
        ax.plot(ages[kept], fraction[kept], **pens[g].dots, markersize=3.5, label=label)
        if generation.returns:
            ends = np.array([youngest, 1.1 * max(oldest[g], ages.max(initial=0))])
            chances = -np.expm1(-life.cumulative_hazard(log_of(ends), g))
            ax.plot(ends, np.clip(chances, 1e-15, 1 - 1e-15), **pens[g].line | style.unlisted(label), linewidth=1.2)
            shown.append(np.clip(chances[1:], 1e-12, 0.999))
    fractions = np.concatenate(shown)
    probability_axis(ax, component.standard, fractions.min() / 2, fractions.max())
    style.scale_axis(ax, "x", "log", with_unit("age", unit))
    ax.set_xlim(ax.get_xlim())
    _band_of_newest(fitted, index, pens[-1], ax)
    ax.set_title(f"{capitalised(distribution_name(component.distribution))} probability plot: {component.name}")
    draw_box(capitalised(distribution_name(component.distribution)), _columns(fitted, index, unit), ax)
    style.legend(ax, "generation", corner="upper left")


def _band_of_newest(fitted: FittedFleet, index: int, pen: palette.Pen, ax: Axes) -> None:
    mode, found = [each for each in fitted.fits if each[0].index == index][-1]
    look = pen.band(0.13) | {"label": probability_bands.band_name(found)}
    corners = np.array(ax.get_xlim()), np.array(ax.get_ylim())
    probability_bands.draw_band(found, mode.levels(len(mode.pools) - 1), corners, look, ax)


def _columns(fitted: FittedFleet, index: int, unit: str) -> list[BoxColumn]:
    """Of the newest generations."""
    component, columns = fitted.fleet.components[index], []
    life = with_unit("characteristic life" if component.standard == "sev" else "median life", unit)
    for each in fitted.generations[index][-MOST_COLUMNS:]:
        spread, scale = shape_and_scale(component, each)
        estimates = {"shape" if component.distribution == "weibull" else "sigma": spread} if component.has_scale else {}
        columns.append(BoxColumn(each.label, estimates | {life: scale}, each.returns, each.units - each.returns))
    return columns
