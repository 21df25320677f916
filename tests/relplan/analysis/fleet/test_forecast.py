import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from support.fleets import PARTS, codes, simulated, study, table

from relplan import InputError
from relplan.analysis.fleet import bootstrap
from relplan.analysis.fleet.counts import count_at, level_of
from relplan.analysis.maximum import Outcome

DATA = simulated()
EXPONENTIAL = {"pump": {"distribution": "exponential", "cause": 1}}


def lives(result, version):
    pump, seal = result.components.pump, result.components.seal
    return (
        stats.weibull_min(1 / np.array(pump.sigma)[version - 1], scale=np.exp(pump.mu)[version - 1]),
        stats.lognorm(seal.sigma[0], scale=np.exp(seal.mu[0])),
    )


@pytest.mark.parametrize("warranty", [None, 45])
def test_expected_returns_and_plug_in_limits_follow_the_definitions(warranty):
    result = study(horizons=[30, 0.5, 400], **({"warranty": warranty} if warranty else {})).forecast(DATA)
    running = (DATA["cause"] == 0) & (DATA["age"] < (warranty or np.inf))
    age, (pump, seal) = DATA["age"][running], lives(result, DATA["version"][running])
    for found in result.horizons:
        length = np.minimum(age + found.horizon, warranty or np.inf) - age

        def density(part, length=length):
            t = age + part * length
            both = np.array([pump.pdf(t) * seal.sf(t), pump.sf(t) * seal.pdf(t)])
            return both * length / (pump.sf(age) * seal.sf(age))

        chances = integrate.quad_vec(density, 0, 1)[0]
        assert found.expected == pytest.approx(chances.sum(), rel=1e-8)
        assert_allclose(list(found.by_cause.values()), chances.sum(axis=1), rtol=2e-4)
        assert sum(found.by_cause.values()) == pytest.approx(found.expected, rel=1e-14)
        pmf = np.ones(1)
        for chance in chances.sum(axis=0):
            pmf = np.convolve(pmf, [1 - chance, chance])
        assert found.plug_in == tuple(np.searchsorted(pmf.cumsum(), [0.05, 0.95]))


def test_new_units_with_a_falling_hazard_are_shared_out_by_cause():
    random = np.random.default_rng(3)
    ends = np.array([np.full(500, 20), 200 * random.weibull(0.5, 500), random.lognormal(3.5, 0.4, 500)])
    data = table(*((*row, 1, 1) for row in zip(ends.min(axis=0), ends.argmin(axis=0), strict=True)), (0, 0, 1, 10**7))
    result = study(horizons=[30]).forecast(data)
    pump, seal = lives(result, 1)
    by_seal = integrate.quad(lambda t: seal.pdf(t) * pump.sf(t), 0, 30)[0]
    assert result.horizons[0].by_cause.seal == pytest.approx(1e7 * by_seal, rel=3e-4)


@pytest.mark.parametrize(("units", "chance"), [(1, 0.5), (40, 0.01), (40, 0.99), (10**9, 0.3)])
def test_a_limit_is_the_smallest_count_that_reaches_the_level(units, chance):
    levels = np.array([1e-9, 0.05, 0.4, 0.95, 1 - 1e-9])
    found = count_at(special.logit(levels), np.array([chance]), np.array([units], float))
    assert found.tolist() == stats.binom.ppf(levels, units, chance).tolist()


def test_levels_far_in_the_tails_map_back_to_their_counts():
    chances, units = np.linspace(0.2, 0.6, 50), np.full(50, 200.0)
    counts = np.array([0, 3, 1000, 4000, 9000, 9999, 10000])
    levels = level_of(counts, chances, units)
    assert levels[0] == pytest.approx(200 * np.log1p(-chances).sum())
    assert count_at(levels - 1e-6, chances, units).tolist() == counts.tolist()


def test_the_calibration_matches_its_closed_form():
    """An exponential's weighted estimate is a ratio of gamma variables, and like units return binomially."""
    data = table((5, 1, 1, 30), (10, 0, 1, 2000))
    (found,) = study(EXPONENTIAL, horizons=[40], resamples=4000).forecast(data, seed=1).horizons
    random = np.random.default_rng(2)
    failed, running = random.gamma(30, size=10**5), random.gamma(2000, size=10**5)
    chance, refitted = -np.expm1(-40 * 30 / 20150), -np.expm1(-40 * failed / (5 * failed + 10 * running))
    levels = stats.binom.cdf(random.binomial(2000, chance, 10**5), 2000, refitted)
    kings = stats.binom.ppf(np.quantile(levels, [0.05, 0.95]), 2000, chance)
    direct = np.quantile(random.binomial(2000, refitted), [0.05, 0.95])
    assert direct[0] < kings[0] < direct[1] < kings[1]
    assert_allclose(found.calibrated, [direct[0], kings[1]], atol=3)
    assert found.plug_in == tuple(stats.binom.ppf([0.05, 0.95], 2000, chance))


def test_a_generation_without_failures_may_be_better_or_worse_within_what_it_has_survived():
    """An exponential's rate is at most E / exposure. The first generation's is all but known."""
    data = table((5, 1, 1, 10**5), (10, 0, 1, 10**7 - 50_000), (0.002, 0, 2, 10**5))
    pump = {"pump": EXPONENTIAL["pump"] | {"generation": "version"}}
    shipments = [{"time": 0, "units": 10**9}]
    (found,) = study(pump, horizons=[1], warranty=1, resamples=2000, shipments=shipments).forecast(data).horizons
    random, change = np.random.default_rng(1), stats.logistic(scale=np.sqrt(3) / np.pi)
    least = np.log(1e-3 * 200 / random.exponential(size=10**5))
    rates = 1e-3 * np.exp(-change.isf(random.uniform(size=10**5) * change.sf(least)))
    assert_allclose(found.calibrated, 1e9 * np.quantile(rates, [0.05, 0.95]), rtol=0.15)
    assert found.expected == pytest.approx(1e6, rel=1e-3)


def test_shipments_count_from_their_own_start_within_their_own_warranty():
    shipments = [{"time": 0, "units": 300}, {"time": 22, "units": 5000}, {"time": 70, "units": 900}]
    plain, found = (study(horizons=[20, 60], warranty=45, shipments=each).forecast(DATA) for each in ([], shipments))
    pump, seal = lives(found, 3)
    for before, after in zip(plain.horizons, found.horizons, strict=True):
        for name, (own, other) in {"pump": (pump, seal), "seal": (seal, pump)}.items():
            ages = [np.linspace(0, np.clip(after.horizon - each["time"], 0, 45), 2001) for each in shipments]
            added = integrate.simpson(own.pdf(ages) * other.sf(ages), x=np.linspace(0, 1, 2001)) * np.max(ages, axis=1)
            assert after.by_cause[name] == pytest.approx(before.by_cause[name] + added @ [300, 5000, 900], rel=3e-4)
    assert (found.at_risk, found.shipped) == (plain.at_risk, 6200)


def test_a_back_test_leaves_shipments_out():
    found = study(shipments=[{"time": 1, "units": 500}]).forecast(DATA, as_of=50)
    assert (found.shipped, codes(found)[-1]) == (0, "shipments_left_out")


def test_each_causes_interval_and_the_costs_match_their_closed_form():
    """Exponential rates are ratios of gamma variables, and like units come back multinomially."""
    parts = {name: {"distribution": "exponential", "cause": j, "cost": 10**j} for j, name in enumerate("ab", 1)}
    data = table((5, 1, 1, 300), (5, 2, 1, 100), (10, 0, 1, 4000))
    (found,) = study(parts, horizons=[100], resamples=2000).forecast(data, seed=1).horizons
    random = np.random.default_rng(2)
    failed, running = random.gamma([300, 100], size=(10**5, 2)), random.gamma(4000, size=(10**5, 1))
    rates = failed / (5 * failed.sum(axis=1, keepdims=True) + 10 * running)
    total = rates.sum(axis=1, keepdims=True)
    counts = random.multinomial(4000, np.hstack([rates / total * -np.expm1(-100 * total), np.exp(-100 * total)]))
    ends = np.quantile(np.column_stack([counts[:, :2], counts @ [10, 100, 0]]), [0.05, 0.95], axis=0).T
    assert_allclose([*found.by_cause_calibrated.values(), found.cost.calibrated], ends, rtol=0.02)
    assert found.cost.expected == pytest.approx(10 * found.by_cause.a + 100 * found.by_cause.b)


def test_equal_costs_have_the_counts_interval():
    for each in study({name: part | {"cost": 3} for name, part in PARTS.items()}).forecast(DATA).horizons:
        assert each.cost.calibrated == tuple(3 * np.array(each.calibrated))


def test_rounding_the_ages_leaves_the_limits_as_they_were(monkeypatch):
    data, asked = simulated(3000), study(resamples=1000)
    coarse = asked.forecast(data, seed=1)
    monkeypatch.setattr(bootstrap, "_WIDEST_CELL", 1e-12)
    exact = asked.forecast(data, seed=1)
    rounded, unrounded = coarse._record.resampling, exact._record.resampling
    assert len(rounded.risk.age) < 500 < len(unrounded.risk.age)
    for rough, fine in zip(rounded.lives, unrounded.lives, strict=True):
        assert_allclose([rough.mu, rough.sigma], [fine.mu, fine.sigma], atol=1e-3)
    for rough, fine in zip(coarse.horizons, exact.horizons, strict=True):
        assert_allclose(rough.calibrated, fine.calibrated, atol=0.1 * np.ptp(fine.calibrated))


def test_counts_and_the_order_of_rows_make_no_difference():
    rows = [(4, 1, 1, 3), (7, 2, 1, 4), (9, 1, 2, 2), (11, 2, 2, 3), (15, 0, 1, 40), (12, 0, 2, 60)]
    single = [(*row[:3], 1) for row in rows for _ in range(row[3])][::-1]
    assert study().forecast(table(*rows), seed=3).horizons == study().forecast(table(*single), seed=3).horizons


class Pickling(ThreadPoolExecutor):
    def submit(self, work, *arguments):
        return super().submit(pickle.loads(pickle.dumps(work)), *arguments)


def test_a_seed_repeats_wherever_it_runs():
    asked = study(resamples=250)
    found = asked.forecast(DATA, seed=5, workers=1).to_dict()
    assert asked.forecast(DATA, seed=5, workers=3).to_dict() == found
    with Pickling(2) as executor:
        assert asked.forecast(DATA, seed=5, executor=executor).to_dict() == found
    assert asked.forecast(DATA, seed=6).to_dict()["horizons"] != found["horizons"]
    assert study(horizons=[30], resamples=250).forecast(DATA, seed=5).horizons[0].calibrated == tuple(
        found["horizons"][1]["calibrated"]
    )
    with pytest.raises(InputError, match="seed"):
        asked.forecast(DATA, seed=-1)


@pytest.mark.parametrize(("every", "failed"), [(10, 10), (1, 100)])
def test_refits_that_fail_are_counted(monkeypatch, every, failed):
    climb, calls = bootstrap.run_newton, iter(range(10**6))

    def stalling(*arguments, **options):
        top = climb(*arguments, **options)
        return top._replace(outcome=Outcome.STALLED) if options and next(calls) % every == 0 else top

    monkeypatch.setattr(bootstrap, "run_newton", stalling)
    result = study(EXPONENTIAL).forecast(table((5, 1, 1, 30), (10, 0, 1, 2000)), workers=1)
    assert result.to_dict()["failed"] == failed
    assert f"{failed} of 100 bootstrap refits" in str(result)
    assert (result.horizons[0].calibrated is None) == (result._record.band is None) == (failed == 100)


def test_a_back_test_sees_only_the_past_and_reports_what_followed():
    result = study(horizons=[10, 30], warranty=42).forecast(DATA, as_of=40, seed=1)
    kept, ends = DATA["installed"] <= 40, DATA["installed"] + DATA["age"]
    then = DATA | {"age": np.minimum(DATA["age"], 40 - DATA["installed"]), "cause": DATA["cause"] * (ends <= 40)}
    plain = study(warranty=42).forecast({name: column[kept] for name, column in then.items()}, seed=1)
    assert result.horizons[0].expected == pytest.approx(plain.horizons[0].expected)
    came = kept & (ends > 40) & (ends <= 50) & (DATA["age"] <= 42)
    assert list(result.horizons[0].observed_by_cause.values()) == np.bincount(DATA["cause"][came])[1:].tolist()
    assert result.horizons[1].observed is None


def test_extreme_horizons_give_none_and_all():
    running = int(np.sum(DATA["cause"] == 0))
    soon, never = study(horizons=[1e-9, 1e200]).forecast(DATA).horizons
    assert soon.plug_in == (0, 0)
    assert soon.calibrated[0] == 0
    assert never.expected == pytest.approx(sum(never.by_cause.values())) == running
    assert never.plug_in == never.calibrated == (running, running)


def test_with_no_unit_under_warranty_there_is_nothing_to_come():
    result = study(warranty=1).forecast(DATA)
    assert "none_at_risk" in codes(result)
    assert [(each.expected, each.calibrated, each.plug_in) for each in result.horizons] == [(0, (0, 0), (0, 0))] * 2


def test_returns_that_stop_at_the_warranty_are_flagged():
    unrecorded = (DATA["age"] > 30) & (DATA["cause"] > 0)
    data = DATA | {"cause": DATA["cause"] * ~unrecorded}
    assert codes(study(PARTS, warranty=30).forecast(data)) == ["no_returns_past_warranty"]
    assert codes(study(PARTS, warranty=30).forecast(DATA)) == []


def test_a_chart_whose_claims_end_with_the_warranty_forecasts_the_true_rate():
    shipped, warranty, life = 10**6, 6, stats.weibull_min(1.5, scale=60)
    chart = {"Week": np.arange(12), "Shipped": [shipped] * 12}
    for week in range(1, 13):
        ages = week - chart["Week"]
        returns = np.round(shipped * (life.cdf(ages) - life.cdf(ages - 1)))
        chart[f"W{week}"] = np.where((ages > 0) & (ages <= warranty), returns, np.nan)
    fleet = {"pump": {"distribution": "weibull"}}
    result = study(fleet, horizons=[6], warranty=warranty).forecast(chart)
    to_come = shipped * np.sum(life.cdf(warranty) - life.cdf(np.arange(1, warranty)))
    assert result.horizons[0].expected == pytest.approx(to_come, rel=1e-3)


def test_too_few_resamples_for_the_confidence_are_flagged():
    assert codes(study(confidence=0.99).forecast(DATA)) == ["few_resamples"]
