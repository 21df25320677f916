"""How the expected returns build up over time, cause by cause."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relplan.analysis.fleet.fit import FittedFleet
from relplan.arrays import Bools, Floats, Ints
from relplan.models.fleet import GenerationLife, Outlook, RiskSet, Shipment, UnitGroups

_STEPS_PER_SIGMA = 24  # in log age, of the sum that shares returns among causes
_FEWEST_STEPS, _MOST_STEPS = 60, 1000
_ROUGH_CELLS_PER_SIGMA, _WIDEST_ROUGH_CELL = 2, 0.5  # in log age
_ROUGH_STEPS = (0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 0.995)  # the fractions of the returns at which rough steps end


def expected_curves(fitted: FittedFleet, groups: UnitGroups, outlook: Outlook) -> tuple[Floats, Floats]:
    """A fine grid of times that holds the horizons, and the expected returns by each, shaped (times, components).

    `groups` are the fit's, perhaps rounded.
    """
    running = groups.at_risk(outlook.warranty)
    times = _grid(fitted, running.age.min(initial=math.inf), outlook.horizons)
    curves = running.expected_by_cause(fitted.lives, times)
    starts = [each.time for each in outlook.shipments]
    asked_ages = np.subtract.outer(outlook.horizons, starts)
    if (asked_ages > 0).any():
        # Every shipment follows the curve of one new unit, which needs fine steps from its own start.
        ages = _grid(fitted, 0, np.unique(asked_ages[asked_ages > 0]).tolist())
        one = RiskSet.of_shipments([Shipment(0, 1)], fitted.newest, outlook.warranty)
        for curve, own in zip(curves.T, one.expected_by_cause(fitted.lives, ages).T, strict=True):
            curve += sum(each.units * np.interp(times - each.time, ages, own) for each in outlook.shipments)
    return times, curves


def _grid(fitted: FittedFleet, youngest: float, ends: Sequence[float]) -> Floats:
    """The `ends`, and steps that are even in the log age of the youngest unit, whose hazard changes fastest."""
    oldest = fitted.groups.age.max()
    youngest = max(min(youngest, oldest), 1e-4 * min(*ends, oldest))
    span = math.log1p(min(max(ends) / youngest, 1e300))
    steps = min(max(math.ceil(span / min(0.5, fitted.least_sigma) * _STEPS_PER_SIGMA), _FEWEST_STEPS), _MOST_STEPS)
    return np.union1d(youngest * np.expm1(np.linspace(0, span, steps + 1)[:-1]), ends)


@dataclass(frozen=True, eq=False)
class CauseShares:
    """The causes' shares under each resample's lives.

    The fine sum would cost more than the refits. So a rough one finds how far a resample moves each cause, and is
    scaled to agree with the fine one at the estimates.
    """

    risk: RiskSet
    times: Floats
    at_horizons: Ints  # places in `times`
    correction: Floats  # (horizons, components)
    has_returns: Bools  # by component; one that has none never fails

    @classmethod
    def of(
        cls, fitted: FittedFleet, groups: UnitGroups, outlook: Outlook, times: Floats, curves: Floats
    ) -> "CauseShares":
        cell = min(fitted.least_sigma / _ROUGH_CELLS_PER_SIGMA, _WIDEST_ROUGH_CELL)
        risk, total = fitted.to_come(groups.rounded(cell, outlook.warranty), outlook), curves.sum(axis=1)
        ends = times[np.searchsorted(total, np.multiply(_ROUGH_STEPS, total[-1]))]
        steps = np.union1d([0, *outlook.horizons], ends)
        places = np.searchsorted(steps, outlook.horizons)
        rough = risk.expected_by_cause(fitted.lives, steps)[places]
        fine = curves[np.searchsorted(times, outlook.horizons)]
        correction = np.divide(fine, rough, out=np.ones_like(fine), where=rough > 1e-100)
        return cls(risk, steps, places, correction, fitted.has_returns)

    def __call__(self, lives: Sequence[GenerationLife]) -> Floats:
        """In proportion, shaped (horizons, resamples, components). Where none is expected, the causes are alike."""
        rough = self.risk.expected_by_cause(lives, self.times)[self.at_horizons]
        return rough * self.correction[:, None] + 1e-300 * self.has_returns
