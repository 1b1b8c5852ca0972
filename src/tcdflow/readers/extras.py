"""Libraries that are installed only on request."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

from tcdflow.schemas.errors import InputError


def optional_library(path: Path, name: str, extra: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            path,
            f"needs the library {name}, which is not installed. Run `pip install {name}`, or "
            f'`pip install ".[{extra}]"` in a clone of tcdflow.',
        ) from None
