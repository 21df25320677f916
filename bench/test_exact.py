"""Bond C's exact plan over 16 weeks x 46 temperatures. Every run starts from the study, with nothing cached."""

import itertools
from pathlib import Path

import numpy as np
from peers import exchange as peer

from relplan.design.searches.exact.search import exact
from relplan.design.task import Task
from relplan.files.study.definition import define
from relplan.plans.requests import Exact

TEMPERATURE = {"relation": "arrhenius", "unit": "C", "use": 25, "range": [25, 70], "reference": 50, "step": 1}
BOND_C = {
    "format": 1,
    "time_unit": "weeks",
    "stress": {"temperature": TEMPERATURE},
    "model": {"kind": "destructive", "response_scale": "log", "time_scale": "sqrt"},
    "values": {"intercept": 4.471, "rate": -0.1026, "effect": {"temperature": 0.6364}, "sigma": 0.158},
    "competing": {"intercept": 5.7, "rate": -0.23, "effect": {"temperature": 0.6}, "sigma": 0.2},
    "goal": {"failure_level": 40, "quantile": 0.01},
    "test": {"units": 74, "duration": 16, "time_step": 1},
}
STUDY = define(BOND_C, "Bond C", Path())
SETUP = STUDY.planning(STUDY.model).setup
STARTS = 10  # of the peer, whose descents end 0.08% to 0.3% above the best variance


def new_task():
    return Task(STUDY.model, STUDY.goal, SETUP)


def exact_variance():
    task = new_task()
    return task.assess(exact(task, Exact())).variance


def test_against_the_continuous_optimum(race):
    ours, optimum = race(
        "Bond C, exact plan; against one continuous optimum",
        exact_variance,
        lambda: new_task().optimum().criterion,
        at_most=20,
    )
    assert optimum <= ours <= 1.002 * optimum


def test_against_an_exchange_algorithm_in_numpy(race):
    problem = new_task().problem()
    points = np.array([(0, 25), *itertools.product(range(1, 17), range(25, 71))], dtype=float)
    matrices, goal = problem.matrices(points)[0], problem.goals[0, 0]
    ours, theirs = race(
        f"Bond C, exact plan; against NumPy exchange from {STARTS} starts",
        exact_variance,
        lambda: peer.least_variance(matrices, goal, SETUP.units, STARTS),
        faster=50,
    )
    assert ours <= theirs * (1 + 1e-9)
