"""Goals of paths with random effects against their units' own lives, and plans' standard errors against simulation."""

import time

import numpy as np
import pytest
from support import random_paths as paths

import relplan
from relplan.models.goals.solving import unknowns_near

STUDIES, TRIALS, DRAWS = 300, 1000, 20_000


def random_path(rng):
    draw = rng.uniform
    rho = float(rng.choice([draw(-1, 1), draw(-1, 1), draw(-1, 1), -1, 1]))
    second = int(rng.random() < 0.7)
    builders = (
        lambda: paths.accelerated(
            (second * draw(0.1, 8), draw(0.03, 1.5)), rho, int(rng.choice([-1, 1])), draw(0.3, 1.5)
        ),
        lambda: paths.asymptotic((draw(0.03, 1.5), draw(0.01, 0.3)), rho, draw(0.2, 0.7)),
        lambda: paths.crack((draw(0.1, 1), second * draw(0.05, 0.3)), rho, float(rng.choice([1.1, 1.6, 10]))),
        lambda: paths.root((draw(0.1, 0.4), second * draw(0.05, 1)), rho),
        lambda: paths.pole((draw(0.1, 0.5), second * draw(0.02, 0.15)), rho),
        lambda: paths.power_law((draw(0.02, 0.15), draw(0.02, 0.15)), rho),
        lambda: paths.square(draw(0.2, 2)),
    )
    return builders[rng.integers(len(builders))]()


def test_goals_of_random_studies(figure):
    rng = np.random.default_rng(1)
    found = [
        paths.errors(random_path(rng), float(rng.choice([0.01, 0.1, 0.5])), rng.uniform(0.02, 0.7))
        for _ in range(STUDIES)
    ]
    median, most, worst = np.quantile(np.abs(found), [0.5, 0.99, 1])
    figure("goals of random paths", f"median error {median:.1e}, 99% under {most:.1e}, worst {worst:.1e}")
    assert most < 1e-3


@pytest.mark.parametrize(
    "values", [{}, {"sigma": 0.02}, {"sd_log_rate": 0.8, "correlation": -0.6}], ids=["as shipped", "noisy", "varied"]
)
def test_the_standard_error_of_a_plan(values, figure):
    study = relplan.example("led").replace(values=values)
    planned = study.plan(rehearse=False).plans["three_ovens"].ase_log
    simulated = study.simulate("three_ovens", trials=TRIALS, seed=1).sd_log
    figure(f"LED plan, {values}", f"ase_log {planned:.4f}, simulated {simulated:.4f}")
    assert simulated == pytest.approx(planned, rel=0.1)


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("one effect", paths.accelerated((0, 0.3), 0)),
        ("two effects", paths.accelerated((1, 0.3), 0.2)),
        ("two effects that nearly cancel", paths.accelerated((1, 0.3), 0.8)),
        ("a crack with two", paths.crack((0.7, 0.25), -0.5)),
    ],
)
def test_a_quantile_at_many_draws(name, known, figure):
    definition = known.study({"quantile": 0.1})._definition
    model = definition.model
    draws = model.vector * (1 + 0.02 * np.random.default_rng(1).normal(size=(DRAWS, len(model.names))))
    start = time.process_time()
    assert np.isfinite(unknowns_near(model, definition.goal, draws, model.typical_use)).all()
    figure(f"a quantile at {DRAWS:,} draws, {name}", f"{time.process_time() - start:.2f} s")
