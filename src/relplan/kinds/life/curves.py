"""The curves of a life test, each of which gives the location of log life. Those of fatigue are King's (2015)."""

import math
from dataclasses import replace

import numpy as np

from relplan.errors import StudyError, suggestion
from relplan.expressions.expression import Expr, exp, log, log1p, symbol
from relplan.expressions.formula import parse
from relplan.kinds.life.kind import Life
from relplan.models.curves import Curve, Form, Unsettled
from relplan.models.refusal import Refusal

_FATIGUE_CONSTANTS = ("ultimate", "stress_ratio", "frequency", "angle")
_FAR_BELOW = -5  # times the highest load: a fatigue limit there has run off


@Life.add_curve("linear")
def log_linear(form: Form) -> Curve:
    mu = symbol("mu")
    return Curve(
        location=mu - form.u,
        names=("mu", *form.terms()),
        text="{g} = mu - u + sigma Z",
        origin="mu",
        pace="mu",
        clock=form.clock(lambda u: mu - u),
    )


@Life.add_curve("epaarachchi-clausen")
def epaarachchi_clausen(form: Form) -> Curve:
    """King's eq. 3.1. The angle to the fibres is in degrees."""
    given = _fatigue_constants(form)
    ratio = given["stress_ratio"]
    psi = ratio if ratio < 1 else 1 / ratio
    gamma = 1.6 - psi * abs(math.sin(math.radians(given["angle"])))
    a, b, reserve = symbol("a"), symbol("b"), given["ultimate"] / _load(form)
    damage = (reserve - 1) * exp((gamma - 1) * log(reserve)) * (1 - psi) ** -gamma
    location = log1p(b / a * exp(b * math.log(given["frequency"])) * damage) / b
    curve = _fatigue_curve(location, ("a", "b"))
    return replace(curve, positive=("a", "b"), highest_level=("ultimate", given["ultimate"]))


@Life.add_curve("wohler")
def wohler(form: Form) -> Curve:
    return _from_table(form, "a - b * load")


@Life.add_curve("basquin")
def basquin(form: Form) -> Curve:
    return _from_table(form, "a - b * log(load)")


@Life.add_curve("strohmeyer")
def strohmeyer(form: Form) -> Curve:
    return replace(_from_table(form, "a - b * log(load - limit)"), why_unsettled=_no_fatigue_limit)


@Life.add_curve("palmgren")
def palmgren(form: Form) -> Curve:
    return replace(_from_table(form, "log(exp(a - b * log(load - limit)) - d)"), why_unsettled=_no_fatigue_limit)


def _load(form: Form) -> Expr:
    if len(form.stresses) != 1:
        raise StudyError(f"the {form.shape} curve takes exactly one stress.", "Give one, or write a formula.")
    return form.stresses[0].level


def _fatigue_curve(location: Expr, names: tuple[str, ...]) -> Curve:
    return Curve(location=location, names=names, differs=names[:1], time_scales=(), takes_constants=True)


def _from_table(form: Form, formula: str) -> Curve:
    """A curve of King's Table 3.1."""
    return _fatigue_curve(*parse(formula, {"load": _load(form)}))


def _fatigue_constants(form: Form) -> dict[str, float]:
    given = dict(form.constants)
    for key in given.keys() - _FATIGUE_CONSTANTS:
        cure = suggestion(key, _FATIGUE_CONSTANTS)
        raise StudyError("there is no such constant.", cure, place=f"model.constants.{key}")
    for key in _FATIGUE_CONSTANTS:
        if key not in given:
            raise StudyError("it is missing.", f"Give {', '.join(_FATIGUE_CONSTANTS)}.", place=f"model.constants.{key}")
    if min(given["ultimate"], given["frequency"]) <= 0 or given["stress_ratio"] == 1:
        cure = "Make ultimate and frequency positive, and stress_ratio other than 1."
        raise StudyError("the curve is undefined with these.", cure, place="model.constants")
    return given


def _no_fatigue_limit(fit: Unsettled) -> Refusal | None:
    if fit.values["limit"] >= _FAR_BELOW * np.abs(fit.points[:, 1]).max():
        return None
    return Refusal.or_known(
        "the lives show no sign of a fatigue limit, so the limit runs off to minus infinity.",
        'Test at lower levels, use curve = "wohler" or "basquin"',
        "the limit",
    )
