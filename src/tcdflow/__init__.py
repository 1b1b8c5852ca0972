"""Transcranial Doppler recordings in, beats and clinical metrics out.

The public interface is `__all__` here and in `tcdflow.evaluation`, and the flows `ingest_flow` and
`reprocess_flow`; all else is internal. Names load on first use, so `import tcdflow` costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tcdflow.analysis import analyze
    from tcdflow.readers import read
    from tcdflow.readers.base import Format
    from tcdflow.report.figure import plot
    from tcdflow.schemas.errors import InputError, TcdflowError
    from tcdflow.schemas.parameters import Parameters
    from tcdflow.schemas.recording import Channel, Event, Recording
    from tcdflow.warehouse.database import connect

__version__ = "0.1.0"
__all__ = [
    "Channel",
    "Event",
    "Format",
    "InputError",
    "Parameters",
    "Recording",
    "TcdflowError",
    "analyze",
    "connect",
    "plot",
    "read",
]

_HOMES = {
    "Channel": "schemas.recording",
    "Event": "schemas.recording",
    "Format": "readers.base",
    "InputError": "schemas.errors",
    "Parameters": "schemas.parameters",
    "Recording": "schemas.recording",
    "TcdflowError": "schemas.errors",
    "analyze": "analysis",
    "connect": "warehouse.database",
    "plot": "report.figure",
    "read": "readers",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'tcdflow' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"tcdflow.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
