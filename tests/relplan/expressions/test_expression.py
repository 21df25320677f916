import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from relcore._tape import Tape
from relplan.errors import StudyError
from relplan.expressions.expression import symbol
from relplan.expressions.formula import parse
from relplan.expressions.program import Program

FORMULAS = {
    "a * exp(-b * x) + x / a": lambda a, b, x: a * mp.exp(-b * x) + x / a,
    "(a * x) ^ b - sqrt(a + x)": lambda a, b, x: (a * x) ** b - mp.sqrt(a + x),
    "log1p(a * x) * expm1(b) / log10(x + b)": lambda a, b, x: mp.log1p(a * x) * mp.expm1(b) / mp.log10(x + b),
    "tanh(a * sin(b * x)) - cos(a) * abs(b - 9) ** 2": lambda a, b, x: (
        mp.tanh(a * mp.sin(b * x)) - mp.cos(a) * (b - 9) ** 2
    ),
    "-a ^ 2 + 2 ^ -b * log(x)": lambda a, b, x: -(a**2) + 2**-b * mp.log(x),
}


@pytest.mark.parametrize("text", FORMULAS)
def test_derivatives_match_mpmath(text):
    f, _ = parse(text, {"x": symbol("x")})
    outputs = [
        f,
        f.derivative("a"),
        f.derivative("b"),
        f.derivative("a").derivative("b"),
        f.derivative("b").derivative("b"),
    ]
    xs = np.linspace(0.2, 3, 131)  # more than one block, with a remainder
    found = Program(outputs, ["x"], ["a", "b"])(xs[:, None], [1.3, 0.7])
    for i in (0, 127, 130):
        orders = [(0, 0), (1, 0), (0, 1), (1, 1), (0, 2)]
        with mp.workdps(30):
            expected = [float(mp.diff(lambda a, b, x=xs[i]: FORMULAS[text](a, b, x), (1.3, 0.7), n)) for n in orders]
        assert_allclose(found[:, i], expected, rtol=1e-12, atol=1e-14)


def test_a_power_of_time_has_zero_derivatives_at_time_zero():
    f, _ = parse("(rate * t) ^ shape", {"t": symbol("t")})
    first = [f.derivative(name) for name in ("rate", "shape")]
    second = [each.derivative(name) for each in first for name in ("rate", "shape")]
    assert not Program([f, *first, *second], ["t"], ["rate", "shape"])([[0.0]], [2, 0.4]).any()


def test_expressions_and_tapes_pickle():
    f, _ = parse("a * x + 1", {"x": symbol("x")})
    assert pickle.loads(pickle.dumps(f)) is f
    assert pickle.loads(pickle.dumps(Program([f], ["x"], ["a"])))([[2.0]], [3]).item() == 7


def test_a_tape_that_leaves_its_registers_is_refused():
    with pytest.raises(ValueError, match="outside"):
        Tape([(0, 0, 5, 0)], [], [0], 1, 0)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("open(a)", "open"),
        ("a.real", "a.real"),
        ("a if b else c", "a if b else c"),
        ("a[0]", r"a\[0\]"),
        ("a < b", "a < b"),
        ("'text'", "text"),
        ("a % 2", "a % 2"),
        ("lg(a)", "Did you mean 'log'"),
        ("exp(a, b)", "one argument"),
        ("a +", "not a formula"),
        ("-" * 60 + "a", "nested"),
        ("a+" * 2000 + "a", "longer"),
    ],
)
def test_anything_but_arithmetic_is_refused_by_name(text, named):
    with pytest.raises(StudyError, match=named):
        parse(text, {})


def test_a_value_may_be_called_lambda_or_yield():
    found, names = parse("yield * exp(-lambda * ln(2)) + lambda", {})
    assert names == ("yield", "lambda")
    assert Program([found], names)([[8.0, 3.0]])[0, 0] == pytest.approx(4)


PIECES = [
    "a",
    "b",
    "x",
    "1",
    "0",
    "2.5",
    "1e400",
    "+",
    "-",
    "*",
    "/",
    "^",
    "(",
    ")",
    "exp(",
    "log(",
    ",",
    " ",
    "j",
    "\0",
]


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(st.one_of(st.text(max_size=30), st.lists(st.sampled_from(PIECES), max_size=14).map("".join)))
def test_any_text_is_a_formula_or_a_named_error(text):
    try:
        f, names = parse(text, {})
    except StudyError as error:
        assert str(error).endswith((".", "?"))  # noqa: PT017
    else:
        found = Program([f, *map(f.derivative, names)], [], names)(np.empty((1, 0)), np.full(len(names), 0.7))
        assert found.shape == (1 + len(names), 1)
