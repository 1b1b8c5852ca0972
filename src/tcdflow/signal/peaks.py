"""The systolic peak of each beat."""

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel, Floats, Indices
from tcdflow.schemas.table import Arrays
from tcdflow.signal import screen
from tcdflow.signal.compiled import compiled
from tcdflow.signal.stage import ArrayStage, Inputs, Stage


@compiled
def _highest(signal: Floats, starts: Indices, stops: Indices) -> Indices:
    """The middle of each span's highest plateau; -1 where that touches either end."""
    peaks = np.full(len(starts), -1, np.int64)
    for beat in range(len(starts)):
        first = starts[beat]
        for i in range(first + 1, stops[beat]):
            if signal[i] > signal[first]:
                first = i
        last = first
        while last + 1 < stops[beat] and signal[last + 1] == signal[first]:
            last += 1
        if first > starts[beat] and last + 1 < stops[beat]:
            peaks[beat] = (first + last) // 2
    return peaks


def _run(channel: Channel, inputs: Inputs, params: Parameters) -> Arrays:
    onset, end = inputs["repair"]["onset"], inputs["repair"]["end"]
    peak = np.full(len(onset), -1, np.int64)
    if len(onset):
        signal = np.array(screen.bridged(channel.samples, inputs["screen"]))
        _, segment_ends = screen.segments(inputs["screen"], len(signal))
        lost_at = segment_ends[np.searchsorted(segment_ends, onset, side="right")]
        peak = _highest(signal, onset.copy(), np.where(end < 0, lost_at, end))
    return {"peak": peak, "p2_p1_ratio": np.full(len(onset), np.nan)}


STAGE: ArrayStage = Stage(
    name="peaks", version=1, sections=("peaks",), needs=("screen", "repair"), run=_run
)
