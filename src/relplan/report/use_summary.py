"""Use under a history or a duty cycle: where its damage is done, in words, a table and a picture."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from relplan.models.exposure.histories import Course
from relplan.models.use_damage import Damage, UseDamage
from relplan.report import palette, style
from relplan.report.document import Block, Picture, Section, TextTable
from relplan.report.history_words import described, level_span, levels_span
from relplan.report.study_description import StudyDescription
from relplan.wording import capitalised, counted, number, percent, with_noun, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def use_name(use: UseDamage) -> str:
    return f"the history {use.history.name!r}" if use.history.name else "the duty cycle"


def use_sections(subject: StudyDescription, use: UseDamage | None) -> Iterator[Section]:
    if use is None:
        return
    blocks: list[Block] = []
    if use.history.name:
        words = described(use.history, subject.model.stresses, subject.time_unit)
        if use.history.course == Course.MIXED:  # the table lists them
            words = f"a mix of {counted(len(use.history.durations), 'condition')}, which alternate quickly"
        blocks.append(f"In use, {use_name(use)} is {words}.")
    blocks += (_equivalence(subject, use, mode, damage) for mode, damage in use.damage.items())
    notes = [f"Shares are {_window(subject, use)}."] if _window(subject, use) else []
    if not subject.model.modes:
        notes.append("A condition's acceleration factor is its speed of ageing over the mean speed in use.")
    if len(subject.model.stresses) > 1:
        notes.append("Other combinations of levels are equivalent too.")
    if subject.model.factors:
        notes.append(f"The figures are{subject.factors_note[1:]}.")
    yield Section("Damage in use", [*blocks, _table(subject, use), *([" ".join(notes)] if notes else [])])


def _window(subject: StudyDescription, use: UseDamage) -> str:
    if math.isnan(use.duration):
        return ""
    if use.history.is_periodic and use.duration == use.history.times[-1]:
        return "of one period"
    return f"of the first {subject.time(use.duration)}"


def _equivalence(subject: StudyDescription, use: UseDamage, mode: str, damage: Damage) -> str:
    window = _window(subject, use)
    by_mode = mode and f"by {with_noun('mode', mode)},"
    opening = " ".join(filter(None, [by_mode, window and f"over {window[3:]},", use_name(use)]))
    if np.isnan(damage.equivalent_levels).any():
        return f"{capitalised(opening)} does no damage."
    mean, references = subject.place(use.mean_levels.tolist()), [stress.reference for stress in subject.model.stresses]
    text = f"{capitalised(opening)} does the damage of a constant {subject.place(damage.equivalent_levels.tolist())}."
    if not math.isfinite(damage.over_mean):
        return f"{text} At its mean ({mean}) there would be none."
    text += f" It ages a unit {number(damage.over_mean, 3)} times as fast as its mean ({mean}) would"
    if subject.model.curve.effects and subject.place(references) != mean:
        text += f", and {number(damage.over_reference, 3)} times as fast as the reference ({subject.place(references)})"
    return text + "."


def _table(subject: StudyDescription, use: UseDamage) -> TextTable:
    columns = [
        (
            with_unit(stress.name, stress.unit),
            [" to ".join(dict.fromkeys(map(number, ends))) for ends in zip(*spans, strict=True)],
        )
        for stress, *spans in zip(subject.model.stresses, use.starts.T.tolist(), use.ends.T.tolist(), strict=True)
    ]
    columns.append(("share of time", list(map(percent, use.time_shares.tolist()))))
    for mode, damage in use.damage.items():
        columns.append((f"damage by {mode}" if mode else "share of damage", list(map(percent, damage.shares.tolist()))))
        if not mode:
            columns.append(("acceleration factor", [number(each, 3) for each in damage.shares / use.time_shares]))
    return TextTable.of(columns, labels=0)


def use_pictures(subject: StudyDescription, use: UseDamage | None) -> Iterator[Picture]:
    if use is not None:
        caption = "Each condition's share of the time in use, beside its share of the damage."
        yield Picture("damage", caption, partial(_draw_shares, subject, use))


def _draw_shares(subject: StudyDescription, use: UseDamage, ax: Axes) -> None:
    stresses, rows = subject.model.stresses, np.arange(len(use.time_shares))
    bars = {"time": use.time_shares} | {
        f"damage by {m}" if m else "damage": own.shares for m, own in use.damage.items()
    }
    colours = ["#bbbbbb", *(palette.label_pen(mode, use.damage).colour for mode in use.damage)]
    height = 0.8 / len(bars)
    for place, (label, shares) in enumerate(bars.items()):
        colour = colours[place]
        hatch = ("", "//", "..", "xx")[max(place - 1, 0) % 4]
        drawn = ax.barh(
            rows - 0.4 + (place + 0.5) * height, 100 * shares, height, color=colour, hatch=hatch, edgecolor="white"
        )
        drawn.set_label(label)
        drawn[0].set_label(label)
        if len(rows) * len(bars) <= 24:
            ax.bar_label(drawn, list(map(percent, shares.tolist())), padding=2, fontsize=8)
    pairs = zip(use.starts.tolist(), use.ends.tolist(), strict=True)
    if use.banded is None:
        style.rows_axis(ax, [levels_span(stresses, *pair) for pair in pairs])
    else:
        style.rows_axis(ax, [level_span(stresses[use.banded], a[use.banded], b[use.banded]) for a, b in pairs])
    ax.grid(False, axis="y")
    ax.margins(x=0.12)
    ax.set(xlabel="share (%)", title=f"Time and damage under {use_name(use)}{subject.factors_note}")
    style.legend(ax, below=True)
