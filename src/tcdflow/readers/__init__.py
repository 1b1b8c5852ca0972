"""File -> Recording. Formats only parse; what all of them need is done here, once."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from stat import S_ISDIR, S_ISREG
from typing import Any, Literal

from tcdflow.readers import limits, registry
from tcdflow.readers.base import Format
from tcdflow.readers.channels.identify import describe, identify
from tcdflow.readers.discovery.non_recordings import native_refusal
from tcdflow.readers.failures import as_input_errors
from tcdflow.readers.rates import check_given_rate
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.parameters.envelope import EnvelopeParameters
from tcdflow.schemas.parameters.overrides import override
from tcdflow.schemas.recording import KINDS, MIN_RATE_HZ, Recording

_NO_OPTIONS = ReadOptions()
_MAX_QUOTED_WARNINGS = 5
"""A refusal repeats the warnings, which may say what became of the waveform."""
_SIGNATURES = {
    (b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"II*\0", b"MM\0*"): "an image",
    (b"%PDF",): "a PDF document",
    (b"PK\3\4",): "a zip archive or an office document",
    (b"\xd0\xcf\x11\xe0",): "an old or password-protected office document",
}


def read(
    path: str | PathLike[str],
    *,
    rate_hz: float | None = None,
    channels: Mapping[str, str] | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    time_unit: Literal["s", "ms", "min", "samples", "days"] | None = None,
    encoding: str | None = None,
    carrier_hz: float | None = None,
    envelope: EnvelopeParameters | Mapping[str, Any] | None = None,
    beat_means: bool = False,
) -> Recording:
    """Read a recording in any known format, which is told from the file's content.

    The options say what a file does not say itself.

    Parameters
    ----------
    path : path
        The file, or any one of a set of files that form a recording.
    rate_hz : float, optional
        The sampling rate. It is never guessed, and may not contradict the file.
    channels : dict, optional
        Label or column number -> `cbfv`, `abp`, `icp`, `ppg` or `ignore`, with an optional unit,
        as in `{"Analog 1": "abp:mmHg"}`.
    date_order, time_unit, encoding : str, optional
        Settle an ambiguous date, time column or code page.
    carrier_hz, envelope : optional
        The probe's frequency and the tracing parameters, for IQ echoes and spectrograms.
    beat_means : bool
        Also take a file of evenly spaced beat means, for `analyze_recording`.

    Returns
    -------
    Recording
        Its channels can be looked up by label. Lesser doubts are in its `warnings`.

    Raises
    ------
    InputError
        If the file cannot be trusted or has no pulse waveform.

    Examples
    --------
    >>> import numpy as np, tcdflow
    >>> from tcdflow.simulation import simulate
    >>> np.savetxt("scan.csv", simulate(20, abp=True).abp, header="ABP (mmHg)", comments="")
    >>> tcdflow.read("scan.csv", rate_hz=125)["ABP"].unit
    'mmHg'
    """
    given = {
        "rate_hz": rate_hz,
        "channels": {str(name): kind for name, kind in channels.items()} if channels else None,
        "date_order": date_order,
        "time_unit": time_unit,
        "encoding": encoding,
        "carrier_hz": carrier_hz,
        "envelope": envelope or None,
    }
    changes = {name: value for name, value in given.items() if value is not None}
    options = override(_NO_OPTIONS, changes) if changes else _NO_OPTIONS
    return read_with(path, options, beat_means=beat_means)


def read_with(
    path: str | PathLike[str], options: ReadOptions, *, beat_means: bool = False
) -> Recording:
    """A recording with at least one pulse channel, each fast enough to analyse.

    With `beat_means`, they may instead all be too slow.
    """
    recording = read_any(path, options)
    return (
        recording
        if beat_means and holds_beat_means(recording)
        else _with_waveforms(path, recording)
    )


def holds_beat_means(recording: Recording) -> bool:
    """Whether it has velocities or pressures, but none fast enough to be a waveform."""
    rates_hz = [channel.rate_hz for channel in recording.pulse_channels]
    return bool(rates_hz) and max(rates_hz) < MIN_RATE_HZ


def _with_waveforms(path: str | PathLike[str], recording: Recording) -> Recording:
    """Refuses a recording without a pulse waveform, and sets its slow channels aside."""
    slow = [channel for channel in recording.pulse_channels if channel.rate_hz < MIN_RATE_HZ]
    if len(slow) == len(recording.pulse_channels):
        problem = (
            f"is sampled too slowly: finding beats needs a waveform at {MIN_RATE_HZ:g} Hz or more. "
            f"It has {describe(recording.channels)}. Export the waveform at its full rate. "
            "Beat means can be given to `tcdflow analyze --table transfer`."
            if slow
            else f"has no pulse waveform that its label identifies. It has "
            f"{describe(recording.channels)}. If one is a waveform, give --channel NAME=KIND, "
            f"where KIND is one of {', '.join(KINDS)}."
        )
        raise InputError(path, " ".join([problem, *recording.warnings[:_MAX_QUOTED_WARNINGS]]))
    if not slow:
        return recording
    return replace(
        recording,
        channels=tuple(replace(c, kind=None) if c in slow else c for c in recording.channels),
        warnings=(
            *recording.warnings,
            f"Not analysed, being slower than {MIN_RATE_HZ:g} Hz: {describe(slow)}. Export "
            "each waveform at its full rate; --channel NAME=ignore silences this.",
        ),
    )


def read_any(path: str | PathLike[str], options: ReadOptions) -> Recording:
    """A recording, whether or not it has a pulse channel, and however slowly that is sampled.

    A companion file stands for the recording that it is part of.
    """
    path = Path(path)
    try:
        return _read_main_file(path, options)
    except InputError:
        main = registry.owner_of(path)
        if main is None:
            raise
    return _read_main_file(main, options)


def _read_main_file(path: Path, options: ReadOptions) -> Recording:
    with as_input_errors(path, "a recording"):
        its_format = _format_of(path)
    with as_input_errors(path, its_format.name):
        recording = its_format.read(path, options)
        _check(path, recording)
        recording = identify(recording, options.channels)
    check_given_rate(path, options.rate_hz, [channel.rate_hz for channel in recording.channels])
    return replace(recording, path=path.resolve())


def _format_of(path: Path) -> Format:
    status = path.stat()
    if S_ISDIR(status.st_mode):
        raise InputError(path, "is a folder. Give a file in it.")
    if not S_ISREG(status.st_mode):
        raise InputError(path, "is a pipe or a device. Save its content to a file first.")
    limits.check_file_size(path, status.st_size)
    head = registry.read_head(path)
    if not head:
        raise InputError(path, "is empty. Copy or export it again.")
    its_format = registry.format_of(path, head)
    if refusal := native_refusal(path, head, its_format):
        raise InputError(path, refusal)
    if its_format:
        return its_format
    content = next((name for marks, name in _SIGNATURES.items() if head.startswith(marks)), None)
    names = ", ".join(sorted({known.name for known in registry.known_formats()}))
    raise InputError(
        path,
        f"is {f'{content}, ' if content else ''}not a recording in a known format ({names}). "
        "Export it in one of these; if it is one file of a set, keep the set together and "
        "give its header file.",
    )


def _check(path: Path, recording: Recording) -> None:
    limits.check_channels(path, len(recording.channels))
    for channel in recording.channels:
        limits.check_shape(path, len(channel.samples), channel.rate_hz)
        if channel.samples.ndim != 1:
            raise InputError(path, "has a channel that is not one series of samples.")
    if not any(len(channel.samples) for channel in recording.channels):
        causes = recording.warnings[:_MAX_QUOTED_WARNINGS]
        raise InputError(path, " ".join(["holds no samples. Export it again.", *causes]))
