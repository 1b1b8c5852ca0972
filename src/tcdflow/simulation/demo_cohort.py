"""The demo's simulated cohort. No sample in it comes from a person."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tcdflow.schemas.recording import Floats
from tcdflow.simulation.capnograms import capnogram
from tcdflow.simulation.waveforms import Waveform, simulate

RATE_HZ = 100.0
DURATION_S = 360.0

PROTOCOL = """\
# The protocol of tcdflow's simulated cohort: five cues to think of words, and then inhaled CO2.

[protocol.triggers.cue]
channel = "Cue"

[protocol.triggers."CO2 on"]
channel = "Valve"

[protocol.periods.baseline]
marker = "CO2 on"
span_s = [-50, 0]

[protocol.periods.hypercapnia]
marker = "CO2 on"
span_s = [40, 90]

[protocol.responses.words]
marker = "cue"
epoch_s = [-10, 25]
baseline_s = [-10, 0]
interest_s = [4, 14]
"""
_CUES_S = (15, 55, 95, 135, 175)
_WORDS_RISE = {"L": 0.10, "R": 0.06}
_CO2_ON_S = 265.0
_CO2_RISE_MMHG = 8.0
_RIGHT_REACTIVITY = 3.5


class _Group(NamedTuple):
    name: str
    left: Waveform
    left_cm_s: float
    right: Waveform
    right_cm_s: float
    autoregulation: float
    left_reactivity: float
    """Per cent of velocity for each mmHg of CO2."""


_GROUPS = (
    _Group("simulated control", "normal", 62, "stepped", 60, 0.8, 3.5),
    _Group("simulated occlusion", "blunted", 30, "noisy", 58, 0.3, 0.8),
    _Group("simulated stenosis", "stenotic", 135, "spiked", 64, 0.6, 2.0),
    _Group("simulated raised P2", "raised_p2", 50, "raised_p2", 52, 0.4, 3.0),
)
_SUBJECTS_PER_GROUP = 4


def write_cohort(folder: Path) -> tuple[Path, Path]:
    """Write one export per subject, and their manifest. Returns the exports' folder and it."""
    exports, manifest = folder / "exports", folder / "simulated-manifest.csv"
    rows = [("file", "subject", "visit", "group")]
    for seed, group in enumerate(_GROUPS * _SUBJECTS_PER_GROUP):
        subject = f"simulated-{seed + 1:02}"
        write_export(exports / f"{subject}.csv", _channels(group, seed), RATE_HZ)
        rows.append((f"{subject}.csv", subject, "1", group.name))
    with manifest.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return exports, manifest


def write_export(
    path: Path,
    channels: dict[str, Floats],
    rate_hz: float,
    comments: dict[float, str] | None = None,
) -> None:
    """A CSV file with a time column, under a title that says that it is simulated.

    `comments` gives the text at each time in seconds.
    """
    import pyarrow as pa
    import pyarrow.csv

    time_s = np.arange(len(next(iter(channels.values())))) / rate_hz
    columns = {"Time (s)": time_s.round(6)} | {name: v.round(2) for name, v in channels.items()}
    if comments:
        columns["Comment"] = np.full(len(time_s), None)
        for at_s, text in comments.items():
            columns["Comment"][round(at_s * rate_hz)] = text
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(f"Simulated by tcdflow\n{','.join(columns)}\n".encode())
        pyarrow.csv.write_csv(
            pa.table(columns), file, pyarrow.csv.WriteOptions(include_header=False)
        )


def _channels(group: _Group, seed: int) -> dict[str, Floats]:
    random = np.random.default_rng(seed)
    heart_rate_bpm = random.uniform(58, 88)
    left, right = (
        simulate(
            DURATION_S,
            rate_hz=RATE_HZ,
            waveform=waveform,
            mean_cm_s=mean_cm_s * random.uniform(0.85, 1.15),
            heart_rate_bpm=heart_rate_bpm,
            autoregulation=group.autoregulation,
            abp=True,
            seed=seed,
        )
        for waveform, mean_cm_s in ((group.left, group.left_cm_s), (group.right, group.right_cm_s))
    )
    channels = {
        "MCA L (cm/s)": left.velocity,
        "MCA R (cm/s)": right.velocity,
        "ABP (mmHg)": left.abp,
    }
    time_s = np.arange(len(left.velocity)) / RATE_HZ
    words = sum(np.exp(-(((time_s - cue_s - 9) / 5) ** 2)) for cue_s in _CUES_S)
    rise_mmhg = -_CO2_RISE_MMHG * np.expm1(-np.maximum(time_s - _CO2_ON_S, 0) / 12)
    for side, reactivity in (("L", group.left_reactivity), ("R", _RIGHT_REACTIVITY)):
        channels[f"MCA {side} (cm/s)"] *= (
            1 + _WORDS_RISE[side] * words + reactivity * rise_mmhg / 100
        )
    inhaling, end_tidal = (
        np.where(time_s >= _CO2_ON_S, 1.0, 0.0),
        random.uniform(36, 42) + rise_mmhg,
    )
    channels |= {
        "CO2 (mmHg)": capnogram(
            end_tidal, RATE_HZ, inspired_mmhg=30.0 * inhaling, seed=seed
        ).samples,
        "Cue (V)": np.where(np.isin(np.floor(time_s), _CUES_S), 5.0, 0.0),
        "Valve (V)": 5.0 * inhaling,
    }
    if seed == 1:  # no acoustic window, which must give no metrics
        channels["MCA R (cm/s)"] = np.abs(random.normal(20, 8, len(left.velocity)))
    return channels
