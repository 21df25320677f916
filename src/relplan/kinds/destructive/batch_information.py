"""The expected information of units that are aged and pulled in batches."""

import numpy as np

from relplan.arrays import Floats
from relplan.likelihoods.censored.information import CensoredInformation
from relplan.models.information import Schedules
from relplan.models.model import Model


class BatchInformation(CensoredInformation):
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
