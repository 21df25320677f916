"""Which pictures a fit has."""

from collections.abc import Callable, Iterator
from functools import partial

from relplan.analysis.checks.ratio_tests import Checks
from relplan.analysis.fit_record import FitRecord
from relplan.report import data_plots, estimate_plots, unit_plots
from relplan.report.document import Picture
from relplan.report.study_description import StudyDescription
from relplan.wording import level


def fit_pictures(subject: StudyDescription, found: FitRecord, checks: Callable[[], Checks]) -> Iterator[Picture]:
    """`checks` is called only when a picture that needs them is drawn."""
    model = found.model
    if not found.has_estimates:
        caption = "The chance of seeing no failure. Any value at which it is too small is ruled out."
        yield Picture("bound", caption, partial(estimate_plots.draw_bound, subject, found))
        return
    for name in model.kind.display.data_pictures:
        yield from _data(name, subject, found, checks)
    if model.has_lives:
        for index, stress in enumerate(model.stresses):
            caption = f"Quantiles of life against {stress.name}, with pointwise {level(found.confidence)} Wald bands."
            if not model.kind.has_response and len(model.stresses) > 1:
                caption += " The model carries the data to the use levels of the other stresses."
            yield Picture("life", caption, partial(estimate_plots.draw_fitted_life, subject, found, index))
        caption = "The fraction failed against time, at use conditions."
        yield Picture("distribution", caption, partial(estimate_plots.draw_distribution, subject, found))
    if found.goal is not None:
        caption = "The likelihood interval holds every value of the goal whose profile is above the cut-off."
        yield Picture("profile", caption, partial(estimate_plots.draw_profile, subject, found))
    caption = "Residuals should show no trend and an even spread."
    yield Picture("residuals", caption, partial(data_plots.draw_residuals, subject, found))
    caption = "The residuals lie near the line if the distribution is right. Their positions allow for censoring."
    kind = "residual_probability" if "probability" in model.kind.display.data_pictures else "probability"
    yield Picture(kind, caption, partial(data_plots.draw_residual_probability, found))


def _data(name: str, subject: StudyDescription, found: FitRecord, checks: Callable[[], Checks]) -> Iterator[Picture]:
    """The pictures of the data that a kind asks for by this name, if the model has them."""
    model = found.model
    match name:
        case "probability":
            caption = "The data at Kaplan-Meier positions (Turnbull's, for intervals), and the fitted model's lines."
            yield Picture("probability", caption, partial(data_plots.draw_life_probability, subject, found))
        case "paths":
            caption = "The readings, and the fitted median path at each level."
            yield Picture("paths", caption, partial(data_plots.draw_fitted_paths, subject, found, None))
        case "unit_paths":
            caption = "The readings, and the path that the model predicts for each unit from them."
            yield Picture("paths", caption, partial(unit_plots.draw_unit_paths, subject, found))
        case "effects":
            caption = "How each unit differs from the mean path. "
            caption += "Levels should mingle, and few units lie outside the line."
            yield Picture("effects", caption, partial(unit_plots.draw_effects, subject, found))
        case "separate" if model.curve.effects:
            caption = "The readings, and a path fitted to each level alone."
            yield Picture("separate", caption, partial(data_plots.draw_fitted_paths, subject, found, checks))
        case "acceleration" if model.curve.pace is not None:
            for index, stress in enumerate(model.stresses):
                caption = f"Each level's own estimate lies near the line if the relation for {stress.name} is right."
                draw = partial(estimate_plots.draw_acceleration, subject, found, checks, index)
                yield Picture("acceleration", caption, draw)
