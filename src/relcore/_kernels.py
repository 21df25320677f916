"""The public kernels: their arguments, and the choice of loop."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore import _censoring, _poisson_binomial
from relcore._broadcasting import as_doubles, broadcast, check_out, elementwise
from relcore._distributions import code
from relcore._threads import run_chunks

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    _Array = NDArray[np.float64]

# The fewest points that repay starting a thread, and building a table.
LOOKUPS_PER_THREAD, INTEGRALS_PER_THREAD = 65536, 1024
POINTS_PER_TABLE, RATIOS_PER_TABLE = 1024, 16384


def lsinf(
    dist: str, z_right: ArrayLike, z_left: ArrayLike = -math.inf, *, out: Sequence[_Array] | None = None
) -> tuple[_Array, _Array, _Array]:
    """sigma^2 times the expected information on (mu, sigma) of one unit censored outside (z_left, z_right).

    Parameters
    ----------
    dist
        "normal", "sev", "logistic" or "lev".
    z_right, z_left
        The limits in standard units, z = (y - mu) / sigma. They broadcast.
    out
        Three arrays of float64, in the broadcast shape, to write the results into.

    Returns
    -------
    f11, f12, f22 : ndarray
        The entries for (mu, mu), (mu, sigma) and (sigma, sigma).

    Examples
    --------
    >>> import relcore
    >>> [round(float(entry), 4) for entry in relcore.lsinf("normal", 0.0)]
    [0.8183, -0.3989, 1.0]
    """
    number, right, left = code(dist), as_doubles("z_right", z_right), as_doubles("z_left", z_left)
    if left.ndim == 0 and float(left) == -math.inf:
        return elementwise(partial(_censoring.fill_right, number), [right], 3, out, LOOKUPS_PER_THREAD)
    return elementwise(partial(_fill_window, number), [right, left], 3, out, LOOKUPS_PER_THREAD // 2)


def _fill_window(dist: int, right: _Array, left: _Array, *entries: _Array) -> None:
    _censoring.fill_window(dist, right, left, *entries)
    if (left > right).any():  # afterwards, since the limits are then in the cache
        raise ValueError("z_left is above z_right. The right limit comes first: lsinf(dist, z_right, z_left).")


def _extremes(values: _Array) -> tuple[float, float]:
    """The least and the greatest of some values, or NaN if any is."""
    if values.size == 1:
        return values.item(), values.item()
    flat = values.reshape(-1)

    def of_chunk(start: int, stop: int) -> tuple[float, float]:
        return flat[start:stop].min(), flat[start:stop].max()

    found = np.array(run_chunks(flat.size, of_chunk, 2 * LOOKUPS_PER_THREAD))
    return found.min(), found.max()


def _competing(
    dist: str,
    competing_dist: str,
    delta: ArrayLike,
    ratio: ArrayLike,
    z_right: ArrayLike,
    count: int,
    out: Sequence[_Array] | None,
) -> tuple[Any, ...]:
    """The information if `count` is 3, and the probability if it is 1."""
    pair, deltas, ratios = (code(dist), code(competing_dist)), as_doubles("delta", delta), as_doubles("ratio", ratio)
    low, high = _extremes(ratios) if ratios.size else (1, 1)
    if not (low > 0 and high < math.inf) and (bad := (ratios <= 0) | (ratios == math.inf)).any():  # NaN is let through
        raise ValueError(f"ratio is sigma2 / sigma1, so it must be positive and finite, not {ratios[bad][0]:g}.")
    stops = as_doubles("z_right", z_right)
    has_clock = stops.ndim > 0 or float(stops) != math.inf
    points = broadcast([deltas, stops]) if has_clock else [deltas]
    table: _censoring.PlaneTable | _censoring.CompetingTable
    if ratios.size == 1 and ratios.ndim <= points[0].ndim and points[0].size >= POINTS_PER_TABLE:
        if has_clock:
            table, smallest = _censoring.PlaneTable(*pair, ratios.item(), *points), LOOKUPS_PER_THREAD // 2
        else:
            table = _censoring.CompetingTable(*pair, ratios.item(), *_extremes(deltas))
            smallest = LOOKUPS_PER_THREAD
    elif not has_clock and np.broadcast(deltas, ratios).size >= RATIOS_PER_TABLE:
        points = broadcast([deltas, ratios])
        # Many of its points may be left to the quadrature.
        table, smallest = _censoring.PlaneTable(*pair, None, *points), 8 * INTEGRALS_PER_THREAD
    else:
        integrate = partial(_censoring.fill_competing if count == 3 else _censoring.fill_probability, *pair)
        return elementwise(integrate, [deltas, ratios, stops], count, out, INTEGRALS_PER_THREAD)
    return elementwise(table.fill_competing if count == 3 else table.fill_probability, points, count, out, smallest)


def competing_information(
    dist: str,
    competing_dist: str,
    delta: ArrayLike,
    ratio: ArrayLike,
    z_right: ArrayLike = math.inf,
    *,
    out: Sequence[_Array] | None = None,
) -> tuple[_Array, _Array, _Array]:
    """sigma1^2 times the expected information on (mu1, sigma1) of one unit that shows min(Y1, Y2) and its cause.

    Parameters
    ----------
    dist, competing_dist
        The distributions of Y1 and of the independent Y2: "normal", "sev", "logistic" or "lev".
    delta
        (mu2 - mu1) / sigma1.
    ratio
        sigma2 / sigma1.
    z_right
        Where a clock also censors the unit, as (y - mu1) / sigma1. It, `delta` and `ratio` broadcast.
    out
        Three arrays of float64, in the broadcast shape, to write the results into.

    Returns
    -------
    f11, f12, f22 : ndarray
        The entries for (mu, mu), (mu, sigma) and (sigma, sigma).

    Examples
    --------
    >>> import relcore
    >>> [round(float(entry), 4) for entry in relcore.competing_information("sev", "sev", 0.0, 1.0)]
    [0.5, -0.1352, 0.859]
    >>> [round(float(entry), 4) for entry in relcore.competing_information("normal", "sev", 0.5, 1.5, z_right=0.3)]
    [0.6116, -0.3277, 0.8773]
    """
    return _competing(dist, competing_dist, delta, ratio, z_right, 3, out)


def competing_probability(
    dist: str,
    competing_dist: str,
    delta: ArrayLike,
    ratio: ArrayLike,
    z_right: ArrayLike = math.inf,
    *,
    out: _Array | None = None,
) -> _Array:
    """P(Y1 < Y2, Z1 < z_right): the chance that the primary mode is seen, before its rival and any clock.

    Parameters
    ----------
    dist, competing_dist
        The distributions of Y1 and of the independent Y2: "normal", "sev", "logistic" or "lev".
    delta
        (mu2 - mu1) / sigma1.
    ratio
        sigma2 / sigma1.
    z_right
        Where a clock also censors the unit, as (y - mu1) / sigma1. It, `delta` and `ratio` broadcast.
    out
        An array of float64, in the result's shape, to write it into.

    Returns
    -------
    ndarray
        The probabilities, in the broadcast shape.

    Examples
    --------
    >>> import relcore
    >>> relcore.competing_probability("normal", "normal", [0.0, 1.0], 1.0).round(4)
    array([0.5   , 0.7602])
    """
    return _competing(dist, competing_dist, delta, ratio, z_right, 1, None if out is None else [out])[0]


def _deliver(result: _Array, out: _Array | None) -> _Array:
    if out is None:
        return result
    check_out([out], 1, result.shape)
    out[...] = result
    return out


def poisson_binomial_cdf(
    k: ArrayLike, p: ArrayLike, counts: ArrayLike | None = None, *, out: _Array | None = None
) -> _Array:
    """P(N <= k), where N counts the successes among independent trials whose chances differ.

    Parameters
    ----------
    k
        The numbers of successes.
    p
        The trials' chances, as a vector.
    counts
        How many trials have each chance. By default, one.
    out
        An array of float64, in the result's shape, to write it into.

    Returns
    -------
    ndarray
        The probabilities, shaped like `k`.

    Examples
    --------
    >>> import relcore
    >>> relcore.poisson_binomial_cdf([0, 1], [0.1, 0.5]).round(4)
    array([0.45, 0.95])
    """
    return _deliver(_poisson_binomial.tails(k, p, counts)[0], out)


def poisson_binomial_sf(
    k: ArrayLike, p: ArrayLike, counts: ArrayLike | None = None, *, out: _Array | None = None
) -> _Array:
    """P(N > k), accurate where 1 - `poisson_binomial_cdf` would round to 0.

    Parameters
    ----------
    k
        The numbers of successes.
    p
        The trials' chances, as a vector.
    counts
        How many trials have each chance. By default, one.
    out
        An array of float64, in the result's shape, to write it into.

    Returns
    -------
    ndarray
        The probabilities, shaped like `k`.

    Examples
    --------
    >>> import relcore
    >>> f"{float(relcore.poisson_binomial_sf(19, [0.01], counts=[20])):.3g}"
    '1e-40'
    """
    return _deliver(_poisson_binomial.tails(k, p, counts)[1], out)
