"""Channels from signals that a device stores as timed runs, each with its own rate and unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from tcdflow.readers import limits
from tcdflow.readers.channels.gaps import lay_out
from tcdflow.readers.rates import agree
from tcdflow.schemas.recording import Channel


@dataclass(frozen=True, eq=False)
class Run:
    start_s: float
    samples: NDArray[Any]
    rate_hz: float
    unit: str | None


Signal = tuple[str, Sequence[Run]]
"""A label and its runs, in order."""


def channels_of(path: Path, signals: Sequence[Signal], warnings: list[str]) -> tuple[Channel, ...]:
    """A signal whose rate or unit changes becomes one channel for each setting."""
    parts = []
    for label, runs in signals:
        settings = _by_setting(path, runs)
        parts += [(label, alike) for alike in settings]
        limits.check_channels(path, len(parts))
        if len(settings) > 1:
            warnings.append(
                f"'{label}' changes its rate or unit, so it is read as {len(settings)} channels."
            )
    recorded = sum(len(run.samples) for _, runs in parts for run in runs)
    spanned = 0.0
    for _, runs in parts:
        length = max(run.start_s * run.rate_hz + len(run.samples) for run in runs)
        limits.check_duration(path, length / runs[0].rate_hz)
        spanned += length
    limits.check_samples(path, spanned)
    limits.check_gaps(path, spanned - recorded, recorded)
    return tuple(_channel(path, label, runs) for label, runs in parts)


def cut_short(read_s: float, stated_s: float) -> str:
    """The warning for a file that holds less than it claims."""
    return (
        f"The file is shorter than its header says: {read_s:.6g} s of {stated_s:.6g} s were read. "
        "Copy it again if the rest matters."
    )


def _by_setting(path: Path, runs: Sequence[Run]) -> list[list[Run]]:
    settings: list[list[Run]] = []
    for run in runs:
        if len(run.samples) == 0:
            continue
        limits.check_rate(path, run.rate_hz)
        for alike in settings:
            if alike[0].unit == run.unit and agree(alike[0].rate_hz, run.rate_hz):
                alike.append(run)
                break
        else:
            settings.append([run])
            limits.check_channels(path, len(settings))
    return settings


def _channel(path: Path, label: str, runs: Sequence[Run]) -> Channel:
    longest = max(runs, key=lambda run: len(run.samples))
    samples = lay_out(path, [(run.start_s, run.samples) for run in runs], longest.rate_hz)
    return Channel(label, samples, longest.rate_hz, longest.unit)
