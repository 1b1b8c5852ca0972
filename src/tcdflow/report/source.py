"""All that a report can see of a warehouse: as it is, or de-identified."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

from duckdb import DuckDBPyConnection

from tcdflow.schemas.errors import WarehouseError
from tcdflow.schemas.recording import Channel
from tcdflow.sharing.columns import Rule
from tcdflow.sharing.deidentify import Deidentified
from tcdflow.sharing.pseudonyms import Pseudonyms
from tcdflow.warehouse.arrays import raw_samples
from tcdflow.warehouse.database import consistently
from tcdflow.warehouse.store import Snapshot

T = TypeVar("T")


class Source:
    """The views in `db`, and the raw samples under the same ids and labels."""

    def __init__(self, root: Path, db: DuckDBPyConnection, names: Pseudonyms | None = None) -> None:
        store = Snapshot(root)
        self.db, self._names = db, names
        self._stored = {self.shown_id(each): (each, at) for each, at in store.batch_of().items()}
        self._samples = lru_cache(maxsize=1)(
            lambda batch: raw_samples(store.root, store.catalog.batches[batch])
        )

    def shown_id(self, stored_id: str) -> str:
        return str(self._names.shown(Rule.RECORDING, stored_id)) if self._names else stored_id

    def batch(self, recording_id: str) -> str:
        """Pages are quickest to write a batch at a time."""
        if recording_id not in self._stored:
            raise WarehouseError(f"The recording {recording_id} was just removed. Try again.")
        return self._stored[recording_id][1]

    def pulse_channels(self, recording_id: str) -> list[Channel]:
        samples, (stored_id, _) = (
            self._samples(self.batch(recording_id)),
            self._stored[recording_id],
        )
        channels = samples.channels(stored_id, pulse=True).values()
        return [self._names.channel(stored_id, each) if self._names else each for each in channels]

    def channel(self, recording_id: str, label: str) -> Channel:
        """Any one channel, by the label that the views give it."""
        samples, stored_id = self._samples(self.batch(recording_id)), self._stored[recording_id][0]
        for channels in (samples.channels(stored_id, pulse=each) for each in (False, True)):
            for own in channels:
                shown = self._names.shown(Rule.CHANNEL, own, stored_id) if self._names else own
                if shown == label:
                    return replace(channels[own], label=label)
        raise WarehouseError(f"The recording {recording_id} was just replaced. Try again.")


def reading(
    root: Path,
    work: Callable[[Source], T],
    deidentify: bool,
    keep: Sequence[str],
    only: str | None = None,
) -> T:
    """Run `work` on one commit. `only` is the one recording that it needs."""

    def on(db: DuckDBPyConnection) -> T:
        if not deidentify:
            return work(Source(root, db))
        views = Deidentified(root, db, keep)
        with views.connection(only) as shared:
            return work(Source(root, shared, views.pseudonyms))

    return consistently(root, on)
