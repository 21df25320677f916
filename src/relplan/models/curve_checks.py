"""A test in numbers of what a curve states of its own algebra, since a false statement would give wrong answers."""

from functools import lru_cache

import numpy as np

from relplan.expressions.expression import Expr, exp, symbol
from relplan.expressions.program import Program
from relplan.models.curves import TIME, Curve, Form

_TIME, _X = 1.7, 0.5  # where the statements are tried
_VALUES = (0.6, 0.9)  # the values are spread over this range, so that no two are equal and none is 1
_AGREEMENT = 1e-9


@lru_cache(maxsize=128)
def check_algebra(form: Form, curve: Curve) -> None:
    """Raise ValueError if a statement is false. That is a fault in the curve's code, and not in a study."""
    claims = _claims(form, curve)
    if not claims:
        return
    columns = (TIME, *(stress.column for stress in form.stresses))
    point = (_TIME, *(stress.level_at(_X) for stress in form.stresses))
    sides = Program([side for pair in claims.values() for side in pair], columns, curve.names)
    found = sides([point], np.linspace(*_VALUES, len(curve.names))).reshape(-1, 2)
    holds = np.isclose(found[:, 0], found[:, 1], rtol=_AGREEMENT, atol=0, equal_nan=True)
    for claim in (claim for claim, is_true in zip(claims, holds, strict=True) if not is_true):
        raise ValueError(f"The curve {form.shape!r} states that {claim}, but its location says otherwise.")


def _claims(form: Form, curve: Curve) -> dict[str, tuple[Expr, Expr]]:
    """Each statement in words, and two expressions that it makes equal."""
    at_reference = curve.location.substitute({stress.column: stress.reference for stress in form.stresses})
    clock, claims = curve.clock, {}
    if curve.origin is not None and form.time_scale.power is not None:
        claims[f"it starts at its origin, {curve.origin}"] = at_reference.substitute({TIME: 0}), symbol(curve.origin)
    if clock is None or curve.pace is None:
        return claims
    with_pace = at_reference.substitute({curve.pace: clock.pace_under(clock.u)})
    claims[f"its clock's change in {curve.pace} does all that stress does"] = curve.location, with_pace
    if TIME not in curve.location.symbols:
        claims["stress divides life by exp(u)"] = curve.location, at_reference - clock.u
    elif clock.power is not None:
        older = at_reference.substitute({TIME: symbol(TIME) * exp(clock.u / clock.power)})
        claims["stress only multiplies tau, by exp(u)"] = curve.location, older
    return claims
