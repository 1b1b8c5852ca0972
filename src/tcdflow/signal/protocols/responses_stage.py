"""Every channel's responses to the protocol's markers, and their laterality."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from tcdflow.schemas.parameters.protocol import Response
from tcdflow.schemas.recording import Channel, Floats
from tcdflow.schemas.review import Review
from tcdflow.schemas.stage_outputs import (
    BeatRows,
    BreathRows,
    ChannelRow,
    EndTidalRow,
    MarkerRows,
    StretchRows,
)
from tcdflow.schemas.tables.protocols import LATERALITY, PROTOCOL, RESPONSE_EPOCHS, RESPONSES
from tcdflow.schemas.units import conversion, plain
from tcdflow.signal.heartbeats.ecg import is_named_ecg
from tcdflow.signal.protocols.checks import check_protocol
from tcdflow.signal.protocols.epochs import GRID_HZ, Course, Epochs, cut_epochs
from tcdflow.signal.protocols.markers_stage import every_channel
from tcdflow.signal.protocols.names import label_called, times_of
from tcdflow.signal.protocols.responses import (
    epoch_rows,
    laterality_row,
    out_of_range,
    response_row,
)
from tcdflow.signal.rows import Row, columns_of
from tcdflow.signal.stage import WHOLE, Inputs, Made, OtherChannels, Stage

_TABLES = (RESPONSES, RESPONSE_EPOCHS, LATERALITY, PROTOCOL)
_MISSABLE_BREATHS = 2
_RATIOS = ("bpm", "%", "l/min", "ml/min", "ml", "1/min")
"""Units with a true zero, beside those of velocity and pressure."""

Sides = dict[str | None, dict[str, list[str]]]
"""Vessel -> side -> labels."""


def _run(inputs: Inputs) -> Made:
    protocol = inputs.params.protocol
    if not (protocol.triggers or protocol.periods or protocol.responses):
        return
    duration_s = max((each.duration_s for each in inputs.channels.values()), default=0.0)
    others, sides = list(_other_courses(inputs)) if protocol.responses else [], _sides(inputs)
    paired = {label for each in sides.values() for labels in each.values() for label in labels}
    rows: dict[str, list[Row]] = {table.name: [] for table in _TABLES}
    marker_counts = {}
    for name, response in protocol.responses.items():
        markers_s = _markers_s(inputs, response, duration_s)
        marker_counts[name], cut = len(markers_s), {}
        for course in (*_pulse_courses(inputs, response), *others):
            epochs = cut_epochs(course, markers_s, response, duration_s)
            cut[course.label] = course, epochs
            unusual = out_of_range(course, epochs, response) & (course.label in paired)
            own: Row = {"response": name, "channel": course.label}
            rows[RESPONSES.name].append(own | response_row(course, epochs))
            rows[RESPONSE_EPOCHS.name] += [
                own | row for row in epoch_rows(course, epochs, markers_s, unusual)
            ]
        rows[LATERALITY.name] += [
            {"response": name} | row for row in _laterality_rows(sides, cut, response)
        ]
    reviews = [inputs.get(Review, label) for label in inputs.channels]
    rows[PROTOCOL.name] += check_protocol(
        protocol, inputs.get(MarkerRows), every_channel(inputs), reviews, marker_counts, duration_s
    )
    yield WHOLE, {table.name: columns_of(table, rows[table.name]) for table in _TABLES}


def _markers_s(inputs: Inputs, response: Response, duration_s: float) -> Floats:
    found = times_of(response.marker, inputs.get(MarkerRows).timeline(), duration_s)
    if not found:
        periods = (inputs.get(StretchRows, label) for label in inputs.channels)
        starts = [pair for each in periods for pair in zip(each.start_s, each.period, strict=True)]
        found = times_of(response.marker, starts, duration_s)
    return np.array(found, float)


def _pulse_courses(inputs: Inputs, response: Response) -> Iterator[Course]:
    for label in inputs.channels:
        row, beats = inputs.get(ChannelRow, label), inputs.get(BeatRows, label)
        levels = getattr(beats, response.measure)
        used = beats.valid & np.isfinite(levels) & (row.status[0] != "implausible")
        yield Course(
            label,
            row.unit[0],
            (beats.onset_s + beats.duration_s / 2)[used],
            levels[used],
            has_true_zero=row.kind[0] != "ppg",
            excluded=inputs.get(Review, label).excluded,
        )


def _other_courses(inputs: Inputs) -> Iterator[Course]:
    """End-tidal CO2, and the samples of any other channel that is no ECG or trigger."""
    channels = inputs.get(OtherChannels).by_label
    triggers = {label_called(t.channel, channels) for t in inputs.params.protocol.triggers.values()}
    for label in channels:
        co2, excluded = inputs.get(EndTidalRow, label), inputs.get(Review, label).excluded
        if len(co2.status):
            breaths = inputs.get(BreathRows, label)
            breaths = breaths.take(breaths.valid.astype(bool) & (co2.status[0] != "clipped"))
            time_s, values = breaths.time_s, breaths.end_tidal
            yield Course(label, co2.unit[0], time_s, values, True, excluded, _MISSABLE_BREATHS)
        elif label not in triggers and not is_named_ecg(label):
            channel = channels[label]
            is_calibrated = (
                bool(conversion(channel.unit)[0]) or plain(channel.unit or "") in _RATIOS
            )
            yield Course(label, channel.unit, *_block_means(channel), is_calibrated, excluded)


def _block_means(channel: Channel) -> tuple[Floats, Floats]:
    size = max(1, int(channel.rate_hz / GRID_HZ))
    means = channel.samples[: len(channel.samples) // size * size].reshape(-1, size).mean(axis=1)
    known = np.flatnonzero(np.isfinite(means))
    return (known * size + (size - 1) / 2) / channel.rate_hz, means[known]


def _sides(inputs: Inputs) -> Sides:
    found: Sides = defaultdict(lambda: defaultdict(list))
    for label in inputs.channels:
        row = inputs.get(ChannelRow, label)
        if row.kind[0] == "cbfv" and row.side[0]:
            found[row.vessel[0]][row.side[0]].append(label)
    return {vessel: sides for vessel, sides in found.items() if len(sides) == 2}


def _laterality_rows(
    sides: Sides, cut: Mapping[str, tuple[Course, Epochs]], response: Response
) -> Iterator[Row]:
    for vessel, labels in sides.items():
        (left, *more_left), (right, *more_right) = labels["left"], labels["right"]
        if more_left or more_right:
            yield {"vessel": vessel, "status": "several_channels"}
        else:
            pair: Row = {"vessel": vessel, "left_channel": left, "right_channel": right}
            yield pair | laterality_row(cut[left], cut[right], response)


STAGE = Stage(
    name="responses",
    version=1,
    sections=("protocol.responses",),
    needs=(
        *(ChannelRow, BeatRows, StretchRows, MarkerRows),
        *(BreathRows, EndTidalRow, OtherChannels, Review),
    ),
    run=_run,
    tables=_TABLES,
)
