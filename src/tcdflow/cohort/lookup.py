"""The recording that a user names on the command line."""

from pathlib import Path

from duckdb import DuckDBPyConnection

from tcdflow.cohort.references import match, references
from tcdflow.cohort.sheet import SheetRow
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.text import abridged
from tcdflow.warehouse.database import consistently

_FEWEST_DIGITS = 4
_LIST = 'List them with: tcdflow query "select recording_id, file from recordings"'


def recording_called(root: Path, name: str) -> str:
    """The id of the one recording whose id starts so, or whose file a manifest could name so."""
    return consistently(root, lambda db: _only_fit(db, name, root))


def _only_fit(db: DuckDBPyConnection, name: str, root: Path) -> str:
    (found,) = match(db, references([SheetRow(1, {"file": name})], Path.cwd() / "command line"))
    if found["status"] == "failed":
        raise UsageError(f"{name!r} could not be read; `tcdflow status` says why.")
    sql = """
        select recording_id, source from recordings
        where starts_with(recording_id, $digits) or recording_id = $id
            or list_contains($sources::varchar[], source)
        order by source
    """
    given = {
        "digits": name.lower() if len(name) >= _FEWEST_DIGITS else None,
        "id": found["recording_id"],
        "sources": found["sources"],
    }
    fits = db.execute(sql, given).fetchall()
    if len(fits) == 1 and found["status"] != "ambiguous":
        return str(fits[0][0])
    if not fits:
        raise UsageError(f"{name!r} is not the id or the file of a recording in {root}. {_LIST}")
    choices = "\n  ".join(abridged([f"{recording_id}  {source}" for recording_id, source in fits]))
    raise UsageError(f"{name!r} fits several recordings. Give its folder, or its id:\n  {choices}")
