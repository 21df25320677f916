"""The one form in which each value is shown: as the study types it, or else as an engineer would."""

from collections.abc import Collection

from relplan.files.study.schema import StudyTable
from relplan.files.study.values import flat
from relplan.models.model import Model
from relplan.models.values import aliases


def typed_keys(study: StudyTable) -> tuple[str, ...]:
    """The dotted keys under which the study gives a value or a prior, for any mode or level."""
    tables = [study.values, study.competing or {}, study.prior or {}, *(mode.values for mode in study.modes.values())]
    tables += [factor.values for factor in study.factor.values()]
    return tuple(sorted({key for table in tables for key, _ in flat(table)}))


def shown_as(model: Model, typed: Collection[str]) -> dict[str, str]:
    """For each of the model's own values, the key to show it under: its own name, or one of its `aliases`.

    So effect.temperature is shown as activation_energy.temperature, a Weibull's sigma as shape, and the intercept as
    initial, unless the study types the first and not the second. `models.values.value_named` gives the number.
    """
    forms = {name: name for name in model.own_names}
    for alias, name in aliases(model).items():
        if name in forms and (is_typed(alias, typed) or not is_typed(name, typed)):
            forms[name] = alias
    return forms


def is_typed(name: str, typed: Collection[str]) -> bool:
    """Whether a key is this name, alone or after a mode's or a level's name, or before a part of its prior."""
    return any(f".{name}." in f".{key}." for key in typed)
