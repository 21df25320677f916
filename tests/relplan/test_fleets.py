import datetime
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from support.fleets import PARTS, simulated, study

import relplan
from relplan import StudyError

DATA = simulated()
PUMP = PARTS["pump"]


@pytest.mark.parametrize(
    ("components", "words"),
    [
        ({}, "components: a fleet needs at least one"),
        ({"pump": PUMP | {"cause": 0}}, r"components\.pump\.cause.*still running"),
        ({"pump": PUMP, "seal": PUMP}, r"components\.seal\.cause.*pump too"),
        ({"pump": PUMP | {"changes": [10]}}, r"components\.pump\.changes.*Remove one"),
        ({"pump": PUMP | {"generation": " "}}, r"components\.pump\.generation.*blank"),
        ({"pump": PUMP | {"cost": 5}, "seal": PARTS["seal"]}, r"components\.seal\.cost: it is missing"),
    ],
)
def test_a_faulty_fleet_is_refused_when_it_is_loaded(components, words):
    with pytest.raises(StudyError, match=words):
        study(components)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"goal": {"requirement": 5}}, r"goal\.requirement: .*only quantile and confidence"),
        ({"forecast.shipments": [{"units": 5}]}, "shipments, entry 1: it needs one of"),
        ({"forecast.shipments": [{"date": "soon", "units": 5}]}, "entry 1, date: 'soon' is not a date"),
        ({"forecast.shipments": [{"date": "2024-06-29", "units": 5}]}, "entry 1, date: .*before now, 2024-06-30"),
    ],
)
def test_a_faulty_goal_or_shipment_names_its_key(changes, words):
    with pytest.raises(StudyError, match=words):
        relplan.example("fleet").replace(changes).forecast()


def test_dates_place_shipments_and_mark_the_calendar():
    shipments = [{"date": datetime.date(2024, 9, 8), "units": 400}]
    example = relplan.example("fleet").replace(time_unit="weeks", forecast={"resamples": 20, "horizons": [52]})
    found = example.replace(forecast={"shipments": shipments}).forecast()
    assert found.horizons == example.replace(forecast={"shipments": [{"time": 10, "units": 400}]}).forecast().horizons
    ax = found.plot("causes", Figure().subplots())
    ticks = {label.get_text(): place for label, place in zip(ax.get_xticklabels(), ax.get_xticks(), strict=True)}
    assert ticks["2025"] == pytest.approx(185 / 7)
    marks = {text.get_text(): text.get_position()[0] for text in ax.texts}
    assert list(marks) == ["fan v2", "board 2", "fan v3"]
    assert marks["board 2"] == pytest.approx(ticks["2023"], abs=1)
    with pytest.raises(StudyError, match="entry 1, date: a date needs a date for now"):
        study(shipments=shipments).forecast(DATA)


def test_only_a_forecast_needs_horizons():
    bare = relplan.Study.from_dict({"format": 1, "time_unit": "weeks", "model": {"kind": "fleet"}, "components": PARTS})
    assert bare.fit(DATA).loglik == study().fit(DATA).loglik
    with pytest.raises(StudyError, match="forecast: it is missing"):
        bare.forecast(DATA)


def test_change_dates_stand_for_a_column():
    by_date = PARTS | {"pump": {"distribution": "weibull", "cause": 1, "changes": [15, 30]}}
    assert study(by_date).fit(DATA).components == study().fit(DATA).components


def test_the_example_is_what_its_generator_prints():
    tool = Path(__file__).parents[2] / "tools" / "fleet_example.py"
    printed = subprocess.run([sys.executable, tool], capture_output=True, text=True, check=True).stdout
    assert printed == relplan.example("fleet-returns").read_text()
    fan = relplan.example("fleet").fit().estimates.fan
    assert fan.mu[0].lower < np.log(42) < fan.mu[0].upper
    assert fan.sigma[0].lower < 1 / 2.5 < fan.sigma[0].upper


def test_the_summary_leads_with_the_calibrated_interval():
    result = study().forecast(DATA, seed=1)
    text, (lower, upper) = " ".join(str(result).split()), result.horizons[0].calibrated
    assert f"prediction interval: {lower} to {upper}" in text
    assert "plug-in" not in text
    assert result.to_frame("pandas")["calibrated_upper"][0] == upper
    assert result.fit.to_frame("polars")["returns"].sum() == np.sum(DATA["cause"] > 0)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == pickle.loads(pickle.dumps(result)).to_dict()


def test_the_picture_continues_the_returns_so_far():
    result = study(horizons=[10]).forecast(DATA, as_of=45, seed=1)
    ax, (found,), so_far = result.plot(ax=Figure().subplots()), result.horizons, result.fit.data.returns
    ends = {line.get_label(): line.get_ydata()[-1] for line in ax.lines}
    assert ends["returns so far"] == so_far
    assert ends["expected"] == pytest.approx(so_far + found.expected, rel=1e-3)
    assert ends["then observed"] == so_far + found.observed
    band = ax.collections[0].get_paths()[0].vertices
    assert set(band[band[:, 0] == 10, 1] - so_far) == set(found.calibrated)


@pytest.mark.parametrize("warranty", [1, 100])
def test_every_picture_is_drawn_without_installations_or_failures(warranty):
    data = simulated(pump_scales=(70, 90, 1e9))
    del data["installed"]
    result = study(PARTS | {"fuse": {"distribution": "weibull", "cause": 3}}, warranty=warranty).forecast(data)
    assert result.plot_kinds == ("forecast", "causes", "probability.pump", "probability.seal")
    for kind in (*result.plot_kinds, "probability"):
        assert result.plot(kind, Figure().subplots()).lines


def test_the_page_keeps_a_name_as_text(tmp_path):
    study({"<b>pump</b>": PUMP, "seal": PARTS["seal"]}).forecast(DATA, as_of=50).report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;pump" in page
    assert "<b>pump" not in page
    assert "back-test" in page
