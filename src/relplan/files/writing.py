"""Writing a file whole or not at all."""

import contextlib
import errno
import io
import os
import stat
from collections.abc import Callable
from pathlib import Path
from typing import Any

from relplan.errors import InputError, Place

_CURES: dict[int | None, str] = {
    errno.ENOSPC: "Free some space, or write to another disk.",
    errno.EDQUOT: "Free some space, or write to another disk.",
    errno.EFBIG: "Write a smaller file, or raise the limit on a file's size.",
    errno.EROFS: "Choose a path on a disk that you may write to.",
    errno.ENOENT: "Create the folder, or choose another path.",
    errno.EACCES: "Close any program that has the file open, or choose a path that you may write to.",
}
_END_OF_SHEET = b"</worksheet>"


def refuse_overwrite(path: str | os.PathLike[str], force: bool) -> None:
    """Raise `InputError` if `path` plainly cannot be written, so that a long job can fail before it starts."""
    try:
        if os.path.isdir(path):
            raise InputError(f"{path} is a folder.", "Give the name of a file.", about=Place.of_source(path))
        if not force and os.path.lexists(path):
            raise _exists(path)
        folder = Path(path).parent
        if not folder.is_dir():
            raise InputError(
                f"{path} cannot be written: there is no folder {folder}.",
                _CURES[errno.ENOENT],
                about=Place.of_source(path),
            )
    except OSError as error:
        raise _unwritable(path, error) from error


def write_whole(path: str | os.PathLike[str], content: str | bytes, *, force: bool) -> None:
    """Write `content` (text as UTF-8) to `path`. After a fault or Ctrl-C, the path is as it was before."""
    refuse_overwrite(path, force)
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            Path(path).write_bytes(data)  # renaming onto a pipe or a device would destroy it
        else:
            _write_then_rename(Path(os.path.realpath(path)), data, force)
    except FileExistsError as error:
        raise _exists(path) from error
    except OSError as error:
        raise _unwritable(path, error) from error


def write_workbook(path: str | os.PathLike[str], fill: Callable[[Any], object], *, force: bool) -> None:
    """Like `write_whole`, for the workbook that `fill` makes of an empty, write-only openpyxl `Workbook`.

    openpyxl keeps each sheet in the system's temporary folder until the workbook is saved, so that can fail too.
    """
    from zipfile import ZIP_DEFLATED, ZipFile

    from openpyxl import Workbook
    from openpyxl.writer.excel import ExcelWriter

    book, content = Workbook(write_only=True), io.BytesIO()
    try:
        fill(book)
        with ZipFile(content, "w", ZIP_DEFLATED) as archive:  # `book.save` would leave it open after a fault
            ExcelWriter(book, archive).write_data()
        with ZipFile(content) as archive:  # on Windows, a part cannot be read until its archive has been closed
            for sheet in book.worksheets:
                # openpyxl writes through lxml if that is installed, and lxml ignores a failure of its last write.
                with archive.open(sheet.path.lstrip("/")) as part:
                    part.seek(-len(_END_OF_SHEET), os.SEEK_END)
                    if part.read() != _END_OF_SHEET:
                        raise OSError("a sheet was cut short")
    except BaseException as error:
        _discard_sheets(book)
        if not isinstance(error, OSError) and type(error).__name__ != "SerialisationError":  # lxml's OSError
            raise
        raise InputError(
            f"{path} cannot be written: a workbook is put together in the temporary folder, and writing there failed "
            f"({getattr(error, 'strerror', None) or error}).",
            "Free some space there, or set TMPDIR to another folder.",
            about=Place.of_source(path),
        ) from error
    write_whole(path, content.getvalue(), force=force)


def _discard_sheets(book: Any) -> None:
    """Close and delete the files of half-written sheets, for which openpyxl has no public call.

    Left to the garbage collector, each open stream would try to finish its file, and print a traceback.
    """
    for sheet in book.worksheets:
        with contextlib.suppress(Exception):
            sheet._rows.close()
        with contextlib.suppress(Exception):
            sheet._writer.close()
        with contextlib.suppress(Exception):
            sheet._writer.cleanup()


def _write_then_rename(target: Path, data: bytes, force: bool) -> None:
    draft = target.with_name(f".relplan-{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())  # some file systems report a full disk only here
        if not force:
            try:
                os.link(draft, target)  # unlike a rename, fails if the file has appeared since the check
                return
            except FileExistsError:
                raise
            except OSError:
                pass  # the file system has no hard links
        with contextlib.suppress(OSError):
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(draft, target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _exists(path: str | os.PathLike[str]) -> InputError:
    return InputError(
        f"{path} already exists.",
        "Choose another name, or overwrite it with --force (force=True in Python).",
        about=Place.of_source(path),
    )


def _unwritable(path: str | os.PathLike[str], error: OSError) -> InputError:
    cure = _CURES.get(error.errno, "Choose another path.")
    return InputError(
        f"{path} cannot be written: {(error.strerror or str(error)).lower()}.", cure, about=Place.of_source(path)
    )
