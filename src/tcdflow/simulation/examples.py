"""The simulated files that the manual's tutorials and recipes use."""

from pathlib import Path

import numpy as np

from tcdflow.schemas.recording import Floats, Mask
from tcdflow.simulation.capnograms import capnogram
from tcdflow.simulation.demo_cohort import RATE_HZ, write_export
from tcdflow.simulation.waveforms import simulate

_REACTIVITY = {"control": 4.0, "patient": 2.0}
"""Percent of velocity per mmHg of end-tidal CO2."""
_CO2_ON_S, _CO2_OFF_S, _CO2_STEP_MMHG = 70.0, 160.0, 8.0
_PROBE_SLIP_S = (125.0, 145.0)


def write_examples(folder: Path) -> None:
    _rest(folder)
    _words(folder / "words.csv")
    _compression(folder / "compression.csv")
    for number, group in enumerate(3 * ["control"] + 3 * ["patient"], 1):
        path = folder / "exports" / group / f"S{number:02}_1.csv"
        _co2_challenge(path, _REACTIVITY[group], seed=10 + number, slips=number == 5)
    for day, mca_cm_s in ((2, 85), (6, 150), (10, 230)):
        left, neck = (
            simulate(30, rate_hz=RATE_HZ, mean_cm_s=mean_cm_s, seed=20 + day).velocity
            for mean_cm_s in (mca_cm_s, 35)
        )
        channels = {"MCA L (cm/s)": left, "eICA L (cm/s)": neck}
        write_export(folder / "sah" / f"P01_day{day}.csv", channels, RATE_HZ)


def _rest(folder: Path) -> None:
    """Six minutes, in which the right side loses its signal for 4 s; and the true onsets."""
    left, right = (
        simulate(360, rate_hz=RATE_HZ, mean_cm_s=mean_cm_s, abp=True, seed=1)
        for mean_cm_s in (62, 56)
    )
    right.velocity[_between(_time_s(right.velocity), 100, 104)] = 0
    channels = {"MCA L (cm/s)": left.velocity, "MCA R (cm/s)": right.velocity}
    write_export(folder / "rest.csv", channels | {"ABP (mmHg)": left.abp}, RATE_HZ)
    rows = (f"rest.csv,MCA L,{onset_s:.3f}\n" for onset_s in left.onset_s[1:-1])
    (folder / "onsets.csv").write_text("file,channel,onset_s\n" + "".join(rows), encoding="utf-8")


def _co2_challenge(path: Path, reactivity: float, seed: int, slips: bool) -> None:
    random = np.random.default_rng(seed)
    mean_cm_s, heart_rate_bpm = random.uniform((50, 60), (70, 80))
    made = simulate(
        200, rate_hz=RATE_HZ, mean_cm_s=mean_cm_s, heart_rate_bpm=heart_rate_bpm, seed=seed
    )
    time_s = _time_s(made.velocity)
    rise_mmhg = _CO2_STEP_MMHG * (_step(time_s, _CO2_ON_S, 6) - _step(time_s, _CO2_OFF_S, 6))
    velocity = made.velocity * (1 + reactivity / 100 * rise_mmhg)
    if slips:  # a weaker but well-shaped pulse between two bursts of noise
        velocity[_between(time_s, *_PROBE_SLIP_S)] *= 0.6
        for start_s in (_PROBE_SLIP_S[0], _PROBE_SLIP_S[1] - 2):
            burst = _between(time_s, start_s, start_s + 2)
            velocity[burst] = np.abs(random.normal(40, 25, burst.sum()))
    inspired_mmhg = np.where(_between(time_s, _CO2_ON_S, _CO2_OFF_S), 30.0, 0.0)
    co2 = capnogram(38 + rise_mmhg, RATE_HZ, inspired_mmhg=inspired_mmhg, seed=seed).samples
    comments = {_CO2_ON_S: "CO2 on", _CO2_OFF_S: "CO2 off"}
    write_export(path, {"MCA L (cm/s)": velocity, "CO2 (mmHg)": co2}, RATE_HZ, comments)


def _words(path: Path) -> None:
    """Ten cues, after each of which velocity rises by 6% on the left and 3% on the right."""
    time_s = np.arange(round(440 * RATE_HZ)) / RATE_HZ
    task, trigger = np.zeros((2, len(time_s)))
    for cue_s in range(30, 430, 40):
        task += _step(time_s, cue_s + 1, 1.5) - _step(time_s, cue_s + 15, 2)
        trigger[_between(time_s, cue_s, cue_s + 0.1)] = 5
    velocity = simulate(440, rate_hz=RATE_HZ, seed=2).velocity
    random, channels = np.random.default_rng(2), {}
    for side, rise in (("L", 0.06), ("R", 0.03)):
        drift = np.interp(time_s, np.arange(0, 441, 4), random.normal(0, 0.01, 111))
        channels[f"MCA {side} (cm/s)"] = velocity * (1 + rise * task + drift)
    write_export(path, channels | {"Analog 1 (V)": trigger}, RATE_HZ)


def _compression(path: Path) -> None:
    """Velocity halves for 8 s, then overshoots by 30%."""
    velocity = simulate(60, rate_hz=RATE_HZ, seed=3).velocity
    time_s = _time_s(velocity)
    overshoot = 0.3 * (_step(time_s, 38, 0.1) - _step(time_s, 42, 3))
    velocity *= 1 - 0.5 * _between(time_s, 30, 38) + overshoot
    write_export(path, {"MCA L (cm/s)": velocity}, RATE_HZ, {30: "compress", 38: "release"})


def _time_s(samples: Floats) -> Floats:
    return np.arange(len(samples)) / RATE_HZ


def _between(time_s: Floats, start_s: float, end_s: float) -> Mask:
    return (time_s >= start_s) & (time_s < end_s)


def _step(time_s: Floats, start_s: float, time_constant_s: float) -> Floats:
    """From 0 to 1, exponentially."""
    return 1 - np.exp(-np.maximum(time_s - start_s, 0) / time_constant_s)
