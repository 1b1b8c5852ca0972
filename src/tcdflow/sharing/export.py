"""Every view as a Parquet file."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

import duckdb

from tcdflow.aside import written_aside
from tcdflow.schemas.errors import TcdflowError, UsageError
from tcdflow.schemas.sql import literal
from tcdflow.schemas.views.definitions import VIEWS
from tcdflow.sharing.deidentify import Deidentified
from tcdflow.warehouse.database import consistently


def export_views(
    root: Path,
    folder: Path,
    progress: Callable[[int, int], None],
    *,
    deidentify: bool = False,
    keep: Sequence[str] = (),
) -> list[Path]:
    """All the files show one commit, and none is replaced until all have been written."""
    if folder.resolve().is_relative_to(root.resolve()):
        raise UsageError(f"{folder} is within the warehouse. Export to a folder apart from it.")
    paths = [folder / f"{view.table.name}.parquet" for view in VIEWS]

    def write(db: duckdb.DuckDBPyConnection) -> None:
        shared = Deidentified(root, db, keep) if deidentify else None
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as written:
            for done, (view, path) in enumerate(zip(VIEWS, paths, strict=True)):
                progress(done, len(paths))
                name = view.table.name
                rows = shared.sql(view.table, name) if shared else f"from {name}"
                aside = literal(str(written.enter_context(written_aside(path.absolute()))))
                db.execute(f"copy ({rows}) to {aside} (format parquet, compression zstd)")

    try:
        consistently(root, write)
    except OSError as error:
        raise TcdflowError(
            f"Cannot write to {folder}: {error.strerror}. Choose a writable folder with room."
        ) from error
    except duckdb.Error as error:
        raise TcdflowError(f"Nothing was exported to {folder}: {error}") from error
    return paths
