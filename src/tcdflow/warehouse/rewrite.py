"""Files never change, so rows are removed or merged by staging new files in their place."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from tcdflow.warehouse.catalog import Part
from tcdflow.warehouse.files import PartWriter, open_part, read_column, read_errors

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
        if unwanted.isdisjoint(read_column(root, [part], column)):
            kept.append(part)
            continue
        writer = PartWriter(root, part.table, part.key)
        for rows in _row_groups(root, part):
            writer.write(rows.filter(pc.invert(pc.is_in(rows[column], listed))))
        kept += writer.finish()
    return kept


def merged(root: Path, parts: Iterable[Part]) -> list[Part]:
    """The same rows, in one file per table and key."""
    alike = defaultdict(list)
    for part in parts:
        alike[part.table, part.key].append(part)
    return [
        part
        for group in alike.values()
        for part in (group if len(group) == 1 else _concatenated(root, group))
    ]


def _concatenated(root: Path, parts: list[Part]) -> list[Part]:
    writer = PartWriter(root, parts[0].table, parts[0].key)
    waiting, size = [], 0
    for part in parts:
        for rows in _row_groups(root, part):
            waiting.append(rows)
            size += rows.nbytes
            if size >= _ROW_GROUP_BYTES:
                writer.write(pa.concat_tables(waiting))
                waiting, size = [], 0
    if waiting:
        writer.write(pa.concat_tables(waiting))
    return writer.finish()


def _row_groups(root: Path, part: Part) -> Iterator[pa.Table]:
    with open_part(root, part) as file:
        for group in range(file.num_row_groups):
            with read_errors(root / part.path):
                rows = file.read_row_group(group)
            yield rows
