"""From the [stress], [model], [values], [competing], [goal], [[scenarios]] and [prior] tables to a model and a goal."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from relplan import limits
from relplan.errors import Notice, StudyError, suggestion
from relplan.files.study.schema import GoalTable, StressTable, StudyTable
from relplan.models.curves import Form
from relplan.models.goals import Goal
from relplan.models.model import LIFE_DISTRIBUTIONS, RESPONSE_DISTRIBUTIONS, Model
from relplan.models.scales import Scale
from relplan.models.scenarios import Scenario, prior_draws
from relplan.models.stress import TEMPERATURE_UNITS, Stress
from relplan.models.use_profile import has_equivalent_time, profiled
from relplan.models.values import Given, Guess, aliases, guess_key, overridden, resolve, unsolved

# A stress's name stands beside these in conditions, data, run sheets and results.
_RESERVED = {
    *("time", "units", "share", "readings", "fraction", "p_censored", "acceleration_factor", "time_on_test", "plan"),
    *("expected_failures", "response", "response_end", "status", "count", "unit", "time_end", "specimen", "order"),
    *("quantile", "value", "se", "lower", "upper", "wald", "likelihood", "censored", "fitted", "residual"),
}
_MODEL_KEYS = {
    "destructive": {"path", "distribution", "response_scale", "time_scale", "constants"},
    "repeated": {"path", "distribution", "response_scale", "time_scale", "stress_acts_on"},
    "life": {"curve", "distribution", "constants"},
}
_FATIGUE_CONSTANTS = ("ultimate", "stress_ratio", "frequency", "angle")
_GOAL_KEYS = {
    "life_quantile": ("quantile", "failure_level"),
    "fraction_failed": ("time", "failure_level"),
    "response_quantile": ("quantile", "time"),
    "thermal_index": ("retained", "life"),
}
_COLDEST_LIKELY_KELVIN = 200


def number(item: Any, place: str) -> float:
    if isinstance(item, bool) or not isinstance(item, int | float) or not math.isfinite(item):
        raise StudyError(f"{place}: {item!r:.60} is not a finite number. Give one, without quotes.")
    return float(item)


def levels_in(entry: Mapping[str, Any], stresses: tuple[Stress, ...], place: str, keys: list[str]) -> tuple[float, ...]:
    """Every stress's level in a table whose other keys may be `keys`."""
    names = [stress.name for stress in stresses]
    for key in entry:
        if key not in names + keys:
            raise StudyError(f"{place}, {key}: there is no such stress or key. {suggestion(key, names + keys)}")
    for stress in stresses:
        if stress.name not in entry:
            raise StudyError(f"{place}: {stress.name} is missing. Give its level.")
        _check_level(stress, number(entry[stress.name], f"{place}, {stress.name}"), f"{place}, {stress.name}")
    return tuple(float(entry[name]) for name in names)


def _check_level(stress: Stress, level: float, place: str) -> None:
    if problem := stress.fault(level):
        hint = ' If the levels are in Celsius, set unit = "C".' if stress.unit == "K" else ""
        raise StudyError(f"{place}: {problem}{hint}")


def _stress(name: str, table: StressTable, raw: bool) -> Stress:
    place = f"stress.{name}"
    if name in _RESERVED or "." in name or not name.strip():
        raise StudyError(f"{place}: a stress cannot be named {name!r}. Choose a plain name that is not also a key.")
    if table.relation is None and not raw:
        raise StudyError(f"{place}.relation: it is missing. Add arrhenius, log, linear or logit.")
    unit = table.unit.strip("°º ").upper() if table.relation == "arrhenius" else table.unit
    if table.relation == "arrhenius" and unit not in TEMPERATURE_UNITS:
        raise StudyError(f'{place}.unit: an Arrhenius stress is a temperature. Give unit = "C", "K" or "F".')
    use = table.use if isinstance(table.use, list) else [table.use]
    weights = [1.0] * len(use) if table.use_weights is None else table.use_weights
    if len(weights) != len(use) or not 0 < sum(weights) < math.inf:
        raise StudyError(f"{place}.use_weights: give one weight for each of the {len(use)} use levels, not all 0.")
    if table.use_weights_are is not None and not isinstance(table.use, list):
        raise StudyError(f"{place}.use_weights_are: there is one use level, so there are no weights. List the levels.")
    if table.range and table.range[0] > table.range[1]:
        raise StudyError(f"{place}.range: it is reversed. Write [{table.range[1]:g}, {table.range[0]:g}].")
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
            _check_level(stress, level, f"{place}.{key}")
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


def _given(model: Model, table: Mapping[str, Any], place: str) -> Given:
    numbers, guesses = {}, []
    for key, item in _flat(table):
        if key not in ("retaining", "failing") or key in model.names:
            numbers[key] = number(item, f"{place}.{key}")
        elif key != guess_key(model):
            raise StudyError(f"{place}.{key}: this curve does not take it. Give {', '.join(model.names)}.")
        elif not isinstance(item, list) or not all(isinstance(entry, dict) for entry in item):
            raise StudyError(f"{place}.{key}: write it as a list of tables, [{{ time = ..., fraction = ... }}].")
        else:
            guesses = [_guess(model, entry, f"{place}.{key}, entry {i}") for i, entry in enumerate(item, start=1)]
    return Given(numbers=numbers, guesses=tuple(guesses))


def _guess(model: Model, entry: Mapping[str, Any], place: str) -> Guess:
    levels = levels_in(entry, model.stresses, place, ["time", "fraction"])
    for key in ("time", "fraction"):
        if key not in entry or number(entry[key], f"{place}, {key}") <= 0:
            raise StudyError(f"{place}: it needs a {key} above 0. Add one.")
    return Guess(time=entry["time"], levels=levels, fraction=entry["fraction"])


def _form(study: StudyTable) -> Form:
    table = study.model
    for key in table.model_fields_set - {"kind", "known", "interactions"} - _MODEL_KEYS[table.kind]:
        other = {"path": "curve", "curve": "path"}.get(key)
        raise StudyError(
            f"model.{key}: a {table.kind} study has no such key. {f'Use {other}' if other else 'Remove it'}."
        )
    shape = table.path or table.curve or "linear"
    raw = shape not in ("linear", "asymptotic", "logistic")
    stresses = tuple(_stress(name, stress, raw) for name, stress in study.stress.items())
    pairs = [tuple(key.split(".")[1:]) for key, _ in _flat(study.values) if key.startswith("interaction.")]
    pairs = list(dict.fromkeys([*map(tuple, table.interactions), *pairs]))
    for pair in pairs:
        if raw or len(set(pair) & set(study.stress)) != 2 or len(pair) != 2 or pair[::-1] in pairs:
            raise StudyError(
                f"values.interaction.{'.'.join(pair)}: an interaction joins two stresses of a built-in curve, once. "
                f"Name two of: {', '.join(study.stress)}."
            )
    if table.stress_acts_on is not None and ("rate" not in table.stress_acts_on or shape != "linear"):
        raise StudyError('model.stress_acts_on: it is for the linear path. Give ["rate"] or ["intercept", "rate"].')
    if shape == "epaarachchi-clausen":
        _check_fatigue_constants(table.constants)
    elif table.constants and not raw:
        raise StudyError("model.constants: this curve has none. Remove them.")
    return Form(
        kind=table.kind,
        shape=shape,
        stresses=stresses,
        time_scale=Scale("linear" if raw else table.time_scale or "linear"),
        interactions=tuple((a, b) for a, b in pairs),
        shifts_intercept="intercept" in (table.stress_acts_on or ()),
        constants=tuple(table.constants.items()),
    )


def _check_fatigue_constants(constants: Mapping[str, float]) -> None:
    for key in constants.keys() - _FATIGUE_CONSTANTS:
        raise StudyError(f"model.constants.{key}: there is no such constant. {suggestion(key, _FATIGUE_CONSTANTS)}")
    for key in _FATIGUE_CONSTANTS:
        if key not in constants:
            raise StudyError(f"model.constants.{key}: it is missing. Give {', '.join(_FATIGUE_CONSTANTS)}.")
    if min(constants["ultimate"], constants["frequency"]) <= 0 or constants["stress_ratio"] == 1:
        raise StudyError("model.constants: make ultimate and frequency positive, and stress_ratio other than 1.")


def _distribution(kind: str, name: Any, place: str) -> str:
    choices = {"life": tuple(LIFE_DISTRIBUTIONS), "repeated": ("normal",)}.get(kind, RESPONSE_DISTRIBUTIONS)
    if name is None and kind == "life":
        raise StudyError(f"{place}: it is missing. Add one of: {', '.join(choices)}.")
    if name is not None and name not in choices:
        raise StudyError(f"{place}: a {kind} study does not take {name!r}. Use one of: {', '.join(choices)}.")
    return name or "normal"


def _known(model: Model, keys: list[str]) -> frozenset[str]:
    others, known = aliases(model), {"sigma"} if model.distribution == "exponential" else set()
    for key in keys:
        names = [others.get(name, name) for name in (*model.names, *others) if key in (name, name.partition(".")[0])]
        if not names:
            raise StudyError(f"model.known: the model has no value {key!r}. {suggestion(key, model.names)}")
        if absent := [name for name in names if name not in model.values]:
            raise StudyError(f"values.{absent[0]}: model.known holds it, but it is missing. Add it to [values].")
        known.update(names)
    if known == set(model.names):
        raise StudyError("model.known: every value is known, so there is nothing to estimate. Remove one.")
    return frozenset(known)


def build_model(study: StudyTable) -> Model:
    table, form = study.model, _form(study)
    model = Model(
        form=form,
        distribution=_distribution(table.kind, table.distribution, "model.distribution"),
        response_scale=Scale("log" if table.kind == "life" else table.response_scale or "linear"),
        batched=table.kind == "destructive" and form.shape == "logistic" and "batch_correlation" in study.values,
        inspections=tuple(sorted(set(study.test.inspections or ()) - {0})) if study.test else (),
        failure_level=study.goal.failure_level if study.goal else None,
    )
    try:
        _ = model.curve
    except StudyError as error:
        raise StudyError(f"model.{'curve' if table.kind == 'life' else 'path'}: {error}") from None
    _check_combination(model, study)
    model = model.at(resolve(model, _given(model, study.values, "values"), "values"))
    model = replace(model, known=_known(model, table.known))
    if model.needs_direction and all(name in model.values for name in model.curve.names):
        model = replace(model, direction=model.at(dict.fromkeys(model.names, 1.0) | dict(model.values)).sign)
    if study.competing is None:
        return model
    second = _with_distribution(replace(model, values={}, known=frozenset()), study.competing, "competing")
    given = _given(second, _competing_values(study, model), "competing")
    return replace(model, competing=second.at(resolve(second, given, "competing")))


def _with_distribution(mode: Model, table: Mapping[str, Any], place: str) -> Model:
    name = table.get("distribution", mode.distribution)
    return replace(mode, distribution=_distribution(mode.kind, name, f"{place}.distribution"))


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
    shape, time_scale = model.form.shape, model.form.time_scale.name
    as_recorded = shape == "logistic" or (model.kind == "repeated" and shape == "asymptotic")
    if as_recorded and model.response_scale.name != "linear":
        raise StudyError(f"model.response_scale: the {shape} path is of the response as recorded. Remove the scale.")
    if (shape == "logistic" and time_scale != "linear") or (shape == "asymptotic" and time_scale == "log"):
        raise StudyError(f"model.time_scale: the {shape} path cannot take a {time_scale} time scale. Remove it.")
    for stress in () if has_equivalent_time(model) else profiled(model, "time"):
        raise StudyError(
            f"stress.{stress.name}.use_weights_are: a duty cycle needs a path on which stress only speeds up the "
            "clock, and with a formula path, log time or rate_shift it does more. Choose such a path, or give one "
            "use level."
        )
    if study.competing is not None and model.kind != "destructive":
        raise StudyError(f"competing: only a destructive test has a competing mode, not a {model.kind} one. Remove it.")
    if model.batched and (study.competing is not None or model.distribution != "normal"):
        other = "a competing mode" if study.competing is not None else f"the {model.distribution} distribution"
        raise StudyError(f"values.batch_correlation: it cannot be combined with {other}. Remove one of the two.")
    if model.inspections and model.kind != "life":
        raise StudyError("test.inspections: only a life test has them. Remove them, or give readings.")
    if model.failure_level is not None and model.kind == "life":
        raise StudyError("goal.failure_level: a life test records failures themselves. Remove it.")
    if model.failure_level is not None and not model.response_scale.admits(model.failure_level):
        raise StudyError(
            f"goal.failure_level: {model.failure_level:g} has no {model.response_scale.name}, which is the response's "
            "scale. Give a positive level, as it would be recorded."
        )


def build_goal(table: GoalTable, model: Model) -> Goal:
    if model.kind == "life" and table.estimate in ("response_quantile", "thermal_index"):
        raise StudyError(f"goal.estimate: a life test has no {table.estimate}. Use life_quantile or fraction_failed.")
    for key in _GOAL_KEYS[table.estimate]:
        if getattr(table, key) is None and not (key == "failure_level" and model.kind == "life"):
            raise StudyError(f"goal.{key}: it is missing, and a {table.estimate} needs it. Add it to [goal].")
    if table.estimate == "thermal_index" and not (
        model.kind == "destructive" and model.starts_at_zero and any(s.is_temperature for s in model.stresses)
    ):
        raise StudyError(
            "goal.estimate: a thermal index needs a destructive test, a path that starts at time 0 and an Arrhenius "
            "stress. Add those, or choose another goal."
        )
    if table.retained == 1:
        raise StudyError("goal.retained: every temperature starts with all of it. Give a fraction such as 0.5.")
    if table.time == 0 and not model.starts_at_zero and table.estimate != "life_quantile":
        raise StudyError("goal.time: time 0 has no logarithm. Give a later time.")
    goal = Goal(**table.model_dump(exclude={"failure_level"}))
    if math.prod(len(stress.use) for stress in model.stresses) > limits.USE_CONDITIONS:
        raise StudyError(
            f"stress: the use profiles combine into more than {limits.USE_CONDITIONS:,} conditions. "
            "List fewer use levels."
        )
    if goal.estimate == "thermal_index" and (profiled(model, "time") or profiled(model, "units")):
        raise StudyError("goal.estimate: a thermal index is not taken over a use profile. Give one use level.")
    if len(goal.uses(model)[1]) > 1 and goal.estimate != "life_quantile":
        raise StudyError(
            f"goal.estimate: only a life_quantile is averaged over a use profile. For {goal.estimate}, give one use "
            'level, or set use_weights_are = "time" or "units".'
        )
    if goal.is_positive(model) and goal.precision is not None and goal.precision <= 1:
        raise StudyError("goal.precision: it is the factor that the interval is within. Give one above 1, such as 2.")
    if goal.is_positive(model) and goal.requirement is not None:
        highest = 1 if goal.estimate == "fraction_failed" else math.inf
        if not 0 < goal.requirement < highest:
            raise StudyError(f"goal.requirement: a {goal.estimate} cannot be {goal.requirement:g}. Correct it.")
    return goal


def build_scenarios(study: StudyTable, model: Model) -> tuple[Scenario, ...]:
    """The listed scenarios, or the prior's draws, about a model that has all of its values."""
    if study.prior is not None:
        return _prior(study, model)
    scenarios: list[Scenario] = []
    for table in study.scenarios:
        place = f"scenarios.{table.name}"
        if any(table.name == other.name for other in scenarios):
            raise StudyError(f"{place}: two scenarios have this name. Rename one.")
        changed = _changed(model, study.values, table.values, f"{place}.values")
        if model.competing is not None:
            second = _with_distribution(model.competing, table.competing, f"{place}.competing")
            second = _changed(
                second, _competing_values(study, model), _values_in(table.competing), f"{place}.competing"
            )
            changed = replace(changed, competing=second)
        elif table.competing:
            raise StudyError(f"{place}.competing: the study has no competing mode. Add [competing], or remove this.")
        weight = table.weight / sum(other.weight for other in study.scenarios)
        scenarios.append(Scenario(name=table.name, weight=weight, model=changed))
    return tuple(scenarios)


def _changed(model: Model, base: Mapping[str, Any], change: Mapping[str, Any], place: str) -> Model:
    given = _given(model, base, place)
    if resolve(model, given, place) != model.values:  # estimates have taken the place of the study's values
        given = Given(numbers=model.values)
    return model.at(overridden(model, given, _given(model, change, place), place))


def _prior(study: StudyTable, model: Model) -> tuple[Scenario, ...]:
    if study.scenarios:
        raise StudyError("prior: a study has [[scenarios]] or a [prior], not both. Remove one.")
    sds: dict[bool, dict[str, float]] = {False: {}, True: {}}
    for key, item in _flat(study.prior or {}):
        is_second = key.startswith("competing.") and model.competing is not None
        mode = model.competing if is_second and model.competing else model
        given = key.removeprefix("competing." if is_second else "values.")
        name, sd = aliases(mode).get(given, given), number(item, f"prior.{key}")
        if name not in mode.names:
            raise StudyError(f"prior.{key}: the model has no such value. {suggestion(given, mode.names)}")
        if sd < 0:
            raise StudyError(f"prior.{key}: {sd:g} is not a standard deviation. Give a positive number.")
        if given == "shape" != name:
            sd *= mode.values[name] ** 2  # the same relative spread
        elif given == "initial" != name:
            sd *= float(mode.response_scale.slope(mode.response_scale.inverse(mode.values[name])))
        elif given != name:
            sd *= mode.curve.power or 1
        sds[is_second][name] = sd
    if not sds[False] and not sds[True]:
        raise StudyError("prior: it is empty. Give a standard deviation for a value, such as sigma = 0.05.")
    return prior_draws(model, sds[False], sds[True])
