"""A model's expected information at conditions, in the one form that the design engine takes."""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Protocol

import numpy as np

from relcore._information import CensoredUnit, grouped_factors
from relplan.arrays import Floats, Ints
from relplan.expressions.expression import ZERO, Expr, log, symbol
from relplan.expressions.program import Program
from relplan.models.curves import TIME
from relplan.models.model import REFLECTED, Model

Schedules = Sequence[Sequence[float] | None] | None  # each point's readings, where they differ from the test's


class Information(Protocol):
    """Information on the model's free values comes as factor rows, shaped (points, rows, values).

    It is the sum of the rows' outer products.
    """

    def factors(self, points: Floats) -> Floats:
        """Of one unit at each point."""

    def of_units(self, points: Floats, units: Floats, schedules: Schedules = None) -> Floats:
        """Of `units` at each point."""

    def scan(self, points: Floats, directions: Floats, out: Floats) -> None:
        """Add to `out` the sum of v' I v over the rows v of `directions`, for one unit at each point that has one."""


def information_of(model: Model, duration: float, readings: Sequence[float] | None = None) -> Information:
    """`readings` is the test's schedule for repeated measures. `duration` only sets how far tables reach."""
    if model.kind == "repeated":
        return Repeated(model, readings or ())
    return Batched(model, duration) if model.batched else Censored(model, duration)


def _slopes(model: Model) -> list[Expr]:
    return [model.location.derivative(name) for name in model.free if name in model.curve.names]


def lead_of_competing(model: Model) -> Expr:
    """How much further from failure the competing mode's location is than the primary's, in primary sigmas.

    Its values are the model's and then the competing mode's, which are named competing.NAME.
    """
    return _lead(model.location, model.names, model.sign)


@lru_cache(maxsize=32)
def _lead(location: Expr, names: tuple[str, ...], sign: int) -> Expr:
    second = location.substitute({name: symbol(f"competing.{name}") for name in names})
    return (second - location) * (-sign / symbol("sigma"))


def both_modes(model: Model) -> tuple[tuple[str, ...], Floats]:
    """The names and the vector of the values that `lead_of_competing` takes."""
    if model.competing is None:
        return model.names, model.vector
    names = (*model.names, *(f"competing.{name}" for name in model.names))
    return names, np.concatenate([model.vector, model.competing.vector])


def as_minimum(model: Model, mode: Model) -> str:
    """A mode's distribution, turned so that the smaller response shows: rising modes compete by their maximum."""
    return REFLECTED[mode.standard] if model.sign > 0 else mode.standard


class Censored:
    """One number per unit, perhaps censored by the clock, by inspections or by a competing mode."""

    def __init__(self, model: Model, duration: float) -> None:
        sigma, (names, vector) = model.values["sigma"], both_modes(model)
        per_sigma, dist, turn = 1 / symbol("sigma"), model.standard, 1
        limit, centre, competing = ZERO, ZERO, None
        if model.kind == "life":
            centre = model.location * per_sigma
            limit = log(symbol(TIME)) * per_sigma - centre
        elif model.competing is not None:
            limit, dist, turn = lead_of_competing(model), as_minimum(model, model), -model.sign
            ranges = [np.linspace(*(stress.range or (stress.reference,) * 2), 3) for stress in model.stresses]
            probes = list(itertools.product(duration * np.array([0, 1e-3, 0.1, 0.4, 1]), *ranges))
            leads = Program([limit], model.columns, names)(probes, vector)[0]
            leads = np.append(leads[np.isfinite(leads)], 0)
            ratio = model.competing.values["sigma"] / sigma
            competing = (as_minimum(model, model.competing), ratio, leads.min() - 1, leads.max() + 1)
        self._inspections = model.inspections
        self._unit = CensoredUnit(
            Program([limit, centre if model.inspections else limit, *_slopes(model)], model.columns, names).tape,
            vector,
            len(model.free),
            dist,
            turn / sigma,
            1 / sigma if "sigma" in model.free else 0,
            model.kind == "life",
            [math.log(time) / sigma for time in model.inspections],
            competing,
        )

    def factors(self, points: Floats) -> Floats:
        rows = self._unit.factors(points)
        if self._inspections:  # one look tells one thing, and the root of a rounding error would pass for a second
            rows[np.asarray(points)[:, 0] <= self._inspections[0], 1] = 0
        return rows

    def of_units(self, points: Floats, units: Floats, schedules: Schedules = None) -> Floats:
        return self.factors(points) * np.sqrt(units)[:, None, None]

    def scan(self, points: Floats, directions: Floats, out: Floats) -> None:
        self._unit.scan(points, directions, out)


class Batched(Censored):
    """Units at one condition are one batch, with equal correlations. A single unit is a batch of its own."""

    def __init__(self, model: Model, duration: float) -> None:
        super().__init__(model, duration)
        self._sigma, self._correlation = model.values["sigma"], model.values["batch_correlation"]
        self._on_sigma, self._on_correlation = (
            np.array([free == name for free in model.free], dtype=float) for name in ("sigma", "batch_correlation")
        )

    def of_units(self, points: Floats, units: Floats, schedules: Schedules = None) -> Floats:
        """The batch's mean has the variance sigma^2 (1 + (n - 1) rho) / n, and its contrasts sigma^2 (1 - rho)."""
        others = np.maximum(units - 1, 0)[:, None]
        inflation = 1 + others * self._correlation
        scale = 2 / self._sigma * self._on_sigma
        rows = (
            self.factors(points)[:, 0] * np.sqrt(units[:, None] / inflation),
            np.sqrt(np.minimum(units, 1)[:, None] / 2) * (scale + others / inflation * self._on_correlation),
            np.sqrt(others / 2) * (scale - self._on_correlation / (1 - self._correlation)),
        )
        return np.stack(rows, axis=1)


class Repeated:
    """Readings of one unit share two random effects; a curved path is linearised in them at their means."""

    def __init__(self, model: Model, readings: Sequence[float]) -> None:
        self._readings, self._vector = np.array(readings, dtype=float), model.vector
        self._tape = Program([*model.curve.loadings, *_slopes(model)], model.columns, model.names).tape
        variances = [*model.covariance, symbol("sigma") ** 2]
        others = [name for name in model.free if name not in model.curve.names]
        outputs = [*variances, *(variance.derivative(name) for name in others for variance in variances)]
        self._variances = Program(outputs, (), model.names)(np.empty((1, 0)), model.vector).reshape(-1, 4)

    def of_readings(self, points: Floats, counts: Ints, times: Floats) -> Floats:
        """Of one unit at each point's levels, read `counts` times; `times` lists the readings of all in turn."""
        readings = np.repeat(np.ascontiguousarray(points), counts, axis=0)
        readings[:, 0] = times
        offsets = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
        return grouped_factors(self._tape, self._vector, self._variances, offsets, readings)

    def factors(self, points: Floats) -> Floats:
        counts = np.full(len(points), len(self._readings))
        return self.of_readings(points, counts, np.tile(self._readings, len(points)))

    def of_units(self, points: Floats, units: Floats, schedules: Schedules = None) -> Floats:
        times = [self._readings if own is None else np.asarray(own) for own in schedules or [None] * len(points)]
        counts = np.array([len(each) for each in times], dtype=np.int64)
        return self.of_readings(points, counts, np.concatenate([[], *times])) * np.sqrt(units)[:, None, None]

    def scan(self, points: Floats, directions: Floats, out: Floats) -> None:
        step = 1 + 200_000 // len(self._readings)
        for start in range(0, len(points), step):
            along = self.factors(points[start : start + step]) @ directions.T
            heights = np.einsum("irq,irq->i", along, along)
            out[start : start + step] += np.where(heights < np.inf, heights, 0)
