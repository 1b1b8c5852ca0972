"""Simulated channels of one heart, and the heartbeats stage's results for them."""

from dataclasses import replace

import numpy as np

from tcdflow import Channel, Parameters, Recording
from tcdflow.schemas.stage_outputs import Paired, Repaired
from tcdflow.signal.in_memory import InMemory
from tcdflow.simulation.ecg import simulate_ecg

RATE_HZ = 100


def rhythm(count=120, period_s=0.8, spread=0.04, seed=0, pauses=None):
    """Times of heartbeats. `pauses` gives the length of some of them."""
    lengths_s = period_s * np.exp(spread * np.random.default_rng(seed).normal(size=count))
    for beat, length_s in (pauses or {}).items():
        lengths_s[beat] = length_s
    return np.cumsum(np.r_[0.5, lengths_s[:-1]])


def pulse(label, heart_s, strength=1.0, kind="cbfv", delay_s=0.0, noise=0.3, dicrotic=0.0):
    """A quick rise of 50 and a slow run-off for each heartbeat."""
    time_s = np.arange(round((heart_s[-1] + 0.6) * RATE_HZ)) / RATE_HZ
    samples = np.random.default_rng(list(label.encode())).normal(30, noise, len(time_s))
    for onset_s, size, wave in np.broadcast(heart_s + delay_s, strength, dicrotic):
        near = slice(*np.searchsorted(time_s, [onset_s, onset_s + 6]))
        for since_s, share in ((time_s[near] - onset_s, 1), (time_s[near] - onset_s - 0.36, wave)):
            rise = np.sin(np.clip(since_s / 0.12, 0, 1) * np.pi / 2) ** 2
            fall = 0.5 * np.exp(-abs(since_s) / 0.2) + 0.5 * np.exp(-abs(since_s) / 0.8)
            samples[near] += 70 * size * share * rise * fall
    return Channel(label, samples, RATE_HZ, "cm/s" if kind == "cbfv" else "mmHg", kind)


def lead(heart_s, extra_s=(), label="II", **options):
    """An ECG, with complexes at `extra_s` that are no heartbeats."""
    peaks_s = np.r_[heart_s, extra_s] - 0.15
    return replace(simulate_ecg(peaks_s, heart_s[-1] + 0.6, **options), label=label)


def span(channel, start_s, end_s):
    """The samples between two times, to be written to."""
    return channel.samples[round(start_s * channel.rate_hz) : round(end_s * channel.rate_hz)]


def results(*channels, params=None, **settings):
    params = params or Parameters.model_validate({"heartbeats": settings})
    return InMemory(Recording("simulated", channels), params)


def paired(*channels, **settings):
    """Each pulse channel's beats, in order."""
    found = results(*channels, **settings)
    return [found.get(Paired, each.label) for each in channels if each.kind]


def unchanged(found, label):
    before, after = found.get(Repaired, label), found.get(Paired, label)
    return all(np.array_equal(values, vars(after)[name]) for name, values in vars(before).items())


def heart_rate_bpm(beats, rate_hz=RATE_HZ, until_s=np.inf):
    used = beats.pulse & (beats.end >= 0) & (beats.end <= until_s * rate_hz)
    return 60 * rate_hz * beats.cycles[used].sum() / (beats.end - beats.onset)[used].sum()


def true_rate_bpm(heart_s):
    return 60 / np.diff(heart_s).mean()


def beat_at(beats, time_s):
    """The index of the beat that starts within 0.1 s, or None."""
    distance_s = abs(beats.onset / RATE_HZ - time_s)
    return int(distance_s.argmin()) if distance_s.min() < 0.1 else None


def offsets_s(first, second, rate_hz=RATE_HZ):
    """How far the second channel's onsets trail the first's, joined on the heartbeat."""
    shared, one, other = np.intersect1d(first.heartbeat, second.heartbeat, return_indices=True)
    return ((second.onset[other] - first.onset[one]) / rate_hz)[shared >= 0]
