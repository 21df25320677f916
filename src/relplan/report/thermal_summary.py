"""The summary of a thermal index."""

import math
from collections.abc import Sequence

import numpy as np

from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.thermal.rating import Rating
from relplan.errors import Notice
from relplan.report.document import Document, Section, TextTable
from relplan.report.estimate_tables import calibrated_ends, interval_kind
from relplan.wording import counted, fixed, level, listed, number, span

_METHODS = ("least squares", "maximum likelihood")
_NOT_CERTIFIED = "This is an estimate from these data, not a certified rating."
_MEANINGS = {
    "intercept": "the unaged mean",
    "half_life": "hours to 50% at {reference} C",
    "shape": "the steepness of the fall",
    "effect.temperature": "the activation energy, in eV",
    "sigma": "the sd of one specimen",
    "batch_correlation": "between specimens of a batch",
}

ASSUMPTIONS = Section(
    "Assumptions",
    [
        "Both methods take log life to be a straight line in 1 / kelvin, from the ovens all the way to the index.",
        "Least squares fits each oven a polynomial of degree at most 3, through the baseline mean and its batch means, "
        "and takes the first crossing of the threshold as its life. It gives no interval.",
        "Maximum likelihood fits response = intercept / (1 + (time exp(u) / half_life)^shape) + sigma Z to every "
        "reading at once, where u is the activation energy times the Arrhenius x, and Z is normal. Specimens at one "
        "temperature and time are a batch, and are correlated. Its threshold is a fraction of the fitted intercept.",
    ],
)


def _degrees(celsius: float) -> str:
    return "-" if math.isnan(celsius) else fixed(celsius, 1)


def _range(ends: Sequence[float]) -> str:
    return " to ".join(map(_degrees, ends)) if all(map(math.isfinite, ends)) else span(ends, 3)


def _leading(index: GoalEstimate) -> str:
    """The calibrated interval, or else the likelihood's."""
    return _range(index.calibrated.interval if index.calibrated and calibrated_ends(index) else index.likelihood)


def _criterion(rating: Rating) -> str:
    goal = rating.likelihood.goal
    return f"{level(goal.retained)} retained at {number(goal.life, 7)} hours"


def _verdict(rating: Rating) -> str:
    index, squares = rating.likelihood.calibrated_index, rating.least_squares
    answers = []
    if not rating.likelihood.missing:
        interval = f"{level(index.goal.confidence)} {interval_kind([index])} interval {_leading(index)}"
        answers.append(f"{_degrees(index.value)} C by maximum likelihood ({interval})")
    if not squares.missing:
        answers.append(f"{_degrees(squares.index)} C by least squares")
    if not answers:
        return f"Neither method gives a thermal index for {_criterion(rating)}."
    return f"The thermal index, for {_criterion(rating)}, is {listed(answers)}."


def _side_by_side(rating: Rating) -> TextTable:
    squares, likelihood = rating.least_squares, rating.likelihood
    index, lines = likelihood.calibrated_index, (squares.line, likelihood.line)
    confidence, life = level(index.goal.confidence), rating.likelihood.goal.life
    fitted = likelihood.fit.model.values["intercept"] if likelihood.fit else math.nan
    rows = [
        ("thermal index (C)", _degrees(squares.index), _degrees(index.value)),
        ("standard error", "-", _degrees(index.se)),
        (f"{confidence} calibrated interval", "-", _range(index.calibrated.interval) if index.calibrated else "-"),
        (f"{confidence} likelihood interval", "-", _range(index.likelihood)),
        (f"{confidence} Wald interval", "-", _range(index.wald)),
        ("halving interval (degrees)", *(_degrees(line.halving_interval(life)) for line in lines)),
        ("unaged value", number(squares.baseline), number(fitted)),
        ("threshold", number(squares.threshold), number(fitted * rating.likelihood.goal.retained)),
    ]
    if comparison := rating.comparison:
        relative = comparison.likelihood
        rows += [
            ("relative index (C)", _degrees(comparison.least_squares), _degrees(relative.value)),
            (f"its {confidence} Wald interval", "-", _range((relative.lower, relative.upper))),
            (f"control's hours at {number(comparison.control_index)} C", *map(number, comparison.lives)),
        ]
    return TextTable(("", *_METHODS), [row for row in rows if set(row[1:]) != {"-"}])


def _relative(rating: Rating) -> list[str]:
    if rating.comparison is None:
        return []
    comparison, relative = rating.comparison, rating.comparison.likelihood
    pairs = zip((relative.value, comparison.least_squares), _METHODS[::-1], strict=True)
    answers = [f"{_degrees(index)} C by {method}" for index, method in pairs if not math.isnan(index)]
    rated = f"a control rated {number(comparison.control_index)} C"
    if not answers:
        return [f"There is no relative index against {rated}."]
    text = f"Against {rated}, the relative index is {listed(answers)}."
    if relative.lower > comparison.control_index or relative.upper < comparison.control_index:
        text += f" The material is shown to be {'better' if relative.value > comparison.control_index else 'worse'}."
    elif not math.isnan(relative.se):
        text += " The data do not show that the two materials differ."
    return [text]


def _ovens(rating: Rating) -> TextTable:
    ovens = rating.least_squares.ovens
    fitted = rating.likelihood.line.hours_at(np.array([oven.celsius for oven in ovens]))
    return TextTable.of(
        [
            ("oven (C)", [number(oven.celsius, 5) for oven in ovens]),
            ("batches", [str(len(oven.times)) for oven in ovens]),
            ("last (hours)", [number(oven.times[-1]) for oven in ovens]),
            ("lowest mean", [number(oven.means.min()) for oven in ovens]),
            ("polynomial's life", ["dropped" if oven.dropped else number(oven.life) for oven in ovens]),
            ("likelihood's life", [number(hours) for hours in fitted.tolist()]),
        ]
    )


def _estimates(rating: Rating) -> list[str | TextTable]:
    found = rating.likelihood.fit
    if found is None:
        return []
    reference = number(found.model.stresses[0].reference, 5)
    rows = [
        (name, _MEANINGS[name].format(reference=reference), number(each.value), number(each.se, 3))
        for name, each in found.estimates.items()
    ]
    return [
        TextTable(("name", "meaning", "estimate", "se"), rows, labels=2),
        f"Log-likelihood: {fixed(found.loglik, 3)}.",
    ]


def _data(rating: Rating) -> list[str | TextTable]:
    observations = rating.observations
    source, unaged = observations.source, observations.count[observations.time == 0].sum()
    read = listed(f"{role} from {header!r}" for role, header in source.columns.items())
    text = f"{counted(observations.count.sum(), 'reading')} from {source.name}, {number(unaged, 10)} of them at time 0"
    return [f"{text}: {read}." if read else f"{text}.", *source.remarks]


def _details(rating: Rating, prefix: str = "") -> list[Section]:
    parts: dict[str, list[str | TextTable]] = {
        "Ovens": [_ovens(rating)],
        "The fitted path": _estimates(rating),
        "Data": _data(rating),
    }
    return [Section(prefix + (name.lower() if prefix else name), blocks) for name, blocks in parts.items() if blocks]


def thermal_document(ratings: Sequence[Rating], warnings: Sequence[Notice]) -> Document:
    first = ratings[0]
    title = f"Thermal index: {first.observations.source.name}"
    control = [Section("Control: ovens", [_ovens(first.comparison.control)])] if first.comparison else []
    if len(ratings) == 1:
        return Document(
            title=f"{title}, {first.material}" if first.material else title,
            answer=[_verdict(first), *_relative(first), _side_by_side(first), _NOT_CERTIFIED],
            sections=[*_details(first), *control],
            warnings=warnings,
        )
    indices = [rating.likelihood.calibrated_index for rating in ratings]
    overview = TextTable.of(
        [
            ("material", [rating.material for rating in ratings]),
            (_METHODS[0], [_degrees(rating.least_squares.index) for rating in ratings]),
            (_METHODS[1], [_degrees(rating.likelihood.index.value) for rating in ratings]),
            (
                f"{level(first.likelihood.goal.confidence)} {interval_kind(indices)} interval",
                [_leading(index) for index in indices],
            ),
        ]
    )
    sections = []
    for rating in ratings:
        sections += [Section(rating.material, [*_relative(rating), _side_by_side(rating)])]
        sections += _details(rating, f"{rating.material}: ")
    opening = f"The thermal indices of {len(ratings)} materials, each rated alone, in C for {_criterion(first)}:"
    return Document(
        title=title, answer=[opening, overview, _NOT_CERTIFIED], sections=[*sections, *control], warnings=warnings
    )
