"""The expected information of one number per unit, which a clock, inspections or a competing mode may censor."""

import itertools
from functools import lru_cache

import numpy as np

import relcore
from relcore._information import CensoredUnit
from relplan.arrays import Floats
from relplan.expressions.expression import ZERO, Expr, symbol
from relplan.expressions.program import Program
from relplan.models.curves import TIME
from relplan.models.exposure.ageing import STEADY
from relplan.models.information import Schedules, free_slopes
from relplan.models.model import Model
from relplan.models.population import REFLECTED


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


class CensoredInformation:
    """One number per unit, perhaps censored by the clock, by inspections or by a competing mode.

    Sigma is the same at every point. `LocalInformation` serves the models where it is not.
    """

    def __init__(self, model: Model, duration: float) -> None:
        sigma, (names, vector) = model.values["sigma"], both_modes(model)
        per_sigma, dist, turn = 1 / symbol("sigma"), model.standard, 1
        limit, centre, competing = ZERO, ZERO, None
        if model.kind.timing.stops_units:
            centre = model.location * per_sigma
            limit = model.response_scale(symbol(TIME)) * per_sigma - centre
        elif model.competing is not None:
            limit, dist, turn = lead_of_competing(model), as_minimum(model, model), -model.sign
            ranges = [np.linspace(*(stress.range or (stress.reference,) * 2), 3) for stress in model.stresses]
            levels = [range(len(factor.levels)) for factor in model.factors]
            steady = model.under(STEADY)
            probes = list(itertools.product(duration * np.array([0, 1e-3, 0.1, 0.4, 1]), *ranges, *levels))
            leads = Program([lead_of_competing(steady)], steady.columns, names)(probes, vector)[0]
            leads = np.append(leads[np.isfinite(leads)], 0)
            ratio = model.competing.values["sigma"] / sigma
            competing = (as_minimum(model, model.competing), ratio, leads.min() - 1, leads.max() + 1)
        self._inspections = model.inspections
        self._unit = CensoredUnit(
            model.program([limit, centre if model.inspections else limit, *free_slopes(model)], values=names).tape,
            vector,
            len(model.free),
            dist,
            turn / sigma,
            1 / sigma if "sigma" in model.free else 0,
            model.kind.timing.stops_units,
            [model.response_scale(time) / sigma for time in model.inspections],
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


def p_competing(model: Model, competing: Model, points: Floats) -> Floats:
    """The chance that a unit at each point shows the competing mode."""
    names, vector = both_modes(model)
    lead = model.program([lead_of_competing(model)], values=names)(points, vector)[0]
    ratio = competing.values["sigma"] / model.values["sigma"]
    # With the roles exchanged, a small chance keeps its digits.
    modes = as_minimum(model, competing), as_minimum(model, model)
    return np.asarray(relcore.competing_probability(*modes, -lead / ratio, 1 / ratio))
