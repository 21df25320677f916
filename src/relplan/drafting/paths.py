"""The path and the scales on which a table's readings are fitted."""

from collections.abc import Iterator
from dataclasses import dataclass

from relplan.analysis.fit import fit
from relplan.drafting.sketch import Sketch
from relplan.drafting.writing import defined, mapping_of
from relplan.errors import InputError, NoAnswerError
from relplan.files.study.data import model_and_data
from relplan.wording import number

_CLEAR_GAIN = 4  # in AIC, by which a path must beat a plainer one
_LEVELS_OFF = "asymptotic"
_SHAPES = (  # the plainest first: whether it levels off, its time scale, and its words
    (False, "linear", "is a straight line in time"),
    (False, "sqrt", "is a straight line in the square root of time"),
    (False, "power", "changes as a power of time"),
    (True, "linear", "levels off exponentially"),
)


@dataclass(frozen=True)
class _PathTrial:
    keys: dict[str, str]
    words: str
    aic: float
    is_rising: bool


def choose_path(sketch: Sketch, opened: object) -> None:
    """Fit a few usual paths, and keep the plainest that no other clearly beats. `opened` is the whole table."""
    paths, trials = list(_usual_paths(sketch)), list[_PathTrial]()
    for keys, words in paths:
        if keys["path"] == _LEVELS_OFF and trials and _is_straight(_plainest(trials)):
            break  # it is slow to fit, and the readings show no bend
        sketch.path = keys
        try:
            model, observations = model_and_data(defined(sketch, mapping_of(sketch)), opened)
            found = fit(model, None, observations)
        except (InputError, NoAnswerError):  # as for the log of a negative reading
            continue
        if any(notice.code == "plateau_not_seen" for notice in found.notices):
            continue
        trials.append(_PathTrial(keys, words, 2 * (found.n_parameters - found.loglik), found.model.sign > 0))
    if not trials:  # the fit of the plainest will say why
        sketch.path = paths[0][0]
        sketch.assume(paths[0][1] + ".", restates="path")
        return
    best = _plainest(trials)
    sketch.path = best.keys
    assert sketch.options.failure_level is not None
    level = number(sketch.options.failure_level, 7)
    sketch.assume(
        f"A unit has failed once its response {'rises' if best.is_rising else 'falls'} to {level}.",
        "That is a reading, and not a share of the first one.",
        restates="failure_level",
    )
    sketch.assume(
        f"{best.words}: the plainest of {len(trials)} paths tried that no other beats by {_CLEAR_GAIN} in AIC. The "
        "intervals do not allow for that choice, which matters most far beyond the data.",
        "To choose another, draft the study and edit its [model].",
        restates="path",
    )


def _plainest(trials: list[_PathTrial]) -> _PathTrial:
    least = min(trial.aic for trial in trials)
    return next(trial for trial in trials if trial.aic <= least + _CLEAR_GAIN)


def _is_straight(trial: _PathTrial) -> bool:
    return trial.keys["time_scale"] == trial.keys["response_scale"] == "linear" and trial.keys["path"] != _LEVELS_OFF


def _usual_paths(sketch: Sketch) -> Iterator[tuple[dict[str, str], str]]:
    lines = {"linear": ""}
    if sketch.layout.reads_units_repeatedly:
        lines = {
            "linear": ", at a rate that is normal across units",
            "accelerated": ", at a rate that is lognormal across units",
        }
        if sketch.layout.stresses:  # which must multiply the rate, as they do by an Arrhenius or a power law
            del lines["linear"]
    for levels_off, time_scale, words in _SHAPES:
        for response_scale, subject in (("linear", "The response"), ("log", "The log of the response")):
            for path, rates in ({_LEVELS_OFF: ""} if levels_off else lines).items():
                keys = {"path": path, "response_scale": response_scale, "time_scale": time_scale}
                yield keys, f"{subject} {words}{rates}"
