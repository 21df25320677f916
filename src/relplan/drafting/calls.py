"""`relplan.fit`: the fit of a table that has no study file."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relplan.drafting.draft import Draft, draft_study
from relplan.drafting.options import DraftOptions
from relplan.errors import InputError, NoAnswerError
from relplan.files.study.data import model_and_data
from relplan.files.study.recognising import is_study_file
from relplan.fitting import fit_study
from relplan.spelling import option

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from relplan.results.asking import Levels
    from relplan.results.fit import Fit


def fit(
    data: Any,
    *,
    distribution: str | None = None,
    threshold: bool = False,
    use: Mapping[str, float | str] | None = None,
    by: str | Sequence[str] = (),
    quantile: float | None = None,
    mean_life: bool = False,
    failure_level: float | None = None,
    requirement: float | None = None,
    confidence: float | None = None,
    fractions: ArrayLike | None = None,
    times: ArrayLike | None = None,
    at: Levels = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    codes: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    time_unit: str | None = None,
) -> Fit:
    """Fit a table with no study file. The study is drafted from its columns, and the fit says what was `assumed`.

    Parameters
    ----------
    data
        A path, a data frame, or a mapping of arrays.
    distribution
        Of lives: ``"weibull"`` (the default), ``"lognormal"`` and so on. Of readings: by default, ``"normal"``.
    threshold
        Whether to fit a time before which no unit fails, as in a three-parameter Weibull.
    use
        The level in use of each stress, by its name or its header, such as ``{"temperature": 50, "volts": 12}``. It is
        in its column's unit, unless it has its own, as ``"122 F"`` does. A group of `by` may be named too.
    by
        The header of a column whose groups are to be compared, or several.
    quantile
        The fraction failed at the life that is wanted. By default 0.1, for the B10 life.
    mean_life
        Whether the goal is the mean life, in place of a B-life.
    failure_level
        For readings of wear or ageing, the response at which a unit has failed.
    requirement
        A life that the data must be shown to beat.
    confidence
        Of every interval and bound. By default, 0.95.
    fractions, times, at
        What the fit's `table` of B-lives and reliabilities holds, as in `Fit.with_table`.
    columns
        The header for each role that is not found, or is found wrongly: ``time``, ``time_end``, ``status``, ``count``,
        ``cause``, ``entry``, ``unit``, ``response``, ``response_end``, ``temperature`` or a stress that `use` names.
        ``stress``, ``factor`` and ``ignore`` take several headers.
    codes
        The values that stand for each status, such as ``{"failed": 1, "suspended": 0}``.
    sheet
        The sheet of a workbook.
    time_unit
        The unit of the results. Times are converted to it, or are taken to be in it if the table gives none.

    Returns
    -------
    Fit

    Raises
    ------
    InputError
        If the table has a fault, or needs an argument that cannot be guessed.
    NoAnswerError
        If there is no finite estimate.

    Examples
    --------
    >>> import relplan
    >>> lives = {"hours": [410, 730, 980, 1320, 1500, 1500], "status": ["F", "F", "F", "F", "S", "S"]}
    >>> fit = relplan.fit(lives)
    >>> round(fit.goal.value), round(fit.derived.shape.value, 1)
    (466, 2.0)
    """
    if isinstance(data, str | os.PathLike) and os.path.exists(data) and is_study_file(Path(data)):
        raise InputError(f"{data} is a study, and not a table.", "Use relplan.load(path).fit().", place="data")
    if use is not None and not isinstance(use, Mapping):
        raise InputError(f"{use!r:.60} is not a mapping.", 'Write it as use={"temperature": 50}.', place="use")
    for name, text in {"distribution": distribution, "sheet": sheet, "time_unit": time_unit}.items():
        if not isinstance(text, str | None):
            raise InputError(f"{text!r:.60} is not a name.", "Give it as text.", place=name)
    options = DraftOptions(
        distribution=distribution,
        threshold=threshold,
        use={str(name): level for name, level in (use or {}).items()},
        by=[str(header) for header in _each(by)],
        quantile=quantile,
        mean_life=mean_life,
        failure_level=failure_level,
        requirement=requirement,
        confidence=confidence,
        columns=[(role, str(header)) for role, header in _pairs("columns", columns)],
        codes=_pairs("codes", codes),
        sheet=sheet,
        time_unit=time_unit,
    )
    return fit_draft(draft_study(data, options)).with_table(fractions=fractions, times=times, at=at)


def fit_draft(draft: Draft) -> Fit:
    definition = draft.checked()
    try:
        return fit_study(definition, *model_and_data(definition, draft.table))
    except NoAnswerError as error:
        raise NoAnswerError(error.cause, _cure_without_study(draft, error), about=error.place) from None


def _cure_without_study(draft: Draft, error: NoAnswerError) -> str:
    columns = draft.checked().table.data.columns
    if error.place.key[:1] == ("modes",):
        pooling = option(draft.table.spelling, "columns", columns["cause"], key="ignore")
        return f"Merge that cause with another{f', or pool them all with {pooling}' if 'status' in columns else ''}."
    return error.cure + (" That needs a study file, which `relplan draft` writes." if error.suggests_known else "")


def _each(items: Any) -> list[Any]:
    """One item or several, as a list."""
    if items is None:
        return []
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]


def _pairs(argument: str, mapping: Mapping[str, Any] | None) -> list[tuple[str, Any]]:
    if mapping is not None and not isinstance(mapping, Mapping):
        raise InputError(f"{mapping!r:.60} is not a mapping.", "Give a dict.", place=argument)
    return [(str(key), item) for key, items in (mapping or {}).items() for item in _each(items)]
