import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from support import exact
from support.competing import EDGES, NODE, PAIRS, SCORE, WEIGHT, assert_close

from relcore import _distributions as standard
from relcore import competing_information, competing_probability, lsinf
from relcore._censoring import CompetingTable
from relcore._kernels import RATIOS_PER_TABLE

INF = np.inf


def by_definition(dist, other, delta, ratio):
    """f11, f12, f22 and the probability: the squared score over both outcomes, on panels fine for both modes."""
    edges = np.unique(np.r_[EDGES[dist], delta + ratio * EDGES[other]].clip(EDGES[dist].min(), EDGES[dist].max()))
    half = np.diff(edges)[:, None] / 2
    z, weight = (edges[:-1, None] + half * (1 + NODE)).ravel(), (half * WEIGHT).ravel()
    w, score, hazard = (z - delta) / ratio, SCORE[dist](z), standard.hazard(dist, z)
    seen = weight * standard.pdf(dist, z) * standard.sf(other, w)
    hidden = weight * standard.pdf(other, w) / ratio * standard.sf(dist, z) * hazard**2
    scale_score = z * score - 1
    f11, f12 = seen @ score**2 + hidden.sum(), seen @ (score * scale_score) + hidden @ z
    return f11, f12, seen @ scale_score**2 + hidden @ z**2, seen.sum()


def tabulated(dist, other, delta, ratio, low=-INF, high=INF):
    table, found = (
        CompetingTable(standard.code(dist), standard.code(other), ratio, low, high),
        np.empty((4, len(delta))),
    )
    table.fill_competing(np.array(delta, float), *found[:3])
    table.fill_probability(np.array(delta, float), found[3])
    return found


def integrated(dist, other, delta, ratio):
    ratios = np.full(np.shape(delta), ratio)  # so short an array of ratios is not tabulated
    return np.array(
        [*competing_information(dist, other, delta, ratios), competing_probability(dist, other, delta, ratios)]
    )


@pytest.mark.parametrize(("dist", "other"), PAIRS)
def test_quadrature_matches_the_definition_into_the_tails(dist, other):
    rng = np.random.default_rng(2)
    for ratio in [1e-3, 0.02, 0.3, 1, 1.001, 3, 40, 1e3]:
        tails = 10 ** -rng.uniform([0, 0, 0, 10, 10, 50], [1, 1, 10, 50, 50, 100], (2, 6))
        far = standard.quantile(dist, tails[0]) + ratio * standard.quantile(exact.REFLECTED[other], tails[1] ** 0.5)
        delta = np.r_[far, rng.uniform(-2, [2, 6, 30]) * max(1, ratio)]
        expected = np.transpose([by_definition(dist, other, one, ratio) for one in delta])
        assert_close(integrated(dist, other, delta, ratio), expected, 1e-10)


@pytest.mark.parametrize(
    ("dist", "other", "delta", "ratio", "span"),
    [
        ("normal", "normal", -20, 0.7, (-19, -8)),
        ("lev", "sev", -12, 2, (-5.6, -2)),
        ("sev", "normal", 1, 0.4, (-34, 4)),
        ("logistic", "lev", -2, 3, (-36, 34)),
    ],
)
def test_quadrature_matches_mpmath(dist, other, delta, ratio, span):
    def integrands(z):
        w, pdf, score = (z - delta) / ratio, exact.PDF[dist](z), exact.LOCATION_SCORE[dist](z)
        seen, hidden = pdf * exact.sf(other, w), exact.PDF[other](w) / ratio * pdf**2 / exact.sf(dist, z)
        products = [score**2, score * (z * score - 1), (z * score - 1) ** 2]
        return [*(seen * product + hidden * z**k for k, product in enumerate(products)), seen]

    with mp.workdps(25):
        step = mp.mpf(span[1] - span[0]) / 400
        expected = np.sum([integrands(span[0] + k * step) for k in range(401)], axis=0) * step
    assert_close(integrated(dist, other, delta, ratio), expected.astype(float), 1e-10)


@pytest.mark.parametrize(("dist", "other"), PAIRS)
def test_the_table_matches_the_quadrature(dist, other):
    u = np.random.default_rng(3).uniform([-600, -60, -8], [-60, 90, 8], (150, 3)).ravel()
    for ratio in [1e-3, 0.3, 1, 3, 1e3]:
        delta = u * max(1, ratio)
        assert_close(tabulated(dist, other, delta, ratio), integrated(dist, other, delta, ratio), 2e-11)


@pytest.mark.parametrize(("dist", "other"), PAIRS)
def test_many_ratios_at_once_match_the_quadrature(dist, other):
    """Each cluster has enough points for pieces of its own: about equal sigmas, in a tail, and at extreme ratios."""
    rng = np.random.default_rng(4)
    lows, highs = [[0.1, -0.2], [-3.9, 0.5], [1.1, -300], [-0.9, 3]], [[0.9, 0.2], [-3.6, 0.6], [1.9, -3], [-0.1, 300]]
    u, log_ratio = rng.uniform(lows, highs, (RATIOS_PER_TABLE // 4, 4, 2)).reshape(-1, 2).T
    ratio = np.exp(log_ratio)
    delta = u * np.hypot(1, ratio)
    delta[:5], ratio[:5] = [np.nan, 1, INF, -INF, 1e307], [1, np.nan, 2, 2, 1e307]
    found = np.array(
        [*competing_information(dist, other, delta, ratio), competing_probability(dist, other, delta, ratio)]
    )
    assert np.isnan(found[:, :2]).all()
    assert_close(found[:, 2:400], integrated(dist, other, delta[2:400], ratio[2:400]), 1e-10)


def test_many_ratios_broadcast_and_give_the_closed_form():
    delta, ratio = np.linspace(-8, 5, 300)[:, None], np.geomspace(0.1, 10, 201)
    expected = special.ndtr(delta / np.hypot(1, ratio))
    assert_allclose(competing_probability("normal", "normal", delta, ratio), expected, rtol=1e-10)


@pytest.mark.parametrize("span", [(0, 1), (1, 0), (2, 2), (-1e308, 1e308), (np.nan, np.nan), (INF, INF), (-INF, -INF)])
def test_a_table_is_right_outside_any_range(span):
    delta = np.r_[np.linspace(-50, 30, 801), -INF, INF, -1e308, 1e308]
    found = tabulated("normal", "sev", [*delta, np.nan], 0.8, *span)
    assert_close(found[:, :-1], integrated("normal", "sev", delta, 0.8), 2e-11)
    assert np.isnan(found[:, -1]).all()


@pytest.mark.parametrize("size", [50, 5000])
def test_closed_forms(size):
    delta = np.linspace(-45, 20, size)
    assert_allclose(competing_probability("normal", "normal", delta, 2), special.ndtr(delta / 5**0.5), rtol=1e-11)
    assert_allclose(competing_information("sev", "sev", 5 * delta, 1)[0], special.expit(5 * delta), rtol=1e-11)


@pytest.mark.parametrize(("dist", "other"), PAIRS)
@pytest.mark.parametrize("method", [integrated, tabulated])
def test_extreme_ratios_have_their_limits(dist, other, method):
    u = np.linspace(-4, 3, 8)
    assert_close(method(dist, other, u, 5e-324), [*lsinf(dist, u), standard.cdf(dist, u)], 2e-11)
    chance = standard.sf(other, -u)
    assert_close(method(dist, other, u * 1e307, 1e307), np.outer([*lsinf(dist, INF), 1], chance), 2e-11)
    assert_array_equal(method(dist, other, [-INF, np.nan], 1), [[0, np.nan]] * 4)
    assert np.isnan(method(dist, other, [0, INF], np.nan)).all()


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.sampled_from(PAIRS), st.floats(-1e4, 1e4) | st.floats(-10, 10), st.floats(1e-4, 1e4) | st.floats(0.1, 10))
def test_one_mode_or_the_other_is_seen(pair, delta, ratio):
    swapped = competing_probability(*pair[::-1], -delta / ratio, 1 / ratio)
    assert competing_probability(*pair, delta, ratio) + swapped == pytest.approx(1, abs=1e-12)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.sampled_from(PAIRS), st.floats(allow_nan=False), st.floats(0, INF, exclude_min=True, exclude_max=True))
def test_information_lies_between_none_and_all(pair, delta, ratio):
    f11, f12, f22 = competing_information(*pair, delta, ratio)
    full = lsinf(pair[0], INF)
    assert 0 <= f11 <= full[0] * (1 + 1e-12)
    assert 0 <= f22 <= full[2] * (1 + 1e-12)
    assert abs(f12) <= np.sqrt(f11) * np.sqrt(f22)
