"""Tests of whether a column that the study does not read, such as a supplier or a lot, splits the data."""

import re
from collections.abc import Iterator

import numpy as np

from relplan.analysis.checks.factor_tests import compare_labels
from relplan.analysis.fit_record import FitRecord
from relplan.arrays import Floats, Ints, distinct_rows
from relplan.errors import Notice
from relplan.models.factors import RESERVED_FACTOR_NAMES
from relplan.models.model import Model
from relplan.models.observations import LabelColumn, Observations
from relplan.spelling import option
from relplan.wording import bare_key, listed, toml_text

_LEVEL = 0.01
_OUTCOME_WORDS = re.compile(
    r"\b(result|outcome|verdict|status|state|event|fail|pass|ok\b|nok\b|ng\b|good|bad\b|reject|accept|broke|intact|"
    r"fractur|dead|died|alive|surviv|suspen|censor|running|run.?out|defe[ck]t|ergebnis|ausfall)",
    re.IGNORECASE,
)


def pooled_groups(found: FitRecord, cure: str | None = None) -> Iterator[Notice]:
    """A warning for each such column whose labels differ at the 1% level. A fit with no study needs its own `cure`."""
    data = found.observations
    for column in data.unused_columns if found.has_estimates else ():
        if column.names_causes or _restates_outcome(data, column) or not _may_split(data, column.codes):
            continue
        if (chance := compare_labels(found, column).p_value) < _LEVEL:
            evidence = "p < 0.001" if chance < 0.001 else f"p = {chance:.3f}"
            yield Notice(
                "pooled_groups",
                f"{data.source.name}: column {column.header!r} was not read, but its groups, "
                f"{listed(column.labels, 6)}, differ ({evidence}). They were fitted as one, so the worst of them is "
                f"worse than these figures say. {cure or _how_to_add_factor(data, column, found.model)}",
            )


def _restates_outcome(data: Observations, column: LabelColumn) -> bool:
    """Whether its words are those of an outcome, such as pass and fail, and the data alone decide its labels.

    It takes both: one supplier's units may all have failed, and units may have passed a screening before the test.
    """
    if not _OUTCOME_WORDS.search(" ".join([column.header, *column.labels]).replace("_", " ")):
        return False
    rows = column.codes >= 0
    if not rows.any():
        return False
    codes, measured = column.codes[rows], (data.time if data.response is None else data.response)[rows]
    units = np.arange(len(codes)) if data.unit is None else np.unique(data.unit[rows], return_inverse=True)[1]
    extremes = (each[units] for each in _ranges(measured, units))
    status = data.status[rows]
    repeats_status = _count(status[:, None]) > 1 and _decides(codes[:, None], status)
    return repeats_status or any(_sorts(each, codes) for each in extremes)


def _ranges(numbers: Floats, codes: Ints) -> tuple[Floats, Floats]:
    """The least and the greatest number that has each code."""
    least, greatest = np.full(codes.max() + 1, np.inf), np.full(codes.max() + 1, -np.inf)
    np.fmin.at(least, codes, numbers)
    np.fmax.at(greatest, codes, numbers)
    return least, greatest


def _sorts(numbers: Floats, codes: Ints) -> bool:
    """Whether the codes are grades of the numbers, so that no two codes' ranges overlap."""
    least, greatest = _ranges(numbers, codes)
    order = np.argsort(least)
    return bool(np.all(greatest[order[:-1]] <= least[order[1:]]))


def _may_split(data: Observations, codes: Ints) -> bool:
    """Not if it renames the levels, a factor or the times, as the number of an oven does, or varies within a unit."""
    labelled = codes >= 0
    codes, time, levels = codes[labelled], data.time[labelled, None], np.nan_to_num(data.levels[labelled])
    if data.unit is not None and not _decides(data.unit[labelled, None], codes):
        return False
    settings = [levels]
    if data.factor_levels:  # an oven holds units of every level of a factor
        first = levels.shape[1] - len(data.factor_levels)
        settings = [levels[:, :first], *np.hsplit(levels[:, first:], len(data.factor_levels))]
    if data.history is not None:
        settings[0] = np.column_stack([settings[0], data.history[labelled]])
    if data.response is not None and data.unit is None:
        settings += [time, np.hstack([time, settings[0]])]
    return not any(_is_renaming(each, codes) for each in settings)


def _count(table: np.ndarray) -> int:
    return len(distinct_rows(table)[0])


def _decides(table: np.ndarray, codes: Ints) -> bool:
    return _count(np.column_stack([table, codes])) == _count(table)


def _is_renaming(table: Floats, codes: Ints) -> bool:
    return _count(table) == _count(codes[:, None]) and _decides(table, codes)


def _how_to_add_factor(data: Observations, column: LabelColumn, model: Model) -> str:
    """Sentences, and after a newline the table that makes the column a factor."""
    if spelling := data.source.spelling:
        return f"To compare them, give {option(spelling, 'by', column.header)}."
    name = bare_key(column.header, "group", {*RESERVED_FACTOR_NAMES, *(each.name for each in model.variables)})
    lines, first = [f"[factor.{name}]"], []
    if not column.header or sum(each.header == column.header for each in data.unused_columns) > 1:
        first.append(f"head the column {name}")
    elif name != column.header:
        lines.append(f"column = {toml_text(column.header)}")
    labelled = column.codes >= 0
    if not (labelled if data.unit is None else np.isin(data.unit, data.unit[labelled])).all():
        first.append("give every unit a label")
    return "\n".join([f"To compare them, {listed([*first, 'add to the study'])}:", *lines])
