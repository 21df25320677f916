"""Panels and scores for integrating competing modes by brute force."""

import itertools

import numpy as np
from numpy.testing import assert_allclose
from support.exact import information_error

from relcore import _distributions as standard

PAIRS = list(itertools.product(standard.NAMES, repeat=2))
LONG = np.arange(8, 290, 1.0)
EDGES = {
    "normal": np.arange(-25, 25, 0.25),
    "sev": np.r_[-LONG, np.arange(-8, 2, 0.25), np.arange(2, 5.9, 0.05)],
    "logistic": np.r_[-LONG, np.arange(-8, 8, 0.5), LONG],
}
EDGES["lev"] = -EDGES["sev"]
SCORE = {"normal": np.positive, "sev": np.expm1, "logistic": lambda z: np.tanh(z / 2), "lev": lambda z: -np.expm1(-z)}
NODE, WEIGHT = np.polynomial.legendre.leggauss(10)


def assert_close(found, expected, tolerance):
    assert information_error(found[:3], expected[:3]) < tolerance
    assert_allclose(found[3], expected[3], rtol=tolerance, atol=1e-100 * tolerance)
