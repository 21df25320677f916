"""The one form in which each value is shown: as the study types it, or else as an engineer would."""

from collections.abc import Collection

from relplan.files.study.schema import StudyTable
from relplan.files.study.values import flat
from relplan.models.model import Model
from relplan.models.values import aliases

COMPETING = "competing"  # stands for the name of a destructive test's second mode


def typed_keys(study: StudyTable) -> tuple[str, ...]:
    """The dotted keys under which the study gives a value or a prior. Those of one mode have its name."""
    tables = [study.values, {COMPETING: study.competing or {}}, study.prior or {}]
    tables += [{"modes": {name: mode.values}} for name, mode in study.modes.items()]
    tables += [factor.values for factor in study.factor.values()]
    return tuple(sorted({key for table in tables for key, _ in flat(table)}))


def keys_of_mode(typed: Collection[str], model: Model, mode: str | None) -> tuple[str, ...]:
    """Those that bear on a failure mode, on COMPETING, or else on the model's own values.

    A competing mode of which nothing is typed follows the main one.
    """
    if model.modes:
        others = [f"modes.{name}" for name in model.modes if mode and name != mode]
        return tuple(key for key in typed if not any(is_typed(other, [key]) for other in others))
    competing = tuple(key for key in typed if model.competing and is_typed(COMPETING, [key]))
    return competing if mode and competing else tuple(key for key in typed if key not in competing)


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
