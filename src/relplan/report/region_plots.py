"""A plan in its region, over the chance of censoring or the equivalence theorem's function, a slice at a time.

The levels of any factors share their ovens, and so they share a picture.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from relplan.arrays import Bools, Floats
from relplan.design.records import PlanRecord
from relplan.models.model import Model
from relplan.plans.conditions import Condition, Setup, groups_of, in_every_group, points_of, total_units
from relplan.report import palette, style
from relplan.report.model_plots import MOST_GROUPS, group_name, held_note, time_grid, time_scale
from relplan.report.study_description import StudyDescription
from relplan.wording import listed, number, quantity, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SLICES = 4
_STEPS = 71
_SAME_PLACE = 0.01  # of an axis's length
_ABOVE_ONE = 1.005
_FEW_DISCS = 6  # which have room for longer captions
_MOST_NAMED = 3  # groups at one disc


@dataclass(frozen=True)
class Slice:
    """The line or plane along `axes`, which are columns of a point, through the time and stresses `through`."""

    axes: tuple[int, ...]
    through: tuple[float, ...]


def _points(model: Model, setup: Setup, conditions: Sequence[Condition]) -> Floats:
    """The region of repeated measures is the levels alone, each with the study's own readings."""
    points = points_of(model, conditions)
    if model.kind.timing.has_readings:
        points[:, 0] = setup.duration
    return points


def slices(model: Model, setup: Setup, plan: PlanRecord, *, with_time: bool) -> list[Slice]:
    """Those that hold the most of the plan's units. Without time, a region with no stress still lies along it."""
    count = len(model.stresses)
    axes = tuple(range(count + 1)[:2] if with_time or not count else range(1, count + 1)[:2])
    weights: dict[tuple[float, ...], float] = {}
    aged = [row.condition for row in plan.conditions if row.condition.levels is not None]
    for point, condition in zip(_points(model, setup, aged)[:, : 1 + count].tolist(), aged, strict=True):
        through = tuple(0.0 if i in axes else float(f"{each:.6g}") for i, each in enumerate(point))
        weights[through] = weights.get(through, 0) + condition.units
    heaviest = sorted(weights, key=weights.__getitem__, reverse=True)[:_MOST_SLICES]
    return [Slice(axes, through) for through in heaviest or [(0.0, *model.typical_use[:count])]]


@dataclass(frozen=True)
class View:
    """One slice of one plan, ready to draw."""

    subject: StudyDescription
    setup: Setup
    plan: PlanRecord
    cut: Slice
    in_shares: bool = False  # whether discs give shares, as the equivalence theorem takes them, and not units

    @property
    def note(self) -> str:
        """Where the slice lies."""
        note = held_note(self.subject.model, [axis - 1 for axis in self.cut.axes], self.cut.through[1:])
        if 0 not in self.cut.axes and self.cut.through[0] != self.setup.duration:
            note += f", to {self.subject.time(self.cut.through[0])}"
        return note

    def points(self) -> tuple[Floats, Bools]:
        """The plan's points, and which are in the slice. The baseline is in all, at the lowest levels."""
        model, conditions = self.subject.model, [row.condition for row in self.plan.conditions]
        points = _points(model, self.setup, conditions)
        baseline = np.array([condition.levels is None for condition in conditions])
        points[baseline, 1 : len(self.cut.through)] = [(stress.range or stress.use)[0] for stress in model.stresses]
        held = [i for i in range(len(self.cut.through)) if i not in self.cut.axes]
        inside = np.isclose(points[:, held], np.array(self.cut.through)[held], rtol=1e-5, atol=0).all(axis=1)
        return points, inside | baseline

    def beyond_reach(self, heights: Floats) -> Bools:
        """Which of the plan's points stand above 1 where no search may put units, given the function at each."""
        points, stresses = self.points()[0], self.subject.model.stresses
        is_within = self.setup.allows(points[:, 1:]) & (points[:, 0] <= self.setup.duration)
        for levels, stress in zip(points.T[1:], stresses, strict=False):
            low, high = stress.range or (-np.inf, np.inf)
            is_within &= (levels >= low) & (levels <= high)
        return ~is_within & (heights > _ABOVE_ONE)

    def grid(
        self, function: Callable[[Floats], Floats], groups: Floats, *, ranges_only: bool
    ) -> tuple[list[Floats], Floats]:
        """The steps along each axis, and the function there, shaped (groups, second axis, first axis).

        It is NaN where forbidden.
        """
        steps = [self._steps(axis, ranges_only) for axis in self.cut.axes]
        mesh = np.meshgrid(*steps)
        points = np.tile(self.cut.through, (mesh[0].size, 1))
        points[:, self.cut.axes] = np.column_stack([each.ravel() for each in mesh])
        values = np.array([function(in_every_group(points, group[None])) for group in groups])
        return steps, np.where(self.setup.allows(points[:, 1:]), values, np.nan).reshape(len(groups), *mesh[0].shape)

    def draw_lines(self, ax: Axes, steps: Floats, values: Floats, groups: Floats) -> None:
        """One for each group. Too many to tell apart are all drawn alike."""
        for group, line in zip(groups, values, strict=True):
            pen = palette.group_pen(self.subject.model, group) if len(group) else palette.Pen(style.GREY, 0)
            if len(groups) > MOST_GROUPS:
                ax.plot(steps, line, linewidth=0.7, **style.line(0))
            else:
                ax.plot(steps, line, label=group_name(self.subject.model, group), **pen.line)

    def _steps(self, axis: int, ranges_only: bool) -> Floats:
        model, tested = self.subject.model, self.points()[0][:, axis]
        if axis == 0 and model.kind.timing.stops_units:
            return np.linspace(0, max(self.setup.duration, *tested), _STEPS + 1)[1:]
        if axis == 0:
            return time_grid(model, np.append(tested, self.setup.duration), _STEPS)
        allowed = model.stresses[axis - 1].range or ()
        ends = allowed if ranges_only and allowed else (*allowed, *tested)
        margin = 0 if min(ends) < max(ends) else 0.01 * abs(ends[0]) or 1
        return np.linspace(min(ends) - margin, max(ends) + margin, _STEPS)

    def label_axes(self, ax: Axes) -> None:
        model = self.subject.model
        for which, axis in zip("xy", self.cut.axes, strict=False):
            if axis:
                stress = model.stresses[axis - 1]
                style.scale_axis(ax, which, "linear", with_unit(stress.name, stress.unit))
            elif model.kind.timing.stops_units:
                style.scale_axis(ax, which, "linear", with_unit(model.kind.display.time, self.subject.time_unit))
            else:
                style.scale_axis(ax, which, time_scale(model), self.subject.time_label)
        ax.use_sticky_edges = False
        ax.margins(0.15 if model.factors else 0.07)  # a disc's caption then has a line for each group

    def mark_units(self, ax: Axes, heights: Floats | None = None) -> None:
        """A disc for each condition, with its units. On a line, `heights` is the function at the plan's points."""
        points, inside = self.points()
        x, y = points[:, self.cut.axes[0]], points[:, self.cut.axes[1]] if heights is None else heights
        if not inside.all():
            ax.plot(x[~inside], y[~inside], "x", color=style.GREY, label="in other slices")
        discs = self._discs(np.column_stack([x, y]), inside, np.abs([np.diff(ax.get_xlim()), np.diff(ax.get_ylim())]))
        largest = max((total_units(conditions) for conditions in discs.values()), default=1)
        is_few, right = len(discs) <= _FEW_DISCS, ax.get_xlim()[1]
        for i, conditions in discs.items():
            size = 6 + 9 * (total_units(conditions) / largest) ** 0.5
            marker = "o" if conditions[0].levels is not None else "s"
            name = style.unlisted(self._amount(total_units(conditions), with_noun=True))
            colour = _colour(self.subject.model, conditions[0])
            ax.plot(x[i], y[i], marker, markersize=size, color=colour, markeredgecolor="white", zorder=4, **name)
            side = -1 if is_few and x[i] > right - 0.15 * np.ptp(ax.get_xlim()) else 1  # a long caption stays inside
            across, up = (
                (x[list(discs)] - x[i]) / np.ptp(ax.get_xlim()),
                (y[list(discs)] - y[i]) / np.ptp(ax.get_ylim()),
            )
            is_below = is_few and np.any((np.abs(across) < 0.15) & (up > 0) & (up < 0.06))  # clear of the next one up
            ax.annotate(
                self._caption(conditions, with_noun=is_few),
                (x[i], y[i]),
                xytext=(side * (0.35 * size + 4), (0.35 * size + 2) * (-1 if is_below else 1)),
                va="top" if is_below else "baseline",
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                fontsize=9 if is_few else 8.5,
                zorder=6,
                bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.8},
            )

    def mark_ovens(self, ax: Axes) -> None:
        """On a plane of time and a stress, a line for as long as each oven runs."""
        (points, inside), start = self.points(), float(self._steps(0, ranges_only=False)[0])
        for point, condition in zip(points[inside], compress(self.plan.as_conditions, inside), strict=True):
            ends, level = [min(start, point[0]), point[0]], point[self.cut.axes[1]]
            ax.plot(ends, [level] * 2, color=_colour(self.subject.model, condition), linewidth=2)

    def _discs(self, places: Floats, inside: Bools, lengths: Floats) -> dict[int, list[Condition]]:
        """The conditions at each disc, by the row of the first. Groups that would hide each other share one."""
        discs: dict[int, list[Condition]] = {}
        for row in np.flatnonzero(inside).tolist():
            condition = self.plan.conditions[row].condition
            shared = (
                first
                for first, others in discs.items()
                if np.all(np.abs(places[first] - places[row]) <= _SAME_PLACE * lengths.ravel())
                and (others[0].levels is None) == (condition.levels is None)
                and condition.group not in [other.group for other in others]
            )
            discs.setdefault(next(shared, row), []).append(condition)
        return discs

    def _caption(self, conditions: Sequence[Condition], *, with_noun: bool) -> str:
        """A disc's units: by group, a line for each, if there are factors and the groups there are few."""
        factors, is_baseline = self.subject.model.factors, conditions[0].levels is None
        if not factors or len(conditions) > _MOST_NAMED:
            return self._amount(total_units(conditions), with_noun=with_noun) + (" (baseline)" if is_baseline else "")
        labels = (", ".join(factor.levels[i] for factor, i in zip(factors, c.group, strict=True)) for c in conditions)
        lines = [
            f"{label}: {self._amount(c.units, with_noun=with_noun)}"
            for label, c in zip(labels, conditions, strict=True)
        ]
        return "\n".join(["baseline", *lines] if is_baseline else lines)

    def _amount(self, units: float, *, with_noun: bool) -> str:
        if self.in_shares:
            return f"{number(100 * units / self.plan.units, 2)}%"
        written = number(round(units, 1) or units, 7 if units >= 0.05 else 1)
        return quantity(written, "units") if with_noun else written


def _colour(model: Model, condition: Condition) -> str:
    """That of its stresses, which the groups at one disc share."""
    return (
        palette.BASELINE.colour if condition.levels is None else palette.stress_colour(model.stresses, condition.levels)
    )


def _shade(ax: Axes, steps: list[Floats], values: Floats, levels: list[float], label: str) -> None:
    """Contours in one pale hue, light to dark, so that grey print keeps their order and the levels their colours."""
    colours = np.linspace((0.96, 0.97, 0.985), (0.6, 0.68, 0.77), len(levels) - 1)
    filled = ax.contourf(*steps, np.clip(values, levels[0], levels[-1]), levels=levels, colors=colours)
    bar = ax.figure.colorbar(filled, ax=ax, label=label, ticks=levels, format="%.4g", aspect=28)
    bar.ax.tick_params(labelsize=8.5)
    ax.grid(False)


def draw_plan(view: View, p_censored: Callable[[Floats], Floats] | None, ax: Axes) -> None:
    """Without `p_censored`, nothing is censored, and the plan is shown alone."""
    model = view.subject.model
    meaning, in_use = model.kind.display.censoring, np.array([model.typical_use[len(model.stresses) :]])
    groups = groups_of(model) if len(view.cut.axes) == 1 else in_use
    steps, values = view.grid(p_censored or (lambda points: np.zeros(len(points))), groups, ranges_only=False)
    if len(steps) == 1:
        view.draw_lines(ax, steps[0], 100 * values, groups)
        ax.set_ylabel(f"{meaning} (%)")
        view.mark_units(ax, np.array([100 * row.p_censored for row in view.plan.conditions]))
    else:
        if p_censored is None:
            ax.contourf(*steps, values[0], levels=[-1, 1], colors=["#f1f4f8"])
        else:
            label = f"{meaning} (%), {group_name(model, in_use[0])}" if model.factors else f"{meaning} (%)"
            _shade(ax, steps, 100 * values[0], [0, 1, 10, 25, 50, 75, 90, 99, 100], label)
        if view.cut.axes[0] == 0:
            view.mark_ovens(ax)
        view.mark_units(ax)
    view.label_axes(ax)
    ax.set_title(f"Plan {view.plan.name}{view.note}")
    style.legend(ax, below=True)


def draw_equivalence(view: View, ax: Axes) -> None:
    surface = view.plan.surface
    assert surface is not None
    groups = groups_of(view.subject.model)
    steps, by_group = view.grid(surface, groups, ranges_only=True)
    values = by_group.max(axis=0)
    points, inside = view.points()
    heights, top = surface(points), float(np.max(values, where=np.isfinite(values), initial=0))
    label = "equivalence function (1 at an optimum)"
    if len(steps) == 1:
        view.draw_lines(ax, steps[0], by_group, groups)
        ax.axhline(1, **style.reference())
        ax.set_ylabel(label)
        view.mark_units(ax, heights)
    else:
        above = [float(f"{each:.3g}") for each in np.geomspace(1, 1.01 * top, 4)[1:]] if top > 1.05 else []
        below = [0, 0.25, 0.5, 0.75, 1] if above else [0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.97, 1]
        _shade(ax, steps, values, sorted({*below, *above}), label)
        view.mark_units(ax)
    # At an optimum the maxima are the plan's own points, which a grid would just miss.
    is_beyond = inside & view.beyond_reach(heights)
    own = inside & ~is_beyond & np.isclose(heights, max(top, 1), rtol=2e-3)
    peaks = np.column_stack([points[own][:, view.cut.axes], heights[own]])
    if not own.any() and top > 0:
        place = np.unravel_index(np.argmax(np.nan_to_num(values, posinf=0)), values.shape)[::-1]
        peaks = np.array([[*(each[i] for each, i in zip(steps, place, strict=True)), top]])
    label = f"maximum{' in the region' if is_beyond.any() else ''}: {number(peaks[:, -1].max(initial=top))}"
    look = {"color": "white", "markeredgecolor": style.INK, "markersize": 10, "markeredgewidth": 0.8, "zorder": 5}
    ax.plot(peaks[:, 0], peaks[:, 1], "*", label=label, **look)  # type: ignore[arg-type]
    if is_beyond.any():
        _ring(view, points[is_beyond], heights[is_beyond], ax)
    view.label_axes(ax)
    ax.set_title(f"Equivalence check of {view.plan.name}{view.note}")
    style.legend(ax, below=True)


def _ring(view: View, points: Floats, heights: Floats, ax: Axes) -> None:
    x, y = np.column_stack([points[:, view.cut.axes], heights]).T[:2]
    label = f"fixed outside the region: {listed(number(height, 3) for height in heights)}"
    ax.plot(x, y, "o", markersize=16, markerfacecolor="none", color=style.INK, label=label)
