"""The options with which `fit` and `draft` take a table in place of a study file."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from relplan.errors import InputError, Place

if TYPE_CHECKING:
    from relplan.drafting.options import DraftOptions

Repeatable = Annotated[tuple[str, ...], Parameter(consume_multiple=False)]


@Parameter(name="*", group="For a table with no study")
@dataclass(frozen=True, kw_only=True)
class DraftFlags:
    """What to say about a table.

    Parameters
    ----------
    distribution
        The distribution of life: weibull (the default), lognormal, loglogistic, exponential or normal.
    threshold
        Also fit a time before which no unit fails, as in a three-parameter Weibull.
    use
        NAME=LEVEL, a stress's level in use, such as temperature=50. Repeat it for each stress.
    by
        The header of a column whose groups to compare. Repeat it for each.
    quantile
        The fraction failed at the life that is wanted (0.1, for the B10 life).
    mean_life
        Make the mean life the goal, in place of a B-life.
    failure_level
        For readings of wear or ageing, the response at which a unit has failed.
    requirement
        The life to demonstrate. The B-life, or the mean life, then gets a verdict.
    confidence
        The confidence of every interval and bound (0.95).
    column
        ROLE=HEADER, to correct how a column is read. The roles are time, time_end, status, count, cause, entry, unit,
        response, response_end, temperature, stress, factor and ignore. Repeat it for each.
    code
        STATUS=VALUE, such as failed=1 or suspended=0. Repeat it for each.
    sheet
        The workbook's sheet.
    time_unit
        The unit of the results, and of the table's times if it names none.
    """

    distribution: str | None = None
    threshold: bool = False
    use: Repeatable = ()
    by: Repeatable = ()
    quantile: float | None = None
    mean_life: bool = False
    failure_level: float | None = None
    requirement: float | None = None
    confidence: float | None = None
    column: Repeatable = ()
    code: Repeatable = ()
    sheet: str | None = None
    time_unit: str | None = None

    def for_drafting(self) -> "DraftOptions":
        from relplan.drafting.options import DraftOptions
        from relplan.spelling import FLAGS

        levels = [(name.strip(), level) for name, _, level in (text.rpartition("=") for text in self.use)]
        if len(dict(levels)) < len(levels):
            raise InputError("a stress is given twice.", "Give one level for each.", place="--use")
        plain = {name: value for name, value in vars(self).items() if name not in ("use", "column", "code")}
        return DraftOptions(
            **plain,
            use=dict(levels),
            columns=_pairs("--column", self.column, "ROLE=HEADER, such as time=Hours"),
            codes=_pairs("--code", self.code, "STATUS=VALUE, such as failed=1"),
            spelling=FLAGS,
        )

    def refuse_beside(self, study: object) -> None:
        """A study file says all this itself, and nothing may differ from it unseen."""
        if self == NO_DRAFT_FLAGS:
            return
        from relplan.drafting.options import STUDY_KEYS

        options = self.for_drafting()
        for name in options.given():
            cure = f"Leave it out, and set {'.'.join(STUDY_KEYS[name])} there."
            raise options.error(name, f"it is for a table with no study, and {study} is a study file.", cure)


NO_DRAFT_FLAGS = DraftFlags()


def _pairs(flag: str, texts: tuple[str, ...], form: str) -> list[tuple[str, str]]:
    for text in (text for text in texts if "=" not in text):
        raise InputError(cure=f"write it as {form}.", place=Place(f"{flag} {text}", argument=flag))
    return [(key.strip(), value) for key, _, value in (text.partition("=") for text in texts)]
