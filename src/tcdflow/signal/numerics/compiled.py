"""Compiling the loops that cannot be vectorised."""

import logging
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numba.extending import register_jitable

P = ParamSpec("P")
R = TypeVar("R")

_NOTICED_MISS = 4
"""One or two loops compile in a moment. This many mean that the cache is empty."""
_misses = count(1)


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use and cache on disk. NUMBA_DISABLE_JIT=1 runs the same code as Python.

    A cache that is damaged or cannot be written costs only the time to compile again.
    """
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError, OSError):  # no folder is writable
        dispatcher._cache = _OptionalCache(function)  # where `cache=True` puts numba's own
    return cast(Callable[P, R], dispatcher)


def inner(function: Callable[P, R]) -> Callable[P, R]:
    """For a function that only compiled loops call. It compiles quicker, as a part of them."""
    return cast(Callable[P, R], register_jitable(error_model="numpy")(function))


def summing(function: Callable[P, R]) -> Callable[P, R]:
    """As `inner`, and free to add in any order, which changes only the rounding."""
    return cast(
        Callable[P, R], register_jitable(error_model="numpy", fastmath={"reassoc"})(function)
    )


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """Unpickling a damaged file can raise any exception, so every one counts as a miss."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: _CheckedFiles = _CheckedFiles(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            code = super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()  # saving reads the index, so a damaged one would never be replaced
            code = None
        if code is None and next(_misses) == _NOTICED_MISS:
            logging.getLogger("tcdflow").warning(
                "Compiling the analysis for this machine. This takes about 10 s, and only once."
            )
        return code

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, result)


class _CheckedFiles:
    """Adds a checksum, because damaged machine code would crash or give wrong numbers."""

    def __init__(self, files: Any) -> None:
        self._files = files
        self.flush = files.flush

    def save(self, key: Any, code: Any) -> None:
        content = dumps((key, code))
        self._files.save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        checksum, content = self._files.load(key) or (None, b"")
        if checksum != zlib.crc32(content):
            return None
        saved_key, code = pickle.loads(content)
        return code if saved_key == key else None
