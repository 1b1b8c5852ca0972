"""A lab's annotations: a table with one beat on each row."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tcdflow.evaluation.detection import Landmark
from tcdflow.readers import read_with
from tcdflow.readers.text.numbers import decimal_mark, parse_number
from tcdflow.readers.text.rows import Row, read_rows
from tcdflow.schemas.errors import InputError, UsageError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Channel, Floats, Indices, Mask, Recording

ALGORITHM = "algorithm"

_NAMES = {
    "file": ("file", "filename", "path", "source", "recording"),
    "channel": ("channel",),
    "rater": ("rater", "annotator"),
    "accepted": ("accepted", "accept"),
    **{name: (f"{name}s", f"{name}sec", f"{name}ms", name) for name in ("onset", "peak", "time")},
}
"""Each column's spellings, in lower case and without spaces or punctuation."""
_TIME_NAMES = {*_NAMES["onset"], *_NAMES["peak"], *_NAMES["time"]}
_VERDICTS = {
    **dict.fromkeys(("1", "1.0", "true", "yes", "y", "accept", "accepted", "good"), True),
    **dict.fromkeys(("0", "0.0", "false", "no", "n", "reject", "rejected", "bad"), False),
}


@dataclass(frozen=True, eq=False)
class Marks:
    """One rater's rows for one channel, in time order."""

    times_s: Floats
    accepted: Mask
    lines: Indices


@dataclass(frozen=True, eq=False)
class Annotations:
    path: Path
    column: str
    """What the times are: "onset", "peak" or just "time"."""
    marks: dict[tuple[str, str], dict[str, Marks]]
    """(file, channel) -> rater -> marks. A file or channel that the table omits is ""."""

    @property
    def landmark(self) -> Landmark:
        return "peak" if self.column == "peak" else "onset"


@dataclass(frozen=True, eq=False)
class Annotated:
    file: str
    channel: Channel
    marks: dict[str, Marks]


def read_annotations(
    path: Path, *, landmark: Landmark | None = None, rated: bool = False
) -> Annotations:
    """Times of beats; if `rated`, with a verdict on each, from any number of raters."""
    rows = read_rows(path)
    if rows and len(rows[0].cells) == 1:  # Above a lone column, a title looks like a header.
        headers = (i for i, row in enumerate(rows) if _plain(row.cells[0]) in _TIME_NAMES)
        rows = rows[next(headers, 0) :]
    if rows and len(rows[0].cells) == 1 and parse_number(rows[0].cells[0]) is not None:
        rows.insert(0, Row(rows[0].line, ("time_s",)))
    if len(rows) < 2:
        raise InputError(path, "has no annotations. Give a header such as onset_s, then the beats.")
    header, body = rows[0], rows[1:]
    columns = _find_columns(path, header)
    column = _time_column(path, header, columns, landmark)
    if rated and "accepted" not in columns:
        raise _at(path, header.line, "there is no column named accepted. Add one, with yes or no.")
    per_second = 1000 if _plain(header.cells[columns[column]]) == f"{column}ms" else 1
    decimal = decimal_mark(row.cells[columns[column]] for row in body)
    named = max(i for i, name in enumerate(header.cells) if name) + 1
    found: dict[tuple[str, str], dict[str, list[tuple[float, bool, int]]]] = {}
    for row in body:
        if any(row.cells[named:]):
            raise _at(path, row.line, "has more cells than the header. Remove the extra separator.")
        cells = {name: row.cells[index] for name, index in columns.items()}
        time = parse_number(cells[column], decimal)
        if time is None or not 0 <= time < math.inf:
            problem = f"{cells[column]!r} is not a time. Give seconds from the first sample."
            raise _at(path, row.line, problem)
        file, channel, rater = (_label(path, row, cells, n) for n in ("file", "channel", "rater"))
        accepted = _verdict(path, row, cells["accepted"]) if rated else True
        rows_of_rater = found.setdefault((file, channel), {}).setdefault(rater, [])
        rows_of_rater.append((time / per_second, accepted, row.line))
    marks = {
        key: {rater: _marks(path, each) for rater, each in raters.items()}
        for key, raters in found.items()
    }
    if not rated:
        for first, *others in (raters.values() for raters in marks.values()):
            if others:
                problem = f"has another rater than line {first.lines.min()}. Keep one's beats."
                raise _at(path, others[0].lines.min(), problem)
    return Annotations(path, column if column != "time" else landmark or column, marks)


def _at(path: Path, line: int, problem: str) -> InputError:
    return InputError(path, f"line {line}: {problem}")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _spellings(label: str) -> tuple[str, str]:
    """A channel's label, with and without a unit in brackets at its end."""
    return _plain(label), _plain(re.sub(r"[\[(][^\[(]*[\])]$", "", label))


def _find_columns(path: Path, header: Row) -> dict[str, int]:
    columns = {}
    for name, spellings in _NAMES.items():
        matches = [i for i, cell in enumerate(header.cells) if _plain(cell) in spellings]
        if len(matches) > 1:
            raise _at(path, header.line, f"{len(matches)} columns give the {name}. Keep one.")
        if matches:
            columns[name] = matches[0]
    return columns


def _time_column(path: Path, header: Row, columns: dict[str, int], landmark: str | None) -> str:
    choices = (landmark, "time") if landmark else ("onset", "peak", "time")
    for name in choices:
        if name in columns:
            return name
    wanted = " or ".join(f"{name}_s" for name in choices)
    raise _at(
        path,
        header.line,
        f"no column is named {wanted} among {', '.join(map(repr, header.cells[:12]))}. "
        "Start the table with a header that names every column.",
    )


def _label(path: Path, row: Row, cells: dict[str, str], name: str) -> str:
    if cells.get(name) == "":
        raise _at(path, row.line, f"the {name} is empty. Give it on every row.")
    if name == "rater" and cells.get(name) == ALGORITHM:
        raise _at(path, row.line, f"{ALGORITHM!r} names tcdflow's own verdicts. Rename the rater.")
    return cells.get(name, "rater" if name == "rater" else "")


def _verdict(path: Path, row: Row, text: str) -> bool:
    if text.casefold() not in _VERDICTS:
        raise _at(path, row.line, f"accepted is {text!r}. Write yes or no, true or false, 1 or 0.")
    return _VERDICTS[text.casefold()]


def _marks(path: Path, rows: Sequence[tuple[float, bool, int]]) -> Marks:
    marks = Marks(*map(np.array, zip(*sorted(rows), strict=True)))
    for repeat in np.flatnonzero(np.diff(marks.times_s) == 0)[:1]:
        earlier, later = np.sort(marks.lines[repeat : repeat + 2])
        problem = (
            f"repeats the time on line {earlier}. Remove one, "
            "or tell them apart with a file, channel or rater column."
        )
        raise _at(path, later, problem)
    return marks


def annotated_channels(
    annotations: Annotations, recording: Path | None, options: ReadOptions
) -> Iterator[Annotated]:
    """Each annotated channel, reading one file at a time."""
    files = list(dict.fromkeys(file for file, _ in annotations.marks))
    if (files == [""]) == (recording is None):
        raise UsageError(
            f"{annotations.path} has a file column, so leave out the recording."
            if recording
            else f"{annotations.path} has no file column. Add one, or name the recording after it."
        )
    seen: dict[tuple[Path, str], int] = {}
    for file in files:
        its_marks = {label: each for (f, label), each in annotations.marks.items() if f == file}
        lines = {
            label: min(m.lines.min() for m in each.values()) for label, each in its_marks.items()
        }
        path = recording or annotations.path.parent / file.replace("\\", "/")
        try:
            content = read_with(path, options)
        except InputError as error:
            if recording:
                raise
            raise _at(annotations.path, min(lines.values()), str(error)) from error
        for label, marks in its_marks.items():
            channel = _channel(annotations.path, lines[label], content, label)
            earlier = seen.setdefault((path.resolve(), channel.label), lines[label])
            if earlier != lines[label]:
                problem = f"spells the file or channel of line {earlier} another way. Use one."
                raise _at(annotations.path, lines[label], problem)
            _check_within(annotations.path, channel, marks)
            yield Annotated(file or path.name, channel, marks)


def _channel(path: Path, line: int, recording: Recording, label: str) -> Channel:
    pulses = recording.pulse_channels
    matches = [each for each in pulses if each.label == label] or [
        each for each in pulses if not label or _plain(label) in _spellings(each.label)
    ]
    if len(matches) == 1:
        return matches[0]
    problem = f"there is no pulse channel {label!r}" if label else "the channel is not named"
    choices = ", ".join(repr(each.label) for each in pulses)
    raise _at(path, line, f"{problem}. In a channel column, give one of {choices}.")


def _check_within(path: Path, channel: Channel, marks: dict[str, Marks]) -> None:
    for each in marks.values():
        for late in np.flatnonzero(each.times_s > channel.duration_s)[:1]:
            raise _at(
                path,
                each.lines[late],
                f"{each.times_s[late]:g} s is after the recording's end, {channel.duration_s:g} s. "
                "Give seconds from the first sample.",
            )
