"""Expression trees with exact derivatives. Equal subtrees are one object, so a tape computes each once."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, reduce
from typing import Any
from weakref import WeakValueDictionary

from relcore._tape import REACH

_INTERNED: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()
_LONGEST_CHAIN = 32  # of additions
TABLE = "@@table"  # among the symbols of whatever reads a table; see tables.py
PIECE = "@@piece "  # begins the symbol of each column of a piece
SCORE = "@@score"  # what `rise` solves for
RISE = "@@rise"  # among the symbols of whatever holds a `rise`, in place of SCORE
_TABLE_OPERATIONS = frozenset({"of_piece", "of_history", "locate", "summed"})


class Expr:
    """A `constant`, a `symbol`, or one of the tape's operations on one or two operands. A sum has three."""

    __slots__ = ("__weakref__", "_derivatives", "leaf", "operands", "operation", "symbols")
    operation: str
    operands: tuple[Expr, ...]
    leaf: Any  # a constant's number or a symbol's name
    symbols: frozenset[str]
    _derivatives: dict[str, Expr]

    def __new__(cls, operation: str, operands: tuple[Expr, ...] = (), leaf: Any = None) -> Expr:
        key = (operation, leaf, *map(id, operands))
        node = _INTERNED.get(key)
        if node is None:
            node = _INTERNED[key] = object.__new__(cls)
            node.operation, node.operands, node.leaf, node._derivatives = operation, operands, leaf, {}
            if operation in _TABLE_OPERATIONS:
                used = (name for operand in operands for name in operand.symbols)
                node.symbols = frozenset([TABLE, *(name for name in used if not name.startswith(PIECE))])
            elif operation == "rise":
                node.symbols = operands[0].symbols - {SCORE} | {RISE}
            elif operands:
                node.symbols = operands[0].symbols | operands[-1].symbols
            else:
                node.symbols = frozenset([leaf] if operation == "symbol" else [])
        return node

    def __reduce__(self) -> tuple[Any, ...]:
        return Expr, (self.operation, self.operands, self.leaf)

    def __repr__(self) -> str:
        return f"{self.operation}{self.operands}" if self.operands else str(self.leaf)

    def __add__(self, other: Term) -> Expr:
        return apply("add", self, other)

    def __radd__(self, other: float) -> Expr:
        return apply("add", other, self)

    def __sub__(self, other: Term) -> Expr:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Expr:
        return apply("sub", other, self)

    def __mul__(self, other: Term) -> Expr:
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> Expr:
        return apply("mul", other, self)

    def __truediv__(self, other: Term) -> Expr:
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> Expr:
        return apply("div", other, self)

    def __pow__(self, other: Term) -> Expr:
        return apply("pow", self, other)

    def __neg__(self) -> Expr:
        return apply("neg", self)

    def derivative(self, name: str) -> Expr:
        """The partial derivative with respect to the symbol `name`."""
        if name not in self.symbols:
            return ZERO
        if not self.operands:
            return ONE
        if name not in self._derivatives:
            self._derivatives[name] = _differentiate(self, name)
        return self._derivatives[name]

    def substitute(self, terms: Mapping[str, Term]) -> Expr:
        """This expression with each symbol named in `terms` replaced, all at once."""
        used = tuple((name, term) for name, term in terms.items() if name in self.symbols)
        return _substituted(self, used) if used else self

    def nodes(self) -> set[Expr]:
        """Itself and all its subtrees."""
        found, pending = set[Expr](), [self]
        while pending:
            if (node := pending.pop()) not in found:
                found.add(node)
                pending.extend(node.operands)
        return found

    def rewritten(self, replacements: Mapping[Expr, Expr]) -> Expr:
        """This expression with whole subtrees replaced."""
        done = dict(replacements)

        def visit(node: Expr) -> Expr:
            if node not in done:
                done[node] = apply(node.operation, *map(visit, node.operands)) if node.operands else node
            return done[node]

        return visit(self)


Term = Expr | float


@lru_cache(maxsize=1024)
def _substituted(expression: Expr, used: tuple[tuple[str, Term], ...]) -> Expr:
    terms, done = dict(used), dict[Expr, Expr]()
    names = frozenset(terms)

    def visit(node: Expr) -> Expr:
        if node.symbols.isdisjoint(names):
            return node
        if node not in done:
            operands = map(visit, node.operands)
            done[node] = apply(node.operation, *operands) if node.operands else as_expr(terms[node.leaf])
        return done[node]

    return visit(expression)


@lru_cache(maxsize=1024)
def symbol(name: str) -> Expr:
    return Expr("symbol", leaf=name)


def as_expr(term: Term) -> Expr:
    return term if isinstance(term, Expr) else _constant(float(term))


@lru_cache(maxsize=1024)
def _constant(number: float) -> Expr:
    return Expr("constant", leaf=number)


ZERO, ONE = as_expr(0), as_expr(1)

_FOLDS: dict[str, Callable[..., float]] = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "neg": lambda a: -a,
    "pow": math.pow,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "abs": abs,
    "sign": lambda a: a if a == 0 or math.isnan(a) else math.copysign(1, a),
}


@lru_cache(maxsize=4096)
def apply(operation: str, *terms: Term) -> Expr:
    """`operation` on `terms`, with constants folded and identities removed."""
    operands = tuple(map(as_expr, terms))
    a, b = operands[0], operands[-1]
    if a.operation == b.operation == "constant" and operation in _FOLDS:
        try:
            return as_expr(_FOLDS[operation](*(operand.leaf for operand in operands)))
        except (ArithmeticError, ValueError):
            pass  # left to the tape, which gives infinity or NaN
    return _simplify(operation, a, b) or Expr(operation, operands)


def _simplify(operation: str, a: Expr, b: Expr) -> Expr | None:
    match operation:
        case "add" if a is ZERO or b is ZERO:
            return b if a is ZERO else a
        case "sub" if a is ZERO or b is ZERO:
            return a if b is ZERO else -b
        case "sub" if b.operation == "sub" and b.operands[0].operation == "constant":
            return (a - b.operands[0]) + b.operands[1]  # keeps the digits of a small gap below the constant
        case "mul" | "mulz" if a is ZERO or b is ZERO:
            return ZERO
        case "mul" | "mulz" if a is ONE or b is ONE:
            return b if a is ONE else a
        case "div" if a is ZERO or b is ONE:
            return a
        case "pow" if b.operation == "constant" and b.leaf in (0, 0.5, 1, 2):
            return ONE if b is ZERO else a if b is ONE else a * a if b.leaf == 2 else sqrt(a)
        case "or_zero" | "summed" if a is ZERO:
            return ZERO
        case "neg" if a.operation == "neg":
            return a.operands[0]
        case "abs" | "sign" if a.operation == "exp":
            return a if operation == "abs" else ONE
        case "log" if a.operation == "exp":
            return a.operands[0]
        case "log" if a.operation == "mul" and a.operands[1].operation == "exp":
            return log(a.operands[0]) + a.operands[1].operands[0]
    return None


def exp(term: Term) -> Expr:
    return apply("exp", term)


def expm1(term: Term) -> Expr:
    return apply("expm1", term)


def log(term: Term) -> Expr:
    return apply("log", term)


def log1p(term: Term) -> Expr:
    return apply("log1p", term)


def sqrt(term: Term) -> Expr:
    return apply("sqrt", term)


def floor(term: Term) -> Expr:
    return apply("floor", term)


def ndtr(term: Term) -> Expr:
    """The standard normal distribution function."""
    return apply("ndtr", term)


def cdf(distribution: str, z: Expr) -> Expr:
    """A standard distribution function, by relcore's name. Far out, z is held so that no derivative overflows."""
    if distribution == "normal":
        return ndtr(z)
    if distribution == "sev":
        return -expm1(-exp(0.5 * (z + 40 - apply("abs", z - 40))))
    odds_against = exp(-0.5 * (z - 300 + apply("abs", z + 300)))
    return exp(-odds_against) if distribution == "lev" else 1 / (1 + odds_against)


def or_zero(term: Term) -> Expr:
    """The term where it is defined, and 0 elsewhere. So are its derivatives."""
    return apply("or_zero", term)


def rise(term: Expr) -> Expr:
    """The SCORE at which the term rises through 0, or ±REACH if it never does. See relcore's rise.h.

    The term may not hold another rise.
    """
    return apply("rise", term)


def total(terms: Iterable[Term]) -> Expr:
    """The sum. A long one is added in halves, since derivatives recurse as deep as the tree is."""
    listed = list(terms)
    if len(listed) <= _LONGEST_CHAIN:
        return reduce(Expr.__add__, listed, ZERO)
    return total(listed[: len(listed) // 2]) + total(listed[len(listed) // 2 :])


def guarded_product(a: Term, b: Term) -> Expr:
    """A product in which 0 wins: at time 0, (rate * time)^shape has derivatives of 0, not 0 times infinity."""
    return apply("mulz", a, b)


_SLOPES: dict[str, Callable[[Expr, Expr], Term]] = {  # of a function f at a
    "exp": lambda f, a: f,
    "expm1": lambda f, a: exp(a),
    "log": lambda f, a: 1 / a,
    "log1p": lambda f, a: 1 / (1 + a),
    "abs": lambda f, a: apply("sign", a),
    "sign": lambda f, a: 0,
    "sin": lambda f, a: apply("cos", a),
    "cos": lambda f, a: -apply("sin", a),
    "tanh": lambda f, a: 1 - f * f,
    "ndtr": lambda f, a: exp(-0.5 * (a * a)) * (1 / math.sqrt(2 * math.pi)),
    "log_ndtr": lambda f, a: exp(-0.5 * (a * a) - f) * (1 / math.sqrt(2 * math.pi)),
}
# The slope of a function f of two operands in the first (0) or the second (1). See scores.py.
PARTIAL_SLOPES: dict[str, Callable[[Expr, int], Expr]] = {}


def _differentiate(node: Expr, name: str) -> Expr:
    a, b = node.operands[0], node.operands[-1]
    if node.operation == "summed":
        return apply("summed", a.derivative(name), *node.operands[1:])
    if node.operation == "rise":
        implicit = (-a.derivative(name) / a.derivative(SCORE)).substitute({SCORE: node})
        return guarded_product(apply("sign", REACH - apply("abs", node)), or_zero(implicit))
    if node.operation == "floor" or node.operation in _TABLE_OPERATIONS:
        return ZERO
    da, db = a.derivative(name), b.derivative(name)
    if slope := PARTIAL_SLOPES.get(node.operation):
        return total(guarded_product(slope(node, which), d) for which, d in enumerate((da, db)) if d is not ZERO)
    match node.operation:
        case "add":
            return da + db
        case "sub":
            return da - db
        case "neg" | "or_zero":
            return apply(node.operation, da)
        case "mul" | "mulz":
            return apply(node.operation, da, b) + apply(node.operation, a, db)
        case "div":
            return (da - node * db) / b
        case "sqrt":
            return guarded_product(0.5 / node, da)
        case "pow":
            return guarded_product(b * a ** (b - 1), da) + guarded_product(guarded_product(node, log(a)), db)
    return as_expr(_SLOPES[node.operation](node, a)) * da
