"""A fit's values as an engineer reads them: each once, in one form, under a label that says what it is."""

import math
from collections.abc import Iterator, Mapping, Sequence

from relplan.analysis.derived import derived_values
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.wald import Estimate
from relplan.models.factors import Factor
from relplan.models.model import THRESHOLD, Model
from relplan.models.scales import POWER
from relplan.models.values import value_named
from relplan.report.document import Block, TextTable
from relplan.report.study_description import StudyDescription, distribution_name
from relplan.report.value_forms import shown_as
from relplan.wording import Rounded, capitalised, level, listed, number, rounded, with_unit

_LIVES = {"characteristic_life": "characteristic life", "median_life": "median life"}
_MEANINGS = {
    "sd": "spread from unit to unit",
    "sd_intercept": "spread of units' starts",
    "sd_rate": "spread of units' rates",
    "sd_log_rate": "spread of units' log rates",
    "sd_log_amplitude": "spread of units' log plateaus",
    "correlation": "of those two spreads",
    "batch_correlation": "within a batch",
    "susceptible": "fraction that can fail",
    "power": "of time",
    "sigma_effect": "change of log sigma with stress",
    "rate_shift": "change of rate with stress",
    "intercept_shift": "change of start with stress",
}


def shown_names(subject: StudyDescription, model: Model) -> list[str]:
    """The keys of one mode's values, among its estimates or those derived. A life's shape and scale come first."""
    derived, forms = derived_values(model), shown_as(model, subject.typed)
    names = [form if form in derived else name for name, form in forms.items()]
    lives = [name for name in _LIVES if name in derived]
    if model.distribution == "exponential":
        names = [name for name in names if name != "sigma"]
    if lives:  # which is the origin in another form
        names = [name for name in names if name != model.curve.origin]
    first = ["shape"] if "shape" in derived and "shape" in names else []
    return [*first, *lives, *(name for name in names if name not in first)]


def differing_names(subject: StudyDescription, model: Model, factor: Factor) -> list[str]:
    """Those of the shown values that differ by this factor."""
    differences = {each for name in factor.differs for each in factor.differences(name)}
    derived = derived_values(model)

    def differs(name: str) -> bool:
        return bool((derived[name][0] if name in derived else model.value(name)).symbols & differences)

    return list(filter(differs, shown_names(subject, model)))


def shared_names(subject: StudyDescription, model: Model) -> list[str]:
    """Those that are the same at every level of the factors."""
    by_level = {name for factor in model.factors for name in differing_names(subject, model, factor)}
    return [name for name in shown_names(subject, model) if name not in by_level]


def value_name(subject: StudyDescription, name: str, model: Model | None = None) -> str:
    """In a sentence: 'activation energy'. A stress is named only if there are others."""
    model, (stem, _, stress) = model or subject.model, name.partition(".")
    if stem == "activation_energy":
        return "activation energy" + (f" of {stress}" if sum(s.is_temperature for s in model.stresses) > 1 else "")
    if stem == "effect":
        return f"effect of {stress}"
    if name in model.names:
        return name
    if name == "initial":
        return f"initial {subject.response_name or 'value'}"
    return "MTBF" if name in _LIVES and model.kind.population(model).has_constant_hazard else _LIVES.get(name, name)


def value_label(subject: StudyDescription, name: str, model: Model | None = None, *, at_use: bool = True) -> str:
    """In a table or on an axis: with its unit, or else with what it means."""
    model = model or subject.model
    words = value_name(subject, name, model)
    if name.startswith("activation_energy."):
        return with_unit(words, "eV")
    if name in _LIVES and name not in model.names:
        return with_unit(words + " at use" * (at_use and bool(model.stresses)), subject.time_unit)
    if name == "initial" and name not in model.names:
        return with_unit(words, subject.response_unit)
    return with_unit(words, _meaning(subject, model, name))


def _meaning(subject: StudyDescription, model: Model, name: str) -> str | None:
    measured = subject.response_name or "response" if model.kind.has_response else "life"
    measured = measured if model.response_scale.name == "linear" else f"{model.response_scale.name} {measured}"
    if model.kind.has_threshold:
        if name == THRESHOLD:
            return subject.time_unit
        measured += " past the threshold"
    if name == "sigma":
        return "1 / shape" if model.distribution == "weibull" else f"scatter of {measured}"
    if name == "mu" == model.curve.origin:
        return f"{'mean' if model.standard in ('normal', 'logistic') else 'location'} of {measured}"
    if name == "intercept" == model.curve.origin and model.form.time_scale.name == "log":
        return f"{measured} at time 1"
    return _MEANINGS.get(name.partition(".")[0]) if name != "power" or model.form.time_scale.name == POWER else None


def is_known(model: Model, name: str) -> bool:
    """Whether a shown value rests on known values alone."""
    derived = derived_values(model)
    return not (derived[name][0] if name in derived else model.value(name)).symbols.intersection(model.free)


def known_phrases(subject: StudyDescription) -> Iterator[str]:
    """'shape 2' and 'activation energy 0.7 eV', for each value that the study holds."""
    for mode, model in (subject.model.modes or {"": subject.model}).items():
        for name in model.own_names:
            if name in model.known - model.defaulted and (name, model.distribution) != ("sigma", "exponential"):
                yield value_phrase(subject, model, name, mode)


def value_phrase(subject: StudyDescription, model: Model, name: str, mode: str) -> str:
    """'activation energy 0.7 eV'. `model` is the study's, or that of its `mode`."""
    form = shown_as(model, subject.of_mode(mode).typed)[name]
    amount = number(value_named(model, form), 6) + " eV" * form.startswith("activation_energy.")
    return f"{value_name(subject, form, model)} {amount}" + (mode and f" for {mode}")


def value_cells(estimate: Estimate | None, known: bool = False) -> Rounded:
    if estimate is None:
        return Rounded("-", "-")
    if known:
        return Rounded(number(estimate.value, 6), "known")
    return rounded(estimate.value, (estimate.lower, estimate.upper))


def value_cell(estimate: Estimate | None) -> str:
    """'0.71 (0.63 to 0.79)'."""
    value, interval = value_cells(estimate)
    return value if interval == "-" else f"{value} ({interval})"


def values_by_level(
    subject: StudyDescription, heading: str, model: Model, factor: Factor, rows: Sequence[Mapping[str, Estimate]]
) -> Iterator[TextTable]:
    """The values that differ by a factor. `rows` has those of each of its levels."""
    if names := differing_names(subject, model, factor):
        columns = [(value_label(subject, n, model), [value_cell(row.get(n)) for row in rows]) for n in names]
        yield TextTable.of([(heading, factor.levels), *columns])


def model_heading(model: Model, what: str = "fit") -> str:
    """'Weibull fit', or 'Degradation fit'."""
    return capitalised(f"{'degradation' if model.kind.has_response else distribution_name(model.distribution)} {what}")


def estimate_blocks(subject: StudyDescription, found: FitRecord) -> Iterator[Block]:
    """The values of one mode that every level shares."""
    model, estimates = found.model, {**found.estimates, **found.derived}
    is_mtbf_tabled = model.kind.population(model).has_constant_hazard and not subject.model.modes
    rows = [
        [value_label(subject, name, model), *value_cells(estimates[name], is_known(model, name))]
        for name in shared_names(subject, model)
        if not (name in _LIVES and is_mtbf_tabled)  # the table of lives has it, with a better interval
    ]
    if rows:
        yield TextTable(["", "estimate", f"{level(found.confidence)} interval"], rows)
    if notes := " ".join(value_notes(subject, model, estimates)):
        yield notes


def value_notes(subject: StudyDescription, model: Model, estimates: Mapping[str, Estimate]) -> Iterator[str]:
    """Sentences on what one mode's values mean, where that is not plain."""
    shared = shared_names(subject, model)
    if model.kind.has_response:
        scatter = model.kind.name_scatter(model, distribution_name(model.distribution))
        yield f"The {subject.response_name or 'response'} {scatter}."
    if model.form.shifts_sigma:
        sigma = model.sigma_at([(1, *model.typical_use)])[0]
        name, value = ("shape", 1 / sigma) if model.distribution == "weibull" else ("sigma", sigma)
        yield f"The {name} changes with stress. At {subject.use_label} it is {number(value, 3)}."
    elif model.distribution == "weibull" and {"shape", "sigma"} & set(shared):
        yield from _about_shape(estimates["shape"], is_shown="shape" in shared)
    for factor in model.factors:
        if own := [value_name(subject, name, model) for name in differing_names(subject, model, factor)]:
            yield f"Each {factor.name} has its own {listed(own)}, given below."
    if model.kind.has_threshold:
        yield "No unit fails before the threshold. Every life is counted from time 0, and so includes it."
    if model.form.has_subpopulation:
        yield "These describe only the units that can fail, but a B-life or a reliability is of all the units."
    yield from _references(subject, model)


def _about_shape(shape: Estimate, is_shown: bool) -> Iterator[str]:
    if not is_shown:
        yield f"The shape is {value_cell(shape)}."
    if shape.lower > 1:
        yield "A shape above 1 means wear-out: the failure rate rises with age."
    elif shape.upper < 1:
        yield "A shape below 1 means early failures: the failure rate falls with age."
    elif not math.isnan(shape.lower):
        yield "The shape may be 1, so the data show neither wear-out nor early failures."


def _references(subject: StudyDescription, model: Model) -> Iterator[str]:
    """Of the values that stress changes, which are quoted at its reference level."""
    names = shown_names(subject, model)
    moved = [model.curve.pace] if model.curve.pace else [name for name in names if name in ("intercept", "rate", "mu")]
    moved = [name for name in moved if name in names and model.curve.effects]
    moved += [name for name in ("shape", "sigma") if name in names and model.form.shifts_sigma]
    references = subject.place([stress.reference for stress in model.stresses])
    if moved:
        yield f"The table's {listed(moved)} {'is' if len(moved) == 1 else 'are'} at {references}."
    elif model.curve.effects and not model.curve.pace:
        yield f"The values are at {references}."
