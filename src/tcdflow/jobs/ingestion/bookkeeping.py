"""From changed files to what has to be read, and what becomes of the versions that they held."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tcdflow.jobs.ingestion.changed_files import Failure, Request, is_settled, survey
from tcdflow.jobs.job import Outcome, SourceFiles
from tcdflow.jobs.versions import Version, stored_versions, tombstone
from tcdflow.readers.discovery.folders import group
from tcdflow.schemas.review import by_recording
from tcdflow.schemas.tables.stored import DECISIONS
from tcdflow.warehouse.files import sha256
from tcdflow.warehouse.ledger import NO_OPTIONS, Ledger, LedgerEntry, options_text, path_text, stamp
from tcdflow.warehouse.store import Snapshot

_OVERRIDES = ("channels", "envelope")
"""The reading options that overrule a file. The others only supply what a file leaves unsaid."""


class Intake:
    """One ingestion's account of its files, kept in `ledger` and told in `summary`."""

    def __init__(self, store: Snapshot, request: Request) -> None:
        self._store, self._request = store, request
        self._options = options_text(request.options)
        self.ledger = Ledger(store)
        found = survey(self.ledger, request)
        self._named, self._grouped = found.named, group(found.changed, found.named)
        revisited = frozenset(path_text(each.path) for each in self._grouped.recordings)
        self.summary = found.summary(revisited)
        self.ledger.clear_vanished(found.vanished)
        self._stored = stored_versions(store) if revisited else {}
        self._new: dict[str, list[SourceFiles]] = defaultdict(list)
        """Recording id -> the files with that content."""
        self._displaced: list[tuple[Version, Version]] = []
        """(earlier, later) for each path whose content changed."""

    def unread(self) -> list[SourceFiles]:
        """Note every file whose content is known, and return one file for each that is not."""
        for path in self._grouped.skipped:
            self.summary.skipped += 1
            self.ledger.put(
                LedgerEntry(path_text(path), "stray", self._held(path), stamp=stamp(path))
            )
        forgotten = set(() if self._request.readmit else self._store.catalog.forgotten)
        outdated = {e.content_id: e for e in self.ledger.entries.values() if e.role == "outdated"}
        for files in self._grouped.recordings:
            source = self._hashed(files.path, files.companions)
            if source is None:
                continue
            name = source.recording_id
            if tombstone(name) in forgotten:
                self.summary.forgotten += 1
            elif name in self._stored:
                self._sort_known(source, self._stored[name])
            elif name in outdated and self._held(source.path) is None:  # not a file put back
                self.summary.known += 1
                self._note(source, outdated[name].recording_id, role="outdated")
            else:
                earlier = self._stored.get(self._held(source.path) or "")
                self._new[name].append(replace(source, earlier=earlier))
        return self._with_decisions([twins[0] for twins in self._new.values()])

    def conclude(self, name: str, outcome: Outcome) -> None:
        """Note what became of reading one of the files that `unread` returned."""
        first, *twins = sources = self._new[name]
        if outcome.error:
            for source in sources:
                self._fail(source, outcome)
        elif outcome.version is None:
            self.summary.forgotten += 1
        else:
            for source in sources:
                self._record(source, outcome.version)
            self.summary.added += 1
            self.summary.known += len(twins)
            self.summary.warnings += [f"{path_text(first.path)}: {w}" for w in outcome.warnings]

    def source_of(self, name: str) -> str:
        return path_text(self._new[name][0].path)

    def outdated(self) -> set[str]:
        """The stored recordings that the files noted since the last call replace."""
        replaced = {}
        for earlier, later in self._displaced:
            name = earlier.recording_id
            copies = [each for each in self.ledger.holding(name) if each.role == "recording"]
            if later.continues(earlier) or not any(Path(each.source).exists() for each in copies):
                replaced[name] = later.recording_id
                self.ledger.supersede(name, later.recording_id)
                self._warn_of_loss(earlier, later)
        newly_read = len(self._new.keys() & replaced.values())
        self.summary.added -= newly_read
        self.summary.replaced += newly_read
        self._displaced = []
        return set(replaced)

    def _hashed(self, path: Path, companions: Sequence[Path]) -> SourceFiles | None:
        files = [path, *companions]
        stamps = {each: stamp(each) or "" for each in files}
        if not all(is_settled(each, self._request.settle_s) for each in files):
            self.summary.waiting += 1
            return None
        try:
            size = sum(each.stat().st_size for each in files)
            return SourceFiles(path, stamps, sha256(*files), size, self._options)
        except OSError as error:
            problem = f"{error.strerror}. Check the path and its permissions."
            self._fail(
                SourceFiles(path, stamps, "", 0, self._options), Outcome(problem, passing=True)
            )
            return None

    def _sort_known(self, source: SourceFiles, stored: Version) -> None:
        """A --rate meant for one file of a folder must not change the others that are stored."""
        before, given = json.loads(stored.read_options), json.loads(self._options)
        if source.path in self._named and self._options != NO_OPTIONS:
            wanted = given
        else:
            wanted = before | {name: given[name] for name in _OVERRIDES if name in given}
        if wanted != before:
            options = json.dumps(wanted, sort_keys=True)
            self._new[source.recording_id].append(replace(source, options=options, earlier=stored))
            return
        if any(before.get(name, value) != value for name, value in given.items()):
            self.summary.warnings.append(
                f"{path_text(source.path)}: stays as it was read, with {stored.read_options}. "
                "To read it with other options, give the file by name."
            )
        self.summary.known += 1
        self._record(source, stored)

    def _with_decisions(self, sources: list[SourceFiles]) -> list[SourceFiles]:
        if not any(source.earlier for source in sources):
            return sources
        decisions = by_recording(self._store.read(DECISIONS).to_pylist())
        return [
            replace(each, decisions=tuple(decisions[each.earlier.recording_id]))
            if each.earlier
            else each
            for each in sources
        ]

    def _warn_of_loss(self, earlier: Version, later: Version) -> None:
        what = f"{later.first_source}: replaces recording {earlier.recording_id}"
        if not later.continues(earlier):
            self.summary.warnings.append(
                f"{what}, which began with other samples. Any decisions about that one are dropped."
            )
        elif later.recording_id != earlier.recording_id and later.duration_s < earlier.duration_s:
            self.summary.warnings.append(f"{what}, which was longer: {earlier.duration_s:g} s.")

    def _held(self, path: Path) -> str | None:
        """The recording that was last read from this path."""
        entry = self.ledger.entries.get(path_text(path))
        return entry.recording_id if entry and entry.role != "outdated" else None

    def _record(self, source: SourceFiles, version: Version) -> None:
        name = version.recording_id
        before = {self._held(source.path)} - {name}
        if name in self._new:  # it replaces any earlier reading of the same content
            before.add(name)
        for earlier in (self._stored[each] for each in before if each in self._stored):
            if version.may_correct(earlier):
                self._displaced.append((earlier, version))
        renamed = [e.source for e in self.ledger.holding(name) if not stamp(Path(e.source))]
        self.ledger.remove(renamed)
        self._note(source, name)

    def _fail(self, source: SourceFiles, outcome: Outcome) -> None:
        """The version that was last read from this path, if any, stays."""
        self.summary.failures.append(Failure(path_text(source.path), outcome.error or ""))
        if outcome.passing:  # without a stamp, the next run tries again
            source = replace(source, stamps=dict.fromkeys(source.stamps, ""))
        self._note(source, self._held(source.path), error=outcome.error)

    def _note(
        self,
        source: SourceFiles,
        name: str | None,
        role: str = "recording",
        error: str | None = None,
    ) -> None:
        for path, seen in source.stamps.items():
            entry = LedgerEntry(path_text(path), "companion", name, stamp=seen)
            if path == source.path:
                entry = entry._replace(
                    role=role,
                    error=error,
                    read_options=self._options,
                    content_id=source.recording_id,
                )
            self.ledger.put(entry)
