"""Values as engineers know them, turned into a model's own."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from relplan.errors import Diagnosis, Place, StudyError, suggestion
from relplan.models.guesses import Guess, guess_key, solvable, solve_guesses
from relplan.models.model import Model
from relplan.models.scales import POWER

_MOST_EV, _KJ_PER_MOL = 12, 96.485  # the second is one eV


@dataclass(frozen=True, kw_only=True)
class Given:
    """A table of values as the study gives it, with dotted names."""

    numbers: Mapping[str, float] = field(default_factory=dict)
    guesses: tuple[Guess, ...] = ()


def aliases(model: Model) -> dict[str, str]:
    """Each other name that may stand for one of the model's values."""
    names: dict[str, str] = {}
    if model.curve.time_power is not None:
        names |= {f"activation_energy.{s.name}": f"effect.{s.name}" for s in model.stresses if s.is_temperature}
    if model.distribution == "weibull":
        names["shape"] = "sigma"
    if model.curve.origin is not None and (model.starts_at_zero or model.curve.origin in model.kind.held_values(model)):
        names["initial"] = model.curve.origin
    return {alias: name for alias, name in names.items() if alias not in model.names}


def unsolved(model: Model, keys: Iterable[str]) -> list[str]:
    """The values that guesses can solve for and that `keys` do not give, under any name."""
    others = aliases(model)
    given = {others.get(key, key) for key in keys}
    return [name for name in solvable(model) if name not in given]


def resolve(model: Model, given: Given, table: Place) -> dict[str, float]:
    """The model's own values, as far as they are given. `table` is their place in the study."""
    others = aliases(model)
    values = {"sigma": 1.0} if model.distribution == "exponential" else {}
    for key, number in sorted(given.numbers.items(), key=lambda item: item[0] != POWER):  # an energy needs the power
        name, place = others.get(key, key), table.at(*key.split("."))
        if name not in model.names:
            raise StudyError("the model has no such value.", _cure(model, key), place=place)
        if key != name and name in given.numbers:
            raise StudyError(f"it stands for {name}, which is given too.", "Keep one of them.", place=place)
        if model.distribution == "exponential" and name == "sigma" and number != 1:
            raise StudyError(
                "an exponential life has sigma = 1.", 'Remove it, or use "weibull".', place=table.at("sigma")
            )
        if key.startswith("activation_energy."):
            check_energy(number, place)
        values[name] = number if key == name else _converted(model.at(values), key, number, place)
        if problem := fault(model, name, values[name]):
            raise StudyError(*problem, place=place)
    return values | solve_guesses(model, values, given.guesses, table) if given.guesses else values


def _cure(model: Model, key: str) -> str:
    stem, _, stress = key.partition(".")
    if stem == "effect" and f"activation_energy.{stress}" in model.names:
        return f"With the activation energy known, the effect follows power. Give activation_energy.{stress}."
    if stem == "activation_energy" and not any(name.startswith(stem) for name in (*aliases(model), *model.names)):
        return (
            f"An activation energy needs an Arrhenius stress that speeds up the clock. Use: {', '.join(model.names)}."
        )
    if stem == "intercept_shift" and not model.form.shifts_intercept:
        return 'To have it, set model.stress_acts_on = ["intercept", "rate"].'
    if stem == "sigma_effect" and not model.form.shifts_sigma:
        return 'To have it in a life study, set model.stress_acts_on = ["mu", "sigma"].'
    if stem == "threshold":
        return "To have it in a life study, set model.threshold = true."
    if stem == "susceptible":
        return "To have it in a life study, set model.subpopulation = true."
    return suggestion(key, [*model.names, *aliases(model), *filter(None, [guess_key(model)])])


def check_energy(number: float, place: Place) -> None:
    """Raise StudyError for an activation energy that cannot be in eV."""
    if abs(number) > _MOST_EV:
        raise StudyError(
            f"{number:g} eV is more than breaks any bond.",
            f"Give it in eV; {number:g} kJ/mol is {number / _KJ_PER_MOL:.3g} eV.",
            place=place,
        )


def _converted(model: Model, key: str, number: float, place: Place) -> float:
    if key == "shape":
        if number <= 0:
            raise StudyError(f"{number:g} is not positive.", "A Weibull shape is 1 / sigma.", place=place)
        return 1 / number
    if key == "initial":
        if not model.response_scale.admits(number):
            raise StudyError(f"{number:g} has no {model.response_scale.name}.", "Give a positive one.", place=place)
        return float(model.response_scale(number))
    if model.form.time_scale.name == POWER and POWER not in model.values:
        raise StudyError("it needs power too, since the effect is their product.", "Add power.", place=place)
    return number * effect_per_ev(model)


def effect_per_ev(model: Model) -> float:
    """The effect for an activation energy of 1. An effect multiplies time^power, and an energy the clock's time."""
    power = model.time_scale.power
    return power if isinstance(power, float) else 1.0


def value_named(model: Model, key: str) -> float:
    """One of the model's values, as it would be given under its own name or another."""
    if key in model.names:
        return model.values[key]
    value = model.values[aliases(model)[key]]
    if key == "initial":
        return float(model.response_scale.inverse(value))
    return 1 / value if key == "shape" else value / effect_per_ev(model)


def fault(model: Model, name: str, value: float) -> Diagnosis | None:
    """The cause and the cure, if `value` is outside the range of `name`."""
    low, high = model.bounds(name)
    if not math.isfinite(value):
        return Diagnosis(f"{value} is not a finite number.", "Give one.")
    if name == "batch_correlation":
        if 0 <= value < 1:
            return None
        return Diagnosis(f"{value:g} is outside its range.", "Give a number from 0 to below 1.")
    if name == "susceptible" and name not in model.curve.names:
        return None if 0 < value <= 1 else Diagnosis(f"{value:g} is not a fraction.", "Give one above 0, up to 1.")
    if name == "correlation":
        if low <= value <= high:
            return None
        return Diagnosis(f"{value:g} is not a correlation.", "Give a number from -1 to 1.")
    if value > low or (value == low and name in model.curve.spreads):
        return None
    return Diagnosis(f"{value:g} is not positive.", "Give a number above 0.")


def overridden(model: Model, base: Given, change: Given, table: Place) -> dict[str, float]:
    """The values when `change` overrides `base` key by key, even where the two use different names for a value."""
    others = aliases(model)
    changed = {others.get(key, key) for key in change.numbers}
    solved = set(unsolved(model, base.numbers))
    if base.guesses and not change.guesses and changed & solved:
        base = Given(numbers=resolve(model, base, table))
    elif change.guesses:
        base = Given(numbers=resolve(model, base, table))
        # The points solve for what the study's own points did, then for the pace, then for the stresses they vary.
        levels = zip(model.stresses, zip(*(guess.levels for guess in change.guesses), strict=True), strict=True)
        varied = {model.form.effect_name(stress.name) for stress, column in levels if len(set(column)) > 1}
        ranked = sorted(
            unsolved(model, changed), key=lambda n: (n not in solved, n != model.curve.pace, n not in varied)
        )
        changed |= set(ranked[: len(change.guesses)])
    kept = {key: number for key, number in base.numbers.items() if others.get(key, key) not in changed}
    return resolve(model, Given(numbers=kept | dict(change.numbers), guesses=change.guesses or base.guesses), table)
