"""The rules by which a header names a role, and a cell a status."""

import pytest
from numpy.testing import assert_array_equal

from relplan.errors import DataError
from relplan.files.tables import Layout, StressColumn, read_materials, read_observations
from relplan.models.observations import Status

EXACT, RIGHT = Status.EXACT, Status.RIGHT
HOURS, CYCLES = Layout("time", (), "hours"), Layout("time", (), "cycles")
AGEING = Layout("response", (StressColumn("temperature", "C", True),), "weeks")


def under(name, unit, **options):
    return Layout("time", (StressColumn(name, unit, False),), "cycles", **options)


def codes(data):
    return [notice.code for notice in data.source.warnings]


@pytest.mark.parametrize("header", ["Frequencies", "quantities", "Freqs", "Weights", "Count [-]", "n [-]", "Count (#)"])
def test_counts_in_the_plural_or_with_an_empty_unit(header):
    data = read_observations({"Lives": [10, 20, 30], header: [4, 1, 7]}, HOURS)
    assert_array_equal([data.time, data.count], [[10, 20, 30], [4, 1, 7]])
    assert not codes(data)


@pytest.mark.parametrize("header", ["Failure count", "Qty failed", "Claims", "Numbers of units"])
def test_other_numbers_of_units_get_a_warning_or_are_read(header):
    data = read_observations({"hours": [10, 20, 30], header: [4, 2, 7]}, HOURS)
    assert list(data.count) == [4, 2, 7] or codes(data) == ["count_unread"]


@pytest.mark.parametrize(
    ("header", "failed", "survived"),
    [
        ("fracture", True, False),
        ("Fractured?", "TRUE", "FALSE"),
        ("rupture", "T", "F"),
        ("breakdown", 1, 0),
        ("Burst", "x", ""),
        ("unbroken", "no", "yes"),
        ("events", 1, 0),
        ("failures", 1, 0),
        ("suspensions", 0, 1),
        ("Run-outs", "", "x"),
        ("Runout [-]", 0, 1),
        ("Statuses", "F", "S"),
        ("stat", "failed", "running"),
        ("Mode", "Pawl", "Suspended"),
        ("Part", "Pawl", "run-out"),
    ],
)
def test_flags_and_words_under_other_headers(header, failed, survived):
    data = read_observations({"hours": [10, 20, 30], header: [failed, survived, failed]}, HOURS)
    assert_array_equal(data.status, [EXACT, RIGHT, EXACT])
    assert not codes(data)


@pytest.mark.parametrize("columns", [{"suspensions": [0, 2, 1]}, {"failures": [1, 1, 0], "suspensions": [0, 1, 1]}])
def test_numbers_of_survivors_are_no_flags(columns):
    with pytest.raises(DataError, match="Give them rows"):
        read_observations({"hours": [10, 20, 30]} | columns, HOURS)


def test_a_plural_over_other_words_is_no_status():
    assert "status" not in read_observations({"hours": [1, 2], "States": ["Ohio", "Utah"]}, HOURS).source.columns


def test_survivors_among_several_modes():
    columns = {"hours": [1, 2, 3, 4], "Failure mode": ["Pawl", "Suspended", "Spring", "other"]}
    data = read_observations(columns, HOURS)
    assert_array_equal(data.status, [EXACT, RIGHT, EXACT, EXACT])
    assert codes(data) == ["pooled_modes"]
    coded = Layout("time", (), "hours", codes={"exact": ["Pawl", "Spring", "other"], "right": "Suspended"})
    assert_array_equal(read_observations(columns, coded).status, data.status)


@pytest.mark.parametrize("label", ["", "Suspnded", "Suspension", "removed early", "void", "OK", "0"])
def test_a_label_among_modes_that_may_be_no_failure_is_refused(label):
    with pytest.raises(DataError, match=r"row 3.*codes"):
        read_observations({"hours": [1, 2, 3], "Mode": ["Pawl", "Suspended", label]}, HOURS)


def test_a_misspelt_status_is_not_taken_for_a_mode():
    with pytest.raises(DataError, match="'faild'"):
        read_observations({"hours": [1, 2], "Status": ["faild", "Suspended"]}, HOURS)


@pytest.mark.parametrize(
    "header",
    [
        "Cycles N [-]",
        "Cycles, N",
        "Cycles (N)",
        "Cycles to failure Nf",
        "Life N [1]",
        "N [cycles]",
        "N",
        "Nf",
        "N_f [-]",
    ],
)
@pytest.mark.parametrize("stress", ["Stress S [MPa]", "Stress S", "S (MPa)", "σa [MPa]", "Stresses", "stress, MPa"])
def test_symbols_beside_names(header, stress):
    data = read_observations({stress: [300, 400], header: [90_000, 8000]}, under("stress", "MPa"))
    assert_array_equal([data.levels[:, 0], data.time, data.count], [[300, 400], [90_000, 8000], [1, 1]])
    assert not codes(data)


@pytest.mark.parametrize(
    ("name", "unit", "header"), [("load", "N", "loads"), ("pressure", "bar", "Press."), ("current", "mA", "curr (mA)")]
)
def test_a_stress_in_the_plural_or_cut_short(name, unit, header):
    data = read_observations({header: [3, 4], "cycles": [90, 80]}, under(name, unit))
    assert_array_equal(data.levels[:, 0], [3, 4])
    assert not codes(data)


def test_volt_is_short_for_voltage_but_volts_are_a_unit():
    columns = {"volt": [18, 22], "cycles": [90, 80]}
    named = read_observations(columns, under("voltage", "kV", columns={"voltage": "volt"}))
    assert (list(named.levels[:, 0]), codes(named)) == ([18, 22], [])
    assert codes(read_observations(columns, under("voltage", "kV"))) == ["unit_assumed"]
    with pytest.raises(DataError, match="in V, but"):
        read_observations({"volts": [18, 22], "cycles": [90, 80]}, under("voltage", "kV"))


@pytest.mark.parametrize(
    ("lives", "setting", "unit"),
    [
        ("Cycles", "Charge_time", "cycles"),
        ("Cycles to failure", "Time (h)", "cycles"),
        ("kcycles", "Dwell time", "kilocycles"),
        ("Hours", "Ramp time (min)", "hours"),
        ("Hours on test", "Cycles", "hours"),
        ("Hours", "Days", "hours"),
        ("Operations", "Hold time", "operations"),
        ("Hours", "TrunTime", "hours"),
    ],
)
def test_a_header_that_is_just_the_studys_unit_beats_a_hint(lives, setting, unit):
    assert list(read_observations({setting: [1, 2], lives: [700, 900]}, Layout("time", (), unit)).time) == [700, 900]


@pytest.mark.parametrize(
    ("headers", "unit"),
    [
        (("Dwell (h)", "Test time"), "hours"),
        (("Age", "Miles"), "miles"),
        (("Charge_time", "Cycles"), "hours"),
        (("Year", "Run time"), "years"),
    ],
)
def test_two_claims_to_be_the_time_are_refused(headers, unit):
    with pytest.raises(DataError, match="could be any of"):
        read_observations(dict.fromkeys(headers, (5, 6)), Layout("time", (), unit))


@pytest.mark.parametrize(
    "text",
    [
        "bearings\n49\n26.5\n",
        "Sample A\n49\n26,5\n",
        "Rig 2, May\n\nbearings\n49\n26.5\n",
        "id,6205 bearing,status\n7,49,F\n9,26.5,F\n",
    ],
)
def test_the_only_numbers_are_the_lives(saved, text):
    assert_array_equal(read_observations(saved(text), HOURS).time, [49, 26.5])


@pytest.mark.parametrize(
    "text",
    ["Voltage\n49\n26\n", "Mass (kg)\n49\n26\n", "left,b\n", "49+\n26\n31\n", "a,b\n1,2\n3,4\n", "x\n1\n2\n3\n4\n"],
)
def test_numbers_that_may_be_something_else_are_not(saved, text):
    with pytest.raises(DataError):
        read_observations(saved(text), HOURS)


@pytest.mark.parametrize("header", ["status", "Check"])
def test_a_technicians_statuses(saved, header):
    text = f"temp,weeks,Force (N),{header}\n60,0,22,OK\n60,?,slipped,void\n60,4,20 N,ok\n70,4,19,Excluded\n70,4,18,ok\n"
    data = read_observations(saved(text), AGEING)
    assert_array_equal([data.response, data.status], [[22, 20, 18], [EXACT] * 3])
    (notice,) = data.source.warnings
    assert (notice.code, notice.message.endswith("lines 3 and 5.")) == ("rows_excluded", True)
    assert_array_equal(read_materials(saved(text))[""].response, [22, 20, 18])


def test_ok_is_a_survivor_in_life_data_and_a_reading_in_repeated_measures():
    life = read_observations({"hours": [1, 2, 3], "status": ["failed", "ok", "void"]}, HOURS)
    assert (list(life.status), codes(life)) == ([EXACT, RIGHT], ["rows_excluded"])
    columns = {"unit": [1, 1, 1], "hours": [0, 1, 2], "y": [5, 6, 7], "status": ["ok", "void", "ok"]}
    assert_array_equal(
        read_observations(columns, Layout("response", (), "hours", reads_units_repeatedly=True)).response, [5, 7]
    )


def test_void_in_place_of_a_reading_and_as_a_code(saved):
    wide = read_observations(saved("weeks,60 C,70 C\n2,50,void\n4,45,30\n"), AGEING)
    assert (sorted(wide.response), codes(wide)) == ([30, 45, 50], ["rows_excluded"])
    coded = Layout("time", (), "hours", codes={"excluded": 9})
    assert_array_equal(read_observations({"hours": [1, 2, 3], "failed": [1, 9, 0]}, coded).status, [EXACT, RIGHT])
