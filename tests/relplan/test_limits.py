"""Each limit in docs/limits.md, other than a table's: it works at the limit, and is refused with its number past it."""

import numpy as np
import pytest
from support import fleets
from support.shown_studies import TEMPERATURE, made_up_data, mapping

import relplan
from relplan import limits

LISTED = {"conditions": [{"temperature": 50, "units": 30}, {"temperature": 70, "units": 30}]}
OPTIMUM = {"find": "optimum"}


def planned(kind="life", plan=LISTED, **tables):
    return relplan.Study.from_dict(mapping(kind, **{"plans": {"a": plan}, **tables})).plan(only="a")["a"].ase


def formula(text, **values):
    model = {"kind": "life", "distribution": "weibull", "curve": text, "known": list(values)}
    return planned(model=model, values={"a": 10, "b": 0.12, "sigma": 0.5, **values})


def formula_characters(count):
    return formula("a - b * temperature".ljust(count))


def formula_depth(depth):
    return formula("a - b * " + "+" * (depth - 2) + "temperature")


def formula_values(count):
    names = [f"c{index}" for index in range(count - 2)]
    return formula(" + ".join(["a - b * temperature", *names]), **dict.fromkeys(names, 0.01))


def stresses(count):
    stress = {f"s{index}": {"relation": "linear", "use": 0, "range": [1, 2]} for index in range(count)}
    values = {"mu": 5, "effect": dict.fromkeys(stress, 0.4), "sigma": 0.5}
    return planned(plan=OPTIMUM, stress=stress, values=values)


def forbid_entries(count):
    forbid = [{"temperature": 60 + index} for index in range(count)]
    return planned(plan=OPTIMUM, test={"units": 60, "duration": 16, "forbid": forbid})


def use_levels(count):
    return planned(plan=OPTIMUM, stress={"temperature": TEMPERATURE | {"use": np.linspace(20, 30, count)}})


def use_conditions_of_two_stresses(count):
    first = next(size for size in (8, 7) if count % size == 0)
    stress = {
        name: {"relation": "linear", "use": np.linspace(0, 0.5, size), "range": [1, 2], "reference": 0}
        for name, size in (("s", first), ("t", count // first))
    }
    return planned(plan=OPTIMUM, stress=stress, values={"mu": 5, "effect": {"s": 0.7, "t": 0.7}, "sigma": 0.5})


def units(count):
    return planned(plan=OPTIMUM, test={"units": count, "duration": 16})


def units_at_a_condition(count):
    return planned(plan={"conditions": [{"temperature": 50, "units": count}, {"temperature": 70, "units": 30}]})


def readings(count):
    return planned("repeated", test={"units": 60, "readings": np.linspace(0, 16, count)})


def inspections(count):
    return planned(test={"units": 60, "inspections": np.linspace(0.01, 16, count)})


def readings_in_a_tradeoff(count):
    study = relplan.Study.from_dict(mapping("repeated", plans={"a": LISTED}))
    return study.tradeoff(units=[60], readings=[count]).points[0].ase


def plans(count):
    return planned(plans={"a": LISTED} | {f"p{index}": LISTED for index in range(1, count)})


def conditions(count):
    return planned(plan={"conditions": [{"temperature": level, "units": 1} for level in np.linspace(50, 70, count)]})


def grid_times(count):
    return planned("destructive", plan={"find": "traditional", "times": count})


def grid_levels(count):
    return planned("destructive", plan={"find": "traditional", "levels": count})


def scenarios(count):
    return planned(scenarios=[{"name": f"s{index}", "values": {"sigma": 0.5}} for index in range(count)])


def study_bytes(count):
    with open("study.toml", "wb") as file:
        file.write(str(relplan.Study.from_dict(mapping("life", plans={"a": LISTED}))).encode().ljust(count, b"#"))
    return relplan.load("study.toml").plan()["a"].ase


def named_histories(count):
    return planned(histories={f"h{index}": {"mix": [{"share": 1, "temperature": 25}]} for index in range(count)})


def segments(count):
    use = {"segments": [{"duration": 0.1, "temperature": 25}] * count}
    return planned(histories={"use": use}, goal={"quantile": 0.1, "history": "use"})


def fleet_units(count):
    data = fleets.table((10, 1, 1, 40), (20, 1, 1, 60), (30, 0, 1, count - 100))
    return fleets.study({"pump": fleets.PARTS["pump"]}).fit(data).loglik


def components(count):
    parts = {f"part{cause}": {"distribution": "weibull", "cause": cause} for cause in range(1, count + 1)}
    data = fleets.table(*((age, cause, 1, 3) for cause in range(count + 1) for age in (10, 20, 30)))
    return fleets.study(parts).fit(data).loglik


def generations(count):
    rows = ((age, cause, version, 3) for version in range(1, count + 1) for age, cause in ((10, 1), (20, 1), (30, 0)))
    return fleets.study({"pump": fleets.PARTS["pump"]}).fit(fleets.table(*rows)).loglik


def horizons(count):
    study = fleets.study(horizons=np.linspace(1, 30, count), resamples=20)
    return study.forecast(fleets.simulated(100)).horizons[-1].expected


def resamples(count):
    """So many refits would take minutes, so the study is only fitted."""
    return fleets.study(resamples=count).fit(fleets.simulated()).loglik


@pytest.mark.parametrize(
    ("answer", "limit", "stated"),
    [
        (study_bytes, 2**20, "1 MiB"),
        (formula_characters, 2_000, "2,?000 characters"),
        (formula_depth, 40, "40 deep"),
        (formula_values, 23, "1 to 23"),
        (stresses, 4, "stress: it has 5 entries. Give at most 4"),
        (forbid_entries, 8, "forbid: it has 9 entries. Give at most 8"),
        (use_levels, 1_000, "use: it has 1,001 entries. Give at most 1,000"),
        (use_conditions_of_two_stresses, 1_000, "1,000 conditions"),
        (units, 1_000_000, "test.units: .* at most 1,000,000"),
        (units_at_a_condition, 1_000_000, "entry 1, units: .* at most 1,000,000"),
        (readings, 10_000, "readings: it has 10,001 entries. Give at most 10,000"),
        (inspections, 10_000, "inspections: it has 10,001 entries. Give at most 10,000"),
        (readings_in_a_tradeoff, 10_000, "readings: .* 10,000"),
        (plans, 100, "plans: it has 101 entries. Give at most 100"),
        (conditions, 1_000, "conditions: it has 1,001 entries. Give at most 1,000"),
        (grid_times, 30, "times: .* at most 30"),
        (grid_levels, 30, "levels: .* at most 30"),
        (scenarios, 1_000, "scenarios: it has 1,001 entries. Give at most 1,000"),
        (named_histories, 1_000, "histories: it has 1,001 entries. Give at most 1,000"),
        (segments, 10_000, "segments: it has 10,001 entries. Give at most 10,000"),
        (fleet_units, 10**12, "1,000,000,000,001 units, and the limit is 1,000,000,000,000"),
        (components, 50, "components: it has 51 entries. Give at most 50"),
        (generations, 100, "101 generations, and the limit is 100"),
        (horizons, 200, "horizons: it has 201 entries. Give at most 200"),
        (resamples, 100_000, "resamples: .* at most 100,000"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_there_is_an_answer_at_the_limit_and_a_refusal_just_past_it(answer, limit, stated, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert np.isfinite(answer(limit))
    with pytest.raises(relplan.InputError, match=stated):
        answer(limit + 1)


def life(**tables):
    return relplan.Study.from_dict(mapping("life", **{"plans": {"a": LISTED}, **tables}))


def fitted(*levels, differs=("mu",), **tables):
    """With a factor for each number of levels."""
    factors = {f"f{index}": {"levels": list(range(count)), "differs": [*differs]} for index, count in enumerate(levels)}
    data = made_up_data("life")
    return life(factor=factors, plans=None, **tables).fit(data | dict.fromkeys(factors, 0 * data["time"]))


def inspected_run_sheet():
    plan = {"conditions": [{"temperature": level, "units": 500_000} for level in (50, 70)]}
    study = life(plans={"a": plan}, test={"units": 10**6, "inspections": np.linspace(0.16, 16, 100)})
    study.plan(rehearse=False)["a"].run_sheet("sheet.csv")


BAYES = {"model": {"kind": "life", "distribution": "weibull", "inference": "bayes"}, "prior": {"shape": [1, 4]}}
LEVELS = np.linspace(20, 70, 1_001)


@pytest.mark.parametrize(
    ("job", "stated"),
    [
        (lambda: fitted(1, 1, 1, 1, 1), "factor: it has 5 entries. Give at most 4"),
        (lambda: fitted(100, 101), "201 levels, and relplan takes 200"),
        (lambda: fitted(32, 32, 32, 32), "1,048,576 combinations of levels, and relplan takes 1,000,000"),
        (lambda: fitted(128, differs=("mu", "sigma"), **BAYES), "257 values to estimate, and a posterior takes 256"),
        (lambda: fitted(11, 10, 10, 10, **BAYES), "11,000 combinations of levels, and a posterior takes 10,000"),
        (lambda: life(modes={f"m{index}": {} for index in range(21)}), "modes: it has 21 entries. Give at most 20"),
        (lambda: fitted().with_table(times=LEVELS), "times: there are more than 1,000"),
        (lambda: fitted().quantile(LEVELS[:, None] / 100, LEVELS), "1,002,001 predictions, .* takes 1,000,000"),
        (lambda: life().tradeoff(units=LEVELS, durations=LEVELS[:100]), "100,100 points, and relplan takes 100,000"),
        (lambda: life().sensitivity(changes={"mu": np.ones(10_001)}), "10,001 cases, and relplan takes 10,000"),
        (lambda: life().simulate(units=range(10, 111)), "units: it has 101 entries. Give at most 100"),
        (inspected_run_sheet, "sheet.csv: the sheet would be larger than 256 MB"),
    ],
)
def test_what_is_slow_at_its_limit_is_refused_at_once_past_it(job, stated, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(relplan.InputError, match=stated):
        job()


def test_a_workbook_takes_only_so_many_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "REPORTED_CELLS", 20)
    life().simulate(trials=20).report(tmp_path / "few.xlsx")
    with pytest.raises(relplan.InputError, match="its table would have 21 cells, and a workbook takes 20"):
        life().simulate(trials=21).report(tmp_path / "many.xlsx")


def test_too_many_batches_leave_the_other_methods_their_index(monkeypatch):
    monkeypatch.setattr(limits, "SPLINE_BATCHES", 20)
    rating = relplan.thermal_index(relplan.example("seal-strength"), life=20_000, spline=True)
    assert round(rating.least_squares.index) == 125
    assert any("it takes 20 batches" in each.message for each in rating.warnings if each.code == "no_spline")


def test_a_profile_of_a_thousand_equal_levels_is_that_one_level():
    profile = {"temperature": TEMPERATURE | {"use": [25] * 1_000}}
    assert planned(stress=profile) == pytest.approx(planned(), rel=1e-9)


def test_a_tradeoff_does_not_round_a_number_of_readings():
    with pytest.raises(relplan.InputError, match=r"readings: \[4.5\] .* whole numbers"):
        readings_in_a_tradeoff(4.5)


def test_a_fit_of_too_many_values_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "FITTED_VALUES", 20)
    with pytest.raises(relplan.StudyError, match="21 values to estimate, and a fit takes 20"):
        fitted(10, differs=("mu", "sigma"))
