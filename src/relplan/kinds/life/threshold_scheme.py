"""The likelihood of a life test with a threshold, and why it may have no local maximum."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from relplan.arrays import Floats, Ints
from relplan.errors import DataError, Notice
from relplan.kinds.life import scheme as plain
from relplan.kinds.life.kind import Life
from relplan.kinds.life.scheme import fitted_locations, scatters
from relplan.likelihoods.censored.rows import rows_of, with_entries
from relplan.likelihoods.censored.threshold import LEAST_NEARNESS, Station, ThresholdRows, in_times, problem_about, walk
from relplan.models.model import THRESHOLD, Model
from relplan.models.observations import Observations, Status
from relplan.models.problem import FitProblem, Review
from relplan.models.refusal import Refusal
from relplan.models.scales import Scale
from relplan.wording import number

__all__ = ["fitted_locations", "problem", "review", "scatters", "trial_problem"]

_LIMITS = {"weibull": "sev", "lognormal": "normal", "loglogistic": "logistic"}  # as the threshold recedes
_REGULAR_SHAPE, _REGULAR_SIGMA = 2.2, 0.9  # the second is a lognormal's
_AT_A_CORNER = 1e-3  # in widths
_LEVEL = 1e-6  # a change in the log-likelihood that is only rounding
_UNDETERMINED = Refusal.or_known(
    "the failures are at too few different times to determine a threshold.", "Fit without one", "the threshold"
)


def problem(model: Model, observations: Observations) -> FitProblem:
    """A known threshold is part of the model's scale of life, so the plain likelihood serves."""
    if THRESHOLD in model.known:
        _refuse_early_failures(model.values[THRESHOLD], observations)
        return plain.problem(model, observations)
    data = _rows(model, observations)
    if refusal := plain.all_alike(model, data.rows, ()):
        raise refusal.error()
    if len(np.unique(data.rows.high[data.rows.high < np.inf])) < ("sigma" in model.free) + 1:
        raise _UNDETERMINED.error()
    stations = walk(data)
    return problem_about(data, stations, _peak(data, stations))


def trial_problem(model: Model, points: Floats, units: Ints, readings: Sequence[Sequence[float]]) -> FitProblem:
    raise TypeError("A study with a threshold has no plans.")


def review(fitted: Model, observations: Observations, loose: Sequence[str]) -> Review:
    if THRESHOLD in fitted.known:
        return plain.review(fitted, observations, loose)
    data = _rows(fitted, observations)
    threshold, inspected = fitted.values[THRESHOLD], data.rows.low[data.rows.is_bounded]
    if data.nearness(threshold) < 2 * LEAST_NEARNESS:
        return Review(refusal=_recedes(fitted))
    if loose and (is_at := np.abs(inspected - threshold) < _AT_A_CORNER * data.width).any():
        return Review(refusal=_at_an_inspection(float(inspected[is_at][0])))
    return Review(ranges={THRESHOLD: (-math.inf, data.first_failure)}, notices=tuple(_irregularity(fitted)))


def _irregularity(fitted: Model) -> Iterator[Notice]:
    """Unless the density leaves the threshold smoothly, large-sample theory serves poorly."""
    sigma = float(fitted.sigma_at([(1, *levels) for levels in fitted.judged_levels]).max())
    if fitted.standard == "normal":
        is_irregular, cause = sigma > _REGULAR_SIGMA, f"Sigma, {sigma:.2g}, is near or over 1"
    else:
        is_irregular, cause = 1 / sigma < _REGULAR_SHAPE, f"The shape, {1 / sigma:.2g}, is near or under 2"
    if is_irregular:
        yield Notice(
            "irregular_threshold",
            f"{cause}, so the threshold follows the first few failures closely. The lower limit of an early life is "
            "then too high up to four times as often as its confidence allows. For a safer one, fit without a "
            "threshold, or give one that is known.",
        )


def _rows(model: Model, observations: Observations) -> ThresholdRows:
    from_zero = replace(model, form=replace(model.form, kind=Life()), response_scale=Scale("log"))
    rows, _ = rows_of(from_zero, observations, rising=False)
    return ThresholdRows(model=model, rows=in_times(rows), terms=in_times(with_entries(from_zero, observations, rows)))


def _peak(data: ThresholdRows, stations: Sequence[Station]) -> int:
    """The station just short of the highest local maximum. With none, the first, if the likelihood is highest there."""
    heights = np.array([each.loglik for each in stations])
    if len(stations) < 2 or np.ptp(heights) < _LEVEL:
        raise _UNDETERMINED.error()
    rises = np.array([each.slope > 0 for each in stations])
    falls_later = np.minimum.accumulate(heights[::-1])[::-1][1:] < np.maximum(heights[:-1], heights[1:]) - _LEVEL
    peaks = np.flatnonzero(rises[:-1] & ~rises[1:] & falls_later)
    if len(peaks):
        return int(peaks[np.maximum(heights[peaks], heights[peaks + 1]).argmax()])
    if rises[0]:
        raise _meets_first_failure(data).error()
    return 0


def _meets_first_failure(data: ThresholdRows) -> Refusal:
    reason = " That happens when the shape is about 1 or less." if data.model.standard == "sev" else ""
    return Refusal.or_known(
        f"the likelihood has no peak in the threshold, and rises all the way to the first failure, at "
        f"{number(data.first_failure, 6)}.{reason}",
        "Fit without a threshold, try another distribution",
        "the threshold",
    )


def _at_an_inspection(time: float) -> Refusal:
    return Refusal.or_known(
        f"the likelihood has no smooth peak in the threshold, but a corner at the inspection at {number(time, 6)}.",
        "Fit without a threshold",
        "that time as the threshold",
    )


def _recedes(model: Model) -> Refusal:
    limit = f', perhaps with distribution = "{_LIMITS[model.distribution]}"' if model.distribution in _LIMITS else ""
    return Refusal.or_known(
        "the data show no period free of failures: the likelihood has no peak in the threshold, and keeps rising as "
        "that falls below 0 without limit.",
        f"Fit without a threshold{limit}",
        "the threshold",
    )


def _refuse_early_failures(threshold: float, data: Observations) -> None:
    latest = data.time if data.upper is None else np.where(data.status == Status.INTERVAL, data.upper, data.time)
    if (is_early := (data.status != Status.RIGHT) & (latest <= threshold) & (data.count > 0)).any():
        row = int(is_early.argmax())
        cause = f"a unit had failed by {latest[row]:g}, but none can fail until after the threshold of {threshold:g}."
        raise DataError(cause, "Give a lower threshold, or correct the time.", place=data.source.place(row, "time"))
