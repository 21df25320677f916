"""A study's labels against those of its data, and the lines that warnings give to paste."""

import tomllib

import numpy as np
import pytest

import relplan

STUDY = 'format = 1\ntime_unit = "hours"\n[model]\nkind = "life"\ndistribution = "weibull"\n[goal]\nquantile = 0.1\n'
LIVES = np.round(np.random.default_rng(3).weibull(4, 24) * np.tile([100, 300], 12), 1).tolist()


def study(more=""):
    return relplan.Study.from_dict(tomllib.loads(STUDY + more))


def warning(fit, code):
    sentences, lines = next(each for each in fit.warnings if each.code == code).message.split("\n", 1)
    return sentences, f"\n{lines}"


@pytest.mark.parametrize(
    ("cells", "label"), [(["Alder", "Big Oak"], '" big  OAK"'), ([1.0, 2.0], '"02"'), ([1, 2.5], 2.5)]
)
def test_use_and_ratio_match_the_data_as_levels_do(cells, label):
    data = {"time": LIVES, "lot": cells * 12}
    first, second = study("[factor.lot]").fit(data).factors["lot"].levels.values()
    assert study(f"[factor.lot]\nuse = {label}").fit(data).goal.value == pytest.approx(second.goal.value)
    ratio = study(f"ratio = {{ lot = {label} }}\n[factor.lot]").fit(data).goal.value
    assert ratio == pytest.approx(second.goal.value / first.goal.value)


def test_planning_values_find_their_level_in_any_case():
    model = study('[values]\nmu = 5\nsigma = 1\n[factor.lot]\nlevels = ["A", "B"]\nvalues.b.mu = 7')._definition.model
    assert model.values["mu[lot=B]"] == 2


@pytest.mark.parametrize(
    "more", ['[factor.lot]\nuse = "BRICH"', "[factor.lot]\nvalues.brich.mu = 1", 'ratio.lot = "brich"\n[factor.lot]']
)
def test_a_label_that_the_data_lack_fails_with_the_nearest(more):
    with pytest.raises(relplan.StudyError, match="Did you mean 'Birch'"):
        study(more).fit({"time": LIVES, "lot": ["Alder", "Birch"] * 12})


@pytest.mark.parametrize("levels", ['["a", "A"]', '[1, "01"]'])
def test_levels_that_the_data_could_not_tell_apart_are_refused(levels):
    with pytest.raises(relplan.StudyError, match="again"):
        study(f"[factor.lot]\nlevels = {levels}")


@pytest.mark.parametrize("header", ["lot", 'Lot "no." \\ 2', "Order", "供应商", "2nd\nsource", "unit", "a.b", "#"])
def test_the_lines_of_pooled_groups_make_a_factor(header):
    data = {"time": LIVES, header: ["x", "y"] * 12}
    fit = study(warning(study().fit(data), "pooled_groups")[1]).fit(data)
    (factor,) = fit.factors.values()
    assert list(factor.levels) == ["x", "y"]
    assert not [each for each in fit.warnings if "pooled" in each.code]


@pytest.mark.parametrize(
    ("header", "cells", "failures"),
    [
        ("Failure mode", ['5" seal, \\ top', "v1.2", ""], [8, 8]),
        ("cause", [1, 2, 0], [8, 8]),
        ("cause", [0, 1, None, 2, 1, None], [4, 8, 4]),
        ("Befund", ["A", "B", ""], [8, 8]),
        ("Defect", ["裂纹", "腐蚀", "none"], [8, 8]),
        ("Mode", ["a-b", "a b", "", "unknown", "a b", ""], [4, 8, 4]),
    ],
)
def test_the_lines_of_pooled_modes_make_modes(header, cells, failures):
    data = {"time": LIVES, "status": list("FFS") * 8, header: cells * (24 // len(cells))}
    fit = study(warning(study().fit(data), "pooled_modes")[1]).fit(data)
    assert [mode.failures for mode in fit.modes.values()] == failures
    assert not [each for each in fit.warnings if "pooled" in each.code]


def test_the_lines_of_pooled_modes_serve_a_column_of_modes_and_survivors():
    data = {"time": LIVES, "Mode": ["Pawl", "Spring", "Suspended"] * 8}
    assert list(study(warning(study().fit(data), "pooled_modes")[1]).fit(data).modes) == ["pawl", "spring"]


def test_pooled_modes_says_what_else_must_change():
    data = {"t": LIVES, "status": list("FFS") * 8, "Befund": ["A", "B", ""] * 7 + ["A", "", ""]}
    sentences, lines = warning(study('[data]\ncolumns = { time = "t" }').fit(data), "pooled_modes")
    assert "row 23" in sentences
    assert 'cause = "Befund" among its columns' in sentences
    assert "[data" not in lines


def test_an_oven_that_the_levels_of_a_factor_share_is_no_group():
    stress = '[stress.temperature]\nrelation = "arrhenius"\nunit = "C"\nuse = 20\n[factor.lot]'
    oven = np.repeat([1, 2, 3], 8)
    time = np.where(oven == 2, 20, 1) * LIVES  # the relation fits badly, which is another warning's business
    fit = study(stress).fit({"time": time, "oven": oven, "temperature": 40 + 20 * oven, "lot": ["x", "y"] * 12})
    assert "pooled_groups" not in [each.code for each in fit.warnings]
