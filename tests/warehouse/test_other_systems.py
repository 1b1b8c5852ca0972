"""Windows and macOS cannot be run here, so their behaviour is injected."""

import errno
import fcntl
import os
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from exports import export
from tcdflow.jobs.ingestion import changed_files
from tcdflow.warehouse import files, ledger, patience
from warehouses import column, compact, forget, ingest


def test_files_held_open_abort_no_commit_and_are_deleted_later(tmp_path, monkeypatch):
    root = tmp_path / "warehouse"
    ingest(root, export(tmp_path / "a.csv"))
    refusals, real_replace, real_unlink = iter([True, True]), Path.replace, Path.unlink

    def replace(path, target):
        if path.suffix == ".parquet" or (path.suffix == ".json" and next(refusals, False)):
            raise PermissionError(errno.EACCES, "The file is in use")
        return real_replace(path, target)

    def unlink(path, **options):
        if path.parent == root / "samples":
            raise PermissionError(errno.EACCES, "The file is in use")
        return real_unlink(path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace)
        patch.setattr(Path, "unlink", unlink)
        assert ingest(root, export(tmp_path / "a.csv", end_s=25)).replaced == 1
        held = forget(root, *column(root, "select recording_id from recordings")).held_open
    assert sorted(held) == sorted((root / "samples").iterdir()) != []
    compact(root)
    assert not (root / "samples").exists()


@pytest.mark.parametrize("number", [errno.EINVAL, errno.EACCES])
def test_a_dropped_share_or_a_held_file_is_retried_and_not_called_damage(number, monkeypatch):
    monkeypatch.setattr(patience, "PAUSES_S", (0, 0))
    tries = []

    def fail():
        tries.append(number)
        raise OSError(number, os.strerror(number))

    with pytest.raises(OSError, match=os.strerror(number)), files.read_errors(Path("part")):
        patience.patiently(fail)
    assert len(tries) == 3


def test_without_a_change_time_a_copy_that_keeps_its_dates_is_noticed(tmp_path, monkeypatch):
    path, real_stat = export(tmp_path / "a.csv"), Path.stat

    def stat(path, **options):
        real = real_stat(path, **options)
        old = {"st_mtime": 1.0, "st_ctime": 1.0, "st_mtime_ns": 1, "st_ctime_ns": 1}
        return SimpleNamespace(st_size=real.st_size, st_mode=real.st_mode, **old)

    with monkeypatch.context() as patch:
        patch.setattr(ledger, "CTIME_IS_CREATION", True)
        patch.setattr(Path, "stat", stat)
        patch.setattr(time, "sleep", lambda _: path.write_bytes(path.read_bytes()[:-2] + b"x\n"))
        first, second = (changed_files.unsettled([path], 10) for _ in range(2))
    assert (first, second) == ({path}, set())


def test_macos_is_asked_to_empty_the_drives_cache(tmp_path, monkeypatch):
    commands = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda descriptor, command: commands.append(command))
    files.flush(export(tmp_path / "a.csv"))
    assert commands == [51]
