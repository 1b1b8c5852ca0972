"""From channels as a file has them to channels with distinct labels and a known kind."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from tcdflow.readers.channels import labels
from tcdflow.readers.channels.held_trend import is_held_trend
from tcdflow.readers.channels.unanalysed import warning_about
from tcdflow.schemas import units
from tcdflow.schemas.options import IGNORE
from tcdflow.schemas.recording import MIN_RATE_HZ, Channel, Kind, Recording

MAX_LISTED = 24


@dataclass(frozen=True, eq=False)
class TableRecording(Recording):
    """A recording whose channels a user counts by the file's columns, time included."""

    column_numbers: tuple[int, ...] = ()


def identify(recording: Recording, assignments: Mapping[str, str]) -> Recording:
    """Apply the user's `--channel` assignments, and infer what they and the reader left open."""
    numbers: Sequence[int] = range(1, len(recording.channels) + 1)
    if isinstance(recording, TableRecording):
        numbers = recording.column_numbers
    channels = _tidy(recording.channels, numbers)
    warnings = list(recording.warnings)
    assigned: dict[int, str] = {}
    for name, assignment in assignments.items():
        matches = _named(name, channels, numbers)
        assigned.update(dict.fromkeys(matches, assignment))
        if not matches:
            warnings.append(f"--channel {name}: no such channel. It has {describe(channels)}.")
    channels = [
        _assign(channel, assigned[index]) if index in assigned else _infer(channel)
        for index, channel in enumerate(channels)
    ]
    found = {channel.kind for channel in channels}
    has_waveform = any(channel.kind and channel.rate_hz >= MIN_RATE_HZ for channel in channels)
    for index, channel in enumerate(channels):
        if channel.kind or index in assigned:
            continue
        # In a file of beat means, MAP stands for the pressure unless another channel does.
        is_slow = not has_waveform and channel.rate_hz < MIN_RATE_HZ
        kind = labels.kind_of_mean(channel.label, channel.unit) if is_slow else None
        if kind and kind not in found:
            channels[index] = replace(channel, kind=kind)
        elif warning := warning_about(channel, numbers[index]):
            warnings.append(warning)
    return Recording(
        recording.format,
        tuple(map(_place, channels)),
        recording.started_at and recording.started_at.replace(tzinfo=None),
        tuple(sorted(recording.events, key=lambda event: event.time_s)),
        tuple(warnings),
    )


def describe(channels: Sequence[Channel]) -> str:
    listed = [
        f"'{channel.label}' ({f'{channel.unit}, ' if channel.unit else ''}{channel.rate_hz:g} Hz)"
        for channel in channels[:MAX_LISTED]
    ]
    unlisted = len(channels) - len(listed)
    return ", ".join(listed) + (f" and {unlisted} more" if unlisted else "")


def _printable(text: str) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text.strip()[: labels.MAX_LABEL_LENGTH]


def _tidy(channels: Sequence[Channel], numbers: Sequence[int]) -> list[Channel]:
    """Float samples, the unit that a label holds, and `MCA`, `MCA (2)` for a repeated label."""
    own = [
        _printable(channel.label) or f"channel {number}"
        for channel, number in zip(channels, numbers, strict=True)
    ]
    tidied: dict[str, Channel] = {}
    for channel, label in zip(channels, own, strict=True):
        distinct, repeat = label, 1
        while distinct in tidied or (repeat > 1 and distinct in own):
            repeat += 1
            distinct = f"{label} ({repeat})"
        tidied[distinct] = replace(
            channel,
            label=distinct,
            samples=np.ascontiguousarray(channel.samples, dtype=np.float64),
            rate_hz=float(channel.rate_hz),
            unit=_printable(channel.unit or "") or units.split_unit(label)[1],
        )
    return list(tidied.values())


def _named(name: str, channels: Sequence[Channel], numbers: Sequence[int]) -> list[int]:
    """By exact label, else by label in any case and without its unit, else by number."""
    exact = [index for index, channel in enumerate(channels) if channel.label == name]
    loose = [index for index, c in enumerate(channels) if labels.is_called(c.label, name)]
    return exact or loose or [index for index, number in enumerate(numbers) if str(number) == name]


def _assign(channel: Channel, assignment: str) -> Channel:
    kind, _, unit = assignment.partition(":")
    if kind == IGNORE:
        return replace(channel, kind=None)
    return replace(channel, kind=cast(Kind, kind), unit=unit or channel.unit)


def _infer(channel: Channel) -> Channel:
    kind = None if channel.kind else labels.interpret(channel.label, channel.unit).kind
    is_fast = channel.rate_hz >= MIN_RATE_HZ
    if kind is None or (is_fast and is_held_trend(channel.samples, channel.rate_hz)):
        return channel
    return replace(channel, kind=kind)


def _place(channel: Channel) -> Channel:
    """Give a velocity the vessel and side that its label names."""
    if channel.kind != "cbfv":
        return channel
    meaning = labels.interpret(channel.label, channel.unit)
    return replace(
        channel, vessel=channel.vessel or meaning.vessel, side=channel.side or meaning.side
    )
