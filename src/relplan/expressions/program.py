"""Compile expressions into one tape, and run it."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from relcore._tape import OPERATIONS, Tape
from relplan.arrays import Floats
from relplan.expressions.expression import Expr, Term, as_expr

_CODES = {name: code for code, name in enumerate(OPERATIONS)}


class Program:
    """`outputs` as functions of `columns`, which vary by point, and `values`, which do not."""

    def __init__(self, outputs: Iterable[Term], columns: Sequence[str], values: Sequence[str] = ()) -> None:
        self.tape = _compile(tuple(map(as_expr, outputs)), tuple(columns), tuple(values))

    def __call__(self, points: ArrayLike, values: ArrayLike = ()) -> Floats:
        """The outputs, shaped (outputs, points), at `points` shaped (points, columns)."""
        return self.tape(np.asarray(points, dtype=np.float64), np.ascontiguousarray(values, dtype=np.float64))


def _in_order(outputs: Iterable[Expr]) -> list[Expr]:
    """Every node once, each after its operands."""
    seen: dict[Expr, None] = {}
    pending = [(output, False) for output in outputs][::-1]
    while pending:
        node, expanded = pending.pop()
        if expanded:
            seen[node] = None
        elif node not in seen:
            pending.append((node, True))
            pending.extend((operand, False) for operand in node.operands)
    return list(seen)


@lru_cache(maxsize=512)
def _compile(outputs: tuple[Expr, ...], columns: tuple[str, ...], values: tuple[str, ...]) -> Tape:
    nodes = _in_order(outputs)
    constants = [node for node in nodes if node.operation == "constant"]
    place = {node: -1 - len(values) - i for i, node in enumerate(constants)}
    steps: list[tuple[int, int, int, int]] = []
    varying = []
    for node in nodes:
        if not node.symbols.isdisjoint(columns):
            varying.append(node)
        elif node.operation == "symbol":
            place[node] = -1 - values.index(node.leaf)
        elif node.operands:
            place[node] = -1 - len(values) - len(constants) - len(steps)
            steps.append((_CODES[node.operation], place[node], place[node.operands[0]], place[node.operands[-1]]))

    # A register is reused after its last reader, which keeps a block's work in the first-level cache.
    last_reader = {operand: node for node in varying for operand in node.operands}
    kept, free, used = set(outputs), list[int](), 0
    for node in varying:
        for operand in dict.fromkeys(node.operands):
            if last_reader[operand] is node and operand not in kept and place[operand] >= 0:
                free.append(place[operand])
        if not free:
            free.append(used)
            used += 1
        place[node] = free.pop()
        if node.operands:
            steps.append((_CODES[node.operation], place[node], place[node.operands[0]], place[node.operands[-1]]))
        else:
            steps.append((_CODES["load"], place[node], columns.index(node.leaf), 0))
    for node in outputs:
        if place[node] < 0:
            steps.append((_CODES["fill"], used, place[node], place[node]))
            place[node] = used
            used += 1
    return Tape(steps, [node.leaf for node in constants], [place[node] for node in outputs], len(columns), len(values))
