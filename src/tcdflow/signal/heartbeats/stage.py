"""Each channel's final beats, in the light of the other channels, the ECG and a user's edits.

Every channel is first reduced to a `Witness`, so that only one channel's samples are held at a
time. No paper has this step: `heartbeats.cross_check` and `heartbeats.use_ecg` turn it off.
"""

from collections.abc import Iterator, Mapping

from tcdflow.schemas.review import OnsetEdits
from tcdflow.schemas.stage_outputs import Paired, Repaired, Screened
from tcdflow.signal.heartbeats import ecg, pairing
from tcdflow.signal.heartbeats.linking import Delays, linked
from tcdflow.signal.heartbeats.mending import mended
from tcdflow.signal.heartbeats.onset_edits import edited
from tcdflow.signal.heartbeats.timeline import timeline_of
from tcdflow.signal.heartbeats.upstrokes import in_pulse, pulse_witness
from tcdflow.signal.heartbeats.witness import Witness
from tcdflow.signal.stage import Inputs, Made, OtherChannels, Stage

_FEWEST_ONSETS = 3
_NO_EDITS = OnsetEdits()


def _run(inputs: Inputs) -> Made:
    beats = {label: inputs.get(Repaired, label) for label in inputs.channels}
    leads = _ecg_leads(inputs) if _pulsing(beats) and inputs.params.heartbeats.use_ecg else []
    paired = _paired(inputs, beats, leads, mend=inputs.params.heartbeats.cross_check)
    edits = {label: own for label in beats if (own := inputs.get(OnsetEdits, label)) != _NO_EDITS}
    if edits:  # A user has the last word, so the beats are then numbered again but not mended.
        beats = {label: Repaired.from_arrays(own.arrays()) for label, own in paired.items()}
        for label, own in edits.items():
            channel, screened = inputs.channels[label], inputs.get(Screened, label)
            beats[label] = edited(channel, screened, beats[label], own)
        paired = _paired(inputs, beats, leads, mend=False)
    yield from paired.items()


def _pulsing(beats: Mapping[str, Repaired]) -> list[str]:
    return [label for label, own in beats.items() if in_pulse(own).sum() >= _FEWEST_ONSETS]


def _paired(
    inputs: Inputs, beats: Mapping[str, Repaired], leads: list[Witness], *, mend: bool
) -> dict[str, Paired]:
    paired = {label: pairing.alone(own) for label, own in beats.items()}
    pulsing = _pulsing(beats)
    on_one_clock = pulsing or list(beats)[:1]
    if pulsing and len(pulsing) + len(leads) > 1:
        witnesses = leads + [
            pulse_witness(inputs.channels[label], inputs.get(Screened, label), beats[label])
            for label in pulsing
        ]
        groups = linked(witnesses, inputs.params.heartbeats)
        for group in groups:
            if len(group) > 1:
                paired.update(_together(inputs, group, beats, mend))
        # Numbers from two groups would pair the wrong beats, so only the largest keeps them.
        on_one_clock = max(map(_pulse_labels, groups), key=len)
    return {
        label: own if label in on_one_clock else pairing.without_numbers(own)
        for label, own in paired.items()
    }


def _together(
    inputs: Inputs, group: Delays, beats: Mapping[str, Repaired], mend: bool
) -> Iterator[tuple[str, Paired]]:
    """The beats of the pulse channels in a group that is on one clock."""
    if mend:
        group, beats = _mended(inputs, group, beats)
    timeline = timeline_of(group)
    pair = pairing.cross_checked if inputs.params.heartbeats.cross_check else pairing.numbered
    for row, witness in timeline.pulse_rows():
        yield witness.label, pair(beats[witness.label], timeline, row)


def _mended(
    inputs: Inputs, group: Delays, beats: Mapping[str, Repaired]
) -> tuple[Delays, Mapping[str, Repaired]]:
    """The group and its beats once each channel has been mended by the others."""
    timeline, group, beats = timeline_of(group), dict(group), dict(beats)
    for row, witness in timeline.pulse_rows():
        label = witness.label
        channel, screened = inputs.channels[label], inputs.get(Screened, label)
        better = mended(channel, screened, beats[label], timeline, row)
        if better is not None and in_pulse(better).sum() >= _FEWEST_ONSETS:
            beats[label] = better
            group[pulse_witness(channel, screened, better)] = group.pop(witness)
    return group, beats


def _ecg_leads(inputs: Inputs) -> list[Witness]:
    channels = inputs.get(OtherChannels).by_label.values()
    leads = (ecg.ecg_witness(channel) for channel in channels if ecg.may_be_ecg(channel))
    return [lead for lead in leads if lead is not None]


def _pulse_labels(group: Delays) -> list[str]:
    return [each.label for each in group if each.kind is not None]


STAGE = Stage(
    name="heartbeats",
    version=2,
    sections=("heartbeats",),
    needs=(Screened, Repaired, OtherChannels, OnsetEdits),
    run=_run,
)
