"""The likelihood of a life test with several failure modes, which is the sum of the modes' own."""

from collections.abc import Mapping, Sequence

import numpy as np

from relplan.arrays import Floats, Ints
from relplan.expressions.expression import Expr, symbol
from relplan.likelihoods.censored.replay import first_failure_of
from relplan.likelihoods.joint import Part, joint
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes, in_mode
from relplan.models.observations import Observations
from relplan.models.problem import FitProblem, Review, Scatter


def problem(model: Model, observations: Observations) -> FitProblem:
    assert isinstance(model, ModelWithModes)
    modes = model.modes.items()
    return joined({name: mode.kind.scheme.problem(mode, model.seen_by(name, observations)) for name, mode in modes})


def trial_problem(model: Model, points: Floats, units: Ints, readings: Sequence[Sequence[float]]) -> FitProblem:
    assert not model.inspections, "a study with inspections and failure modes cannot be planned"
    modes = model.modes
    problems = {name: mode.kind.scheme.trial_problem(mode, points, units, readings) for name, mode in modes.items()}
    return joined(problems, [mode.response_scale.name == "log" for mode in modes.values()])


def joined(problems: Mapping[str, FitProblem], logged_modes: Sequence[bool] | None = None) -> FitProblem:
    """The modes' problems as one, whose parameters are theirs in turn."""
    parameters, parts, values = list[str](), list[Part](), dict[str, Expr]()
    for mode, own in problems.items():
        symbols = {name: symbol(f"~{in_mode(mode, name)}") for name in own.parameters}
        parameters += (each.leaf for each in symbols.values())
        parts.append(Part(own.likelihood, list(symbols.values())))
        values |= {in_mode(mode, name): value.substitute(symbols) for name, value in own.values.items()}
    edges = np.cumsum([0, *(len(own.parameters) for own in problems.values())]).tolist()

    def moves(at: Floats) -> Floats:
        rows = np.zeros((len(at), len(at)))
        for own, low, high in zip(problems.values(), edges, edges[1:], strict=False):
            rows[low:high, low:high] = own.moves(at[low:high])
        return rows

    most = max(len(own.starts) for own in problems.values())
    return FitProblem(
        likelihood=joint(parts, parameters, logged_modes),
        parameters=tuple(parameters),
        values=values,
        starts=np.hstack([own.starts[np.arange(most) % len(own.starts)] for own in problems.values()]),
        moves=moves,
        jacobian=sum(own.jacobian for own in problems.values()),
        effort=sum(own.effort for own in problems.values()),
        may_have_peaks=any(own.may_have_peaks for own in problems.values()),
        replayer=first_failure_of(own.replayer for own in problems.values()),
    )


def review(fitted: Model, observations: Observations, loose: Sequence[str]) -> Review:
    raise TypeError("Each failure mode's fit is reviewed on its own.")


def fitted_locations(fitted: Model, observations: Observations) -> Floats:
    raise TypeError("Each failure mode has its own residuals.")


def scatters(model: Model, observations: Observations, values: int) -> list[Scatter]:
    raise TypeError("Each failure mode has its own scatter.")
