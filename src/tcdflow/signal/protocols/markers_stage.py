"""All of a recording's markers: the file's own, and those of the protocol's triggers."""

from collections import ChainMap
from collections.abc import Mapping

from tcdflow.schemas.recording import Channel
from tcdflow.schemas.tables.protocols import MARKERS
from tcdflow.signal.protocols.names import label_called
from tcdflow.signal.protocols.triggers import trigger_times_s
from tcdflow.signal.rows import Row, columns_of
from tcdflow.signal.stage import WHOLE, Inputs, Made, Markers, OtherChannels, Stage


def every_channel(inputs: Inputs) -> Mapping[str, Channel]:
    """A regular trigger, or a capnogram, may have been taken for a pulse."""
    return ChainMap(inputs.get(OtherChannels).by_label, inputs.channels)  # type: ignore[arg-type]


def _run(inputs: Inputs) -> Made:
    found = [(event.time_s, event.label, "file") for event in inputs.get(Markers).events]
    for name, trigger in inputs.params.protocol.triggers.items():
        channels = every_channel(inputs)
        if label := label_called(trigger.channel, channels):
            found += [(at_s, name, "trigger") for at_s in trigger_times_s(channels[label], trigger)]
    rows: list[Row] = [
        {"time_s": time_s, "label": label, "origin": origin}
        for time_s, label, origin in sorted(found)
    ]
    if rows:
        yield WHOLE, {MARKERS.name: columns_of(MARKERS, rows)}


STAGE = Stage(
    name="markers",
    version=1,
    sections=("protocol.triggers",),
    needs=(Markers, OtherChannels),
    run=_run,
    tables=(MARKERS,),
)
