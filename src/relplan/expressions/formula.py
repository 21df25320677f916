"""A user's formula, parsed into an expression tree. Nothing in it is ever run as Python."""

import ast
import math
import re
import warnings
from collections.abc import Callable, Mapping
from functools import partial

from relplan import limits
from relplan.errors import StudyError, suggestion
from relplan.expressions.expression import Expr, Term, apply, as_expr, log, symbol

FUNCTIONS: dict[str, Callable[[Expr], Expr]] = {
    **{name: partial(apply, name) for name in ("exp", "expm1", "log", "log1p", "sqrt", "abs", "sin", "cos", "tanh")},
    "ln": log,
    "log10": lambda x: log(x) / math.log(10),
}
# Python keeps these words for itself, but to an engineer they are a rate and a strength.
_KEYWORDS, _MARK = re.compile(r"\b(lambda|yield)\b(?=\s*([-+*/)]|$))"), "__keyword"
_OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow"}
_ALLOWED = f"A formula may hold numbers, names, + - * / ^, brackets and the functions {', '.join(FUNCTIONS)}."


def parse(text: str, given: Mapping[str, Term]) -> tuple[Expr, tuple[str, ...]]:
    """The formula, and its values: the names that are not in `given`, in order of appearance."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise StudyError(f"the formula is longer than {limits.FORMULA_CHARACTERS} characters.", "Shorten it.")
    source = _KEYWORDS.sub(rf"\g<0>{_MARK}", " ".join(text.replace("^", "**").split()))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        cause = getattr(error, "msg", "it is nested too deeply")
        raise StudyError(f"{text!r} is not a formula ({cause}).", _ALLOWED) from None
    names: dict[str, Expr] = {}

    def convert(node: ast.expr, depth: int) -> Expr:
        if depth > limits.FORMULA_DEPTH:
            raise StudyError(f"the formula is nested more than {limits.FORMULA_DEPTH} deep.", "Simplify it.")
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool) and number < 1e308:
                return as_expr(number)
            case ast.Name(id=name) if name not in FUNCTIONS:
                name = name.removesuffix(_MARK)
                return as_expr(given[name]) if name in given else names.setdefault(name, symbol(name))
            case ast.UnaryOp(op=ast.UAdd()):
                return convert(node.operand, depth + 1)
            case ast.UnaryOp(op=ast.USub()):
                return -convert(node.operand, depth + 1)
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return apply(_OPERATORS[type(node.op)], convert(node.left, depth + 1), convert(node.right, depth + 1))
            case ast.Call(func=ast.Name(id=name)) if name not in FUNCTIONS:
                raise StudyError(f"a formula cannot call {name!r}.", suggestion(name, FUNCTIONS))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
                return FUNCTIONS[name](convert(argument, depth + 1))
            case ast.Call(func=ast.Name(id=name)) | ast.Name(id=name):
                raise StudyError(f"{name} is a function of one argument.", f"Write {name}(x).")
        written = (ast.get_source_segment(source, node) or "").replace(_MARK, "")
        raise StudyError(f"{written!r} is not arithmetic.", _ALLOWED)

    return convert(tree.body, 0), tuple(names)
