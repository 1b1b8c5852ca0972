"""Each channel's final beats, in the light of the recording's other channels and its ECG.

Every channel is first reduced to a `Witness`, so that only one channel's samples are held at a
time. No paper has this step: `heartbeats.cross_check` and `heartbeats.use_ecg` turn it off.
"""

from dataclasses import replace

import numpy as np

from tcdflow.schemas.stage_outputs import Repaired, Screened
from tcdflow.signal.heartbeats import ecg, pairing
from tcdflow.signal.heartbeats.linking import Delays, linked
from tcdflow.signal.heartbeats.timeline import timeline_of
from tcdflow.signal.heartbeats.upstrokes import in_pulse, pulse_witness
from tcdflow.signal.heartbeats.witness import Witness
from tcdflow.signal.stage import Inputs, Made, OtherChannels, Stage

_FEWEST_ONSETS = 3


def _run(inputs: Inputs) -> Made:
    params = inputs.params.heartbeats
    beats = {label: inputs.get(Repaired, label) for label in inputs.channels}
    pulsing = [label for label, own in beats.items() if in_pulse(own).sum() >= _FEWEST_ONSETS]
    witnesses = _ecg_leads(inputs) if pulsing and params.use_ecg else []
    if len(pulsing) + len(witnesses) < 2:
        for label, own in beats.items():
            yield label, pairing.alone(own, numbered=label in pulsing or len(beats) == 1)
        return
    witnesses += [
        pulse_witness(inputs.channels[label], inputs.get(Screened, label), beats[label])
        for label in pulsing
    ]
    groups = linked(witnesses, params)
    # Numbers from two groups would pair the wrong beats, so only one group gets them.
    numbered = max(groups, key=_pulse_count)
    paired = {label: pairing.alone(own, numbered=False) for label, own in beats.items()}
    for group in groups:
        if len(group) == 1:
            (only,) = group
            paired[only.label] = pairing.alone(beats[only.label], numbered=group is numbered)
            continue
        timeline = timeline_of(group)
        for row in np.flatnonzero(timeline.is_pulse).tolist():
            label = timeline.witnesses[row].label
            if params.cross_check:
                screened = inputs.get(Screened, label)
                made = pairing.cross_checked(
                    inputs.channels[label], screened, beats[label], timeline, row
                )
            else:
                event = pairing.events_of(beats[label], timeline, row)
                made = replace(paired[label], heartbeat=pairing.numbers(event, timeline))
            unknown = np.full(len(made.onset), -1)
            paired[label] = made if group is numbered else replace(made, heartbeat=unknown)
    yield from paired.items()


def _ecg_leads(inputs: Inputs) -> list[Witness]:
    channels = inputs.get(OtherChannels).by_label.values()
    leads = (ecg.ecg_witness(channel) for channel in channels if ecg.may_be_ecg(channel))
    return [lead for lead in leads if lead is not None]


def _pulse_count(group: Delays) -> int:
    return sum(each.kind is not None for each in group)


STAGE = Stage(
    name="heartbeats",
    version=2,
    sections=("heartbeats",),
    needs=(Screened, Repaired, OtherChannels),
    run=_run,
)
