"""Windows' drives, shares and locks, injected: these tests have not been run on Windows itself."""

import errno
import os
import sys
from pathlib import Path

import pytest

import tcdflow
from binary_files import labchart, npz, patch, refusal
from tcdflow.readers import registry
from tcdflow.readers.arrays import matfile
from tcdflow.readers.discovery.folders import group, walk
from text_files import table, write

FAULTS = [errno.EINVAL, errno.EACCES]


def fail(monkeypatch, owner, name, number, only):
    real = getattr(owner, name)

    def failing(path, *arguments, **options):
        if str(path) == str(only):
            raise OSError(number, os.strerror(number), str(path))
        return real(path, *arguments, **options)

    monkeypatch.setattr(owner, name, failing)


def test_subfolders_are_found_where_every_inode_is_zero(tmp_path, monkeypatch):
    files = [write(tmp_path, "", name) for name in ("a/1.csv", "a/b/2.csv", "c/3.csv")]
    (tmp_path / "a" / "loop").symlink_to(tmp_path)
    real = os.stat

    def without_inode(*arguments, **options):
        mode, _, *rest = real(*arguments, **options)
        return os.stat_result((mode, 0, *rest))

    monkeypatch.setattr(os, "stat", without_inode)
    assert walk([tmp_path]) == files


@pytest.mark.parametrize("number", FAULTS)
@pytest.mark.parametrize(("name", "calls"), [("old.bak", ["scandir"]), ("b", ["scandir", "stat"])])
def test_a_folder_that_cannot_be_listed_is_no_stray(tmp_path, monkeypatch, number, calls, name):
    folder = write(tmp_path, table(), f"{name}/scan.csv").parent
    for call in calls:
        fail(monkeypatch, os, call, number, folder)
    assert [each.path for each in group(walk([tmp_path])).recordings] == [folder]


@pytest.mark.parametrize("number", FAULTS)
def test_a_lock_or_a_dropped_share_passes_and_makes_no_stray(tmp_path, monkeypatch, number):
    path = write(tmp_path, table(), "export.001")
    fail(monkeypatch, registry, "read_head", number, path)
    assert group([path]).skipped == ()
    with pytest.raises(OSError, match=r"(close it|connect that again).*export\.001"):
        tcdflow.read(path)


def test_a_fault_while_telling_formats_apart_does_not_pick_another(tmp_path, monkeypatch):
    fail(monkeypatch, matfile, "top_level_names", errno.EINVAL, path := labchart(tmp_path))
    with pytest.raises(OSError, match="cannot be reached"):
        tcdflow.read(path)


def test_a_lack_of_permission_is_final_where_the_system_can_tell(tmp_path, monkeypatch):
    fail(monkeypatch, Path, "open", errno.EACCES, path := write(tmp_path, table()))
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert "Check its permissions" in refusal(path)
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(PermissionError):
        tcdflow.read(path)


def test_a_damaged_offset_is_no_dropped_share(tmp_path):
    path = npz(tmp_path)  # its directory is said to start far on, so each member before the file
    assert "cannot be read as npz (OSError)" in refusal(patch(path, -6, b"\xff\xff\xff\x7f"))
