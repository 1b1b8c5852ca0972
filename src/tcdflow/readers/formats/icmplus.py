"""ICM+ HDF5: a dataset for each signal, and an index with a row for each continuous run."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from tcdflow.readers import limits
from tcdflow.readers.arrays import hdf5
from tcdflow.readers.base import Format
from tcdflow.readers.channels.segments import Run, Signal, channels_of, cut_short
from tcdflow.readers.redaction import redacted
from tcdflow.readers.tables.column_roles import PERSONAL
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Channel, Event, Recording

_NAME = "icmplus_hdf5"
_USUAL_INVALID_VALUE = -99_999
_EPOCH = datetime(1970, 1, 1)
_TABLES = (".index", ".quality")


def _recognises(path: Path, head: bytes) -> bool:
    return head.startswith(hdf5.SIGNATURE)


def _read(path: Path, options: ReadOptions) -> Recording:
    with hdf5.opened(path) as (file, datasets):
        waves, trends = (_signal_names(datasets, group) for group in ("waves/", "numerics/"))
        indexes = {name: _table(datasets, name, "index") for name in waves + trends}
        if not waves or any(indexes[name] is None for name in waves):
            raise InputError(
                path,
                "is HDF5, but not in the layout of ICM+ (waves/NAME with waves/NAME.index). "
                "Export it from ICM+ with its waveforms, or as CSV.",
            )
        limits.check_channels(path, len(indexes))
        limits.check_samples(path, sum(datasets[name].size for name in indexes))
        zero_us = min(int(start) for name in waves for start in indexes[name]["starttime"])
        invalid = float(hdf5.text_of(file.attrs.get("invalidValue", _USUAL_INVALID_VALUE)))
        warnings: list[str] = []

        def signal(name: str, suffix: str = "") -> Signal:
            runs = _runs(datasets[name], indexes[name], zero_us, invalid, warnings)
            return _label(name) + suffix, runs

        channels = channels_of(path, [signal(name) for name in waves], warnings)
        for name in trends:
            try:
                channels += channels_of(path, [signal(name, " (trend)")], warnings)
            except (InputError, TypeError, ValueError):
                warnings.append(f"The trend '{_label(name)}' is left out: it is not evenly timed.")
        started_at = _EPOCH + timedelta(microseconds=zero_us)
        events = [
            *_notes(datasets, zero_us),
            *_listed_events(datasets, started_at, channels, warnings),
            *_quality_flags(datasets, waves, zero_us, warnings),
        ]
        personal = " ".join(_personal(datasets))
    return Recording(_NAME, channels, started_at, redacted(events, personal), tuple(warnings))


def _signal_names(datasets: dict[str, Any], group: str) -> list[str]:
    return [
        name
        for name, dataset in datasets.items()
        if name.startswith(group) and not name.endswith(_TABLES) and dataset.dtype.kind in "fiu"
    ]


def _label(name: str) -> str:
    return name.partition("/")[2].replace("/", " ")


def _attribute(item: Any, name: str) -> Any:
    return next((item.attrs[key] for key in item.attrs if key.lower() == name), None)


def _table(datasets: dict[str, Any], name: str, which: str) -> Any:
    """Beside the signal or its composite's group, or else as an attribute of the signal."""
    for owner in (name, name.rpartition("/")[0]):
        if f"{owner}.{which}" in datasets:
            return datasets[f"{owner}.{which}"][()]
    return _attribute(datasets[name], which)


def _runs(
    dataset: Any, index: NDArray[Any], zero_us: int, invalid: float, warnings: list[str]
) -> list[Run]:
    """What a trend holds from before the first waveform is left out."""
    samples = np.asarray(dataset[()], np.float64).reshape(max(dataset.shape))
    samples[samples == invalid] = np.nan
    units = _attribute(dataset, "units")
    unit = None if units is None else hdf5.text_of(units)
    rows = index[["starttime", "startidx", "length", "frequency"]].tolist()
    spans = sorted((first, first + length) for _, first, length, _ in rows if length)
    if any(end > following for (_, end), (following, _) in pairwise(spans)):
        raise ValueError("runs share their samples")
    runs = []
    read_s = stated_s = 0.0
    for start_us, first, length, rate_hz in sorted(rows):
        if first < 0 or length < 0 or (length and not 0 < rate_hz < np.inf):
            raise ValueError("a run has no place or no rate")
        if length:
            start_s, stored = (start_us - zero_us) / 1e6, samples[first : first + length]
            read_s, stated_s = read_s + len(stored) / rate_hz, stated_s + length / rate_hz
            early = max(0, int(np.ceil(-start_s * rate_hz)))
            runs.append(Run(start_s + early / rate_hz, stored[early:], float(rate_hz), unit))
    if read_s < stated_s:
        warnings.append(f"'{_label(dataset.name[1:])}': {cut_short(read_s, stated_s)}")
    return runs


def _notes(datasets: dict[str, Any], zero_us: int) -> Iterator[Event]:
    for name, dataset in datasets.items():
        fields = dataset.dtype.names or ()
        time = next((field for field in ("starttime", "time") if field in fields), None)
        if name.startswith("annotations/") and time and "text" in fields:
            for row in np.ravel(dataset[()]):
                yield Event((int(row[time]) - zero_us) / 1e6, hdf5.text_of(row["text"]))


def _listed_events(
    datasets: dict[str, Any],
    started_at: datetime,
    channels: tuple[Channel, ...],
    warnings: list[str],
) -> Iterator[Event]:
    """Clinical events are XML. Of a date's readings, the one within the recording is meant."""
    duration_s = max((channel.duration_s for channel in channels), default=0.0)
    unplaced = 0
    for name, dataset in datasets.items():
        if not (name.startswith("annotations/") and dataset.dtype.kind in "SO"):
            continue
        with suppress(ElementTree.ParseError):
            for event in ElementTree.fromstring(hdf5.text_of(dataset[()])).iter("Event"):
                readings = _readings(event.get("StartTime", ""))
                times_s = {(reading - started_at).total_seconds() for reading in readings}
                within = [time_s for time_s in times_s if 0 <= time_s <= duration_s]
                if len(within) == 1:
                    yield Event(within[0], event.get("Name", "event"))
                else:
                    unplaced += 1
    if unplaced:
        warnings.append(f"{unplaced} event(s) have no time within the recording and are left out.")


def _readings(timestamp: str) -> Iterator[datetime]:
    numbers = " ".join(re.findall(r"\d+", timestamp)[:6])
    for date in ("%Y %m %d", "%d %m %Y", "%m %d %Y"):
        with suppress(ValueError):
            yield datetime.strptime(numbers, f"{date} %H %M %S")


def _quality_flags(
    datasets: dict[str, Any], waves: list[str], zero_us: int, warnings: list[str]
) -> Iterator[Event]:
    for name in waves:
        table = _table(datasets, name, "quality")
        if table is None or table.dtype.names != ("time", "value") or not table["value"].any():
            continue
        warnings.append(
            f"ICM+ flags the quality of '{_label(name)}' in places. The flags are listed as "
            "events; the samples are read as they are."
        )
        for time_us, value in table.tolist():
            yield Event((time_us - zero_us) / 1e6, f"{_label(name)} quality {value}")


def _personal(datasets: dict[str, Any]) -> Iterator[str]:
    """The identifying values of the patient's table of (field, value) rows."""
    for name, dataset in datasets.items():
        if name.startswith("patient") and len(dataset.dtype.names or ()) == 2:
            for field, value in np.ravel(dataset[()]).tolist():
                if PERSONAL.search(hdf5.text_of(field)) or "name" in hdf5.text_of(field).lower():
                    yield hdf5.text_of(value)


FORMAT = Format(name=_NAME, recognises=_recognises, read=_read, priority=20)
