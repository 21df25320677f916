"""The curves: a location as an expression in time, stress levels and values. A new model adds one here."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from relplan import limits
from relplan.errors import StudyError, suggestion
from relplan.expressions.expression import ONE, Expr, apply, exp, expm1, log, log1p, symbol, total
from relplan.expressions.formula import parse
from relplan.models.factors import Factor, at_level
from relplan.models.scales import Scale
from relplan.models.stress import Stress

TIME = "@time"
WAY = "@way"
UNIT_RATE = "@unit_rate"


@dataclass(frozen=True, kw_only=True)
class Form:
    """What a study says of its curve."""

    kind: str  # destructive, life or repeated
    shape: str = "linear"  # a name in CURVES, or a formula
    stresses: tuple[Stress, ...] = ()
    factors: tuple[Factor, ...] = ()
    time_scale: Scale = field(default_factory=Scale)
    interactions: tuple[tuple[str, str], ...] = ()
    shifts_intercept: bool = False
    constants: tuple[tuple[str, float], ...] = ()

    @property
    def tau(self) -> Expr:
        return self.time_scale(symbol(TIME))

    def terms(self, prefix: str = "effect", interactions: bool = True) -> dict[str, Expr]:
        """The names of the stresses' coefficients, and what each multiplies."""
        x = {stress.name: stress.x(stress.level) for stress in self.stresses}
        terms = {f"{prefix}.{name}": term for name, term in x.items()}
        return terms | {f"interaction.{a}.{b}": x[a] * x[b] for a, b in self.interactions if interactions}


@dataclass(frozen=True, kw_only=True)
class Curve:
    """`location` is g(y) or log life, with no scatter and the random effects at 0."""

    location: Expr
    names: tuple[str, ...]  # of its values
    positive: tuple[str, ...] = ()
    u: Expr | None = None  # where stress only speeds the clock up, the path depends on time^power * exp(u)
    power: float | None = None
    loadings: tuple[Expr, ...] = ()  # the path's derivatives with respect to its two random effects
    spreads: tuple[str, ...] = ()  # the names of their standard deviations
    coefficients: tuple[Expr, ...] = ()  # the means, in the levels, of the two numbers that the random effects move
    # Without `unit_shape`, a unit's path is its coefficients times the loadings. With it, they are the logs of a rate
    # and of a size, and the path is the size times this expression in time and UNIT_RATE, with the location's sign.
    unit_shape: Expr | None = None
    partway: Expr | None = None  # the tau by which a curved path has made a share WAY of its change up to TIME
    differs: tuple[str, ...] = ()  # the values in which groups of units are taken to differ, unless a study says
    differences: tuple[str, ...] = ()  # those of `names` that are a factor's differences from its first level
    size: str | None = None  # a value that the path is in proportion to
    raw: bool = False  # takes raw times and levels, and ignores the relations

    @cached_property
    def thresholds(self) -> dict[str, Expr]:
        """Each value that must stay below a load, as a fatigue limit does in log(load - limit), and that load."""
        gaps = (node.operands[0] for node in self.location.nodes() if node.operation == "log")
        pairs = (gap.operands for gap in gaps if gap.operation == "sub")
        return {
            value.leaf: load
            for load, value in pairs
            if value.leaf in self.names and load.symbols and load.symbols.isdisjoint(self.names)
        }


def _sum(terms: Mapping[str, Expr]) -> Expr:
    return total(symbol(name) * term for name, term in terms.items())


def _linear_path(form: Form) -> Curve:
    u = _sum(terms := form.terms())
    location = symbol("intercept") + symbol("rate") * (exp(u) * form.tau)
    names = ("intercept", "rate", *terms)
    return Curve(location=location, names=names, u=u, power=form.time_scale.power, differs=("intercept", "rate"))


def _plateau(form: Form, u: Expr) -> Expr:
    return -symbol("amplitude") * expm1(-symbol("rate") * (exp(u) * form.tau))


def _asymptotic_path(form: Form) -> Curve:
    u = _sum(terms := form.terms())
    location, names = symbol("intercept") + _plateau(form, u), ("intercept", "amplitude", "rate", *terms)
    return Curve(
        location=location,
        names=names,
        positive=("rate",),
        u=u,
        power=form.time_scale.power,
        differs=("intercept", "rate"),
    )


def _logistic_path(form: Form) -> Curve:
    """King (2015), eq. 4.5."""
    u = _sum(terms := form.terms())
    location = symbol("intercept") / (1 + (symbol(TIME) * exp(u) / symbol("half_life")) ** symbol("shape"))
    names = ("intercept", "half_life", "shape", *terms)
    return Curve(
        location=location,
        names=names,
        positive=("half_life", "shape"),
        u=u,
        power=1,
        differs=("intercept", "half_life"),
        size="intercept",
    )


def _random_line(form: Form) -> Curve:
    """Weaver and Meeker (2013), eq. 1."""
    on_rate = form.terms("rate_shift")
    on_intercept = form.terms("intercept_shift", interactions=False) if form.shifts_intercept else {}
    intercept, rate = symbol("intercept") + _sum(on_intercept), symbol("rate") + _sum(on_rate)
    return Curve(
        location=intercept + rate * form.tau,
        names=("intercept", "rate", *on_rate, *on_intercept),
        loadings=(ONE, form.tau),
        spreads=("sd_intercept", "sd_rate"),
        coefficients=(intercept, rate),
        differs=("intercept", "rate"),
    )


def _random_plateau(form: Form) -> Curve:
    """The random effects multiply the rate by exp(b1) and the amplitude by exp(b2)."""
    u = _sum(terms := form.terms())
    location, speed = _plateau(form, u), symbol("rate") * exp(u)
    return Curve(
        location=location,
        names=("amplitude", "rate", *terms),
        positive=("rate",),
        u=u,
        power=form.time_scale.power,
        loadings=(symbol("rate") * location.derivative("rate"), location),
        spreads=("sd_log_rate", "sd_log_amplitude"),
        partway=-log1p(symbol(WAY) * expm1(-speed * form.tau)) / speed,
        coefficients=(log(symbol("rate")) + u, log(apply("abs", symbol("amplitude")))),
        differs=("amplitude", "rate"),
        size="amplitude",
        unit_shape=-expm1(-symbol(UNIT_RATE) * form.tau),
    )


def _log_linear_life(form: Form) -> Curve:
    u = _sum(terms := form.terms())
    return Curve(location=symbol("mu") - u, names=("mu", *terms), u=u, power=1, differs=("mu",))


def _load(form: Form) -> Expr:
    if len(form.stresses) != 1:
        raise StudyError(f"the {form.shape} curve takes exactly one stress. Give one, or write a formula.")
    return form.stresses[0].level


def _fatigue(formula: str) -> Callable[[Form], Curve]:
    """A curve of King's (2015) Table 3.1."""

    def build(form: Form) -> Curve:
        location, names = parse(formula, {"load": _load(form)})
        return Curve(location=location, names=names, differs=names[:1], raw=True)

    return build


def _epaarachchi_clausen(form: Form) -> Curve:
    """King (2015), eq. 3.1. The angle to the fibres is in degrees."""
    given = dict(form.constants)
    ratio = given["stress_ratio"]
    psi = ratio if ratio < 1 else 1 / ratio
    gamma = 1.6 - psi * abs(math.sin(math.radians(given["angle"])))
    a, b, reserve = symbol("a"), symbol("b"), given["ultimate"] / _load(form)
    damage = (reserve - 1) * exp((gamma - 1) * log(reserve)) * (1 - psi) ** -gamma
    location = log1p(b / a * exp(b * math.log(given["frequency"])) * damage) / b
    return Curve(location=location, names=("a", "b"), positive=("a", "b"), differs=("a",), raw=True)


def _typed(form: Form) -> Curve:
    variables: dict[str, Expr | float] = {**dict(form.constants), **{s.name: s.level for s in form.stresses}}
    location, names = parse(form.shape, variables | {"time": symbol(TIME)})
    if form.kind == "life" and TIME in location.symbols:
        raise StudyError("a life curve gives log life, so it cannot depend on time. Remove `time` from the formula.")
    if form.kind == "destructive" and TIME not in location.symbols:
        raise StudyError("the path does not change with time. Use the name `time` in the formula.")
    if "sigma" in names:
        raise StudyError("`sigma` is the scatter about the curve. Give the formula's value another name.")
    if not 0 < len(names) < limits.VALUES:
        raise StudyError(f"the formula has {len(names)} values. Give it from 1 to {limits.VALUES - 1}.")
    return Curve(location=location, names=names, differs=names[:1] if form.kind == "life" else names, raw=True)


CURVES: dict[str, dict[str, Callable[[Form], Curve]]] = {
    "destructive": {"linear": _linear_path, "asymptotic": _asymptotic_path, "logistic": _logistic_path},
    "repeated": {"linear": _random_line, "asymptotic": _random_plateau},
    "life": {
        "linear": _log_linear_life,
        "epaarachchi-clausen": _epaarachchi_clausen,
        "wohler": _fatigue("a - b * load"),
        "basquin": _fatigue("a - b * log(load)"),
        "strohmeyer": _fatigue("a - b * log(load - limit)"),
        "palmgren": _fatigue("log(exp(a - b * log(load - limit)) - d)"),
    },
}


def build_curve(form: Form) -> Curve:
    curve = _plain_curve(form)
    return _with_factors(curve, form.factors) if form.factors else curve


def _with_factors(curve: Curve, factors: tuple[Factor, ...]) -> Curve:
    by_value = {name: {k: v for factor in factors for k, v in factor.differences(name).items()} for name in curve.names}
    values = {name: at_level(name, own, name in curve.positive) for name, own in by_value.items() if own}
    differences = tuple(name for own in by_value.values() for name in own)
    return replace(
        curve,
        location=curve.location.substitute(values),
        names=(*curve.names, *differences),
        differences=differences,
        u=curve.u and curve.u.substitute(values),
        loadings=tuple(each.substitute(values) for each in curve.loadings),
        coefficients=tuple(each.substitute(values) for each in curve.coefficients),
        partway=curve.partway and curve.partway.substitute(values),
    )


def _plain_curve(form: Form) -> Curve:
    named = CURVES[form.kind]
    if form.shape in named:
        return named[form.shape](form)
    if form.kind == "repeated" or form.shape.replace("-", "").isalpha():
        raise StudyError(f"a {form.kind} study has no curve named {form.shape!r}. {suggestion(form.shape, named)}")
    return _typed(form)
