"""Which pictures a fit has."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from relplan.analysis.checks.groups import selected
from relplan.analysis.checks.ratio_tests import Checks
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.levels import FactorFit
from relplan.models.modes import ModelWithModes
from relplan.report import (
    data_plots,
    estimate_plots,
    history_plots,
    level_plots,
    mode_plots,
    probability_plots,
    process_plots,
    projection_plots,
    reliability_plots,
    residual_plots,
    unit_plots,
)
from relplan.report.document import Picture
from relplan.report.probability_plots import Quoted
from relplan.report.series import by_factors
from relplan.report.study_description import StudyDescription
from relplan.wording import level, with_noun

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    _Draw = Callable[[StudyDescription, FitRecord, Axes], None]

_MOST_APART = 6  # combinations of the factors' levels that get a picture of their own data
_POSITIONS = "The data at Kaplan-Meier positions (Turnbull's, for intervals)"
_EQUIVALENT = "Each time is converted, by the fitted model, to the time at a constant level that does the same damage."


def fit_pictures(
    subject: StudyDescription,
    found: FitRecord,
    checks: Callable[[], Checks],
    factors: Callable[[], Sequence[FactorFit]] | None = None,
    cured: level_plots.Cures | None = None,
) -> Iterator[Picture]:
    """Each function is called only when a picture that needs it is drawn. Without it, there is no such picture."""
    model, plain = found.model, subject.of_one_level
    if not found.has_estimates:
        caption = "The chance of seeing no failure. Any value at which it is too small is ruled out."
        yield Picture("bound", caption, partial(estimate_plots.draw_bound, subject, found))
        return
    quoted = partial(_quoted, found, cured) if not subject.compared_factors else None
    for name in model.kind.display.data_pictures:
        yield from _data(name, plain, found, checks, quoted)
    yield from _histories(plain, found)
    if found.goal is not None and factors is not None:
        for index, factor in enumerate(model.factors):
            caption = f"The goal for each {factor.name}, with its {level(found.confidence)} interval."
            yield Picture("levels", caption, partial(level_plots.draw_levels, subject, factors, index))
    if found.goal is not None and cured is not None and isinstance(model, ModelWithModes) and len(model.goal_modes) > 1:
        caption = f"The goal with each mode removed in turn, with its {level(found.confidence)} interval."
        yield Picture("modes", caption, partial(level_plots.draw_cures, subject, cured))
    if model.has_lives and model.kind.has_response:
        caption = f"{projection_plots.CAPTION} Each reading is at the time in use that would age its unit as much."
        yield Picture("projection", caption, partial(data_plots.draw_fitted_projection, plain, found))
    if model.has_lives:
        yield from _lives(plain, found)
    if found.goal is not None and found.draws is None:
        caption = "The likelihood interval holds every value of the goal whose profile is above the cut-off."
        yield Picture("profile", caption, partial(estimate_plots.draw_profile, subject, found))
    for name, own in found.modes.items():
        yield from _about(with_noun("mode", name), _residuals(replace(plain, model=own.model), own))
    if not found.modes:
        yield from _residuals(plain, found)


def _quoted(found: FitRecord, cured: level_plots.Cures | None) -> GoalEstimate | None:
    """The goal as the summary gives it, if it is about failures by any mode, as a probability plot is."""
    model = found.model
    if isinstance(model, ModelWithModes) and len(model.goal_modes) < len(model.modes):
        return None
    return cured()[0] if cured else found.goal


def _histories(subject: StudyDescription, found: FitRecord) -> Iterator[Picture]:
    for index, stress in enumerate(found.model.stresses if found.observations.history is not None else ()):
        caption = f"The {stress.name} that the units saw, with a mark at the level in force at each time in the data."
        caption += " Levels that alternate quickly are a band."
        yield Picture("history", caption, partial(history_plots.draw_histories, subject, found, index))


def _lives(subject: StudyDescription, found: FitRecord) -> Iterator[Picture]:
    model, bands = found.model, f"pointwise {level(found.confidence)} {found.band_name} band"
    for index, stress in enumerate(model.stresses):
        if found.modes:
            caption = f"Life against {stress.name} by each mode alone, and to the first failure, with its {bands}."
            caption += " The lowest mode leads."
            if len(model.variables) > 1:
                caption += " Each mode's model carries its failures to the other levels in use."
            yield Picture("life", caption, partial(mode_plots.draw_mode_lives, subject, found, index))
            continue
        caption = f"Quantiles of life against {stress.name}, with {bands}s."
        if found.observations.history is not None:
            caption += " They are for constant levels, so the units that had a history are not shown."
        if not model.kind.has_response and len(model.stresses) > 1:
            caption += " The model carries the data to the use levels of the other stresses."
        yield Picture("life", caption, partial(estimate_plots.draw_fitted_life, subject, found, index))
    caption = "The fraction failed against time, at use conditions."
    if model.form.has_subpopulation:
        caption += " It levels off at the susceptible fraction."
    is_life, draw = not model.kind.has_response, partial(estimate_plots.draw_distribution, subject, found)
    is_on_paper = is_life and (not model.stresses or not (model.modes or model.factors or model.histories))
    yield Picture("distribution", caption, draw, is_minor=is_on_paper)
    if is_life:
        caption = "The share of the units that still work, against time at use conditions. The band is pointwise."
        yield Picture("reliability", caption, partial(reliability_plots.draw_reliability, subject, found))


def _residuals(subject: StudyDescription, found: FitRecord) -> Iterator[Picture]:
    note = ""
    if adjustments := residual_plots.adjustments(found):
        note = f" They are adjusted for {adjustments}, so that the model gives them all one distribution."
    is_one_sample = not found.model.kind.has_response and not found.model.variables  # its probability plot says it all
    caption = f"Residuals should show no trend and an even spread.{note}"
    yield Picture("residuals", caption, partial(residual_plots.draw_residuals, subject, found), is_one_sample)
    caption = "The residuals lie near the line if the distribution is right. Their positions allow for censoring."
    kind = "residual_probability" if "probability" in found.model.kind.display.data_pictures else "probability"
    yield Picture(kind, caption + note, partial(residual_plots.draw_residual_probability, found), is_one_sample)


def _data(
    name: str, subject: StudyDescription, found: FitRecord, checks: Callable[[], Checks], quoted: Quoted
) -> Iterator[Picture]:
    """The pictures of the data that a kind asks for by this name, if the model has them."""
    model, is_steady = found.model, found.observations.history is None
    match name:
        case "probability" if not is_steady:
            yield from _equivalent_probabilities(subject, found, quoted)
        case "paths" if not is_steady:
            caption = f"{_EQUIVALENT} Every history's readings lie about one path if the model is right."
            yield from _whole_and_apart("paths", caption, history_plots.draw_equivalent_paths, subject, found)
        case "probability":
            yield from _probabilities(subject, found, quoted)
        case "paths":
            caption = "The readings, and the fitted median path at each level."
            yield from _whole_and_apart("paths", caption, _draw_paths, subject, found)
        case "unit_paths":
            caption = "The readings, and the path that the model predicts for each unit from them."
            yield Picture("paths", caption, partial(unit_plots.draw_unit_paths, subject, found))
        case "wandering_paths":
            caption = "Each unit's readings, joined, and the fitted mean path at each level."
            yield Picture("paths", caption, partial(process_plots.draw_wandering_paths, subject, found))
        case "effects" if len(model.departures) == 1:
            caption = "How each unit differs from the mean path. Levels should mingle, and units lie near the line."
            yield Picture("effects", caption, partial(unit_plots.draw_one_effect, subject, found))
        case "effects" if model.departures:
            caption = "How each unit differs from the mean path. "
            caption += "Levels should mingle, and few units lie outside the line."
            yield Picture("effects", caption, partial(unit_plots.draw_effects, subject, found))
        case "separate" if model.curve.effects and is_steady:
            caption = "The readings, and a path fitted to each level alone."
            yield Picture("separate", caption, partial(data_plots.draw_fitted_paths, subject, found, checks))
        case "acceleration" if model.curve.pace is not None and is_steady:
            for index, stress in enumerate(model.stresses):
                caption = f"Each level's own estimate lies near the line if the relation for {stress.name} is right."
                draw = partial(estimate_plots.draw_acceleration, subject, found, checks, index)
                yield Picture("acceleration", caption, draw)


def _draw_paths(subject: StudyDescription, found: FitRecord, ax: Axes) -> None:
    data_plots.draw_fitted_paths(subject, found, None, ax)


def _probabilities(subject: StudyDescription, found: FitRecord, quoted: Quoted) -> Iterator[Picture]:
    note, draw = "", probability_plots.draw_life_probability
    if found.observations.entry is not None:
        note = (
            " The positions allow for late entry. Before the earliest entry, and while very few units were under "
            "observation, the data cannot say how many failed, so the positions take that from the fitted model."
        )
    if found.model.form.has_subpopulation:
        note += " Fractions are of all the units, so a curve levels off at the susceptible fraction."
    caption = f"{_POSITIONS}, and the fitted model. The band is pointwise.{note}"
    if not found.modes:
        yield Picture("probability", caption, partial(draw, subject, found, quoted=quoted))
        yield from _apart("probability", caption, draw, subject, found)
    elif not found.model.variables:
        both = f"{_POSITIONS} for each mode, which the others censor, and for the first failure by any.{note}"
        draw_modes = probability_plots.draw_mode_probability
        yield Picture("probability", both, partial(draw_modes, subject, found, quoted=quoted))
    else:
        yield Picture("probability", caption, partial(draw, subject, found, quoted=quoted))
    for name, own in found.modes.items():
        picture = Picture("probability", caption, partial(draw, replace(subject, model=own.model), own))
        yield from _about(with_noun("mode", name), [picture])


def _equivalent_probabilities(subject: StudyDescription, found: FitRecord, quoted: Quoted) -> Iterator[Picture]:
    """Each failure mode has its own equivalent time, so the first failure by any has none."""
    caption = f"{_POSITIONS} lie along the line if the model is right. {_EQUIVALENT}"
    draw = history_plots.draw_equivalent_probability
    if not found.modes:
        yield Picture("probability", caption, partial(draw, subject, found, quoted=quoted))
        yield from _apart("probability", caption, draw, subject, found)
    for name, own in found.modes.items():
        picture = Picture("probability", caption, partial(draw, replace(subject, model=own.model), own))
        yield from _about(with_noun("mode", name), [picture])


def _whole_and_apart(
    kind: str, caption: str, draw: _Draw, subject: StudyDescription, found: FitRecord
) -> Iterator[Picture]:
    yield Picture(kind, caption, partial(draw, subject, found))
    yield from _apart(kind, caption, draw, subject, found)


def _apart(kind: str, caption: str, draw: _Draw, subject: StudyDescription, found: FitRecord) -> Iterator[Picture]:
    """Where stresses crowd the picture of all the data, one for each level of the factors."""
    groups = by_factors(found)
    if not found.model.stresses or not 1 < len(groups.keys) <= _MOST_APART:
        return

    def draw_apart(group: int, ax: Axes) -> None:
        rows, data = groups.index == group, found.observations
        model = found.model.for_levels(groups.keys[group].astype(int).tolist())
        own = found.changed(found.problem, model=model, observations=selected(data, rows))
        draw(replace(subject, model=model), own, ax)

    for group, key in enumerate(groups.keys.tolist()):
        yield from _about(subject.factor_place(key), [Picture(kind, caption, partial(draw_apart, group))])


def _about(name: str, pictures: Iterable[Picture]) -> Iterator[Picture]:
    """The same pictures, with the name of the mode or level that they are about in their titles and captions."""

    def draw(picture: Picture, ax: Axes) -> None:
        picture.draw(ax)
        ax.set_title(f"{ax.get_title('left')}: {name}")

    for picture in pictures:
        yield replace(picture, caption=f"For {name} alone. {picture.caption}", draw=partial(draw, picture))
