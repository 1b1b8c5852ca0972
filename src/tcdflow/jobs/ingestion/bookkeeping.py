"""From changed files to what has to be read, and the ledger's account of each."""

import errno
import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import cached_property
from pathlib import Path

from tcdflow.jobs.ingestion.changed_files import Failure, Request, survey, unsettled
from tcdflow.jobs.ingestion.channel_options import channel_names, narrowed
from tcdflow.jobs.job import Outcome, SourceFiles, Version
from tcdflow.jobs.versions.admission import Placement
from tcdflow.jobs.versions.archive import Archive
from tcdflow.readers.discovery.folders import group
from tcdflow.schemas.tables.stored import RECORDINGS
from tcdflow.warehouse.catalog import tombstone
from tcdflow.warehouse.files import sha256
from tcdflow.warehouse.ledger import (
    NO_OPTIONS,
    Ledger,
    LedgerEntry,
    options_text,
    path_text,
    stamp,
    stamped_bytes,
)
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
        self._has_unchanged = self.summary.known > 0
        self.ledger.clear_vanished(found.vanished)
        self._new: dict[str, list[SourceFiles]] = defaultdict(list)
        """Recording id -> the files with that content."""
        self._channels_found: set[str] = set()
        self._displaced: set[str] = set()
        """Recordings whose path has been taken by another examination."""
        self._renamed: set[str] = set()

    @cached_property
    def _stored(self) -> dict[str, Version]:
        rows = self._store.read(RECORDINGS).select([each.name for each in fields(Version)])
        return {each.recording_id: each for each in map(Version, *rows.to_pydict().values())}

    @cached_property
    def _first_read_at(self) -> dict[str, str]:
        return {each.first_source: name for name, each in self._stored.items()}

    @cached_property
    def _archive(self) -> Archive:
        return Archive(self._store)

    def unread(self) -> list[SourceFiles]:
        """Note every file whose content is known, and return one file for each that is not."""
        for path in self._grouped.skipped:
            self.summary.skipped += 1
            self.ledger.put(
                LedgerEntry(path_text(path), "stray", self.held(path), stamp=stamp(path))
            )
        forgotten = set(() if self._request.readmit else self._store.catalog.forgotten)
        sets = [(each.path, *each.companions) for each in self._grouped.recordings]
        changing = unsettled([path for files in sets for path in files], self._request.settle_s)
        for files in sets:
            source = self._hashed(files, changing.intersection(files))
            if source is None:
                continue
            name = source.recording_id
            if tombstone(name) in forgotten:
                self._pass_over(source)
            elif name in self._stored:
                self._sort_known(source, self._stored[name])
            elif name in self._archive.superseded and not self._is_put_back(source):
                self.summary.known += 1
                self._note_version(source, name, self._archive.current(name), is_whole=False)
            else:
                self._new[name].append(replace(source, earlier=self._earlier(source.path)))
        return [twins[0] for twins in self._new.values()]

    def previous(self, name: str) -> str | None:
        """The recording that the files with this new content held before, if any."""
        return next(filter(None, (self.held(source.path) for source in self._new[name])), None)

    def moved(self, name: str) -> list[str]:
        """The recordings from whose files the one with this new content may have been moved."""
        return self._moved[self._new[name][0].path.name]

    def conclude_unread(self, name: str, outcome: Outcome) -> None:
        """Note that one of the files that `unread` returned failed, or is a forgotten one."""
        for source in self._new[name]:
            if not outcome.error:
                self._pass_over(source)
            elif source.is_growing:  # what is there so far may not be readable yet
                self.summary.waiting += 1
                self.summary.warnings.append(f"{path_text(source.path)}: so far: {outcome.error}")
            else:
                self._fail(source, outcome)

    def conclude(self, name: str, version: Version, placement: Placement, current: str) -> None:
        """Note what became of one that was read. `current` is its examination's current version."""
        first, *twins = sources = self._new[name]
        for earlier in set(placement.replaces) - {current}:
            self.ledger.supersede(earlier, current)
        is_whole = placement.is_current or placement.is_whole_copy
        for source in sources:
            self._note_version(source, version.recording_id, current, is_whole=is_whole)
        self._channels_found |= channel_names(version.read_options)
        if not placement.is_current:
            self.summary.known += 1
        elif not placement.replaces:
            self.summary.added += 1
        elif any(each in self._stored for each in placement.replaces):
            self.summary.replaced += 1
        else:  # the version that it replaces was counted earlier in this run
            self.summary.known += 1
        self.summary.known += len(twins)
        self.summary.warnings += [f"{path_text(first.path)}: {each}" for each in placement.warnings]

    def absent_channels(self) -> list[str]:
        """A warning for each `--channel` that no file has, unless one may have been passed over."""
        if self._named or self._has_unchanged or not self._grouped.recordings:
            return []
        absent = channel_names(self._options) - self._channels_found
        return [f"--channel {name}: no file has such a channel." for name in sorted(absent)]

    def displaced(self) -> set[str]:
        """The recordings that lost a path to another since the last call, and gained none."""
        found = self._displaced - self._renamed
        self._displaced, self._renamed = set(), set()
        return found

    def has_file(self, name: str) -> bool:
        entries = self.ledger.holding(name)
        return any(each.role == "recording" and Path(each.source).exists() for each in entries)

    def held(self, path: Path) -> str | None:
        """The recording that was last read from this path."""
        entry = self.ledger.entries.get(path_text(path))
        return entry.recording_id if entry else None

    def _is_put_back(self, source: SourceFiles) -> bool:
        """Whether a superseded version has been saved over the current one."""
        entry = self.ledger.entries.get(path_text(source.path))
        return bool(entry and entry.content_id == self._archive.current(source.recording_id))

    def _earlier(self, path: Path) -> Version | None:
        names = [self.held(path) or "", *self._moved[path.name][:1]]
        return next((self._stored[name] for name in names if name in self._stored), None)

    @cached_property
    def _moved(self) -> defaultdict[str, list[str]]:
        """By the name of a new file, the recordings whose file of that name has gone."""
        paths = (each.path for each in self._grouped.recordings)
        wanted, moved = {path.name for path in paths if not self.held(path)}, defaultdict(list)
        for entry in self.ledger.entries.values() if wanted else ():
            path = Path(entry.source)
            if path.name in wanted and entry.recording_id and not path.exists():
                moved[path.name].append(entry.recording_id)
        return moved

    def _hashed(self, files: Sequence[Path], changing: set[Path]) -> SourceFiles | None:
        path, stamps = files[0], {each: stamp(each) or "" for each in files}
        if changing and not any(self._has_grown(each, stamps[each]) for each in changing):
            self.summary.waiting += 1
            for each in changing:
                if self.held(each) is None:
                    self.ledger.put(LedgerEntry(path_text(each), "waiting", stamp=stamps[each]))
                elif entry := self.ledger.entries.get(path_text(each)):  # its size, but still due
                    self.ledger.put(entry._replace(stamp=f"{stamped_bytes(stamps[each])}:"))
            return None
        source = SourceFiles(path, stamps, "", 0, self._options, None, path in self._named)
        try:
            size = sum(each.stat().st_size for each in files)
            return replace(source, sha256=sha256(*files), bytes=size, is_growing=bool(changing))
        except OSError as error:
            cause = (
                "This folder cannot be listed" if error.errno == errno.EISDIR else error.strerror
            )
            problem = f"{cause}. Check the path and its permissions."
            self._fail(source, Outcome(problem, passing=True))
            return None

    def _has_grown(self, path: Path, seen: str) -> bool:
        """Since an earlier run. A monitor's file never settles, so it is read as far as it goes."""
        entry = self.ledger.entries.get(path_text(path))
        return entry is not None and stamped_bytes(seen) > stamped_bytes(entry.stamp)

    def _sort_known(self, source: SourceFiles, stored: Version) -> None:
        """A --rate meant for one file of a folder must not change the others that are stored."""
        name, options = stored.recording_id, self._options
        if not source.is_named and channel_names(options):
            options = narrowed(options, list(self._archive.holder(name).content(name).channels))
        self._channels_found |= channel_names(options)
        before, given = json.loads(stored.read_options), json.loads(options)
        if source.is_named and options != NO_OPTIONS:
            wanted = given
        else:
            wanted = before | {each: given[each] for each in _OVERRIDES if each in given}
        if wanted != before:
            self._new[name].append(replace(source, options=json.dumps(wanted, sort_keys=True)))
            return
        if any(before.get(each, value) != value for each, value in given.items()):
            self.summary.warnings.append(
                f"{path_text(source.path)}: stays as it was read, with {stored.read_options}. "
                "To read it with other options, give the file by name."
            )
        self.summary.known += 1
        self._note_version(source, name, name, is_whole=True)

    def _note_version(
        self, source: SourceFiles, name: str, current: str, *, is_whole: bool
    ) -> None:
        """The file holds the version `name` of the recording `current`."""
        entry = self.ledger.entries.get(path_text(source.path))
        former = self._first_read_at.get(path_text(source.path))
        if not self.held(source.path) and former and former != current and name not in self._stored:
            self._displaced.add(former)
        if entry and entry.recording_id == current:
            is_whole |= entry.role == "recording"
        elif entry and entry.recording_id:
            self._displaced.add(entry.recording_id)
        self.ledger.remove(
            [e.source for e in self.ledger.holding(current) if not stamp(Path(e.source))]
        )
        if not entry or entry.recording_id != current:
            self._renamed.add(current)
        self._note(source, current, name, "recording" if is_whole else "outdated")

    def _pass_over(self, source: SourceFiles) -> None:
        """Not even the path of a forgotten recording is kept."""
        self.summary.forgotten += 1
        self.ledger.remove([path_text(path) for path in source.stamps if not self.held(path)])

    def _fail(self, source: SourceFiles, outcome: Outcome) -> None:
        """The version that was last read from this path, if any, stays."""
        self.summary.failures.append(Failure(path_text(source.path), outcome.error or ""))
        if outcome.passing:  # without a stamp, the next run tries again
            source = replace(source, stamps=dict.fromkeys(source.stamps, ""))
        self._note(source, self.held(source.path), None, "recording", outcome.error)

    def _note(
        self,
        source: SourceFiles,
        current: str | None,
        content_id: str | None,
        role: str,
        error: str | None = None,
    ) -> None:
        for path, seen in source.stamps.items():
            entry = LedgerEntry(path_text(path), "companion", current, stamp=seen)
            if path == source.path:
                entry = LedgerEntry(
                    entry.source, role, current, error, self._options, content_id, seen
                )
            self.ledger.put(entry)
