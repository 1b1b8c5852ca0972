"""Which files need attention, judged from their sizes and times alone."""

import os
import time
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from tcdflow.readers.discovery.folders import walk
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.options import ReadOptions
from tcdflow.warehouse import ledger as sources
from tcdflow.warehouse.catalog import CATALOG_FILE
from tcdflow.warehouse.ledger import NO_OPTIONS, Ledger, LedgerEntry, options_text, path_text, stamp

_LONGEST_WATCH_S = 10.0


@dataclass(frozen=True)
class Request:
    paths: list[Path]
    options: ReadOptions = field(default_factory=ReadOptions)
    settle_s: float = 0.0
    """A file changed more recently than this is left for a later run, unless it keeps growing."""
    retry_failed: bool = False
    readmit: bool = False
    """Take in recordings that were forgotten."""


@dataclass(frozen=True)
class Failure:
    source: str
    error: str
    new: bool = True
    """False if it failed in an earlier run and has not changed since."""


@dataclass
class Summary:
    """What one ingestion did. The counts are of recordings, but `skipped` is of files."""

    added: int = 0
    replaced: int = 0
    known: int = 0
    waiting: int = 0
    forgotten: int = 0
    skipped: int = 0
    failures: list[Failure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def counts(self) -> dict[str, int]:
        return {
            "added": self.added,
            "replaced": self.replaced,
            "already known": self.known,
            "still being written": self.waiting,
            "forgotten on request": self.forgotten,
            "other files skipped": self.skipped,
            "failed": len(self.failures),
        }

    def messages(self, *, repeat_old: bool = True) -> list[str]:
        """The warnings, then the failures."""
        again = " (Unchanged since it failed; --retry-failed reads it again.)"
        return [f"Warning: {each}" for each in self.warnings] + [
            f"Failed: {each.source}: {each.error}{'' if each.new else again}"
            for each in self.failures
            if each.new or repeat_old
        ]

    def __str__(self) -> str:
        counts = self.counts().items()
        return ", ".join(f"{count} {what}" for what, count in counts if count or what == "added")


@dataclass(frozen=True)
class Survey:
    changed: list[Path]
    named: set[Path]
    """Files that the user gave by name. These are never taken for stray."""
    unchanged: list[LedgerEntry]
    vanished: list[str]
    """Failed or stray files that are gone, and failed folders that are back."""

    @property
    def needs_work(self) -> bool:
        return bool(self.changed or self.vanished)

    def summary(self, revisited: frozenset[str] = frozenset()) -> Summary:
        """Of the unchanged files, less those read again because a companion changed."""
        summary = Summary()
        for entry in self.unchanged:
            if entry.source in revisited:
                continue
            if entry.error:
                summary.failures.append(Failure(entry.source, entry.error, new=False))
            else:
                summary.known += entry.role in ("recording", "outdated")
                summary.skipped += entry.role == "stray"
        return summary


def survey(ledger: Ledger, request: Request) -> Survey:
    roots = [path.resolve() for path in request.paths]
    folders = {path for path in roots if path.is_dir()}
    named = set(roots) - folders
    if any((folder / CATALOG_FILE).exists() for folder in folders):
        raise UsageError("A warehouse cannot be ingested. Give it a folder apart from the exports.")
    options = options_text(request.options)

    def is_due(path: Path, entry: LedgerEntry) -> bool:
        if entry.stamp != stamp(path) or entry.role == "waiting":
            return True
        if entry.role != "recording":
            return entry.role == "stray" and path in named
        if entry.error:
            return request.retry_failed or options != entry.read_options
        return options != NO_OPTIONS and (path in named or options != entry.read_options)

    files = {path_text(path): path for path in sorted(named.union(walk(sorted(folders))))}
    changed, unchanged = [], []
    for source, path in files.items():
        entry = ledger.entries.get(source)
        if entry is None or is_due(path, entry):
            changed.append(path)
        else:
            unchanged.append(entry)
    vanished = [
        source
        for source, entry in ledger.entries.items()
        if (entry.error or entry.recording_id is None)
        and source not in files
        and not os.path.isfile(source)  # noqa: PTH113
    ]
    return Survey(changed, named, unchanged, vanished)


def unsettled(paths: Collection[Path], settle_s: float) -> set[Path]:
    """The files that changed within the last `settle_s`.

    A copy in progress may carry its original's dates. Without a change time, only watching tells.
    """
    recent = {path for path in paths if not _is_settled(path, settle_s)}
    if settle_s and sources.CTIME_IS_CREATION and len(recent) < len(paths):
        before = {path: stamp(path) for path in paths}
        time.sleep(min(settle_s, _LONGEST_WATCH_S))
        recent |= {path for path in paths if stamp(path) != before[path]}
    return recent


def _is_settled(path: Path, settle_s: float) -> bool:
    """A device's clock may run ahead, so a modification time in the future is disregarded."""
    try:
        status = path.stat()
    except OSError:
        return True  # reading it says what is wrong
    now = time.time()
    modified = status.st_mtime if status.st_mtime <= now else 0.0
    return not settle_s or now - max(status.st_ctime, modified) >= settle_s
