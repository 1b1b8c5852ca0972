"""`tcdflow review`: decisions from a file, or the page on which to make them."""

import webbrowser
from contextlib import nullcontext, suppress
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter, validators

from tcdflow.cli.commands.manifest import Encoding
from tcdflow.cli.options import DEFAULT_WAREHOUSE, OutputFormat, WarehousePath
from tcdflow.cli.output import progress_bar, say, show
from tcdflow.schemas.errors import UsageError

if TYPE_CHECKING:
    import pyarrow as pa

    from tcdflow.cohort.decisions.revision import Revision


def review(
    file: Path | None = None,
    /,
    *,
    warehouse: WarehousePath = DEFAULT_WAREHOUSE,
    replace: bool = False,
    dry_run: bool = False,
    encoding: Encoding = None,
    format: OutputFormat = "table",
    port: Annotated[int, Parameter(validator=validators.Number(gte=0, lte=65535))] = 0,
    no_browser: bool = False,
    ratings: Path | None = None,
) -> None:
    """Clean recordings by eye in the browser, or store the decisions in a file.

    Without a file, it serves the review page on this computer and prints its address. With one,
    it redoes the metrics and prints every decision that then holds for those recordings.

    Args:
        file: A CSV or xlsx table of file, channel, action, name, start_s, end_s and note. The
            action is period, exclude, accept, reject, pulseless, add, delete, done or clear.
        replace: Drop the earlier decisions about the recordings in the file.
        dry_run: Check the file, and change nothing.
        port: The page's port. 0 takes any that is free.
        no_browser: Only print the page's address.
        ratings: The folder for the files of the page's rating mode. By default, `ratings` beside
            the warehouse.
    """
    if file is None:
        if replace or dry_run or encoding:
            raise UsageError("--replace, --dry-run and --encoding go with a file of decisions.")
        return _serve(
            warehouse, ratings or warehouse.resolve().parent / "ratings", port, no_browser
        )
    if port or no_browser or ratings:
        raise UsageError("--port, --no-browser and --ratings are for the page. Leave out the file.")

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


def _serve(warehouse: Path, ratings: Path, port: int, no_browser: bool) -> None:
    from tcdflow.app.server import prepare, serve

    def announce(address: str) -> None:
        print(address, flush=True)
        say("Whoever has this address on this computer can see the recordings. Ctrl-C stops it.")
        if not no_browser:  # some browsers do not return until they are closed
            Thread(target=webbrowser.open, args=[address], daemon=True).start()

    with progress_bar("Preparing") as progress:
        prepare(warehouse, progress)
    with suppress(KeyboardInterrupt):
        serve(warehouse, ratings, port, announce)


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
