"""Data too thin for the model, refused before any fitting and in the terms of the test."""

from relplan.arrays import Floats
from relplan.errors import NoAnswerError
from relplan.likelihoods.grouped.readings import Readings
from relplan.likelihoods.grouped.sufficient_statistics import Projection
from relplan.models.model import Model
from relplan.models.refusal import Refusal

_ROUNDING = 1e-26  # of a sum of squares, relative to that of the readings


def too_few_times(readings: Readings, source: str) -> NoAnswerError:
    return Refusal(
        f"every reading of {source} is at time {readings.times[0]:g}, which says nothing of how the response changes.",
        "Add readings at other times.",
    ).error()


def aged_points(readings: Readings) -> Floats:
    """Those of the groups that were read after time 0."""
    return readings.points[readings.totals(readings.times > 0) > 0]


def check_levels(model: Model, readings: Readings, groups: str, offers_known: bool = True) -> None:
    """Whether each stress varies. `groups` names one of them, and the cure `offers_known` values or not."""
    for stress, levels in zip(model.stresses, aged_points(readings).T[1:], strict=False):
        effects = [name for name in model.free if name in model.curve.effects and stress.name in name.split(".")[1:]]
        is_confounded = model.curve.pace in model.free or levels[0] == stress.reference
        if effects and levels.min() == levels.max() and is_confounded:
            cause = (
                f"every aged {groups} was at one level of {stress.name} ({stress.label(levels[0])}), so its effect "
                "cannot be estimated."
            )
            if offers_known:
                raise Refusal.or_known(cause, "Add a second level", effects[0]).error()
            raise Refusal(cause, "Add a second level.").error()


def has_no_error(readings: Readings, projection: Projection) -> bool:
    """Whether the groups have readings to spare, and those show no error at all."""
    return projection.degrees > 0 and projection.within <= _ROUNDING * float(readings.weights @ readings.responses**2)
