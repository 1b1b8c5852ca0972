"""Running the stages on a recording in memory. `jobs/stages.py` runs them on a warehouse."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, Self, TypeVar

import numpy as np
import pyarrow as pa

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel, Event, Recording
from tcdflow.schemas.stage_outputs import Columns
from tcdflow.schemas.tables.definition import CHANNEL, RECORDING_ID, Arrays, Table
from tcdflow.signal import pipeline
from tcdflow.signal.stage import WHOLE, Inputs, Stage, as_tables

C = TypeVar("C", bound=Columns)


class InMemory:
    """A recording and its results. Asking for a result runs the stages that it still needs."""

    def __init__(
        self, recording: Recording, params: Parameters, decisions: Sequence[Mapping[str, Any]] = ()
    ) -> None:
        self.recording, self.params, self._decisions = recording, params, decisions
        self._made: dict[str, dict[str, Arrays]] = defaultdict(dict)
        """Table -> channel -> columns."""
        self._done: set[str] = set()

    @classmethod
    def of_channel(cls, channel: Channel, params: Parameters) -> Self:
        return cls(Recording("samples", (channel,)), params)

    def get(self, kind: type[C], label: str = WHOLE) -> C:
        return kind.from_arrays(self.columns(kind.TABLE)[label])

    def columns(self, table: str) -> Mapping[str, Arrays]:
        """A table's columns for each channel, or for the WHOLE recording."""
        for stage in pipeline.leading_to(table):
            if stage.name not in self._done:
                self._run(stage)
        return self._made[table]

    def rows(self, table: Table) -> pa.Table:
        """As in the view of that name, without `recording_id`."""
        pieces = [
            ({} if label == WHOLE else {CHANNEL.name: label}, columns)
            for label, columns in self.columns(table.name).items()
        ]
        return table.without(RECORDING_ID).from_pieces(pieces)

    def _run(self, stage: Stage) -> None:
        for label, made in stage.run(Inputs(stage, self.params, self)):
            for name, columns in as_tables(made).items():
                self._made[name][label] = columns
        self._done.add(stage.name)
        for earlier in pipeline.STAGES:
            if not earlier.kept and earlier.name in stage.reads:
                readers = [each.name for each in pipeline.STAGES if earlier.name in each.reads]
                if self._done.issuperset(readers):
                    self._made.pop(earlier.name, None)

    # The stages read through these: see `stage.Holdings`.

    def channels(self, *, pulse: bool) -> Mapping[str, Channel]:
        every = self.recording.channels
        return {each.label: each for each in every if (each.kind is not None) == pulse}

    def events(self) -> Sequence[Event]:
        return self.recording.events

    def decisions(self) -> Sequence[Mapping[str, Any]]:
        return self._decisions

    def output(self, kind: type[Columns], label: str) -> Arrays:
        """Empty where a stage had no rows to give."""
        return self._made[kind.TABLE].get(label) or dict.fromkeys(kind.names(), np.empty(0))
