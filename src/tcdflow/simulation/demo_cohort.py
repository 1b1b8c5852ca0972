"""The demo's simulated cohort. No sample in it comes from a person."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tcdflow.schemas.recording import Floats
from tcdflow.simulation.waveforms import Waveform, simulate

RATE_HZ = 100.0
DURATION_S = 360.0


class _Group(NamedTuple):
    name: str
    left: Waveform
    left_cm_s: float
    right: Waveform
    right_cm_s: float
    autoregulation: float


_GROUPS = (
    _Group("simulated control", "normal", 62, "stepped", 60, 0.8),
    _Group("simulated occlusion", "blunted", 30, "noisy", 58, 0.3),
    _Group("simulated stenosis", "stenotic", 135, "spiked", 64, 0.6),
    _Group("simulated raised P2", "raised_p2", 50, "raised_p2", 52, 0.4),
)
_SUBJECTS_PER_GROUP = 4


def write_cohort(folder: Path) -> tuple[Path, Path]:
    """Write one export per subject, and their manifest. Returns the exports' folder and it."""
    exports, manifest = folder / "exports", folder / "simulated-manifest.csv"
    exports.mkdir(parents=True, exist_ok=True)
    rows = [("file", "subject", "visit", "group")]
    for seed, group in enumerate(_GROUPS * _SUBJECTS_PER_GROUP):
        subject = f"simulated-{seed + 1:02}"
        write_export(exports / f"{subject}.csv", _channels(group, seed), RATE_HZ)
        rows.append((f"{subject}.csv", subject, "1", group.name))
    with manifest.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return exports, manifest


def write_export(path: Path, channels: dict[str, Floats], rate_hz: float) -> None:
    """A CSV file with a time column, under a title that says that it is simulated."""
    import pyarrow as pa
    import pyarrow.csv

    time_s = np.arange(len(next(iter(channels.values())))) / rate_hz
    columns = {"Time (s)": time_s.round(6)} | {name: v.round(2) for name, v in channels.items()}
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
    if seed == 1:  # no acoustic window, which must give no metrics
        channels["MCA R (cm/s)"] = np.abs(random.normal(20, 8, len(left.velocity)))
    return channels
