"""A plan's equivalence function in a record. It keeps its numbers, and takes its information from the study again."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from relplan.arrays import Floats
from relplan.design.engine.equivalence import Certificate
from relplan.design.task import Task
from relplan.errors import NoAnswerError


@dataclass(frozen=True, kw_only=True, eq=False)
class SurfaceNumbers:
    """The fields of a Certificate, with a scenario's name for each information. None stands for the study's values."""

    scenarios: tuple[str | None, ...]
    directions: tuple[Floats, ...]
    floor: float
    claim: float


@dataclass(frozen=True, eq=False)
class RestoredSurface:
    """Called with points, as a Certificate is."""

    numbers: SurfaceNumbers
    task: Callable[[], Task]

    @cached_property
    def _certificate(self) -> Certificate:
        numbers, task, informations = self.numbers, self.task(), []
        for name in numbers.scenarios:
            scenario = task if name is None else task.by_scenario.get(name)
            if scenario is None:
                cause = f"The plan was found for a scenario {name!r}, which the study no longer gives."
                raise NoAnswerError(cause, "Plan the study again.")
            informations.append(scenario.information)
        return Certificate(
            informations=tuple(informations), directions=numbers.directions, floor=numbers.floor, claim=numbers.claim
        )

    def __call__(self, points: Floats) -> Floats:
        return self._certificate(points)


def numbers_of(surface: Any, task: Task) -> SurfaceNumbers:
    """`surface` is a RestoredSurface, or a Certificate that was found for `task`."""
    if isinstance(surface, RestoredSurface):
        return surface.numbers
    tasks = {None: task, **vars(task).get("by_scenario", {})}
    names = {id(each.information): name for name, each in tasks.items() if each is not None}
    scenarios = tuple(names[id(information)] for information in surface.informations)
    return SurfaceNumbers(scenarios=scenarios, directions=surface.directions, floor=surface.floor, claim=surface.claim)
