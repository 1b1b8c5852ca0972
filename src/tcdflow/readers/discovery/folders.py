"""From the files and folders that a user gives to the recordings among them."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from os import PathLike
from pathlib import Path

from tcdflow.readers import registry
from tcdflow.readers.discovery import non_recordings

WAREHOUSE_MARKER = "warehouse.json"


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
    visited: set[tuple[int, int]] = set()
    for path in map(Path, paths):
        files.update(_under(path, visited) if os.path.isdir(path) else [path])  # noqa: PTH112
    return sorted(files, key=lambda file: file.parts)


def _under(top: Path, visited: set[tuple[int, int]]) -> Iterator[Path]:
    folders = [top]
    while folders:
        folder = folders.pop()
        try:
            status = folder.stat()
            if (status.st_dev, status.st_ino) in visited:
                continue
            visited.add((status.st_dev, status.st_ino))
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
            elif not entry.name.startswith(".") and entry.name != "__MACOSX":
                # Links wait until last, so that a folder is listed under its real name.
                folders.insert(0 if entry.is_symlink() else len(folders), folder / entry.name)


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:
        return False


def group(files: Iterable[Path], named: Collection[Path] = ()) -> Found:
    """Sort files into recordings and strays. A companion leads to its main file, given or not.

    A file in `named`, or one that is meant as a recording but broken, is never a stray: reading
    it reports what is wrong.
    """
    named = set(named)
    owners_in, suffixes_in = cache(registry.owners_in), cache(_suffixes_by_stem)
    mains: dict[Path, RecordingFiles] = {}
    skipped = []
    for path in dict.fromkeys(files):
        if path not in named and non_recordings.is_system_file(path):
            skipped.append(path)
            continue
        head = _head(path)
        its_format = registry.format_of(path, head) if head else None
        is_stray = non_recordings.is_stray(path, head, its_format)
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
            its_format = its_format if main == path else registry.format_of(main, _head(main))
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


def _head(path: Path) -> bytes:
    """Nothing, for what cannot be opened, and for a pipe, which would block."""
    try:
        return registry.read_head(path) if path.is_file() else b""
    except OSError:
        return b""
