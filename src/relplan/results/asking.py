"""Where a prediction is asked for: at levels, or under a history."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relplan.analysis.fit_record import FitRecord
from relplan.arrays import Floats
from relplan.errors import InputError, Place, suggestion
from relplan.models.exposure.histories import History
from relplan.models.factors import Factor
from relplan.models.labels import find_label, nearest_label
from relplan.models.model import Model

Levels = ArrayLike | Mapping[str, ArrayLike] | None
HISTORY = "history"


@dataclass(frozen=True)
class Asked:
    inputs: dict[str, Floats]  # by their keys in `at`; a factor's level, and a history, is an index
    histories: tuple[History, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(history.name for history in self.histories)

    def history_in(self, row: Mapping[str, float]) -> History | None:
        return self.histories[round(row[HISTORY])] if self.histories else None


def asked_at(found: FitRecord, at: Levels) -> Asked:
    model = found.model
    if not isinstance(at, Mapping) or HISTORY not in at or any(each.name == HISTORY for each in model.variables):
        return Asked(_levels(model, at, has_history=model.use_history is not None))
    labels = np.asarray(at[HISTORY]).astype(str)
    names = {name: index for index, name in enumerate(dict.fromkeys(labels.ravel().tolist()))}
    if not names:
        raise InputError("it is empty.", "Give the name of a history.", place=Place("at, history", argument="at"))
    histories = tuple(_history(found, name) for name in names)
    levels = _levels(model, {name: given for name, given in at.items() if name != HISTORY}, has_history=True)
    if all(stress.name in levels for stress in model.stresses):
        raise InputError("every stress has a level, so none follows the history.", "Leave one out.", place="at")
    indices = np.array([names[label] for label in labels.flat], float).reshape(labels.shape)
    return Asked({HISTORY: indices} | levels, histories)


def _history(found: FitRecord, name: str) -> History:
    """One of the study's, or of those that came with the data."""
    own, of_data = found.model.histories, found.observations.histories
    if name in own:
        return own[name]
    if of_data is not None and name in of_data.names:
        return of_data[of_data.names.index(name)]
    names = list(dict.fromkeys([*own, *(of_data.names if of_data else ())]))
    cure = nearest_label(name, names) if names else f"Add [histories.{name}] to the study."
    raise InputError(f"there is no history {name!r}.", cure, place=Place("at, history", argument="at"))


def as_numbers(name: str, given: Any) -> Floats:
    try:
        numbers = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(math.nan)
    if not numbers.size or not np.isfinite(numbers).all():
        raise InputError(f"{given!r:.60} is not a finite number, or an array of them.", "Give one.", place=name)
    return numbers


def _levels(model: Model, at: Levels, has_history: bool) -> dict[str, Floats]:
    """A stress that `at` omits is at its typical use level, or left out if no one level stands for its use.

    A factor's levels are given as indices, and one that `at` omits is left out.
    """
    names = [variable.name for variable in model.variables]
    if not names:
        raise InputError("the study has no stress.", "Leave it out.", place="at")
    if isinstance(at, str) and at in model.histories:
        raise InputError(f"{at!r} is a history, and not a level.", f"Write at={{'history': {at!r}}}.", place="at")
    if not isinstance(at, Mapping):
        if len(model.stresses or model.factors) > 1:
            several = "stresses" if model.stresses else "factors"
            raise InputError(
                f"the study has several {several}.", f"Name them: at={{{names[0]!r}: level, ...}}.", place="at"
            )
        at = {names[0]: at}  # type: ignore[dict-item]
    for name in at.keys() - names:
        what = "stress or factor" if model.factors else "stress"
        raise InputError(f"the study has no {what} {name!r}.", suggestion(str(name), names), place="at")
    stays = (None, "average") if any(stress.name in at for stress in model.stresses) or not at else (None,)
    fixed = [
        stress
        for stress in model.stresses
        if stress.name in at or (stress.profile_meaning in stays and not has_history)
    ]
    levels = {stress.name: as_numbers("at", at.get(stress.name, stress.typical_use)) for stress in fixed}
    for stress in fixed:
        for fault in filter(None, map(stress.fault, levels[stress.name].flat)):
            raise InputError(*fault, place=Place(f"at, {stress.name}", argument="at"))
    return levels | {factor.name: _indices(factor, at[factor.name]) for factor in model.factors if factor.name in at}


def _indices(factor: Factor, given: ArrayLike) -> Floats:
    labels = np.asarray(given).astype(str)
    indices = {label: find_label(label, factor.levels) for label in dict.fromkeys(labels.ravel().tolist())}
    for label in (label for label, index in indices.items() if index is None):
        place = Place(f"at, {factor.name}", argument="at")
        raise InputError(f"there is no level {label!r}.", nearest_label(label, factor.levels), place=place)
    return np.array([indices[label] for label in labels.flat], float).reshape(labels.shape)
