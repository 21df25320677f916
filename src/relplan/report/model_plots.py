"""Plots of a model: its paths, and life against stress."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from relplan.arrays import Floats, thinned
from relplan.models.goals.catalogue import LifeQuantile
from relplan.models.goals.goal import Goal
from relplan.models.goals.solving import roots_along
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes
from relplan.models.scales import Scale
from relplan.models.use_damage import use_range
from relplan.models.use_profile import under_use_history
from relplan.plans.conditions import Condition, groups_of
from relplan.report import palette, requirement_marks, style
from relplan.report.palette import Pen
from relplan.report.study_description import StudyDescription
from relplan.wording import level, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_GROUPS = 7  # that one picture tells apart
_HATCHES = ("", "//", "..", "xx")  # so that grey print keeps the modes apart


def group_name(model: Model, group: Iterable[float]) -> str:
    """'supplier B, lot 3', from a level of each factor."""
    return ", ".join(factor.label(index) for factor, index in zip(model.factors, group, strict=True))


def time_scale(model: Model) -> Scale:
    """The scale on which the model's paths are simplest."""
    return model.time_scale if model.starts_at_zero else Scale("log")


def time_grid(model: Model, times: Floats, count: int = 121) -> Floats:
    """Even steps on the model's time scale, that cover `times`."""
    end = float(np.max(times)) or 1.0
    if time_scale(model).name == "log":
        return np.geomspace(min(np.min(times, where=times > 0, initial=end), end / 10), end, count)
    return np.asarray(end * time_scale(model).inverse(np.linspace(0, 1, count)))


def along_time(times: Floats, levels: Sequence[float]) -> Floats:
    return np.column_stack([times, np.tile(np.asarray(levels, dtype=float), (len(times), 1))])


def along_stress(model: Model, index: int, low: float, high: float, others: Sequence[float], count: int = 80) -> Floats:
    """Rows of levels: stress `index` in even steps of x from `low` to `high`, and the rest as in `others`."""
    stress = model.stresses[index]
    levels = np.tile(np.asarray(others, dtype=float), (count, 1))
    levels[:, index] = stress.level_at(np.linspace(stress.x(low), stress.x(high), count))
    return levels


def held_note(model: Model, shown: Sequence[int], levels: Sequence[float]) -> str:
    """', at humidity 85 %': the levels of the stresses that a slice does not show."""
    held = [f"{s.name} {number(levels[i])} {s.unit}".rstrip() for i, s in enumerate(model.stresses) if i not in shown]
    return f", at {', '.join(held)}" if held else ""


def response_quantiles(model: Model, points: Floats, fractions: Sequence[float]) -> Floats:
    """On the recorded scale, shaped (fractions, points); to first order on the plateau path of repeated measures."""
    return model.response_scale.inverse(model.kind.population(model).response_quantiles(points, fractions))


def goal_curves(model: Model, goal: Goal, levels: Floats | None = None, vectors: Floats | None = None) -> Floats:
    """The goal at each row of `levels`, or else in use, for each vector of values: shaped (vectors, levels).

    It is NaN where there is none.
    """
    vectors = model.vector[None] if vectors is None else vectors
    unknown = roots_along(model, goal, vectors, levels)[0]
    values = np.where(np.isfinite(unknown), goal.link(model).value(unknown), np.nan)
    return values.reshape(len(vectors), -1)


def path_axes(subject: StudyDescription, ax: Axes) -> None:
    """Time against response, on the model's scales, with the failure level."""
    model = subject.model
    style.scale_axis(ax, "x", time_scale(model), subject.time_label)
    style.scale_axis(ax, "y", model.response_scale.name, subject.response_label)
    if model.failure_level is not None:
        ax.axhline(
            model.failure_level, label=f"failure level, {subject.response(model.failure_level, 7)}", **style.reference()
        )


def draw_paths(subject: StudyDescription, conditions: Sequence[Condition], duration: float, ax: Axes) -> None:
    """At use and at a spread of the plan's levels. A marker is where the plan measures."""
    model = subject.model
    measured: dict[tuple[float, ...], list[float]] = {}
    for condition in conditions:
        if condition.levels is not None:
            measured.setdefault((*condition.levels, *condition.group), []).extend(
                condition.readings or [condition.time]
            )
    times = time_grid(model, np.array([duration, *(time for each in measured.values() for time in each)]))
    change = {levels: model.sign * model.location_at([(times[-1], *levels)])[0] for levels in measured}
    tested = sorted(measured, key=change.__getitem__)
    most = 2 if model.competing else MOST_GROUPS - 1 if model.factors else 4
    some = [tested[i] for i in thinned(len(tested), most)]
    shown = [model.typical_use, *(each for each in some if each != model.typical_use or model.use_history)]
    for index, levels in enumerate(shown):
        model = subject.model if index else under_use_history(subject.model)
        label = subject.use_label if index == 0 and model.stresses else subject.place(levels)
        low, median, high = response_quantiles(model, along_time(times, levels), [0.1, 0.5, 0.9])
        pen, name = palette.level_pen(model, levels, index), style.unlisted(label)
        look = style.changed(pen.line, linestyle="-") if model.competing else pen.line
        ax.fill_between(times, low, high, **pen.band(0.12))
        ax.plot(times, median, **look | name)
        marks = np.unique(measured.get(levels, []) if model.exposure.is_steady else [])
        marks = marks[thinned(len(marks), 25)]
        ax.plot(marks, response_quantiles(model, along_time(marks, levels), [0.5])[0], **pen.dots | name)
        ax.plot([], [], label=label, **(pen.dots if len(marks) else {}) | look)
        if model.competing is not None:
            median = response_quantiles(model.competing, along_time(times, levels), [0.5])[0]
            dashed = style.changed(pen.line, linestyle=style.DASHES[1], linewidth=1.2)
            ax.plot(times, median, **dashed | style.unlisted(f"competing mode, {label}"))
    if model.competing is not None:
        ax.plot([], [], label="competing mode", color=style.GREY, linewidth=1.2, linestyle=style.DASHES[1])
    path_axes(subject, ax)
    _trim_to_failure(subject.model, times[0], ax)
    ax.set_title("Degradation paths")
    style.legend(ax, below=len(shown) > 3)


def _trim_to_failure(model: Model, start: float, ax: Axes) -> None:
    """Paths that run far past failure would squeeze the part that matters."""
    if model.failure_level is None:
        return
    scale, ends = model.response_scale, list(ax.get_ylim())
    first, failure = model.location_at([(start, *model.typical_use)])[0], scale(model.failure_level)
    limit, side = float(scale.inverse(failure + 2.5 * (failure - first))), int(failure > first)
    if np.isfinite(limit) and ends[0] < limit < ends[1]:
        ends[side] = limit
        ends[1 - side] = ax.dataLim.intervaly[1 - side]
        ends[1 - side] = float(scale.inverse(scale(ends[1 - side]) + 0.15 * (first - failure)))
        ax.set_ylim(*ends)


def life_quantiles(subject: StudyDescription) -> list[float]:
    """The fractions whose lives are worth a curve: the goal's, the median and one beyond."""
    asked = subject.goal.quantile if isinstance(subject.goal, LifeQuantile) else None
    return list(dict.fromkeys([asked or 0.1, 0.5, 0.9 if (asked or 0) <= 0.5 else 0.1]))


def life_axes(subject: StudyDescription, index: int, low: float, high: float, ax: Axes) -> None:
    style.stress_axis(ax, "x", subject.model.stresses[index], low, high)
    style.scale_axis(ax, "y", "log", subject.life_label)
    mark_use(subject.model, index, ax)


def mark_use(model: Model, index: int, ax: Axes) -> None:
    """On the axis of one stress. No one level stands for a history, a duty cycle or a mix, so its range is shaded."""
    stress, (lowest, highest) = model.stresses[index], use_range(model, index)
    use = stress.typical_use
    if lowest < highest and stress.profile_meaning != "average":
        use = lowest
        ax.axvspan(lowest, highest, color=style.GREY, alpha=0.12, linewidth=0)
    else:
        ax.axvline(use, color=style.GREY, linewidth=1)
    ax.annotate("use", (use, 1), xycoords=("data", "axes fraction"), xytext=(3, -9), textcoords="offset points")


class LifeCurve(NamedTuple):
    """A quantile of life under a model, at its factors' levels in use."""

    label: str
    model: Model
    fraction: float
    pen: Pen


def quantile_pen(index: int) -> Pen:
    """The goal's quantile is black and the others grey, since colours are kept for levels."""
    return Pen(style.GREY if index else style.INK, index)


def by_fraction(subject: StudyDescription) -> list[LifeCurve]:
    fractions = enumerate(life_quantiles(subject))
    return [LifeCurve(f"{level(each)} failed", subject.model, each, quantile_pen(index)) for index, each in fractions]


def by_group(subject: StudyDescription) -> list[LifeCurve]:
    """The goal's quantile in each group or, of too many, in those that differ from use in the fewest factors."""
    model, fraction = subject.model, life_quantiles(subject)[0]
    groups = groups_of(model).astype(int)
    changes = np.count_nonzero(groups != model.typical_use[len(model.stresses) :], axis=1)
    shown = groups[np.sort(changes.argsort(kind="stable")[:MOST_GROUPS])].tolist()
    return [
        LifeCurve(group_name(model, group), model.for_levels(group), fraction, palette.group_pen(model, group))
        for group in shown
    ]


def by_mode(subject: StudyDescription) -> list[LifeCurve]:
    """The goal's quantile of the first failure, and of each mode if it were the only one."""
    model, fraction = subject.model, life_quantiles(subject)[0]
    assert isinstance(model, ModelWithModes)
    first = LifeCurve("any mode", model.with_goal_modes(model.modes), fraction, palette.IN_USE)
    pens = {name: palette.label_pen(name, model.modes) for name in model.modes}
    return [
        first,
        *(LifeCurve(f"{name} alone", model.modes[name], fraction, pen.broken) for name, pen in pens.items()),
    ]


def draw_life(
    subject: StudyDescription, conditions: Sequence[Condition], curves: Sequence[LifeCurve], index: int, ax: Axes
) -> None:
    """Quantiles of life against one stress, with the others at use, and when the plan stops at each level."""
    model, stress = subject.model, subject.model.stresses[index]
    stops = np.array([(c.levels[index], c.time) for c in conditions if c.levels is not None]).reshape(-1, 2)
    ends = [*use_range(model, index), *(stress.range or ()), *stops[:, 0]]
    for curve in curves:
        levels = along_stress(model, index, min(ends), max(ends), curve.model.typical_use)
        lives = goal_curves(curve.model, LifeQuantile(quantile=curve.fraction), levels)[0]
        label = f"{curve.label}: never" if np.isnan(lives).all() else curve.label
        ax.plot(levels[:, index], lives, label=label, **curve.pen.line)
    if len(model.stresses) == 1 and len(stops):
        marks = model.kind.display.time_marks
        for at, time in np.unique(stops, axis=0).tolist():
            ax.plot(at, time, "v", color=palette.stress_colour([stress], [at]), **style.unlisted(marks))
        ax.plot([], [], "v", color=style.GREY, label=marks)
    requirement_marks.on_life_axis(subject, index, ax)
    life_axes(subject, index, min(ends), max(ends), ax)
    note = held_note(model, [index], model.typical_use)
    if model.factors and len({curve.model.typical_use for curve in curves}) == 1:
        note += f", for {group_name(model, model.typical_use[len(model.stresses) :])}"
    ax.set_title(f"Life against {stress.name}{note}")
    has_one_fraction = len({curve.fraction for curve in curves}) == 1
    style.legend(ax, f"{level(curves[0].fraction)} failed" if has_one_fraction else None)


def draw_mode_shares(shares: Mapping[str, Mapping[str, float]], ax: Axes) -> None:
    """A bar for each place, which is split by each mode's share of the first failures there."""
    left = np.zeros(len(shares))
    modes = list(next(iter(shares.values())))
    for series, mode in enumerate(modes):
        widths = np.array([100 * each[mode] for each in shares.values()])
        colour, hatch = palette.label_pen(mode, modes).colour, _HATCHES[series % len(_HATCHES)]
        look = style.changed(style.unlisted(f"up to and with {mode}"), color=colour, hatch=hatch, edgecolor="white")
        ax.barh(range(len(shares)), widths, 0.6, left, **look)[0].set_label(mode)
        left += widths
    style.rows_axis(ax, list(shares))
    ax.grid(False)
    ax.set(xlim=(0, 100), xlabel="share of first failures (%)")
    ax.set_title("Which mode leads, in use and on test")
    style.legend(ax, below=True)
