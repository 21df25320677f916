"""The encoding of a text file."""

import codecs
import re
from contextlib import suppress

from relplan.errors import DataError, Place
from relplan.files.tables.sources.grid import HEAD_ROWS, Score

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What spreadsheets save as plain CSV: in the West, then Shift-JIS, Big5, GBK, and the Korean and Japanese EUC.
_LOCAL_ENCODINGS = ("cp1252", "latin-1", "cp932", "cp950", "gb18030", "cp949", "euc_jp")
_TEMPERATURE_SIGN = re.compile(r"[°º゜] ?[CFKＣＦＫ]|[℃℉]", re.IGNORECASE)
_SAMPLE_BYTES = 1 << 16


def as_utf8(place: Place, data: bytes, score: Score) -> bytes:
    """The text as UTF-8, without byte-order marks or the padding that old programs put at the end."""
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and data[:200].count(0) > len(data[:200]) // 3:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    if not encodings and not (data.isascii() or _is_utf8(data)):
        encodings = sorted(_LOCAL_ENCODINGS, key=lambda encoding: _merit(data, encoding, score), reverse=True)
    for encoding in encodings or ["utf-8"]:
        with suppress(UnicodeError):
            text = (data if encoding == "utf-8" else data.decode(encoding).encode()).rstrip(b"\0\x1a")
            if b"\0" not in text:
                return text.replace(codecs.BOM_UTF8, b"") if codecs.BOM_UTF8[:1] in text else text
    raise DataError(f"{place} is neither a text table nor an .xlsx workbook.", "Save it as CSV or .xlsx.", about=place)


def _is_utf8(data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _SAMPLE_BYTES):  # in parts, since one wide character widens a whole string
            decoder.decode(data[start : start + _SAMPLE_BYTES])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _merit(data: bytes, encoding: str, score: Score) -> tuple[bool, int]:
    """Whether the first lines show a sign of temperature in this encoding, and the most roles that one names."""
    lines = re.split(r"[\r\n]+", data[:_SAMPLE_BYTES].decode(encoding, "replace"))[:HEAD_ROWS]
    named = max(score(re.split(r"[\t;,|]", line)) for line in lines if not line.isascii() or line is lines[0])
    return any(map(_TEMPERATURE_SIGN.search, lines)), named
