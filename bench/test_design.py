"""The design engine against NumPy, SciPy and Clarabel, and against itself as studies grow."""

import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from peers import plans as peer
from peers import steps as steps_peer

import relplan
from relplan.design.engine.optimum import find_optimum
from relplan.design.engine.region import region_of
from relplan.design.searches.cheapest import cheapest
from relplan.design.searches.steps import best_history
from relplan.design.task import Task
from relplan.plans.requests import Step

BOND = relplan.example("bond-c")
OPTIMUM = BOND.replace(plans=None).replace(plans={"optimum": {"find": "optimum"}})


def grid(side):
    weeks, celsius = np.meshgrid(np.linspace(0, 4, side) ** 2, np.linspace(25, 70, side))
    return np.array([weeks.ravel(), celsius.ravel()]).T


def scenarios(count):
    """Values of the primary mode within 15% or so of Bond C's, and the study that has them."""
    drawn = np.array(peer.PRIMARY) * np.exp(np.random.default_rng(1).normal(0, [0.005, 0.15, 0.1, 0.08], (count, 4)))
    names = ("intercept", "rate", "effect.temperature", "sigma")
    tables = [{"name": str(i), "values": dict(zip(names, row, strict=True))} for i, row in enumerate(drawn)]
    return drawn, BOND.replace(plans=None).replace(scenarios=tables, plans={"robust": {"find": "robust"}})


def test_equivalence_scan(race):
    points, direction, information = grid(1000), np.array([1.0, -0.3, 0.2, 2.0]), BOND._planner().task.information

    def ours():
        heights = np.zeros(len(points))
        information.scan(points, direction[None], heights)
        return heights

    found, expected = race("GET scan, 1e6 raw conditions; NumPy", ours, lambda: peer.scan(points, direction), faster=50)
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-6 * expected.max())


def test_optimum_over_many_candidates(race):
    base = BOND._planner().task

    def ours():
        task = Task(base.model, base.goal, base.setup, region=region_of(base.model, base.setup, side=317))
        return find_optimum(task.problem(), task.region, 74)

    found, least = race("optimum over 1e5 candidates; Clarabel", ours, lambda: peer.cone_optimum(grid(317)), faster=100)
    assert found.lower_bound / found.criterion > 1 - 1e-6
    assert 74 * found.criterion == pytest.approx(least, rel=1e-4)


def test_best_two_steps(race):
    values = {"mu": steps_peer.MU, "effect.temperature": steps_peer.EFFECT, "sigma": steps_peer.SIGMA}
    study = relplan.example("life-test").to_dict() | {"values": values}
    del study["stress"]["temperature"]["step"]
    task, work = relplan.Study.from_dict(study)._planner().task, "the best two steps; SciPy quad and minimize"
    found, least = race(work, lambda: best_history(task, Step()), steps_peer.best_two_steps, faster=100)
    assert task.assess(found).variance == pytest.approx(least, rel=1e-6)


def test_bond_plans(race):
    listed = BOND.to_dict()["plans"]["original"]["conditions"]
    original = [(each["time"], each.get("temperature", 25), each["units"] / 74) for each in listed]
    ours = partial(BOND.plan, rehearse=False)
    found, variances = race("all four Bond C plans; SciPy", ours, lambda: peer.bond_plans(original), faster=200)
    assert [74 * found[name].ase_log ** 2 for name in found] == pytest.approx(variances, rel=1e-4)


def test_whole_command(race, figure, tmp_path):
    BOND.save(tmp_path / "bond.toml")

    def megabytes(*arguments):
        child = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = status
        assert status == 0
        return usage.ru_maxrss / 1024

    def ours():
        return megabytes("-m", "relplan", "plan", tmp_path / "bond.toml")

    work = "the Bond C command; import scipy.optimize"
    race(work, ours, lambda: megabytes("-c", "import scipy.optimize"), at_most=2)
    # A child starts with its parent's peak, so the measuring is left to a small process in between.
    watch = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], capture_output=True, check=True); "
    watch += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
    command = [sys.executable, "-c", watch, sys.executable, "-m", "relplan", "plan", tmp_path / "bond.toml"]
    peak = float(subprocess.run(command, capture_output=True, check=True).stdout)
    figure("the Bond C command's memory", f"{peak:.0f} MB", "under 200 MB", peak < 200)


def test_robust_plan_against_one_optimum(race):
    found, _ = race("robust plan, 100 scenarios; one optimum", scenarios(100)[1].plan, OPTIMUM.plan, at_most=200)
    assert found["robust"].efficiency_bound > 1 - 1e-6


def test_robust_plan_against_a_cone_program(race):
    drawn, study = scenarios(100)
    found, least = race(
        "robust plan, 100 scenarios; Clarabel on 36 x 36 conditions",
        lambda: study._planner().task.optimum(criterion="average"),
        lambda: peer.cone_optimum(grid(36), drawn),
        faster=20,
    )
    assert least * 0.99 < 74 * found.criterion <= least


@pytest.mark.parametrize("example", ["bond-c", "life-test", "device-b"])
def test_bayesian_optimum(race, example):
    plain = relplan.example(example).replace(plans=None).replace(plans={"optimum": {"find": "optimum"}})
    values = plain._definition.model.values
    prior = {name: abs(values[name]) / 10 for name in ("effect.temperature", "sigma")}
    bayesian = plain.replace(model={"inference": "bayes"}, prior=prior)
    found, alone = race(f"Bayesian optimum of {example}; with no prior", bayesian.plan, plain.plan, at_most=1.5)
    assert found["optimum"].efficiency_bound > 1 - 1e-6
    assert found["optimum"].ase < alone["optimum"].ase


def test_three_stresses(race):
    more = {
        "stress.humidity": {"relation": "logit", "unit": "%", "use": 40, "range": [40, 90]},
        "stress.load": {"relation": "log", "unit": "N", "use": 5, "range": [5, 15]},
        "values.effect": {"humidity": 0.3, "load": 0.5},
        "competing.effect": {"humidity": 0.4, "load": 0.4},
    }
    found, _ = race("optimum with three stresses; with one", OPTIMUM.replace(more).plan, OPTIMUM.plan, at_most=30)
    assert found["optimum"].efficiency_bound > 1 - 1e-6


def test_formula_path(race):
    typed = OPTIMUM.replace(values=None, competing=None).replace(
        model={"path": "a + b * exp(11605 * c * (1 / 323.15 - 1 / (temperature + 273.15))) * sqrt(time)"},
        values=dict(zip(("a", "b", "c", "sigma"), peer.PRIMARY, strict=True)),
        competing=dict(zip(("a", "b", "c", "sigma"), peer.COMPETING, strict=True)),
    )
    found, built_in = race("optimum of a formula path; built in", typed.plan, OPTIMUM.plan, at_most=3)
    assert found["optimum"].ase == pytest.approx(built_in["optimum"].ase, rel=1e-6)


def test_cheapest_plan(race):
    study = relplan.example("device-b").replace({"plans.equal_degradation.spacing": "time"})
    variance = 1.001 * study.plan(only="target")["target"].ase_log ** 2

    def ours():
        planner = study._planner()
        conditions = cheapest(planner.task, planner.requests["equal_degradation"], variance)
        return planner.task.cost.of_plan(planner.task.model, conditions)

    found, least = race("Device-B's cheapest plan; SciPy", ours, lambda: peer.cheapest_device_plan(variance), faster=50)
    assert found == pytest.approx(least, rel=1e-5)
