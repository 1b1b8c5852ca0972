"""Autoregulation and protocols beside other programs' values: python benchmarks/physiology.py

The reference values were computed on the same public recordings, outside this project.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import tcdflow
from tcdflow.evaluation.pairing import partners
from tcdflow.signal.autoregulation import ari
from tcdflow.signal.protocols.breaths import find_breaths

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/support"))
from pressure_cases import carnet_sample, of_beat_means
from shared_data import ABSENT, RECORDINGS, device, shared

RATE_HZ = 10
BAND_COLUMNS = ["pressure_power", "velocity_power", "gain_percent", "phase_deg", "coherence"]


def table(name, abp, velocity):
    return pd.DataFrame(of_beat_means(name, abp, velocity))


def carnet():
    abp, velocity = carnet_sample()
    print(table("transfer", abp, velocity).set_index("band")[BAND_COLUMNS].round(3))
    print(table("driven", abp, velocity)[["frequency_hz", "gain", "phase_deg", "coherence"]])
    print(f"ARI {table('ari', abp, velocity).ari.item():.4f} (CAAos 5.9116)")


def ari_cases():
    expected = pd.read_csv(shared("ari/expected.csv"), index_col="case").ari
    found = pd.Series(np.nan, expected.index)
    for case, bins in pd.read_csv(shared("ari/responses.csv")).groupby("case"):
        transfer = (bins.gain * np.exp(1j * bins.phase_rad)).to_numpy()
        if fit := ari.fit(ari.step_response(ari.impulse_response(transfer))):
            found[case] = fit.ari
    print(
        f"{len(found)} cases of CAAos: largest difference {abs(found - expected).max():.1e}; "
        f"{(found.isna() & expected.isna()).sum()} of its {expected.isna().sum()} refusals"
    )


def exact_grades():
    """The index of Tiecks' own model, which shows the bias of the steps."""
    s = 2j * np.pi * np.fft.rfftfreq(ari.WINDOW_POINTS, 1 / ari.GRID_HZ)
    models = zip(ari._TIME_CONSTANT_S, ari._DAMPING, ari._GAIN, strict=True)
    for grade, (time_s, damping, gain) in enumerate(models):
        transfer = 1 - gain / ((time_s * s) ** 2 + 2 * damping * time_s * s + 1)
        print(
            f"grade {grade}: {ari.fit(ari.step_response(ari.impulse_response(transfer))).ari:.2f}"
        )


def sensitivity():
    abp, velocity = carnet_sample()
    for delay_s in (-0.1, 0.1):
        late = np.roll(abp, round(delay_s * RATE_HZ))
        print(f"pressure {delay_s:+} s later: ARI {table('ari', late, velocity).ari.item():.1f}")
    print(
        f"a second shorter: ARI {table('ari', abp[:-RATE_HZ], velocity[:-RATE_HZ]).ari.item():.1f}"
    )

    def bands(pressure):
        return table("transfer", pressure, velocity).set_index("band")[
            ["gain_percent", "phase_deg"]
        ]

    whole, time_s = bands(abp), np.arange(len(abp)) / RATE_HZ
    gaps = [(time_s - offset_s) % 37 < 3 for offset_s in range(3, 28, 2)]
    print(f"3 s of pressure cut every 37 s, mean change over {len(gaps)} placements:")
    print(
        (sum(abs(bands(np.where(gap, np.nan, abp)) - whole) for gap in gaps) / len(gaps)).round(2)
    )


def healthy():
    study = tcdflow.analyze_recording(device("healthy.DAT"))
    columns = ["channel", "delay_s", "closing_pressure", "resistance_area_product", "resistance"]
    print(study.pressure_flow_summary[columns].round(3))
    mxa = study.autoregulation.query("measure == 'Mxa' and channel == 'MCA L'").value.item()
    print(f"left Mxa {mxa:.3f} (clintools 0.620)")
    in_step = tcdflow.analyze_recording(
        study.recording, {"autoregulation": {"delay_s": "measured"}}
    )
    print(f"without the delay: {in_step.autoregulation.value[0]:.2f}")


def breaths():
    counts = np.zeros(3, int)
    for path in sorted(shared("breaths").glob("*.npz")):
        with np.load(path) as case:
            true_s = case["expiration_s"]
            found_s = find_breaths(case["co2"].astype(float), float(case["rate_hz"])).start_s
        true, found = partners(true_s, found_s)
        counts += (abs(found_s[found] - true_s[true]) <= 0.5).sum(), len(true_s), len(found_s)
    hits, labelled, detected = counts
    print(f"{labelled} labelled, {detected} found; F1 {200 * hits / (labelled + detected):.1f}%")


def laterality():
    task = {"marker": "cue", "epoch_s": (-15, 25), "baseline_s": (-15, -5), "interest_s": (5, 15)}
    protocol = {"triggers": {"cue": {"channel": "Analog 1"}}, "responses": {"task": task}}
    study = tcdflow.analyze_recording(device("dwl_bilateral.exp"), {"protocol": protocol})
    print(study.laterality[["epoch_count", "laterality_index", "standard_error", "side"]].round(2))


def compression():
    protocol = {"periods": {"compression": {"span_s": (60.4, 90.6)}}}
    study = tcdflow.analyze_recording(device("compression_1.mat"), {"protocol": protocol})
    print(f"ratio {study.query('hyperaemic_ratio').hyperaemic_ratio.item():.3f} (reference 1.19)")


def main():
    if not RECORDINGS.is_dir():
        raise SystemExit(ABSENT)
    protocols = (breaths, laterality, compression)
    for part in (carnet, ari_cases, exact_grades, sensitivity, healthy, *protocols):
        print(f"\n## {part.__name__.replace('_', ' ')}")
        part()


if __name__ == "__main__":
    main()
