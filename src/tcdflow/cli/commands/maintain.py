"""`tcdflow status`, `compact`, `restore` and `forget`."""

import json
from pathlib import Path

from tcdflow.cli.options import DEFAULT_WAREHOUSE, OutputFormat, WarehousePath
from tcdflow.cli.output import progress_bar, say, show
from tcdflow.cli.running import run_flow
from tcdflow.schemas.errors import UsageError


def status(
    *,
    warehouse: WarehousePath = DEFAULT_WAREHOUSE,
    verify: bool = False,
    format: OutputFormat = "table",
) -> int:
    """Show counts, parameter sets and failures.

    Args:
        verify: Check every file against its checksum, and rebuild those that are derived.
    """
    from tcdflow.warehouse.overview import overview

    if verify and not _verify(warehouse):
        return 1
    tables = overview(warehouse)
    if format == "json":
        whole = {name: table.to_pylist() for name, table in tables.items()}
        print(json.dumps(whole.pop("counts")[0] | whole, indent=1))
    elif format == "csv":
        show(tables["counts"], format)
    else:
        for number, table in enumerate(table for table in tables.values() if table.num_rows):
            print(end="\n" if number else "")
            show(table, format)
    return 0


def _verify(warehouse: Path) -> bool:
    """Whether the warehouse is sound afterwards."""
    from tcdflow.jobs.maintenance import damaged_parts, rebuildable
    from tcdflow.warehouse.store import Snapshot

    store = Snapshot(warehouse)
    with progress_bar("Verifying") as progress:
        damaged = damaged_parts(store, progress)
    derived = rebuildable(store.catalog, damaged)
    for part in damaged:
        remedy = "It will be rebuilt." if part in derived else "Restore it from a backup."
        say(f"Damaged or missing: {store.root / part.path}. {remedy}")
    if derived:
        paths = [part.path for part in derived]
        run_flow("reprocess:rebuild_flow", "Rebuilding", warehouse=str(store.root), paths=paths)
        say(f"Files rebuilt: {len(derived)}.")
    elif not damaged:
        say("Every file matches its checksum.")
    return len(derived) == len(damaged)


def compact(*, warehouse: WarehousePath = DEFAULT_WAREHOUSE, drop_old_sets: bool = False) -> None:
    """Merge small files and delete leftovers.

    Ingestion also merges small batches, once 50 have gathered.

    Args:
        drop_old_sets: Also delete the results of every parameter set but the current one.
    """
    from tcdflow.jobs import maintenance
    from tcdflow.warehouse.store import writing

    with writing(warehouse) as store, progress_bar("Compacting") as progress:
        done = maintenance.compact(store, progress, drop_old_sets=drop_old_sets)
    dropped = f" Parameter sets dropped: {done.sets_dropped}." if drop_old_sets else ""
    say(f"{done.files_before} files are now {done.files_after}.{dropped}")


def restore(recording_id: str, /, *, warehouse: WarehousePath = DEFAULT_WAREHOUSE) -> None:
    """Make a superseded version of a recording current again. The `versions` view lists them.

    Args:
        recording_id: Its id, or the first digits of it.
    """
    from tcdflow.jobs.versions.archive import Archive
    from tcdflow.jobs.versions.restoring import restorable
    from tcdflow.warehouse.store import Snapshot

    store = Snapshot(warehouse)
    name = restorable(Archive(store), recording_id)
    root = str(store.root)
    for message in run_flow(
        "reprocess:restore_flow", "Restoring", warehouse=root, recording_id=name
    ):
        say(message)


def forget(recording_id: str, /, *, warehouse: WarehousePath = DEFAULT_WAREHOUSE) -> int:
    """Erase one recording for good, with all its versions, as when consent is withdrawn.

    Its copies and manifest rows go too. One-way hashes remain, so that ingestion passes over it
    even if its file is cut or grows. They can confirm a guess at a file's name or subject.

    Args:
        recording_id: Its id, or at least the first 8 digits.
    """
    from tcdflow.jobs.versions import forgetting
    from tcdflow.warehouse.store import writing

    if len(recording_id) < 8:
        raise UsageError("Erasing cannot be undone, so give at least 8 digits of the id.")
    with writing(warehouse) as store:
        done = forgetting.forget(store, recording_id)
    say(f"Erased: {', '.join(done.erased)}. Ingestion will pass over the same samples.")
    for source in done.sources:
        say(f"Its source file is yours to delete: {source}")
    for manifest in done.manifests:
        say(f"Its rows are yours to delete from the manifest {manifest}")
    say("So are any backups, exports, reports, ratings and decisions files that hold it.")
    for other in done.overlapping:
        say(f"Recording {other} may be the same examination, and stays. If it is, forget it too.")
    say("`tcdflow manifest` lists any manifest row that could also have meant another recording.")
    for path in done.held_open:
        say(
            f"Not deleted yet: another program has {path} open. Close it and run `tcdflow compact`."
        )
    return 1 if done.held_open else 0
