"""What the pipeline needs to know about a stage."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel
from tcdflow.schemas.review import Review
from tcdflow.schemas.tables.definition import Arrays, Table, Tables

Run = TypeVar("Run", covariant=True)
Inputs = Mapping[str, Arrays]
"""Stage name -> what that stage returned for this channel."""


@dataclass(frozen=True, kw_only=True)
class Stage(Generic[Run]):
    name: str
    version: int
    """Raise it whenever results change for the same input, so that stored ones are redone."""
    sections: tuple[str, ...]
    """Every section of the parameters that `run` reads."""
    needs: tuple[str, ...]
    """Every stage whose output `run` reads."""
    run: Run
    tables: tuple[Table, ...] = ()
    """The tables that it fills. A stage with none returns working arrays for later stages."""
    kept: bool = True
    """False where the output is as large as the signal and quicker to redo than to keep."""


ArrayStage = Stage[Callable[[Channel, Inputs, Parameters], Arrays]]
"""One channel -> numeric or boolean arrays, with the same names and dtypes for any input."""

ChannelTableStage = Stage[Callable[[Channel, Inputs, Parameters, Review], Tables]]
"""One channel -> rows, without `recording_id` and `channel`."""

RecordingTableStage = Stage[Callable[[Mapping[str, Tables], Parameters], Tables]]
"""Each channel's `channels` and `beats` tables, by label -> rows, without `recording_id`."""
