"""A fleet's fit and its forecast, in words and tables."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from relcore import _distributions as distributions
from relplan.analysis.fleet.fit import FittedFleet, Generation, in_weibull_terms
from relplan.analysis.fleet.forecast import ForecastRecord
from relplan.errors import Notice
from relplan.files.study.definition import Definition
from relplan.models.fleet import Component, Fleet
from relplan.models.returns import RUNNING
from relplan.report.document import Document, Section, TextTable
from relplan.report.study_description import distribution_name, title_of
from relplan.wording import counted, fixed, level, listed, number, span, with_unit

_MODELS = {
    "none": "the generations of a component share one life",
    "location": "each generation has its own mu, and those of a component share sigma",
    "location-and-scale": "each generation has its own mu and sigma",
}


def fit_document(definition: Definition, fitted: FittedFleet, warnings: Sequence[Notice]) -> Document:
    unit = definition.table.time_unit
    return Document(
        title=title_of(definition),
        answer=[*_lives(fitted, unit), *_intervals(fitted, unit)],
        sections=[*_comparison(fitted), _data(fitted)],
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
            Section("Component lives", list(_lives(fitted, unit))),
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
    return f"{number(time, 6)} {unit}".rstrip()


def _whole(count: float) -> str:
    return f"{count:,.0f}"


def _expected(count: float) -> str:
    return fixed(count, 0 if count >= 1000 else 1) if count >= 1 else number(count, 2)


def _limits(limits: tuple[int, int] | None) -> str:
    return "-" if limits is None else " to ".join(map(_whole, limits))


def _answer(record: ForecastRecord, unit: str) -> Iterator[str | TextTable]:
    outlook, returns, horizons = record.outlook, record.fitted.returns, record.horizons
    first, confidence = horizons[0], level(outlook.confidence)
    covered = f" under a warranty of {_time(outlook.warranty, unit)}" if math.isfinite(outlook.warranty) else ""
    interval = f" ({confidence} calibrated interval: {_limits(first.calibrated)})" if first.calibrated else ""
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
            (f"{confidence} calibrated", [_limits(each.calibrated) for each in horizons]),
            (f"{confidence} plug-in", [_limits(each.plug_in) for each in horizons]),
            ("then observed", [_whole(sum(each.observed)) if each.observed else "-" for each in horizons]),
        ],
        labels=0,
    )
    if outlook.costs is not None:
        yield TextTable.of(
            [
                (with_unit("horizon", unit), [number(each.horizon, 6) for each in horizons]),
                ("expected cost", [number(outlook.cost_of(each.by_cause)) for each in horizons]),
                (f"{confidence} calibrated", [span(each.cost_calibrated) for each in horizons]),
            ],
            labels=0,
        )
    yield (
        f"The calibrated interval allows for the error in the estimates ({counted(outlook.resamples, 'resample')}, "
        f"seed {record.seed}). The plug-in interval takes them as exact, and is usually too narrow."
    )
    if returns.later is not None:
        later = returns.later
        count = float(later.count[later.age <= outlook.warranty].sum())
        yield (
            f"This is a back-test. The data go on for {number(later.reach)} {unit}, in which these units had "
            f"{counted(count, 'return')}{' under warranty' if covered else ''}."
        )
    reached, oldest = record.age_reached, record.fitted.groups.age.max()
    if reached > 1.1 * oldest:
        yield (
            f"The forecast takes units to an age of {number(reached, 3)} {unit}; the data reach {number(oldest, 3)}. "
            "Beyond that it rests on the distributions alone."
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
        title = f"{level(record.outlook.confidence)} calibrated intervals by cause"
        yield Section(title, [TextTable.of(columns, labels=0)])


def _life_name(fleet: Fleet) -> str:
    return f"B{100 * fleet.quantile:g} life"


def _life(fleet: Fleet, component: Component, generation: Generation) -> float:
    z = distributions.quantile(component.standard, fleet.quantile)
    with np.errstate(over="ignore"):
        return np.exp(generation.mu.value + generation.sigma.value * z)


def _label(fitted: FittedFleet, generation: Generation) -> str:
    return f"{generation.label} (pooled)" if fitted.is_pooled(generation) else generation.label


def _lives(fitted: FittedFleet, unit: str) -> Iterator[str | TextTable]:
    fleet, model = fitted.fleet, fitted.fleet.generations
    yield f'Under generations = "{model}", {_MODELS[model]}. The log-likelihood is {fixed(fitted.loglik, 3)}.'
    rows = [(component, each) for component, generations in fitted.by_component for each in generations]
    yield TextTable.of(
        [
            ("component", [f"{part.name} ({distribution_name(part.distribution)})" for part, _ in rows]),
            ("generation", [_label(fitted, each) for _, each in rows]),
            ("units", [_whole(each.units) for _, each in rows]),
            ("returns", [_whole(each.returns) for _, each in rows]),
            ("mu", [fixed(each.mu.value, 3) for _, each in rows]),
            ("se", [fixed(each.mu.se, 3) for _, each in rows]),
            ("sigma", [fixed(each.sigma.value, 4) for _, each in rows]),
            ("se", [fixed(each.sigma.se, 4) for _, each in rows]),
            (with_unit(_life_name(fleet), unit), [number(_life(fleet, *row), 3) for row in rows]),
        ],
        labels=2,
    )
    weibull = [(part, each, terms) for part, each in rows if each.mu_from and (terms := in_weibull_terms(part, [each]))]
    if weibull:
        lives = [number(terms["characteristic_life"][0]) for *_, terms in weibull]
        yield TextTable.of(
            [
                ("component", [part.name for part, *_ in weibull]),
                ("generation", [_label(fitted, each) for _, each, _ in weibull]),
                ("Weibull shape", [number(terms.get("shape", [1])[0], 3) for *_, terms in weibull]),
                (with_unit("characteristic life", unit), lives),
            ],
            labels=2,
        )


def _intervals(fitted: FittedFleet, unit: str) -> Iterator[str | TextTable]:
    """Each life with its likelihood interval, and what each redesign has brought."""
    name, interval = _life_name(fitted.fleet), f"{level(fitted.fleet.confidence)} likelihood"
    rows, sentences = [], []
    for (component, generations), goals in zip(fitted.by_component, fitted.goals, strict=True):
        own = [(each.label, goal) for each, goal in zip(generations, goals, strict=True) if goal.derived]
        own = [("all", own[0][1])] if len(own) > 1 and fitted.fleet.generations == "none" else own
        rows += [(component.name, label, goal, place > 0) for place, (label, goal) in enumerate(own)]
        if len(own) > 1 and math.isfinite((ratio := own[-1][1].ratio).value):
            sentences.append(
                f"{component.name} {own[-1][0]} lasts {number(ratio.value, 3)} times as long as "
                f"{component.name} {own[0][0]} ({span(ratio.likelihood, 3)})"
            )
    yield TextTable.of(
        [
            ("component", [component for component, *_ in rows]),
            ("generation", [label for _, label, *_ in rows]),
            (with_unit(name, unit), [number(own.goal.value, 3) for *_, own, _ in rows]),
            (interval, [span(own.goal.likelihood, 3) for *_, own, _ in rows]),
            ("ratio", [number(own.ratio.value, 3) if is_later else "-" for *_, own, is_later in rows]),
            (interval, [span(own.ratio.likelihood, 3) if is_later else "-" for *_, own, is_later in rows]),
        ],
        labels=2,
    )
    if sentences:
        yield f"By {name}, {'; '.join(sentences)}."


def _comparison(fitted: FittedFleet) -> Iterator[Section]:
    if all(len(generations) == 1 for generations in fitted.generations):
        return
    models, own = fitted.comparisons, fitted.fleet.generations
    best = min((each for each in models if math.isfinite(each.aic)), key=lambda each: each.aic)
    gap = fitted.own_comparison.aic - best.aic
    verdict = f'AIC prefers "{best.generations}" to this study\'s "{own}", by {fixed(gap, 1)}.'
    if gap < 1e-6:
        verdict = f'This study\'s model, "{own}", has the lowest AIC.'
    names = [f"{each.generations} (no estimate)" if math.isnan(each.aic) else each.generations for each in models]
    table = TextTable.of(
        [
            ("generations", names),
            ("parameters", [number(each.parameters) for each in models]),
            ("log-likelihood", [fixed(each.loglik) for each in models]),
            ("AIC", [fixed(each.aic) for each in models]),
            ("likelihood ratio", [fixed(each.statistic) for each in models]),
            ("p", ["<0.0001" if each.p_value < 1e-4 else number(each.p_value, 2) for each in models]),
        ]
    )
    yield Section("Generation models", [f"{verdict} Each likelihood ratio is against the model above it.", table])


def _data(fitted: FittedFleet) -> Section:
    groups, source = fitted.groups, fitted.returns.source
    units, running = groups.count.sum(), groups.count[groups.cause == RUNNING].sum()
    blocks = [
        f"Read {counted(units, 'unit')} from {source.name}: {_whole(units - running)} returned and "
        f"{_whole(running)} running."
    ]
    if source.columns:
        blocks.append("Columns: " + ", ".join(f"{header!r} as {role}" for role, header in source.columns.items()) + ".")
    return Section("Data", [*blocks, *source.remarks])
