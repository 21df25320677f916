import compileall
import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from fast_poibin import PoiBin
from numpy.testing import assert_allclose, assert_array_equal
from peers import kernels as peer

import relcore
from relcore._threads import thread_limit

POINTS = 1_000_000
RNG = np.random.default_rng(1)
Z = RNG.uniform(-6, 4, POINTS)
DELTA = RNG.uniform(-6, 6, POINTS)
CHANCES = RNG.beta(1, 9, 100_000)
RATIOS = np.exp(Z / 4)


@pytest.mark.parametrize(("dist", "target"), [("normal", 3), ("sev", 10)])
def test_lsinf(race, dist, target):
    theirs = partial(getattr(peer, f"lsinf_{dist}"), Z)
    found, expected = race(f"`lsinf`, {dist}, 1e6 points", lambda: relcore.lsinf(dist, Z), theirs, faster=target)
    assert_allclose(found, expected, rtol=1e-10, atol=1e-10)


def test_competing_information(race):
    found, expected = race(
        "competing information, 1e6 conditions",
        lambda: relcore.competing_information("normal", "normal", DELTA, 0.8),
        lambda: peer.competing_information(DELTA, 0.8),
        faster=40,
    )
    assert_allclose(found, expected, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize(("dist", "modes"), [("normal", "normal"), ("sev", "Weibull")])
def test_competing_information_with_a_clock(race, dist, modes):
    theirs = getattr(peer, f"{modes.lower()}_modes_with_clock")
    found, expected = race(
        f"two {modes} modes and a clock, 1e6 conditions",
        lambda: relcore.competing_information(dist, dist, DELTA, 0.8, Z),
        lambda: theirs(DELTA, 0.8, Z),
        faster=40,
    )
    assert_allclose(found, expected, rtol=0, atol=1e-7)


def test_poisson_binomial(race):
    k = (CHANCES.sum() + np.sqrt(CHANCES @ (1 - CHANCES)) * np.linspace(-5, 5, 101)).astype(int)
    PoiBin(CHANCES)  # it compiles itself on the first call
    found, expected = race(
        "Poisson-binomial cdf, 1e5 units, 101 counts",
        lambda: relcore.poisson_binomial_cdf(k, CHANCES),
        lambda: PoiBin(CHANCES).cdf[k],
        faster=10,
    )
    assert_allclose(found, expected, rtol=1e-8, atol=1e-11)


def test_import(race):
    def start(module):
        return partial(subprocess.run, [sys.executable, "-c", f"import {module}"], check=True)

    compileall.compile_dir(os.path.dirname(relcore.__file__), quiet=1)  # as an installer does
    race("`import relcore` against `import numpy`", start("relcore"), start("numpy"), at_most=1.3)


def test_lsinf_against_a_copy(race):
    out = np.empty((3, POINTS))
    right = partial(relcore.lsinf, "sev", Z, out=out)
    race("`lsinf`, right-censored, against a copy of its outputs", right, partial(np.copyto, out, Z), at_most=2)


def test_lsinf_doubly_censored(race):
    right = partial(relcore.lsinf, "sev", Z, out=np.empty((3, POINTS)))
    race("`lsinf`, doubly censored against right-censored", partial(right, Z - 2), right, at_most=3)


@pytest.mark.parametrize("size", [POINTS, 20_000])
def test_a_ratio_for_each_point(race, size):
    """Times are compared point for point, with one ratio at its best."""
    kernel, out = partial(relcore.competing_information, "normal", "normal"), np.empty((3, POINTS))
    race(
        f"competing information, a ratio for each of {size:,} points against one ratio",
        partial(kernel, DELTA[:size], RATIOS[:size], out=out[:, :size]),
        partial(kernel, DELTA, 0.8, out=out),
        at_most=30,
        scale=size / POINTS,
    )


KERNELS = {
    "`lsinf`, right-censored": (partial(relcore.lsinf, "sev"), [Z], 3),
    "`lsinf`, doubly censored": (partial(relcore.lsinf, "sev"), [Z, Z - 2], 3),
    "competing information, one ratio": (
        partial(relcore.competing_information, "normal", "normal", ratio=0.8),
        [DELTA],
        3,
    ),
    "competing probability, one ratio": (
        partial(relcore.competing_probability, "normal", "normal", ratio=0.8),
        [DELTA],
        1,
    ),
    "competing information, a ratio per point": (
        partial(relcore.competing_information, "normal", "normal"),
        [DELTA, RATIOS],
        3,
    ),
    "competing information with a clock, one ratio": (
        lambda delta, z_right, out: relcore.competing_information("normal", "normal", delta, 0.8, z_right, out=out),
        [DELTA, Z],
        3,
    ),
    "competing information with a clock, a ratio per point": (
        partial(relcore.competing_information, "normal", "normal"),
        [DELTA[:20_000], RATIOS[20_000:40_000], Z[:20_000]],
        3,
    ),
}


@pytest.mark.parametrize("name", KERNELS)
def test_time_per_point(name, figure, timed):
    kernel, inputs, count = KERNELS[name]
    size = inputs[0].size
    out = np.empty((count, size))

    def copy():
        for k, row in enumerate(out):
            np.copyto(row, inputs[k % len(inputs)])

    def per_point(function):
        return timed(function, 0.7)[1] / size * 1e9

    run = partial(kernel, *inputs, out=out if count > 1 else out[0])
    figure(name, f"{per_point(run):.1f} ns a point; a copy takes {per_point(copy):.1f} ns")


@pytest.mark.parametrize("name", KERNELS)
def test_a_kernel_on_two_threads(name, race, monkeypatch):
    """It goes by the wall clock, so it needs two idle cores."""
    kernel, inputs, count = KERNELS[name]
    outs = np.empty((2, count, inputs[0].size))

    def on(threads):
        monkeypatch.setenv("RELCORE_THREADS", str(threads))
        return kernel(*inputs, out=outs[threads - 1] if count > 1 else outs[threads - 1, 0])

    monkeypatch.setenv("RELCORE_THREADS", "2")
    if thread_limit() < 2:
        pytest.skip("there is only one CPU")
    assert_array_equal(*race(f"{name}, on two threads against one", partial(on, 2), partial(on, 1), faster=1.7))


def test_time_per_trial(figure, timed):
    out = np.empty_like(CHANCES)
    works = [partial(relcore.poisson_binomial_cdf, CHANCES.sum() * share, CHANCES) for share in (1, 0.8)]
    centre, tail, copying = (
        timed(work, 0.5)[1] / out.size * 1e9 for work in [*works, partial(np.copyto, out, CHANCES)]
    )
    figure(
        "Poisson-binomial, one count", f"{centre:.1f} ns a unit, {tail:.1f} ns in a tail; a copy takes {copying:.1f} ns"
    )
