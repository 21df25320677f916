"""Expressions that read a table of histories, each of which is a run of pieces in order of time.

They name the table's columns and hold none of its numbers, so one compiled tape serves every table of the same layout.
A `Program` is given the table itself.
"""

from relplan.expressions.expression import PIECE, Expr, Term, apply, symbol


def of_each_piece(column: int) -> Expr:
    """A column of the piece that is being added up. It has a meaning only in the term of `summed`."""
    return symbol(f"{PIECE}{column}")


def of_piece(piece: Expr, column: int) -> Expr:
    return apply("of_piece", piece, column)


def of_history(history: Expr, column: int) -> Expr:
    return apply("of_history", history, column)


def locate(history: Expr, time: Term) -> Expr:
    """The last piece of the history that starts before `time`, or else its first."""
    return apply("locate", history, time)


def summed(term: Expr, history: Expr, piece: Expr) -> Expr:
    """The sum of `term` over the history's pieces before `piece`."""
    return apply("summed", term, history, piece)
