"""Files that are held in memory, such as those uploaded to the workbench."""

import errno
import io
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, Literal


class NotHeldError(FileNotFoundError):
    """A held folder has no file of this `filename`."""


@dataclass(frozen=True)
class HeldFile:
    """It can be read wherever a path can. It is no path, so nothing can mistake its name for one on the disk."""

    name: str
    content: bytes | None = field(repr=False)  # None if there is no such file

    def open(self, mode: Literal["rb"]) -> BinaryIO:
        if self.content is None:
            raise NotHeldError(errno.ENOENT, "no file of that name has been uploaded", self.name)
        return io.BytesIO(self.content)

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class HeldFolder:
    """A study in this folder can name the files that it holds, and no others."""

    contents: Mapping[str, bytes] = field(repr=False)

    def __truediv__(self, name: str) -> HeldFile:
        return HeldFile(name, self.contents.get(name))


Folder = Path | HeldFolder


def file_name(source: object) -> str | None:
    """The name of a path or of a held file. A data frame has none."""
    if isinstance(source, HeldFile):
        return source.name
    return os.fsdecode(source) if isinstance(source, str | os.PathLike) else None
