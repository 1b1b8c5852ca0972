"""What a second channel or an ECG adds, and what it costs: python benchmarks/heartbeats.py"""

import sys
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np

import tcdflow
from tcdflow import Parameters, Recording
from tcdflow.schemas.stage_outputs import Paired, Repaired
from tcdflow.signal.heartbeats.delay import measure_delay
from tcdflow.signal.heartbeats.stage import STAGE
from tcdflow.signal.in_memory import InMemory
from tcdflow.signal.stage import Inputs
from tcdflow.simulation import simulate
from tcdflow.simulation.ecg import simulate_ecg

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/support"))
from scoring import score
from shared_data import ABSENT, RECORDINGS, device, reference

ICU_BPM = {95: 126, 197: 142, 498: 137, 259: 81, 341: 100, 474: 88}
WITH_PRESSURE = (
    "healthy.DAT",
    "stroke_first_half.DAT",
    "finger_1.csv",
    "labchart_a.mat",
    "compression_1.mat",
    "tachycardia.parquet",
)


def heart_rates():
    print("| Record | Reference | ABP alone | With the other channels |\n|---|---|---|---|")
    for record, true_bpm in ICU_BPM.items():
        recording = tcdflow.read(RECORDINGS / f"icu/{record}.hea")
        abp = next(each for each in recording.channels if each.kind == "abp")
        cells = []
        for channels in ((abp,), recording.channels):
            beats = InMemory(replace(recording, channels=channels), Parameters()).get(Paired, "ABP")
            beats = beats.take(beats.pulse & (beats.end >= 0) & (beats.end <= 240 * abp.rate_hz))
            cells.append(60 * abp.rate_hz * beats.cycles.sum() / (beats.end - beats.onset).sum())
        print(f"| `{record}` | {true_bpm} | {cells[0]:.1f} | {cells[1]:.1f} |")


def noisy_side():
    _, about = reference("stroke_first_half_right")
    left, right, _ = tcdflow.read(device("stroke_first_half.DAT")).pulse_channels
    results = InMemory(Recording("both sides", (left, right)), Parameters())
    for name, kind in (("alone", Repaired), ("beside the left", Paired)):
        onset_s = results.get(kind, right.label).onset / right.rate_hz
        result = score(about, onset_s)
        print(f"Right side {name}: F1 {result.f1:.2f}%, {result}")


def short_scans(length_s=30):
    """The delay in each half-overlapping piece, against that of the whole recording."""
    for name in WITH_PRESSURE:
        recording = tcdflow.read(device(name))
        results = InMemory(recording, Parameters())
        by_kind = {each.kind: each for each in reversed(recording.pulse_channels)}
        both_s = [
            results.get(Repaired, by_kind[kind].label).onset / by_kind[kind].rate_hz
            for kind in ("cbfv", "abp")
        ]
        whole_s = measure_delay(*both_s, 3)
        middles_s = np.arange(length_s / 2, recording.duration_s - length_s / 2, length_s / 2)
        pieces = ([s[abs(s - middle_s) < length_s / 2] for s in both_s] for middle_s in middles_s)
        error_s = np.abs([measure_delay(*piece, 3) - whole_s for piece in pieces])
        print(
            f"{name}: {whole_s:.2f} s; of {len(error_s)} pieces of {length_s} s, "
            f"{(error_s < 0.1).sum()} right and {(error_s >= 0.1).sum()} wrong"
        )


def cost(duration_s=24 * 3600):
    truth = simulate(duration_s, abp=True)
    ecg = simulate_ecg(truth.onset_s - 0.15, duration_s)
    for channels in (truth.channels[:1], truth.channels, (*truth.channels, ecg)):
        results, label = InMemory(Recording("simulated", channels), Parameters()), channels[0].label
        results.get(Repaired, label)
        inputs = Inputs(STAGE, results.params, results)
        started_s = time.process_time()
        list(STAGE.run(inputs))
        spent_s = time.process_time() - started_s
        tracemalloc.start()
        list(STAGE.run(inputs))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        labels = ", ".join(each.label for each in channels)
        print(f"24 h of {labels}: {spent_s:.2f} CPU s, {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    if not RECORDINGS.exists():
        raise SystemExit(ABSENT)
    heart_rates()
    noisy_side()
    short_scans()
    cost()
