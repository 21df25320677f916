"""What to say of the point where the fitter stopped: a spread on its boundary is an answer, with a warning."""

import math
from collections.abc import Sequence

import numpy as np

from relplan.errors import Notice
from relplan.likelihoods.grouped.readings import observed
from relplan.models.model import Model
from relplan.models.observations import Observations
from relplan.models.problem import HOLD, Review

_NEGLIGIBLE = 1e-4  # an sd, relative to the error of a reading
_HELD = "It has no standard error, and the other standard errors treat it as fixed"


def review(fitted: Model, observations: Observations, loose: Sequence[str]) -> Review:
    assert observations.response is not None
    size = np.abs(fitted.response_scale(observations.response)).max()
    if "sigma" in fitted.free and fitted.values["sigma"] < 1e-8 * size:
        return Review(
            refusal="the paths can pass through every reading, so the likelihood grows without limit as sigma falls "
            f"to 0. Add readings, record them to more digits{'' if fitted.batched else HOLD.format('sigma')}."
        )
    if fitted.curve.unit_shape is not None and {"amplitude", "rate"} <= set(loose):
        return Review(
            refusal="the paths do not show where they level off, so a larger amplitude with a slower rate fits as "
            f'well or better. Test longer or harder, use path = "linear"{HOLD.format("amplitude")}.'
        )
    if fitted.batched and not set(loose).isdisjoint(fitted.curve.names):
        return Review(
            refusal="too few batches lie part of the way down the path to fix "
            f"{', '.join(name for name in loose if name in fitted.curve.names)}. At two or more levels, add times "
            "at which the specimens have lost between a fifth and four fifths of the property."
        )
    edges, notices = _batches(fitted, observations) if fitted.batched else _units(fitted, observations)
    if (
        fitted.curve.unit_shape is not None
        and "amplitude" in fitted.free
        and abs(fitted.values["amplitude"]) > 4 * size
    ):
        message = (
            "No reading reaches a quarter of the fitted amplitude, so the test hardly shows where the paths "
            "level off. Trust neither amplitude nor rate alone, nor any prediction beyond the readings' range."
        )
        notices.append(Notice("plateau_not_seen", message))
    return Review(on_edge=frozenset(edges), exact=edges, notices=tuple(notices))


def _batches(fitted: Model, observations: Observations) -> tuple[dict[str, float], list[Notice]]:
    if "batch_correlation" in fitted.known or fitted.values["batch_correlation"] > _NEGLIGIBLE**2:
        return {}, []
    if observed(fitted, observations).sizes.max() < 2:
        message = "No batch has two readings, so the batch correlation cannot be estimated, and has no effect."
        return {"batch_correlation": 0.0}, [Notice("correlation_unseen", f"{message} It is reported as 0.")]
    message = (
        "The batch correlation is on its boundary, at 0: batches differ no more than their own specimens explain. "
        f"{_HELD}."
    )
    return {"batch_correlation": 0.0}, [Notice("correlation_on_boundary", message)]


def _units(fitted: Model, observations: Observations) -> tuple[dict[str, float], list[Notice]]:
    rows = slice(None, None, 1 + len(observations.time) // 2000)
    points = np.column_stack([observations.time[rows], observations.levels[rows]])
    points = np.vstack([points, [observations.time.max(), *observations.levels[observations.time.argmax()]]])
    reaches = np.nan_to_num(np.abs(fitted.evaluate(fitted.curve.loadings, points))).max(axis=1)
    values, edges, notices = fitted.values, {}, []
    for name, reach in zip(fitted.curve.spreads, reaches, strict=True):
        is_slight = values[name] * reach < _NEGLIGIBLE * values["sigma"]
        if name in fitted.free and (is_slight or (fitted.curve.unit_shape is not None and values[name] < 1e-6)):
            edges[name] = 0.0
            message = (
                f"{name} is on its boundary, at 0: the units differ in this no more than the error of the readings "
                f"explains. {_HELD}. It may well be above 0, which would make early failures earlier."
            )
            notices.append(Notice("variance_on_boundary", message))
    if "correlation" in fitted.known:
        return edges, notices
    if any(edges.get(name, values[name]) == 0 for name in fitted.curve.spreads):
        edges["correlation"] = 0.0
        notices.append(
            Notice("correlation_undefined", "With an sd of 0 the correlation has no meaning, and shows as 0.")
        )
    elif abs(values["correlation"]) > 1 - 1e-6:
        edges["correlation"] = math.copysign(1, values["correlation"])
        message = (
            f"The correlation is on its boundary, at {edges['correlation']:g}: the data show only one way in which "
            f"units differ. {_HELD}."
        )
        notices.append(Notice("correlation_on_boundary", message))
    return edges, notices
