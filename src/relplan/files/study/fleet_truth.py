"""What a fleet study says of a simulation: the true lives, and the installations."""

import itertools
from collections.abc import Sequence

import numpy as np

from relplan import limits
from relplan.arrays import Floats
from relplan.errors import Place, StudyError
from relplan.files.study.schema import ComponentTable, StudyTable
from relplan.models.fleet import Component, GenerationLife
from relplan.models.installations import Installations
from relplan.wording import counted


def check_truth(table: StudyTable) -> None:
    """Raise StudyError for any fault that shows without the data."""
    for name, component in table.components.items():
        place, has_scale = Place.of_key("components", name, "values", "sigma"), component.distribution != "exponential"
        if component.values and has_scale and component.values.sigma is None:
            raise StudyError("it is missing.", "Give the scale of log life. A Weibull's is 1 / shape.", place=place)
        if component.values and not has_scale and component.values.sigma not in (None, 1):
            raise StudyError("an exponential life has sigma = 1.", "Remove it.", place=place)
    if table.installations and table.installations.now < table.installations.over:
        raise StudyError(
            "it is before the last unit enters service.",
            "End `over` at `now`, and list later units under forecast.shipments.",
            place="installations.now",
        )


def stated_installations(table: StudyTable) -> Installations | None:
    if (stated := table.installations) is None:
        return None
    changes = [_changes(name, component, stated.over) for name, component in table.components.items()]
    return Installations.even(stated.units, stated.over, stated.now, changes)


def _changes(name: str, component: ComponentTable, over: float) -> list[float]:
    place, given = Place.of_key("components", name), component.changes or []
    if component.generation:
        cure = "Give `changes` instead, or remove [installations] to simulate the data's own units."
        raise StudyError("[installations] has no column of generations.", cure, place=place.at("generation"))
    times = [float(each) for each in given if isinstance(each, int | float)]
    if len(times) < len(given) or any(a >= b for a, b in itertools.pairwise([0, *times])) or max([0, *times]) > over:
        cure = f"Give rising numbers above 0, and up to installations.over, {over:g}."
        raise StudyError("they are not times within [installations].", cure, place=place.at("changes"))
    if len(times) >= limits.GENERATIONS:
        cause = f"they make {len(times) + 1:,} generations, and the limit is {limits.GENERATIONS}."
        raise StudyError(cause, "Merge some.", place=place.at("changes"))
    return times


def true_life(
    table: StudyTable, component: Component, labels: Sequence[str], estimate: GenerationLife | None
) -> GenerationLife:
    """The component's `values`, or else its estimate, for generations with these labels."""
    values, place = table.components[component.name].values, Place.of_key("components", component.name, "values")
    if values is None:
        assert estimate is not None
        if len(estimate.mu) != len(labels):
            cause = f"the data have {counted(len(estimate.mu), 'generation')}, and [installations] has {len(labels)}."
            raise StudyError(f"they are needed, since {cause}", "Give mu and sigma.", place=place)
        return estimate

    def by_generation(key: str, given: float | list[float]) -> Floats:
        if isinstance(given, list) and len(given) != len(labels):
            cause = f"it has {counted(len(given), 'number')}, for {counted(len(labels), 'generation')}."
            raise StudyError(cause, "Give one for each, the oldest first, or one number for all.", place=place.at(key))
        return np.full(len(labels), given, float)

    sigma = 1.0 if values.sigma is None else values.sigma
    return GenerationLife(component.standard, by_generation("mu", values.mu), by_generation("sigma", sigma))
