"""Numbers and their units, as cells and headers give them."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from relplan.errors import DataError
from relplan.files.tables import Layout, StressColumn, read_observations

LIFE, CYCLES = Layout("time", (), "hours"), Layout("time", (), "cycles")
AGEING = Layout("response", (StressColumn("temperature", "C", True),), "weeks")


@pytest.mark.parametrize(
    ("text", "times", "warned"),
    [
        ("time\n250,9\n1,250\n", [250.9, 1.25], False),
        ('time,count\n"1,250",1\n500,1\n', [1250, 500], False),
        ("time;count\n1.250;1\n2.125;1\n", [1.25, 2.125], True),
        ("time\tcount\n1.250\t1\n1.000.000\t1\n", [1250, 1e6], False),
    ],
)
def test_three_digits_after_a_mark(saved, text, times, warned):
    data = read_observations(saved(text), LIFE)
    assert_array_equal(data.time, times)
    assert bool(data.source.warnings) == warned


def test_other_stresses_are_never_converted():
    with pytest.raises(DataError, match="in kV, but the study has voltage in V"):
        read_observations(
            {"time": [1], "Voltage (kV)": [2]}, Layout("time", (StressColumn("voltage", "V", False),), "h")
        )


@pytest.mark.parametrize(
    ("header", "unit", "factor"),
    [
        ("kcycles", "cycles", 1e3),
        ("kCycles", "cycles", 1e3),
        ("Kilocycles to failure", "cycles", 1e3),
        ("k_cycles", "cycles", 1e3),
        ("cycles_k", "cycles", 1e3),
        ("Cycles (k)", "cycles", 1e3),
        ("Cycles (thousands)", "cycles", 1e3),
        ("Cycles (in 1,000s)", "cycles", 1e3),
        ("Cycles to failure (x1000)", "cycles", 1e3),
        ("Cycles x 1000", "cycles", 1e3),
        ("Cycles/1000", "cycles", 1e3),
        ("Thousands of cycles", "cycles", 1e3),
        ("Life (10³ cycles)", "cycles", 1e3),
        ("Cycles N [×10⁶]", "cycles", 1e6),
        ("Life in millions of cycles", "cycles", 1e6),
        ("N (1e5 cycles)", "cycles", 1e5),
        ("Mcycles", "kilocycles", 1e3),
        ("Cycles (M)", "cycles", 1e6),
        ("cycles", "thousand cycles", 1e-3),
        ("Life (million revolutions)", "revolutions", 1e6),
        ("Mrev", "revolutions", 1e6),
        ("kmiles", "miles", 1e3),
        ("Distance (1000 km)", "km", 1e3),
        ("Time (1,000 h)", "days", 1000 / 24),
        ("Hours (x100)", "hours", 100),
        ("khours", "hours", 1e3),
    ],
)
def test_multiples_of_a_unit_are_converted(header, unit, factor):
    data = read_observations({header: [1.5, 24]}, Layout("time", (), unit))
    assert_allclose(data.time, [1.5 * factor, 24 * factor], rtol=1e-12)
    assert not data.source.warnings


@pytest.mark.parametrize(
    "header", ["Cycles (runout at 10^7)", "Cycles (max 1000)", "Cycles x 10^-3", "Life in thousands", "Life (x1000)"]
)
def test_a_number_that_may_be_no_multiplier_gets_a_warning(header):
    data = read_observations({header: [1.5, 24]}, CYCLES)
    assert list(data.time) == [1.5, 24]
    assert data.source.warnings


@pytest.mark.parametrize(("header", "cell"), [("Wear (µm)", "7 µm"), ("Peel [N/mm]", "7N/mm"), ("Loss (%)", "7%")])
def test_a_cell_may_repeat_its_headers_unit(header, cell):
    columns = {"Time (days)": [7, "14 d"], "Temp (°F)": ["140 °F", 158], header: [6, cell]}
    data = read_observations(columns, AGEING)
    assert_array_equal([data.time, data.levels[:, 0], data.response], [[1, 2], [60, 70], [6, 7]])


@pytest.mark.parametrize(("header", "cells"), [("Strength (MPa)", [6, "7 kPa"]), ("Retained (%)", [0.92, "85%"])])
def test_a_cell_in_another_unit_is_refused(header, cells):
    with pytest.raises(DataError, match="row 2"):
        read_observations({"weeks": [1, 2], "temp": [60, 70], header: cells}, AGEING)


@pytest.mark.parametrize("header", ["log time", "log10(hours)", "Time x1000", "sqrt_time"])
def test_transformed_times_get_a_warning(header):
    assert [notice.code for notice in read_observations({header: [1, 2]}, LIFE).source.warnings] == [
        "transformed_column"
    ]
