"""What `tcdflow status` shows."""

import json
from pathlib import Path

import duckdb
import pyarrow as pa

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.parameters.overrides import as_assignments
from tcdflow.warehouse.catalog import load_catalog
from tcdflow.warehouse.database import consistently

_COUNTS = """
    select
        (select count(*) from recordings) as recordings,
        (select coalesce(sum(duration_s), 0) / 3600 from recordings) as hours,
        count(*) as channels,
        count(*) filter (status = 'ok') as channels_ok,
        coalesce(sum(beat_count), 0)::bigint as beats,
        coalesce(sum(accepted_count), 0)::bigint as beats_accepted,
        (select count(*) from failures) as failed,
        $files as files,
        $bytes / 1e6 as megabytes
    from channels
"""


def overview(root: Path) -> dict[str, pa.Table]:
    parts = load_catalog(root).files()
    size = {"files": len(parts), "bytes": sum(part.bytes for part in parts)}

    def tables(db: duckdb.DuckDBPyConnection) -> dict[str, pa.Table]:
        sets: pa.Table = db.sql("from parameter_sets").to_arrow_table()
        changes = pa.array(map(_changes, sets["parameters"].to_pylist()), pa.string())
        return {
            "counts": db.sql(_COUNTS, params=size).to_arrow_table(),
            "parameter_sets": sets.drop_columns("parameters").append_column("changes", changes),
            "failures": db.sql("from failures order by source").to_arrow_table(),
        }

    return consistently(root, tables)


def _changes(parameters: str) -> str:
    """The shorter of two ways to ask for these parameters on the command line."""
    values = as_assignments(json.loads(parameters))

    def from_preset(name: str, preset: Parameters) -> list[str]:
        base = as_assignments(preset.model_dump(mode="json"))
        changed = (key for key, value in values.items() if value != base.get(key, "null"))
        return [name, *(f"{key}={values[key]}" for key in changed)]

    ways = from_preset("default", Parameters()), from_preset("published", Parameters.published())
    shorter = min(ways, key=len)
    return ", ".join(shorter)
