"""The thermal index, against King's (2015) printed figures, closed forms and simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import relplan
from relplan import DataError, InputError, NoAnswerError, thermal_index

SEAL = relplan.example("seal-strength")
TIMES = (552, 1008, 2016, 3528)


def half_life(celsius, offset=0.0):
    """King's simulation, section 4.4.1, whose index is 181 C."""
    return np.exp(-16 + offset + 12500 / (np.asarray(celsius) + 273.15))


def index_at(hours, offset=0.0):
    return 12500 / (np.log(hours) + 16 - offset) - 273.15


def ovens(seed, celsius=(250, 260, 270, 280), times=TIMES, sigma=300.0, rho=0.3, offset=0.0, baseline=10):
    rng = np.random.default_rng(seed)
    cells = np.array([(celsius[0], 0), *((level, time) for level in celsius for time in times)], dtype=float)
    batch = np.repeat(np.arange(len(cells)), [baseline] + [5] * (len(cells) - 1))
    level, hours = cells[batch].T
    noise = np.sqrt(rho) * rng.normal(size=len(cells))[batch] + np.sqrt(1 - rho) * rng.normal(size=len(batch))
    strength = 9000 / (1 + (hours / half_life(level, offset)) ** 2) + sigma * noise
    return {"celsius": level, "hours": hours, "response": strength}


def joined(**materials):
    names = np.repeat(list(materials), [len(each["hours"]) for each in materials.values()]).tolist()
    return {"material": names} | {key: np.concatenate([each[key] for each in materials.values()]) for key in ovens(0)}


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.fixture(scope="module")
def seal():
    return thermal_index(SEAL)


def test_seal_strength_gives_the_printed_figures(seal):
    squares, likelihood = seal.least_squares, seal.maximum_likelihood
    assert (round(squares.index), round(likelihood.index)) == (63, 72)
    assert_allclose([squares.line.intercept, squares.line.slope] / np.log(10), [0.568, 1488], rtol=1e-3)
    assert_allclose(likelihood.wald, [14.942, 128.420], atol=0.2)
    assert [oven.used for oven in squares.ovens] == [False, True, True, True]
    assert codes(seal) == ["oven_dropped", "far_extrapolation"]
    assert "200 C oven: its polynomial does not cross" in seal.warnings[0].message
    assert "Li and N. Doganaksoy" in SEAL.read_text()


def test_straight_paths_give_the_traditional_index_in_closed_form():
    celsius, hours = (grid.ravel() for grid in np.meshgrid([150.0, 250, 265, 280], [0.0, 1000, 2000, 3000, 4000]))
    data = {"celsius": celsius, "hours": hours, "response": 100 - 40 * hours / half_life(celsius)}
    found = thermal_index(data, retained=0.6, life=20_000).least_squares
    assert found.index == pytest.approx(index_at(20_000), abs=1e-7)
    assert found.halving_interval == pytest.approx(index_at(10_000) - index_at(20_000), abs=1e-7)
    assert "no batch mean is below 60" in found.ovens[0].reason
    assert_allclose([oven.life for oven in found.ovens[1:]], half_life([250, 265, 280]))


def test_an_oven_takes_its_first_crossing_and_needs_two_batches():
    rows = [(100, 0, 10), (100, 1, 4), (100, 2, 6), (100, 3, 2), (110, 1, 4), (110, 2, 2), (120, 1, 1)]
    found = thermal_index(dict(zip(("celsius", "hours", "response"), np.array(rows, float).T, strict=True)))
    first, second, third = found.least_squares.ovens
    assert first.life == pytest.approx(min(np.roots(np.polyfit([0, 1, 2, 3], [5, -1, 1, -3], 3)).real))
    assert second.life == pytest.approx(2 - np.sqrt(1.5))  # 10 - 8 t + 2 t^2 = 5
    assert "one batch" in third.reason


@pytest.mark.slow
def test_the_likelihood_has_the_smaller_error_in_kings_simulation():
    """His scenario 2, where he found root mean square errors of 31 and 9 degrees."""
    errors = []
    for seed in range(80):
        found = thermal_index(ovens(seed, sigma=1750, rho=0))
        errors.append([found.least_squares.index or np.nan, found.maximum_likelihood.index])
    squares, likelihood = np.sqrt(np.nanmean((np.array(errors) - index_at(1e5)) ** 2, axis=0))
    assert 6 < likelihood < 13
    assert squares > 1.5 * likelihood


def test_the_relative_index_and_a_new_batch_are_covered_by_their_intervals():
    truth, times = index_at(half_life(170), offset=0.3), np.linspace(300, 4000, 8)
    relative, predicted = [], []
    for seed in range(100):
        data = ovens(seed, times=times, offset=0.3)
        found = thermal_index(data, control=ovens(1000 + seed, times=times), control_index=170, retained=0.7)
        relative.append((found.maximum_likelihood.relative_index - truth) / found.maximum_likelihood.relative_se)
        batch = found.predict(5040, 250)
        new = ovens(2000 + seed, (250,), (5040,), offset=0.3, baseline=0)["response"].mean()
        predicted.append((new - batch.value) / batch.se)
    assert_allclose(np.mean([relative, predicted], axis=1), 0, atol=0.35)
    assert_allclose(np.std([relative, predicted], axis=1), 1.05, atol=0.2)


def test_a_material_against_itself_has_the_controls_index():
    found = thermal_index(ovens(1), control=ovens(1), control_index=155)
    assert_allclose([found.least_squares.relative_index, found.maximum_likelihood.relative_index], 155)
    assert "do not show that the two materials differ" in " ".join(str(found).split())


def test_a_control_with_no_line_gives_no_relative_index_by_that_method():
    found = thermal_index(ovens(1), control=ovens(2, celsius=(200, 220, 240)), control_index=155)
    assert found.least_squares.relative_index is None
    assert found.maximum_likelihood.relative_index == pytest.approx(155, abs=15)
    assert "no_relative_index" in codes(found)


def test_materials_are_rated_one_by_one():
    data = joined(A=ovens(1), B=ovens(2, offset=0.5), C=ovens(3, celsius=(260,)))
    found = thermal_index(data)
    alone = thermal_index(ovens(2, offset=0.5)).to_dict()
    for method in ("least_squares", "maximum_likelihood"):
        assert found.to_dict()["materials"]["B"][method] == alone[method]
        assert thermal_index(data, material="B").to_dict()[method] == alone[method]
        assert found.to_dict()["materials"]["C"][method]["index"] is None
    assert found.materials["B"].least_squares.index == alone["least_squares"]["index"]
    assert any(warning.message.startswith("C: Maximum likelihood gives no index") for warning in found.warnings)
    assert len(found.to_frame()) == 6
    with pytest.raises(InputError, match=r"\.materials\[NAME\]"):
        found.predict(100, 250)
    with pytest.raises(DataError, match="control must be one"):
        thermal_index(ovens(1), control=data, control_index=150)


def test_few_batches_are_warned_of():
    assert "few_batches" in codes(thermal_index(ovens(1, celsius=(260, 280))))
    assert "few_batches" not in codes(thermal_index(ovens(1)))


def test_where_one_method_has_no_answer_the_other_stands():
    found = thermal_index(ovens(4, celsius=(215, 225, 235), sigma=50))
    assert found.least_squares.index is None
    assert found.maximum_likelihood.index == pytest.approx(index_at(1e5), abs=10)
    assert {"no_least_squares", "threshold_not_reached"} <= set(codes(found))


@pytest.mark.parametrize(("celsius", "words"), [((260,), "one level"), ((250, 260, 270), "do not fall")])
def test_where_neither_has_an_answer_both_say_why(celsius, words):
    data = ovens(5, celsius=celsius)
    with pytest.raises(NoAnswerError, match=f"(?s)gives no thermal index.*{words}"):
        thermal_index(data | {"celsius": 520 - data["celsius"]})


def test_an_initial_value_is_one_baseline_reading():
    bare = ovens(6, baseline=0)
    with_row = {key: np.append(bare[key], cell) for key, cell in zip(bare, (250, 0, 9000), strict=True)}
    given, typed = thermal_index(bare, initial=9000), thermal_index(with_row)
    assert given.least_squares.index == typed.least_squares.index
    assert given.maximum_likelihood.index == pytest.approx(typed.maximum_likelihood.index)
    assert "--initial" in thermal_index(bare).least_squares.reason
    assert "initial_unused" in codes(thermal_index(with_row, initial=1))


def test_the_tables_units_do_not_change_the_answer():
    data = ovens(7)
    other = {"T": data["celsius"] * 1.8 + 32, "age": data["hours"] / 168, "pull": data["response"]}
    columns = {"temperature": "T", "time": "age", "response": "pull"}
    found, plain = thermal_index(other, columns=columns, time_unit="weeks", temperature_unit="F"), thermal_index(data)
    assert found.least_squares.index == pytest.approx(plain.least_squares.index)
    assert_allclose(found.maximum_likelihood.likelihood, plain.maximum_likelihood.likelihood, rtol=1e-6)


def test_a_boundary_correlation_and_a_wide_gap_are_reported():
    found = thermal_index(ovens(0, sigma=1750, rho=0))
    correlation = found.maximum_likelihood.estimates.batch_correlation
    assert (correlation.value, correlation.se) == (0, None)
    assert "correlation_on_boundary" in codes(found)
    for seed in range(8):
        found = thermal_index(ovens(seed, sigma=1000))
        gap = abs(found.least_squares.index - found.maximum_likelihood.index)
        assert ("methods_disagree" in codes(found)) == (gap > 10)


@pytest.mark.parametrize(
    "options",
    [{"retained": 50}, {"life": 0}, {"life": float("nan")}, {"confidence": 95}, {"initial": -1}, {"retained": "half"}],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match=f"^{next(iter(options))}: "):
        thermal_index(SEAL, **options)


def test_other_faults_are_refused(seal):
    with pytest.raises(InputError, match="Give both"):
        thermal_index(SEAL, control=SEAL)
    with pytest.raises(InputError, match="time: -1 is not possible"):
        seal.predict([5, -1], 200)
    data = ovens(8)
    with pytest.raises(DataError, match="censored reading cannot be combined with a batch correlation"):
        thermal_index(data | {"status": ["exact"] * 89 + ["left"]})
    with pytest.raises(DataError, match="baseline's mean is -"):
        thermal_index(data | {"response": -data["response"]})


def test_the_plots_and_the_page_show_the_answer(seal, tmp_path):
    from matplotlib.figure import Figure

    assert seal.plot_kinds == ("endurance", "paths", "residuals", "prediction")
    marks = {line.get_label(): line.get_xydata() for line in seal.plot("endurance", Figure().subplots()).lines}
    assert_allclose(marks["index, 71.8 C"], [[seal.maximum_likelihood.index, 1e5]])
    celsius, hours = marks["maximum likelihood"].T
    assert np.interp(seal.maximum_likelihood.index, celsius, np.log(hours)) == pytest.approx(np.log(1e5), abs=1e-3)
    thermal_index(joined(**{"<b>A": ovens(1), "B": ovens(3, celsius=(260,))})).report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "&lt;b&gt;A" in page
    assert "<b>A" not in page
    assert "not a certified rating" in page


def test_without_a_baseline_the_interval_follows_a_growing_intercept():
    """Far down the path the readings are a power of time. That fits at any low enough index, so the end is open."""
    celsius, hours = (np.repeat(grid.ravel(), 3) for grid in np.meshgrid([250.0, 265, 280], [3e3, 5e3, 7e3, 9e3]))
    noise = np.random.default_rng(1).normal(0, 100, len(hours))
    strength = 9000 / (1 + (hours / half_life(celsius, -0.8)) ** 1.5) + noise
    found = thermal_index({"celsius": celsius, "hours": hours, "response": strength}).maximum_likelihood

    def residuals(p):
        return np.exp(p[0] + p[1] * np.log(hours / 5e3) + p[2] * 1e4 * (1 / (celsius + 273.15) - 1 / 538)) - strength

    squares = 2 * optimize.least_squares(residuals, [7, -1, 1]).cost
    power_law = -len(hours) / 2 * (np.log(2 * np.pi * squares / len(hours)) + 1)
    assert 2 * (found.loglik - power_law) < 3.84
    assert found.likelihood[0] is None


@pytest.mark.parametrize(
    ("header", "labels"), [("Sample", ["PA66", "PBT"]), ("type", [1, 2]), ("thickness (mm)", [0.75, 3.0])]
)
def test_materials_under_any_header_are_not_pooled_in_silence(header, labels):
    data = joined(a=ovens(1), b=ovens(2, times=(600, 1200, 2400, 4800)))
    size = len(data.pop("material"))
    assert "materials_pooled" in codes(thermal_index(data | {header: np.repeat(labels, size // 2)}))
    for harmless in (np.arange(size) % 5, np.arange(size) // 5 % 18):  # the specimen's number, and the batch's
        one = {key: column[: size // 2] for key, column in (data | {header: harmless}).items()}
        assert "materials_pooled" not in codes(thermal_index(one))


def test_doubtful_ovens_and_baselines_are_warned_of():
    data = ovens(1)
    in_kelvin = {"temperature": data["celsius"] + 273.15, "hours": data["hours"], "response": data["response"]}
    assert "unlikely_temperatures" in codes(thermal_index(in_kelvin))
    assert "ovens_close" in codes(thermal_index(data | {"celsius": data["celsius"] + 0.3 * (data["hours"] > 1500)}))
    aged = ovens(1, baseline=0)
    assert "initial_shared" not in codes(thermal_index(aged, initial=9000))
    assert "initial_shared" in codes(thermal_index(aged, initial=9000, control=aged, control_index=180))
    with pytest.raises(NoAnswerError, match="rises with age"):
        thermal_index(data | {"response": 20_000 - data["response"]})


def test_a_material_with_no_results_yet_is_skipped():
    waiting = ovens(2) | {"response": np.full(90, np.nan)}
    found = thermal_index(joined(a=ovens(1), b=waiting))
    assert found.least_squares.index == thermal_index(ovens(1)).least_squares.index
    assert "rows_unfilled" in codes(found)
