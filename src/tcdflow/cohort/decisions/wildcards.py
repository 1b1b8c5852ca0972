"""Rows of a decisions file that use `*` or `?` for their files or channels."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from duckdb import DuckDBPyConnection

from tcdflow.cohort.sheet import Sheet, SheetRow
from tcdflow.signal.protocols.names import fits


def spelt_out(db: DuckDBPyConnection, sheet: Sheet) -> tuple[Sheet, set[int]]:
    """The sheet with a row for each recording that a pattern fits, and the lines that had one.

    A pattern that fits nothing is left as it is, to be refused like any unknown file.
    """
    if not any(_is_pattern(_file(entry)) for entry in sheet.entries):
        return sheet, set()
    paths = db.sql("select recording_id, source, file from recordings order by source").fetchall()
    entries, lines = [], set()
    for entry in sheet.entries:
        pattern = _file(entry)
        found = [
            SheetRow(entry.line, entry.cells | {"recording_id": recording_id, "file": file})
            for recording_id, source, file in (paths if _is_pattern(pattern) else ())
            if _path_fits(source, pattern)
        ]
        entries += found or [entry]
        lines |= {entry.line} if found else set()
    return replace(sheet, entries=entries), lines


def each_channel(
    db: DuckDBPyConnection, entries: list[SheetRow], recording_ids: list[str | None]
) -> Iterator[SheetRow]:
    """A row for each analysed channel that a row's channel fits. `*` alone is all of them."""
    labels = defaultdict(list)
    for recording_id, label in db.sql("select recording_id, channel from channels").fetchall():
        labels[recording_id].append(label)
    for entry, recording_id in zip(entries, recording_ids, strict=True):
        pattern, own = entry["channel"], labels[recording_id]
        found = [label for label in own if _is_pattern(pattern) and fits(label, pattern)]
        for label in (
            [""] if pattern == "*" else [pattern] if pattern in own else found or [pattern]
        ):
            yield SheetRow(entry.line, entry.cells | {"channel": label})


def has_channel_patterns(sheet: Sheet) -> bool:
    return any(_is_pattern(entry["channel"]) for entry in sheet.entries)


def _file(entry: SheetRow) -> str:
    return entry["recording_id"] or entry["file"]


def _is_pattern(text: str) -> bool:
    return "*" in text or "?" in text


def _path_fits(path: str, pattern: str) -> bool:
    """Name by name from the end, so that `*` never crosses a folder. The extension is optional."""
    wanted = [name for name in pattern.replace("\\", "/").split("/") if name not in ("", ".")]
    *folders, file = path.replace("\\", "/").split("/")[-len(wanted) :]
    return (
        len(folders) == len(wanted) - 1
        and all(map(fits, folders, wanted))
        and (fits(file, wanted[-1]) or fits(file.rpartition(".")[0], wanted[-1]))
    )
