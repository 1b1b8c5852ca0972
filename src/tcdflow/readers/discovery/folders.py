"""From the files and folders that a user gives to the recordings among them."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from os import PathLike
from pathlib import Path
from stat import S_ISDIR, S_ISREG

from tcdflow.readers import registry
from tcdflow.readers.base import Format
from tcdflow.readers.discovery import non_recordings

WAREHOUSE_MARKER = "warehouse.json"
_SYSTEM_FOLDERS = ("__macosx", "$recycle.bin", "system volume information", "lost+found")


@dataclass(frozen=True)
class RecordingFiles:
    path: Path
    """The main file: the one to read."""
    companions: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Found:
    recordings: tuple[RecordingFiles, ...]
    skipped: tuple[Path, ...]


def walk(paths: Iterable[str | PathLike[str]]) -> list[Path]:
    """Every file in or under `paths`, sorted. No file is opened.

    Hidden folders and warehouses are left out. A path that does not exist, or a folder that
    cannot be listed, is kept, so that reading it reports why.
    """
    files: set[Path] = set()
    visited: set[str] = set()
    for path in map(Path, paths):
        files.update(_under(path, visited) if os.path.isdir(path) else [path])  # noqa: PTH112
    return sorted(files, key=lambda file: file.parts)


def _under(top: Path, visited: set[str]) -> Iterator[Path]:
    folders = [top]
    while folders:
        folder = folders.pop()
        try:
            real = os.path.realpath(folder)  # not its inode: some drives give 0 for everything
            if real in visited:
                continue
            visited.add(real)
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: entry.name, reverse=True)
        except OSError:
            yield folder
            continue
        if any(entry.name == WAREHOUSE_MARKER for entry in entries):
            continue
        for entry in entries:
            if not _is_folder(entry):
                yield folder / entry.name
            elif not entry.name.startswith(".") and entry.name.lower() not in _SYSTEM_FOLDERS:
                # Links wait until last, so that a folder is listed under its real name.
                folders.insert(0 if entry.is_symlink() else len(folders), folder / entry.name)


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:
        return False


def group(files: Iterable[Path], named: Collection[Path] = ()) -> Found:
    """Sort files into recordings and strays. A companion leads to its main file, given or not.

    Never a stray are a file in `named`, one that is meant as a recording but broken, and a file or
    folder that cannot be opened: reading it reports what is wrong.
    """
    named = set(named)
    owners_in, suffixes_in = cache(registry.owners_in), cache(_suffixes_by_stem)
    mains: dict[Path, RecordingFiles] = {}
    skipped = []
    for path in dict.fromkeys(files):
        if path not in named and non_recordings.is_system_file(path) and not os.path.isdir(path):  # noqa: PTH112
            skipped.append(path)
            continue
        head, its_format = _look_into(path)
        is_stray = head is not None and non_recordings.is_stray(path, head, its_format)
        # Finding an owner opens the whole folder, which a plainly separate recording must not.
        is_separate = (
            its_format is not None
            and not (is_stray or registry.has_companions(its_format))
            and not _has_namesake(path, suffixes_in(path.parent))
        )
        main = path if is_separate else owners_in(path.parent).get(path, path)
        if main == path and is_stray and path not in named:
            skipped.append(path)
        elif main not in mains:
            its_format = its_format if main == path else _look_into(main)[1]
            companions = registry.companions_of(main, its_format) if its_format else ()
            mains[main] = RecordingFiles(main, tuple(companions))
    return Found(tuple(mains.values()), tuple(skipped))


def _suffixes_by_stem(folder: Path) -> dict[str, set[str]]:
    suffixes = defaultdict(set)
    with suppress(OSError):
        for each in folder.iterdir():
            suffixes[each.stem.lower()].add(each.suffix.lower())
    return suffixes


def _has_namesake(path: Path, suffixes: dict[str, set[str]]) -> bool:
    """Whether its name starts with that of a file of another type, as `100_p.dat` and `100.hea`."""
    stem, own = path.stem.lower(), {path.suffix.lower()}
    return any(suffixes.get(stem[:end], own) != own for end in range(1, len(stem) + 1))


def _look_into(path: Path) -> tuple[bytes | None, Format | None]:
    """A file's first bytes, which are None if it cannot be opened, and its format."""
    try:
        mode = path.stat().st_mode
        if not S_ISREG(mode):  # a pipe would block, and a folder here could not be listed
            return None if S_ISDIR(mode) else b"", None
        head = registry.read_head(path)
        return head, registry.format_of(path, head) if head else None
    except OSError:
        return None, None
