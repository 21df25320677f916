import errno
import gc
import os
import sys
import tempfile

import pytest

from relplan.errors import InputError
from relplan.files.writing import refuse_overwrite, write_whole, write_workbook


def test_a_file_is_overwritten_only_by_force(tmp_path):
    path = tmp_path / "a.txt"
    write_whole(path, "25 °C\n", force=False)
    with pytest.raises(InputError, match="--force"):
        write_whole(path, b"new", force=False)
    assert path.read_bytes() == "25 °C\n".encode()
    write_whole(path, b"new", force=True)
    assert path.read_bytes() == b"new"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(errno.ENOSPC, "No space left"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_fault_midway_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, fault, raised):
    def fail(_):
        raise fault

    path = tmp_path / "a.txt"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        write_whole(path, "new", force=True)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_that_appears_during_the_write_is_kept(tmp_path, monkeypatch):
    path = tmp_path / "a.txt"
    monkeypatch.setattr(os, "fsync", lambda _: path.write_text("theirs"))
    with pytest.raises(InputError, match="already exists"):
        write_whole(path, "ours", force=False)
    assert path.read_text() == "theirs"


def test_folders_are_refused_before_any_work(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        refuse_overwrite(tmp_path, True)
    with pytest.raises(InputError, match="no folder"):
        refuse_overwrite(tmp_path / "missing" / "a.txt", True)


def fill_one_sheet(book):
    book.create_sheet().append(["a", 1])


def test_a_workbook_says_when_the_temporary_folder_is_at_fault(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    with pytest.raises(InputError, match=r"a.xlsx cannot be written: .*temporary folder.*TMPDIR"):
        write_workbook(tmp_path / "a.xlsx", fill_one_sheet, force=False)
    assert not list(tmp_path.iterdir())


def test_an_interrupted_workbook_leaves_no_file_and_no_open_stream(tmp_path, monkeypatch):
    def fill_and_stop(book):
        fill_one_sheet(book)
        raise KeyboardInterrupt

    ignored = []
    gc.collect()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(sys, "unraisablehook", ignored.append)
    with pytest.raises(KeyboardInterrupt):
        write_workbook(tmp_path / "a.xlsx", fill_and_stop, force=False)
    gc.collect()
    assert not ignored
    assert not list(tmp_path.iterdir())
