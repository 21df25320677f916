"""One failure mode's distribution of life at each of many points, in numbers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from relcore import _distributions as distributions
from relplan.arrays import Floats
from relplan.models.model import Model
from relplan.models.scales import Scale

FEWEST_SURVIVORS = 1e-12  # with none, a susceptible fraction of 1 would be known without error


@dataclass(frozen=True, kw_only=True)
class Lifetimes:
    """Of the `susceptible` units, scale(life) = location + sigma Z. The rest never fail.

    The arrays have one entry for each point. Times have the points as their last axis.
    """

    standard: str
    scale: Scale
    has_subpopulation: bool
    location: Floats
    sigma: Floats
    susceptible: Floats

    @classmethod
    def of(cls, mode: Model, points: Floats) -> Self:
        location, sigma, susceptible = mode.evaluate([mode.location, mode.sigma, mode.susceptible], points)
        return cls(
            standard=mode.standard,
            scale=mode.response_scale,
            has_subpopulation=mode.form.has_subpopulation,
            location=location,
            sigma=sigma,
            susceptible=susceptible,
        )

    def score(self, times: Floats) -> Floats:
        """The Z of a unit that fails at each time."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray((self.scale(times) - self.location) / self.sigma)

    def surviving(self, z: Floats) -> Floats:
        """The fraction of all the units that have not failed by a score."""
        sf = np.asarray(distributions.sf(self.standard, z))
        return (1 - self.susceptible) + self.susceptible * sf if self.has_subpopulation else sf


def lifetimes_at(model: Model, points: Floats) -> list[Lifetimes]:
    """Those of each failure mode, or of the model itself if it has none.

    Where a mode's curve is undefined, as below its fatigue limit, that mode never comes. Where every mode's is, the
    locations stay NaN.
    """
    modes = [Lifetimes.of(mode, points) for mode in model.modes.values() or [model]]
    if len(modes) > 1:
        is_undefined = np.isnan([mode.location for mode in modes])
        for mode, never in zip(modes, is_undefined & ~is_undefined.all(axis=0), strict=True):
            mode.location[never] = np.inf
    return modes
