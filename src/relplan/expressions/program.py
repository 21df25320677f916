"""Compile expressions into one tape, and run it."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from relcore._tape import OPERATIONS, Table, Tape
from relplan.arrays import Floats
from relplan.expressions.expression import PIECE, RISE, SCORE, TABLE, Expr, Term, as_expr, symbol

_CODES = {name: code for code, name in enumerate(OPERATIONS)}


class Program:
    """`outputs` as functions of `columns`, which vary by point, and `values`, which do not.

    Outputs that are under a history need its `table`, which `Model.program` supplies.
    """

    def __init__(
        self, outputs: Iterable[Term], columns: Sequence[str], values: Sequence[str] = (), table: Table | None = None
    ) -> None:
        self.tape = reading(tape_of(outputs, columns, values), table)

    def __call__(self, points: ArrayLike, values: ArrayLike = ()) -> Floats:
        """The outputs, shaped (outputs, points), at `points` shaped (points, columns)."""
        return self.tape(np.asarray(points, dtype=np.float64), np.ascontiguousarray(values, dtype=np.float64))


def tape_of(outputs: Iterable[Term], columns: Sequence[str], values: Sequence[str]) -> Tape:
    """It holds no data, so it may be cached. `reading` gives it a table."""
    return _compile(tuple(map(as_expr, outputs)), tuple(columns), tuple(values))


def reading(tape: Tape, table: Table | None) -> Tape:
    if not tape.reads_table:
        return tape
    if table is None:
        raise ValueError("An expression that is under a history was compiled without that history's table.")
    return tape.reading(table)


def hoisted(expressions: Sequence[Expr], columns: Sequence[str]) -> tuple[list[Expr], dict[str, Expr]]:
    """The expressions in new columns, and what each column is: a largest part that is in `columns` alone.

    Those parts are then computed once, and not again whenever some other symbol changes.
    """
    rewritten, parts = _hoisted(tuple(expressions), tuple(columns))
    return list(rewritten), dict(parts)


@lru_cache(maxsize=64)
def _hoisted(expressions: tuple[Expr, ...], columns: tuple[str, ...]) -> tuple[list[Expr], dict[str, Expr]]:
    parts: dict[Expr, Expr] = {}
    seen, pending, names = set[Expr](), list(expressions), frozenset([*columns, TABLE, RISE])
    while pending:
        node = pending.pop()
        if node in seen or node.symbols.isdisjoint(names):
            continue
        seen.add(node)
        if node.symbols <= names:
            parts[node] = symbol(f"#{len(parts)}")
        else:
            pending.extend(node.operands)
    return [each.rewritten(parts) for each in expressions], {new.leaf: part for part, new in parts.items()}


def _inputs(node: Expr) -> tuple[Expr, ...]:
    """The operands that a node's own step reads. The term of a sum is run by another tape."""
    if node.operation == "rise":
        return _search(node)[1]
    return node.operands[1:] if node.operation == "summed" else node.operands


@lru_cache(maxsize=64)
def _search(rise: Expr) -> tuple[list[Expr], tuple[Expr, ...]]:
    """The nodes that each turn of a search computes, in order; and those that it reads, which are computed once."""
    outputs = [rise.operands[0], rise.operands[0].derivative(SCORE)]
    turn = [node for node in _in_order(outputs) if SCORE in node.symbols and node.operands]
    read = [*outputs, *(operand for node in turn for operand in node.operands)]
    return turn, tuple(dict.fromkeys(node for node in read if SCORE not in node.symbols))


def _is_same_sum(node: Expr, other: Expr) -> bool:
    return node.operation == "summed" and _inputs(node) == _inputs(other)


def _in_order(outputs: Iterable[Expr]) -> list[Expr]:
    """Every node once, each after its inputs."""
    seen: dict[Expr, None] = {}
    pending = [(output, False) for output in outputs][::-1]
    while pending:
        node, expanded = pending.pop()
        if expanded:
            seen[node] = None
        elif node not in seen:
            pending.append((node, True))
            pending.extend((operand, False) for operand in _inputs(node))
    return list(seen)


class _Compiler:
    """Gives each node a place, which is a scalar or a register (see relcore's tape.h), and a step that fills it."""

    def __init__(self, outputs: tuple[Expr, ...], columns: tuple[str, ...], values: tuple[str, ...]) -> None:
        self.outputs, self.columns, self.values = outputs, columns, values
        self.nodes = _in_order(outputs)
        self.constants = [node for node in self.nodes if node.operation == "constant"]
        self.place = {node: -1 - len(values) - i for i, node in enumerate(self.constants)}
        self.steps: list[tuple[int, int, int, int]] = []
        self.sums: list[tuple[Tape, list[int], list[int]]] = []
        self.free, self.n_registers = list[int](), 0

    def tape(self) -> Tape:
        """Earlier outputs are finished earlier, so that a caller who needs only those can stop there."""
        varying, first = self._add_scalar_steps(), len(self.steps)
        self._add_vector_steps(varying)
        for node in self.outputs:
            if self.place[node] < 0:
                self.steps.insert(first, (_CODES["fill"], self.n_registers, self.place[node], self.place[node]))
                self.place[node], self.n_registers, first = self.n_registers, self.n_registers + 1, first + 1
        constants, outputs = [node.leaf for node in self.constants], [self.place[node] for node in self.outputs]
        return Tape(self.steps, constants, outputs, len(self.columns), len(self.values), self.sums)

    def _add_scalar_steps(self) -> list[Expr]:
        """Returns the nodes that are left, which vary by point."""
        varying, by_point = [], frozenset([*self.columns, TABLE, RISE])
        for node in self.nodes:
            if not node.symbols.isdisjoint(by_point):
                varying.append(node)
            elif node.operation == "symbol":
                self.place[node] = -1 - self.values.index(node.leaf)
            elif node.operands:
                self._add_step(node, -1 - len(self.values) - len(self.constants) - len(self.steps))
        return varying

    def _add_vector_steps(self, varying: list[Expr]) -> None:
        """A register is reused after its last reader, which keeps a block's work in the first-level cache."""
        place, kept = self.place, set(self.outputs)
        last_reader = {operand: node for node in varying for operand in _inputs(node)}
        for node in varying:
            if node.operation == "summed" and node not in place:
                self._add_sum([each for each in varying if _is_same_sum(each, node)])
            elif node.operation == "rise":
                self._add_search(node)
            for operand in dict.fromkeys(_inputs(node)):
                if last_reader[operand] is node and operand not in kept and place[operand] >= 0:
                    self.free.append(place[operand])
            if node.operation == "symbol":
                place[node] = self._register()
                self.steps.append((_CODES["load"], place[node], self.columns.index(node.leaf), 0))
            elif node.operation not in ("summed", "rise"):
                self._add_step(node, self._register())

    def _register(self) -> int:
        if self.free:
            return self.free.pop()
        self.n_registers += 1
        return self.n_registers - 1

    def _add_step(self, node: Expr, target: int) -> None:
        self.place[node] = target
        self.steps.append((_CODES[node.operation], target, self.place[node.operands[0]], self.place[node.operands[-1]]))

    def _add_search(self, rise: Expr) -> None:
        place, term, turn = self.place, rise.operands[0], _search(rise)[0]
        score = place[rise] = place[symbol(SCORE)] = self._register()
        self.steps.append((_CODES["seek"], score, score, score))
        for node in turn:
            self._add_step(node, self._register())
        self.steps.append((_CODES["rise"], score, place[term], place[term.derivative(SCORE)]))
        self.free += [place[node] for node in turn]

    def _add_sum(self, nodes: list[Expr]) -> None:
        """Sums over the same pieces are one step, since a term and its derivatives share most of their work."""
        terms, (history, piece) = tuple(node.operands[0] for node in nodes), _inputs(nodes[0])
        used = {name for term in terms for name in term.symbols}
        names = tuple(name for name in (*self.columns, *self.values) if name in used)
        arguments = [self.columns.index(n) if n in self.columns else -1 - self.values.index(n) for n in names]
        last = max((int(name.removeprefix(PIECE)) for name in used if name.startswith(PIECE)), default=0)
        inner = _compile(terms, tuple(f"{PIECE}{column}" for column in range(last + 1)), names)
        self.place |= {node: self._register() for node in nodes}
        self.steps.append((_CODES["summed"], len(self.sums), self.place[history], self.place[piece]))
        self.sums.append((inner, arguments, [self.place[node] for node in nodes]))


@lru_cache(maxsize=512)
def _compile(outputs: tuple[Expr, ...], columns: tuple[str, ...], values: tuple[str, ...]) -> Tape:
    return _Compiler(outputs, columns, values).tape()
