import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from support.fleets import codes, simulated, study

import relplan
from relplan import InputError, NoAnswerError, StudyError
from relplan.cli import main
from relplan.models.installations import Installations
from relplan.models.returns import RUNNING, Returns

PUMP = {"distribution": "exponential", "changes": [10], "values": {"mu": [4, 4.7]}}


def stated(pump=PUMP, **installations):
    return study({"pump": pump}, horizons=[10]).replace(
        installations={"units": 1000, "over": 20, "now": 30} | installations
    )


def test_the_errors_are_those_of_the_exponentials_closed_form():
    found, random = stated().simulate(trials=60, workers=1), np.random.default_rng(1)
    in_service = 30 - np.linspace(0, 20, 1000).reshape(2, 1, 500)
    mean_life = np.exp([4, 4.7])[:, None]
    lives = mean_life[..., None] * random.exponential(size=(2, 2000, 500))
    returns, exposure = (lives < in_service).sum(axis=2), np.minimum(lives, in_service).sum(axis=2)

    def expected(rate):
        return np.sum((500 - returns) * -np.expm1(-10 * rate), axis=0)

    truth, rates = expected(1 / mean_life), (returns.sum(axis=0) / exposure.sum(axis=0), returns / exposure)
    for model, rate in zip(found.models[:2], rates, strict=True):
        (own,), errors = model.horizons, expected(rate) - truth
        assert own.expected == pytest.approx(truth.mean(), rel=0.01)
        assert own.bias == pytest.approx(errors.mean(), abs=3 * errors.std() / np.sqrt(60))
        assert own.sd == pytest.approx(errors.std(), rel=0.25)
        assert own.relative_mse == pytest.approx((own.rmse / found.models[1].horizons[0].rmse) ** 2)
    assert found.returns == pytest.approx(returns.sum(axis=0).mean(), rel=0.03)
    assert [each.lowest_aic for each in found.models] == [0, 1, 0]


def test_a_fitted_fleet_is_its_own_truth_and_the_result_is_kept(tmp_path):
    example = relplan.example("fleet").replace({"components.valve.values": {"mu": 5, "sigma": 0.5}})
    found, fit = example.simulate(trials=2, seed=3, workers=1), example.fit()
    assert (found.units, found.components.fan.mu) == (fit.data.units, fit.components.fan.mu)
    assert (found.components.valve.mu, found.components.valve.sigma) == ((5,), (0.5,))
    found.save(tmp_path / "simulation.json")
    for copy in (relplan.load_result(tmp_path / "simulation.json"), pickle.loads(pickle.dumps(found))):
        assert (copy.to_dict(), str(copy)) == (found.to_dict(), str(found))
    assert found.to_frame("polars")["rmse"][3] == found.models[1].horizons[0].rmse
    curve = found.plot("errors", Figure().subplots()).lines[0]
    assert np.interp(6, *curve.get_data()) == found.models[0].horizons[0].bias


def test_the_command_repeats_on_any_number_of_threads(tmp_path, capsys):
    stated().save(tmp_path / "fleet.toml")
    assert main(["simulate", str(tmp_path / "fleet.toml"), "--trials", "6", "--workers", "2"]) == 0
    assert (
        capsys.readouterr().out.strip()
        == str(relplan.load(tmp_path / "fleet.toml").simulate(trials=6, workers=1)).strip()
    )


def test_installations_are_recovered_from_ages_alone():
    data = simulated(20_000)
    returns = Returns(
        age=data["age"],
        cause=data["cause"] + RUNNING,
        count=np.ones(20_000),
        generation=data["version"][:, None] - 1,
        generation_labels=(("1", "2", "3"),),
    )
    found = Installations.of(returns)
    assert_allclose(np.bincount(found.generation[:, 0], found.count), np.bincount(data["version"])[1:])
    assert stats.ks_2samp(np.repeat(found.in_service, found.count), 60 - data["installed"]).statistic < 0.006


def test_trials_without_an_estimate_are_counted():
    found = stated(units=3).simulate(trials=12, workers=1)
    assert 0 < found.failed == found.models[0].failed < 12
    assert codes(found) == ["failed_trials"]
    with pytest.raises(NoAnswerError, match="No trial"):
        stated(PUMP | {"values": {"mu": 50}}).simulate(trials=2)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"components.pump.values": None}, r"components\.pump\.values: it is missing.*data\.file"),
        ({"installations": None}, r"installations: it is missing"),
        ({"installations.now": 15}, r"installations\.now: it is before"),
        ({"components.pump.values.mu": [4, 5, 6]}, r"values\.mu: it has 3 numbers, for 2 generations"),
        ({"components.pump.values.sigma": 2}, r"values\.sigma: an exponential"),
        ({"components.pump.distribution": "weibull"}, r"values\.sigma: it is missing"),
        ({"components.pump.changes": [25]}, r"pump\.changes: they are not times within"),
        ({"components.pump.changes": ["2024-01-01"]}, r"pump\.changes: they are not times within"),
        ({"components.pump": {"changes": None, "generation": "version"}}, r"pump\.generation: .*no column"),
        ({"forecast": None}, "forecast: it is missing"),
    ],
)
def test_a_faulty_simulation_names_its_key(changes, words):
    with pytest.raises(StudyError, match=words):
        stated().replace(changes).simulate(trials=1)


def test_a_fleet_has_no_plan_to_name():
    with pytest.raises(InputError, match="no plans"):
        stated().simulate("optimum")
