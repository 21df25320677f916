"""Why some data give a model no finite estimate."""

from dataclasses import dataclass
from typing import Self

from relplan.errors import NoAnswerError


@dataclass(frozen=True)
class Refusal:
    cause: str  # it follows "There is no finite estimate:"
    cure: str
    suggests_known: bool = False  # whether the cure offers to list a value under `known`

    @classmethod
    def or_known(cls, cause: str, first_cures: str, value: str) -> Self:
        """A refusal whose last cure is to take `value` as known. `first_cures` has no full stop."""
        return cls(cause, f"{first_cures}, or give {value} in [values] and list it under `known`.", suggests_known=True)

    def error(self) -> NoAnswerError:
        error = NoAnswerError(f"There is no finite estimate: {self.cause}", self.cure)
        error.suggests_known = self.suggests_known
        return error
