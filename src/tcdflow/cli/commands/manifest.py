"""`tcdflow manifest`."""

import codecs
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from tcdflow.cli.options import DEFAULT_WAREHOUSE, WarehousePath
from tcdflow.cli.output import say
from tcdflow.schemas.errors import UsageError


def _check_encoding(_: type, name: str | None) -> None:
    try:
        codecs.lookup(name or "utf-8")
    except LookupError:
        raise ValueError("Give a code page such as cp1250.") from None


Encoding = Annotated[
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
    encoding: Encoding = None,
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
