"""The kernels in NumPy and SciPy, tuned as a careful user would: in blocks that stay in cache, with shared terms."""

from functools import cache

import numpy as np
from scipy.special import ndtr

ROOT_TWO_PI = np.sqrt(2 * np.pi)
SEV_LOW, SEV_HIGH, SEV_STEP = -40, 4, 1 / 256


def in_blocks(function, x, size):
    out = np.empty((3, x.size))
    for start in range(0, x.size, size):
        function(x[start : start + size], out[:, start : start + size])
    return tuple(out)


def normal_block(z, out):
    pdf, tail = np.exp(-0.5 * z * z) / ROOT_TWO_PI, ndtr(-np.abs(z))
    above = z > 0
    cdf, sf = np.abs(above - tail), np.abs(~above - tail)
    excess = pdf * (pdf / sf - z)
    np.add(cdf, excess, out=out[0])
    np.subtract(z * excess, pdf, out=out[1])
    np.add(2 * cdf, z * out[1], out=out[2])


def lsinf_normal(z):
    """Right censoring at z < 37, in closed form."""
    return in_blocks(normal_block, z, 8192)


@cache
def sev_cubics():
    """Hermite cubics for f12 and f22, whose derivatives are (1 + z)^k pdf(z). Shaped (entry, power, interval)."""
    edges = np.arange(SEV_LOW, SEV_HIGH + 2 * SEV_STEP, SEV_STEP)
    node, weight = np.polynomial.legendre.leggauss(4)
    z, cubics = edges[:-1, None] + SEV_STEP * (1 + node) / 2, []
    for k, start in [(1, SEV_LOW), (2, SEV_LOW**2 + 1)]:
        rise = ((1 + z) ** k * np.exp(z - np.exp(z))) @ weight * SEV_STEP / 2
        value = start * np.exp(SEV_LOW) + np.cumsum(rise) - rise
        slope = (1 + edges) ** k * np.exp(edges - np.exp(edges)) * SEV_STEP
        left, right = slope[:-1], slope[1:]
        cubics.append([left + right - 2 * rise, 3 * rise - 2 * left - right, left, value])
    return np.array(cubics)


def sev_block(z, out):
    np.negative(np.expm1(-np.exp(z)), out=out[0])
    t = (z.clip(SEV_LOW, SEV_HIGH) - SEV_LOW) / SEV_STEP
    interval = t.astype(np.intp)
    t -= interval
    for entry, (leading, *others) in zip(out[1:], sev_cubics(), strict=True):
        leading.take(interval, out=entry, mode="clip")
        for coefficients in others:
            entry *= t
            entry += coefficients.take(interval, mode="clip")


def lsinf_sev(z):
    """Right censoring at z > -40. f22 has no closed form in SciPy, and a table is far quicker than its series."""
    return in_blocks(sev_block, z, 8192)


def competing_information(delta, ratio):
    """(f11, f12, f22) for two normal modes at a vector of deltas, by the trapezoid rule, to about 1e-8 absolute."""
    step = min(0.85 * ratio / np.hypot(1, ratio), 0.65) if ratio > 0.4 else 0.75
    z = step * np.arange(-np.ceil(7 / step), np.ceil(7 / step) + 1)
    pdf = np.exp(-0.5 * z * z) / ROOT_TWO_PI
    slope = pdf / ndtr(-z) - z
    weights = step * pdf * np.array([slope**2, slope * (1 + z * slope), (1 + z * slope) ** 2])

    def over_primary(block, out):
        out[...] = weights @ ndtr((block - z[:, None]) / ratio)

    def over_competing(block, out):
        at_nodes = np.empty((3, z.size, block.size))
        normal_block(np.minimum(block + ratio * z[:, None], 30), at_nodes)
        out[...] = (step * pdf) @ at_nodes

    return in_blocks(over_primary if ratio > 0.4 else over_competing, delta, 512)


def with_clock(integrands, nodes, low, high, delta, z_right):
    """(f11, f12, f22) by one Gauss-Legendre rule, from `low` to the stop or to `high(delta)`, where nothing is left."""
    node, weight = np.polynomial.legendre.leggauss(nodes)
    node, out = (1 + node[:, None]) / 2, np.empty((3, delta.size))
    for start in range(0, delta.size, 256):
        part = slice(start, start + 256)
        span = np.maximum(np.minimum(z_right[part], high(delta[part])) - low, 0)
        for entry, heights in zip(out, integrands(low + node * span, delta[part]), strict=True):
            np.multiply(weight @ heights, span / 2, out=entry[part])
    return tuple(out)


def normal_modes_with_clock(delta, ratio, z_right):
    """With the fewest nodes that give about 1e-8 absolute, for a ratio near 1."""

    def integrands(z, delta):
        pdf = np.exp(-0.5 * z * z) / ROOT_TWO_PI
        slope, mass = pdf / ndtr(-z) - z, pdf * ndtr((delta - z) / ratio)
        on_sigma, weighted = 1 + z * slope, mass * slope
        return weighted * slope, weighted * on_sigma, mass * on_sigma * on_sigma

    return with_clock(integrands, 28, -6.8, lambda delta: np.minimum(delta + 6 * ratio, 6.5), delta, z_right)


def weibull_modes_with_clock(delta, ratio, z_right):
    """The same for two SEV modes, which need only exponentials."""

    def integrands(z, delta):
        mass = np.exp(z - np.exp(z) - np.exp((z - delta) / ratio))
        z += 1
        weighted = mass * z
        return mass, weighted, weighted * z

    return with_clock(integrands, 48, -25, lambda delta: np.minimum(delta + 3 * ratio, 3.1), delta, z_right)
