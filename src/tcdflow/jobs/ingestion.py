"""Ingestion: sort changed files into known and new, run the new, and publish batch by batch."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import uuid4

from tcdflow.jobs.job import Identity, Job, Outcome, Progress, Runner, Source, digest, packed
from tcdflow.jobs.ledger import NO_OPTIONS, Entry, Ledger, options_text, path_text, stamp
from tcdflow.jobs.plan import lasting, missing_steps
from tcdflow.jobs.reprocessing import working_set
from tcdflow.jobs.survey import Failure, Request, Summary, is_settled, survey
from tcdflow.readers.discovery import group
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.review import by_recording
from tcdflow.schemas.stored import DECISIONS, RECEIPTS, RECORDINGS
from tcdflow.warehouse.catalog import ParameterSet, Part, select
from tcdflow.warehouse.files import read_table, sha256
from tcdflow.warehouse.rewrite import without
from tcdflow.warehouse.store import Writer

BATCH_BYTES = 32 << 20
"""Of source files: a few million samples, which is all that can be told before reading them."""


def ingest(
    store: Writer, request: Request, params: Parameters | None, runner: Runner, progress: Progress
) -> Summary:
    target = working_set(store, params, runner, progress)
    return _Ingestion(store, request, target).run(runner, progress)


def tombstone(recording_id: str) -> str:
    return digest("forgotten", recording_id)


class _Ingestion:
    def __init__(self, store: Writer, request: Request, target: ParameterSet) -> None:
        self._store, self._request, self._target = store, request, target
        self._options = options_text(request.options)
        self._ledger = Ledger(store)
        self._batch_of: dict[str, str] = {}
        self._identities: dict[str | None, Identity] = {}
        self._summary = Summary()
        self._new: dict[str, list[Source]] = defaultdict(list)
        """Recording id -> the files with that content. Only the first is read."""

    def run(self, runner: Runner, progress: Progress) -> Summary:
        sources = self._sources()
        superseded = self._sort(sources) if sources else set()
        if self._ledger.changed:
            self._commit({}, superseded)
        jobs, done = self._jobs(runner.width()), 0
        progress(done, len(self._new))
        for job in runner.finish(jobs):
            self._publish(job)
            done += len(job.outcomes)
            progress(done, len(self._new))
        return self._summary

    def _sources(self) -> list[Source]:
        found = survey(self._ledger, self._request)
        grouped = group(found.changed, found.named)
        self._summary = found.summary(
            frozenset(path_text(each.path) for each in grouped.recordings)
        )
        self._ledger.remove(found.vanished)
        for path in grouped.skipped:
            self._summary.skipped += 1
            held = self._held(path)
            self._ledger.put(Entry(path_text(path), "stray", held, stamp=stamp(path)))
        hashed = (self._hashed(each.path, each.companions) for each in grouped.recordings)
        return [source for source in hashed if source]

    def _hashed(self, path: Path, companions: Sequence[Path]) -> Source | None:
        files = [path, *(each for each in companions if each.exists())]
        stamps = {each: stamp(each) or "" for each in files}
        if not all(is_settled(each, self._request.settle_s) for each in files):
            self._summary.waiting += 1
            return None
        try:
            return Source(path, stamps, sha256(*files), sum(each.stat().st_size for each in files))
        except OSError as error:
            problem = f"{error.strerror}. Check the path and its permissions."
            self._fail(Source(path, stamps, "", 0), Outcome(problem, passing=True))
            return None

    def _sort(self, sources: list[Source]) -> set[str]:
        """Note known content, set the rest aside for reading, and return the ids superseded."""
        read_options, decisions = self._load_stored()
        forgotten, superseded = set(self._store.catalog.forgotten), set()
        for name in self._ledger.unanalysed if self._request.retry_failed else ():
            del read_options[name]  # so that it is read again
        for source in sources:
            name = source.recording_id
            if tombstone(name) in forgotten and not self._request.readmit:
                self._summary.forgotten += 1
            elif name in read_options and self._options in (NO_OPTIONS, read_options[name]):
                self._summary.known += 1
                superseded |= self._record(source, self._identities[name])
            else:
                earlier = self._identities.get(name) or self._identities.get(
                    self._held(source.path)
                )
                inherited = tuple(decisions[earlier.recording_id]) if earlier else ()
                self._new[name].append(replace(source, earlier=earlier, decisions=inherited))
        return superseded

    def _load_stored(self) -> tuple[dict[str, str], dict[str, list[dict[str, Any]]]]:
        """Learn what is stored. Returns each recording's reading options and its decisions."""
        self._batch_of = self._store.batch_of()
        stored = self._store.read(RECORDINGS)
        names = stored["recording_id"].to_pylist()
        marks = stored["started_at"].to_pylist(), stored["opening_hash"].to_pylist()
        self._identities = dict(zip(names, map(Identity, names, *marks), strict=True))
        options = dict(zip(names, stored["read_options"].to_pylist(), strict=True))
        return options, by_recording(self._store.read(DECISIONS).to_pylist())

    def _jobs(self, width: int) -> list[Job]:
        sources = [twins[0] for twins in self._new.values()]
        share = sum(source.bytes for source in sources) / width
        jobs = []
        for span in packed(((1, source.bytes) for source in sources), min(BATCH_BYTES, share)):
            names = [source.recording_id for source in sources[span]]
            steps = missing_steps(self._store.root, (), [(self._target, names)])
            unread, options = tuple(sources[span]), self._request.options
            jobs.append(Job(self._store.root, uuid4().hex[:16], (), steps, unread, options))
        return jobs

    def _publish(self, job: Job) -> None:
        read, superseded = [], set()
        for name, outcome in job.outcomes.items():
            first, *twins = self._new[name]
            if outcome.identity is None:
                for source in (first, *twins):
                    self._fail(source, outcome)
                continue
            read.append(name)
            for source in (first, *twins):
                superseded |= self._record(source, outcome.identity)
            is_new_version = bool(first.earlier and outcome.identity.is_version_of(first.earlier))
            self._summary.replaced += is_new_version
            self._summary.added += not is_new_version
            self._summary.known += len(twins)
            self._summary.warnings += [f"{path_text(first.path)}: {w}" for w in outcome.warnings]
        self._note_stage_failures(job)
        self._commit({job.batch: lasting(job)}, superseded, read)
        self._batch_of |= dict.fromkeys(read, job.batch)

    def _commit(
        self, added: dict[str, list[Part]], superseded: set[str], read: Iterable[str] = ()
    ) -> None:
        """One commit adds a batch, notes its files, and removes the versions that it replaces."""
        catalog = self._store.catalog
        outdated = {name for name in superseded if not self._still_in_a_file(name)}.union(read)
        holders = {self._batch_of.pop(name) for name in outdated if name in self._batch_of}
        self._store.commit(
            batches=added
            | {
                each: without(self._store.root, catalog.batches[each], outdated) for each in holders
            },
            shared=self._ledger.staged(),
            forgotten=tuple(sorted(set(catalog.forgotten) - set(map(tombstone, read)))),
        )

    def _note_stage_failures(self, job: Job) -> None:
        parts = select(job.parts, RECEIPTS.name, self._target.keys[RECEIPTS.name])
        for row in read_table(job.root, parts, RECEIPTS).drop_null().to_pylist():
            source = path_text(self._new[row["recording_id"]][0].path)
            self._summary.failures.append(Failure(source, f"{row['stage']}: {row['error']}"))

    def _held(self, path: Path) -> str | None:
        entry = self._ledger.entries.get(path_text(path))
        return entry.recording_id if entry else None

    def _still_in_a_file(self, name: str) -> bool:
        return any(Path(entry.source).exists() for entry in self._ledger.holding(name))

    def _record(self, source: Source, identity: Identity) -> set[str]:
        """Note that a file holds this recording. Returns the id that it supersedes, if any."""
        name, earlier = identity.recording_id, self._identities.get(self._held(source.path))
        gone = [each.source for each in self._ledger.holding(name) if not stamp(Path(each.source))]
        self._ledger.remove(gone)  # a rename
        self._note(source, name, Outcome())
        return {earlier.recording_id} if earlier and identity.is_version_of(earlier) else set()

    def _fail(self, source: Source, outcome: Outcome) -> None:
        """The version that was last read from this path, if any, stays."""
        self._summary.failures.append(Failure(path_text(source.path), outcome.error or ""))
        self._note(source, self._held(source.path), outcome)

    def _note(self, source: Source, name: str | None, outcome: Outcome) -> None:
        for path, seen in source.stamps.items():
            entry = Entry(path_text(path), "companion", name, stamp=seen)
            if path == source.path:
                entry = entry._replace(
                    role="recording",
                    error=outcome.error,
                    read_options=self._options,
                    stamp=None if outcome.passing else seen,
                )
            self._ledger.put(entry)
