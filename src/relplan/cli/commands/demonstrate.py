"""`relplan demonstrate`."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Annotated

from cyclopts import Parameter, Token

import relplan
from relplan.cli.options import PLAIN, OptionalWholeNumber, Output, WholeNumber
from relplan.errors import InputError


def _fraction(_type: object, tokens: Sequence[Token]) -> float:
    """Read 0.95 or 95%."""
    option, text = str(tokens[0].keyword), tokens[0].value.strip()
    with suppress(ArithmeticError, ValueError):
        return float(Decimal(text[:-1]) / 100) if text.endswith("%") else float(text)
    raise InputError(f"{option} {text:.40} is not a number.", "Give one such as 0.95 or 95%.", about=option)


Fraction = Annotated[float, Parameter(converter=_fraction)]


def demonstrate(
    *,
    reliability: Fraction,
    confidence: Fraction,
    life: float | None = None,
    shape: float | None = None,
    distribution: str | None = None,
    sigma: float | None = None,
    factor: float = 1,
    failures: WholeNumber = 0,
    units: OptionalWholeNumber = None,
    duration: float | None = None,
    output: Output = PLAIN,
) -> None:
    """Find how many units, for how long, demonstrate a reliability.

    Parameters
    ----------
    reliability
        The fraction of the units that must last the life, such as 0.95.
    confidence
        The confidence with which that is to be shown, such as 0.9.
    life
        The required life in use, in any unit of time.
    shape
        The Weibull shape. Trading units for time needs it, or a sigma.
    distribution
        weibull, lognormal, loglogistic or exponential.
    sigma
        That distribution's scale of log life.
    factor
        The acceleration factor: time in use for each unit of time on test (1).
    failures
        The most failures with which the test passes (0).
    units
        The number of units to test. The least duration is then found.
    duration
        The time on test; by default, the life divided by the factor. The fewest units are then found.
    """
    output.check()
    result = relplan.demonstrate(
        reliability,
        confidence,
        life=life,
        shape=shape,
        distribution=distribution,
        sigma=sigma,
        factor=factor,
        failures=failures,
        units=units,
        duration=duration,
    )
    output.show(result)
