"""From the [stress], [model], [values], [competing], [[scenarios]] and [prior] tables to a model and its scenarios."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from relplan.errors import Notice, Place, StudyError, suggestion
from relplan.files.study.schema import StressTable, StudyTable
from relplan.models.curve_checks import check_algebra
from relplan.models.curves import Form
from relplan.models.guesses import Guess, guess_key
from relplan.models.kind import Kind
from relplan.models.model import Model
from relplan.models.scales import Scale
from relplan.models.scenarios import Scenario, prior_draws
from relplan.models.stress import TEMPERATURE_UNITS, Stress
from relplan.models.use_profile import has_equivalent_time, profiled
from relplan.models.values import Given, aliases, overridden, resolve, unsolved

# A stress's name stands beside these in conditions, data, run sheets and results.
_RESERVED = {
    *("time", "units", "share", "readings", "fraction", "p_censored", "acceleration_factor", "time_on_test", "plan"),
    *("expected_failures", "response", "response_end", "status", "count", "unit", "time_end", "specimen", "order"),
    *("quantile", "value", "se", "lower", "upper", "wald", "likelihood", "censored", "fitted", "residual"),
}
_COLDEST_LIKELY_KELVIN = 200
_VALUES, _COMPETING = Place.of_key("values"), Place.of_key("competing")


def number(item: Any, place: Place) -> float:
    if isinstance(item, bool) or not isinstance(item, int | float) or not math.isfinite(item):
        raise StudyError(f"{item!r:.60} is not a finite number.", "Give one, without quotes.", place=place)
    return float(item)


def levels_in(
    entry: Mapping[str, Any], stresses: tuple[Stress, ...], place: Place, keys: list[str]
) -> tuple[float, ...]:
    """Every stress's level in a table whose other keys may be `keys`."""
    names = [stress.name for stress in stresses]
    for key in entry:
        if key not in names + keys:
            raise StudyError("there is no such stress or key.", suggestion(key, names + keys), place=place.at(key))
    for stress in stresses:
        if stress.name not in entry:
            raise StudyError(f"{stress.name} is missing.", "Give its level.", place=place)
        _check_level(stress, number(entry[stress.name], place.at(stress.name)), place.at(stress.name))
    return tuple(float(entry[name]) for name in names)


def _check_level(stress: Stress, level: float, place: Place) -> None:
    if problem := stress.fault(level):
        hint = ' If the levels are in Celsius, set unit = "C".' if stress.unit == "K" else ""
        raise StudyError(problem.cause, problem.cure + hint, place=place)


def _stress(name: str, table: StressTable) -> Stress:
    place = Place.of_key("stress", name)
    if name in _RESERVED or "." in name or not name.strip():
        raise StudyError(
            f"a stress cannot be named {name!r}.", "Choose a plain name that is not also a key.", place=place
        )
    unit = table.unit.strip("°º ").upper() if table.relation == "arrhenius" else table.unit
    if table.relation == "arrhenius" and unit not in TEMPERATURE_UNITS:
        raise StudyError(
            "an Arrhenius stress is a temperature.", 'Give unit = "C", "K" or "F".', place=place.at("unit")
        )
    use = table.use if isinstance(table.use, list) else [table.use]
    weights = [1.0] * len(use) if table.use_weights is None else table.use_weights
    if len(weights) != len(use) or not 0 < sum(weights) < math.inf:
        raise StudyError(
            cure=f"give one weight for each of the {len(use)} use levels, not all 0.", place=place.at("use_weights")
        )
    if table.range and table.range[0] > table.range[1]:
        raise StudyError("it is reversed.", f"Write [{table.range[1]:g}, {table.range[0]:g}].", place=place.at("range"))
    stress = Stress(
        name=name,
        relation=table.relation or "linear",
        unit=unit,
        use=tuple(use),
        use_weights=tuple(weight / sum(weights) for weight in weights),
        use_weights_are=table.use_weights_are,
        reference=use[0] if table.reference is None else table.reference,
        range=(table.range[0], table.range[1]) if table.range else None,
        step=table.step,
    )
    for key, levels in (("use", use), ("range", table.range or []), ("reference", [stress.reference])):
        for level in levels:
            _check_level(stress, level, place.at(key))
    return replace(stress, reference=stress.typical_use) if table.reference is None else stress


def unit_warnings(stress: Stress, levels: Any, what: str) -> Iterator[Notice]:
    if stress.is_temperature and stress.unit == "K" and any(level < _COLDEST_LIKELY_KELVIN for level in levels):
        yield Notice(
            "levels_look_like_celsius",
            f'{what} of {stress.name} look like Celsius, but its unit is "K". Unless the test is cryogenic, '
            'set unit = "C": every extrapolation depends on it.',
        )


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, item in table.items():
        if isinstance(item, dict):
            yield from _flat(item, f"{prefix}{key}.")
        else:
            yield prefix + key, item


def _given(model: Model, table: Mapping[str, Any], place: Place) -> Given:
    numbers, guesses = {}, []
    for key, item in _flat(table):
        if key not in ("retaining", "failing") or key in model.names:
            numbers[key] = number(item, place.at(*key.split(".")))
        elif key != guess_key(model):
            raise StudyError("this curve does not take it.", f"Give {', '.join(model.names)}.", place=place.at(key))
        elif not isinstance(item, list) or not all(isinstance(entry, dict) for entry in item):
            raise StudyError(
                cure="write it as a list of tables, [{ time = ..., fraction = ... }].", place=place.at(key)
            )
        else:
            guesses = [_guess(model, entry, place.at(key, index)) for index, entry in enumerate(item)]
    return Given(numbers=numbers, guesses=tuple(guesses))


def _guess(model: Model, entry: Mapping[str, Any], place: Place) -> Guess:
    levels = levels_in(entry, model.stresses, place, ["time", "fraction"])
    for key in ("time", "fraction"):
        if key not in entry or number(entry[key], place.at(key)) <= 0:
            raise StudyError(f"it needs a {key} above 0.", "Add one.", place=place)
    return Guess(time=entry["time"], levels=levels, fraction=entry["fraction"])


def _form(study: StudyTable, kind: Kind) -> Form:
    table = study.model
    for key in table.model_fields_set - {"kind", "known", "interactions", kind.curve_key} - kind.model_keys:
        cure = f"Use {kind.curve_key}." if key in ("path", "curve") else "Remove it."
        raise StudyError(f"a {kind.name} study has no such key.", cure, place=f"model.{key}")
    pairs = [tuple(key.split(".")[1:]) for key, _ in _flat(study.values) if key.startswith("interaction.")]
    pairs = list(dict.fromkeys([*map(tuple, table.interactions), *pairs]))
    for pair in pairs:
        if len(set(pair) & set(study.stress)) != 2 or len(pair) != 2 or pair[::-1] in pairs:
            raise _no_such_interaction(study, pair)
    shape = table.path or table.curve or "linear"
    return Form(
        kind=kind.variant_for(shape, study.values),
        shape=shape,
        stresses=tuple(_stress(name, stress) for name, stress in study.stress.items()),
        time_scale=Scale(table.time_scale or "linear"),
        interactions=tuple((a, b) for a, b in pairs),
        shifts_intercept="intercept" in (table.stress_acts_on or ()),
        constants=tuple(table.constants.items()),
    )


def _no_such_interaction(study: StudyTable, pair: Sequence[str]) -> StudyError:
    return StudyError(
        "an interaction joins two stresses of a built-in curve, once.",
        f"Name two of: {', '.join(study.stress)}.",
        place=f"values.interaction.{'.'.join(pair)}",
    )


def _with_curve(model: Model, study: StudyTable) -> Model:
    """The same model, once its curve has been built and has accepted what the study says of it."""
    form, table = model.form, study.model
    try:
        curve = model.curve
    except StudyError as error:
        place = error.place if error.place.key else Place.of_key("model", model.kind.curve_key)
        raise StudyError(error.cause, error.cure, place=place) from None
    for name in (name for name, stress in study.stress.items() if stress.relation is None and curve.effects):
        raise StudyError("it is missing.", "Add arrhenius, log, linear or logit.", place=f"stress.{name}.relation")
    for pair in form.interactions:
        if f"interaction.{'.'.join(pair)}" not in curve.names:
            raise _no_such_interaction(study, pair)
    if table.stress_acts_on is not None and ("rate" not in table.stress_acts_on or curve.clock is not None):
        cure = 'Give ["rate"] or ["intercept", "rate"].'
        raise StudyError("it is for the linear path.", cure, place="model.stress_acts_on")
    if form.constants and not curve.takes_constants:
        raise StudyError("this curve has none.", "Remove them.", place="model.constants")
    if model.kind.has_response and model.response_scale.name not in curve.response_scales:
        cause = f"the {form.shape} path cannot take a {model.response_scale.name} scale for the response."
        raise StudyError(cause, "Remove the scale.", place="model.response_scale")
    if not curve.time_scales:
        return replace(model, form=replace(form, time_scale=Scale()))
    if form.time_scale.name not in curve.time_scales:
        cause = f"the {form.shape} path cannot take a {form.time_scale.name} time scale."
        raise StudyError(cause, "Remove it.", place="model.time_scale")
    return model


def _distribution(kind: Kind, name: Any, place: Place) -> str:
    name, choices = kind.default_distribution if name is None else name, ", ".join(kind.distributions)
    if name is None:
        raise StudyError("it is missing.", f"Add one of: {choices}.", place=place)
    if name not in kind.distributions:
        raise StudyError(f"a {kind.name} study does not take {name!r}.", f"Use one of: {choices}.", place=place)
    return str(name)


def _known(model: Model, keys: list[str]) -> frozenset[str]:
    others, known = aliases(model), {"sigma"} if model.distribution == "exponential" else set()
    for key in keys:
        names = [others.get(name, name) for name in (*model.names, *others) if key in (name, name.partition(".")[0])]
        if not names:
            raise StudyError(f"the model has no value {key!r}.", suggestion(key, model.names), place="model.known")
        if absent := [name for name in names if name not in model.values]:
            raise StudyError(
                "model.known holds it, but it is missing.", "Add it to [values].", place=f"values.{absent[0]}"
            )
        known.update(names)
    if known == set(model.names):
        raise StudyError("every value is known, so there is nothing to estimate.", "Remove one.", place="model.known")
    return frozenset(known)


def build_model(study: StudyTable, kind: Kind) -> Model:
    table, form = study.model, _form(study, kind)
    model = Model(
        form=form,
        distribution=_distribution(kind, table.distribution, Place.of_key("model", "distribution")),
        response_scale=Scale((table.response_scale or "linear") if kind.has_response else "log"),
        inspections=tuple(sorted(set(study.test.inspections or ()) - {0})) if study.test else (),
        failure_level=study.goal.failure_level if study.goal else None,
    )
    model = _with_curve(model, study)
    check_algebra(model.form, model.curve)
    _check_combination(model, study)
    model = model.at(resolve(model, _given(model, study.values, _VALUES), _VALUES))
    model = replace(model, known=_known(model, table.known))
    if model.needs_direction and all(name in model.values for name in model.curve.names):
        model = replace(model, direction=model.at(dict.fromkeys(model.names, 1.0) | dict(model.values)).sign)
    if study.competing is None:
        return model
    second = _with_distribution(replace(model, values={}, known=frozenset()), study.competing, _COMPETING)
    given = _given(second, _competing_values(study, model), _COMPETING)
    return replace(model, competing=second.at(resolve(second, given, _COMPETING)))


def _with_distribution(mode: Model, table: Mapping[str, Any], place: Place) -> Model:
    name = table.get("distribution", mode.distribution)
    return replace(mode, distribution=_distribution(mode.kind, name, place.at("distribution")))


def _values_in(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: item for key, item in _flat(table) if key != "distribution"}


def _competing_values(study: StudyTable, model: Model) -> dict[str, Any]:
    """The modes share a curve, but the second has an interaction only if it gives one, or points that solve for it."""
    values = _values_in(study.competing or {})
    interactions = [name for name in model.names if name.startswith("interaction.") and name not in values]
    points = values.get("retaining")
    if not values or (isinstance(points, list) and len(points) > len(unsolved(model, values)) - len(interactions)):
        return values
    return dict.fromkeys(interactions, 0) | values


def _check_combination(model: Model, study: StudyTable) -> None:
    for stress in () if has_equivalent_time(model) else profiled(model, "time"):
        raise StudyError(
            "a duty cycle needs a path on which stress only speeds up the clock, and with a formula path, log time or "
            "rate_shift it does more.",
            "Choose such a path, or give one use level.",
            place=Place.of_key("stress", stress.name, "use_weights_are"),
        )
    if study.competing is not None and not model.kind.takes_competing_mode:
        cause = f"only a destructive test has a competing mode, not a {model.kind.name} one."
        raise StudyError(cause, "Remove it.", place="competing")
    model.kind.validate(model, has_competing_mode=study.competing is not None)
    if model.inspections and not model.kind.timing.stops_units:
        raise StudyError("only a life test has them.", "Remove them, or give readings.", place="test.inspections")
    if model.failure_level is not None and not model.response_scale.admits(model.failure_level):
        raise StudyError(
            f"{model.failure_level:g} has no {model.response_scale.name}, which is the response's scale.",
            "Give a positive level, as it would be recorded.",
            place="goal.failure_level",
        )


def build_scenarios(study: StudyTable, model: Model) -> tuple[Scenario, ...]:
    """The listed scenarios, or the prior's draws, about a model that has all of its values."""
    if study.prior is not None:
        return _prior(study, model)
    scenarios: list[Scenario] = []
    for index, table in enumerate(study.scenarios):
        place = Place(f"scenarios.{table.name}", key=("scenarios", index))  # messages call the entry by its name
        values, competing = (Place(f"{place}.{key}", key=(*place.key, key)) for key in ("values", "competing"))
        if any(table.name == other.name for other in scenarios):
            raise StudyError("two scenarios have this name.", "Rename one.", place=place)
        changed = _changed(model, study.values, table.values, values)
        if model.competing is not None:
            second = _with_distribution(model.competing, table.competing, competing)
            second = _changed(second, _competing_values(study, model), _values_in(table.competing), competing)
            changed = replace(changed, competing=second)
        elif table.competing:
            raise StudyError("the study has no competing mode.", "Add [competing], or remove this.", place=competing)
        weight = table.weight / sum(other.weight for other in study.scenarios)
        scenarios.append(Scenario(name=table.name, weight=weight, model=changed))
    return tuple(scenarios)


def _changed(model: Model, base: Mapping[str, Any], change: Mapping[str, Any], place: Place) -> Model:
    given = _given(model, base, place)
    if resolve(model, given, place) != model.values:  # estimates have taken the place of the study's values
        given = Given(numbers=model.values)
    return model.at(overridden(model, given, _given(model, change, place), place))


def _prior(study: StudyTable, model: Model) -> tuple[Scenario, ...]:
    if study.scenarios:
        raise StudyError("a study has [[scenarios]] or a [prior], not both.", "Remove one.", place="prior")
    sds: dict[bool, dict[str, float]] = {False: {}, True: {}}
    for key, item in _flat(study.prior or {}):
        is_second = key.startswith("competing.") and model.competing is not None
        mode = model.competing if is_second and model.competing else model
        given = key.removeprefix("competing." if is_second else "values.")
        place = Place.of_key("prior", *key.split("."))
        name, sd = aliases(mode).get(given, given), number(item, place)
        if name not in mode.names:
            raise StudyError("the model has no such value.", suggestion(given, mode.names), place=place)
        if sd < 0:
            raise StudyError(f"{sd:g} is not a standard deviation.", "Give a positive number.", place=place)
        if given == "shape" != name:
            sd *= mode.values[name] ** 2  # the same relative spread
        elif given == "initial" != name:
            sd *= float(mode.response_scale.slope(mode.response_scale.inverse(mode.values[name])))
        elif given != name:
            sd *= mode.curve.time_power or 1
        sds[is_second][name] = sd
    if not sds[False] and not sds[True]:
        raise StudyError("it is empty.", "Give a standard deviation for a value, such as sigma = 0.05.", place="prior")
    return prior_draws(model, sds[False], sds[True])
