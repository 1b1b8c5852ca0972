"""The known formats, and which of them a file is in."""

import os
import pkgutil
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path

from tcdflow.readers import formats
from tcdflow.readers.base import Format
from tcdflow.readers.failures import may_pass

ENTRY_POINT_GROUP = "tcdflow.readers"
HEAD_BYTES = 4096


@cache
def known_formats() -> tuple[Format, ...]:
    """In order of priority. Of two with the same, a third party's comes first."""
    modules = (
        import_module(f"{formats.__name__}.{module.name}")
        for module in pkgutil.iter_modules(formats.__path__)
    )
    own = [module.FORMAT for module in modules if hasattr(module, "FORMAT")]
    return tuple(sorted([*_third_party(), *own], key=lambda each: each.priority))


def _third_party() -> Iterator[Format]:
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            loaded = entry.load()
            if not isinstance(loaded, Format):
                raise TypeError("it is not a tcdflow.Format")
        except Exception as error:  # a broken plug-in must not stop the other formats
            warnings.warn(f"The reader {entry.name!r} was not loaded: {error}", stacklevel=1)
        else:
            yield loaded


def read_head(path: Path) -> bytes:
    with path.open("rb", buffering=0) as file:
        return file.read(HEAD_BYTES)


def format_of(path: Path, head: bytes, among: Iterable[Format] | None = None) -> Format | None:
    for candidate in known_formats() if among is None else among:
        try:
            if candidate.recognises(path, head):
                return candidate
        except Exception as error:  # a file that trips one format's test may well be in another
            if isinstance(error, OSError) and may_pass(error, path):
                raise
    return None


def has_companions(candidate: Format) -> bool:
    return candidate.companions is not Format.companions


def companions_of(path: Path, its_format: Format) -> Sequence[Path]:
    try:
        return [each for each in its_format.companions(path) if each != path and each.is_file()]
    except Exception:  # a broken main file is reported when it is read
        return ()


def owner_of(path: Path) -> Path | None:
    """The main file, of a like name, whose recording `path` is part of."""
    return owners_in(
        path.parent, lambda name: path.name.lower().startswith(name.lower().rsplit(".", 1)[0])
    ).get(path)


def owners_in(folder: Path, may_own: Callable[[str], bool] = bool) -> dict[Path, Path]:
    """Each companion file of the recordings in a folder -> the main file of its recording."""
    among = [candidate for candidate in known_formats() if has_companions(candidate)]
    try:
        paths = [folder / name for name in sorted(os.listdir(folder)) if may_own(name)]  # noqa: PTH208
    except OSError:
        return {}
    owners: dict[Path, Path] = {}
    for path in paths:
        try:
            its_format = format_of(path, read_head(path), among) if path.is_file() else None
        except OSError:
            continue
        for companion in companions_of(path, its_format) if its_format else ():
            if owners.get(path) != companion:
                owners.setdefault(companion, path)
    return {companion: owners.get(main, main) for companion, main in owners.items()}
