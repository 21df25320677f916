"""Tests of whether a column that the study does not read, such as a supplier or a lot, splits the data."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from relplan.analysis.checks.groups import of_primary_mode, subset
from relplan.analysis.checks.likelihood_ratio import Peak, RatioTest, peak_of, ratio_test
from relplan.analysis.fit import FitRecord
from relplan.analysis.maximum import Outcome, maximise
from relplan.arrays import Floats, Ints, distinct_rows
from relplan.errors import Notice, RelplanError
from relplan.likelihoods.starts import spread_over
from relplan.models.factors import Factor
from relplan.models.model import Model
from relplan.models.observations import LabelColumn, Observations
from relplan.wording import listed

_LEVEL = 0.01
_ROWS_FOR_RANK = 2000
_NEGLIGIBLE = 1e-7  # a singular value of the curve's slopes, each scaled to length 1
_OUTCOME_WORDS = re.compile(
    r"\b(result|outcome|verdict|status|state|event|fail|pass|ok\b|nok\b|ng\b|good|bad\b|reject|accept|broke|intact|"
    r"fractur|dead|died|alive|surviv|suspen|censor|running|run.?out|defe[ck]t|ergebnis|ausfall)",
    re.IGNORECASE,
)


def pooled_groups(found: FitRecord) -> Iterator[Notice]:
    """A warning for each such column whose labels differ at the 1% level."""
    data = found.observations
    for column in data.unused_columns if found.has_estimates else ():
        if column.names_causes or _restates_outcome(data, column) or not _may_split(data, column.codes):
            continue
        if (chance := compare_labels(found.model, data, column).p_value) < _LEVEL:
            evidence = "p < 0.001" if chance < 0.001 else f"p = {chance:.3f}"
            yield Notice(
                "pooled_groups",
                f"{data.source.name}: column {column.header!r} was not read, but its groups, "
                f"{listed(column.labels, 6)}, differ ({evidence}). They were fitted as one, so the worst of them is "
                "worse than these figures say. Fit each group's rows on their own.",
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
    """Not if it renames the levels or the times, as the number of an oven does, or varies within a unit."""
    labelled = codes >= 0
    codes, time, levels = codes[labelled], data.time[labelled, None], np.nan_to_num(data.levels[labelled])
    if data.unit is not None:
        return _decides(data.unit[labelled, None], codes) and not _is_renaming(levels, codes)
    settings = [levels] if data.response is None else [levels, time, np.hstack([time, levels])]
    return not any(_is_renaming(each, codes) for each in settings)


def _count(table: np.ndarray) -> int:
    return len(distinct_rows(table)[0])


def _decides(table: np.ndarray, codes: Ints) -> bool:
    return _count(np.column_stack([table, codes])) == _count(table)


def _is_renaming(table: Floats, codes: Ints) -> bool:
    return _count(table) == _count(codes[:, None]) and _decides(table, codes)


def compare_labels(fitted: Model, data: Observations, column: LabelColumn) -> RatioTest:
    """Test the fitted model against one in which each label has its own life, or its own start and rate.

    Rows with no label are left out of both.
    """
    rows = (column.codes >= 0) & (data.count > 0)
    present, index = np.unique(column.codes[rows], return_inverse=True)
    data = subset(of_primary_mode(fitted, data), rows, np.column_stack([data.levels[rows], index]))
    labels = tuple(column.labels[code] for code in present.tolist())
    narrow, wide = (
        _peak(_with_factor(fitted, Factor(name=" label", levels=labels, differs=differs)), data)
        for differs in ((), fitted.curve.differing)
    )
    return ratio_test(column.header, narrow, wide)


def _with_factor(fitted: Model, factor: Factor) -> Model:
    """At the fitted values, with no differences yet."""
    model = replace(fitted, form=replace(fitted.form, factors=(factor,)), competing=None, direction=fitted.sign)
    return replace(model, values=dict.fromkeys(model.names, 0.0) | dict(fitted.values))


def _peak(model: Model, data: Observations) -> Peak:
    """The supremum will do: a group with no failures has no estimate, and that is evidence too."""
    try:
        problem = model.kind.scheme.problem(model, data)
    except RelplanError:
        return Peak(reason="the groups have too few units")
    top = maximise(problem)
    if top.outcome == Outcome.UNDEFINED:
        return Peak(reason="the freer model has no finite estimate")
    return peak_of(model, data, top.loglik, _count_redundant(model, data))


def _count_redundant(model: Model, data: Observations) -> int:
    """The curve's free values that others can stand for, as when a lot was tested at one level alone."""
    points = np.column_stack([data.time, np.where(np.isnan(data.levels), model.typical_use, data.levels)])
    each_label = np.unique(points[:, -1], return_index=True)[1]
    free = [name for name in model.free if name in model.curve.names]
    if not free:
        return 0
    sample = points[np.union1d(spread_over(points, _ROWS_FOR_RANK), each_label)]
    slopes = np.nan_to_num(model.evaluate(map(model.location.derivative, free), sample), posinf=0, neginf=0)
    lengths = np.linalg.norm(slopes, axis=1, keepdims=True)
    return len(free) - int(np.linalg.matrix_rank(slopes / np.where(lengths > 0, lengths, 1), tol=_NEGLIGIBLE))
