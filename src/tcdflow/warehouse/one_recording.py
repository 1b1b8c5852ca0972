"""The views of a warehouse, over one recording that was analysed in memory."""

from collections.abc import Mapping
from pathlib import Path

import duckdb
import pyarrow as pa

from tcdflow.readers import registry
from tcdflow.schemas.recording import Recording
from tcdflow.schemas.sql import literal
from tcdflow.schemas.tables.stored import RECORDINGS, SOURCES
from tcdflow.schemas.views.definitions import RESULTS
from tcdflow.warehouse.database import empty_database
from tcdflow.warehouse.files import sha256
from tcdflow.warehouse.ledger import path_text


def database_of(recording: Recording, tables: Mapping[str, pa.Table]) -> duckdb.DuckDBPyConnection:
    """`tables` are named as the views, and lack `recording_id`."""
    checksum = _checksum(recording.path)
    source = path_text(recording.path) if recording.path else recording.format
    about = {
        "first_source": source,
        "source": source,
        "role": "recording",
        "source_sha256": checksum,
        "format": recording.format,
        "started_at": recording.started_at,
        "duration_s": recording.duration_s,
        "warnings": recording.warnings,
    }
    described = {table.name: table.from_rows([about]) for table in (RECORDINGS, SOURCES)}
    db, results = empty_database(), {table.name for table in RESULTS}
    db.execute("create schema held")
    for name, rows in {**tables, **described}.items():
        view = f"current_{name}" if name in results else name
        db.register(f"{name}_in_memory", rows)
        db.execute(f"""
            create table held.{name} as from stored.{view};
            insert into held.{name} by name from {name}_in_memory;
            update held.{name} set recording_id = {literal((checksum or "0" * 16)[:16])};
            create or replace view stored.{view} as from held.{name}
        """)
    return db


def _checksum(path: Path | None) -> str | None:
    """As ingestion takes it, so that the recording has the id that a warehouse would give it."""
    try:
        its_format = registry.format_of(path, registry.read_head(path)) if path else None
        if path is None or its_format is None:
            return None
        return sha256(path, *registry.companions_of(path, its_format))
    except OSError:  # it was moved after it was read
        return None
