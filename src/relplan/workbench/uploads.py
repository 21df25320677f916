"""The files that the page has sent. They are held in memory, and are all that its studies can read."""

from pathlib import Path

from relplan import limits
from relplan.errors import DataError, Place
from relplan.files.held import HeldFolder
from relplan.files.study.definition import read_study
from relplan.files.study.rewriting import file_keys
from relplan.files.tables.sources.opening import bytes_on_disk

TOO_LARGE = "Merge equal rows, with a count."
_LONGEST_NAME = 1_000


class Uploads:
    """Each change makes a new `folder`, so a job that is running keeps the files that it began with."""

    def __init__(self) -> None:
        self.folder = HeldFolder({})

    @property
    def names(self) -> list[str]:
        return list(self.folder.contents)

    def add(self, name: str, content: bytes) -> None:
        """Hold the file, in place of any other of that name."""
        if not 0 < len(name) <= _LONGEST_NAME:
            cure = f"Give it one of up to {_LONGEST_NAME:,} characters."
            raise DataError("The file's name is empty, or too long.", cure, about="name")
        contents = {**self.folder.contents, name: content}
        if len(contents) > limits.UPLOADS or sum(map(len, contents.values())) > limits.UPLOADED_BYTES:
            raise DataError(
                f"{name} does not fit: the workbench holds up to {limits.UPLOADS:,} files, of "
                f"{limits.UPLOADED_BYTES >> 20:,} MB in all.",
                "Remove some, or start the workbench again.",
                about=Place.of_source(name),
            )
        self.folder = HeldFolder(contents)

    def remove(self, name: str) -> None:
        self.folder = HeldFolder({other: each for other, each in self.folder.contents.items() if other != name})

    def add_files_of(self, study: Path) -> str:
        """Hold the files that a study on the disk names, and give its text. The page never chooses this path."""
        definition = read_study(study)
        for table, key in file_keys(definition.mapping):
            if (path := study.parent / table[key]).is_file():  # a test that is being planned has no data yet
                self.add(table[key], bytes_on_disk(str(path), TOO_LARGE))
        return definition.as_toml()
