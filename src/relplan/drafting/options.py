"""What a user can say about a table, in place of a study file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from relplan.errors import InputError, Place
from relplan.spelling import ARGUMENTS, option, option_name

# What `columns` can make of a column: a role of the table reader, or one of the rest, or a stress that `use` names.
READER_ROLES = ("time", "time_end", "status", "count", "cause", "entry", "unit", "response", "response_end")
TEMPERATURE, STRESS, FACTOR, IGNORE = "temperature", "stress", "factor", "ignore"
ROLES = (*READER_ROLES, TEMPERATURE, STRESS, FACTOR, IGNORE)

# The key of a study file that each option stands for.
STUDY_KEYS = {
    "distribution": ("model", "distribution"),
    "threshold": ("model", "threshold"),
    "quantile": ("goal", "quantile"),
    "mean_life": ("goal", "estimate"),
    "failure_level": ("goal", "failure_level"),
    "requirement": ("goal", "requirement"),
    "confidence": ("goal", "confidence"),
    "use": ("stress", "NAME", "use"),
    "by": ("factor", "NAME"),
    "columns": ("data", "columns"),
    "codes": ("data", "codes"),
    "sheet": ("data", "sheet"),
    "time_unit": ("time_unit",),
}


@dataclass(frozen=True, kw_only=True)
class DraftOptions:
    """The arguments of `relplan.fit`, which describes them. What is left out is guessed, or else asked for."""

    distribution: str | None = None
    threshold: bool = False
    quantile: float | None = None
    mean_life: bool = False
    failure_level: float | None = None
    requirement: float | None = None
    confidence: float | None = None
    use: Mapping[str, float | str] = field(default_factory=dict)  # by name or header; "" is the only stress
    by: Sequence[str] = ()
    columns: Sequence[tuple[str, str]] = ()  # (one of ROLES, header)
    codes: Sequence[tuple[str, bool | float | str]] = ()  # (status, value in the table)
    sheet: str | None = None
    time_unit: str | None = None
    spelling: str = ARGUMENTS  # of the options that messages name

    def given(self) -> list[str]:
        """The names of those that differ from their defaults."""
        values = {name: getattr(self, name) for name in STUDY_KEYS}
        return [name for name, value in values.items() if value is not False and value not in (None, (), [], {})]

    def headers_for(self, role: str) -> list[str]:
        return [header for each, header in self.columns if each == role]

    def spelt(self, argument: str, value: str | None = None, *, key: str | None = None) -> str:
        return option(self.spelling, argument, value, key=key)

    def place(self, argument: str) -> Place:
        name = option_name(self.spelling, argument)
        return Place(name, argument=name)

    def error(self, argument: str, cause: str, cure: str) -> InputError:
        return InputError(cause, cure, place=self.place(argument))
