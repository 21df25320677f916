"""The checks of a fit: against freer models, and against other distributions and scales."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from relplan.analysis.checks.compare import Candidate
from relplan.analysis.checks.ratio_tests import Checks, SeparateFit
from relplan.analysis.fit import FitRecord
from relplan.errors import Notice
from relplan.report import fit_summary
from relplan.report.document import Document, Picture
from relplan.report.study_description import StudyDescription
from relplan.results.base import Facts, Result, columns_of, frozen, goal_facts, nested

_CHECK_PICTURES = ("acceleration", "separate", "probability", "residuals", "residual_probability", "bound")


@dataclass(frozen=True, eq=False, repr=False)
class ModelChecks(Result):
    """A fit or test that could not be made has a `reason`."""

    _record: Checks
    _fit: FitRecord
    _subject: StudyDescription

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return ()

    @property
    def tests(self) -> Facts:
        """By name, each with `statistic`, `df` and `p_value`."""
        return frozen({test.name: asdict(test) for test in self._record.tests})

    @property
    def by_level(self) -> tuple[Facts, ...]:
        """The model without its stresses, fitted to each level and the whole baseline."""
        return frozen([self._separate_facts(each) for each in self._record.by_level])

    @property
    def by_condition(self) -> tuple[Facts, ...]:
        """In a destructive test, a location `mu` and a `sigma` for each time and level."""
        return frozen([self._separate_facts(each) for each in self._record.by_condition])

    def _separate_facts(self, each: SeparateFit) -> dict[str, Any]:
        names = [stress.name for stress in self._fit.model.stresses]
        return {
            "time": each.time,
            **dict(zip(names, each.levels or [None] * len(names), strict=True)),
            **{key: getattr(each, key) for key in ("units", "censored", "loglik", "reason")},
            "estimates": nested({name: asdict(estimate) for name, estimate in each.estimates.items()}),
        }

    def _facts(self) -> dict[str, Any]:
        return {"tests": self.tests, "by_level": self.by_level, "by_condition": self.by_condition}

    def _columns(self) -> Mapping[str, Any]:
        return columns_of(list(self.tests.values()))

    def _document(self) -> Document:
        return Document(
            title=f"{self._subject.title}: checks",
            answer=fit_summary.ratio_blocks(self._subject, self._record),
            sections=list(fit_summary.separate_sections(self._subject, self._record)),
        )

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.fit_pictures import fit_pictures

        pictures = fit_pictures(self._subject, self._fit, lambda: self._record)
        return [picture for picture in pictures if picture.kind in _CHECK_PICTURES]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """The same data under other distributions and scales."""

    _candidates: tuple[Candidate, ...]
    _subject: StudyDescription

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return ()

    @property
    def models(self) -> tuple[Facts, ...]:
        """From the least AIC up. Those that could not be fitted come last, with a `reason`."""
        return frozen([asdict(each) for each in self._candidates])

    def _facts(self) -> dict[str, Any]:
        return {"goal": goal_facts(self._subject), "models": self.models}

    def _columns(self) -> Mapping[str, Any]:
        return columns_of(self.models)

    def _document(self) -> Document:
        answer = fit_summary.comparison_blocks(self._subject, self._candidates)
        return Document(title=f"{self._subject.title}: distributions and scales", answer=answer)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.prediction_plots import draw_candidates

        caption = "How far each of the best models is behind the first, and the goal that it gives."
        return [Picture("aic", caption, partial(draw_candidates, self._subject, self._candidates))]
