"""What the parts of a `Fit` share."""

from dataclasses import dataclass

from relplan.analysis.fit_record import FitRecord
from relplan.errors import InputError, NoAnswerError
from relplan.files.study.definition import Definition
from relplan.report.study_description import StudyDescription


@dataclass(frozen=True, eq=False, repr=False)
class FitBase:
    _record: FitRecord
    _definition: Definition

    @property
    def _subject(self) -> StudyDescription:
        record = self._record
        goal = record.goal.goal if record.goal else None
        return StudyDescription.of(self._definition, record.model, goal, record.observations.source)

    @property
    def _rows(self) -> int:
        return len(self._record.observations.time)

    def _best_fit(self) -> FitRecord:
        """The record whose model stands for the truth, in residuals and in the next study."""
        if not self._record.has_estimates:
            raise NoAnswerError("No unit failed, so this fit has a bound but no estimates.", "See its goal.bound.")
        return self._record

    def _require_one_mode(self, call: str) -> None:
        for name in self._record.model.modes:
            raise InputError(
                "Each failure mode has a model of its own.", f"Ask for one, as in mode({name!r}).{call}()."
            )
