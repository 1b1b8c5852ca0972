"""From format 1 to format 2, a batch per commit. Queries work before, between and after."""

from collections import Counter

from tcdflow.jobs.versions.anchors import AnchorIndex, anchors_of, write_anchors
from tcdflow.jobs.versions.archive import Archive, raw
from tcdflow.schemas.tables.stored import ANCHORS, DECISIONS
from tcdflow.warehouse.rewrite import replacing
from tcdflow.warehouse.store import Writer


def migrate(store: Writer) -> None:
    """Give anchors to the batches that lack them. Twins stay, and `audit` lists them."""
    index = AnchorIndex(store.root)
    for name, stored in list(store.catalog.batches.items()):
        if raw(stored, ANCHORS.name):
            continue
        archive = Archive(store, index)
        batch = archive.batch(name)
        contents = {each: batch.content(each) for each in batch.recordings}
        anchors = {
            each: anchors_of(content.channels[label] for label in content.pulse)
            for each, content in contents.items()
        }
        # Format 1 stored `end` as the recording's duration.
        decisions = [
            row | {"is_open_ended": row["end_s"] == recording["duration_s"]}
            for each, recording in batch.recordings.items()
            for row in batch.decisions[each]
        ]
        parts = replacing(store.root, stored, DECISIONS, decisions)
        parts += write_anchors(store.root, anchors)
        for each, shared in archive.sharing(parts).items():
            earlier = {k: n for k, n in shared.items() if k not in contents or k < each}
            for other, found in archive.relatives(contents[each], Counter(earlier)).items():
                if doubt := "they have the same samples" if found.is_same else found.doubt:
                    archive.overlaps.append(
                        {"recording_id": each, "other_id": other, "doubt": doubt}
                    )
        store.commit(batches={name: parts}, shared=archive.staged_shared(store.catalog.shared))
