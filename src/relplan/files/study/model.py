"""From the [model] table, and the tables that go with it, to a model."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import permutations

from relplan.errors import Place, StudyError
from relplan.files.study.factors import build_factors, level_tables, with_factors
from relplan.files.study.histories import build_histories, history_named
from relplan.files.study.logs import Log
from relplan.files.study.modes import with_modes
from relplan.files.study.priors import lines_of, with_median_differences, with_medians, with_prior
from relplan.files.study.schema import ModelTable, StudyTable
from relplan.files.study.stresses import build_stress, under_history
from relplan.files.study.values import (
    competing_values,
    distribution_named,
    flat,
    given_in,
    known_names,
    with_distribution,
)
from relplan.models.curve_checks import check_algebra
from relplan.models.curves import Form
from relplan.models.exposure.histories import History
from relplan.models.factors import Factor
from relplan.models.kind import Kind
from relplan.models.model import Model
from relplan.models.scales import POWER, Scale
from relplan.models.stress import Stress
from relplan.models.use_profile import has_equivalent_time, profiled
from relplan.models.values import resolve

_VALUES, _COMPETING = Place.of_key("values"), Place.of_key("competing")
_SHARED_KEYS = ("kind", "known", "inference", "interactions")  # of [model], in every kind of study


def _form(study: StudyTable, kind: Kind, stresses: tuple[Stress, ...]) -> Form:
    table = study.model
    for key in table.model_fields_set - {*_SHARED_KEYS, kind.curve_key} - kind.model_keys:
        raise kind.no_such_key(key)
    keys = (key for values in (study.values, *(m.values for m in study.modes.values())) for key, _ in flat(values))
    pairs = [tuple(key.split(".")[1:]) for key in keys if key.startswith("interaction.")]
    # A value that a model need not have is asked for by a prior that counts, as it is by a planning value.
    believed = {line.key for line in lines_of(study)} if table.inference == "bayes" else set()
    pairs += [pair for pair in permutations(study.stress, 2) if f"interaction.{'.'.join(pair)}" in believed]
    pairs = list(dict.fromkeys([*map(tuple, table.interactions), *pairs]))
    for pair in pairs:
        if len(set(pair) & set(study.stress)) != 2 or len(pair) != 2 or pair[::-1] in pairs:
            raise _no_such_interaction(study, pair)
    shape = getattr(table, kind.curve_key) or "linear"
    return Form(
        kind=kind.with_threshold() if table.threshold else kind.variant_for(shape, {*study.values, *believed}),
        shape=shape,
        stresses=stresses,
        time_scale=Scale(table.time_scale or "linear"),
        interactions=tuple((a, b) for a, b in pairs),
        shifts_intercept="intercept" in (table.stress_acts_on or ()),
        shifts_sigma="sigma" in (table.stress_acts_on or ()),
        has_subpopulation=table.subpopulation,
        constants=tuple(table.constants.items()),
        by_energy=_known_energies(table, stresses),
        random=tuple(table.random or ()),
        variance_power=table.variance_power,
    )


def _known_energies(table: ModelTable, stresses: tuple[Stress, ...]) -> tuple[str, ...]:
    """To hold an effect would not hold the activation energy, if the power between them is estimated."""
    if table.time_scale != POWER or POWER in table.known:
        return ()
    ovens = (stress.name for stress in stresses if stress.is_temperature)
    return tuple(name for name in ovens if {"activation_energy", f"activation_energy.{name}"} & set(table.known))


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
    needs_relation = curve.effects or form.shifts_sigma
    for name in (name for name, stress in study.stress.items() if stress.relation is None and needs_relation):
        raise StudyError("it is missing.", "Add arrhenius, log, linear or logit.", place=f"stress.{name}.relation")
    for pair in form.interactions:
        if f"interaction.{'.'.join(pair)}" not in curve.names:
            raise _no_such_interaction(study, pair)
    if table.stress_acts_on is not None and model.kind.stress_targets:
        usual, optional = model.kind.stress_targets
        if set(table.stress_acts_on) not in ({usual}, {usual, optional}):
            cause = f"in a {model.kind.name} study, stress acts on {usual}, and may act on {optional} too."
            raise StudyError(cause, f'Give ["{usual}"] or ["{usual}", "{optional}"].', place="model.stress_acts_on")
    if form.constants and not curve.takes_constants:
        raise StudyError("this curve has none.", "Remove them.", place="model.constants")
    if model.kind.has_response and model.response_scale.name not in curve.response_scales:
        cause = f"the {form.shape} path cannot take a {model.response_scale.name} scale for the response."
        raise StudyError(cause, "Remove the scale.", place="model.response_scale")
    if not curve.time_scales:
        return replace(model, form=replace(form, time_scale=Scale()))
    if form.time_scale.name not in curve.time_scales:
        cause = f"the {form.shape} {model.kind.curve_key} cannot take a {form.time_scale.name} time scale."
        raise StudyError(cause, "Remove it.", place="model.time_scale")
    return model


def build_model(
    study: StudyTable, kind: Kind, logs: Mapping[str, Log], factor_levels: Sequence[Sequence[str]] = ()
) -> Model:
    """`factor_levels` has each factor's labels in the data, if those have been read."""
    plain = _plain_model(study, kind, logs)
    if study.model.inference == "bayes":
        plain.kind.require_posterior()
        model = _valued_model(with_medians(study, plain), plain, factor_levels)
        return with_median_differences(study, with_prior(study, model))
    if study.prior:
        # A fit ignores this prior, so a fault in it is left for a plan to find.
        with suppress(StudyError):
            model = _valued_model(with_medians(study, plain), plain, factor_levels)
            with_prior(study, model)
            return model
    return _valued_model(study, plain, factor_levels)


def _valued_model(study: StudyTable, plain: Model, factor_levels: Sequence[Sequence[str]]) -> Model:
    factors = build_factors(study, plain, factor_levels)
    if study.modes:
        model = with_modes(study, plain, factors)
        _check_combination(replace(model, failure_level=plain.failure_level), study)
    else:
        _check_combination(replace(plain, form=replace(plain.form, factors=factors)), study)
        model = _with_values(study, plain, factors)
    if not model.free:
        raise StudyError("every value is known, so there is nothing to estimate.", "Remove one.", place="model.known")
    return model


def _plain_model(study: StudyTable, kind: Kind, logs: Mapping[str, Log]) -> Model:
    """With no values, factors or modes."""
    stresses = tuple(build_stress(name, stress) for name, stress in study.stress.items())
    histories = build_histories(study, stresses, logs)
    stresses, use_history = _in_use(study, stresses, histories)
    table, form = study.model, _form(study, kind, stresses)
    of_modes = [mode.distribution for mode in study.modes.values()]
    stated = table.distribution or (of_modes[0] if of_modes and all(of_modes) else None)
    distribution = distribution_named(kind, stated, Place.of_key("model", "distribution"))
    model = Model(
        form=form,
        distribution=distribution,
        response_scale=kind.response_scale(table.response_scale, distribution),
        inspections=tuple(sorted(set(study.test.inspections or ()) - {0})) if study.test else (),
        failure_level=study.goal.failure_level if study.goal else None,
        histories=histories,
        use_history=use_history,
    )
    model = _with_curve(model, study)
    check_algebra(model.form, model.curve)
    if use_history is not None:
        _require_references(study, model)
    return model


def _in_use(
    study: StudyTable, stresses: tuple[Stress, ...], histories: Mapping[str, History]
) -> tuple[tuple[Stress, ...], History | None]:
    """The stresses with their levels in use, and the history that is the use condition."""
    if study.goal is None or study.goal.history is None:
        for name in (name for name, table in study.stress.items() if table.use is None):
            cure = "Add use, or name a history as goal.history." if histories else "Add use."
            raise StudyError("it is missing.", cure, place=Place.of_key("stress", name, "use"))
        return stresses, None
    history = history_named(histories, study.goal.history, Place.of_key("goal", "history"))
    return tuple(map(under_history, stresses, history.mean_levels.tolist())), history


def _require_references(study: StudyTable, model: Model) -> None:
    """With neither `use` nor `reference`, a value that is quoted at the reference level would have no meaning."""
    tables = [study.values, study.competing or {}, study.prior or {}, *level_tables(study).values()]
    tables += [mode.values for mode in study.modes.values()] + [scenario.values for scenario in study.scenarios]
    given = {key.removesuffix(".between").rpartition(".")[2] for table in tables for key, _ in flat(table)}
    for name, table in study.stress.items():
        if table.use is None and table.reference is None and model.curve.effects and model.curve.pace in given:
            raise StudyError(
                f"it is missing, and {model.curve.pace} is quoted at that level.",
                "Add the level at which the values hold.",
                place=Place.of_key("stress", name, "reference"),
            )


def _with_values(study: StudyTable, plain: Model, factors: tuple[Factor, ...]) -> Model:
    given = given_in(plain, study.values, _VALUES)
    model = with_factors(plain.at(resolve(plain, given, _VALUES)), factors, given, level_tables(study))
    model = model.with_held_values()
    model = model.holding(model.known | known_names(model, study.model.known, Place.of_key("model", "known")))
    if model.needs_direction and all(name in model.values for name in model.curve.names):
        model = replace(model, direction=model.at(dict.fromkeys(model.names, 1.0) | dict(model.values)).sign)
    if study.competing is None:
        return model
    second = with_distribution(replace(plain, direction=model.direction), study.competing, _COMPETING)
    given = given_in(second, competing_values(study, plain), _COMPETING)
    return replace(model, competing=with_factors(second.at(resolve(second, given, _COMPETING)), factors, given, {}))


def require_equivalent_time(model: Model, what: str, place: Place) -> None:
    """Raise StudyError unless the damage of a history or a duty cycle can be added up on this model."""
    if not has_equivalent_time(model):
        obstacle, cure = _why_no_equivalent_time(model)
        needed = "path on" if model.kind.has_response else "model in"
        raise StudyError(
            f"a {what} needs a {needed} which stress only speeds up the clock, but {obstacle}.",
            f"{cure}, or {'keep the stress constant' if what == 'history' else 'give one use level'}.",
            place=place,
        )


def _why_no_equivalent_time(model: Model) -> tuple[str, str]:
    """What stands in the way, and how to remove it."""
    if not model.kind.has_response:
        return "here it changes sigma too (sigma_effect)", 'Remove "sigma" from stress_acts_on'
    if model.form.variance_power != 1:
        return "here it changes the shape of the paths too (variance_power is not 1)", "Remove variance_power"
    if model.curve.clock is not None:
        return "on a log time scale no time at one level is worth a time at another", "Choose another time_scale"
    paths = [f'"{name}"' for name, build in model.kind.curves.items() if build(model.form).clock is not None]
    cure = f"Use path = {' or '.join(paths)}"
    if model.curve.pace is not None:
        return "stress adds to the rate of this path (rate_shift), and does not multiply it", cure
    return "in a formula it may do more", cure


def _check_combination(model: Model, study: StudyTable) -> None:
    for stress in profiled(model, "time"):
        require_equivalent_time(model, "duty cycle", Place.of_key("stress", stress.name, "use_weights_are"))
    for name in model.histories:
        require_equivalent_time(model, "history", Place.of_key("histories", name))
    if study.goal is not None and study.goal.modes is not None and not study.modes:
        raise StudyError("the study has no failure modes.", "Add [modes.NAME], or remove this.", place="goal.modes")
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
