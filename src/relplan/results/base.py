"""What every result can do."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from relplan import limits
from relplan.errors import InputError, Notice, Place
from relplan.files.writing import refuse_overwrite, write_whole, write_workbook
from relplan.report.document import Appendix, Document, Picture, Verdict, printable
from relplan.report.text import as_text
from relplan.results.facts import Facts as Facts  # the first release's pickles look for it here
from relplan.results.facts import reported_names, strict
from relplan.results.frames import frame
from relplan.results.pickling import PicklesAsRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Result(PicklesAsRecord, ABC):
    """What every result has. A result never changes, and ``print`` shows its summary.

    The keys of its JSON are its attributes. A nested record is a read-only dict whose keys are attributes too.
    """

    # A subclass is a dataclass with these same options. It gives the abstract members, and marks with `@reported` each
    # attribute that belongs in its JSON.

    @property
    @abstractmethod
    def warnings(self) -> tuple[Notice, ...]:
        """Each warning has a ``code`` for programs and a ``message`` for people."""

    @abstractmethod
    def _columns(self) -> Mapping[str, Any]:
        """The data frame's columns, by name."""

    @abstractmethod
    def _document(self) -> Document:
        """The summary."""

    @abstractmethod
    def _pictures(self) -> Sequence[Picture]:
        """In the page's order. The first is the default of `plot`, and the first of a kind stands for that kind."""

    def _appendix(self) -> Appendix:
        return Appendix()

    def _keys_left_out(self) -> Collection[str]:
        """The reported attributes that this result, unlike others of its class, does not have."""
        return ()

    def _json(self, without: Collection[str] = ()) -> dict[str, Any]:
        """The reported attributes and the warnings, in JSON's own types."""
        left_out = {*self._keys_left_out(), *without}
        found = {name: strict(getattr(self, name)) for name in reported_names(type(self)) if name not in left_out}
        if "warnings" not in left_out:
            found["warnings"] = warnings_json(self.warnings)
        return found

    def _nested_json(self) -> dict[str, Any]:
        """The JSON of this result where another holds it, without what that one already says."""
        return self._json()

    def to_dict(self) -> dict[str, Any]:
        """Give the JSON that ``--json`` prints.

        Returns
        -------
        dict
            A copy in JSON's own types. It is strict: a number that is infinite or undefined is None.

        Examples
        --------
        >>> import relplan
        >>> plans = relplan.example("life-test").plan(only="optimum")
        >>> plans.to_dict()["plans"]["optimum"]["find"]
        'optimum'
        """
        return {"format": FORMAT, **self._json()}

    def to_frame(self, library: str | None = None) -> Any:
        """Give the main table as a data frame.

        Parameters
        ----------
        library
            ``"pandas"`` or ``"polars"``. By default, the first of them that is installed.

        Returns
        -------
        DataFrame
            A row for each condition of a plan, estimate of a fit, horizon of a forecast, and so on.

        Examples
        --------
        >>> import relplan
        >>> plans = relplan.example("life-test").plan(only="optimum")
        >>> list(plans.to_frame().columns)[:4]
        ['plan', 'time', 'temperature', 'units']
        """
        return frame(self._columns(), library)

    @property
    def plot_kinds(self) -> tuple[str, ...]:
        """What `plot` can draw, the default first."""
        return tuple(dict.fromkeys(picture.kind for picture in self._pictures()))

    def plot(self, kind: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw one picture. It needs the ``report`` extra.

        Parameters
        ----------
        kind
            One of `plot_kinds`. By default, the first.
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import relplan
        >>> plans = relplan.example("life-test").plan(only="optimum")
        >>> plans["optimum"].plot("life").figure.savefig("life.png")
        """
        from relplan.report.style import draw

        for picture in self._pictures():
            if kind is None or picture.kind == kind:
                return draw(picture, ax)
        cure = f"Use one of: {', '.join(self.plot_kinds)}."
        raise InputError(f"this result has no plot named {kind!r}.", cure, place="kind")

    def report(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write one HTML page that needs no network, or a workbook of the tables. A page needs the ``report`` extra.

        Parameters
        ----------
        path
            The file to write. If its name ends in ``.xlsx``, it is a workbook.
        force
            Whether to replace a file that exists.

        Examples
        --------
        >>> import relplan
        >>> relplan.example("life-test").sensitivity("optimum").report("sensitivity.html")
        """
        from relplan.report.folders import without_folders
        from relplan.report.optional_imports import check_report_path, names_workbook

        refuse_overwrite(path, force)
        check_report_path(path)
        if names_workbook(path) and (cells := sum(map(len, self._columns().values()))) > limits.REPORTED_CELLS:
            cause = f"its table would have {cells:,} cells, and a workbook takes {limits.REPORTED_CELLS:,}."
            cure = "Write an .html page, or take the table from to_frame() or the JSON."
            raise InputError(cause, cure, place=Place.of_source(path))
        appendix = without_folders(self._appendix())  # first, since the summary shows slow checks once they are made
        document = without_folders(self._document())
        if names_workbook(path):
            from relplan.report.result_tables import tables_of
            from relplan.report.workbook import fill_report

            tables = without_folders(tables_of(self.to_dict(), strict(self._columns())))
            write_workbook(path, lambda book: fill_report(book, document, tables, appendix.study), force=force)
        else:
            from relplan.report.page import as_page

            write_whole(path, as_page(document, self._pictures(), appendix), force=force)

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the result, with its study and its data, as JSON that `load_result` opens in any later release.

        Parameters
        ----------
        path
            The file to write.
        force
            Whether to replace a file that exists.

        Examples
        --------
        >>> import relplan
        >>> relplan.example("life-test").plan(only="optimum").save("plans.json")
        """
        from relplan.storage.saving import save_result

        save_result(self, path, force)

    def __str__(self) -> str:
        return as_text(self._document())

    def __repr__(self) -> str:
        document = self._document()
        opening = next((str(block) for block in document.answer if isinstance(block, str | Verdict)), "")
        return printable(f"<{type(self).__name__} of {document.title!r}: {opening}>")

    def _repr_html_(self) -> str:
        from relplan.report.markup import as_html

        return as_html(self._document())


def warnings_json(warnings: Sequence[Notice]) -> list[dict[str, str]]:
    return [{"code": warning.code, "message": warning.message} for warning in warnings]
