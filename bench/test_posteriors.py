"""The sampler's speed against NumPyro and surpyval."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import posteriors as peer
from scipy import stats

import relplan
from relplan.analysis.intervals.posterior import unknowns_by_level
from relplan.analysis.posterior.sampling import Posterior
from relplan.analysis.weighted_draws import WeightedDraws
from relplan.files.study.data import model_and_data

PROBABILITIES = np.array([0.025, 0.5, 0.975])
LIFE = {"format": 1, "time_unit": "hours"}


def drawing(study, data):
    """A function from a seed to the draws: all the work from the rows of data, with the goal at each draw."""
    read, observations = model_and_data(study._definition, data, None)

    def draw(seed=0):
        model = read.at({})  # a new one, of which nothing is cached
        posterior = Posterior.of(model.kind.scheme.problem(model, observations), model)
        centred, goal = posterior.at_mode, study._definition.goal
        return posterior.draw(lambda values: unknowns_by_level(centred, goal, values), seed=seed)

    return draw


def quantiles(draws):
    return WeightedDraws(draws.values, draws.weights).quantiles(draws.watched[0], PROBABILITIES)


def x_of(celsius):
    return -11604.518 / (celsius + 273.15)


def arrhenius_test():
    """165 units in four ovens, stopped at 5,000 hours."""
    celsius = np.repeat([10, 40, 60, 80], [30, 100, 20, 15])
    hours = np.exp(-13.47 - 0.628 * x_of(celsius) + 0.98 * np.random.default_rng(1).normal(size=165))
    ovens, survivors = np.unique(celsius[hours > 5000], return_counts=True)
    failed = hours <= 5000
    return {
        "time": np.append(hours[failed], np.full(len(ovens), 5000)),
        "temperature": np.append(celsius[failed], ovens),
        "status": np.repeat(["failed", "suspended"], [failed.sum(), len(ovens)]),
        "count": np.append(np.ones(failed.sum()), survivors),
    }


def test_effective_draws_against_numpyro(figure, cpu_time):
    pytest.importorskip("numpyro", reason="NumPyro is the peer, and is too large to be among the extras")
    data, tables = arrhenius_test(), {"goal": {"estimate": "fraction_failed", "time": 30_000}}
    tables["stress"] = {"temperature": {"relation": "arrhenius", "unit": "C", "use": 10}}
    tables["model"] = {"kind": "life", "distribution": "lognormal", "inference": "bayes"}
    tables["prior"] = {"activation_energy": {"temperature": [0.53, 0.77]}}
    draw = drawing(relplan.Study.from_dict(LIFE | tables), data)
    rows = x_of(data["temperature"]), data["time"], data["status"] == "failed", data["count"]
    theirs, their_ess, their_seconds = peer.numpyro_goal(*rows, (0.65, 0.12 / 1.96), x_of(10), 30_000)
    ours, seconds = cpu_time(draw, 100)
    ends = quantiles(ours)
    assert_allclose([np.mean(stats.norm.ppf(theirs) < end) for end in ends], PROBABILITIES, atol=0.015)
    shares = [each.weights @ (ends > each.watched.T) for each in map(draw, range(1, 101))]
    measured = float(np.min(PROBABILITIES * (1 - PROBABILITIES) / np.var(shares, axis=0, ddof=1)))
    for how, ess in (("as reported", ours.ess), ("as measured over 100 seeds", measured)):
        ratio = ess / seconds / (their_ess / their_seconds)
        text = f"{ess:,.0f} in {seconds * 1e3:.1f} ms, against {their_ess:,.0f} in {their_seconds:.2f} s: {ratio:.0f}x"
        figure(f"Effective draws, 165 units, {how}", text, "100x", ratio >= 100)


@pytest.mark.parametrize("is_whole_fit", [False, True])
def test_a_posterior_interval_against_surpyval(figure, cpu_time, is_whole_fit):
    import surpyval

    hours = np.minimum(1000 * np.random.default_rng(1).weibull(2, 30), 700)
    data = {"time": hours, "status": np.where(hours < 700, "failed", "suspended")}
    tables = {"model": {"kind": "life", "distribution": "weibull", "inference": "bayes"}, "goal": {"quantile": 0.1}}
    shape = {"between": [1.5, 3], "probability": 0.99, "distribution": "lognormal"}
    study = relplan.Study.from_dict(LIFE | tables | {"prior": {"shape": shape}})
    draw, priors = drawing(study, data), {"beta": surpyval.prior.between(1.5, 3, 0.99)}
    ours, seconds = cpu_time(
        lambda: study.fit(data).posterior.goal.interval if is_whole_fit else np.exp(quantiles(draw())[::2]), 50
    )
    theirs, their_seconds = cpu_time(
        lambda: surpyval.Weibull.fit_bayes(hours, (hours == 700).astype(int), priors=priors).quantile_cri(0.1), 6
    )
    work, ratio = f"A posterior interval, Weibull, 30 units{', by Study.fit' * is_whole_fit}", their_seconds / seconds
    figure(work, f"{seconds * 1e3:.1f} ms against {their_seconds * 1e3:.0f} ms: {ratio:.0f}x", "20x", ratio >= 20)
    assert_allclose(ours, np.ravel(theirs), rtol=0.02)
