"""`tcdflow manifest` and `tcdflow review`."""

import codecs
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from tcdflow.cli.options import DEFAULT_WAREHOUSE, OutputFormat, WarehousePath
from tcdflow.cli.output import progress_bar, say, show
from tcdflow.schemas.errors import UsageError

if TYPE_CHECKING:
    import pyarrow as pa

    from tcdflow.cohort.decisions.revision import Revision


def _check_encoding(_: type, name: str | None) -> None:
    try:
        codecs.lookup(name or "utf-8")
    except LookupError:
        raise ValueError("Give a code page such as cp1250.") from None


_Encoding = Annotated[
    str | None,
    Parameter(
        validator=_check_encoding, help="Code page of a file that is not Unicode, such as cp1250."
    ),
]


def manifest(
    file: Path | None = None,
    /,
    *,
    warehouse: WarehousePath = DEFAULT_WAREHOUSE,
    pattern: str | None = None,
    replace: bool = False,
    clear: bool = False,
    encoding: _Encoding = None,
) -> int:
    """Give recordings a subject, visit, group and more. Nothing is reprocessed.

    With no file or pattern, it says how those that are stored fit the recordings.

    Args:
        file: A CSV or xlsx table with a `file` column.
        pattern: Take them from each file's path, as in '{group}/{subject}_{visit}.*'.
        replace: Drop the earlier manifests for a file, or the earlier patterns for a pattern.
        clear: Drop every manifest and pattern.
    """
    from tcdflow.cohort.manifests import findings
    from tcdflow.cohort.manifests.path_patterns import parse_pattern
    from tcdflow.cohort.manifests.store import (
        clear_all,
        read_manifest,
        store_manifest,
        store_pattern,
    )
    from tcdflow.warehouse.database import consistently
    from tcdflow.warehouse.store import writing

    is_given = file is not None or pattern is not None
    if (clear and is_given) or (replace and not is_given):
        raise UsageError("--replace goes with a file or --pattern, and --clear with neither.")
    given = read_manifest(file, encoding) if file else None
    if pattern is not None:
        parse_pattern(pattern)
    messages = []
    if is_given or clear:
        with writing(warehouse) as store:
            if clear:
                clear_all(store)
            if pattern is not None:
                messages += store_pattern(store, pattern, replace=replace)
            if given:
                messages += store_manifest(store, given, replace=replace)
    if not is_given:
        messages = consistently(
            warehouse, lambda db: findings.of_patterns(db) + findings.of_rows(db)
        )
    for message in messages or ["No manifest or pattern is stored."]:
        say(message)
    return 1 if given and consistently(warehouse, findings.has_mistakes) else 0


def review(
    file: Path,
    /,
    *,
    warehouse: WarehousePath = DEFAULT_WAREHOUSE,
    replace: bool = False,
    dry_run: bool = False,
    encoding: _Encoding = None,
    format: OutputFormat = "table",
) -> None:
    """Name periods, exclude spans and overrule beats, then redo the metrics.

    It prints every decision that then holds for the recordings in the file.

    Args:
        file: A CSV or xlsx table of file, channel, action, name, start_s, end_s and note. The
            action is period, exclude, accept, reject, pulseless, add, delete, done or clear.
        replace: Drop the earlier decisions about the recordings in the file.
        dry_run: Check the file, and change nothing.
    """
    from tcdflow.cohort.decisions.revision import read_decisions, revise
    from tcdflow.jobs.decisions import store_decisions
    from tcdflow.jobs.stages import DirectRunner
    from tcdflow.warehouse.database import consistently
    from tcdflow.warehouse.store import writing

    sheet = read_decisions(file, encoding)
    # The lock comes first, or this would undo a decision that was stored while it waited.
    with nullcontext() if dry_run else writing(warehouse) as store:
        revision = consistently(warehouse, lambda db: revise(db, sheet, replace=replace))
        if store and revision.changed:
            with progress_bar("Reviewing") as progress:
                store_decisions(store, revision.changed, DirectRunner(), progress)
    show(_listed(warehouse, revision), format)
    for message in revision.messages:
        say(message)
    outcome = "Dry run. Recordings that would change" if dry_run else "Recordings changed"
    say(f"{outcome}: {len(revision.changed)} of {len(revision.decisions)}.")


def _listed(warehouse: Path, revision: "Revision") -> "pa.Table":
    from tcdflow.schemas.tables.stored import DECISIONS
    from tcdflow.warehouse.database import consistently

    rows = DECISIONS.from_rows([row for each in revision.decisions.values() for row in each])
    sql = """
        select file, listed.* exclude (decided_at, reviewer, is_open_ended)
        from listed left join recordings using (recording_id)
        order by file, recording_id, start_s, channel, action, name
    """
    return consistently(warehouse, lambda db: db.register("listed", rows).sql(sql).to_arrow_table())
