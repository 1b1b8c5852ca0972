"""A pulse channel's upstrokes, each compared with the mean of its neighbours'."""

import numpy as np

from tcdflow.schemas.recording import Channel, Floats, Indices, Mask
from tcdflow.schemas.stage_outputs import Repaired, Screened
from tcdflow.signal.heartbeats.delay import nearest
from tcdflow.signal.heartbeats.witness import Witness, is_long
from tcdflow.signal.numerics.butterworth import zero_phase
from tcdflow.signal.numerics.groups import NEIGHBOURS
from tcdflow.signal.numerics.running import around, running_mean, running_median
from tcdflow.signal.screening import usable

_SMOOTH_HZ = 10.0
_UPSTROKE_S = np.arange(-6, 13, dtype=np.float64) * 0.02
"""The part of a beat that is compared, from its onset. It fits in a beat at 200 a minute."""
_CLEAN_LIKENESS = 0.97
"""The signal is clean where most upstrokes correlate this well with the mean of those nearby."""
_OWN_LIKENESS = 0.6
"""There, an upstroke that correlates less may still be an artefact."""
_SYSTOLE_S = 0.45
_RUN_OFF = np.linspace(0, 0.95, 32)
_RUN_OFF_RISE = 0.3
"""After the systole of a true pause, the signal never rises by this share of the usual pulse."""


def in_pulse(beats: Repaired) -> Mask:
    """The onsets that start or end a beat of a pulse."""
    return np.asarray(beats.pulse | np.append(False, beats.pulse & (beats.end >= 0))[:-1])


class Upstrokes:
    """The smoothed signal of a channel that has beats, and its usual upstroke at any time."""

    def __init__(self, channel: Channel, screened: Screened, beats: Repaired) -> None:
        self.rate_hz = channel.rate_hz
        signal = usable.continuous(channel.samples, screened)
        signal /= max(signal.max(), -signal.min()) or 1.0
        self._signal = zero_phase(signal, self.rate_hz, 2, (min(_SMOOTH_HZ, self.rate_hz / 4),))
        self.onset_s = beats.onset[in_pulse(beats)] / self.rate_hz
        rows = self.read(self.onset_s, _UPSTROKE_S)
        self.rise = running_median(np.ptp(rows, axis=1), NEIGHBOURS)
        shapes, norm = _normalised(rows)
        self._usual, _ = _normalised(running_mean(shapes, 3 * NEIGHBOURS))
        self._norm = running_median(norm, NEIGHBOURS)

    def read(self, times_s: Floats, offsets_s: Floats) -> Floats:
        """A row of the signal for each time."""
        return around(self._signal, times_s * self.rate_hz, offsets_s * self.rate_hz)

    def across(self, start_s: Floats, end_s: Floats, shares: Floats) -> Floats:
        """A row of the signal for each span, at these shares of its length."""
        times_s = start_s[:, None] + (end_s - start_s)[:, None] * shares
        return self.read(times_s.ravel(), np.zeros(1)).reshape(times_s.shape)

    def compare(self, times_s: Floats) -> tuple[Floats, Floats]:
        """For an onset at each time: correlation with the usual upstroke, and size beside it."""
        shapes, norm = _normalised(self.read(times_s, _UPSTROKE_S))
        beat = nearest(self.onset_s, times_s)
        likeness = np.einsum("bi,bi->b", shapes, self._usual[beat])
        return likeness, likeness * norm / np.where(self._norm > 0, self._norm, np.inf)[beat]

    def runs_off(self, beat: Indices) -> Mask:
        """Whether long beats sink as a pause does, unlike a missed beat or a cuff's plateau."""
        start_s, rise = self.onset_s[beat], self.rise[beat]
        end_s = self.onset_s[beat + 1]
        late = self.across(np.minimum(start_s + _SYSTOLE_S, (start_s + end_s) / 2), end_s, _RUN_OFF)
        rebound = (late - np.minimum.accumulate(late, axis=1)).max(axis=1)
        height = (
            np.median(late[:, len(_RUN_OFF) // 2 :], axis=1) - self.read(start_s, np.zeros(1))[:, 0]
        )
        sinks = (late[:, -1] < late[:, 0]) & (height < _RUN_OFF_RISE * rise)
        return np.asarray(sinks & (rebound < _RUN_OFF_RISE * rise))


def pulse_witness(channel: Channel, screened: Screened, beats: Repaired) -> Witness:
    """What a channel with at least two onsets `in_pulse` has seen."""
    upstrokes, seen = Upstrokes(channel, screened, beats), beats.take(in_pulse(beats))
    likeness, size = upstrokes.compare(upstrokes.onset_s)
    clean = running_median(likeness, NEIGHBOURS) > _CLEAN_LIKENESS
    clear = clean & (likeness > _OWN_LIKENESS)
    empty = clear[:-1] & clear[1:] & (seen.end[:-1] == seen.onset[1:])
    long = np.flatnonzero(empty & is_long(np.diff(upstrokes.onset_s)))
    empty[long] = upstrokes.runs_off(long)
    return Witness(
        channel.label, channel.kind, upstrokes.onset_s, size, clear, np.append(empty, False)
    )


def _normalised(rows: Floats) -> tuple[Floats, Floats]:
    """Each row less its mean and with a norm of 1 (0 if it is level), and the norm that it had."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    norm = np.sqrt(np.einsum("bi,bi->b", centred, centred))
    return centred / np.where(norm > 0, norm, np.inf)[:, None], norm
