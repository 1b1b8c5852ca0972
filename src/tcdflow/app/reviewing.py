"""Edits on the page become ordinary decisions, stored by the job that a file's go through."""

import threading
from datetime import UTC, datetime

import numpy as np

from tcdflow.app.edits import Edit, History, version_of
from tcdflow.app.recordings import Recordings, Stored
from tcdflow.cohort.decisions.amendment import Amendment, Onsets, decision, order_of_taking
from tcdflow.cohort.references import Row
from tcdflow.jobs.decisions import store_decisions
from tcdflow.jobs.stages import DirectRunner
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.stage_outputs import LOST_REASONS
from tcdflow.schemas.tables.results import SPANS
from tcdflow.warehouse.store import writing


def key_of(row: Row) -> str:
    """Names a decision, in a way that does not change as its recording grows."""
    return version_of(row | {"recording_id": None} | ({"end_s": 0} if row["is_open_ended"] else {}))


def version(stored: Stored) -> str:
    return version_of(sorted(map(key_of, stored.decisions)))


class Reviewing:
    def __init__(self, recordings: Recordings) -> None:
        self._recordings, self._turn = recordings, threading.Lock()
        self._history: History[list[Row]] = History()

    def apply(self, name: str, edit: Edit) -> None:
        """Raises WarehouseBusy rather than wait, so that the page can say what is holding it up."""
        with self._turn, writing(self._recordings.root, wait=False) as store:
            stored = self._recordings.open(name)
            ids = self._recordings.ids_of(stored)
            rows = [
                row
                | {"recording_id": stored.id}
                | ({"end_s": stored.duration_s} if row["is_open_ended"] else {})
                for row in self._history.start(edit, ids, version(stored), stored.decisions)
                if not (edit.remove and key_of(row) in edit.remove)
            ]
            decisions = {stored.id: _amended(stored, rows, edit)}
            store_decisions(store, decisions, DirectRunner(), lambda done, total: None)


def _amended(stored: Stored, rows: list[Row], edit: Edit) -> list[Row]:
    amendment = Amendment(rows, lambda: _onsets(stored))
    signature = {
        "reviewer": edit.name or None,
        "decided_at": datetime.now(UTC).replace(tzinfo=None),
        "note": edit.note or None,
    }
    for change in sorted(edit.changes, key=lambda each: order_of_taking(each.action)):
        change.check(stored)
        new = decision(recording_id=stored.id, **change.model_dump(), **signature)
        new["name"] = change.name or None
        try:
            amendment.check(new)
        except ValueError as error:
            raise UsageError(str(error)[0].upper() + str(error)[1:]) from None
        amendment.take(new)
        for row in rows if change.name else ():  # a further stretch joins those of its name
            if (row["action"], row["name"]) == ("period", change.name):
                amendment.take(row)
    return amendment.decisions()


def _onsets(stored: Stored) -> dict[str, Onsets]:
    found = {}
    for label in stored.signals.pulse_labels:
        spans = stored.results.of(SPANS, label)
        lost = np.isin(np.asarray(spans["label"]), LOST_REASONS)
        found[label] = Onsets(
            stored.signals.channels[label].rate_hz,
            stored.results.onsets_s(label),
            *(np.asarray(spans[edge])[lost] for edge in ("start_s", "end_s")),
        )
    return found
