"""Making a superseded version current again."""

from uuid import uuid4

from tcdflow.cohort.manifests import following
from tcdflow.jobs.job import Job, Progress, Runner, finished
from tcdflow.jobs.parameter_sets import working_set
from tcdflow.jobs.plan import done_with, missing_steps, runnable_sets
from tcdflow.jobs.publishing import lasting
from tcdflow.jobs.versions.archive import COPIED_TABLES, Archive, carried, raw
from tcdflow.jobs.versions.comparison import compare
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.tables.stored import DECISIONS, RECEIPTS
from tcdflow.schemas.views.cohort import MANIFEST_ROWS
from tcdflow.warehouse.files import write_table
from tcdflow.warehouse.ledger import Ledger
from tcdflow.warehouse.rewrite import copied, replacing
from tcdflow.warehouse.store import Writer


def find_version(archive: Archive, given: str) -> str:
    """The whole id of the one version, current or not, whose id starts so."""
    found = {name for name in (*archive.batch_of, *archive.superseded) if name.startswith(given)}
    if len(found) != 1 or len(given) < 4:
        raise UsageError(
            f"{given!r} is not the id of one recording in {archive.store.root}. List them with: "
            "tcdflow query 'from versions'"
        )
    return found.pop()


def restorable(archive: Archive, given: str) -> str:
    name = find_version(archive, given)
    if name not in archive.batch_of:
        raise UsageError(
            f"Recording {name} is not stored apart, because recording {archive.current(name)} or "
            "one of its versions contains all of it. To measure a part, give it a period with "
            "`tcdflow review`."
        )
    return name


def restore(store: Writer, given: str, runner: Runner, progress: Progress) -> list[str]:
    """The version that it takes the place of is kept in turn. Returns messages for the user."""
    name = restorable(Archive(store), given)
    working_set(store, None, runner, progress)
    archive, root = Archive(store), store.root
    if name not in archive.superseded:
        return [f"Recording {name} is the current version already."]
    row = archive.superseded.pop(name)
    other, offset_s = row["superseded_by"], row["offset_s"]
    own, theirs = archive.holder(name), archive.holder(other)
    labels = compare(own.content(name), theirs.content(other), same_path=True).labels
    moved, left = carried(theirs.decisions[other], own.recordings[name], -offset_s, labels)
    decisions = own.decisions[name] + [each for each in moved if each not in own.decisions[name]]
    parts = write_table(root, DECISIONS.name, DECISIONS.from_rows(decisions))
    for table in COPIED_TABLES:
        parts += copied(root, raw(own.parts, table), [name], table)
    sets = tuple(
        each
        for each in runnable_sets(store.catalog)
        if other in done_with(root, theirs.parts, each.key_of(RECEIPTS.name))
    )
    steps = missing_steps(root, (), [(each, [name]) for each in sets])
    (job,) = finished(
        runner, [Job(root, uuid4().hex[:16], tuple(parts), steps, sets=sets)], progress
    )

    archive.remove(name)
    archive.supersede(other, name, "restored", -offset_s, left)
    ledger, described = Ledger(store), following.matched_rows(store)
    ledger.supersede(other, name)
    shared = archive.staged_shared(ledger.staged())
    if described:
        renamed = {(other, old): new for old, new in labels.items() if old != new}
        shared = replacing(root, shared, MANIFEST_ROWS, following.followed(store, (), renamed))
    store.commit(batches=archive.staged_batches() | {job.batch: lasting(job)}, shared=shared)
    messages = [f"Warning: {each}" for each in following.lost_rows(described, store)]
    if left:
        messages.append(f"Warning: decisions that do not wholly fit this version: {len(left)}.")
    return [*messages, f"Recording {name} is current. To go back: tcdflow restore {other}"]
