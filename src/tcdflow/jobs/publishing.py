"""From a finished job to the files that a commit makes live."""

from collections.abc import Iterator, Sequence

from tcdflow.jobs.job import Job, Progress, Runner, finished
from tcdflow.jobs.plan import done_with
from tcdflow.schemas.tables.stored import RECEIPTS
from tcdflow.signal.pipeline import STAGES, last_stages
from tcdflow.warehouse.catalog import Part, select
from tcdflow.warehouse.files import read_table, write_table
from tcdflow.warehouse.store import Writer


def publish_each(store: Writer, jobs: Sequence[Job], runner: Runner, progress: Progress) -> None:
    for job in finished(runner, jobs, progress):
        store.commit(batches={job.batch: lasting(job)})


def lasting(job: Job) -> list[Part]:
    """The job's files, less those that were only handed from one stage to the next."""
    passing = {stage.name for stage in STAGES if not stage.kept}
    dropped = {part.key for part in job.parts if part.table in passing}
    for part in job.parts:
        if part.key in dropped:
            (job.root / part.path).unlink(missing_ok=True)
    return [*(part for part in job.parts if part.key not in dropped), *_set_receipts(job)]


def _set_receipts(job: Job) -> Iterator[Part]:
    """A set's own receipt says that every stage has dealt with a recording, and names any error."""
    for each in job.sets:
        key = each.keys[RECEIPTS.name]
        files = (select(job.parts, RECEIPTS.name, each.keys[last.name]) for last in last_stages())
        by_stage = [
            {row["recording_id"]: row for row in read_table(job.root, parts, RECEIPTS).to_pylist()}
            for parts in files
        ]
        done = done_with(job.root, job.parts, key)
        rows = [
            max((receipts[name] for receipts in by_stage), key=lambda row: bool(row["error"]))
            for name in by_stage[0]
            if name not in done and all(name in receipts for receipts in by_stage)
        ]
        yield from write_table(job.root, RECEIPTS.name, RECEIPTS.from_rows(rows), key)
