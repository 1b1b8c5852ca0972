"""What a stage declares, and how it is given its inputs.

A stage lists the types that it `needs`. The order of work, the keys of stored results, when a
recording is complete and what a user's decision invalidates all follow from those lists.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, TypeVar, cast

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel, Event
from tcdflow.schemas.review import OnsetEdits, Review, onset_edits_of, review_of
from tcdflow.schemas.stage_outputs import Columns, MarkerRows
from tcdflow.schemas.tables.definition import Arrays, Table, Tables

T = TypeVar("T")

WHOLE = ""
"""In place of a channel's label: the recording as a whole."""

Made = Iterator[tuple[str, Columns | Tables]]
"""A stage's output for each channel in turn, or once for the WHOLE recording.

Rows of tables come without `recording_id`, and a channel's also without `channel`.
"""


@dataclass(frozen=True)
class Markers:
    """An input: the comments and markers in the recording's file."""

    events: Sequence[Event]


@dataclass(frozen=True)
class OtherChannels:
    """An input: the channels without a pulse, such as an ECG or CO2. Each loads when looked up."""

    by_label: Mapping[str, Channel]


@dataclass(frozen=True, kw_only=True)
class Stage:
    name: str
    version: int
    """Raise it whenever results change for the same input, so that stored ones are redone."""
    sections: tuple[str, ...]
    """Every section of the parameters that `run` reads, or a part such as `protocol.periods`."""
    needs: tuple[type, ...]
    """All that `run` reads beside the pulse channels: classes of `stage_outputs`, `Review` (the
    user's periods and decisions), `OnsetEdits`, `Markers` or `OtherChannels`."""
    run: Callable[["Inputs"], Made]
    tables: tuple[Table, ...] = ()
    """The tables that it fills. A stage with none makes working arrays for later stages."""
    kept: bool = True
    """False where the output is as large as the signal and quicker to redo than to keep."""

    @cached_property
    def reads(self) -> tuple[str, ...]:
        """The tables of other stages among its `needs`."""
        return tuple(kind.TABLE for kind in self.needs if issubclass(kind, Columns))

    @cached_property
    def writes(self) -> tuple[str, ...]:
        return tuple(table.name for table in self.tables) or (self.name,)


class Holdings(Protocol):
    """One recording and what the stages have made of it so far, in memory or in a warehouse."""

    def channels(self, *, pulse: bool) -> Mapping[str, Channel]: ...

    def events(self) -> Sequence[Event]: ...

    def decisions(self) -> Sequence[Mapping[str, Any]]: ...

    def output(self, kind: type[Columns], label: str) -> Arrays: ...


@dataclass(frozen=True)
class Inputs:
    """What one stage may read of one recording."""

    stage: Stage
    params: Parameters
    holdings: Holdings

    @property
    def channels(self) -> Mapping[str, Channel]:
        """The pulse channels, by label. Each loads when looked up, so hold one at a time."""
        return self.holdings.channels(pulse=True)

    def get(self, kind: type[T], label: str = WHOLE) -> T:
        if kind not in self.stage.needs:
            raise LookupError(f"Add {kind.__name__} to the `needs` of stage {self.stage.name}.")
        if issubclass(kind, Columns):
            label = WHOLE if kind is MarkerRows else label  # all channels share the markers
            return kind.from_arrays(self.holdings.output(kind, label))
        if kind is Review:
            return cast(T, review_of(self.holdings.decisions(), label))
        if kind is OnsetEdits:
            return cast(T, onset_edits_of(self.holdings.decisions(), label))
        if kind is Markers:
            return cast(T, Markers(self.holdings.events()))
        return cast(T, OtherChannels(self.holdings.channels(pulse=False)))


def as_tables(made: Columns | Tables) -> Tables:
    """Working arrays become one table, under their stage's name."""
    return {made.TABLE: made.arrays()} if isinstance(made, Columns) else made


def each_channel(function: Callable[..., Columns | Tables]) -> Callable[[Inputs], Made]:
    """A stage's `run` that calls `function(channel, params, *needs)` for every pulse channel."""

    def run(inputs: Inputs) -> Made:
        for label, channel in inputs.channels.items():
            needed: list[object] = [inputs.get(kind, label) for kind in inputs.stage.needs]
            yield label, function(channel, inputs.params, *needed)

    return run
