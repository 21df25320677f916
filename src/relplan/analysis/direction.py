"""Which way a path moves to failure, where its start does not say.

A path on a log time scale has no start, and a goal may have no failure level. The fitted rate at use must not decide:
it is an extrapolation, and a slight error in it would turn every survivor into a failure.
"""

import math
from dataclasses import replace

import numpy as np

from relplan.errors import Notice
from relplan.models.model import Model
from relplan.models.observations import Observations

_CLEAR_TREND = 3  # standard errors


def directed(model: Model, observations: Observations) -> tuple[Model, tuple[Notice, ...]]:
    """The model with its direction of failure settled, by the planning values or else by the readings.

    Readings that lie on one side of the failure level and clearly move towards it overrule the planning values.
    """
    if observations.response is None or not model.needs_direction:
        return model, ()
    with np.errstate(all="ignore"):
        readings = model.response_scale(observations.response)
        times = observations.time if model.starts_at_zero else np.log(observations.time)
    usable = np.isfinite(readings) & np.isfinite(times)
    if not usable.any():  # the likelihood refuses such rows by name
        return model, ()
    readings = readings[usable]
    earliest, trend, is_clear = _line(times[usable], readings)
    if model.failure_level is None:
        return replace(model, direction=model.direction or trend), ()

    level = float(model.response_scale(model.failure_level))
    side = 1 if level > earliest else -1
    if is_clear and (side == trend or readings.min() < level < readings.max()):
        return replace(model, direction=trend), ()
    if model.direction is not None or not is_clear:
        return replace(model, direction=model.direction or side), ()
    message = (
        f"The readings all lie {'below' if side > 0 else 'above'} the failure level of {model.failure_level:g}, and "
        f"move away from it. A unit is taken to fail if it {'rises' if side > 0 else 'falls'} to that level. If "
        "instead they had all failed by their first reading, give planning values, whose rate sets the direction."
    )
    return replace(model, direction=side), (Notice("direction_assumed", message),)


def _line(times: np.ndarray, readings: np.ndarray) -> tuple[float, int, bool]:
    """Of one line through all the readings: its height at the first, its slope's sign, and whether that is clear."""
    across, up = times - times.mean(), readings - readings.mean()
    spread = float(across @ across)
    slope = float(across @ up) / spread if spread > 0 else 0.0
    scatter = math.sqrt(np.sum((up - slope * across) ** 2) / max(len(times) - 2, 1))
    is_clear = abs(slope) * math.sqrt(spread) > _CLEAR_TREND * scatter
    return float(readings.mean() + slope * across.min()), 1 if slope > 0 else -1, is_clear
