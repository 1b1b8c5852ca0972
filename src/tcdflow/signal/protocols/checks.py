"""Whether a recording has what each entry of the protocol needs: the view `protocol`."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from tcdflow.schemas.parameters.protocol import ProtocolParameters
from tcdflow.schemas.review import Review
from tcdflow.schemas.stage_outputs import MarkerRows
from tcdflow.schemas.units import plain
from tcdflow.signal.protocols.names import label_called
from tcdflow.signal.protocols.periods import place
from tcdflow.signal.rows import Row


def check_protocol(
    protocol: ProtocolParameters,
    markers: MarkerRows,
    labels: Collection[str],
    reviews: Sequence[Review],
    epoch_counts: Mapping[str, int],
    duration_s: float,
) -> Iterator[Row]:
    for name, trigger in protocol.triggers.items():
        count = int(((markers.label == name) & (markers.origin == "trigger")).sum())
        fault = "no_pulses" if label_called(trigger.channel, labels) else "no_channel"
        yield _row("trigger", name, "ok" if count else fault, trigger.channel, count)
    for name, period in protocol.periods.items():
        decided = [sum(plain(p.name) == plain(name) for p in each.periods) for each in reviews]
        if decided and all(decided):
            yield _row("period", name, "ok", None, max(decided))
        else:
            times, status, lacking = place(period, markers.timeline(), duration_s)
            yield _row("period", name, status, lacking, len(times))
    for name, response in protocol.responses.items():
        count = epoch_counts[name]
        yield _row("response", name, "ok" if count else "no_marker", response.marker, count)


def _row(part: str, name: str, status: str, lacking: str | None, count: int) -> Row:
    lacking = None if status == "ok" else lacking
    return {"part": part, "name": name, "status": status, "lacking": lacking, "found_count": count}
