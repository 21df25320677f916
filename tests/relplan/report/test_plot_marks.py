"""What every plot shares: the colours of levels, the requirement, and a probability plot's band and estimates."""

import itertools

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support.shown_studies import TEMPERATURE, made_up_data, mapping

from relplan import Study
from relplan.report import palette, style

OVENS = {"three": {"conditions": [{"time": 16, "temperature": level, "units": 20} for level in (50, 60, 70)]}}
LIVES = np.array([310.0, 480, 590, 720, 850, 1010, 1200, 1200, 1200])
FAILED = LIVES < 1200
# Vienot, Brettel and Mollon's (1999) matrices, for linear RGB.
PROTANOPIA = [[0.11238, 0.88762, 0], [0.11238, 0.88762, 0], [0.00401, -0.00401, 1]]
DEUTERANOPIA = [[0.29275, 0.70725, 0], [0.29275, 0.70725, 0], [-0.02234, 0.02234, 1]]


def drawn(result, kind=None):
    return result.plot(kind, Figure().add_subplot())


def colours(ax):
    return {style.name_of(line.get_label()): line.get_color() for line in ax.lines}


def named(artists, start):
    return next(each for each in artists if each.get_label().startswith(start))


def only(data, rows):
    return {name: column[rows] for name, column in data.items()}


@pytest.fixture(scope="module")
def sample():
    tables = {"model": {"kind": "life", "distribution": "weibull"}, "goal": {"quantile": 0.1, "requirement": 150}}
    data = {"time": LIVES, "status": np.where(FAILED, "failed", "suspended")}
    return Study.from_dict({"format": 1, "time_unit": "hours", **tables}).fit(data)


def test_an_oven_has_one_colour_in_the_plan_the_simulation_and_the_fit():
    study, data = Study.from_dict(mapping("life", plans=OVENS)), made_up_data("life")
    fitted = colours(drawn(study.fit(data), "residuals"))
    expected = {level: fitted[f"{level} C"] for level in (50, 60, 70)}
    planned = drawn(study.plan(only="three"), "life").lines
    simulated = drawn(study.simulate("three", trials=20), "lines").lines
    for lines, name in ((planned, "test stops"), (simulated, "tested")):
        marks = [line for line in lines if style.name_of(line.get_label()) == name and len(line.get_xdata())]
        assert {line.get_xdata()[0]: line.get_color() for line in marks} == expected


@pytest.mark.parametrize("stated", [{}, {"range": None}])
def test_an_oven_keeps_its_colour_when_another_has_no_data(stated):
    stress = {key: value for key, value in (TEMPERATURE | stated).items() if value is not None}
    study = Study.from_dict(mapping("life", stress={"temperature": stress}, test=None, goal=None))
    data = made_up_data("life")
    whole, part = (
        colours(drawn(study.fit(each), "residuals")) for each in (data, only(data, data["temperature"] > 50))
    )
    assert (part["60 C"], part["70 C"]) == (whole["60 C"], whole["70 C"])
    assert len({whole["50 C"], whole["60 C"], whole["70 C"]}) == 3


def test_a_supplier_keeps_its_colour_whatever_the_order_of_the_rows_or_the_other_suppliers():
    study = Study.from_dict(mapping("life", stress=None, values=None, test=None, goal=None, factor={"supplier": {}}))
    data = {"time": np.tile(LIVES, 3), "supplier": np.repeat(["Alder", "Birch", "Cedar"], len(LIVES))}
    backwards_without_alder = only(data, slice(None, len(LIVES) - 1, -1))
    whole, part = (colours(drawn(study.fit(each), "residuals")) for each in (data, backwards_without_alder))
    assert all(part[name] == whole[name] for name in ("supplier Birch", "supplier Cedar"))


def test_labels_that_ask_for_one_colour_still_differ():
    labels = ["Acme", "Apex", "Atlas", "Birch"]
    assert len({palette.label_pen(label, labels).colour for label in labels}) == 4


@pytest.mark.parametrize("sight", [np.eye(3), PROTANOPIA, DEUTERANOPIA])
def test_three_ovens_and_use_differ_to_a_colour_blind_reader(sight):
    stresses = Study.from_dict(mapping("life"))._definition.model.stresses
    linear = np.array([to_rgb(palette.stress_colour(stresses, [level])) for level in (25, 50, 60, 70)]) ** 2.2
    seen = (linear @ np.transpose(sight)).clip(0) ** (1 / 2.2)
    assert min(np.linalg.norm(one - other) for one, other in itertools.combinations(seen, 2)) > 0.25


def test_the_band_is_where_the_profile_likelihood_falls_to_its_cut_off(sample):
    def profile(life, fraction):
        def deviance(shape):
            form = {"c": shape, "scale": life / (-np.log1p(-fraction)) ** (1 / shape)}
            parts = stats.weibull_min.logpdf(LIVES, **form), stats.weibull_min.logsf(LIVES, **form)
            return -2 * np.where(FAILED, *parts).sum()

        return optimize.minimize_scalar(deviance, bounds=(0.2, 15)).fun + 2 * sample.loglik

    outline = named(drawn(sample).collections, "95% likelihood band").get_paths()[0].vertices
    assert_allclose([profile(*corner) for corner in outline[::5]], stats.chi2.ppf(0.95, 1), atol=2e-3)


def test_the_box_has_the_estimates_and_hides_no_point(sample):
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(LIVES, ~FAILED), floc=0)
    ax = drawn(sample)
    (box,) = ax.artists
    texts = [text.get_text() for text in box.findobj(Text)]
    cells = dict(zip(texts[:5], texts[5:], strict=True))
    assert float(cells["shape"]) == pytest.approx(shape, abs=0.05)
    assert float(cells["characteristic life (hours)"].replace(",", "")) == pytest.approx(scale, rel=0.01)
    assert (cells["failures"], cells["suspensions"]) == ("6", "3")
    points = ax.transData.transform(ax.lines[0].get_xydata())
    assert box.get_window_extent().count_contains(points) == 0


def test_the_requirement_stands_beside_the_bound_that_decides_it(sample):
    lines = drawn(sample).lines
    assert_allclose(named(lines, "requirement").get_xydata(), [[150, 0.1]])
    bound = min(sample.goal.bound, sample.goal.calibrated.bound)
    assert_allclose(named(lines, "B10 life, 95% bound").get_xydata(), [[bound, 0.1], [sample.goal.value, 0.1]])
    assert_allclose(named(drawn(sample, "reliability").lines, "requirement").get_xydata(), [[150, 90]])


def test_a_degradation_plan_names_its_response_and_draws_its_requirement_and_whole_units():
    goal, response = {"failure_level": 40, "quantile": 0.01, "requirement": 400}, {"name": "strength", "unit": "N"}
    study = Study.from_dict(mapping("destructive", goal=goal, response=response, plans={"best": {"find": "optimum"}}))
    plans = study.plan(only="best")
    assert drawn(plans, "paths").get_ylabel() == drawn(plans, "projection").get_ylabel() == "strength (N)"
    assert_allclose(named(drawn(plans, "projection").lines, "requirement").get_xydata(), [[400, 40]])
    assert_allclose(named(drawn(plans, "life").lines, "requirement").get_xydata(), [[25, 400]])
    assert named(drawn(plans, "comparison").lines, "requirement: 400 weeks").get_xdata()[0] == 400
    whole = [f"{condition.units:g} units" for condition in plans["best"].round().conditions]
    assert [text.get_text() for text in drawn(plans).texts] == whole


def test_a_fixed_condition_above_1_is_ringed_and_explained():
    stress = {"temperature": TEMPERATURE | {"range": [50, 70]}}
    plan = {"find": "optimum", "fixed": [{"temperature": 25, "share": 0.05}]}
    plans = Study.from_dict(mapping("repeated", stress=stress, plans={"some": plan})).plan(only="some")
    lines = drawn(plans, "equivalence").lines
    ((level, height),) = named(lines, "fixed outside the region").get_xydata()
    assert level == 25
    assert height > 1
    assert_allclose(named(lines, "maximum in the region").get_ydata(), 1, rtol=2e-3)
    assert "more units there would help, if" in plans._pictures()[-1].caption
