"""Probability paper."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from relcore import _distributions as distributions
from relplan.arrays import Floats
from relplan.models.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In the order in which they earn a place on the axis.
_TICKS = (0.5, 0.1, 0.01, 0.9, 0.99, 1e-3, 0.999, *(10.0**-k for k in range(4, 13)), 0.3, 0.7, 0.03, 0.2, 0.05)
_FINE_TICKS = tuple(digit * 10.0**-k for digit in (3, 2, 5) for k in range(2, 7))


def life_paper(model: Model) -> Model:
    """The model whose lives are straight on the paper: with failure modes, the first that is on a log scale."""
    modes = list(model.modes.values()) or [model]
    return next((mode for mode in modes if mode.response_scale.name == "log"), modes[0])


def probability_axis(ax: Axes, standard: str, low: float, high: float, label: str = "fraction failed") -> None:
    """Make the y axis, from `low` to `high`, one on which the cdf of `standard` (relcore's name) is straight."""
    ax.set_yscale("function", functions=(partial(_straightened, standard), partial(distributions.cdf, standard)))
    bottom, top = _straightened(standard, np.array([low, high]))
    margin = 0.04 * (top - bottom) or 0.5
    ax.set_ylim(*distributions.cdf(standard, [bottom - margin, top + margin]))
    placed: dict[float, float] = {}
    for tick in (*_TICKS, *_FINE_TICKS):
        z = float(distributions.quantile(standard, tick))
        if bottom - margin <= z <= top + margin and all(abs(z - other) > 1.7 * margin for other in placed.values()):
            placed[tick] = z
    ax.set_yticks(sorted(placed), [f"{100 * tick:g}%" for tick in sorted(placed)])
    ax.set_ylabel(label)


def _straightened(standard: str, fraction: Floats) -> Floats:
    return distributions.quantile(standard, np.clip(fraction, 1e-15, 1 - 1e-15))
