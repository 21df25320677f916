"""How often `prior_conflict` warns of a prior that is right, and of one that is wrong."""

import numpy as np
import pytest
from small_studies import Life

import relplan

RIGHT_FITS, WRONG_FITS = 600, 100
SHAPE, ENERGY = 2, 0.6  # the truth, in every `Life`
LOG_SHAPE_SD, ENERGY_SD = 0.18, 0.05
DESIGNS = {
    "one oven, 8 units, censored": (Life("weibull", 4, levels=(120, 120), stop=150), False),
    "three ovens, 30 units": (Life("weibull", 10), False),
    "three ovens, 12 units, uniform priors": (Life("weibull", 4), True),
}


def prior_about(log_shape, energy, is_uniform):
    reach = np.array([-1, 1]) * (np.sqrt(3) if is_uniform else 1.96)
    shape = {"between": np.exp(log_shape + LOG_SHAPE_SD * reach).tolist()}
    energies = {"between": (energy + ENERGY_SD * reach).tolist()}
    if is_uniform:
        shape["distribution"], energies["distribution"] = "log-uniform", "uniform"
    return {"shape": shape, "activation_energy": {"temperature": energies}}


def share_warned(name, fits, errors):
    """`errors` gives how far the priors' centres are from the truth, in their standard deviations."""
    (design, is_uniform), warned = DESIGNS[name], []
    for seed in range(fits):
        rng = np.random.default_rng(seed)
        of_shape, of_energy = errors(rng, is_uniform)
        prior = prior_about(np.log(SHAPE) + LOG_SHAPE_SD * of_shape, ENERGY + ENERGY_SD * of_energy, is_uniform)
        try:
            fit = design.study().replace(model={"inference": "bayes"}, prior=prior).fit(design.draw(rng))
        except relplan.NoAnswerError:  # no unit failed
            continue
        warned.append(any(warning.code == "prior_conflict" for warning in fit.warnings))
    assert len(warned) > 0.98 * fits
    return np.mean(warned)


def as_the_prior_expects(rng, is_uniform):
    return rng.uniform(-np.sqrt(3), np.sqrt(3), 2) if is_uniform else rng.normal(size=2)


@pytest.mark.parametrize("name", DESIGNS)
def test_a_right_prior_is_seldom_doubted(figure, name):
    share = share_warned(name, RIGHT_FITS, as_the_prior_expects)
    figure(f"prior_conflict, right prior: {name}", f"{share:.1%}", "at most 2%", share <= 0.02)
    assert share < 0.03


@pytest.mark.parametrize("name", DESIGNS)
def test_a_shape_three_times_too_large_is_doubted(figure, name):
    share = share_warned(name, WRONG_FITS, lambda rng, is_uniform: (np.log(3) / LOG_SHAPE_SD, 0))
    figure(f"prior_conflict, shape 3 times too large: {name}", f"{share:.1%}", "at least 30%", share >= 0.3)
    assert share > 0.3
