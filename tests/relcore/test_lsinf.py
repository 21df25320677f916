import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from support import exact
from support.exact import information_error

from relcore import _distributions as standard
from relcore import lsinf
from relcore._distributions import NAMES

INF = np.inf
GAUSS = list(zip(*np.polynomial.legendre.leggauss(16), strict=True))
# Less than 1e-160 of the mass lies outside these.
SUPPORT = {"normal": (-28, 28), "sev": (-400, 6), "logistic": (-400, 400), "lev": (-6, 400)}
UNCENSORED = {
    "normal": (1, 0, 2),
    "sev": (1, 1 - np.euler_gamma, np.pi**2 / 6 + (1 - np.euler_gamma) ** 2),
    "logistic": (1 / 3, 0, (np.pi**2 + 3) / 9),
    "lev": (1, np.euler_gamma - 1, np.pi**2 / 6 + (1 - np.euler_gamma) ** 2),
}


def expected_squared_score(dist, z_right, z_left):
    pdf, score = exact.PDF[dist], exact.LOCATION_SCORE[dist]
    low, high = (mp.mpf(float(z)) for z in np.clip([z_left, z_right], *SUPPORT[dist]))
    censored = [(low, exact.CDF[dist](low)), (high, exact.sf(dist, high))]
    outcomes = [(chance, pdf(z) / chance, z * pdf(z) / chance) for z, chance in censored]
    peak = min(max(low, 0), high)
    for end in (low, high):  # in panels over which the density changes by a few factors of e, until it is gone
        a = peak
        while a != end and pdf(a) > 1e-20 * pdf(peak):
            step = min(3 / (1 + abs(score(a))), 1.5)
            b = min(a + step, end) if end > a else max(a - step, end)
            nodes = [((a + b + x * (b - a)) / 2, weight * abs(b - a) / 2) for x, weight in GAUSS]
            outcomes += [(weight * pdf(z), score(z), z * score(z) - 1) for z, weight in nodes]
            a = b
    return [sum(row[0] * row[i] * row[j] for row in outcomes) for i, j in [(1, 1), (1, 2), (2, 2)]]


@pytest.mark.parametrize("dist", NAMES)
def test_information_is_the_expected_squared_score(dist):
    limits = [-240, -21.3, -5.4, -1.7, 0, 0.6, 3.1, 9.2]
    windows = [(z, -INF) for z in limits] + [(INF, -z) for z in limits[:4]]
    windows += [(2, -1), (1, -2), (-4.9, -5), (20.1, 20), (0.12, -0.124), (0.12, -0.126), (1e-9, 0), (3, 3), (0, 0)]
    with mp.workdps(20):
        for window in windows:
            assert information_error(lsinf(dist, *window), expected_squared_score(dist, *window)) < 2e-12, window


def test_closed_forms_hold_across_every_piece():
    z = np.linspace(-340, 50, 200_001)
    assert_allclose(lsinf("sev", z)[0], -np.expm1(-np.exp(z)), rtol=3e-13)
    cdf = special.expit(z)
    assert_allclose(lsinf("logistic", z)[0], cdf * (1 - cdf + cdf**2 / 3), rtol=3e-13)
    z = np.linspace(-26, 12, 50_001)
    cdf, pdf = special.ndtr(z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    excess = pdf * (pdf / special.ndtr(-z) - z)
    expected = cdf + excess, z * excess - pdf, 2 * cdf - z * pdf + z**2 * excess
    assert information_error(lsinf("normal", z), expected) < 1e-12


@pytest.mark.parametrize("dist", NAMES)
def test_the_pieces_meet(dist):
    edges = np.arange(-240, 50, 1 / 8)
    assert information_error(lsinf(dist, edges), lsinf(dist, np.nextafter(edges, -INF))) < 1e-12


@pytest.mark.parametrize("dist", NAMES)
def test_a_window_of_no_width_tells_only_the_side(dist):
    """The most is taken away here, and every piece of both tables is read."""
    z = np.linspace(*SUPPORT[dist], 20_001)
    z = z[standard.pdf(dist, z) > 1e-100]
    side = standard.pdf(dist, z) ** 2 / (standard.cdf(dist, z) * standard.sf(dist, z))
    assert information_error(lsinf(dist, z, z), (side, side * z, side * z**2)) < 2e-12


@pytest.mark.parametrize("dist", NAMES)
def test_the_order_of_the_points_does_not_matter(dist):
    """Neighbours on one piece are evaluated together, and windows are sorted by their side."""
    rng = np.random.default_rng(1)
    z, order = np.linspace(-8, 8, 5003), rng.permutation(5003)
    z[rng.choice(5003, 12)] = [-30, 30, INF, -INF] * 3
    for left in (np.full_like(z, -INF), z - 1):
        assert information_error(np.array(lsinf(dist, z, left))[:, order], lsinf(dist, z[order], left[order])) < 1e-12


@pytest.mark.parametrize("dist", NAMES)
def test_infinite_and_missing_limits(dist):
    assert_allclose(lsinf(dist, [INF, 1e300], [-INF, -1e300]), np.transpose([UNCENSORED[dist]] * 2), rtol=1e-15)
    assert_array_equal(lsinf(dist, [-INF, INF, -1e300], [-INF, INF, -INF]), np.zeros((3, 3)))
    assert_array_equal(lsinf(dist, [-INF, np.nan]), [[0, np.nan]] * 3)
    assert np.isnan(lsinf(dist, [np.nan, 1], [0, np.nan])).all()


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.sampled_from(NAMES), st.lists(st.floats(-40, 40), min_size=4, max_size=4))
def test_a_wider_window_never_loses_information(dist, limits):
    a, b, c, d = sorted(limits)
    wide, narrow = np.array(lsinf(dist, d, a)), np.array(lsinf(dist, c, b))
    gain = wide * [1 + 1e-11, 1, 1 + 1e-11] - narrow + [1e-120, 0, 1e-120]
    assert min(gain[0], gain[2]) >= 0
    assert abs(gain[1]) <= np.sqrt(gain[0]) * np.sqrt(gain[2])


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.sampled_from(NAMES), st.floats(allow_nan=False), st.floats(allow_nan=False))
def test_reflection_changes_only_the_sign_of_f12(dist, a, b):
    left, right = sorted([a, b])
    f11, f12, f22 = lsinf(exact.REFLECTED[dist], -left, -right)
    assert information_error(lsinf(dist, right, left), (f11, -f12, f22)) < 1e-11
