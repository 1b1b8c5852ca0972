"""What the results would be had the user only named periods. The warehouse does not hold them."""

import threading
from collections import defaultdict
from dataclasses import dataclass, field

from tcdflow.app.recordings import SHOWN_TABLES, Results, Stored
from tcdflow.cohort.references import Row
from tcdflow.jobs.job import Job
from tcdflow.jobs.stage_inputs import BatchFiles, StoredRecording
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.review import ACTIONS_READ_BY
from tcdflow.schemas.stage_outputs import Columns
from tcdflow.schemas.tables.definition import Arrays
from tcdflow.schemas.tables.results import CHANNELS
from tcdflow.signal.pipeline import following, leading_to
from tcdflow.signal.stage import Inputs, as_tables


class Automatic:
    """Keeps the latest, so that an edit seldom costs a second analysis."""

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._latest: dict[object, Results] = {}

    def results(self, stored: Stored) -> Results:
        periods = [row for row in stored.decisions if row["action"] == "period"]
        key = stored.id, stored.parameter_set.id, repr(periods)
        with self._turn:
            if key not in self._latest:
                self._latest = dict([*self._latest.items()][-2:]) | {key: _redone(stored, periods)}
            return self._latest[key]


@dataclass(frozen=True)
class _Undecided(StoredRecording):
    """The stored recording without its decisions, and what the stages make of it then."""

    periods: list[Row]
    made: dict[str, dict[str, Arrays]] = field(default_factory=lambda: defaultdict(dict))

    def decisions(self) -> list[Row]:
        return self.periods

    def output(self, kind: type[Columns], label: str) -> Arrays:
        is_redone = kind.TABLE in self.made
        return self.made[kind.TABLE][label] if is_redone else super().output(kind, label)


def _redone(stored: Stored, periods: list[Row]) -> Results:
    """Only the stages that some decision has changed run again."""
    taken = {row["action"] for row in stored.decisions} - {"period"}
    kinds = [kind for kind, actions in ACTIONS_READ_BY.items() if taken.intersection(actions)]
    stages = [s for s in leading_to(CHANNELS.name) if any(s in following(kind) for kind in kinds)]
    if not stages or stored.error:
        return stored.results
    job = Job(stored.root, stored.batch, stored.parts)
    held = _Undecided(BatchFiles(job, stored.parameter_set.keys, [stored.id]), stored.id, periods)
    params = Parameters.from_stored(stored.parameter_set.parameters)
    for stage in stages:
        for label, made in stage.run(Inputs(stage, params, held)):
            for name, columns in as_tables(made).items():
                held.made[name][label] = columns
    return Results(
        {
            table.name: table.from_pieces(
                [
                    ({"recording_id": stored.id, "channel": label}, columns)
                    for label, columns in held.made[table.name].items()
                ]
            )
            for table in SHOWN_TABLES
        }
    )
