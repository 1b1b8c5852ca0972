"""Ingestion: read what is new, run it through the stages, and publish it batch by batch."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from uuid import uuid4

from tcdflow.cohort.manifests import following
from tcdflow.jobs.decisions import with_decisions
from tcdflow.jobs.ingestion.bookkeeping import Intake
from tcdflow.jobs.ingestion.changed_files import Failure, Request, Summary
from tcdflow.jobs.job import Job, Progress, Runner, SourceFiles, finished, packed
from tcdflow.jobs.maintenance import merge_if_scattered
from tcdflow.jobs.parameter_sets import working_set
from tcdflow.jobs.plan import missing_steps
from tcdflow.jobs.publishing import lasting
from tcdflow.jobs.versions.admission import Admission
from tcdflow.jobs.versions.anchors import AnchorIndex
from tcdflow.jobs.versions.archive import Archive
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.tables.stored import FORGOTTEN, RECORDINGS
from tcdflow.schemas.views.cohort import MANIFEST_ROWS
from tcdflow.warehouse.catalog import ParameterSet, Part, count_rows, select
from tcdflow.warehouse.files import read_column
from tcdflow.warehouse.reuse import reusing
from tcdflow.warehouse.rewrite import replacing
from tcdflow.warehouse.store import Writer

BATCH_BYTES = 32 << 20
"""Of source files: a few million samples, which is all that can be told before reading them."""
ALONE_BYTES, ALONE_IF_CHANGED_BYTES = 8 << 20, 1 << 20
"""A larger file gets a batch to itself, whose files a longer version of it can then reuse."""


def ingest(
    store: Writer, request: Request, params: Parameters | None, runner: Runner, progress: Progress
) -> Summary:
    target = working_set(store, params, runner, progress)
    intake = Intake(store, request)
    sources = intake.unread()
    publisher = _Publisher(store, intake, runner)
    if intake.ledger.changed:
        store.commit(shared=publisher.with_manifest(intake.ledger.staged(), {}))
    described = following.matched_rows(store) if sources else {}
    jobs = _jobs(store, sources, target, request.readmit, runner.width())
    for job in _in_order(jobs, finished(runner, jobs, progress)):
        publisher.publish(job)
        paths = {
            e.version.recording_id: e.version.first_source
            for e in job.outcomes.values()
            if e.version
        }
        for row in store.stage_failures(target, job.batch):
            problem = f"{row['stage']}: {row['error']}"
            intake.summary.failures.append(Failure(paths[row["recording_id"]], problem))
    intake.summary.warnings += intake.absent_channels() + following.lost_rows(described, store)
    merge_if_scattered(store)
    return intake.summary


def _jobs(
    store: Writer, sources: list[SourceFiles], target: ParameterSet, readmit: bool, width: int
) -> list[Job]:
    """Batches are cut smaller where that gives every worker one."""

    def weight(source: SourceFiles) -> int:
        is_alone = source.bytes > (ALONE_IF_CHANGED_BYTES if source.earlier else ALONE_BYTES)
        return BATCH_BYTES + 1 if is_alone else source.bytes

    share = sum(source.bytes for source in sources) / width
    forgotten = frozenset(store.catalog.forgotten)
    anchors = tuple(select(store.catalog.shared, FORGOTTEN.name))
    jobs = []
    for span in packed(((1, weight(source)) for source in sources), min(BATCH_BYTES, share)):
        names = [source.recording_id for source in sources[span]]
        steps = missing_steps(store.root, (), [(target, names)])
        job = Job(store.root, uuid4().hex[:16], (), steps, tuple(sources[span]), sets=(target,))
        jobs.append(replace(job, forgotten=forgotten, forgotten_parts=anchors, readmit=readmit))
    return jobs


def _in_order(jobs: Sequence[Job], done: Iterator[Job]) -> Iterator[Job]:
    """Which of two copies counts must not depend on which worker was the quicker."""
    waiting, order = {}, [job.batch for job in reversed(jobs)]
    for job in done:
        waiting[job.batch] = replace(job, parts=tuple(lasting(job)))
        while order and order[-1] in waiting:
            yield waiting.pop(order.pop())


class _Publisher:
    def __init__(self, store: Writer, intake: Intake, runner: Runner) -> None:
        self._store, self._intake, self._runner = store, intake, runner
        self._index = AnchorIndex(store.root)

    def publish(self, job: Job) -> None:
        """One commit adds a batch, notes its files, and supersedes the versions it replaces."""
        store, intake = self._store, self._intake
        archive = Archive(store, self._index)
        admission = Admission(archive, job, intake.has_file)
        for name, outcome in job.outcomes.items():
            if version := outcome.version:
                placement = admission.place(
                    version.recording_id, intake.previous(name), intake.moved(name)
                )
                placement.warnings[:0] = outcome.warnings
                intake.conclude(name, version, placement, archive.current(version.recording_id))
            else:
                intake.conclude_unread(name, outcome)
        batches = {job.batch: list(job.parts)} | archive.staged_batches()
        batches[job.batch] = self._completed(job, batches[job.batch], admission)
        shared = self.with_manifest(archive.staged_shared(intake.ledger.staged()), admission.labels)
        readmitted = {mark for outcome in job.outcomes.values() for mark in outcome.readmits}
        if readmitted:
            rows = store.read(FORGOTTEN).to_pylist()
            readmitted.update(*(row["ids"] for row in rows if readmitted.intersection(row["ids"])))
            rows = [row for row in rows if readmitted.isdisjoint(row["ids"])]
            shared = replacing(store.root, shared, FORGOTTEN, rows)
        forgotten = tuple(mark for mark in store.catalog.forgotten if mark not in readmitted)
        store.commit(batches=batches, shared=shared, forgotten=forgotten)

    def with_manifest(self, shared: list[Part], labels: dict[tuple[str, str], str]) -> list[Part]:
        """Keep manifest rows with the recordings that lose their path or a label."""
        displaced = self._intake.displaced()
        if not ((displaced or labels) and select(shared, MANIFEST_ROWS.name)):
            return shared
        rows = following.followed(self._store, displaced, labels)
        return replacing(self._store.root, shared, MANIFEST_ROWS, rows)

    def _completed(self, job: Job, parts: list[Part], admission: Admission) -> list[Part]:
        """The batch with what its recordings inherit: names, decisions and unchanged rows."""
        root = self._store.root
        names = read_column(root, select(parts, RECORDINGS.name), "recording_id")
        parts = replacing(root, parts, RECORDINGS, [admission.recordings[name] for name in names])
        if admission.decisions:
            again = with_decisions(self._store, job.batch, parts, admission.decisions)
            (again,) = finished(self._runner, [again], lambda done, total: None)
            parts = lasting(again)
        if len(names) == 1:
            earlier = self._store.catalog.batches.get(admission.grown_from.get(names[0], ""), ())
            if count_rows(earlier, RECORDINGS.name) == 1:
                return reusing(root, parts, earlier, names[0])
        return parts
