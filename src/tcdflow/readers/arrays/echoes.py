"""Velocity channels traced from the IQ echoes or the spectrogram that a file holds."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tcdflow.readers import limits
from tcdflow.readers.arrays.matfile import Variables
from tcdflow.readers.arrays.to_recording import recording_of_vectors
from tcdflow.readers.arrays.variable_names import (
    agreed,
    field_of,
    key_of,
    nearest,
    own_rates_hz,
    scalars,
)
from tcdflow.readers.channels import labels
from tcdflow.readers.channels.labels import ECHO_PART, ECHO_RATE_HZ
from tcdflow.readers.rates import agree
from tcdflow.readers.tables.parsed import ParsedColumn, ParsedTable
from tcdflow.readers.tables.time_axis import timeline_of
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import MIN_RATE_HZ, Channel, Event, Floats, Recording

if TYPE_CHECKING:
    from tcdflow.signal.envelope.selection import Envelope
    from tcdflow.signal.envelope.spectrogram import Spectrogram

_SPECTROGRAM = re.compile(r".*(spectr(um|a|ogram)|sonogram).*|(spec|sxx|stft)\d*")
_CARRIER = (
    r"(?:carrier(?:freq|frequency)?|f0|fc|ftx|(?:probe|transmit)(?:freq|frequency))(?:[km]?hz)?"
)
_SHIFT_AXIS = r"(?:f|freqs?|frequency|frequencies|shift)(?:hz)?"
_VELOCITY_AXIS = r"(?:v|vel|velocity|velocities)(?:cms)?"
_TIME_AXIS = r"(?:t|times?)s?"
_CARRIER_HZ = 0.5e6, 20e6
"""Medical Doppler. The range spans under 1000 to 1, so a value fits it in only one unit."""
_MAX_COLUMN_RATE_HZ = 2_000.0
_MIN_ROWS = 16
_WEAK_CONTRAST = 1.6
"""Flow about 8 dB above the noise. Under it, traces of simulated echoes read low."""


def recording_of_variables(
    path: Path, variables: Variables, format_name: str, options: ReadOptions
) -> Recording:
    """Echoes are traced. So is a spectrogram, unless the file already has its envelope."""
    pictures = {
        name: value
        for name, value in variables.items()
        if _SPECTROGRAM.fullmatch(key_of(name))
        and value.ndim == 2
        and min(value.shape) >= _MIN_ROWS
    }
    others = {name: value for name, value in variables.items() if name not in pictures}
    pressures = [name for name in others if labels.interpret(field_of(name)).kind in ("abp", "icp")]
    has_flow = any(_is_flow(name, value) for name, value in others.items())
    if pictures and not has_flow and (_carriers_hz(variables, options) or not pressures):
        recording = Recording(format_name, ())
        for name in pictures:
            spectrogram = _stored_spectrogram(path, variables, name, options)
            recording = _with_envelope(path, recording, field_of(name), spectrogram, options)
        notes = [
            f"'{field_of(name)}' is not read beside a spectrogram. Save it to a file of its own."
            for name, value in others.items()
            if value.size >= _MIN_ROWS
            and labels.interpret(field_of(name)).kind not in (None, "cbfv")
        ]
        return replace(recording, warnings=(*recording.warnings, *notes))
    recording = recording_of_vectors(path, others, format_name, options)
    return with_traced_echoes(path, recording, variables, options)


def with_traced_echoes(
    path: Path, recording: Recording, variables: Variables, options: ReadOptions
) -> Recording:
    """Add a velocity channel for each pair of I and Q channels, which stay as they are."""
    halves = {
        (part[1], part[2].lower()): channel
        for channel in recording.channels
        if (part := ECHO_PART.fullmatch(channel.label))
    }
    others = [channel for channel in recording.channels if channel not in halves.values()]
    has_pulse = any(labels.interpret(each.label, each.unit).kind for each in others)
    for (name, half), real in halves.items():
        imaginary = halves.get((name, "q"))
        if half == "q" or imaginary is None or len(real.samples) != len(imaginary.samples):
            continue
        if has_pulse and not _carriers_hz(variables, options):  # lead I and cardiac output, perhaps
            note = (
                f"If '{real.label}' and '{imaginary.label}' are echoes, --carrier HZ traces them."
            )
            recording = replace(recording, warnings=(*recording.warnings, note))
            continue
        from tcdflow.signal.envelope.spectrogram import from_echoes

        if not ECHO_RATE_HZ[0] <= real.rate_hz <= ECHO_RATE_HZ[1]:
            raise InputError(
                path,
                f"has IQ echoes at {real.rate_hz:g} Hz, outside {ECHO_RATE_HZ[0]:g} to "
                f"{ECHO_RATE_HZ[1]:g} Hz. Their rate is the pulse repetition frequency, in hertz.",
            )
        carrier_hz = _carrier_hz(path, variables, options)
        spectrogram = from_echoes(
            real.samples, imaginary.samples, real.rate_hz, carrier_hz, options.envelope
        )
        if labels.interpret(real.label).kind:  # "MCA I" would be taken for a velocity
            plain = {real: replace(real, label="I"), imaginary: replace(imaginary, label="Q")}
            channels = tuple(plain.get(each, each) for each in recording.channels)
            recording = replace(recording, channels=channels)
        recording = _with_envelope(path, recording, name, spectrogram, options)
    return recording


def _is_flow(name: str, value: NDArray[Any]) -> bool:
    """An echo or a velocity waveform, which unlike a velocity axis goes up and down."""
    if value.size < _MIN_ROWS or value.dtype.kind not in "fiuc":
        return False
    if value.dtype.kind == "c" or key_of(name) in ("iq", "q"):
        return True
    return labels.interpret(field_of(name)).kind == "cbfv" and not _is_even(value.ravel())


def _is_even(axis: NDArray[Any]) -> bool:
    steps = np.diff(np.sort(axis.astype(np.float64)))
    return bool(np.isfinite(steps).all() and 0 < steps.max() < 1.5 * steps.min())


def _carriers_hz(variables: Variables, options: ReadOptions) -> list[float]:
    """The one given, then those in the file, which may be in Hz, kHz or MHz."""
    stated = [
        value.item() * unit_hz
        for name, value in scalars(variables).items()
        for unit_hz in (1.0, 1e3, 1e6)
        if re.fullmatch(_CARRIER, key_of(name))
        and _CARRIER_HZ[0] <= value.item() * unit_hz <= _CARRIER_HZ[1]
    ]
    return [options.carrier_hz, *stated] if options.carrier_hz else stated


def _carrier_hz(path: Path, variables: Variables, options: ReadOptions) -> float:
    lowest, highest = _CARRIER_HZ
    if options.carrier_hz is not None and not lowest <= options.carrier_hz <= highest:
        raise InputError(
            path,
            f"cannot have a carrier of {options.carrier_hz:g} Hz. Give it in hertz: "
            "--carrier 2e6 for a 2 MHz probe.",
        )
    known = _carriers_hz(variables, options)
    if not known:
        raise InputError(
            path,
            "holds Doppler shifts, which become velocities only with the probe's frequency. "
            "Give --carrier HZ, such as --carrier 2e6.",
        )
    if not all(agree(known[0], other) for other in known):
        listed = " and ".join(f"{each / 1e6:g} MHz" for each in known)
        raise InputError(
            path, f"is given carriers of {listed}. Leave --carrier out, or correct the file."
        )
    return known[0]


def _stored_spectrogram(
    path: Path, variables: Variables, name: str, options: ReadOptions
) -> "Spectrogram":
    from tcdflow.signal.envelope.spectrogram import doppler_velocity_cm_s, from_picture

    values, params = variables[name], options.envelope

    def axis(pattern: str, length: int) -> Floats | None:
        fitting = {
            each: value
            for each, value in variables.items()
            if value.size == length and value.dtype.kind in "fiu"
        }
        found = nearest(fitting, pattern, name).values()
        return next((value.ravel().astype(np.float64) for value in found), None)

    either = f"{_SHIFT_AXIS}|{_VELOCITY_AXIS}"
    if axis(either, len(values)) is None and axis(either, values.shape[1]) is not None:
        values = values.T
    rows, columns = values.shape
    velocity_cm_s, shift_hz = axis(_VELOCITY_AXIS, rows), axis(_SHIFT_AXIS, rows)
    if params.first_row_hz is not None and params.last_row_hz is not None:
        velocity_cm_s, shift_hz = None, np.linspace(params.first_row_hz, params.last_row_hz, rows)
    rate_hz = agreed(path, own_rates_hz(variables, name), options.rate_hz)[1] or options.rate_hz
    if (times := axis(_TIME_AXIS, columns)) is not None:
        column = ParsedColumn(1, "time", None, times)
        timeline = timeline_of(ParsedTable(path, [column]), column, None, options)
        if len(timeline.first_rows) > 1:
            raise InputError(path, "has a spectrogram with gaps in time. Fill them with NaN.")
        rate_hz = timeline.rate_hz
    if velocity_cm_s is None and shift_hz is not None and rate_hz is not None:
        carrier_hz = _carrier_hz(path, variables, options)
        velocity_cm_s = doppler_velocity_cm_s(shift_hz, carrier_hz, params)
    if velocity_cm_s is None or rate_hz is None:
        raise InputError(
            path,
            f"holds a spectrogram, '{field_of(name)}' ({rows} rows, {columns} columns), without "
            "its axes. Save them as f (Hz) and t (s), or give --rate COLUMNS_PER_SECOND, "
            "--carrier HZ, --trace first_row_hz=HZ and --trace last_row_hz=HZ.",
        )
    if not _is_even(velocity_cm_s) or not MIN_RATE_HZ <= rate_hz <= _MAX_COLUMN_RATE_HZ:
        raise InputError(
            path,
            f"has a spectrogram at {rate_hz:g} columns a second. Tracing needs evenly spaced rows "
            f"and {MIN_RATE_HZ:g} to {_MAX_COLUMN_RATE_HZ:g} columns a second. Check its axes.",
        )
    limits.check_shape(path, columns, rate_hz)
    return from_picture(values, velocity_cm_s, rate_hz, params)


def _with_envelope(
    path: Path, recording: Recording, source: str, spectrogram: "Spectrogram", options: ReadOptions
) -> Recording:
    from tcdflow.signal.envelope import selection

    if not selection.sides(spectrogram.velocity_cm_s, options.envelope):
        raise InputError(
            path,
            "has a spectrum with no room for blood flow: it spans "
            f"{np.abs(spectrogram.velocity_cm_s).max(initial=0):.3g} cm/s. Check --carrier, and "
            "that its axis is in Hz or cm/s.",
        )
    traced = selection.trace(spectrogram, options.envelope)
    label = f"{source} envelope".strip()
    events = [
        Event(
            choice.start_s,
            f"{label}: threshold {choice.threshold:.3f} ({choice.factor:.4g} x Otsu), "
            f"artifact index {choice.artifact_index:.0f}%",
        )
        for choice in traced.choices
    ]
    channel = Channel(label, traced.velocity_cm_s, traced.rate_hz, "cm/s", "cbfv")
    doubts = [f"'{label}': {doubt}" for doubt in _doubts(traced)]
    return replace(
        recording,
        channels=(*recording.channels, channel),
        events=(*recording.events, *events),
        warnings=(*recording.warnings, *doubts),
    )


def _doubts(traced: "Envelope") -> list[str]:
    count = len(traced.choices)
    kept = [choice for choice in traced.choices if choice.kept]
    doubts = []
    if len(kept) < count:
        doubts.append(
            f"in {count - len(kept)} of {count} segment(s) no trace shows a pulse above the noise, "
            "so they are gaps. To keep them, give --trace max_artifact_index=100 and "
            "--trace min_contrast=0."
        )
    if weak := sum(choice.contrast < _WEAK_CONTRAST for choice in kept):
        doubts.append(
            f"in {weak} of {count} segment(s) the flow barely stands out from the noise, and "
            "velocities may read low by a tenth or more."
        )
    if traced.aliased.any():
        doubts.append(
            f"for {traced.aliased.sum() / traced.rate_hz:.3g} s the trace reaches the edge of the "
            "spectrum, where velocity cannot be measured. Record with a higher pulse repetition "
            "frequency."
        )
    if len({choice.direction for choice in kept}) > 1:
        doubts.append("the direction of flow changes, so it may not be one vessel throughout.")
    return doubts
