"""Plans that are judged by simulation: what the search costs, and how near it comes to the best."""

import itertools

import numpy as np

import relplan

OVEN = {"relation": "arrhenius", "unit": "C", "use": 40, "range": [50, 120], "step": 10}
FAILING = [{"temperature": 40, "time": 1000, "fraction": 0.003}, {"temperature": 120, "time": 1000, "fraction": 0.95}]
STUDY = relplan.Study.from_dict(
    {
        "format": 1,
        "time_unit": "hours",
        "stress": {"temperature": OVEN},
        "model": {"kind": "life", "distribution": "weibull"},
        "values": {"sigma": 0.5, "failing": FAILING},
        "goal": {"quantile": 0.1, "confidence": 0.9},
        "test": {"units": 20, "duration": 1000},
        "plans": {"simulated": {"find": "exact", "criterion": "simulated"}},
    }
)


def listing(*plans):
    """The study with plans that are given as pairs of a level and its units."""
    tables = [{"conditions": [{"temperature": level, "units": units} for level, units in plan]} for plan in plans]
    return STUDY.replace(plans=None).replace(plans={f"plan_{k}": table for k, table in enumerate(tables)})


ONE_PLAN = listing([(90, 15), (120, 5)])


def test_the_search_against_one_simulation(race):
    plans, _ = race(
        "A 20-unit plan judged by simulation; against 2,000 trials of one plan",
        STUDY.plan,
        ONE_PLAN.simulate,
        at_most=1000,
    )
    assert plans["simulated"].units == 20


def test_the_search_against_every_plan_of_two_ovens(figure):
    found = [(each.temperature, each.units) for each in STUDY.plan()["simulated"].conditions]
    rivals = [[(low, units), (120, 20 - units)] for low, units in itertools.product(range(70, 120, 10), range(8, 19))]
    result = listing(found, *rivals).simulate(all_plans=True, trials=20_000, seed=1)
    ours, *theirs = (np.log(result[name].precision or np.inf) for name in result)
    excess = ours / min(theirs) - 1
    figure("Its log precision, over that of the best plan of two ovens", f"{excess:+.1%}", "5%", excess <= 0.05)
    assert excess <= 0.05


def test_a_rehearsal_against_one_simulation(race):
    rehearsal, simulation = race(
        "Planning and rehearsing a 20-unit plan; against 2,000 trials of it",
        lambda: ONE_PLAN.plan()["plan_0"].rehearsal,
        ONE_PLAN.simulate,
        at_most=2,
    )
    assert rehearsal.failed == simulation.failed
