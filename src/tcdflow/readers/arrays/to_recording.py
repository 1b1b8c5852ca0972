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
    field_of,
    key_of,
    own_rate_hz,
    scope_of,
    shared_rate,
    texts,
)
from tcdflow.readers.channels import labels
from tcdflow.readers.tables.column_roles import Role, role_of
from tcdflow.readers.tables.parsed import ParsedColumn, ParsedTable
from tcdflow.readers.tables.to_recording import recording_of
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import IGNORE, ReadOptions
from tcdflow.schemas.recording import Recording

ECHO_PART = re.compile(r"(.*?)[ ._]?(?<![a-z])(i|q)(?:[ _]?data)?", re.IGNORECASE)
"""The label of one half of an IQ echo."""

_MIN_SAMPLES = 32
"""Anything shorter is a list of settings."""
_LENGTH_TOLERANCE = 0.01
_CONTAINER = r"data|values?|signals?|samples|y"
_LABELS = r"(?:chan|channel|col|column|signal|var)?(?:labels?|titles?|names?)|channels|columns"


@dataclass(frozen=True, eq=False)
class _Vector:
    variable: str
    label: str
    unit: str | None
    values: NDArray[Any]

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
    vectors = [each for each in _vectors(variables) if each.role is not Role.PERSONAL]
    limits.check_channels(path, len(vectors))
    limits.check_samples(path, sum(len(each.values) for each in vectors))
    warnings: list[str] = []
    groups = _with_known_rate(path, _groups(path, variables, vectors), options, warnings)
    if not groups:
        raise InputError(
            path,
            "holds no vector of samples. Save each signal as a numeric vector, with its rate "
            "as fs; tables, timetables and objects cannot be read.",
        )
    parts = []
    for group in groups:
        columns = [
            ParsedColumn(number, each.label, each.unit, np.array(each.values, dtype=np.float64))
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


def _without_rate(options: ReadOptions) -> ReadOptions:
    return options.model_copy(update={"rate_hz": None})


def _vectors(variables: Variables) -> Iterator[_Vector]:
    """Each vector, and each column of a matrix, whose longer side is taken to be time."""
    signals = {
        name: value.reshape(value.shape[0], -1)
        for name, value in variables.items()
        if value.dtype.kind in "fiucb" and value.ndim in (1, 2) and max(value.shape) >= _MIN_SAMPLES
    }
    repeats = Counter(map(field_of, signals))
    for name, matrix in signals.items():
        rows = matrix if matrix.shape[0] < matrix.shape[1] else matrix.T
        if len(rows) > limits.MAX_CHANNELS:
            continue
        label = _label(name, repeats[field_of(name)] > 1)
        described = len(rows) > 1 or re.fullmatch(_CONTAINER, key_of(name))
        own = texts(variables, _LABELS, name, len(rows)) if described else None
        if own and len(rows) == 1 and not labels.interpret(own[0]).kind:
            own = None  # a lone `name` is as likely to be the patient's
        units = texts(variables, "units?", name, len(rows)) if described else None
        if key_of(name) == "iq" and len(rows) == 2 and not np.iscomplexobj(rows):
            own = [f"{label} I", f"{label} Q"]
        for row, values in enumerate(rows):
            numbered = f"{label} {row + 1}" if len(rows) > 1 else label
            vector = _Vector(
                name, own[row] if own else numbered, units[row] if units else None, values
            )
            if np.iscomplexobj(values):
                yield replace(vector, label=f"{vector.label} I", values=values.real)
                yield replace(vector, label=f"{vector.label} Q", values=values.imag)
            else:
                yield vector


def _label(name: str, repeated: bool) -> str:
    """A struct may be named after the patient, so its name is kept only where it is needed."""
    struct, field = field_of(scope_of(name)), field_of(name)
    if not struct or role_of(field) is Role.TIME:
        return field
    meaning = labels.interpret(struct)
    telling = meaning.kind or meaning.vessel or meaning.side
    if telling and re.fullmatch(_CONTAINER, key_of(name)):
        return struct
    return f"{struct}.{field}" if telling or (repeated and role_of(struct) is Role.OTHER) else field


def _groups(path: Path, variables: Variables, vectors: list[_Vector]) -> list[_Group]:
    clocks = [each for each in vectors if each.role is Role.TIME]
    groups: dict[tuple[object, ...], _Group] = {}
    for vector in vectors:
        if vector.role is Role.TIME:
            continue
        times = [
            clock
            for clock in clocks
            if len(clock.values) == len(vector.values)
            and f"{scope_of(vector.variable)}.".startswith(
                f"{scope_of(clock.variable)}.".lstrip(".")
            )
        ]
        rate_hz, shared = own_rate_hz(path, variables, vector.variable), None
        if rate_hz is None:
            shared, rate_hz = shared_rate(path, variables, vector.variable) or ("", None)
        if times and shared is not None:
            # The time vector decides. It is checked against a rate that has no other claimant.
            alone = all(len(each.values) == len(vector.values) for each in vectors)
            rate_hz, shared = (rate_hz if alone else None), None
        key = len(vector.values), rate_hz, shared, *times
        groups.setdefault(key, _Group(times, rate_hz, shared)).vectors.append(vector)
    return list(groups.values())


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
        if not pulses and any(_has_pulse(group, options) for group in groups):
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
            warnings.append(f"Left out, their rate being unknown: {'; '.join(map(str, others))}.")
    return kept


def _has_pulse(group: _Group, options: ReadOptions) -> bool:
    given = {name.lower(): kind for name, kind in options.channels.items()}
    halves = {
        part[2].lower() for each in group.vectors if (part := ECHO_PART.fullmatch(each.label))
    }
    return halves == {"i", "q"} or any(
        given[each.label.lower()] != IGNORE
        if each.label.lower() in given
        else each.role is Role.PULSE
        for each in group.vectors
    )
