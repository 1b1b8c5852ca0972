"""Ingestion: read what is new, run it through the stages, and publish it batch by batch."""

from collections.abc import Iterable
from functools import cached_property
from uuid import uuid4

from tcdflow.jobs.ingestion.bookkeeping import Intake
from tcdflow.jobs.ingestion.changed_files import Failure, Request, Summary
from tcdflow.jobs.job import Job, Progress, Runner, SourceFiles, finished, packed
from tcdflow.jobs.maintenance import merge_if_scattered
from tcdflow.jobs.parameter_sets import working_set
from tcdflow.jobs.plan import missing_steps
from tcdflow.jobs.publishing import lasting
from tcdflow.jobs.versions import Version
from tcdflow.schemas.parameters import Parameters
from tcdflow.warehouse.catalog import ParameterSet, Part
from tcdflow.warehouse.rewrite import without
from tcdflow.warehouse.store import Writer

BATCH_BYTES = 32 << 20
"""Of source files: a few million samples, which is all that can be told before reading them."""


def ingest(
    store: Writer, request: Request, params: Parameters | None, runner: Runner, progress: Progress
) -> Summary:
    target = working_set(store, params, runner, progress)
    intake = Intake(store, request)
    publisher = _Publisher(store, intake)
    sources = intake.unread()
    if intake.ledger.changed:
        publisher.commit({})
    refused = frozenset(() if request.readmit else store.catalog.forgotten)
    for job in finished(runner, _jobs(store, sources, target, refused, runner.width()), progress):
        for name, outcome in job.outcomes.items():
            intake.conclude(name, outcome)
        read = [outcome.version for outcome in job.outcomes.values() if outcome.version]
        publisher.commit({job.batch: lasting(job)}, read)
        for row in store.stage_failures(target, job.batch):
            problem = f"{row['stage']}: {row['error']}"
            intake.summary.failures.append(Failure(intake.source_of(row["recording_id"]), problem))
    merge_if_scattered(store)
    return intake.summary


def _jobs(
    store: Writer,
    sources: list[SourceFiles],
    target: ParameterSet,
    refused: frozenset[str],
    width: int,
) -> list[Job]:
    """Batches are cut smaller where that gives every worker one."""
    share = sum(source.bytes for source in sources) / width
    jobs = []
    for span in packed(((1, source.bytes) for source in sources), min(BATCH_BYTES, share)):
        names = [source.recording_id for source in sources[span]]
        steps = missing_steps(store.root, (), [(target, names)])
        unread = tuple(sources[span])
        jobs.append(Job(store.root, uuid4().hex[:16], (), steps, unread, refused, sets=(target,)))
    return jobs


class _Publisher:
    def __init__(self, store: Writer, intake: Intake) -> None:
        self._store, self._intake = store, intake

    @cached_property
    def _batch_of(self) -> dict[str, str]:
        return self._store.batch_of()

    def commit(self, added: dict[str, list[Part]], read: Iterable[Version] = ()) -> None:
        """One commit adds a batch, notes its files, and removes the versions that it replaces."""
        root, catalog, outdated = self._store.root, self._store.catalog, self._intake.outdated()
        holders = {self._batch_of.pop(name) for name in outdated if name in self._batch_of}
        rewritten = {each: without(root, catalog.batches[each], outdated) for each in holders}
        readmitted = {mark for version in read for mark in version.tombstones()}
        self._store.commit(
            batches=added | rewritten,
            shared=self._intake.ledger.staged(),
            forgotten=tuple(mark for mark in catalog.forgotten if mark not in readmitted),
        )
