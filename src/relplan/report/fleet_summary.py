"""A fleet's fit and its forecast, in words and tables."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from relcore import _distributions as distributions
from relplan.analysis.fleet.fit import FittedFleet, Generation, shape_and_scale
from relplan.analysis.fleet.forecast import ForecastRecord, Horizon
from relplan.analysis.fleet.goals import GenerationGoal
from relplan.errors import Notice
from relplan.files.study.definition import Definition
from relplan.models.fleet import Component, Fleet
from relplan.models.returns import RUNNING
from relplan.report.document import Document, Section, TextTable
from relplan.report.estimate_tables import ending_in, quoted
from relplan.report.study_description import distribution_name, title_of
from relplan.report.value_tables import value_cell
from relplan.wording import b_life, counted, file_name, fixed, level, listed, number, quantity, rounded, with_unit

_VALUE_NAMES = {"weibull": ("shape", "characteristic life"), "exponential": ("", "MTBF")}
_MODELS = {
    "none": "the generations of a component share one life",
    "location": "each generation has its own life, and those of a component share one shape or scatter",
    "location-and-scale": "each generation has its own life, and its own shape or scatter",
}


def fit_document(definition: Definition, fitted: FittedFleet, warnings: Sequence[Notice]) -> Document:
    unit = definition.table.time_unit
    return Document(
        title=title_of(definition),
        answer=[*_weakest(fitted, unit), *_intervals(fitted, unit)],
        sections=[
            Section("Fitted distributions", list(_distributions(fitted, unit))),
            *_comparison(fitted),
            _data(fitted),
        ],
        warnings=warnings,
    )


def forecast_document(definition: Definition, record: ForecastRecord, warnings: Sequence[Notice]) -> Document:
    fitted, unit = record.fitted, definition.table.time_unit
    return Document(
        title=title_of(definition),
        answer=list(_answer(record, unit)),
        sections=[
            Section("Expected returns by cause", [_by_cause(record, unit)]),
            *_cause_intervals(record, unit),
            Section("Component lives", list(_distributions(fitted, unit, with_lives=True))),
            *_comparison(fitted),
            _data(fitted),
        ],
        warnings=warnings,
    )


def forecast_assumptions(record: ForecastRecord) -> Iterator[str]:
    if record.outlook.shipments:
        yield "Shipments enter service as listed, with the newest generations. No unit is retired but by its return."
    else:
        yield "Only the units running now are counted. None is added, and none is retired but by its return."
    yield "Every return so far is in the data: none is late or missing."
    yield "Each fitted distribution holds at ages beyond those seen. Neither interval allows for a wrong distribution."
    if any(record.fitted.is_pooled(each) for generations in record.fitted.generations for each in generations):
        yield (
            "For the calibrated intervals, a pooled generation's mu differs from its neighbour's by about sigma, or by "
            "as much as earlier redesigns did, within what its survival so far allows."
        )


def assumptions(fleet: Fleet, *more: str) -> Section:
    lives = listed(f"{each.name} is {distribution_name(each.distribution)}" for each in fleet.components)
    return Section(
        "Assumptions",
        [
            "A unit is returned when the first of its components fails, and then leaves the fleet. Components fail "
            "independently.",
            f"A component's log(life) is mu + sigma Z: {lives}.",
            *more,
        ],
    )


def _time(time: float, unit: str) -> str:
    return quantity(number(time, 6), unit)


def _whole(count: float) -> str:
    return f"{count:,.0f}"


def _expected(count: float) -> str:
    """A count scatters by its square root at the least, so it needs no decimal from 10 up."""
    return fixed(count, 0 if count >= 10 else 1) if count >= 1 else number(count, 2)


def _limits(limits: tuple[int, int] | None) -> str:
    return "-" if limits is None else " to ".join(map(_whole, limits))


def _best_limits(horizon: Horizon) -> tuple[int, int] | None:
    return horizon.calibrated or horizon.plug_in


def plug_in_sections(record: ForecastRecord, unit: str) -> Iterator[Section]:
    """For the appendix, if the summary has better ones."""
    if record.horizons[0].calibrated:
        columns = [
            (with_unit("horizon", unit), [number(each.horizon, 6) for each in record.horizons]),
            (f"{level(record.outlook.confidence)} interval", [_limits(each.plug_in) for each in record.horizons]),
        ]
        text = "These take the fitted lives as exact, as many programs do, and are usually too narrow."
        yield Section("Plug-in intervals", [text, TextTable.of(columns, labels=0)])


def _answer(record: ForecastRecord, unit: str) -> Iterator[str | TextTable]:
    outlook, returns, horizons = record.outlook, record.fitted.returns, record.horizons
    first, confidence = horizons[0], level(outlook.confidence)
    covered = f" under a warranty of {_time(outlook.warranty, unit)}" if math.isfinite(outlook.warranty) else ""
    interval = f" ({confidence} prediction interval: {_limits(_best_limits(first))})"
    shipped = [sum(each.units for each in outlook.shipments if each.time < own.horizon) for own in horizons]
    more = f" and {_whole(shipped[0])} to be shipped" if shipped[0] else ""
    yield (
        f"Of {counted(record.at_risk, 'unit')} running{covered}{f' as of {returns.now}' if returns.now else ''}{more}, "
        f"expect {_expected(first.expected)} to be returned within {_time(first.horizon, unit)}{interval}."
    )
    yield TextTable.of(
        [
            (with_unit("horizon", unit), [number(each.horizon, 6) for each in horizons]),
            ("shipped", [_whole(each) if outlook.shipments else "-" for each in shipped]),
            ("expected", [_expected(each.expected) for each in horizons]),
            (f"{confidence} interval", [_limits(_best_limits(each)) for each in horizons]),
            ("then observed", [_whole(sum(each.observed)) if each.observed else "-" for each in horizons]),
        ],
        labels=0,
    )
    if outlook.costs is not None:
        costs = [rounded(outlook.cost_of(each.by_cause), each.cost_calibrated) for each in horizons]
        yield TextTable.of(
            [
                (with_unit("horizon", unit), [number(each.horizon, 6) for each in horizons]),
                ("expected cost", [each.value for each in costs]),
                (f"{confidence} interval", [each.interval for each in costs]),
            ],
            labels=0,
        )
    if first.calibrated:
        yield (
            "The intervals allow for chance, and for the error in the fitted lives: they are calibrated, by "
            f"{counted(outlook.resamples, 'resample')} with seed {record.seed}."
        )
    else:
        yield "Caution: the intervals take the fitted lives as exact, so they are probably too narrow."
    if returns.later is not None:
        later = returns.later
        count = float(later.count[later.age <= outlook.warranty].sum())
        yield (
            f"This is a back-test. The data go on for {quantity(number(later.reach), unit)}, in which these units had "
            f"{counted(count, 'return')}{' under warranty' if covered else ''}."
        )
    reached, oldest = record.age_reached, record.fitted.groups.age.max()
    if reached > 1.1 * oldest:
        yield (
            f"The forecast takes units to an age of {quantity(number(reached, 3), unit)}; the data reach "
            f"{number(oldest, 3)}. Beyond that it rests on the distributions alone."
        )


def _by_cause(record: ForecastRecord, unit: str) -> TextTable:
    columns = [(with_unit("horizon", unit), [number(each.horizon, 6) for each in record.horizons])]
    for index, component in enumerate(record.fitted.fleet.components):
        cells = [
            _expected(each.by_cause[index]) + (f" (saw {_whole(each.observed[index])})" if each.observed else "")
            for each in record.horizons
        ]
        columns.append((component.name, cells))
    return TextTable.of(columns, labels=0)


def _cause_intervals(record: ForecastRecord, unit: str) -> Iterator[Section]:
    components = record.fitted.fleet.components
    limits = [each.by_cause_calibrated for each in record.horizons if each.by_cause_calibrated]
    if limits and len(components) > 1:
        columns = [(with_unit("horizon", unit), [number(each.horizon, 6) for each in record.horizons])]
        columns += [(part.name, [_limits(each[j]) for each in limits]) for j, part in enumerate(components)]
        title = f"{level(record.outlook.confidence)} intervals by cause"
        yield Section(title, [TextTable.of(columns, labels=0)])


def _life(fleet: Fleet, component: Component, generation: Generation) -> float:
    z = distributions.quantile(component.standard, fleet.quantile)
    with np.errstate(over="ignore"):
        return np.exp(generation.mu.value + generation.sigma.value * z)


def _label(fitted: FittedFleet, generation: Generation) -> str:
    return f"{generation.label} (pooled)" if fitted.is_pooled(generation) else generation.label


def _distributions(fitted: FittedFleet, unit: str, with_lives: bool = False) -> Iterator[str | TextTable]:
    """A table for each distribution, since each has its own names. `with_lives` adds each one's B-life."""
    fleet = fitted.fleet
    for distribution in dict.fromkeys(component.distribution for component in fleet.components):
        rows = [(part, each) for part, own in fitted.by_component if part.distribution == distribution for each in own]
        if fleet.generations == "none":
            rows = list({part.name: (part, each._replace(label="all")) for part, each in rows}.values())
        scatters, scales = zip(*(shape_and_scale(*row) for row in rows), strict=True)
        scatter, scale = _VALUE_NAMES.get(distribution, ("sigma", "median life"))
        columns = [
            (distribution_name(distribution), [part.name for part, _ in rows]),
            ("generation", [_label(fitted, each) for _, each in rows]),
            (scatter, [value_cell(each) if scatter else "" for each in scatters]),
            (with_unit(scale, unit), list(map(value_cell, scales))),
        ]
        if with_lives:
            lives = [rounded(_life(fleet, *row), None).value for row in rows]
            columns.append((with_unit(b_life(fleet.quantile), unit), lives))
        yield TextTable.of(columns, labels=2)
    model = f'Under generations = "{fleet.generations}", {_MODELS[fleet.generations]}. ' * _has_generations(fitted)
    yield (
        f"{model}In brackets are large-sample {level(fleet.confidence)} intervals. The log-likelihood is "
        f"{fixed(fitted.loglik, 3)}."
    )


def _has_generations(fitted: FittedFleet) -> bool:
    return any(len(generations) > 1 for generations in fitted.generations)


def _goals(fitted: FittedFleet) -> Iterator[tuple[Component, list[tuple[Generation, GenerationGoal]]]]:
    """Each component's generations that have an estimate of their own. If they share one life, they are one."""
    for (component, generations), goals in zip(fitted.by_component, fitted.goals, strict=True):
        own = [(each, goal) for each, goal in zip(generations, goals, strict=True) if goal.derived]
        if len(own) > 1 and fitted.fleet.generations == "none":
            units, returns = sum(each.units for each in generations), sum(each.returns for each in generations)
            own = [(generations[0]._replace(label="all", units=units, returns=returns), own[0][1])]
        if own:
            yield component, own


def _weakest(fitted: FittedFleet, unit: str) -> Iterator[str]:
    """Of each component's latest generation that has an estimate, the one with the shortest life."""
    latest = [
        (f"{part.name} {own[-1][0].label}" if len(own) > 1 else part.name, own[-1][1].goal)
        for part, own in _goals(fitted)
        if math.isfinite(own[-1][1].goal.value)
    ]
    if latest:
        name, goal = min(latest, key=lambda pair: pair[1].value)
        value, interval = quoted(goal)
        among = " of the latest generations" * (_has_generations(fitted) and fitted.fleet.generations != "none")
        opening = f"The weakest component{among} is {name}: its" if len(latest) > 1 else f"For {name}, the"
        yield (
            f"{opening} {b_life(fitted.fleet.quantile)} is estimated at {quantity(value, unit)} "
            f"({level(fitted.fleet.confidence)} confidence interval: {ending_in(unit, interval)})."
        )


def _intervals(fitted: FittedFleet, unit: str) -> Iterator[str | TextTable]:
    """Each life with its likelihood interval, and what each redesign has brought."""
    name, interval = b_life(fitted.fleet.quantile), f"{level(fitted.fleet.confidence)} interval"
    rows = [(part, *each, place > 0) for part, own in _goals(fitted) for place, each in enumerate(own)]
    lives = [quoted(own.goal) for *_, own, _ in rows]
    ratios = [quoted(own.ratio if is_later else None, 1) for *_, own, is_later in rows]
    yield TextTable.of(
        [
            ("component", [part.name for part, *_ in rows]),
            ("generation", [each.label for _, each, *_ in rows]),
            ("units", [_whole(each.units) for _, each, *_ in rows]),
            ("returns", [_whole(each.returns) for _, each, *_ in rows]),
            (with_unit(name, unit), [each.value for each in lives]),
            (interval, [each.interval for each in lives]),
            ("ratio to the first", [each.value for each in ratios]),
            (interval, [each.interval for each in ratios]),
        ],
        labels=2,
    )
    sentences = []
    for part, own in _goals(fitted):
        if len(own) > 1 and math.isfinite(own[-1][1].ratio.value):
            times, ends = quoted(own[-1][1].ratio, 1)
            first, last = (f"{part.name} {own[place][0].label}" for place in (0, -1))
            sentences.append(f"{last} lasts {times} times as long as {first} ({ends})")
    if sentences:
        yield f"By {name}, {'; '.join(sentences)}."


def _comparison(fitted: FittedFleet) -> Iterator[Section]:
    if not _has_generations(fitted):
        return
    models, own = fitted.comparisons, fitted.fleet.generations
    best = min((each for each in models if math.isfinite(each.aic)), key=lambda each: each.aic)
    gap = fitted.own_comparison.aic - best.aic
    verdict = f'The data favour "{best.generations}" over this study\'s "{own}", by {fixed(gap, 1)} in AIC.'
    if gap < 1e-6:
        verdict = f'This study\'s model, "{own}", fits best.'
    names = [f"{each.generations} (no estimate)" if math.isnan(each.aic) else each.generations for each in models]
    table = TextTable.of(
        [
            ("generations", names),
            ("parameters", [number(each.parameters) for each in models]),
            ("log-likelihood", [fixed(each.loglik) for each in models]),
            ("AIC", [fixed(each.aic) for each in models]),
            ("p", ["<0.0001" if each.p_value < 1e-4 else number(each.p_value, 2) for each in models]),
        ]
    )
    note = "A lower AIC is a better fit, and a p below 0.05 means that a model fits better than the one above it."
    yield Section("Generation models", [f"{verdict} {note}", table])


def _data(fitted: FittedFleet) -> Section:
    groups, source = fitted.groups, fitted.returns.source
    units, running = groups.count.sum(), groups.count[groups.cause == RUNNING].sum()
    blocks = [
        f"Read {counted(units, 'unit')} from {file_name(source.name)}: {_whole(units - running)} returned and "
        f"{_whole(running)} running."
    ]
    if source.columns:
        blocks.append("Columns: " + ", ".join(f"{header!r} as {role}" for role, header in source.columns.items()) + ".")
    return Section("Data", [*blocks, *source.remarks])
