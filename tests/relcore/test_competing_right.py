"""Competing modes that a clock also censors."""

import itertools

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
from relcore._first_failure import first_failures

INF = np.inf


def all_four(dist, other, delta, ratio, z_right):
    arguments = dist, other, delta, ratio, z_right
    return np.array([*competing_information(*arguments), competing_probability(*arguments)])


def integrated(dist, other, delta, ratio, z_right):
    ratios = np.full(np.broadcast(delta, z_right).shape, ratio)  # with a clock, they are never tabulated
    return all_four(dist, other, delta, ratios, z_right)


def by_definition(dist, other, delta, ratio, stops):
    """The squared score over the three outcomes, at each stop: this mode, its rival, or the clock."""
    stops = stops.clip(EDGES[dist].min(), EDGES[dist].max())
    edges = np.unique(np.r_[EDGES[dist], delta + ratio * EDGES[other], stops].clip(EDGES[dist].min(), stops.max()))
    half = np.diff(edges)[:, None] / 2
    z = edges[:-1, None] + half * (1 + NODE)
    w, score = (z - delta) / ratio, SCORE[dist](z)
    seen = half * WEIGHT * standard.pdf(dist, z) * standard.sf(other, w)
    hidden = half * WEIGHT * standard.pdf(other, w) / ratio * standard.pdf(dist, z) * standard.hazard(dist, z)
    stopped = standard.sf(other, (stops - delta) / ratio) * standard.pdf(dist, stops) * standard.hazard(dist, stops)
    terms = [seen * score ** (2 - k) * (z * score - 1) ** k + hidden * z**k for k in range(3)]
    before = np.c_[np.zeros(4), np.sum([*terms, seen], axis=2).cumsum(axis=1)][:, np.searchsorted(edges, stops)]
    return before + stopped * np.array([stops**0, stops, stops**2, 0 * stops])


@pytest.mark.parametrize(("dist", "other"), PAIRS)
def test_quadrature_matches_the_definition_into_the_tails(dist, other):
    rng = np.random.default_rng(4)
    for ratio in [1e-3, 0.3, 1, 3, 200]:
        tails = 10 ** -rng.uniform([0, 20], [10, 90], (2, 2))
        far = standard.quantile(dist, tails[0]) + ratio * standard.quantile(exact.REFLECTED[other], tails[1] ** 0.5)
        for delta in [*far, rng.uniform(-3, 6) * max(1, ratio)]:
            early = standard.quantile(dist, 10 ** -rng.uniform(0, 100, 5))
            stops = np.r_[early, rng.uniform(-5, 5, 10), delta + ratio * rng.uniform(-5, 5, 10), 40]
            expected = by_definition(dist, other, delta, ratio, stops)
            assert_close(integrated(dist, other, delta, ratio, stops), expected, 1e-10)


@pytest.mark.parametrize(
    ("dist", "other", "delta", "ratio", "span"),
    [
        ("normal", "sev", 0.5, 1.5, (-9, 0.3)),
        ("normal", "normal", -20, 0.7, (-19, -14)),
        ("sev", "normal", -150, 4, (-190, -152)),
        ("lev", "sev", -12, 2, (-5.4, -4.5)),
        ("logistic", "lev", -2, 3, (-36, 2)),
    ],
)
def test_quadrature_matches_mpmath(dist, other, delta, ratio, span):
    def integrands(z):
        pdf = exact.PDF[dist](z)
        slope = pdf / exact.sf(dist, z) - exact.LOCATION_SCORE[dist](z)
        products = np.array([slope**2, slope * (1 + z * slope), (1 + z * slope) ** 2, 1])
        return products * pdf * exact.sf(other, (z - delta) / ratio)

    with mp.workdps(25):
        rule, edges = mp.calculus.quadrature.GaussLegendre(mp.mp).calc_nodes(3, 90), mp.linspace(*span, 21)
        expected = sum(
            integrands((a + b + node * (b - a)) / 2) * weight * (b - a) / 2
            for a, b in itertools.pairwise(edges)
            for node, weight in rule
        )
    assert_close(all_four(dist, other, delta, ratio, span[1]), expected.astype(float), 1e-10)


@pytest.mark.parametrize(("dist", "other"), PAIRS)
def test_the_table_matches_the_quadrature(dist, other):
    """Each cluster has enough points for pieces of its own. The last ones lie across the edges of the table."""
    rng = np.random.default_rng(5)
    centres = np.r_[rng.uniform(-4, 4, (4, 2)), [(-12, 2), (3, -12), (0, 48), (-44, 48), (48, 0), (0, -48)]]
    u, x = (centres + rng.uniform(-0.4, 0.4, (300, *centres.shape))).reshape(-1, 2).T
    for ratio in [1e-9, 0.4, 30]:
        delta, stops = (u * ratio, x.copy()) if ratio > 1 else (u, u + ratio * x)
        stops[::77] = INF
        found = all_four(dist, other, delta, ratio, stops)[:, ::7]
        expected = integrated(dist, other, delta[::7], ratio, stops[::7])
        assert_close(found, expected, 1e-10)
        assert np.mean(found != expected) > 0.15  # or else no piece was used


@pytest.mark.parametrize("size", [50, 40_000])
def test_weibull_modes_of_one_shape_have_a_closed_form(size):
    delta, stops = np.random.default_rng(6).uniform(-3, 3, (2, size))
    share, earlier = special.expit(delta), -special.log_expit(delta)  # the first of the two is a Weibull too
    f11, f12, f22 = lsinf("sev", stops + earlier)
    expected = share * np.array([f11, f12 - earlier * f11, f22 - 2 * earlier * f12 + earlier**2 * f11, f11])
    assert_close(all_four("sev", "sev", delta, 1, stops), expected, 1e-10)


@pytest.mark.parametrize(("dist", "other"), PAIRS)
def test_limits(dist, other):
    x = np.linspace(-4, 3, 8)
    alone = [*lsinf(dist, x), standard.cdf(dist, x)]
    assert_array_equal(integrated(dist, other, x, 2, [INF])[:3], competing_information(dist, other, x, 2))
    assert_close(integrated(dist, other, x, 2, 1e308), integrated(dist, other, x, 2, INF), 1e-10)
    assert_close(integrated(dist, other, INF, 2, x), alone, 1e-12)
    assert_close(integrated(dist, other, x, 5e-324, 3.5), alone, 1e-10)
    assert_close(integrated(dist, other, 1e307, 1e307, x), np.array(alone) * standard.sf(other, -1), 1e-10)


@pytest.mark.parametrize("size", [0, 3000])
@pytest.mark.parametrize("ratio", [0.5, 2, 1e-300, 1e300, np.nan])
def test_nan_and_infinity_are_the_same_with_a_table_and_without(size, ratio):
    odd = np.transpose(list(itertools.product([np.nan, -INF, -1e308, 0, 1e308, INF], repeat=2)))
    crowd = np.array([[0], [60]]) + np.zeros(size)
    delta, stops = np.c_[odd, crowd]
    found = all_four("normal", "sev", delta, ratio, stops)[:, : odd.shape[1]]
    is_nan = np.isnan(odd).any(axis=0) | np.isnan(ratio)
    assert_array_equal(np.isnan(found), [is_nan] * 4)
    assert_array_equal(found[:, ~is_nan & (odd == -INF).any(axis=0)], 0)
    assert_allclose(found, integrated("normal", "sev", odd[0], ratio, odd[1]), rtol=1e-9)


def test_the_stop_broadcasts_and_out_may_overlap_it():
    delta, stops = np.linspace(-1, 1, 50)[:, None], np.linspace(0, 1, 60)
    expected = integrated("normal", "logistic", delta, 2, stops)
    assert_close(all_four("normal", "logistic", delta, 2, stops), expected, 1e-10)
    grid = np.tile(stops, (50, 1))
    assert competing_probability("normal", "logistic", delta, 2, z_right=grid, out=grid) is grid
    assert_allclose(grid, expected[3], rtol=1e-10)
    assert competing_probability("sev", "sev", 0, 1, np.empty((0, 3))).shape == (0, 3)
    assert isinstance(competing_probability("sev", "sev", 0, 1, 0), float)
    with pytest.raises(TypeError, match="z_right must hold real numbers"):
        competing_probability("sev", "sev", 0, 1, None)


def test_threads_do_not_change_the_digits(monkeypatch):
    delta, stops = np.random.default_rng(7).uniform(-1, 1, (2, 300_000))
    shared = competing_probability("sev", "normal", delta, 2, stops)
    monkeypatch.setenv("RELCORE_THREADS", "1")
    assert_array_equal(competing_probability("sev", "normal", delta, 2, stops), shared)


def test_a_table_that_is_counted_in_parts_agrees_with_the_quadrature():
    delta, stops = np.random.default_rng(7).uniform(-1, 1, (2, 300_000))
    delta[150_000:] += 9  # each part of the points has tiles of its own
    expected = competing_probability("sev", "normal", delta[::1000], 2, stops[::1000])
    assert_allclose(competing_probability("sev", "normal", delta, 2, stops)[::1000], expected, rtol=1e-9)


SCORES = st.floats(-1e3, 1e3) | st.floats(-8, 8)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.sampled_from(PAIRS), SCORES, st.floats(1e-3, 1e3) | st.floats(0.1, 10), SCORES)
def test_one_mode_is_seen_or_the_other_or_neither(pair, delta, ratio, stop):
    rival_stop = (stop - delta) / ratio
    rival = competing_probability(*pair[::-1], -delta / ratio, 1 / ratio, rival_stop)
    neither = standard.sf(pair[0], stop) * standard.sf(pair[1], rival_stop)
    assert competing_probability(*pair, delta, ratio, stop) + rival + neither == pytest.approx(1, abs=1e-10)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    st.sampled_from(PAIRS),
    st.floats(allow_nan=False),
    st.floats(0, INF, exclude_min=True, exclude_max=True),
    st.floats(allow_nan=False),
)
def test_a_rival_never_adds_information(pair, delta, ratio, stop):
    f11, f12, f22 = competing_information(*pair, delta, ratio, stop)
    alone = lsinf(pair[0], stop)
    assert 0 <= f11 <= alone[0] * (1 + 1e-10)
    assert 0 <= f22 <= alone[2] * (1 + 1e-10)
    assert abs(f12) <= np.sqrt(f11) * np.sqrt(f22)


def test_any_modes_and_the_survivors_add_up_to_all_the_units():
    """The modes have any distributions, scales and susceptible fractions, and sigmas that differ a hundredfold."""
    rng, n = np.random.default_rng(8), 100
    for count in (1, 2, 2, 2, 3, 3, 3, 8):
        dists, are_log = rng.choice(standard.NAMES, count).tolist(), rng.random(count) < 0.7
        locations, sigmas = rng.normal(1, 2, (count, n)), 10 ** rng.uniform(-1.5, 0.5, (count, n))
        susceptible = np.where(rng.random((count, n)) < 0.5, 1, special.expit(rng.normal(2, 5, (count, n))))
        modes, stop = np.stack([locations, sigmas, susceptible], axis=1), np.exp(rng.normal(1, 3, n))
        z = (np.where(are_log[:, None], np.log(stop), stop) - locations) / sigmas
        total = np.prod([1 - susceptible[k] * standard.cdf(dists[k], z[k]) for k in range(count)], axis=0)
        for k in range(count):
            total += first_failures(np.roll(dists, -k).tolist(), np.roll(are_log, -k), np.roll(modes, -k, 0), z[k])[3]
        assert_allclose(total, 1, rtol=1e-9)


def test_rivals_that_are_weibulls_of_one_shape_act_as_one():
    delta, stops = np.random.default_rng(9).uniform(-8, 5, (2, 200))
    ones = np.ones(200)
    modes = [[0 * ones, ones, ones]] + [[delta + 0.6 * np.log(12), 0.6 * ones, ones]] * 12
    found = first_failures(["normal"] + ["sev"] * 12, [True] * 13, modes, stops)
    assert_close(found[:4], integrated("normal", "sev", delta, 0.6, stops), 1e-10)
