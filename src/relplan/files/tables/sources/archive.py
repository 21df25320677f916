"""The zip archive of a workbook: what openpyxl cannot read in it, does not tell, or would be slow to find."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple

from relplan import limits
from relplan.errors import DataError, Place

# Strict Open XML differs from the usual kind in its namespaces, and in having ISO dates, which openpyxl reads.
_STRICT_NAMESPACE = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")
_USUAL_NAMESPACE = rb"http://schemas.openxmlformats.org/\1/2006/"
_FORMULA = re.compile(rb"f(?<=[<:]f)[ >]")
_RESULT = re.compile(rb'c r="([A-Z]+)\d+"[^>]*><(?:\w+:)?f\b[^>]*>(?:[^<]*</[\w:]+>)?<(?:\w+:)?v>(?!0?<)')
_BLOCK_BYTES = 1 << 22


class Survey(NamedTuple):
    """What a quick look at a sheet's XML shows."""

    filled_rows: int  # at least so many rows hold something
    has_formulas: bool
    calculated_columns: frozenset[str]  # the letters of those in which some formula has a result other than 0


class Archive:
    def __init__(self, place: Place, data: bytes) -> None:
        self.data, self.parts = data, zipfile.ZipFile(io.BytesIO(data))
        if sum(entry.file_size for entry in self.parts.infolist()) > limits.UNPACKED_WORKBOOK_BYTES:
            raise DataError(
                f"{place} unpacks to more than {limits.UNPACKED_WORKBOOK_BYTES >> 20} MB, the limit.",
                "Save the one sheet as CSV.",
                about=place,
            )
        if _STRICT_NAMESPACE.search(self._workbook_part()):
            self.data = self._with_usual_namespaces()

    def file(self) -> io.BytesIO:
        return io.BytesIO(self.data)

    def awaits_calculation(self) -> bool:
        """Whether the writer left the formulas to the next program. openpyxl takes a missing flag for a set one."""
        return bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", self._workbook_part()))

    def survey(self, sheet_path: str) -> Survey:
        filled_rows, has_formulas, columns = 0, False, set()
        for block in self._whole_rows(sheet_path):
            filled_rows += block.count(b"</v></c></row>") + block.count(b"</is></c></row>")
            if _FORMULA.search(block):
                has_formulas = True
                columns |= set(_RESULT.findall(block))
        return Survey(filled_rows, has_formulas, frozenset(letters.decode() for letters in columns))

    def _whole_rows(self, sheet_path: str) -> Iterator[bytes]:
        """The sheet's XML, in blocks that end with a row."""
        with self.parts.open(sheet_path) as part:
            rest = b""
            while block := part.read(_BLOCK_BYTES):
                rows, end, after = block.rpartition(b"row>")
                yield rest + rows + end
                rest = after
            yield rest

    def _workbook_part(self) -> bytes:
        paths = [path for path in self.parts.namelist() if re.search(r"workbook\d*\.xml$", path, re.IGNORECASE)]
        return self.parts.read(paths[0]) if paths else b""

    def _with_usual_namespaces(self) -> bytes:
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as parts:
            for path in self.parts.namelist():
                parts.writestr(path, _STRICT_NAMESPACE.sub(_USUAL_NAMESPACE, self.parts.read(path)))
        return copy.getvalue()
