"""A table that a person typed: headings in any spelling, and a file or recording on each row."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from tcdflow.readers.text.rows import Row, read_rows
from tcdflow.schemas import units
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.text import MAX_LISTED, abridged

Spellings = Mapping[str, Sequence[str]]
"""A column's name -> its other headings, without separators, the likeliest first."""

THOUSANDS_OR_FRACTION = re.compile(r"-?[1-9]\d{0,2},\d{3}")

_REFERENCES: Spellings = {
    "file": (
        *("filename", "filepath", "path", "fullpath", "sourcefile", "datafile", "files", "source"),
        *("recording", "record", "datei", "dateiname", "fichier", "archivo"),
    ),
    "recording_id": (),
    "channel": ("channelname", "channellabel", "chan", "kanal", "canal"),
}
_UNITS = {"mm", "cm", *units.SECONDS_IN}
_PROTECTED = re.compile(r"""="(.*)"|'([-=+@].*)""", re.DOTALL)
"""How exports keep text from a spreadsheet's arithmetic."""
_MIDNIGHT = re.compile(r"(?<=^\d{4}-\d\d-\d\d)T00:00:00$")


@dataclass(frozen=True)
class SheetRow:
    line: int
    cells: dict[str, str]

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")


@dataclass(frozen=True)
class Sheet:
    path: Path
    units: dict[str, str]
    """Each column, under its usual name if it has one -> the unit in its heading, if any."""
    entries: list[SheetRow]
    notices: list[str]
    """Which code page was guessed, and which headings were taken for another word."""

    def refusal(self, problems: Sequence[str]) -> InputError:
        if len(problems) == 1:
            return InputError(self.path, problems[0])
        lines = "\n  ".join(abridged(problems))
        return InputError(
            self.path, f"has {len(problems)} mistakes, so none of it is used.\n  {lines}"
        )


def read_sheet(
    path: Path, spellings: Spellings, encoding: str | None, *, needs_file: bool = True
) -> Sheet:
    notices: list[str] = []
    rows, spellings = read_rows(path, encoding, notices), {**_REFERENCES, **spellings}
    header = _header(path, rows, spellings, needs_file)
    columns = _columns(header.cells, spellings)
    body = [row for row in rows if row.line > header.line and row.cells != header.cells]
    if not body:
        raise InputError(path, "has no rows under its headings. Add one for each file.")
    _check_headings(path, header, columns, body)
    entries = [
        SheetRow(row.line, {name: _plain(row.cells[place]) for place, (name, _) in columns.items()})
        for row in body
    ]
    synonyms = [
        f"{header.cells[place]!r} as {name}"
        for place, (name, _) in columns.items()
        if name not in column_name(header.cells[place])
    ]
    notices += [f"{path}: read {', '.join(synonyms)}."] if synonyms else []
    return Sheet(path, dict(columns.values()), entries, notices)


def column_name(heading: str) -> str:
    """`Age (years)` as `age_years`, which SQL takes without quotes."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", heading).lower()))


def _header(path: Path, rows: Sequence[Row], spellings: Spellings, needs_file: bool) -> Row:
    """Of the first rows that could be the headings, the one with the most that are known."""

    def known(row: Row) -> int:
        names = {name for name, _ in _columns(row.cells, spellings).values()}
        names_file = names & {"file", "recording_id"}
        return len(names & spellings.keys()) if names_file or not needs_file else 0

    header = max(rows[:MAX_LISTED], key=known, default=None)
    if header is None:
        raise InputError(path, "is empty. It needs a row of headings, then a row for each file.")
    if not known(header):
        wanted = "`file` or `recording_id`" if needs_file else "`action` or `name`"
        raise InputError(
            path,
            f"has no column headed {wanted}; line {header.line} has "
            f"{len(header.cells)} other cell(s). Add the heading, and separate the columns with "
            "commas, semicolons or tabs.",
        )
    return header


def _columns(headings: Sequence[str], spellings: Spellings) -> dict[int, tuple[str, str]]:
    """Place -> (name, unit), for each column that has a heading."""
    own = {place: name for place, each in enumerate(headings) if (name := column_name(each))}
    columns = {place: (name, "") for place, name in own.items()}
    readings: dict[str, tuple[int, str]] = {}
    for place, name in reversed(own.items()):
        stem, _, unit = name.rpartition("_")
        if unit in _UNITS:
            readings[stem.removesuffix("_in").replace("_", "")] = place, unit
        readings[name.replace("_", "")] = place, ""
    for name, others in spellings.items():
        for spelling in (name.replace("_", ""), *others):
            if spelling in readings:
                place, unit = readings[spelling]
                columns[place] = name, unit
                break
    return columns


def _check_headings(
    path: Path, header: Row, columns: Mapping[int, tuple[str, str]], body: Sequence[Row]
) -> None:
    """Only a first column of row numbers may lack a heading: elsewhere, cells may have shifted."""
    names = [column_name(header.cells[place]) for place in columns]
    for each in (names, [name for name, _ in columns.values()]):
        if repeated := [name for name in each if each.count(name) > 1]:
            raise InputError(
                path, f"line {header.line}: two columns are headed {repeated[0]}. Rename one."
            )
    unheaded = [place for place in range(1, len(header.cells)) if place not in columns]
    for row in body:
        if any(row.cells[place] for place in unheaded):
            raise InputError(
                path,
                f"line {row.line}: a value stands under no heading. Head its column, or put "
                "quotes around a cell that holds the separator.",
            )


def _plain(cell: str) -> str:
    cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip(" \0\u200b\ufeff")
    if protected := _PROTECTED.fullmatch(cell):
        return protected[1] or protected[2] or ""
    return _MIDNIGHT.sub("", cell)  # a workbook's date
