"""The recording that loose variables hold: vectors and matrices, with a rate or a time vector."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcdflow.readers import limits
from tcdflow.readers.arrays.matfile import Variables
from tcdflow.readers.arrays.variable_names import (
    PRF,
    RATE_OR_INTERVAL,
    agreed,
    closest,
    encloses,
    field_of,
    key_of,
    own_rates_hz,
    rates_hz,
    scope_of,
    texts,
)
from tcdflow.readers.channels import labels
from tcdflow.readers.channels.labels import ECHO_PART, ECHO_RATE_HZ
from tcdflow.readers.channels.pulse_shape import looks_like_a_pulse
from tcdflow.readers.rates import agree
from tcdflow.readers.tables.column_roles import Role, is_assigned, role_of
from tcdflow.readers.tables.parsed import ParsedColumn, ParsedTable
from tcdflow.readers.tables.to_recording import recording_of
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import IGNORE, ReadOptions
from tcdflow.schemas.recording import Floats, Recording

_MIN_SAMPLES = 32
"""Anything shorter is a list of settings."""
_LENGTH_TOLERANCE = 0.01
_CONTAINER = r"data|values?|signals?|samples|y"
_HEADER = r"hdr|head(?:er)?|info|meta(?:data)?|param(?:eter)?s|settings|cfg|config"
_LABELS = r"(?:chan|channel|col|column|signal|var)?(?:labels?|titles?|names?)|channels|columns"


@dataclass(frozen=True, eq=False)
class _Vector:
    variable: str
    label: str
    unit: str | None
    values: NDArray[Any]
    place: tuple[int, int]
    """Its number from 0, and the count of signals, in its matrix or cell array."""

    @property
    def role(self) -> Role:
        return role_of(self.label, self.unit)


@dataclass(frozen=True, eq=False)
class _Group:
    """Vectors that are sampled together."""

    vectors: list[_Vector]
    rate_hz: float | None
    shared: str | None
    """The rate's variable, if it is one that other groups could claim too; empty for --rate."""

    @property
    def length(self) -> int:
        return len(self.vectors[0].values)

    def __str__(self) -> str:
        return ", ".join(f"'{each.label}'" for each in self.vectors) + f" ({self.length:,} samples)"


def recording_of_vectors(
    path: Path, variables: Variables, format_name: str, options: ReadOptions
) -> Recording:
    found = list(_vectors(variables))
    vectors = [each for each in found if not _is_personal(each, options)]
    limits.check_channels(path, len(vectors))
    limits.check_samples(path, sum(len(each.values) for each in vectors))
    warnings = [
        f"'{each.label}' looks like a pulse, but is named like a patient's details and so is not "
        f'read. To read it, give --channel "{each.label}=KIND".'
        for each in found
        if each not in vectors and _may_pulse(variables, each, options)
    ]
    groups = _with_known_rate(path, _groups(path, variables, vectors, options), options, warnings)
    if not groups:
        raise InputError(
            path,
            "holds no vector of samples. Save each signal as a numeric vector, with its rate "
            "as fs; tables, timetables and objects cannot be read.",
        )
    parts = []
    for group in groups:
        columns = [
            ParsedColumn(number, each.label, each.unit, _values(each, group.rate_hz))
            for number, each in enumerate(group.vectors, start=1)
        ]
        # With several rates in the file, --rate is checked against all of them later.
        given = options if len(groups) == 1 or group.shared == "" else _without_rate(options)
        parts.append(recording_of(ParsedTable(path, columns), format_name, given, group.rate_hz))
    starts = {v.values[0] for group in groups for v in group.vectors if v.role is Role.TIME}
    if len(groups) > 1 and len(starts) > 1:
        warnings.append("The time vectors start apart. Each is read as starting at zero.")
    return Recording(
        format_name,
        tuple(channel for part in parts for channel in part.channels),
        parts[0].started_at,
        tuple(event for part in parts for event in part.events),
        (*warnings, *(warning for part in parts for warning in part.warnings)),
    )


def _is_personal(vector: _Vector, options: ReadOptions) -> bool:
    return vector.role is Role.PERSONAL and not is_assigned(vector.label, options)


def _may_pulse(variables: Variables, vector: _Vector, options: ReadOptions) -> bool:
    rates = _stated_rates_hz(variables, vector, [vector]).values() or [options.rate_hz or 0.0]
    samples = vector.values.astype(np.float64)
    return any(looks_like_a_pulse(samples, hz) for hz in rates if hz < np.inf)


def _values(vector: _Vector, rate_hz: float | None) -> Floats:
    """Times with no unit are milliseconds, as in EEGLAB, if the stated rate shows that."""
    values = vector.values.astype(np.float64)
    if rate_hz and not vector.unit and vector.label.lower() in ("t", "time", "times"):
        step = (float(values[-1]) - float(values[0])) / (len(values) - 1)
        return values / 1000 if agree(step * rate_hz, 1000) else values
    return values


def _without_rate(options: ReadOptions) -> ReadOptions:
    return options.model_copy(update={"rate_hz": None})


def _vectors(variables: Variables) -> Iterator[_Vector]:
    """Each vector, and each column of a matrix, whose longer side is taken to be time."""
    signals = {
        name: np.atleast_2d(value.squeeze().T).T
        for name, value in variables.items()
        if value.dtype.kind in "fiucb"
        and value.squeeze().ndim in (1, 2)
        and max(value.shape) >= _MIN_SAMPLES
    }
    repeats = Counter(map(field_of, signals))
    for name, matrix in signals.items():
        rows = matrix if matrix.shape[0] < matrix.shape[1] else matrix.T
        if len(rows) > limits.MAX_CHANNELS:
            continue
        label = _label(name, repeats[field_of(name)] > 1)
        first, count = _place_in_cells(variables, name) if len(rows) == 1 else (0, len(rows))
        described = count > 1 or re.fullmatch(_CONTAINER, key_of(name))
        own = texts(variables, _LABELS, name, count) if described else None
        if own and count == 1 and not _names_a_signal(own[0]):
            own = None  # a lone `name` is as likely to be the patient's
        units = texts(variables, "units?", name, count) if described else None
        if key_of(name) == "iq" and len(rows) == 2 and not np.iscomplexobj(rows):
            own = [f"{label} I", f"{label} Q"]
        for row, values in enumerate(rows, start=first):
            numbered = f"{label} {row + 1}" if len(rows) > 1 else label
            unit = units[row] if units else None
            vector = _Vector(name, own[row] if own else numbered, unit, values, (row, count))
            if np.iscomplexobj(values):
                yield replace(vector, label=f"{vector.label} I", values=values.real)
                yield replace(vector, label=f"{vector.label} Q", values=values.imag)
            else:
                yield vector


def _place_in_cells(variables: Variables, name: str) -> tuple[int, int]:
    """For `data{2}` of three cells, 1 and 3."""
    stem = name.rpartition("{")[0]
    cells = [each for each in variables if re.fullmatch(rf"{re.escape(stem)}{{\d+}}", each)]
    return (cells.index(name), len(cells)) if name in cells else (0, 1)


def _label(name: str, repeated: bool) -> str:
    """A struct may be named after the patient, so its name is kept only where it is needed."""
    struct, field = field_of(scope_of(name)), field_of(name)
    if not struct or role_of(field) is Role.TIME:
        return field
    meaning = labels.interpret(struct)
    telling = meaning.kind or meaning.vessel or meaning.side
    if (telling or _names_a_signal(struct)) and re.fullmatch(_CONTAINER, key_of(name)):
        return struct
    is_a_letter = len(struct.partition("(")[0]) == 1  # `s.mcav` would be read as systolic
    is_needed = repeated and role_of(struct) is Role.OTHER and not is_a_letter
    return f"{struct}.{field}" if telling or is_needed else field


def _names_a_signal(name: str) -> bool:
    return bool(labels.interpret(name).kind) or labels.names_another_signal(name)


def _groups(
    path: Path, variables: Variables, vectors: list[_Vector], options: ReadOptions
) -> list[_Group]:
    clocks = [each for each in vectors if each.role is Role.TIME]
    signals = [each for each in vectors if each.role is not Role.TIME]
    rates = {
        each: agreed(path, _stated_rates_hz(variables, each, signals), options.rate_hz)
        for each in signals
    }
    groups: dict[tuple[object, ...], _Group] = {}
    for vector, (source, rate_hz) in rates.items():
        length = len(vector.values)
        times = [
            clock
            for clock in clocks
            if len(clock.values) == length and encloses(scope_of(clock.variable), vector.variable)
        ]
        is_certain = rate_hz is not None and all(
            len(each.values) == length for each in signals if rates[each] == (source, rate_hz)
        )
        if times and not is_certain:  # the time vector decides
            rate_hz = None
        shared = None if times or is_certain else source
        key = length, rate_hz, shared, *times
        groups.setdefault(key, _Group(times, rate_hz, shared)).vectors.append(vector)
    return list(groups.values())


def _stated_rates_hz(
    variables: Variables, vector: _Vector, signals: list[_Vector]
) -> dict[str, float]:
    """The rates that could be a vector's. More than one must agree."""
    if own := own_rates_hz(variables, vector.variable):
        return own
    stated = rates_hz(variables, RATE_OR_INTERVAL, vector.place)
    usable = {name: hz for name, hz in stated.items() if _applies(name, vector, signals)}
    rates = closest(usable, vector.variable)
    alike = [each for each in signals if len(each.values) == len(vector.values)]
    prf = closest(rates_hz(variables, PRF), vector.variable)
    if not (prf and ECHO_PART.fullmatch(vector.label) and _has_echoes(alike)):
        return rates
    if len(alike) < len(signals):  # `fs` is that of the other signals
        return prf
    # Echoes have a sample for each pulse, unless they were recorded again as sound.
    return prf | {name: hz for name, hz in rates.items() if ECHO_RATE_HZ[0] < hz <= ECHO_RATE_HZ[1]}


def _applies(rate: str, vector: _Vector, signals: list[_Vector]) -> bool:
    """A rate serves the signals of the innermost struct that has any, and any just as long."""
    scope = scope_of(rate)
    while scope:
        inside = [each for each in signals if encloses(scope, each.variable)]
        if inside and not re.fullmatch(_HEADER, key_of(scope)):
            return any(len(each.values) == len(vector.values) for each in inside)
        scope = scope_of(scope)
    return True


def _with_known_rate(
    path: Path, groups: list[_Group], options: ReadOptions, warnings: list[str]
) -> list[_Group]:
    """A shared rate is taken to be that of the pulse waveforms, if nothing else is longer."""
    kept = [group for group in groups if group.shared is None]
    for shared in dict.fromkeys(group.shared for group in groups if group.shared is not None):
        claimants = [group for group in groups if group.shared == shared]
        pulses = [group for group in claimants if _has_pulse(group, options)]
        length = max(group.length for group in pulses or claimants)
        chosen = [
            group for group in claimants if abs(group.length / length - 1) <= _LENGTH_TOLERANCE
        ]
        beside = [g for g in groups if encloses(scope_of(shared), g.vectors[-1].variable)]
        if not pulses and any(_has_pulse(group, options) for group in beside):
            chosen = []
        others = [group for group in claimants if group not in chosen]
        outrun = bool(pulses) and any(group.length > length for group in others)
        if set(pulses) & set(others) or (outrun and options.rate_hz is None):
            raise InputError(
                path,
                "does not say which of its vectors has which rate: "
                f"{'; '.join(map(str, claimants))}. Save a rate for each, as fs_NAME; or give "
                "--rate for one length, and --channel NAME=ignore for pulses of another.",
            )
        kept += [_Group(group.vectors, None, "") for group in chosen] if outrun else chosen
        if others:
            warnings.append(
                f"Left out, their rate being unknown: {'; '.join(map(str, others))}. To read one, "
                "save its rate as fs_NAME."
            )
    return kept


def _has_echoes(vectors: list[_Vector]) -> bool:
    parts = (ECHO_PART.fullmatch(each.label) for each in vectors)
    return {part[2].lower() for part in parts if part} == {"i", "q"}


def _has_pulse(group: _Group, options: ReadOptions) -> bool:
    given = {name.lower(): kind for name, kind in options.channels.items()}
    return _has_echoes(group.vectors) or any(
        given[each.label.lower()] != IGNORE
        if each.label.lower() in given
        else each.role is Role.PULSE
        for each in group.vectors
    )
