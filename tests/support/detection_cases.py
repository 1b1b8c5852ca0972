"""Running the detection stages alone, and simulated pulses that the simulator does not make."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from tcdflow import Channel, Parameters
from tcdflow.evaluation.pairing import pair_beats
from tcdflow.signal.in_memory import InMemory

RATE_HZ = 100.0
PUBLISHED = Parameters.published()

SHAPES = {
    "normal": ((0, 0.09, 0.17, 0.24, 0.34, 0.42, 0.8, 9), (0, 1, 0.72, 0.78, 0.36, 0.48, 0.1, 0)),
    "dicrotic": ((0, 0.1, 0.3, 0.42, 0.6, 9), (0, 1, 0, 0.45, 0.1, 0)),
    "systolic_spike": ((0, 0.06, 0.16, 0.2, 9), (0, 1, 0.05, 0, 0)),
    "reverberating": ((0, 0.08, 0.2, 0.3, 0.45, 9), (0, 1, 0, -0.4, -0.05, 0)),
}


def stages(samples, rate_hz=RATE_HZ, params=None, kind="cbfv"):
    if not isinstance(params, Parameters):
        params = Parameters.model_validate(params or {})
    channel = Channel("simulated", np.asarray(samples, float), float(rate_hz), kind=kind)
    results = InMemory.of_channel(channel, params)
    names = ("screen", "filter", "onsets", "repair")
    return {name: results.columns(name)[channel.label] for name in names}


def onsets_s(samples, rate_hz=RATE_HZ, params=None, kind="cbfv"):
    return stages(samples, rate_hz, params, kind)["repair"]["onset"] / rate_hz


def errors(true_s, found_s, within_ms=50):
    """(missed, extra), leaving out the first and last true beat, which may be cut."""
    first, last = (true_s[0] + true_s[1]) / 2, (true_s[-2] + true_s[-1]) / 2
    inner = found_s[(found_s > first) & (found_s < last)]
    pairing = pair_beats(true_s[1:-1], inner).within(within_ms)
    return pairing.false_negatives, pairing.false_positives


def pulses(lengths_s, strengths=1.0, shape="normal", stretch=0.9, diastolic=40.0, noise=0.4):
    """(velocity, true onsets) of simulated beats with the given lengths and strengths."""
    onset_s = np.cumsum(np.r_[0.5, lengths_s])
    time_s = np.arange(round(onset_s[-1] * RATE_HZ)) / RATE_HZ
    landmarks_s, heights = SHAPES[shape]
    curve = PchipInterpolator(np.array(landmarks_s) * stretch, heights)
    wave = np.zeros(len(time_s))
    for start_s, strength in zip(onset_s[:-1], np.resize(strengths, len(lengths_s)), strict=True):
        wave += strength * curve(np.clip(time_s - start_s, 0, landmarks_s[-1] * stretch))
    error = np.random.default_rng(0).normal(0, noise, len(wave))
    return diastolic + 50 * wave + error, onset_s[:-1]


def humps(lengths_s, waves_of):
    """(signal, true onsets) of simulated beats made of bell-shaped waves, under breathing.

    `waves_of(beat)` lists that beat's waves as (delay of the top, rise time, fall time, height).
    """
    onset_s = np.cumsum(np.r_[0.5, lengths_s])
    time_s = np.arange(round(onset_s[-1] * RATE_HZ)) / RATE_HZ
    wave = np.random.default_rng(0).normal(0, 0.01, len(time_s))
    for beat, start_s in enumerate(onset_s[:-1]):
        for top_s, rise_s, fall_s, height in waves_of(beat):
            since_s = time_s - start_s - top_s
            wave += height * np.exp(-((since_s / np.where(since_s < 0, rise_s, fall_s)) ** 2))
    return 60 + 50 * wave * (1 + 0.08 * np.sin(1.6 * time_s)), onset_s[:-1]
