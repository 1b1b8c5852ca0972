"""Transcranial Doppler recordings in, beats and clinical metrics out.

The public interface is `__all__` here and in `tcdflow.evaluation`, and the flows `ingest_flow` and
`reprocess_flow`; all else is internal. Names load on first use, so `import tcdflow` costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tcdflow.analysis import Analysis, analyze
    from tcdflow.readers import read
    from tcdflow.readers.base import Format
    from tcdflow.recording_analysis import RecordingAnalysis, analyze_recording
    from tcdflow.report.figure import plot
    from tcdflow.schemas.errors import InputError, TcdflowError, UsageError, WarehouseError
    from tcdflow.schemas.parameters import Parameters
    from tcdflow.schemas.recording import Channel, Event, Recording
    from tcdflow.warehouse.database import connect

__version__ = "0.2.0"
__all__ = [
    "Analysis",
    "Channel",
    "Event",
    "Format",
    "InputError",
    "Parameters",
    "Recording",
    "RecordingAnalysis",
    "TcdflowError",
    "UsageError",
    "WarehouseError",
    "analyze",
    "analyze_recording",
    "connect",
    "plot",
    "read",
]

_HOMES = {
    "Analysis": "analysis",
    "Channel": "schemas.recording",
    "Event": "schemas.recording",
    "Format": "readers.base",
    "InputError": "schemas.errors",
    "Parameters": "schemas.parameters",
    "Recording": "schemas.recording",
    "RecordingAnalysis": "recording_analysis",
    "TcdflowError": "schemas.errors",
    "UsageError": "schemas.errors",
    "WarehouseError": "schemas.errors",
    "analyze": "analysis",
    "analyze_recording": "recording_analysis",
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
