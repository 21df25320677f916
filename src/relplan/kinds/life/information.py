"""The expected information of a life test whose scatter varies, whose units may never fail, or that has modes.

A unit tells of three things at its own point: a mode's location and sigma, both in sigmas, and its susceptible
fraction. The functions here give factor rows on those, shaped (points, rows, 3), or (points, rows, 2) on the first two.
"""

import math
from collections.abc import Sequence

import numpy as np

import relcore
from relcore import _distributions as distributions
from relplan.arrays import Floats
from relplan.kinds.life.first_failures import information_by_mode
from relplan.kinds.life.lifetimes import FEWEST_SURVIVORS, Lifetimes, lifetimes_at
from relplan.likelihoods.censored.local_information import LocalInformation, root_of, root_of_two


class LifeInformation(LocalInformation):
    def local_factors(self, points: Floats) -> Sequence[Floats]:
        modes, stop = lifetimes_at(self.model, points), points[:, 0]
        if len(modes) > 1:
            return [root_of(matrices) for matrices in information_by_mode(modes, stop)]
        if self.model.inspections:
            return [_inspected(modes[0], self.model.inspections, stop)]
        if modes[0].has_subpopulation:
            return [_with_subpopulation(modes[0], stop)]
        return [root_of_two(*relcore.lsinf(modes[0].standard, modes[0].score(stop)))]


def _slopes_of_failed(mode: Lifetimes, z: Floats) -> Floats:
    """The gradient of the fraction that has failed by each score, along a new last axis."""
    density = mode.susceptible * distributions.pdf(mode.standard, z)
    moment = np.where(density == 0, 0, z) * density
    return np.stack([-density, -moment, distributions.cdf(mode.standard, z)], axis=-1)


def _per_root(chance: Floats) -> Floats:
    """1 / sqrt(chance), and 0 for an outcome that cannot happen."""
    return np.asarray(1 / np.sqrt(np.where(chance <= 0, np.inf, chance)))


def _with_subpopulation(mode: Lifetimes, stop: Floats) -> Floats:
    """Whether a unit fails is one binomial trial. When it fails tells of the distribution truncated at the stop."""
    z, susceptible = mode.score(stop), mode.susceptible
    slopes, sf = _slopes_of_failed(mode, z), distributions.sf(mode.standard, z)
    cdf, surviving = slopes[:, 2], np.maximum(mode.surviving(z), FEWEST_SURVIVORS)
    # Take the binomial part out of the information of a unit that is known to be susceptible.
    on_mu, on_sigma = slopes[:, :2].T * (_per_root(cdf * sf) / susceptible)
    f11, f12, f22 = relcore.lsinf(mode.standard, z)
    # Sigma comes first, since early failures alone tell of sigma but hardly of the location.
    truncated = root_of_two(f22 - on_sigma**2, f12 - on_mu * on_sigma, f11 - on_mu**2)[..., ::-1]
    rows = np.zeros((len(z), 3, 3))
    rows[:, 0] = slopes * _per_root(susceptible * cdf * surviving)[:, None]
    rows[:, 1:, :2] = truncated * np.sqrt(susceptible)[:, None, None]
    return rows


def _inspected(mode: Lifetimes, inspections: Sequence[float], stop: Floats) -> Floats:
    """A unit that is seen only at inspections is multinomial: each outcome gives the row (d chance) / sqrt(chance)."""
    looks = np.array([*inspections, math.inf])[:, None]
    z = mode.score(np.where(looks < stop * (1 - 1e-9), looks, stop))
    z = np.vstack([np.full(len(stop), -np.inf), z])
    slopes, sf = _slopes_of_failed(mode, z), distributions.sf(mode.standard, z)
    between = np.diff(slopes, axis=0)
    between[..., 2] = np.where(sf[1:] > 0.5, between[..., 2], sf[:-1] - sf[1:])  # keeps its digits in both tails
    failing = between * _per_root(mode.susceptible * between[..., 2])[..., None]
    surviving = slopes[-1:] * _per_root(np.maximum(mode.surviving(z[-1]), FEWEST_SURVIVORS))[:, None]
    size = 3 if mode.has_subpopulation else 2
    rows = np.concatenate([failing, surviving])[..., :size].swapaxes(0, 1)
    return rows if rows.shape[1] <= size else np.asarray(np.linalg.qr(rows, mode="r"))
