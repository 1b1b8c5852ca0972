"""Files never change, so rows are removed or merged by staging new files in their place."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from tcdflow.schemas.tables.definition import Table
from tcdflow.warehouse.catalog import Part
from tcdflow.warehouse.files import PartWriter, read_column, row_groups, write_table

_ROW_GROUP_BYTES = 8 << 20


def without(
    root: Path, parts: Iterable[Part], values: Collection[str], column: str = "recording_id"
) -> list[Part]:
    """`parts` less the rows whose `column` is among `values`."""
    if not values:
        return list(parts)
    unwanted, listed = set(values), pa.array(list(values), pa.string())
    kept = []
    for part in parts:
        held = set(read_column(root, [part], column))
        if unwanted.isdisjoint(held):
            kept.append(part)
        if unwanted.isdisjoint(held) or held <= unwanted:
            continue
        writer = PartWriter(root, part.table, part.key)
        for rows in row_groups(root, part):
            writer.write(rows.filter(pc.invert(pc.is_in(rows[column], listed))))
        kept += writer.finish()
    return kept


def copied(root: Path, parts: Iterable[Part], ids: Collection[str], table: str) -> list[Part]:
    """The rows of some recordings, as a file of another table."""
    writer, listed = PartWriter(root, table), pa.array(list(ids), pa.string())
    for part in parts:
        for rows in row_groups(root, part):
            writer.write(rows.filter(pc.is_in(rows["recording_id"], listed)))
    return writer.finish()


def replacing(
    root: Path, parts: Iterable[Part], table: Table, rows: Sequence[Mapping[str, object]]
) -> list[Part]:
    """`parts`, with these rows as the whole of one table."""
    others = [part for part in parts if part.table != table.name]
    return others + write_table(root, table.name, table.from_rows(rows))


def merged(root: Path, parts: Iterable[Part]) -> list[Part]:
    """The same rows, in one file per table and key."""
    alike = defaultdict(list)
    for part in parts:
        alike[part.table, part.key].append(part)
    return [
        part
        for group in alike.values()
        for part in (_concatenated(root, group) if group[1:] or group[0].slice_of else group)
    ]


def _concatenated(root: Path, parts: list[Part]) -> list[Part]:
    writer = PartWriter(root, parts[0].table, parts[0].key)
    waiting, size = [], 0
    for part in parts:
        for rows in row_groups(root, part):
            waiting.append(rows)
            size += rows.nbytes
            if size >= _ROW_GROUP_BYTES:
                writer.write(pa.concat_tables(waiting))
                waiting, size = [], 0
    if waiting:
        writer.write(pa.concat_tables(waiting))
    return writer.finish()
