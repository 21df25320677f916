"""The fits of many groups, as columns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from relplan.arrays import Floats, Ints
from relplan.errors import Notice
from relplan.models.model import Model
from relplan.models.observations import Source


class GroupStatus(StrEnum):
    FITTED = "fitted"
    WARNED = "warned"  # the fit has a warning, as when some number is undetermined or an interval is open
    NO_FAILURES = "no_failures"  # there may still be a bound
    NO_ESTIMATE = "no_estimate"  # the fit ran off to infinity, did not converge, or found a flat direction
    BAD_DATA = "bad_data"  # the group has no rows, or some that the model cannot take


DEMONSTRATED, NOT_SHOWN, UNCONFIRMED = "demonstrated", "not shown", "unconfirmed"
WORDS = ("status", "reason", "warnings", "verdict")


@dataclass(frozen=True, kw_only=True)
class FittedRows:
    """What was found for some groups. Each entry is one number or word for them all, or else one for each."""

    groups: Ints
    words: Mapping[str, Any]  # by the names in WORDS
    numbers: Mapping[str, Any] = field(default_factory=dict)
    values: Mapping[str, Any] = field(default_factory=dict)
    errors: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class FitsRecord:
    """Each column has an entry for each label. What a group lacks is NaN, or an empty word."""

    model: Model  # the study's, with the levels that its factors have in the whole table
    by: str
    labels: tuple[str, ...]
    source: Source
    words: Mapping[str, tuple[str, ...]]
    numbers: Mapping[str, Floats]  # by the names of the frame's columns. One that no group has is absent
    values: Mapping[str, Floats]  # the estimates, by their dotted names
    errors: Mapping[str, Floats]  # their standard errors

    def number(self, name: str) -> Floats:
        return self.numbers[name] if name in self.numbers else np.full(len(self.labels), np.nan)

    @property
    def uncalibrated(self) -> Ints:
        """The groups whose own fits would give a calibrated interval, which this table lacks."""
        return np.flatnonzero(self.number("uncalibrated") == 1)

    def having(self, column: str, *words: str) -> list[int]:
        """The groups that have any of these words in a column."""
        return [group for group, word in enumerate(self.words[column]) if word in words]


def words_of(notices: Sequence[Notice], status: GroupStatus | None = None) -> dict[str, str]:
    """The status, the reason and the warnings of a fit that has these notices."""
    return {
        "status": (status or (GroupStatus.WARNED if notices else GroupStatus.FITTED)).value,
        "reason": " ".join(dict.fromkeys(notice.message for notice in notices)),
        "warnings": " ".join(dict.fromkeys(notice.code for notice in notices)),
    }


def assembled(
    model: Model, by: str, labels: tuple[str, ...], source: Source, parts: Sequence[FittedRows]
) -> FitsRecord:
    def columns(of_part: str, blank: object, names: Iterable[str] = ()) -> dict[str, Any]:
        found = {name: np.full(len(labels), blank) for name in names}
        for part in parts:
            for name, entries in getattr(part, of_part).items():
                if name not in found:
                    found[name] = np.full(len(labels), blank)
                found[name][part.groups] = entries
        return found

    words = columns("words", np.array("", object), WORDS)
    return FitsRecord(
        model=model,
        by=by,
        labels=labels,
        source=source,
        words={name: tuple(column.tolist()) for name, column in words.items()},
        numbers=columns("numbers", np.nan),
        values=columns("values", np.nan, model.names),
        errors=columns("errors", np.nan, model.names),
    )
