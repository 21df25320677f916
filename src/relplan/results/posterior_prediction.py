"""What a posterior predicts."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relplan.analysis.fit_record import FitRecord
from relplan.analysis.fitted_goals import estimate_goal
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.intervals.posterior import GoalPosterior
from relplan.analysis.posterior.likeliest import is_blank, said_of_likelihood
from relplan.analysis.posterior.summary import goal_posterior
from relplan.errors import Notice
from relplan.files.study.definition import Definition
from relplan.report.estimate_tables import quoted
from relplan.report.posterior_summary import quoted_posterior
from relplan.results.facts import reported
from relplan.results.posterior_parts import PosteriorPredictionFacts
from relplan.results.predicting import MEDIAN, Question, answer_warnings, estimate_acceleration, estimate_accelerations
from relplan.results.prediction import Prediction
from relplan.wording import level, with_unit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PosteriorPrediction(Prediction):
    """A `Prediction` that leads with its `posterior`."""

    _posterior: tuple[GoalPosterior, ...]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Why an element, or an end of its interval, does not exist or is in doubt."""
        own = (notice for each in self._posterior for notice in each.notices)
        return tuple(dict.fromkeys([*own, *(said_of_likelihood(n) for each in self._found for n in each.notices)]))

    @reported
    def posterior(self) -> PosteriorPredictionFacts:
        """The posterior's median and interval."""
        rows = [(each.median, *each.interval, each.bound) for each in self._posterior]
        median, lower, upper, bound = map(self._shaped, zip(*rows, strict=True))
        return PosteriorPredictionFacts.of(median=median, interval=(lower, upper), bound=bound)

    def _columns(self) -> Mapping[str, Any]:
        found = self.posterior
        own = {
            "posterior_median": found.median,
            "posterior_lower": found.interval[0],
            "posterior_upper": found.interval[1],
        }
        return {name: np.ravel(cells) for name, cells in {**self.at, **own, **self._large_sample_columns()}.items()}

    def _answer_columns(self) -> list[tuple[str, Sequence[str]]]:
        found, confidence = self._posterior, level(self._subject.confidence)
        cells = list(map(quoted_posterior, found))
        return [
            (with_unit("posterior median", self._unit), [each.value for each in cells]),
            (f"{confidence} credible interval", [each.interval for each in cells]),
            ("data alone", [quoted(each).value for each in self._found]),
        ]

    def _shown(self) -> Sequence[GoalEstimate]:
        """An end that is never reached is not drawn."""
        return [replace(each.as_estimate(), wald=each.interval) for each in self._posterior]

    def __repr__(self) -> str:
        with np.printoptions(precision=6):
            return f"<Prediction of the {self._name}: posterior.median={np.asarray(self.posterior.median)}>"


def predict_goal(
    definition: Definition, centre: FitRecord, likeliest: FitRecord, question: Question, likelihood: bool
) -> Prediction:
    posteriors = [goal_posterior(centre, goal) for goal in question.goals]
    notices = answer_warnings(definition, centre, question.goals, [each.median for each in posteriors])
    warned = (replace(each, notices=(*each.notices, *own)) for each, own in zip(posteriors, notices, strict=True))
    estimates: Iterable[GoalEstimate] = (
        GoalEstimate(goal=goal) if is_blank(likeliest) else estimate_goal(likeliest, goal, likelihood=likelihood)
        for goal in question.goals
    )
    return PosteriorPrediction(
        **question.fields(definition, centre),
        _posterior=tuple(warned),
        _found=tuple(estimates),
        _fit=likeliest if likelihood else None,
    )


def predict_acceleration(
    definition: Definition, centre: FitRecord, likeliest: FitRecord, question: Question
) -> Prediction:
    posteriors = (
        GoalPosterior(goal=MEDIAN, median=each.value, interval=_ends(each), notices=each.notices)
        for each in estimate_accelerations(definition, centre, question)
    )
    estimates = (
        GoalEstimate(goal=MEDIAN) if is_blank(likeliest) else estimate_acceleration(definition, likeliest, place)
        for place in question.goals
    )
    return PosteriorPrediction(
        **question.fields(definition, centre), _posterior=tuple(posteriors), _found=tuple(estimates)
    )


def _ends(factor: GoalEstimate) -> tuple[float, float]:
    """A factor that rests on known values alone is the same at every draw."""
    return (factor.value, factor.value) if math.isnan(factor.wald[0]) else factor.wald
