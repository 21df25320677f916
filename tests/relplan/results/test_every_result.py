"""What all results have in common, tried on each kind of study."""

import json
import pickle
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from support.shown_studies import HUMIDITY, KINDS, TEMPERATURE, made_up_data, mapping

from relplan import Study
from relplan.errors import InputError

PLANS = {"even": {"find": "traditional"}, "best": {"find": "optimum"}}


def study(kind, **tables):
    return Study.from_dict(mapping(kind, **{"plans": PLANS, **tables}))


def two_stresses():
    stress, values = {"temperature": TEMPERATURE, "humidity": HUMIDITY}, mapping("life")["values"]
    values["effect"]["humidity"] = 0.3
    test = {"units": 60, "duration": 16, "forbid": [{"temperature": 65, "humidity": 80}]}
    return study("life", stress=stress, values=values, test=test, plans={"best": PLANS["best"]})


MAKERS = {
    **{f"{kind} plans": lambda kind=kind: study(kind).plan() for kind in KINDS},
    **{f"{kind} fit": lambda kind=kind: study(kind, competing=None).fit(made_up_data(kind)) for kind in KINDS},
    "two stresses": lambda: two_stresses().plan()["best"],
    "no stress": lambda: study("life", stress=None, values={"mu": 3, "sigma": 1}, plans={"a": PLANS["best"]}).plan(),
    "scenarios": lambda: study("life", cost={"per_time": 1}, scenarios=[{"name": "$^$", "values": {"mu": 3}}]).plan(),
    "simulation": lambda: study("destructive").simulate("even", trials=100),
    "tradeoff": lambda: study("life").tradeoff("even", units=[30, 60], durations=[8, 16]),
    "sensitivity": lambda: study("life").sensitivity("even"),
    "checks": lambda: made("life fit").checks(),
    "comparison": lambda: made("life fit").compare(),
    "prediction": lambda: made("life fit").quantile([0.1, 0.5]),
}


@cache
def made(name):
    return MAKERS[name]()


def drawn(result, kind, **options):
    return result.plot(kind, Figure().add_subplot(), **options)


def labelled(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


@pytest.mark.parametrize("name", MAKERS)
def test_it_gives_strict_json_a_frame_text_and_html_and_survives_pickling(name):
    result = made(name)
    found = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert found == result.to_dict()
    assert found["format"] == 1
    assert all(set(warning) == {"code", "message"} for warning in found["warnings"])
    assert result.to_frame().shape == result.to_frame("polars").shape > (0, 0)
    assert str(result).isascii()
    assert max(map(len, str(result).splitlines())) <= 100
    assert "<table>" in result._repr_html_()
    assert repr(result).startswith(f"<{type(result).__name__} of ")
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.to_dict(), str(copy)) == (found, str(result))


@pytest.mark.parametrize("name", [name for name in MAKERS if name != "checks"])
def test_each_plot_shows_something_on_labelled_axes(name):
    for kind in made(name).plot_kinds:
        ax = drawn(made(name), kind)
        assert ax.get_xlabel(), kind
        assert any(np.isfinite(line.get_xydata()).all(axis=1).any() for line in ax.lines), kind


def test_an_unknown_kind_lists_the_kinds():
    with pytest.raises(InputError, match="histogram, lines"):
        made("simulation").plot("pie")


def test_the_precision_curve_meets_the_wanted_precision_at_the_units_needed():
    result = made("destructive plans")
    units, precision = drawn(result, "precision", plan="even").lines[0].get_data()
    assert_allclose(np.interp(result["even"].units_needed, units, precision), 2, rtol=0.005)


def test_the_equivalence_plot_peaks_at_1_on_the_optimums_own_levels():
    plan = made("life plans")["best"]
    ax = drawn(plan, "equivalence")
    assert ax.lines[0].get_ydata().max() <= 1 + 1e-5
    assert_allclose(labelled(ax, "maximum: 1").get_xdata(), [c.temperature for c in plan.conditions])


def test_life_against_stress_starts_from_the_goal_at_use():
    for name in ("life plans", "repeated fit"):
        start = labelled(drawn(made(name), "life"), "10% failed").get_xydata()[0]
        assert_allclose(start, [25, made(name).goal.value])


def test_a_dollar_sign_is_not_mathematics():
    ax = drawn(made("scenarios"), "scenarios")
    ax.figure.draw_without_rendering()  # as mathtext, the name would raise
    assert [label.get_text() for label in ax.get_yticklabels()] == ["$^$"]


def test_a_large_fit_plots_a_sample_of_its_points():
    fit = study("destructive", competing=None).fit(made_up_data("destructive", copies=2500))
    assert "only for a report" in str(fit)
    assert sum(len(line.get_xdata()) for line in drawn(fit, "residuals").lines) < 2100


@pytest.mark.parametrize("missing", ["jinja2", "matplotlib"])
def test_without_the_extra_the_error_says_what_to_install(missing, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, missing, None)
    with pytest.raises(InputError, match=r"pip install 'relplan\[report\]'"):
        made("tradeoff").report(tmp_path / "page.html")
    assert not list(tmp_path.iterdir())
    assert "<table>" in made("tradeoff")._repr_html_()


def test_a_summary_imports_no_heavy_library():
    script = (
        f"import sys, relplan; result = relplan.Study.from_dict({mapping('life', plans=PLANS)}).plan();"
        "str(result), result._repr_html_(), result.to_dict();"
        "print({'matplotlib', 'jinja2', 'pandas', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"
