"""Simulated fleets, in words and pictures."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from relplan.analysis.fleet.simulate import FleetSimulationRecord
from relplan.errors import Notice
from relplan.files.study.definition import Definition
from relplan.report import style
from relplan.report.document import Document, Picture, Section, TextTable
from relplan.report.study_description import distribution_name, title_of
from relplan.wording import counted, fixed, listed, number, percent, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ASSUMPTIONS = (
    "Every trial has the same installations, and each return's age is recorded exactly.",
    "An error is the fit's expected returns less the truth's, among the units that the trial left running. The "
    "chance scatter of the count itself is the same for every model, and is left out.",
)


def simulation_document(definition: Definition, record: FleetSimulationRecord, warnings: Sequence[Notice]) -> Document:
    unit = definition.table.time_unit
    return Document(
        title=title_of(definition),
        answer=list(_answer(record, unit)),
        sections=[Section("The truth", [_source_of_truth(definition), _truth(record)])],
        warnings=warnings,
    )


def _answer(record: FleetSimulationRecord, unit: str) -> Iterator[str | TextTable]:
    first, models = record.at_horizons[0], record.models
    errors = listed(f'{number(math.sqrt(each.mse[first]), 3)} under "{each.generations}"' for each in models)
    yield (
        f"In {counted(record.trials, 'simulated fleet')} of {counted(record.units, 'unit')} (seed {record.seed}), "
        f"{number(record.expected[first])} returns are expected within {number(record.times[first], 6)} {unit}. A "
        f"forecast of that has a root mean square error of {errors}."
    )
    rows = [(place, each) for place in record.at_horizons for each in models]
    yield TextTable.of(
        [
            (with_unit("horizon", unit), [number(record.times[place], 6) for place, _ in rows]),
            ("generations", [each.generations for _, each in rows]),
            ("true", [number(record.expected[place]) for place, _ in rows]),
            ("bias", [fixed(each.bias[place], 1) for place, each in rows]),
            ("sd", [fixed(each.sd[place], 1) for place, each in rows]),
            ("rmse", [fixed(math.sqrt(each.mse[place]), 1) for place, each in rows]),
            ("relative MSE", [number(record.relative_mse(each)[place], 3) for place, each in rows]),
        ],
        labels=2,
    )
    preferred = listed(f'"{each.generations}" in {percent(each.lowest_aic)}' for each in models)
    yield f'The relative MSE is the mean squared error over that of "location". AIC preferred {preferred} of fleets.'
    pooled = f" In {percent(record.pooled)} of them, a generation had none and was pooled." if record.pooled else ""
    yield f"A fleet had {number(record.returns)} returns so far, on average.{pooled}"


def _source_of_truth(definition: Definition) -> str:
    table = definition.table
    estimated = [name for name, component in table.components.items() if component.values is None]
    lives = f"The lives of {listed(estimated)} are the estimates from the data." if estimated else ""
    if (stated := table.installations) is None:
        return f"The installations are those of the data. {lives}".rstrip()
    over, now = (f"{number(time, 6)} {table.time_unit}" for time in (stated.over, stated.now))
    return f"Units enter service evenly over {over}, and the forecast is made at {now}. {lives}".rstrip()


def _truth(record: FleetSimulationRecord) -> TextTable:
    rows = [
        (f"{component.name} ({distribution_name(component.distribution)})", label, mu, sigma)
        for component, labels, life in zip(record.fleet.components, record.generation_labels, record.truth, strict=True)
        for label, mu, sigma in zip(labels, life.mu.tolist(), life.sigma.tolist(), strict=True)
    ]
    cells = [
        (name, label, *(("never fails", "-") if mu == math.inf else (fixed(mu, 3), fixed(sigma, 4))))
        for name, label, mu, sigma in rows
    ]
    return TextTable(("component", "generation", "mu", "sigma"), cells, labels=2)


def simulation_pictures(record: FleetSimulationRecord, unit: str) -> list[Picture]:
    return [
        Picture(
            "errors",
            "How far each generation model's forecast misses: its bias, with a band of one sd either way.",
            partial(_errors, record, unit),
        ),
        Picture(
            "relative_mse",
            'The mean squared error of each generation model\'s forecast, over that of "location".',
            partial(_relative_mse, record, unit),
        ),
    ]


def _errors(record: FleetSimulationRecord, unit: str, ax: Axes) -> None:
    for index, each in enumerate(record.models):
        times, bias, sd = (np.append(0, own) for own in (record.times, each.bias, each.sd))
        ax.plot(times, bias, **style.line(index), label=each.generations)
        ax.fill_between(times, bias - sd, bias + sd, **style.band(index))
    ax.axhline(0, **style.reference())
    style.scale_axis(ax, "x", "linear", with_unit("time from now", unit))
    style.scale_axis(ax, "y", "linear", "forecast less true expected returns")
    style.legend(ax, "generations")


def _relative_mse(record: FleetSimulationRecord, unit: str, ax: Axes) -> None:
    ax.axhline(1, **style.reference())
    for index, each in enumerate(record.models):
        ax.plot(record.times, record.relative_mse(each), **style.line(index), label=each.generations)
    style.scale_axis(ax, "x", "linear", with_unit("time from now", unit))
    style.scale_axis(ax, "y", "log", "relative mean squared error")
    style.legend(ax, "generations")
