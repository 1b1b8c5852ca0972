"""ICM+ HDF5: a dataset for each signal, and an index with a row for each continuous run."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from tcdflow.readers import limits
from tcdflow.readers.arrays import hdf5
from tcdflow.readers.base import Format
from tcdflow.readers.channels.gaps import MAX_OVERLAP_S
from tcdflow.readers.channels.segments import Run, channels_of, cut_short
from tcdflow.readers.failures import dispensable
from tcdflow.readers.redaction import redacted
from tcdflow.readers.tables.column_roles import PERSONAL
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Channel, Event, Recording

_NAME = "icmplus_hdf5"
_USUAL_INVALID_VALUE = -99_999
_EPOCH, _MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)
_TABLES = (".index", ".quality")


class _Row(NamedTuple):
    """A continuous run, under the index's own names."""

    starttime: int
    startidx: int
    length: int
    frequency: float

    @property
    def is_valid(self) -> bool:
        return self.startidx >= 0 and self.length > 0 and self.frequency > 0 and isfinite(sum(self))


def _recognises(path: Path, head: bytes) -> bool:
    return head.startswith(hdf5.SIGNATURE)


def _read(path: Path, options: ReadOptions) -> Recording:
    with hdf5.opened(path) as (file, datasets):
        waves, trends = (_signal_names(datasets, group) for group in ("waves/", "numerics/"))
        limits.check_channels(path, len(waves + trends))
        limits.check_samples(path, sum(datasets[name].size for name in waves + trends))
        warnings: list[str] = []
        indexes = {}
        for name in waves + trends:
            with dispensable(path, f"'{_label(name)}'", warnings):
                indexes[name] = _index(datasets, name)
        zero_us = _zero_us([row for name in waves for row in indexes.get(name, ())])
        if zero_us is None:
            raise InputError(
                path,
                "is HDF5, but not in the layout of ICM+ (waves/NAME with a valid "
                "waves/NAME.index). Export it from ICM+ with its waveforms, or as CSV.",
            )
        invalid = float(_USUAL_INVALID_VALUE)
        with dispensable(path, "The file's invalidValue", warnings):
            invalid = float(hdf5.text_of(file.attrs.get("invalidValue", invalid)))
        channels: tuple[Channel, ...] = ()
        recorded = sum(datasets[name].size for name in indexes)
        for name, index in indexes.items():
            label = _label(name) + (" (trend)" if name in trends else "")
            try:
                with dispensable(path, f"'{_label(name)}'", warnings):
                    runs = _runs(datasets[name], index, zero_us, invalid, warnings)
                    channels += channels_of(path, [(label, runs)], warnings)
            except InputError as error:
                warnings.append(f"'{_label(name)}' is left out. Its index: {error.problem}")
            limits.check_gaps(
                path, sum(len(each.samples) for each in channels) - recorded, recorded
            )
        started_at = None
        with dispensable(path, "The start time", warnings):
            started_at = _EPOCH + timedelta(microseconds=zero_us)
        events: list[Event] = []
        for part, found in (
            ("The table of notes", _notes(datasets, zero_us)),
            ("The list of events", _listed_events(datasets, zero_us, channels, warnings)),
            ("The table of quality flags", _quality_flags(datasets, waves, zero_us, warnings)),
        ):
            with dispensable(path, part, warnings):
                events += redacted(found, " ".join(_personal(datasets)))
    return Recording(_NAME, channels, started_at, tuple(events), tuple(warnings))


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


def _index(datasets: dict[str, Any], name: str) -> list[_Row]:
    table = np.ravel(_table(datasets, name, "index"))
    fields = {field.lower(): field for field in table.dtype.names or ()}
    columns = [table[fields[field]].tolist() for field in _Row._fields]
    return [_Row(*row) for row in zip(*columns, strict=True) if row[2]]


def _zero_us(rows: list[_Row]) -> int | None:
    """The earliest start, leaving aside any that is too far from most of the samples to be true."""
    sessions: list[list[_Row]] = []
    for row in sorted(row for row in rows if row.is_valid):
        if not sessions or row.starttime - sessions[-1][-1].starttime > 1e6 * limits.MAX_DURATION_S:
            sessions.append([])
        sessions[-1].append(row)
    main = max(sessions, key=lambda each: sum(row.length for row in each), default=None)
    return int(main[0].starttime) if main else None


def _runs(
    dataset: Any, index: list[_Row], zero_us: int, invalid: float, warnings: list[str]
) -> list[Run]:
    """What a trend holds from before the first waveform is left out."""
    samples = np.asarray(dataset[()], np.float64).reshape(max(dataset.shape))
    samples[samples == invalid] = np.nan
    units = _attribute(dataset, "units")
    unit = None if units is None else hdf5.text_of(units)
    label = _label(dataset.name[1:])
    valid = [row for row in index if row.is_valid]
    near = [row for row in valid if abs(row.starttime - zero_us) <= 1e6 * limits.MAX_DURATION_S]
    rows = {int(row.startidx): row for row in near}
    if index and not rows:
        raise ValueError("no run has a place, a time and a rate")
    if odd := len(index) - len(rows):
        warnings.append(
            f"'{label}': {odd} index row(s) with no valid place, time or rate are left out."
        )
    ends = dict(pairwise([*sorted(rows), len(samples)]))  # no run reaches into the next
    runs = []
    read_s = stated_s = end_s = twice_s = 0.0
    for start_us, first, length, rate_hz in sorted(rows.values()):
        start_s, stored = (start_us - zero_us) / 1e6, samples[int(first) : ends[int(first)]]
        stored = stored[: int(length)]
        read_s, stated_s = read_s + len(stored) / rate_hz, stated_s + length / rate_hz
        overlaps = end_s > 0 and end_s - start_s > max(MAX_OVERLAP_S, 1 / rate_hz)
        early = int(np.ceil((end_s - start_s) * rate_hz - 1e-6)) if overlaps or start_s < 0 else 0
        twice_s += min(early, len(stored)) / rate_hz if overlaps else 0.0
        if early < len(stored):
            runs.append(Run(start_s + early / rate_hz, stored[early:], float(rate_hz), unit))
            end_s = max(end_s, runs[-1].start_s) + (len(stored) - early) / rate_hz
    if twice_s:
        warnings.append(
            f"'{label}': its clock steps back, so {twice_s:.6g} s that overlap earlier samples "
            "are left out."
        )
    if read_s < stated_s:
        warnings.append(f"'{label}': {cut_short(read_s, stated_s)}")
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
    zero_us: int,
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
                times_s = {((each - _EPOCH) // _MICROSECOND - zero_us) / 1e6 for each in readings}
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
    """The identifying values in any table of (field, value) rows, such as patient.info."""
    for dataset in datasets.values():
        if len(dataset.dtype.names or ()) == 2 and dataset.dtype[0].kind in "SO":
            for field, value in np.ravel(dataset[()]).tolist():
                if PERSONAL.search(hdf5.text_of(field)) or "name" in hdf5.text_of(field).lower():
                    yield hdf5.text_of(value)


FORMAT = Format(name=_NAME, recognises=_recognises, read=_read, priority=20)
