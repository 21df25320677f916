"""Data too thin for the model, refused before any fitting and in the terms of the test."""

import numpy as np

from relplan.errors import NoAnswerError
from relplan.likelihoods.grouped.readings import Readings, distinct_rows
from relplan.likelihoods.grouped.sufficient_statistics import Projection
from relplan.models.model import Model
from relplan.models.problem import HOLD


def _refusal(cause: str) -> NoAnswerError:
    return NoAnswerError(f"There is no finite estimate: {cause}")


def check_design(model: Model, readings: Readings, source: str, hold: str = HOLD) -> None:
    """Whether there are enough levels, groups and times. `hold` words the cure of holding a value."""
    aged, word = readings.times > 0, "batch" if model.batched else "unit"
    if not aged.any() or (not model.batched and readings.times.min() == readings.times.max()):
        raise _refusal(
            f"every reading of {source} is at time {readings.times[0]:g}, which says nothing of how the response "
            "changes. Add readings at other times."
        )
    points = readings.points[readings.totals(aged) > 0]
    for stress, levels in zip(model.stresses, points.T[1:], strict=False):
        effects = [name for name in model.free if name in model.curve.names and stress.name in name.split(".")[1:]]
        anchors = {"rate", "half_life"}.intersection(model.free)
        if effects and levels.min() == levels.max() and (anchors or levels[0] == stress.reference):
            raise _refusal(
                f"every aged {word} of {source} was at one level of {stress.name} ({stress.label(levels[0])}), so "
                f"its effect cannot be estimated. Add a second level{hold.format(effects[0])}."
            )
    if model.batched:
        distinct = len(points) + (len(points) < len(readings.points))
        needed = len(set(model.curve.names) - model.known)
        if distinct < needed:
            raise _refusal(
                f"the path has {needed} values, and {source} only {distinct} distinct conditions. Age specimens for "
                "more times or at more levels."
            )
        return
    needed = 1 + max(len(coefficient.symbols.intersection(model.free)) for coefficient in model.curve.coefficients)
    if len(points) < needed and not model.known.issuperset(model.curve.spreads):
        raise _refusal(
            f"{source} has too few units ({len(points)}) to show how units vary about their mean path. At least "
            f"{needed} are needed. Add units, or give {' and '.join(model.curve.spreads)} in [values] and list them "
            "under `known`."
        )


def check_scatter(model: Model, readings: Readings, projection: Projection | None, source: str) -> None:
    """Whether the error of a reading can be told from the differences between groups."""
    if "sigma" in model.known and not model.batched:
        return
    if not model.batched and readings.sizes.max() <= 2 and _is_two_times_alone(model, readings, projection):
        raise _refusal(
            f"{source} has too few readings: with at most two of each unit, the error of a reading cannot be told "
            f"from the differences between units. Read some units three times{HOLD.format('sigma')}."
        )
    if projection is None or not projection.degrees > 0 or "batch_correlation" in model.known:
        return
    if projection.within <= 1e-26 * (readings.weights @ readings.responses**2):
        if model.batched:
            raise _refusal(
                f"the readings within each batch of {source} are equal, so the likelihood grows without limit as "
                "the batch correlation nears 1. Enter each specimen's own reading, or each batch's mean just once."
            )
        raise _refusal(
            f"each unit's readings in {source} lie exactly on a line, so the likelihood grows without limit as sigma "
            f"falls to 0. Record them to more digits{HOLD.format('sigma')}."
        )


def _is_two_times_alone(model: Model, readings: Readings, projection: Projection | None) -> bool:
    """Two readings of a unit can do, if a spread is known, or some reading shows the error alone."""
    if not model.known.isdisjoint([*model.curve.spreads, "correlation"]):
        return False
    if projection is None:
        return not np.any(readings.times == 0)
    return not projection.degrees > 0 and len(distinct_rows(readings.times[:, None])[0]) <= 2
