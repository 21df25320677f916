"""The options that set a fit's table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cyclopts import Parameter

from relplan.cli.lists import spaced_numbers
from relplan.errors import InputError


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """What the table of B-lives and reliabilities holds.

    Parameters
    ----------
    fractions
        The fractions failed whose lives the table gives; by default 0.01,0.1,0.5, for the B1, B10 and B50 lives.
    times
        The times at which it gives the reliability, such as 500,1000; by default the requirement and a few round times.
    at
        Give the table at another condition than use: temperature=70, supplier=B or history=NAME. Repeat it for each.
    """

    fractions: str | None = None
    times: str | None = None
    at: list[str] | None = None

    def arguments(self) -> dict[str, Any]:
        """Those of `Fit.with_table`, for the options that were given."""
        lists = {"fractions": self.fractions, "times": self.times}
        given = {name: spaced_numbers(f"--{name}", text) for name, text in lists.items() if text is not None}
        return {**given, "at": _levels(self.at)} if self.at else given

    def applied_to(self, fit: Any) -> Any:
        """The fit with this table. An error names the option, and not the argument."""
        if not (arguments := self.arguments()):
            return fit
        if not hasattr(fit, "with_table"):
            cure = "Set its [goal] quantile for another B-life, or use `relplan forecast` for its returns."
            option = f"--{next(iter(arguments))}"
            raise InputError(f"A fleet's fit has no table, so it takes no {option}.", cure, about=option)
        try:
            return fit.with_table(**arguments)
        except InputError as error:
            if not error.place.argument:
                raise
            raise InputError(error.cause, error.cure, place=f"--{error.place}") from None


USUAL_TABLE = TableOptions()


def _levels(options: Sequence[str]) -> dict[str, str]:
    levels: dict[str, str] = {}
    for option in options:
        name, _, level = (part.strip() for part in option.partition("="))
        if not name or not level:
            raise InputError(f"--at {option:.40} is not NAME=LEVEL.", "Write it as --at temperature=70.", about="--at")
        if name in levels:
            raise InputError(f"--at names {name} twice.", "A table is of one condition, so give one.", about="--at")
        levels[name] = level
    return levels
