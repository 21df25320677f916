"""The fits of each group of a table."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relplan.analysis.each.record import DEMONSTRATED, NOT_SHOWN, FitsRecord, GroupStatus
from relplan.errors import InputError, Notice, suggestion
from relplan.files.study.definition import Definition
from relplan.report.document import Appendix, Document, Picture
from relplan.report.fits_summary import NOT_CHECKED, fits_document, fits_pictures, fits_warnings
from relplan.report.study_description import StudyDescription
from relplan.results.base import Result
from relplan.results.facts import ByName, Facts, reported
from relplan.results.parts import GoalFacts, stated_goal

_OF_GOAL = ("goal", "goal_se", "wald_lower", "wald_upper", "likelihood_lower", "likelihood_upper")
_IF_FOUND = ("calibrated_lower", "calibrated_upper", "posterior_median", "posterior_lower", "posterior_upper")


class GroupValueFacts(Facts):
    """One group's estimate of one value."""

    value: float
    """The maximum-likelihood estimate."""
    se: float
    """Its standard error. It is NaN for a known value, or one on a boundary."""


class GroupGoalFacts(Facts):
    """The goal, as one group's data estimate it. What is undefined, or was not asked for, is NaN."""

    value: float
    """The maximum-likelihood estimate."""
    se: float
    """Its standard error."""
    wald: tuple[float, float]
    """Its Wald interval."""
    likelihood: tuple[float, float]
    """Its profile-likelihood interval. An open end is the edge of the goal's range, and has a warning."""
    bound: float
    """The one-sided likelihood bound, if there is a requirement."""
    verdict: str | None
    """``"demonstrated"``, ``"not shown"``, or ``"unconfirmed"`` if it would also need the calibrated bound."""
    demonstrated: bool | None
    """The verdict of the group's own fit. It is None if that is unconfirmed, or there is none."""
    uncalibrated: bool
    """Whether the group is so small that its own fit would quote a calibrated interval, which is not here."""
    calibrated: tuple[float, float]
    """The calibrated interval, if that was asked for and the group needs one."""
    calibrated_bound: float
    """The same for the calibrated bound."""
    posterior_median: float
    """The posterior's median, under ``inference = "bayes"``. The verdict is then the posterior's."""
    posterior: tuple[float, float]
    """Its credible interval."""
    posterior_bound: float
    """Its one-sided bound, if there is a requirement."""


class GroupFacts(Facts):
    """One group's fit. What it lacks is NaN."""

    group: str
    """Its label."""
    status: str
    """``"fitted"``, ``"warned"``, ``"no_failures"``, ``"no_estimate"`` or ``"bad_data"``."""
    reason: str
    """Why it is not simply fitted, in the words of its own fit's error or warnings."""
    warnings: tuple[str, ...]
    """The codes of those warnings."""
    units: float
    """The number of its units."""
    failures: float
    """How many of them failed. It is NaN where a response is measured."""
    loglik: float
    """The maximised log-likelihood."""
    estimates: ByName[GroupValueFacts]
    """The model's values and those derived from them, by their dotted names, such as ``"effect.temperature"``."""
    goal: GroupGoalFacts | None
    """Its goal. It is None if the study has none."""


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Result):
    """A fit of each group, from `Study.fit_each`. ``result[label]`` is one group's row; a loop gives the labels."""

    _record: FitsRecord
    _definition: Definition

    @property
    def _subject(self) -> StudyDescription:
        return StudyDescription.of(self._definition, self._record.model, self._definition.goal, self._record.source)

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """The warnings about the study, the table, and the groups as a whole. Each group's row has its own."""
        return (*self._definition.warnings, *self._record.source.warnings, *fits_warnings(self._record))

    @reported
    def title(self) -> str:
        """The study's title."""
        return self._subject.title

    @reported
    def time_unit(self) -> str:
        """The unit of every time."""
        return self._subject.time_unit

    @reported
    def by(self) -> str:
        """The header of the column that names the groups."""
        return self._record.by

    @reported
    def goal(self) -> GoalFacts | None:
        """The study's goal. Where every level of a factor must pass, each group's is for its own worst level."""
        if self._definition.goal is None:
            return None
        return GoalFacts({key: each for key, each in stated_goal(self._subject).items() if key != "levels"})

    @reported
    def statuses(self) -> ByName[int]:
        """The number of groups that have each status."""
        counts = Counter(self._record.words["status"])
        return ByName({status.value: counts[status] for status in GroupStatus})

    @reported
    def not_checked(self) -> str:
        """What a single fit checks and this table does not, in a sentence."""
        return NOT_CHECKED

    @reported
    def groups(self) -> tuple[GroupFacts, ...]:
        """Each group's row."""
        return self._rows

    @cached_property
    def _rows(self) -> tuple[GroupFacts, ...]:
        return tuple(map(self._row, range(len(self))))

    @cached_property
    def _places(self) -> dict[str, int]:
        return {label: place for place, label in enumerate(self._record.labels)}

    def __getitem__(self, label: str | int) -> GroupFacts:
        if str(label) not in self._places:
            raise InputError(f"There is no group {str(label)!r}.", suggestion(str(label), self._record.labels[:30]))
        return self._row(self._places[str(label)])

    def __contains__(self, label: object) -> bool:
        return str(label) in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._record.labels)

    def __len__(self) -> int:
        return len(self._record.labels)

    def _row(self, place: int) -> GroupFacts:
        record = self._record
        words = {name: column[place] for name, column in record.words.items()}
        numbers = {name: column.item(place) for name, column in record.numbers.items()}
        estimates = {
            name: GroupValueFacts(value=column.item(place), se=record.errors[name].item(place))
            for name, column in record.values.items()
        }
        return GroupFacts.of(
            group=record.labels[place],
            status=words["status"],
            reason=words["reason"],
            warnings=tuple(words["warnings"].split()),
            **{name: numbers.get(name, math.nan) for name in ("units", "failures", "loglik")},
            estimates=ByName(estimates),
            goal=None if self._definition.goal is None else _goal_facts(numbers, words["verdict"]),
        )

    def _columns(self) -> Mapping[str, Any]:
        record, goal = self._record, self._definition.goal
        columns: dict[str, Any] = {"status": record.words["status"]}
        columns |= {name: record.number(name).copy() for name in ("units", "failures", "loglik")}
        if goal is not None:
            names = [*_OF_GOAL, *(name for name in _IF_FOUND if name in record.numbers)]
            if goal.requirement is not None:
                names += [
                    "bound",
                    *(name for name in ("calibrated_bound", "posterior_bound") if name in record.numbers),
                ]
            columns |= {name: record.number(name).copy() for name in names}
            if goal.requirement is not None:
                columns["verdict"] = record.words["verdict"]
            columns["uncalibrated"] = record.number("uncalibrated") == 1
        last = {name: record.words[name] for name in ("warnings", "reason")}
        for name, values in record.values.items():
            header = f"estimates.{name}" if name in columns | last else name
            columns |= {header: values.copy(), f"{header}.se": record.errors[name].copy()}
        columns |= last
        return {"group" if record.by in columns else record.by: _as_typed(record.labels), **columns}

    def _document(self) -> Document:
        return fits_document(self._subject, self._record, self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        return fits_pictures(self._subject, self._record)

    def _appendix(self) -> Appendix:
        return Appendix(study=self._definition.as_toml())


def _goal_facts(numbers: Mapping[str, float], verdict: str) -> GroupGoalFacts:
    def number(name: str) -> float:
        return numbers.get(name, math.nan)

    intervals = ("wald", "likelihood", "calibrated", "posterior")
    return GroupGoalFacts.of(
        value=number("goal"),
        se=number("goal_se"),
        verdict=verdict or None,
        demonstrated={DEMONSTRATED: True, NOT_SHOWN: False}.get(verdict),
        uncalibrated=number("uncalibrated") == 1,
        **{name: (number(f"{name}_lower"), number(f"{name}_upper")) for name in intervals},
        **{name: number(name) for name in ("bound", "calibrated_bound", "posterior_median", "posterior_bound")},
    )


def _as_typed(labels: Sequence[str]) -> Any:
    """Labels that are all whole numbers go back as numbers, so that the frame can be joined to the data."""
    if all(map(re.compile(r"0|-?[1-9][0-9]{0,17}").fullmatch, labels)):
        return np.array(list(map(int, labels)))
    return list(labels)
