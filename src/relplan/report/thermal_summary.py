"""The summary of a thermal index."""

import math
from collections.abc import Iterator, Sequence

from relplan.analysis.thermal.rating import Rating
from relplan.analysis.thermal.spline_index import SplineComparison, SplineIndex
from relplan.errors import Notice
from relplan.report.document import Document, Section, TextTable
from relplan.report.estimate_tables import best_interval, ending_in, intervals_of
from relplan.report.value_tables import value_cells
from relplan.wording import Rounded, counted, file_name, fixed, level, listed, number, rounded, span

_METHODS = ("least squares", "maximum likelihood")
_NOT_CERTIFIED = "This is an estimate from these data, not a certified rating."
_WHOLE_DEGREES = 2.5  # the reach of an interval from which a tenth of a degree means nothing
_NO_SPLINE = SplineIndex(seed=0)  # every number in it is NaN
_LABELS = {
    "intercept": "initial value (the unaged mean)",
    "half_life": "hours to 50% at {reference} C",
    "shape": "shape (the steepness of the fall)",
    "effect.temperature": "activation energy (eV)",
    "sigma": "sigma (scatter of one specimen)",
    "batch_correlation": "batch_correlation (within a batch)",
}

_ASSUMED = (
    "Least squares fits each oven a polynomial of degree at most 3, through the baseline mean and its batch means, "
    "and takes the first crossing of the threshold as its life. It gives no interval.",
    "Maximum likelihood fits response = initial / (1 + (time exp(u) / half_life)^shape) + sigma Z to every "
    "reading at once, where u is the activation energy times the Arrhenius x, and Z is normal. Specimens at one "
    "temperature and time are a batch, and are correlated. Its threshold is a fraction of the fitted initial value.",
)
_ASSUMED_BY_SPLINE = (
    "The spline fits response = g(time exp(u)) + sigma Z, with the same batches. Of g it assumes only that it is "
    "smooth, never rises, and is the same in every oven. Its degree and knots are chosen by AIC, and chosen again in "
    "each resample of its interval. It is never carried past the most aged batch."
)


def thermal_assumptions(rating: Rating) -> Section:
    straight = "log life to be a straight line in 1 / kelvin, from the ovens all the way to the index."
    if rating.spline:
        return Section("Assumptions", [f"All three methods take {straight}", *_ASSUMED, _ASSUMED_BY_SPLINE])
    return Section("Assumptions", [f"Both methods take {straight}", *_ASSUMED])


def _degrees(celsius: float) -> str:
    return "-" if math.isnan(celsius) else fixed(celsius, 1)


def _index(value: float, ends: Sequence[float | None] | None = None, *apart_from: float) -> Rounded:
    """To a whole degree, or finer if its interval is narrow."""
    if ends is None or not all(end is not None and math.isfinite(end) for end in ends):
        return Rounded(fixed(value, 0), "-" if ends is None else span(ends, 3))
    width = max(abs(end - value) for end in ends if end is not None)
    decimals = 0 if width >= _WHOLE_DEGREES else 1
    while decimals < 6 and any(round(e or 0, decimals) == mark != e for e in (value, *ends) for mark in apart_from):
        decimals += 1
    return Rounded(fixed(value, decimals), " to ".join(fixed(end, decimals) for end in ends))


def _indices(rating: Rating) -> dict[str, Rounded]:
    """By each method, from the one to quote down, with its best interval."""
    index, spline = rating.likelihood.calibrated_index, rating.spline or _NO_SPLINE
    return {
        _METHODS[1]: _index(index.value, best_interval(index)[1]),
        "the spline": _index(spline.index, spline.interval),
        _METHODS[0]: _index(rating.least_squares.index),
    }


def _criterion(rating: Rating) -> str:
    goal = rating.likelihood.goal
    return f"{level(goal.retained)} retained at {number(goal.life, 7)} hours"


def _answer(rating: Rating) -> list[str]:
    found = [(method, each) for method, each in _indices(rating).items() if each.value != "-"]
    if not found:
        return [f"{'No' if rating.spline else 'Neither'} method gives a thermal index for {_criterion(rating)}."]
    (method, first), confidence = found[0], level(rating.likelihood.goal.confidence)
    interval = "" if first.interval == "-" else f" ({confidence} confidence interval: {ending_in('C', first.interval)})"
    others = listed(f"{each.value} C by {name}" for name, each in found[1:])
    return [
        f"The thermal index, for {_criterion(rating)}, is {first.value} C{interval}.",
        f"That is by {method}{others and f'; it is {others}'}. {_NOT_CERTIFIED}",
    ]


def _side_by_side(rating: Rating) -> TextTable:
    """A column for each method. A row that is empty is left out."""
    squares, likelihood, spline = rating.least_squares, rating.likelihood, rating.spline or _NO_SPLINE
    lines, goal, indices = (squares.line, likelihood.line, spline.line), likelihood.goal, _indices(rating)
    own, interval = [indices[name] for name in (*_METHODS, "the spline")], f"{level(goal.confidence)} interval"
    fitted = likelihood.fit.model.values["intercept"] if likelihood.fit else math.nan
    unaged = squares.baseline, fitted, spline.path.baseline if spline.path else math.nan
    rows = [
        ("thermal index (C)", *(each.value for each in own)),
        (interval, *(each.interval for each in own)),
        ("degrees that halve the life", *(_degrees(line.halving_interval(goal.life)) for line in lines)),
        ("unaged value", *map(number, unaged)),
        ("threshold", *(number(value * goal.retained) for value in unaged)),
    ]
    if comparison := rating.comparison:
        relative = _relative_indices(rating)
        own = [relative[name] for name in (*_METHODS, "the spline")]
        lives = (*comparison.lives, (comparison.spline or SplineComparison()).control_life)
        rows += [
            ("relative index (C)", *(each.value for each in own)),
            (f"its {interval}", *(each.interval for each in own)),
            (f"control's hours at {number(comparison.control_index)} C", *map(_hours, lives)),
        ]
    header = ("", *_METHODS, "spline") if rating.spline else ("", *_METHODS)
    return TextTable(header, [row[: len(header)] for row in rows if set(row[1:]) != {"-"}])


def _hours(life: float) -> str:
    return rounded(life, None).value


def _relative_indices(rating: Rating) -> dict[str, Rounded]:
    assert rating.comparison is not None
    comparison, relative = rating.comparison, rating.comparison.likelihood
    spline = comparison.spline or SplineComparison()
    return {
        _METHODS[1]: _index(relative.value, (relative.lower, relative.upper), comparison.control_index),
        "the spline": _index(spline.index, spline.interval, comparison.control_index),
        _METHODS[0]: _index(comparison.least_squares),
    }


def interval_sections(ratings: Sequence[Rating]) -> Iterator[Section]:
    """For the appendix: every interval of the index by maximum likelihood."""
    for rating in ratings:
        if not math.isnan((index := rating.likelihood.calibrated_index).value):
            rows = [(name, span(ends, 3)) for name, ends in intervals_of(index).items()]
            text = (
                f"By maximum likelihood, the index is {_degrees(index.value)} C, with a standard error of "
                f"{_degrees(index.se)}. The first interval here is the one to quote. That of a relative index is "
                "Wald's, and the spline's are by the bootstrap."
            )
            table = TextTable(("method", f"{level(index.goal.confidence)} interval (C)"), rows)
            yield Section("Intervals, by each method" + (rating.material and f": {rating.material}"), [text, table])


def _shown(lower: float, upper: float, control_index: float) -> str | None:
    """What an interval of the relative index shows, if there is one."""
    if lower > control_index or upper < control_index:
        return f"the material is shown to be {'better' if lower > control_index else 'worse'}"
    return None if math.isnan(lower) else "the data do not show that the two materials differ"


def _relative(rating: Rating) -> list[str]:
    if rating.comparison is None:
        return []
    comparison, relative = rating.comparison, rating.comparison.likelihood
    spline = comparison.spline or SplineComparison()
    answers = [f"{each.value} C by {method}" for method, each in _relative_indices(rating).items() if each.value != "-"]
    rated = f"a control rated {number(comparison.control_index)} C"
    if not answers:
        return [f"There is no relative index against {rated}."]
    text = f"Against {rated}, the relative index is {listed(answers)}."
    intervals = (relative.lower, relative.upper), spline.interval
    first, second = (_shown(*ends, comparison.control_index) for ends in intervals)
    if first and second and first != second:
        return [f"{text} By maximum likelihood {first}, but by the spline {second}."]
    return [f"{text} {agreed.capitalize()}." if (agreed := first or second) else text]


def _ovens(rating: Rating) -> TextTable:
    ovens = rating.least_squares.ovens
    lines = {"likelihood": rating.likelihood.line} | ({"spline": rating.spline.line} if rating.spline else {})
    return TextTable.of(
        [
            ("oven (C)", [number(oven.celsius, 5) for oven in ovens]),
            ("batches", [str(len(oven.times)) for oven in ovens]),
            ("last (hours)", [number(oven.times[-1]) for oven in ovens]),
            ("lowest mean", [number(oven.means.min()) for oven in ovens]),
            ("life by least squares", ["dropped" if oven.dropped else _hours(oven.life) for oven in ovens]),
            *(
                (f"by {name}", [_hours(float(line.hours_at(oven.celsius))) for oven in ovens])
                for name, line in lines.items()
            ),
        ]
    )


def _estimates(rating: Rating) -> list[str | TextTable]:
    found = rating.likelihood.fit
    if found is None:
        return []
    reference = number(found.model.stresses[0].reference, 5)
    rows = [(_LABELS[name].format(reference=reference), *value_cells(each)) for name, each in found.estimates.items()]
    return [
        TextTable(("", "estimate", f"{level(found.confidence)} interval"), rows),
        f"These intervals are large-sample (Wald) ones. The log-likelihood is {fixed(found.loglik, 3)}.",
    ]


def _spline(rating: Rating) -> list[str | TextTable]:
    if rating.spline is None or rating.spline.path is None:
        return []
    path, logistic, resamples = rating.spline.path, rating.likelihood.fit, rating.spline.resamples
    inner = [number(knot, 3) for knot in path.knots[:-1].tolist()]
    knots = f"{counted(len(inner), 'inner knot')}, at {listed(inner)}" if inner else "no inner knot"
    values = {"effect.temperature": path.effect, "sigma": path.sigma, "batch_correlation": path.batch_correlation}
    rows = [(_LABELS[name], number(value, 3)) for name, value in values.items()]
    text = f"Log-likelihood: {fixed(path.loglik, 3)}. AIC: {fixed(path.aic, 1)}"
    if logistic:
        text += f", against the logistic path's {fixed(2 * (len(logistic.estimates) - logistic.loglik), 1)}"
    if resamples:
        text += f". The interval is from {counted(len(resamples.effects), 'resample')}, with seed {rating.spline.seed}"
    return [
        f"In equivalent hours at {number(path.reference, 5)} C, it runs from 0 to {number(path.end)}, with degree "
        f"{path.degree} and {knots}.",
        TextTable(("", "estimate"), rows),
        f"{text}.",
    ]


def _data(rating: Rating) -> list[str | TextTable]:
    observations = rating.observations
    source, unaged = observations.source, observations.count[observations.time == 0].sum()
    read = listed(f"{role} from {header!r}" for role, header in source.columns.items())
    text = f"{counted(observations.count.sum(), 'reading')} from {file_name(source.name)}"
    text += f", {number(unaged, 10)} of them at time 0"
    return [f"{text}: {read}." if read else f"{text}.", *source.remarks]


def _details(rating: Rating, prefix: str = "") -> list[Section]:
    parts: dict[str, list[str | TextTable]] = {
        "Ovens": [_ovens(rating)],
        "The fitted path": _estimates(rating),
        "The spline": _spline(rating),
        "Data": _data(rating),
    }
    return [Section(prefix + (name.lower() if prefix else name), blocks) for name, blocks in parts.items() if blocks]


def _overview(ratings: Sequence[Rating]) -> TextTable:
    indices, interval = list(map(_indices, ratings)), f"{level(ratings[0].likelihood.goal.confidence)} interval"
    columns = [("material", [rating.material for rating in ratings])]
    for method in indices[0]:
        columns.append((method.removeprefix("the "), [each[method].value for each in indices]))
        columns.append((interval, [each[method].interval for each in indices]))
    return TextTable.of(columns)


def thermal_document(ratings: Sequence[Rating], warnings: Sequence[Notice]) -> Document:
    first = ratings[0]
    title = f"Thermal index: {file_name(first.observations.source.name)}"
    control = [Section("Control: ovens", [_ovens(first.comparison.control)])] if first.comparison else []
    if len(ratings) == 1:
        return Document(
            title=f"{title}, {first.material}" if first.material else title,
            answer=[*_answer(first), *_relative(first)],
            sections=[Section("By each method", [_side_by_side(first)], first_page=True), *_details(first), *control],
            warnings=warnings,
        )
    sections = []
    for rating in ratings:
        sections += [Section(rating.material, [*_relative(rating), _side_by_side(rating)])]
        sections += _details(rating, f"{rating.material}: ")
    opening = f"The thermal indices of {len(ratings)} materials, each rated alone, in C for {_criterion(first)}:"
    return Document(
        title=title,
        answer=[opening, _overview(ratings), _NOT_CERTIFIED],
        sections=[*sections, *control],
        warnings=warnings,
    )
