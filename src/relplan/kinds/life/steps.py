"""Lives under a stress that changes: what a unit tells of the values, and when it is expected to fail."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relcore import _distributions as distributions
from relcore._stepped import stepped_units
from relplan.arrays import Floats
from relplan.expressions.expression import Expr
from relplan.models.exposure.ageing import STEADY
from relplan.models.exposure.stairs import Stairs, stairs_of
from relplan.models.information import Schedules
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes

_TOLERANCE = 1e-10
_ROUNDING = 1e-12  # an eigenvalue below this, with 1 on the diagonal, is no information


class SteppedOutcome(NamedTuple):
    """Of one unit or, along a first axis, of many."""

    information: Floats  # (free values, free values)
    chances: Floats  # (steps, modes), of failing first there and so
    time_on_test: Floats


class SteppedLives:
    """With `is_inspected`, the model's inspections hide the times of failure, and all `chances` are left at 0."""

    def __init__(self, model: Model, is_inspected: bool = True) -> None:
        steady = model.under(STEADY)
        modes = steady.modes or {"": steady}
        steps, scatter = list[Expr](), list[Expr]()
        for name, mode in modes.items():
            of_step = [mode.location, *map(mode.location.derivative, mode.free)]
            both = (mode.sigma, mode.susceptible)
            of_unit = [*both, *(each.derivative(value) for each in both for value in mode.free)]
            for outputs, own in ((steps, of_step), (scatter, of_unit)):
                outputs += [steady.renamed(name, each) for each in own] if isinstance(steady, ModelWithModes) else own
        self._steps, self._scatter, self._vector = steady.program(steps), steady.program(scatter), steady.vector
        self._dists = np.array([distributions.code(mode.standard) for mode in modes.values()], dtype=np.intc)
        self._sizes = np.array([len(mode.free) for mode in modes.values()], dtype=np.intc)
        self._looks = np.array(model.inspections if is_inspected else (), dtype=float)

    def scatter_at(self, points: Floats) -> Floats:
        """What `of_many` needs to know of the group of each point."""
        return np.ascontiguousarray(self._scatter(points, self._vector).T)

    def of_many(self, stairs: Stairs, scatter: Floats, stop: float, tolerance: float) -> SteppedOutcome:
        """The durations are shaped (units, steps), with a point for each entry. Units take the groups in turn."""
        return self._run(self._steps(stairs.points, self._vector), stairs, scatter, stop, tolerance)

    def of_one(self, stairs: Stairs, stop: float) -> SteppedOutcome:
        steps, durations, shares = self._steps(stairs.points, self._vector), stairs.durations, np.ones(1)
        if stairs.is_mix:
            with np.errstate(all="ignore"):
                (steps, shares), durations = self._mixed(steps, durations / durations.sum()), np.array([stop])
        stairs = replace(stairs, durations=np.array([durations]), starts_ramp=stairs.starts_ramp[: len(durations)])
        found = self._run(steps, stairs, self.scatter_at(stairs.points[:1]), stop, _TOLERANCE)
        return SteppedOutcome(found.information[0], found.chances[0] * shares, found.time_on_test[0])

    def _run(self, steps: Floats, stairs: Stairs, scatter: Floats, stop: float, tolerance: float) -> SteppedOutcome:
        modes, timing = (self._dists, self._sizes, self._looks), (stairs.durations, stairs.starts_ramp.view(np.uint8))
        return SteppedOutcome(*stepped_units(*modes, *timing, steps, scatter, stop, stairs.repeats, tolerance))

    def _mixed(self, steps: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """One step at the mean rate, since no one sees in which condition a unit fails; and each one's damage."""
        rows, damages = [], []
        for own in np.split(steps, np.cumsum(self._sizes + 1)[:-1]):
            rates = np.where(np.isfinite(own[0]), shares * np.exp(-own[0]), 0)
            damages.append(np.nan_to_num(rates / rates.sum()))
            rows += [-np.log(rates.sum()), *(np.where(rates > 0, own[1:], 0) @ damages[-1])]
        return np.array(rows)[:, None], np.array(damages).T


def outcomes_at(model: Model, points: Floats, is_inspected: bool = True) -> list[SteppedOutcome]:
    """For each point of a model whose exposure changes."""
    lives = SteppedLives(model, is_inspected)
    return [lives.of_one(stairs_of(model, point), point[0]) for point in np.asarray(points, dtype=float)]


class SteppedInformation:
    """The `Information` of a life model whose exposure changes."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def factors(self, points: Floats) -> Floats:
        size = len(self._model.free)
        roots = [_root_of(each.information) for each in outcomes_at(self._model, points)]
        return np.array(roots).reshape(len(points), size, size)

    def of_units(self, points: Floats, units: Floats, schedules: Schedules = None) -> Floats:
        return self.factors(points) * np.sqrt(units)[:, None, None]

    def scan(self, points: Floats, directions: Floats, out: Floats) -> None:
        out += np.sum((self.factors(points) @ directions.T) ** 2, axis=(1, 2))


def _root_of(information: Floats) -> Floats:
    """Factor rows. A history that never changes must stay singular, whatever the rounding in its integrals."""
    if not np.isfinite(information).all():
        return np.full(information.shape, np.nan)
    scales = np.sqrt(information.diagonal())
    divisors = np.where(scales > 0, scales, 1)
    values, vectors = np.linalg.eigh(information / divisors / divisors[:, None])
    return np.asarray(np.sqrt(np.where(values > _ROUNDING, values, 0))[:, None] * vectors.T * scales)
