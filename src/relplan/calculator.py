"""Size a demonstration test from a reliability and a confidence, with no study file."""

import math
from numbers import Real

from relplan import limits
from relplan.errors import InputError, NoAnswerError, suggestion
from relplan.models.model import LIFE_DISTRIBUTIONS
from relplan.plans.pass_rules import TABLED_FAILURES, PassRule
from relplan.plans.stated_lives import StatedLife
from relplan.results.demonstration import Demonstration
from relplan.wording import counted, number

_WIDEST = 1e100  # of a time, a factor or a shape, so that their products and ratios are finite too
_TYPED = 1e-5  # relative: with no shape, a duration that is one life to six figures is taken to mean that


def demonstrate(
    reliability: float,
    confidence: float,
    *,
    life: float | None = None,
    shape: float | None = None,
    distribution: str | None = None,
    sigma: float | None = None,
    factor: float = 1,
    failures: int = 0,
    units: int | None = None,
    duration: float | None = None,
) -> Demonstration:
    """Find how many units, for how long, demonstrate a reliability.

    The test passes if at most `failures` units fail. A product that only just meets the requirement passes it with a
    binomial chance of at most 1 - `confidence`.

    Parameters
    ----------
    reliability
        The fraction of the units that must last the life, such as 0.95.
    confidence
        The confidence with which that is to be shown, such as 0.9.
    life
        The required life in use, in any unit of time.
    shape
        The Weibull shape, which is taken as known. Trading units for time needs it, or a `sigma`.
    distribution
        ``"weibull"``, ``"lognormal"``, ``"loglogistic"`` or ``"exponential"``.
    sigma
        That distribution's scale of log life, which is taken as known.
    factor
        The acceleration factor: the time in use that one unit of time on test is worth.
    failures
        The most failures with which the test passes.
    units
        The number of units, for which the least duration is found.
    duration
        The time on test, for which the fewest units are found. By default, it is `life` over `factor`.

    Returns
    -------
    Demonstration

    Raises
    ------
    NoAnswerError
        If the test would be too large or too long to state.

    Examples
    --------
    >>> import relplan
    >>> relplan.demonstrate(0.95, 0.9).units
    45
    >>> round(relplan.demonstrate(0.95, 0.9, life=1000, shape=2, units=12).duration)
    1934
    """
    distribution, sigma = _scatter(distribution, shape, sigma)
    product = StatedLife(
        reliability=_fraction("reliability", reliability),
        confidence=_fraction("confidence", confidence),
        life=None if life is None else _positive("life", life),
        factor=_positive("factor", factor),
        distribution=distribution,
        sigma=sigma,
    )
    allowed = [_count("failures", failures, 0), *TABLED_FAILURES]
    if units is not None and duration is not None:
        raise InputError("Units and duration are both given, and each follows from the other.", "Give one of them.")
    if units is None:
        rule, *table = _for_duration(product, duration, allowed)
    else:
        rule, *table = _for_units(product, _count("units", units, 1), allowed)
    return Demonstration(product, rule, tuple(table), product.passing_points(rule))


def _for_duration(product: StatedLife, duration: float | None, failures: list[int]) -> list[PassRule]:
    if duration is not None:
        duration = _positive("duration", duration)
        if product.life is None:
            raise InputError("it has no life to be set against.", "Give the required life too.", place="duration")
    if duration is None or math.isclose(duration, product.one_life, rel_tol=1e-9 if product.sigma else _TYPED):
        duration = product.one_life
    elif product.sigma is None:
        raise _cannot_trade("duration", product)
    rules = product.rules_for_duration(duration, failures)
    if rules[0].units is None:
        raise NoAnswerError(
            f"The test would need over {limits.DEMONSTRATION_UNITS:,} units.", "Test for longer, or require less."
        )
    return rules


def _for_units(product: StatedLife, units: int, failures: list[int]) -> list[PassRule]:
    if failures[0] >= units:
        raise InputError(
            f"a test of {counted(units, 'unit')} that allows {counted(failures[0], 'failure')} always passes.",
            "Allow fewer failures than there are units.",
            place="failures",
        )
    if product.sigma is None:
        raise _cannot_trade("units", product)
    rules = product.rules_for_units(units, failures)
    if rules[0].duration is None:
        raise NoAnswerError("The duration is too extreme to state.", "Check the shape or sigma.")
    return rules


def _cannot_trade(name: str, product: StatedLife) -> InputError:
    default = "one life" if product.life is None else number(product.one_life, 6)
    wanted = {None: "a Weibull shape, or a distribution and its sigma", "weibull": "the shape"}
    return InputError(
        "units cannot be traded for time unless it is known how failures grow with age.",
        f"Give {wanted.get(product.distribution, 'sigma')}; or leave out {name}, to find the units for a test of "
        f"{default}.",
        place=name,
    )


def _scatter(distribution: object, shape: object, sigma: object) -> tuple[str | None, float | None]:
    """The distribution and its sigma, as far as they are given."""
    name = None if distribution is None else str(distribution).strip().lower().replace("-", "")
    if name is not None and name not in LIFE_DISTRIBUTIONS:
        cure = f"Use one of: {', '.join(LIFE_DISTRIBUTIONS)}."
        cure = cure if name in ("normal", "logistic") else suggestion(name, LIFE_DISTRIBUTIONS)
        raise InputError(f"{distribution!r:.60} is not one of the choices.", cure, place="distribution")
    if shape is not None and sigma is not None:
        raise InputError("Shape and sigma are both given, and a Weibull's sigma is 1 / shape.", "Give one of them.")
    if shape is not None and name not in (None, "weibull", "exponential"):
        raise InputError(f"it is a Weibull's, and life is {name}.", "Give sigma, the scale of log life.", place="shape")
    if sigma is not None and name is None:
        raise InputError("it needs a distribution.", "Name one, such as lognormal, or give a shape.", place="sigma")
    scale = None if sigma is None else _positive("sigma", sigma)
    scale = scale if shape is None else 1 / _positive("shape", shape)
    if name == "exponential" and scale not in (None, 1):
        given = "sigma" if shape is None else "shape"
        raise InputError("an exponential life has 1.", "Leave it out, or use a Weibull.", place=given)
    return (name or "weibull", scale) if scale else (name, 1.0 if name == "exponential" else None)


def _number(name: str, given: object) -> float:
    if isinstance(given, bool) or not isinstance(given, Real) or not abs(given) <= _WIDEST:  # type: ignore[operator]
        raise InputError(f"{given!r:.60} is not possible.", "Give a finite number.", place=name)
    return float(given)


def _fraction(name: str, given: object) -> float:
    fraction = _number(name, given)
    if 0 < 1 - fraction < 1:
        return fraction
    cure = "Give a fraction between 0 and 1, such as 0.9 for 90%."
    if fraction in (1, 100):
        raise InputError("no test can show that all units last, or give certainty.", cure, place=name)
    if 1 < fraction < 100:
        cure = f"For {fraction:.12g}%, give {fraction / 100:.12g}."
    raise InputError(f"{fraction:.12g} is not between 0 and 1.", cure, place=name)


def _positive(name: str, given: object) -> float:
    if (found := _number(name, given)) < 1 / _WIDEST:
        raise InputError(f"{found:g} is not possible.", "Give a number above 0.", place=name)
    return found


def _count(name: str, given: object, least: int) -> int:
    if (found := _number(name, given)) % 1 or not least <= found <= limits.UNITS:
        cure = f"Give a whole number from {least} to {limits.UNITS:,}."
        raise InputError(f"{found:.12g} is not possible.", cure, place=name)
    return int(found)
