"""The information of a plan's conditions, whether their stress is constant or follows a history."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relplan.arrays import Floats
from relplan.models.information import Schedules
from relplan.models.model import Model
from relplan.plans.conditions import Condition, Setup, exposed, points_of

_Readings = tuple[float, ...] | None


class _Programmes(list[_Readings]):
    """The schedules of conditions of which some have a history, which a point cannot hold."""

    def __init__(self, conditions: Sequence[Condition]) -> None:
        super().__init__(condition.readings for condition in conditions)
        self.conditions = tuple(conditions)


def points_and_schedules(model: Model, conditions: Sequence[Condition]) -> tuple[Floats, list[_Readings]]:
    """For `ConditionInformation.of_units`. A history's point has no levels, so nothing takes it for a constant one."""
    has_history = [condition.history is not None for condition in conditions]
    if not any(has_history):
        return points_of(model, conditions), [condition.readings for condition in conditions]
    points = points_of(model, [replace(condition, history=None) for condition in conditions])
    points[has_history, 1 : 1 + len(model.stresses)] = np.nan
    return points, _Programmes(conditions)


class ConditionInformation:
    """An `Information` that is the kind's own at constant stress. So the engine never knows of a history."""

    def __init__(self, model: Model, setup: Setup) -> None:
        self._model, self._setup = model, setup
        self.steady = model.kind.information(model, setup.duration, setup.readings)

    def factors(self, points: Floats) -> Floats:
        return self.steady.factors(points)

    def scan(self, points: Floats, directions: Floats, out: Floats) -> None:
        self.steady.scan(points, directions, out)

    def of_units(self, points: Floats, units: Floats, schedules: Schedules = None) -> Floats:
        if not isinstance(schedules, _Programmes):
            return self.steady.of_units(points, units, schedules)
        changing = [k for k, condition in enumerate(schedules.conditions) if condition.history]
        model, placed = exposed(self._model, [schedules.conditions[k] for k in changing])
        duration = max(self._setup.duration, placed[:, 0].max())
        information = model.kind.information(model, duration, self._setup.readings)
        parts = [(changing, information.of_units(placed, units[changing], [schedules[k] for k in changing]))]
        if others := [k for k, condition in enumerate(schedules.conditions) if not condition.history]:
            parts.append((others, self.steady.of_units(points[others], units[others], [schedules[k] for k in others])))
        rows = np.zeros((len(points), max(own.shape[1] for _, own in parts), len(model.free)))
        for places, own in parts:
            rows[places, : own.shape[1]] = own
        return rows
