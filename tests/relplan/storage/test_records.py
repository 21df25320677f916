"""Results are pickled and saved as one versioned record."""

import contextlib
import datetime
import json
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from support.shown_studies import made_up_data, mapping
from support.stored_results import small_results

import relplan
from relplan import InputError, NoAnswerError, Study, StudyError

RELEASED = Path(__file__).parents[2] / "released"
NAMES = sorted(path.stem for path in RELEASED.glob("*.pickle") if path.stem != "study")


@pytest.fixture(scope="module")
def results():
    with contextlib.chdir(RELEASED):
        return small_results()


@pytest.fixture
def saved(results, tmp_path):
    results["life-fit"].save(tmp_path / "fit.json")
    return tmp_path / "fit.json"


def record_of(item):
    return item.__reduce__()[1][0]


def named_in(item):
    """In protocol 3, each class or function that a pickle needs is the argument of one opcode."""
    return {name for opcode, name, _ in pickletools.genops(pickle.dumps(item, 3)) if opcode.name == "GLOBAL"}


def refuse_constant(name):
    raise AssertionError(f"{name} is not strict JSON")


def drawn_points(result, kind):
    return np.concatenate([line.get_xydata() for line in result.plot(kind, Figure().add_subplot()).lines])


@pytest.mark.parametrize("name", NAMES)
def test_a_pickle_names_one_public_function_and_keeps_the_result(results, name):
    assert named_in(results[name]) == {"relplan restore"}
    copy = pickle.loads(pickle.dumps(results[name]))
    assert (type(copy), copy.warnings) == (type(results[name]), results[name].warnings)
    assert record_of(copy) == record_of(results[name])


@pytest.mark.parametrize("name", NAMES)
def test_a_saved_result_is_strict_json_and_shows_the_same_text_and_plots(results, name, tmp_path):
    result, path = results[name], tmp_path / "result.json"
    result.save(path)
    record = json.loads(path.read_text("ascii"), parse_constant=refuse_constant)
    assert (record["format"], record["details"]) == (1, record_of(result)["details"])
    assert str(RELEASED) not in path.read_text("ascii")
    opened = relplan.load_result(path)
    assert record["result"] == opened.to_dict() == result.to_dict()
    assert (str(opened), opened.plot_kinds) == (str(result), result.plot_kinds)
    assert repr(opened._appendix()) == repr(result._appendix())
    for kind in result.plot_kinds:
        assert_allclose(drawn_points(opened, kind), drawn_points(result, kind), rtol=1e-4, atol=1e-6, err_msg=kind)


def test_an_opened_fit_reports_and_predicts(results, saved, tmp_path):
    fit = relplan.load_result(saved)
    fit.report(tmp_path / "fit.html")
    assert "Not drawn" not in (tmp_path / "fit.html").read_text("utf-8")
    assert_allclose(fit.quantile([0.1, 0.5], at=60).likelihood, results["prediction"].likelihood, rtol=1e-6)
    assert fit.residuals().equals(results["life-fit"].residuals())


def test_an_opened_second_stage_still_counts_its_first():
    study = Study.from_dict(mapping("life", plans={"best": {"find": "optimum"}}))
    plan = study.plan(made_up_data("life"))["best"]
    assert pickle.loads(pickle.dumps(plan)).round().to_dict() == plan.round().to_dict()


def test_a_demonstration_with_no_failures_keeps_its_bound():
    model = {"kind": "life", "distribution": "weibull", "known": ["sigma"]}
    study = Study.from_dict(mapping("life", stress=None, model=model, values={"sigma": 0.5}))
    fit = study.replace(goal={"requirement": 5}).fit({"time": [16] * 9, "status": ["suspended"] * 9})
    copy = pickle.loads(pickle.dumps(fit))
    assert (copy.to_dict(), str(copy)) == (fit.to_dict(), str(fit))
    assert_allclose(copy.quantile(0.1).bound, fit.goal.bound)


def test_the_stored_numbers_are_shown_and_not_estimated_again(results):
    record = record_of(results["life-fit"])
    record["details"]["record"]["goal"]["value"] = 4321.0
    record["details"]["record"]["loglik"] -= 1
    record["details"]["check_record"]["tests"][0]["p_value"] = 0.25
    record["details"]["warnings"] = [{"code": "signed", "message": "As it was signed."}]
    fit = relplan.restore(record)
    assert (fit.goal.value, fit.checks().tests.acceleration.p_value) == (4321, 0.25)
    assert "4,300 days" in str(fit)
    assert "As it was signed." in str(fit)
    with pytest.raises(NoAnswerError, match="not at the maximum that this release finds"):
        fit.quantile(0.5)


def test_a_study_pickles_as_its_text_or_its_mapping():
    fleet = relplan.example("fleet")
    changed = fleet.replace(data={"as_of": datetime.date(2024, 6, 30)})
    for study in (fleet, changed):
        assert named_in(study) == {"relplan restore"}
        copy = pickle.loads(pickle.dumps(study))
        assert (copy, str(copy), copy.fit().to_dict()) == (study, str(study), study.fit().to_dict())


def test_a_nested_record_pickles_without_private_names(results):
    parts = (results["life-fit"].estimates, results["plans"].plans, results["forecast"].horizons)
    assert named_in(parts) == {"relplan restore"}
    estimates, plans, horizons = pickle.loads(pickle.dumps(parts))
    assert estimates["effect.temperature"].se == parts[0].effect.temperature.se
    assert (plans.robust.ase, horizons) == (parts[1]["robust"].ase, parts[2])


def test_saving_replaces_a_file_only_by_force(results, saved):
    with pytest.raises(InputError, match="already exists"):
        results["checks"].save(saved)
    results["checks"].save(saved, force=True)
    assert isinstance(relplan.load_result(saved), relplan.ModelChecks)


def test_the_layout_of_the_text_does_not_matter(results, saved):
    saved.write_text(json.dumps(json.loads(saved.read_text()), indent=4), "utf-8-sig")
    assert relplan.load_result(saved).loglik == results["life-fit"].loglik


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: '{"a":' * 100_000, "not valid JSON"),
        (lambda text: "", "not a saved result"),
        (lambda text: "hours,status\n", "not a saved result"),
        (lambda text: json.dumps(json.loads(text)["result"]), "not a saved result"),
        (lambda text: text.replace('"confidence": 0.95', '"confidence": 0.99'), "changed since it was saved"),
        (lambda text: text.replace('"format": 1', '"format": 2', 1), "in format 2, and this relplan reads format 1"),
        (lambda text: text.replace('"kind": "fit"', '"kind": "posterior"'), "does not know"),
    ],
)
def test_a_damaged_or_newer_file_gets_a_plain_error(saved, change, cause):
    saved.write_text(change(saved.read_text()))
    with pytest.raises(InputError, match=cause) as caught:
        relplan.load_result(saved)
    assert caught.value.place.source == str(saved)
    assert caught.value.cure


def test_a_missing_file_or_a_folder_gets_a_plain_error(tmp_path):
    for path in (tmp_path / "absent.json", tmp_path):
        with pytest.raises(InputError, match=r"result\.save"):
            relplan.load_result(path)


@pytest.mark.parametrize("wrong", [None, "text", [1], {"a": 1}])
def test_a_record_with_a_part_of_the_wrong_type_gets_a_plain_error(results, wrong):
    for key in ("model", "observations", "covariance", "loglik", "estimates"):
        record = record_of(results["life-fit"])
        record["details"]["record"][key] = wrong
        with pytest.raises(InputError, match="damaged"):
            relplan.restore(record)


def test_a_stored_formula_is_parsed_and_never_run(results, tmp_path):
    record = record_of(results["life-fit"])
    formula = f"open({(tmp_path / 'made').as_posix()!r}, 'w')"
    record["study"]["text"] = record["study"]["text"].replace("[model]", f'[model]\ncurve = "{formula}"')
    with pytest.raises(StudyError, match=r"model\.curve"):
        relplan.restore(record)
    assert not list(tmp_path.iterdir())


def test_planning_and_fitting_do_not_load_the_code_for_storing():
    script = (
        "import sys, relplan; study = relplan.load('life.toml'); str(study.plan()), str(study.fit('filled.csv'));"
        "print([name for name in sys.modules if name.startswith('relplan.storage')])"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=RELEASED, capture_output=True, text=True).stdout == "[]\n"
