"""Simulated noise and faults, for the tests and the benchmark of signal quality."""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.signal import butter, sosfiltfilt

import tcdflow
from tcdflow.schemas.tables.results import PERIODS
from tcdflow.signal.in_memory import InMemory
from tcdflow.simulation import simulate

BANDS_HZ = (None, (0.5, 10), (0.5, 5), (0.5, 3), (0.7, 2), (0.8, 1.5), (1, 1.4), (0.05, 2), (2, 8))
FAULTS = ("spikes", "dropouts", "motion", "mixed")
LOSSES = ("nan", "zero", "held", "white", "band")


def summary(samples, rate_hz, *args, **options):
    return tcdflow.analyze(samples, rate_hz, *args, **options).channels.iloc[0]


def noise(duration_s, rate_hz, band_hz=None, seed=0):
    """Gaussian noise with the level and size of a velocity; white if there is no band."""
    count, margin = round(duration_s * rate_hz), round(20 * rate_hz)
    samples = np.random.default_rng(seed).standard_normal(count + 2 * margin)
    if band_hz:
        samples = sosfiltfilt(butter(4, band_hz, "band", fs=rate_hz, output="sos"), samples)
    return 60 + 15 * samples[margin:-margin] / samples.std()


def corrupted(samples, rate_hz, onset_s, fault, seed=0, run=1):
    """A copy in which a fifth of the beats, in runs of `run`, have a fault."""
    rng = np.random.default_rng(seed)
    samples, feet = samples.copy(), np.round(np.asarray(onset_s) * rate_hz).astype(int)
    level, places = samples.mean(), (len(feet) - 1) // run
    for place in rng.choice(places, max(1, round(places / 5)), replace=False):
        kind = rng.choice(FAULTS[:3]) if fault == "mixed" else fault
        if kind == "motion":
            part = samples[feet[place * run] : feet[(place + 1) * run]]
            phase = np.linspace(0, np.pi, len(part))
            wobble = np.sin(run * rng.uniform(1, 6) * phase + rng.uniform(0, 6))
            part += level * np.sin(phase) * (rng.uniform(0.1, 0.6) + rng.uniform(0, 0.5) * wobble)
            continue
        for beat in range(place * run, (place + 1) * run):
            part = samples[feet[beat] : feet[beat + 1]]
            first = rng.integers(len(part))
            if kind == "spikes":
                width = max(1, round(rng.uniform(0.01, 0.08) * rate_hz))
                part[first : first + width] += level * rng.uniform(0.7, 2.5)
            else:
                part[first : first + round(rng.uniform(0.02, 0.4) * rate_hz)] = 0
    return samples


def with_loss(samples, rate_hz, at_s, loss, seed=0):
    """The samples with ten minutes of lost signal put in at `at_s`."""
    at, count = round(at_s * rate_hz), round(600 * rate_hz)
    if loss in ("white", "band"):
        lost = noise(600, rate_hz, (0.5, 3) if loss == "band" else None, seed)
    else:
        lost = np.full(count, {"nan": np.nan, "zero": 0.0, "held": samples[at]}[loss])
    return np.concatenate((samples[:at], lost, samples[at:]))


def damped_within_normal():
    """A minute at 125 Hz whose pulse is low and blunted from 20 s to 36 s."""
    samples = simulate(60).velocity
    samples[2500:4500] = simulate(60, waveform="blunted", mean_cm_s=20).velocity[2500:4500]
    return samples


def breathing_icp():
    """Five minutes at 100 Hz of a 5 mmHg pulse on a wave of breathing that is twice as high."""
    time_s = np.arange(30_000) / 100
    beat = PchipInterpolator([0, 0.12, 0.2, 0.42, 0.6, 1], [0, 0.5, 0.55, 1, 0.7, 0])
    breath = np.sin(2 * np.pi * 0.23 * time_s)
    pulse = beat(np.cumsum(1 + 0.04 * breath) / 85 % 1) * (1 + 0.25 * breath)
    return 15 + 5 * (pulse + breath) + np.random.default_rng(0).normal(0, 0.1, len(time_s))


def premature_beats():
    """Two minutes at 125 Hz in which every fourth beat is cut short, and the true heart rate."""
    truth = simulate(130)
    beats = np.split(truth.velocity, np.round(truth.onset_s * 125).astype(int))[1:-1]
    beats[::4] = [beat[: round(0.55 * len(beat))] for beat in beats[::4]]
    samples = np.concatenate(beats)
    return samples, 60 * 125 * len(beats) / len(samples)


def periods(samples, rate_hz, spans_s, kind="cbfv", params=None):
    """The rows of `periods` for some (start_s, end_s)."""
    channel = tcdflow.Channel("v", samples, rate_hz, "cm/s" if kind == "cbfv" else "mmHg", kind)
    decisions = [
        {"channel": None, "action": "period", "name": str(n), "start_s": start, "end_s": end}
        for n, (start, end) in enumerate(spans_s)
    ]
    params = tcdflow.Parameters.model_validate(params or {})
    return (
        InMemory(tcdflow.Recording("test", (channel,)), params, decisions).rows(PERIODS).to_pandas()
    )


def own_means(samples, rate_hz, spans_s):
    return np.array([samples[round(a * rate_hz) : round(b * rate_hz)].mean() for a, b in spans_s])


def five_second_errors(samples, rate_hz):
    """Of each 5 s period's mean against the samples' own, in percent; NaN where it has none."""
    spans_s = [(start, start + 5) for start in np.arange(2, len(samples) / rate_hz - 7, 2.5)]
    found = periods(samples, rate_hz, spans_s)["mean"].to_numpy()
    return 100 * (found / own_means(samples, rate_hz, spans_s) - 1)


RESPONSES = {
    "cuff release": ((0, 1, 4, 9, 15), (0, -0.3, -0.2, 0.05, 0), (0, 5)),
    "squat-stand": (
        (0, 2, 8, 12, 18, 22, 28, 30),
        (0, 0.3, 0.1, -0.35, -0.1, 0.3, 0.1, 0),
        (10, 15),
    ),
    "Valsalva": (
        (0, 1, 6, 14, 15, 17, 20, 26),
        (0, 0.15, -0.35, -0.2, -0.4, 0.6, 0.4, 0),
        (16, 21),
    ),
    "hyperaemia": ((0, 0.2, 2, 6, 12), (0, 0.5, 0.45, 0.15, 0), (0, 5)),
}
"""Times, the relative change at each, and the span in which the response is read."""


def response_errors(samples, rate_hz, response, at_s):
    """Of the change from baseline, in percent of its size, when it scales and when it is added."""
    times_s, changes, (start_s, end_s) = RESPONSES[response]
    since_s = np.clip(np.arange(len(samples)) / rate_hz - at_s, 0, times_s[-1])
    change = PchipInterpolator(times_s, changes)(since_s)
    spans_s = [(at_s - 20, at_s), (at_s + start_s, at_s + end_s)]
    errors = []
    for changed in (samples * (1 + change), samples + samples.mean() * change):
        found = np.diff(periods(changed, rate_hz, spans_s)["mean"])
        errors.append(100 * (found / np.diff(own_means(changed, rate_hz, spans_s)) - 1).item())
    return errors


def faulty_pressure(fault, heart_rate_bpm=70, seed=0):
    """A minute of arterial pressure at 100 Hz with a fault that starts at about 20 s.

    Three calibration steps last a beat each, a flush or zeroing 1.5 s, and the others 10 s.
    """
    truth = simulate(60, rate_hz=100, heart_rate_bpm=heart_rate_bpm, abp=True, seed=seed)
    pressure, hiss = truth.abp, np.random.default_rng(seed).normal(0, 0.2, 6000)
    feet = np.round(100 * truth.onset_s[truth.onset_s > 20]).astype(int)
    start, lasting = feet[0], slice(feet[0], feet[feet > 3000][0])
    if fault == "calibration":
        for first, last, level in zip(feet, feet[1:], (92, 104, 86), strict=False):
            pressure[first:last] = level + hiss[first:last]
    elif fault in ("flush", "zeroed"):
        weight = np.interp(np.arange(6000), start + np.array([30, 60, 210, 240]), [0, 1, 1, 0])
        pressure += weight * ((290 if fault == "flush" else 0) + hiss - pressure)
    elif fault == "cuff_failure":
        part = pressure[lasting]
        pressure[lasting] = np.interp(part, [part.min(), part.max()], [0, 140])
    else:
        pressure[lasting] = 90 + 0.1 * (pressure[lasting] - 90)
    return pressure
